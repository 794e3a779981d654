//! The strongest facts, of a few fixed forms, that hold in the states seen so far.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::model::Sum;
use crate::model::linear::comparison;
use crate::model::{Kind, Machine, Op, Sort, System, Term, Terms, Value, sample};
use crate::prove::lemmas::affine::{Hull, as_number, number};

/// A bound that the solver has had to move this often is given up.
const MOST_MOVES: u8 = 6;
const MOST_ATOMS: usize = 320;
const MOST_NUMBERS_IN_PAIRS: usize = 16;

/// What the facts are about. All terms read memories only.
pub struct Vocabulary {
    /// The numeric memories of each sort.
    numbers: Vec<Vec<Term>>,
    bounded: Vec<Term>,
    atoms: Vec<Term>,
    /// Whether facts relate atoms in pairs.
    relational: bool,
    thresholds: Rc<[Value]>,
    signed: bool,
}

impl Vocabulary {
    pub fn new(system: &mut System, relational: bool) -> Vocabulary {
        let memories = Vec::from_iter(system.memories().map(|(var, _)| var));
        let atoms = if relational { state_atoms(system) } else { Vec::new() };
        Vocabulary::empty(system, &sample::constants(system), relational).over(system, &memories, atoms)
    }

    /// With only the constants that bounds are widened to.
    pub fn empty(system: &System, constants: &[Value], relational: bool) -> Vocabulary {
        let around = |value: &Value| [-1, 0, 1].map(|offset| value.plus(&Value::Small(offset)));

        let mut thresholds: Vec<Value> =
            constants.iter().flat_map(|value| [around(value), around(&value.negated())]).flatten().collect();
        thresholds.sort();
        thresholds.dedup();
        let (signed, (numbers, bounded, atoms)) = (system.terms.has_signed_comparison(), Default::default());
        Vocabulary { numbers, bounded, atoms, relational, thresholds: thresholds.into(), signed }
    }

    /// Another like it, which is about these memories and further atoms.
    pub fn over(&self, system: &mut System, memories: &[usize], more_atoms: Vec<Term>) -> Vocabulary {
        let memories = Vec::from_iter(memories.iter().map(|&var| system.var(var)));
        let (mut atoms, mut bounded): (Vec<Term>, Vec<Term>) =
            memories.iter().partition(|&&term| system.terms.sort(term) == Sort::Bool);
        let mut numbers = indexmap::IndexMap::<Sort, Vec<Term>>::new();
        bounded.iter().for_each(|&term| numbers.entry(system.terms.sort(term)).or_default().push(term));
        if self.relational {
            atoms.extend(more_atoms);
            let mut seen = rustc_hash::FxHashSet::default();
            atoms.retain(|&atom| system.terms.as_const(atom).is_none() && seen.insert(atom));
            atoms.truncate(MOST_ATOMS);
            for group in numbers.values().filter(|group| group.len() <= MOST_NUMBERS_IN_PAIRS) {
                for (a, b) in group.iter().enumerate().flat_map(|(at, &a)| group[..at].iter().map(move |&b| (a, b))) {
                    bounded.extend([Op::Sub, Op::Add].map(|op| system.terms.app(op, &[a, b])));
                }
            }
        }
        Vocabulary {
            numbers: numbers.into_values().collect(),
            bounded,
            atoms,
            thresholds: self.thresholds.clone(),
            ..*self
        }
    }

    pub fn is_relational(&self) -> bool {
        self.relational
    }

    /// For one with no further atoms.
    pub fn flags(&self) -> &[Term] {
        &self.atoms
    }

    /// With the flags in its equations, and with bounds on each sum that the system compares. That is too much for any
    /// but a small system.
    pub fn for_a_body(system: &mut System) -> Vocabulary {
        let mut vocabulary = Vocabulary::new(system, true);
        let terms = &mut system.terms;
        let flags = Vec::from_iter(vocabulary.atoms.iter().copied().filter(|&atom| terms.as_var(atom).is_some()));
        for group in vocabulary.numbers.iter_mut() {
            let sort = terms.sort(group[0]);
            group.extend(flags.iter().take(MOST_NUMBERS_IN_PAIRS).map(|&flag| as_number(terms, flag, sort)));
        }
        let sums = vocabulary.atoms.iter().filter_map(|&atom| Some(comparison(terms, atom)?.1));
        let is_new = |sum: &Sum| {
            sum.parts.len() > 2
                || sum.parts.len() == 2 && sum.parts.values().any(|own| own.magnitude() != Value::Small(1))
        };
        for sum in Vec::from_iter(sums.filter(is_new)) {
            vocabulary.bounded.push(Sum { constant: Value::Small(0), ..sum }.term(terms));
        }
        vocabulary
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        self.bounded.iter().chain(&self.atoms).chain(self.numbers.iter().flatten()).copied()
    }

