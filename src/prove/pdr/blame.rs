//! Explains a counterexample by the free variables that it rests on, and finds the ports of each call among those.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cube::variables;
use super::prover::{About, Failure, Prover};
use crate::model::{Op, Reading, Term, Terms, Value, readings};
use crate::prove::lemmas::projection::Projection;

/// For one call in one counterexample, from its last step back.
const MOST_STEPS_BLAMED: usize = 3;

/// How far to follow a counterexample.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Trail {
    /// To the calls whose outputs it reads.
    Outputs,
    /// On through the facts of those.
    Facts,
    /// And through all their arguments.
    Arguments,
}

/// Literals over the free variables of a path, which make it a counterexample.
pub struct Reasons {
    pub literals: IndexSet<Term>,
    /// For each variable, the literals that have it.
    pub readers: FxHashMap<Term, Vec<Term>>,
    /// So many of the literals are from the cube itself.
    pub direct: usize,
    /// The variables that the cube itself tests, and that do not only choose between values.
    pub tested: FxHashSet<Term>,
}

impl Reasons {
    pub fn is_direct(&self, literal: Term) -> bool {
        self.literals.get_index_of(&literal).is_some_and(|at| at < self.direct)
    }
}

pub struct Blame<'a> {
    pub prover: &'a mut Prover,
    pub vocabulary: &'a mut Terms,
    pub failure: &'a Failure,
    pub reasons: Reasons,
    pub trail: Trail,
}

/// The ports of a suspect on the path.
pub struct Located {
    pub about: About,
    pub step: usize,
    /// For each variable of the path that is a port, its reading.
    pub readings: FxHashMap<Term, Term>,
    /// Those that are outputs at this step.
    pub outputs: Vec<Term>,
    /// The reading of each input, and its argument.
    pub arguments: Vec<(Term, Term)>,
}

