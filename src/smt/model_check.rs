//! Computes the quantifiers that a ground model rests on, and finds instances that it breaks.

use rustc_hash::{FxHashMap, FxHashSet};

use super::finite_model::{Background, FiniteModel, Loaded, Reader};
use super::grounding::Instance;
use super::relevance::Relevant;
use super::triggers::{Triggers, Unknown};
use crate::model::evaluate::{Finding, parts_of};
use crate::model::{Term, Value};

const MOST_INSTANCES_IN_A_ROUND: usize = 12;

pub struct Check<'a> {
    pub reader: Reader<'a>,
    pub triggers: &'a FxHashMap<Term, Triggers>,
    /// Those that each quantifier has instances at.
    pub values: &'a FxHashMap<Term, Vec<Term>>,
    pub relevant: Relevant,
    pub reads: Vec<(Unknown, Vec<Term>)>,
    /// Whether only a refutation is of use.
    pub is_refuting: bool,
}

impl Check<'_> {
    /// A finite model of them all, or else new instances that this one breaks.
    pub fn run(&mut self, takes_numbers: bool) -> (Option<FiniteModel>, Vec<Instance>) {
        let Some(finite) = self.reader.finite_model(&self.relevant.reads, Background::Zero) else {
            return (None, Vec::new());
        };
        let (mut at_terms, mut at_numbers, mut holds) = (Vec::new(), Vec::new(), true);
        let mut loaded = Vec::new();
        for forall in self.relevant.quantifiers.clone() {
            let mut own = self.reader.quantifier(&finite, forall);
            at_terms.extend(self.broken_at_terms(forall, &mut own).into_iter().map(|value| [forall, value]));
            loaded.push((forall, own));
        }
        if !at_terms.is_empty() {
            return (None, at_terms);
        }
        for (forall, loaded) in loaded {
            let finding = loaded.and_then(Loaded::decide);
            holds &= finding == Some(Finding::Holds);
            if let Some(Finding::FailsAt(number)) = finding {
                at_numbers.extend(self.at_number(forall, number, takes_numbers));
            }
        }
        let finite = if holds { Some(finite) } else { takes_numbers.then(|| self.with_other_background()).flatten() };
        let instances = if finite.is_some() { Vec::new() } else { at_numbers };
        (finite, instances)
    }

    fn is_new(&self, [forall, value]: Instance) -> bool {
        self.values.get(&forall).is_none_or(|known| !known.contains(&value))
    }

    fn broken_at_terms(&mut self, forall: Term, loaded: &mut Option<Loaded>) -> Vec<Term> {
        let (triggers, terms) = (&self.triggers[&forall], &mut self.reader.solver.terms);
        let (sort, body) = terms.as_forall(forall).expect("it is one");
        // An inner quantifier may be false only at elements that were made up, and the instance then seems to hold.
        let is_inner = |part: Term| terms.is_closed(part) || terms.as_forall(part).is_some();
        let mut takes_any =
            self.is_refuting && parts_of(terms, body, is_inner).iter().any(|&own| !terms.is_closed(own));
        let matched = triggers.matches(terms, &self.reads);
        let edges = triggers.around_edges(terms);
        let witnesses = Vec::from_iter(self.relevant.witnesses.iter().copied().filter(|&own| terms.sort(own) == sort));
        let (mut seen, mut broken) = (FxHashSet::<Value>::default(), Vec::new());
        for candidates in [matched, [edges, witnesses].concat()] {
            for term in candidates {
                let Some(value) = self.reader.value(term).filter(|_| self.is_new([forall, term])) else { continue };
                if broken.len() < MOST_INSTANCES_IN_A_ROUND
                    && seen.insert(value.clone())
                    && (takes_any || !loaded.as_mut().is_some_and(|own| own.holds_at(&value)))
                {
                    broken.push(term);
                }
            }
            if !broken.is_empty() {
                break;
            }
            takes_any = false;
        }
        broken
    }

    /// A key that has this value says more than the number does.
    fn at_number(&mut self, forall: Term, number: Value, takes_numbers: bool) -> Option<Instance> {
        let terms = &mut self.reader.solver.terms;
        let (sort, _) = terms.as_forall(forall)?;
        let keys = Vec::from_iter(
            self.reads.iter().flat_map(|(_, keys)| keys).copied().filter(|&key| terms.sort(key) == sort),
        );
        let literal = takes_numbers.then(|| terms.constant(number.clone(), sort));
        let equal = Vec::from_iter(keys.into_iter().filter(|&key| self.reader.value(key).as_ref() == Some(&number)));
        equal.into_iter().chain(literal).map(|value| [forall, value]).find(|&instance| self.is_new(instance))
    }

    fn with_other_background(&mut self) -> Option<FiniteModel> {
        let finite = self.reader.finite_model(&self.relevant.reads, Background::LastRead)?;
        let mut holds =
            |&forall: &Term| self.reader.quantifier(&finite, forall).and_then(Loaded::decide) == Some(Finding::Holds);
        self.relevant.quantifiers.iter().all(&mut holds).then_some(finite)
    }
}