    fn read(&self, terms: &Terms, machine: &Machine, term: Term) -> Value {
        match terms.sort(term) {
            Sort::Bits(width) if self.signed => machine.value(term).signed(width),
            _ => machine.value(term).clone(),
        }
    }

    /// The nearest threshold at or beyond `value`.
    fn widen(&self, value: &Value, upward: bool, sort: Sort) -> Option<Value> {
        let fits = |threshold: &&Value| match sort {
            Sort::Bits(width) if self.signed => {
                threshold.fits(Sort::Int) && threshold.wrapped(width).signed(width) == **threshold
            }
            _ => threshold.fits(sort),
        };
        let (below, above) =
            self.thresholds.split_at(self.thresholds.partition_point(|own| own < value || !upward && own == value));
        if upward { above.iter().find(fits).cloned() } else { below.iter().rfind(fits).cloned() }
    }
}

/// The comparisons in the system that speak of the state alone, or of what is to be the next state, and the values
/// that a memory can be set to.
pub fn state_atoms(system: &mut System) -> Vec<Term> {
    let mut remembered = FxHashMap::default();
    for (var, next) in system.memories().collect::<Vec<_>>() {
        let memory = system.var(var);
        let is_a_number = system.terms.sort(next) != Sort::Bool && system.terms.as_const(next).is_none();
        remembered.extend(is_a_number.then_some((next, memory)));
    }
    let mut atoms = Vec::new();
    // For each term, itself and itself one step later, where those are terms over the state.
    let mut views: Vec<[Option<Term>; 2]> = Vec::new();
    for term in system.terms.all() {
        let mut view = match system.terms.kind(term).clone() {
            Kind::Const(_) => [Some(term); 2],
            Kind::Var(var) => [system.next[var].map(|_| term), None],
            Kind::App(Op::Apply(..), _) => [None; 2],
            Kind::App(op, operands) => [0, 1].map(|side| {
                let parts: Option<Vec<Term>> = operands.iter().map(|operand| views[operand.index()][side]).collect();
                parts.map(|parts| system.terms.app(op, &parts))
            }),
        };
        view[1] = remembered.get(&term).copied().or(view[1]);
        if let Some((Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, &[a, _])) = system.terms.as_app(term) {
            atoms.extend(view.iter().flatten().filter(|_| system.terms.sort(a) != Sort::Bool));
        }
        views.push(view);
    }
    for (var, next) in system.memories().filter(|(var, _)| system.vars[*var].1 != Sort::Bool).collect::<Vec<_>>() {
        let (memory, mut seen, mut pending) = (system.var(var), rustc_hash::FxHashSet::default(), vec![next]);
        while let Some(term) = pending.pop() {
            match system.terms.kind(term) {
                _ if !seen.insert(term) => {}
                Kind::App(Op::Ite, parts) => pending.extend(&parts[1..]),
                Kind::Const(_) => atoms.push(system.terms.equal(memory, term)),
                _ => {}
            }
        }
    }
    atoms
}

#[derive(Clone, Default)]
struct Bound {
    value: Option<Value>,
    moves: u8,
}

/// The facts about some states.
pub struct Region {
    inhabited: bool,
    hulls: Vec<Hull>,
    bounds: Vec<[Bound; 2]>,
    /// For each literal, the literals that have been true with it. Literal `2a + 1` is atom `a`, and `2a` its negation.
    together: Vec<Vec<u64>>,
}

fn has(set: &[u64], member: usize) -> bool {
    set[member / 64] >> (member % 64) & 1 == 1
}

impl Region {
    pub fn new(vocabulary: &Vocabulary) -> Region {
        let literals = 2 * vocabulary.atoms.len();
        Region {
            inhabited: false,
            hulls: vocabulary.numbers.iter().map(|group| Hull::empty(group.len())).collect(),
            bounds: vec![Default::default(); vocabulary.bounded.len()],
            together: vec![vec![0; literals.div_ceil(64)]; if vocabulary.relational { literals } else { 1 }],
        }
    }

