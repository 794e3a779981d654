//! The problem as gates over bounds on linear sums. Equal gates are one, and each gives the clauses that define it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::rational::{Delta, Rational};
use super::trail::Literal;

pub type Clause = SmallVec<[Literal; 4]>;
/// Multiples of unknowns, in the order of their numbers.
pub type Row = Vec<(usize, Rational)>;

pub enum Gate {
    Input,
    /// It turns on the demands with these numbers. The constant `TRUE` is one.
    Switch(Vec<usize>),
    And(Clause),
    Choice([Literal; 3]),
    /// That the unknown with this number is at most the bound.
    AtMost(usize, Delta),
}

pub struct Unknown {
    /// Empty for a variable. Sums are of variables alone.
    pub sum: Row,
    pub is_integer: bool,
    /// What gives a variable its value, if it stands for a term.
    pub definition: Option<Literal>,
    /// From the lowest.
    bounds: Vec<(Delta, Literal)>,
}

pub struct Circuit {
    pub gates: Vec<Gate>,
    pub unknowns: Vec<Unknown>,
    /// Clauses that a model must make true, while their switch is on.
    pub demands: Vec<Clause>,
    /// Those that the search has not taken yet.
    pub new_clauses: Vec<Clause>,
    conjunctions: FxHashMap<Clause, Literal>,
    choices: FxHashMap<[Literal; 3], Literal>,
    sums: FxHashMap<Row, usize>,
}

impl Circuit {
    pub fn new() -> Circuit {
        let (unknowns, demands, conjunctions, choices, sums) = Default::default();
        let (gates, new_clauses) = (vec![Gate::Switch(Vec::new())], vec![Clause::from_slice(&[Literal::TRUE])]);
        Circuit { gates, unknowns, demands, new_clauses, conjunctions, choices, sums }
    }

    fn gate(&mut self, gate: Gate) -> Literal {
        self.gates.push(gate);
        Literal::new(self.gates.len() - 1, true)
    }

    pub fn clause(&mut self, literals: &[Literal]) {
        self.new_clauses.push(literals.into());
    }

    pub fn input(&mut self) -> Literal {
        self.gate(Gate::Input)
    }

    pub fn switch(&mut self) -> Literal {
        self.gate(Gate::Switch(Vec::new()))
    }

    /// One of the literals is to be true whenever the switch is.
    pub fn demand(&mut self, switch: Literal, literals: Clause) {
        if literals.contains(&Literal::TRUE) {
            return;
        }
        let Gate::Switch(demands) = &mut self.gates[switch.var()] else { panic!("only a switch has demands") };
        demands.push(self.demands.len());
        self.new_clauses.push(literals.iter().copied().chain([!switch]).collect());
        self.demands.push(literals);
    }

    pub fn and(&mut self, literals: &[Literal]) -> Literal {
        let mut parts = Clause::from_iter(literals.iter().copied().filter(|&own| own != Literal::TRUE));
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => return Literal::TRUE,
            [only] | [only @ Literal::FALSE, ..] => return only,
            _ if parts.windows(2).any(|pair| pair[0] == !pair[1]) => return Literal::FALSE,
            _ => {}
        }
        if let Some(&known) = self.conjunctions.get(&parts) {
            return known;
        }
        let gate = self.gate(Gate::And(parts.clone()));
        parts.iter().for_each(|&part| self.clause(&[!gate, part]));
        self.new_clauses.push(parts.iter().map(|&part| !part).chain([gate]).collect());
        self.conjunctions.insert(parts, gate);
        gate
    }

    pub fn choice(&mut self, condition: Literal, yes: Literal, no: Literal) -> Literal {
        match () {
            _ if !condition.is_positive() => return self.choice(!condition, no, yes),
            _ if condition == Literal::TRUE || yes == no => return yes,
            _ if !yes.is_positive() => return !self.choice(condition, !yes, !no),
            _ if yes == Literal::TRUE || yes == condition => return !self.and(&[!condition, !no]),
            _ if no == Literal::FALSE || no == condition => return self.and(&[condition, yes]),
            _ if no == Literal::TRUE || no == !condition => return !self.and(&[condition, !yes]),
            _ => {}
        }
        if let Some(&known) = self.choices.get(&[condition, yes, no]) {
            return known;
        }
        let gate = self.gate(Gate::Choice([condition, yes, no]));
        for (unless, branch) in [(!condition, yes), (condition, no)] {
            self.clause(&[unless, !branch, gate]);
            self.clause(&[unless, branch, !gate]);
        }
        // These follow from the others, but propagate sooner.
        self.clause(&[!yes, !no, gate]);
        self.clause(&[yes, no, !gate]);
        self.choices.insert([condition, yes, no], gate);
        gate
    }

    pub fn same(&mut self, a: Literal, b: Literal) -> Literal {
        self.choice(a.min(b), a.max(b), !a.max(b))
    }

    pub fn variable(&mut self, is_integer: bool) -> usize {
        self.unknowns.push(Unknown { sum: Row::new(), is_integer, definition: None, bounds: Vec::new() });
        self.unknowns.len() - 1
    }

    /// An unknown, and the factor that makes it this sum of variables.
    pub fn sum(&mut self, mut sum: Row) -> (usize, Rational) {
        sum.sort_unstable_by_key(|(variable, _)| *variable);
        if sum.len() == 1 {
            return sum.remove(0);
        }
        let (is_integer, mut scale) = (sum.iter().all(|(own, _)| self.unknowns[*own].is_integer), sum[0].1.clone());
        if is_integer {
            let measure = sum.iter().fold(Rational::ZERO, |measure, (_, factor)| factor.common_measure(&measure));
            scale = if scale.is_positive() { measure } else { -&measure };
        }
        sum.iter_mut().for_each(|(_, factor)| *factor = &*factor / &scale);
        let unknown = *self.sums.entry(sum).or_insert_with_key(|sum| {
            self.unknowns.push(Unknown { sum: sum.clone(), is_integer, definition: None, bounds: Vec::new() });
            self.unknowns.len() - 1
        });
        (unknown, scale)
    }

    pub fn at_most(&mut self, unknown: usize, bound: Delta) -> Literal {
        let Unknown { is_integer, bounds, .. } = &self.unknowns[unknown];
        let bound = if *is_integer { bound.floor() } else { bound };
        let place = match bounds.binary_search_by(|(known, _)| known.cmp(&bound)) {
            Ok(at) => return bounds[at].1,
            Err(place) => place,
        };
        let (tighter, looser) = (bounds[..place].last().map(|own| own.1), bounds.get(place).map(|own| own.1));
        let gate = self.gate(Gate::AtMost(unknown, bound.clone()));
        if let Some(tighter) = tighter {
            self.clause(&[!tighter, gate]);
        }
        if let Some(looser) = looser {
            self.clause(&[!gate, looser]);
        }
        self.unknowns[unknown].bounds.insert(place, (bound, gate));
        gate
    }
}
