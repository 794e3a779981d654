//! The strongest clauses and equations that the steps seen so far allow.

use indexmap::IndexMap;

use super::atoms::Vocabulary;
use super::clauses::{Observation, Observations};
use super::templates::NodeTemplates;
use crate::model::interpret::Machine;
use crate::model::readings::Reading;
use crate::model::sample::Sampler;
use crate::model::{Sort, Term, Terms, Value};
use crate::prove::lemmas::affine::Hull;

const MOST_CLAUSES: usize = 160;
const FREE_STEPS: usize = 400;

/// The equations among some readings of one sort.
struct Equations {
    readings: Vec<usize>,
    hull: Hull,
    reads_the_step_before: bool,
}

pub struct Guess<'a> {
    vocabulary: &'a Vocabulary,
    /// The vocabulary's, and those of the facts.
    pub terms: Terms,
    machine: Machine<'a>,
    /// The variable that says whether it is the first step, if facts may speak of the past.
    first: Option<usize>,
    /// For each atom.
    reads_an_output: Vec<bool>,
    reads_the_step_before: Vec<bool>,
    is_relation: Vec<bool>,
    seen: Observations,
    /// Of ports that may be anything. What these meet too is no news.
    free: Observations,
    equations: Vec<Equations>,
}

fn equations(vocabulary: &Vocabulary, templates: &NodeTemplates) -> Vec<Equations> {
    let (ports, mut by_sort) = (templates.cases.len(), IndexMap::<Sort, Vec<usize>>::new());
    for (port, &(_, sort)) in vocabulary.system.vars[..ports].iter().enumerate() {
        if matches!(sort, Sort::Int | Sort::Real) && templates.cases[port] == 0 {
            by_sort.entry(sort).or_default().push(port);
        }
    }
    let mut all = Vec::new();
    for now in by_sort.into_values() {
        let before = Vec::from_iter(now.iter().map(|&port| Reading::Before(port).var(ports)));
        let both =
            (templates.with_past() && !templates.is_on_demand()).then(|| ([now.as_slice(), &before].concat(), true));
        for (readings, reads_the_step_before) in [(now, false)].into_iter().chain(both) {
            all.push(Equations { hull: Hull::empty(readings.len()), readings, reads_the_step_before });
        }
    }
    all
}

impl<'a> Guess<'a> {
    pub fn new(vocabulary: &'a Vocabulary, templates: &NodeTemplates) -> Guess<'a> {
        let (atoms, terms) = (&vocabulary.atoms, &vocabulary.system.terms);
        let mut guess = Guess {
            vocabulary,
            terms: terms.clone(),
            machine: Machine::new(&vocabulary.system),
            first: templates.with_past().then(|| Reading::First.var(templates.cases.len())),
            reads_an_output: atoms.iter().map(|&atom| vocabulary.reads_an_output(terms, atom)).collect(),
            reads_the_step_before: atoms.iter().map(|&atom| vocabulary.reads_the_step_before(terms, atom)).collect(),
            is_relation: atoms.iter().map(|&atom| vocabulary.is_relation(atom)).collect(),
            seen: Observations::new(atoms.len()),
            free: Observations::new(atoms.len()),
            equations: equations(vocabulary, templates),
        };
        let (mut sampler, mut random) = (Sampler::new(&vocabulary.system), fastrand::Rng::with_seed(1));
        for _ in 0..FREE_STEPS {
            // Values that are near each other, so that sums and equations hold now and then.
            let value = |(var, &(_, sort)): (usize, &(_, Sort))| match sort {
                Sort::Int | Sort::Real if random.u8(..4) > 0 => Value::Small(random.i64(-2..=2)),
                _ => sampler.draw(var, sort),
            };
            let observation = guess.observe(vocabulary.system.vars.iter().enumerate().map(value).collect(), false);
            guess.free.add(observation);
        }
        guess
    }

    fn observe(&mut self, readings: Vec<Value>, is_first: bool) -> Observation {
        self.machine.vars = readings;
        self.machine.evaluate();
        let atoms = self.vocabulary.atoms.iter().zip(&self.reads_the_step_before);
        atoms.map(|(&atom, &is_past)| (!(is_first && is_past)).then(|| self.machine.holds(atom))).collect()
    }

    /// Weakens the facts so that they allow a step with these readings.
    pub fn allow(&mut self, readings: Vec<Value>) {
        let is_first = self.first.is_some_and(|first| readings[first].is_true());
        for equations in self.equations.iter_mut().filter(|own| !(is_first && own.reads_the_step_before)) {
            equations.hull.add(&Vec::from_iter(equations.readings.iter().map(|&at| readings[at].clone())));
        }
        let observation = self.observe(readings, is_first);
        self.seen.add(observation);
    }

    /// A formula that reads the step before is claimed from the second step on.
    pub fn after_first(&mut self, formula: Term) -> Term {
        let first = self.vocabulary.term(&mut self.terms, Reading::First);
        self.terms.or(first, formula)
    }

    /// The simplest first.
    pub fn facts(&mut self) -> Vec<Term> {
        let mut clauses = self.seen.strongest_clauses(&self.is_relation);
        clauses
            .retain(|clause| clause.iter().any(|literal| self.reads_an_output[literal / 2]) && !self.free.meet(clause));
        let mut facts = Vec::new();
        for clause in clauses.iter().take(MOST_CLAUSES) {
            let literal = |&literal: &usize| {
                let atom = self.vocabulary.atoms[literal / 2];
                if literal % 2 == 1 { atom } else { self.terms.not(atom) }
            };
            let literals = Vec::from_iter(clause.iter().map(literal));
            let fact = self.terms.disjoin(&literals);
            let is_past = clause.iter().any(|literal| self.reads_the_step_before[literal / 2]);
            facts.push(if is_past { self.after_first(fact) } else { fact });
        }
        for at in 0..self.equations.len() {
            let (Equations { readings, hull, reads_the_step_before }, vars) =
                (&self.equations[at], &self.vocabulary.system.vars);
            let coordinates = Vec::from_iter(readings.iter().map(|&var| self.terms.var(var, vars[var].1)));
            let (mut found, is_past) = (hull.formulas(&mut self.terms, &coordinates), *reads_the_step_before);
            found.retain(|&own| {
                self.vocabulary.reads_an_output(&self.terms, own)
                    && self.vocabulary.reads_the_step_before(&self.terms, own) == is_past
            });
            facts.extend(found.into_iter().map(|equation| if is_past { self.after_first(equation) } else { equation }));
        }
        facts
    }
}