    /// Weakens the facts so that they hold in the state that `machine` has just computed a step from.
    pub fn add(&mut self, vocabulary: &Vocabulary, terms: &Terms, machine: &Machine, from_solver: bool) {
        for (hull, group) in self.hulls.iter_mut().zip(&vocabulary.numbers) {
            hull.add(&group.iter().map(|&term| vocabulary.read(terms, machine, term)).collect::<Vec<_>>());
        }
        for (bounds, &term) in self.bounds.iter_mut().zip(&vocabulary.bounded) {
            let value = vocabulary.read(terms, machine, term);
            for (bound, upward) in bounds.iter_mut().zip([false, true]) {
                let passed =
                    bound.value.as_ref().is_some_and(|bound| if upward { value > *bound } else { value < *bound });
                if passed || !self.inhabited {
                    bound.moves += u8::from(from_solver);
                    bound.value =
                        vocabulary.widen(&value, upward, terms.sort(term)).filter(|_| bound.moves <= MOST_MOVES);
                }
            }
        }
        let true_literals =
            || vocabulary.atoms.iter().enumerate().map(|(at, &atom)| 2 * at + usize::from(machine.holds(atom)));
        let mut now = vec![0; (2 * vocabulary.atoms.len()).div_ceil(64)];
        true_literals().for_each(|literal| now[literal / 64] |= 1 << (literal % 64));
        let rows: Vec<usize> = if vocabulary.relational { true_literals().collect() } else { vec![0] };
        rows.into_iter().for_each(|row| self.together[row].iter_mut().zip(&now).for_each(|(word, more)| *word |= more));
        self.inhabited = true;
    }

    pub fn facts(&self, vocabulary: &Vocabulary, terms: &mut Terms) -> Vec<Term> {
        if !self.inhabited {
            return vec![Term::FALSE];
        }
        [self.equations(vocabulary, terms), self.limits(vocabulary, terms), self.clauses(vocabulary, terms)].concat()
    }

    fn equations(&self, vocabulary: &Vocabulary, terms: &mut Terms) -> Vec<Term> {
        self.hulls.iter().zip(&vocabulary.numbers).flat_map(|(hull, group)| hull.formulas(terms, group)).collect()
    }

    fn limits(&self, vocabulary: &Vocabulary, terms: &mut Terms) -> Vec<Term> {
        let mut facts = Vec::new();
        for ([low, high], &term) in self.bounds.iter().zip(&vocabulary.bounded) {
            let sort = terms.sort(term);
            let op = if vocabulary.signed && matches!(sort, Sort::Bits(_)) { Op::SignedLe } else { Op::Le };
            let [low, high] = [low, high].map(|bound| bound.value.clone().map(|value| number(terms, value, sort)));
            facts.extend(low.map(|low| terms.app(op, &[low, term])));
            facts.extend(high.map(|high| terms.app(op, &[term, high])));
        }
        facts
    }

    /// Constant atoms, equal atoms, and the implications that no others imply.
    fn clauses(&self, vocabulary: &Vocabulary, terms: &mut Terms) -> Vec<Term> {
        let literal = |terms: &mut Terms, at: usize| {
            if at % 2 == 1 { vocabulary.atoms[at / 2] } else { terms.not(vocabulary.atoms[at / 2]) }
        };
        let seen = |at: usize| has(&self.together[if vocabulary.relational { at } else { 0 }], at);
        let implies = |a: usize, b: usize| !has(&self.together[a], b ^ 1);
        let (mut facts, mut distinct) = (Vec::new(), Vec::<usize>::new());
        for atom in (0..vocabulary.atoms.len()).map(|at| 2 * at + 1) {
            if let Some(never) = [atom, atom ^ 1].into_iter().find(|&at| !seen(at)) {
                facts.push(literal(terms, never ^ 1));
            } else if !vocabulary.relational {
            } else if let Some(&same) = distinct.iter().find(|&&other| implies(atom, other) && implies(other, atom)) {
                let [a, b] = [atom, same].map(|at| literal(terms, at));
                facts.push(terms.equal(a, b));
            } else {
                distinct.extend([atom, atom ^ 1]);
            }
        }
        for &a in &distinct {
            let implied: Vec<usize> = distinct.iter().copied().filter(|&b| b != a && implies(a, b)).collect();
            for &b in implied.iter().filter(|&&b| a / 2 < b / 2) {
                if !implied.iter().any(|&between| between != b && implies(between, b)) {
                    let [a, b] = [a, b].map(|at| literal(terms, at));
                    if !excludes_by_value(terms, a, b) {
                        facts.push(terms.implies(a, b));
                    }
                }
            }
        }
        facts
    }
}

/// Whether the implication is like `x = 1 => x <> 2`, which says nothing.
fn excludes_by_value(terms: &Terms, a: Term, b: Term) -> bool {
    let Some((Op::Not, &[b])) = terms.as_app(b) else { return false };
    let is_const = |term| terms.as_const(term).is_some();
    matches!((terms.as_app(a), terms.as_app(b)), (Some((Op::Eq, &[x, c])), Some((Op::Eq, &[y, d]))) if x == y && is_const(c) && is_const(d))
}
