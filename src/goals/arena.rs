//! One step of a game, and the ways to win it, as formulas.

use cache_format::{self as disk, Realization};
use rustc_hash::FxHashMap;

use super::games::Rules;
use crate::model::{Op, Sort, System, Term, Terms, Value, decode_formulas, encode_formulas};

/// A term for each of some variables.
pub type Move = Vec<(Term, Term)>;

/// States from which the environment wins.
#[derive(Clone)]
pub struct Loss {
    pub states: Term,
    /// An answer may stay among these states only if this number is not negative, and falls by 1 or more.
    pub rank: Term,
    pub inputs: Move,
}

pub enum Strategy {
    /// The viable states, and the answers to choose from at the first step and later.
    Answers { viable: Term, moves: [Vec<Move>; 2] },
    /// Each leads only to those before it.
    Losses(Vec<Loss>),
}

/// Its terms are those of the system, and of any copy of that one's table.
pub struct Arena {
    pub inputs: Vec<Term>,
    pub outputs: Vec<Term>,
    /// Each variable with its first and its next value.
    pub state: Vec<[Term; 3]>,
    pub first: Term,
    pub assumed: Term,
    pub guaranteed: Term,
}

pub fn apply(terms: &mut Terms, values: &[(Term, Term)], formula: Term) -> Term {
    terms.substitute(formula, &mut values.iter().copied().collect(), &mut |_, _| None)
}

impl Arena {
    pub fn decode(rules: &Rules) -> Option<(Arena, System)> {
        let mut system = System::decode(&rules.system).ok()?;
        let first = system.first();
        let (mut inputs, mut outputs, mut state) = (Vec::new(), Vec::new(), vec![[first, Term::TRUE, Term::FALSE]]);
        for var in 0..system.vars.len() {
            match (system.var(var), system.next[var]) {
                (memory, Some(next)) => state.push([memory, system.terms.zero(system.vars[var].1), next]),
                (output, None) if rules.outputs.contains(&(var as u32)) => outputs.push(output),
                (input, None) => inputs.extend((input != first).then_some(input)),
            }
        }
        let [assumed, guaranteed] = [&system.constraints, &system.goals].map(|all| system.terms.conjoin(all));
        Some((Arena { inputs, outputs, state, first, assumed, guaranteed }, system))
    }

    /// What is known of the state at the first step, or else at any later one.
    pub fn known_at(&self, is_first: bool) -> Move {
        if is_first {
            self.state.iter().map(|&[var, start, _]| (var, start)).collect()
        } else {
            vec![(self.first, Term::FALSE)]
        }
    }

    /// A term about the state, at the next step.
    pub fn after(&self, terms: &mut Terms, term: Term) -> Term {
        apply(terms, &Vec::from_iter(self.state.iter().map(|&[var, _, next]| (var, next))), term)
    }

    pub fn is_about_the_state(&self, terms: &Terms, all: &[Term]) -> bool {
        terms.vars_of(all).into_iter().all(|var| self.state.iter().any(|own| terms.as_var(own[0]) == Some(var)))
    }

    /// That a state of the loss does not lose as is claimed, where the states in `lost` do.
    pub fn escape(&self, terms: &mut Terms, loss: &Loss, lost: Term) -> Term {
        let sort = terms.sort(loss.rank);
        let ([zero, one], later) =
            ([0, 1].map(|own| terms.constant(Value::Small(own), sort)), self.after(terms, loss.rank));
        let lower = terms.app(Op::Sub, &[loss.rank, one]);
        let falls = [self.after(terms, loss.states), terms.le(zero, loss.rank), terms.le(later, lower)];
        let outcomes = [terms.not(self.guaranteed), self.after(terms, lost), terms.conjoin(&falls)];
        let is_cornered = terms.disjoin(&outcomes);
        let wins = terms.and(self.assumed, is_cornered);
        let wins = apply(terms, &loss.inputs, wins);
        let escapes = terms.not(wins);
        terms.and(loss.states, escapes)
    }
}

fn pairs(values: &Move) -> impl Iterator<Item = Term> {
    values.iter().flat_map(|&(var, value)| [var, value])
}

impl Strategy {
    pub fn encode(&self, terms: &Terms, dead_end: Option<(disk::Trace, Vec<u32>)>) -> Realization {
        let rows: Vec<Vec<Term>> = match self {
            Strategy::Answers { viable, moves } => {
                let all = [Term::TRUE, Term::FALSE].into_iter().zip(moves);
                let rows = all.flat_map(|(is_first, own)| {
                    own.iter().map(move |own| [is_first].into_iter().chain(pairs(own)).collect())
                });
                [vec![*viable]].into_iter().chain(rows).collect()
            }
            Strategy::Losses(losses) => losses
                .iter()
                .map(|loss| [loss.states, loss.rank].into_iter().chain(pairs(&loss.inputs)).collect())
                .collect(),
        };
        Realization {
            is_realizable: matches!(self, Strategy::Answers { .. }),
            formulas: encode_formulas(terms, &rows.concat()),
            row_lengths: rows.iter().map(|row| row.len() as u32).collect(),
            dead_end,
        }
    }

    /// Nothing unless each player sets only its own variables, from what it can see.
    pub fn decode(stored: &Realization, arena: &Arena, system: &mut System) -> Option<Strategy> {
        let System { terms, vars, .. } = system;
        let roots = decode_formulas(terms, &stored.formulas, |var, sort| (vars.get(var)?.1 == sort).then_some(var));
        let (roots, terms) = (roots.into_iter().collect::<Option<Vec<Term>>>()?, &*terms);
        let mut rest = &roots[..];
        let rows =
            stored.row_lengths.iter().map(|&length| rest.split_off(..length as usize)).collect::<Option<Vec<_>>>()?;
        let values = |row: &[Term], own: &[Term]| {
            let pair = |pair: &[Term]| match *pair {
                [var, value] if own.contains(&var) && terms.sort(var) == terms.sort(value) => Some((var, value)),
                _ => None,
            };
            row.chunks(2).map(pair).collect::<Option<FxHashMap<_, _>>>().map(Move::from_iter)
        };
        let is_set_of_states =
            |states: Term| terms.sort(states) == Sort::Bool && arena.is_about_the_state(terms, &[states]);
        if !stored.is_realizable {
            let loss = |row: &&[Term]| {
                let (&[states, rank], inputs) = row.split_first_chunk()?;
                let loss = Loss { states, rank, inputs: values(inputs, &arena.inputs)? };
                let seen = Vec::from_iter(loss.inputs.iter().map(|(_, value)| *value).chain([rank]));
                let is_number = matches!(terms.sort(rank), Sort::Int | Sort::Real);
                (is_set_of_states(states) && is_number && arena.is_about_the_state(terms, &seen)).then_some(loss)
            };
            return rows.iter().map(loss).collect::<Option<_>>().map(Strategy::Losses);
        }
        let (viable, mut moves) = (*rows.first()?.first()?, [Vec::new(), Vec::new()]);
        for row in &rows[1..] {
            let (&is_first, outputs) = row.split_first()?;
            moves[usize::from(is_first != Term::TRUE)].push(values(outputs, &arena.outputs)?);
        }
        is_set_of_states(viable).then_some(Strategy::Answers { viable, moves })
    }
}