impl<'a> Blame<'a> {
    /// `conditions` hold at the last step of the failure.
    pub fn new(
        prover: &'a mut Prover,
        vocabulary: &'a mut Terms,
        failure: &'a Failure,
        conditions: &[Term],
        trail: Trail,
    ) -> Blame<'a> {
        let reasons = Reasons {
            literals: IndexSet::new(),
            readers: FxHashMap::default(),
            direct: 0,
            tested: FxHashSet::default(),
        };
        let mut blame = Blame { prover, vocabulary, failure, reasons, trail };
        blame.explain(failure.case.step, conditions);
        let conditions = Vec::from_iter(conditions.iter().map(|&own| blame.at(failure.case.step, own)));
        blame.reasons.tested = tested(blame.terms(), conditions);
        blame.reasons.direct = blame.reasons.literals.len();
        if trail > Trail::Outputs {
            blame.follow();
        }
        blame
    }

    pub fn at(&mut self, step: usize, term: Term) -> Term {
        let (path, system) = self.prover.path(self.failure.case);
        path.at(system, step, term)
    }

    pub fn terms(&mut self) -> &mut Terms {
        &mut self.prover.path(self.failure.case).0.solver.terms
    }

    pub fn value(&mut self, term: Term) -> Value {
        self.prover.path(self.failure.case).0.solver.value(&self.failure.model, term).unwrap_or(Value::Small(0))
    }

    fn explain(&mut self, step: usize, formulas: &[Term]) {
        let (path, system) = self.prover.path(self.failure.case);
        let formulas = path.all_at(system, step, formulas);
        let mut projection = Projection::new(&mut path.solver, &self.failure.model, &|_| false);
        formulas.into_iter().for_each(|formula| projection.explain(formula));
        for literal in projection.literals().into_iter().filter(|&own| self.reasons.literals.insert(own)) {
            for var in variables(&path.solver.terms, literal) {
                self.reasons.readers.entry(var).or_default().push(literal);
            }
        }
    }

    /// The steps at which the reasons read an output, from the last one back.
    pub fn steps_read(&mut self, about: About) -> Vec<usize> {
        let (path, system, ports) = self.prover.path_and_ports(self.failure.case, about);
        let last = if about == About::Memories { 0 } else { self.failure.case.step };
        let mut is_read = |step: usize, output: Term| self.reasons.readers.contains_key(&path.at(system, step, output));
        let steps = (0..=last).rev().filter(|&step| ports.terms[ports.inputs..].iter().any(|&own| is_read(step, own)));
        steps.take(MOST_STEPS_BLAMED).collect()
    }

    fn follow(&mut self) {
        let (mut followed, mut has_grown) = (FxHashSet::default(), true);
        while std::mem::take(&mut has_grown) {
            for call in 0..self.prover.calls.len() {
                for step in self.steps_read(About::Call(call)).into_iter().filter(|&step| followed.insert((call, step)))
                {
                    let mut formulas = Vec::from_iter(self.prover.calls[call].facts.values().copied());
                    let ports = &self.prover.scope(About::Call(call)).ports;
                    let arguments =
                        if self.trail == Trail::Arguments { ports.terms[..ports.inputs].to_vec() } else { Vec::new() };
                    for argument in arguments {
                        formulas.push(readings::calm(&mut self.prover.observed.system.terms, argument));
                    }
                    self.explain(step, &formulas);
                    has_grown = true;
                }
            }
        }
    }

    /// The memories of the part that the counterexample reads in its first state.
    pub fn memories(&mut self) -> FxHashSet<Term> {
        let (path, system, ports) = self.prover.path_and_ports(self.failure.case, About::Memories);
        let is_read = |memory: &Term| self.reasons.readers.contains_key(&path.at(system, 0, *memory));
        ports.terms.iter().copied().filter(is_read).collect()
    }

    pub fn reading(&mut self, about: About, reading: Reading) -> Term {
        self.prover.scope(about).reading(&self.prover.observed.system, self.vocabulary, reading)
    }

    pub fn locate(&mut self, about: About, step: usize) -> Located {
        let ports = self.prover.scope(about).ports.clone();
        let mut located =
            Located { about, step, readings: FxHashMap::default(), outputs: Vec::new(), arguments: Vec::new() };
        let is_later = step > 0 || !self.failure.case.is_from_start;
        for (port, &term) in ports.terms.iter().enumerate() {
            // A call with a clock of its own may not have run at the step before.
            let before = match step.checked_sub(1) {
                Some(before) => ports.is_unclocked.then_some((before, term)),
                None => self.prover.scope(about).remembered[port]
                    .filter(|_| is_later && about != About::Memories)
                    .map(|memory| (0, memory)),
            };
            for (place, reading) in [(Some((step, term)), Reading::Now(port)), (before, Reading::Before(port))] {
                let Some(copy) = place.map(|(step, term)| self.at(step, term)) else { continue };
                let is_now = reading == Reading::Now(port);
                let reading = self.reading(about, reading);
                located.readings.extend(self.terms().as_var(copy).map(|_| (copy, reading)));
                if port < ports.inputs {
                    located.arguments.push((reading, copy));
                } else if is_now {
                    located.outputs.push(copy);
                }
            }
        }
        located
    }

    pub fn kind(&self, located: &Located, reading: Term) -> Reading {
        let var = self.vocabulary.as_var(reading).expect("a reading is a variable");
        Reading::of(var, self.prover.scope(located.about).ports.terms.len())
    }

    pub fn is_enum(&self, located: &Located, reading: Term) -> bool {
        let is_enum = &self.prover.scope(located.about).ports.is_enum;
        matches!(self.kind(located, reading), Reading::Now(port) | Reading::Before(port) if is_enum[port])
    }

    pub fn is_past(&self, located: &Located, formula: Term) -> bool {
        variables(self.vocabulary, formula).into_iter().any(|own| matches!(self.kind(located, own), Reading::Before(_)))
    }
}

/// The variables of those atoms of the formulas that have no choice in them.
fn tested(terms: &Terms, mut pending: Vec<Term>) -> FxHashSet<Term> {
    let (mut seen, mut found) = (FxHashSet::default(), FxHashSet::default());
    while let Some(formula) = pending.pop() {
        match terms.as_app(formula) {
            _ if !seen.insert(formula) => {}
            Some((Op::Not | Op::And | Op::Or, parts)) => pending.extend(parts),
            _ if terms.has_part(formula, |part| matches!(terms.as_app(part), Some((Op::Ite, _)))) => {}
            _ => found.extend(variables(terms, formula)),
        }
    }
    found
}
