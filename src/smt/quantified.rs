//! What a solver keeps beside its ground facts: the facts as they were given, and the laws that it has been told.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::finite_model::FiniteModel;
use super::grounding::{Grounding, Instance};
use super::triggers::Triggers;
use crate::model::{Term, Terms};

/// What an answer other than `Unsat` is needed for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Nothing, so a model may break a quantifier somewhere.
    Refuting,
    /// The same, and the instances that refutations rest on are noted.
    NamingInstances,
    /// A run, whose arrays are finite and as small as is easy to find.
    FindingRuns,
    /// The same, with no answer where there is no such run with keys and sizes up to the magnitude.
    FindingSmallRuns { magnitude: i64 },
}

impl Purpose {
    pub(super) fn needs_a_run(self) -> bool {
        matches!(self, Purpose::FindingRuns | Purpose::FindingSmallRuns { .. })
    }
}

pub struct Quantified {
    pub(super) purpose: Purpose,
    pub(super) grounding: Grounding,
    /// By their switch, which may be `TRUE`. Each comes with its scope.
    facts: FxHashMap<Term, Vec<(Term, usize)>>,
    meanings: FxHashMap<Term, Term>,
    /// Those that the ground solver has, each with the scope that it was given in and its switch.
    pub(super) laws: IndexMap<Term, (usize, Term), rustc_hash::FxBuildHasher>,
    pub(super) scope: usize,
    /// For each quantifier and recurrence, and for each instance.
    own_laws: FxHashMap<Term, Term>,
    instance_laws: FxHashMap<Instance, Term>,
    pub(super) values: FxHashMap<Term, Vec<Term>>,
    pub(super) triggers: FxHashMap<Term, Triggers>,
    /// The laws that some refutation has rested on.
    pub(super) needed: FxHashSet<Term>,
    /// Of the last model.
    pub(super) finite: FiniteModel,
    /// Whether Z3 has refuted the last query with its own instances, and so left no core.
    pub(super) is_left_to_z3: bool,
}

impl Quantified {
    pub fn new(purpose: Purpose) -> Quantified {
        let (grounding, facts, meanings, laws, own_laws, instance_laws, values, triggers, needed, finite) =
            Default::default();
        Quantified {
            purpose,
            grounding,
            facts,
            meanings,
            laws,
            scope: 0,
            own_laws,
            instance_laws,
            values,
            triggers,
            needed,
            finite,
            is_left_to_z3: false,
        }
    }

    pub(super) fn note_fact(&mut self, switch: Term, fact: Term) {
        self.facts.entry(switch).or_default().push((fact, self.scope));
    }

    pub(super) fn note_name(&mut self, name: Term, meaning: Term) {
        self.meanings.insert(name, meaning);
    }

    pub(super) fn push(&mut self) {
        self.scope += 1;
    }

    pub(super) fn pop(&mut self) {
        self.scope -= 1;
        self.laws.retain(|_, (scope, _)| *scope <= self.scope);
        for facts in self.facts.values_mut() {
            facts.retain(|(_, scope)| *scope <= self.scope);
        }
    }

    pub(super) fn facts_under(&self, switch: Term) -> impl Iterator<Item = Term> {
        self.facts.get(&switch).into_iter().flatten().map(|(fact, _)| *fact)
    }

    pub(super) fn meaning(&self, name: Term) -> Option<Term> {
        self.meanings.get(&name).copied()
    }

    /// The facts that are switched on, with the meaning of each name in them.
    pub(super) fn facts_in_force(&self, terms: &Terms, assumed: &[Term]) -> Vec<Term> {
        let mut facts = Vec::from_iter(self.facts_under(Term::TRUE).chain(assumed.iter().copied()));
        let (mut pending, mut seen) = (facts.clone(), FxHashSet::from_iter([Term::TRUE]));
        while let Some(term) = pending.pop() {
            if seen.insert(term) {
                let known = facts.len();
                facts.extend(self.facts_under(term).chain(self.meaning(term)));
                pending.extend(facts[known..].iter().chain(terms.operands(term)));
            }
        }
        facts
    }

    pub(super) fn has_law(&self, law: Term) -> bool {
        self.laws.contains_key(&law)
    }

    pub(super) fn law_of(&mut self, term: Term, law: impl FnOnce() -> Term) -> Term {
        *self.own_laws.entry(term).or_insert_with(law)
    }

    pub(super) fn law_of_instance(&mut self, instance: Instance, law: impl FnOnce(Instance) -> Option<Term>) -> Term {
        *self.instance_laws.entry(instance).or_insert_with(|| law(instance).unwrap_or(Term::TRUE))
    }

    pub(super) fn values_for(&self, forall: Term) -> Vec<Term> {
        self.values.get(&forall).cloned().unwrap_or_default()
    }

    /// Says whether it is new.
    pub(super) fn add_instance(&mut self, [forall, value]: Instance) -> bool {
        let values = self.values.entry(forall).or_default();
        let is_new = !values.contains(&value);
        values.extend(is_new.then_some(value));
        is_new
    }

    pub(super) fn needed_instances(&self) -> Vec<Instance> {
        let mut needed =
            Vec::from_iter(self.instance_laws.iter().filter(|(_, law)| self.needed.contains(law)).map(|own| *own.0));
        needed.sort();
        needed
    }
}
