//! The strongest clauses and equations that the steps seen so far allow.

use indexmap::IndexMap;

use super::atoms::Vocabulary;
use super::clauses::{Observation, Observations};
use super::templates::NodeTemplates;
use crate::model::{Machine, Reading, Sampler, Sort, Term, Terms, Value};
use crate::prove::lemmas::affine::Hull;

const MOST_CLAUSES: usize = 160;
const FREE_STEPS: usize = 400;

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
    /// The numeric ports of each sort, and the equations among them.
    equations: Vec<(Vec<usize>, Hull)>,
}

fn equations(vocabulary: &Vocabulary, templates: &NodeTemplates) -> Vec<(Vec<usize>, Hull)> {
    let (ports, mut by_sort) = (templates.cases.len(), IndexMap::<Sort, Vec<usize>>::new());
    for (port, &(_, sort)) in vocabulary.system.vars[..ports].iter().enumerate() {
        if matches!(sort, Sort::Int | Sort::Real) && templates.cases[port] == 0 {
            by_sort.entry(sort).or_default().push(port);
        }
    }
    by_sort.into_values().map(|ports| (ports.clone(), Hull::empty(ports.len()))).collect()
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
        for (ports, hull) in &mut self.equations {
            hull.add(&Vec::from_iter(ports.iter().map(|&at| readings[at].clone())));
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
        clauses.retain(|own| own.iter().any(|literal| self.reads_an_output[literal / 2]) && !self.free.meet(own));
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
        for (ports, hull) in &self.equations {
            let vars = &self.vocabulary.system.vars;
            let coordinates = Vec::from_iter(ports.iter().map(|&var| self.terms.var(var, vars[var].1)));
            let found = hull.formulas(&mut self.terms, &coordinates);
            facts.extend(found.into_iter().filter(|&own| self.vocabulary.reads_an_output(&self.terms, own)));
        }
        facts
    }
}
