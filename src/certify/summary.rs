//! What may take a callee's place, with the evidence that the callee can do no more.

use std::rc::Rc;
use std::sync::Arc;

use super::derivations::Inference;
use super::equivalences::Equivalences;
use super::port_facts::ProvenFacts;
use super::verdicts::{UnitVerdicts, Verdict};
use crate::goals::{Stands, ports, summaries};
use crate::model::flatten::Stand;
use crate::model::{Linked, Role};

/// Proven guarantees and proven facts. A bound is a fact, and so is an extracted interface.
#[derive(Clone)]
pub struct Summary {
    callee: Arc<Linked>,
    stand: Stand,
    /// The goals of the callee that it states.
    guarantees: Rc<[(usize, Verdict)]>,
    facts: Option<ProvenFacts>,
}

pub fn stands(summaries: &[Summary]) -> Stands {
    summaries.iter().map(|own| (Arc::as_ptr(&own.callee), own.stand.clone())).collect()
}

impl Summary {
    /// Those of the callee's guarantees that are proven so far.
    pub fn by_contract(callee: &Arc<Linked>, verdicts: &UnitVerdicts, equivalences: &Equivalences) -> Option<Summary> {
        let goals =
            callee.contract.as_ref()?.body.goals.iter().enumerate().filter(|(_, (role, _))| *role == Role::Guarantee);
        let guarantees: Rc<[_]> =
            goals.filter_map(|(goal, _)| Some((goal, verdicts.if_valid(Linked::goal_label(goal))?))).collect();
        let stand = summaries::by_contract(callee, |goal| guarantees.binary_search_by_key(&goal, |own| own.0).is_ok())?;
        let summary = Summary { callee: callee.clone(), stand, guarantees, facts: None };
        (verdicts.deep_key == equivalences.deep_key(callee)).then_some(summary)
    }

    pub fn by_nothing(callee: &Arc<Linked>) -> Summary {
        Summary { callee: callee.clone(), stand: summaries::by_nothing(callee), guarantees: Rc::default(), facts: None }
    }

    pub fn with_facts(&self, proven: &ProvenFacts, equivalences: &Equivalences) -> Option<Summary> {
        let (stand, facts) = (ports::constrained(&self.stand, proven.facts())?, Some(proven.clone()));
        (proven.deep_key == equivalences.deep_key(&self.callee)).then(|| Summary { stand, facts, ..self.clone() })
    }

    pub fn callee(&self) -> &Arc<Linked> {
        &self.callee
    }

    pub fn stand(&self) -> &Stand {
        &self.stand
    }

    pub fn guarantees(&self) -> &[(usize, Verdict)] {
        &self.guarantees
    }

    /// What it says beyond the contract, and how that was proven.
    pub fn inferred(&self) -> Option<(Stand, &Inference)> {
        let proven = self.facts.as_ref()?;
        Some((ports::constrained(&summaries::by_nothing(&self.callee), &proven.facts)?, proven.inference.as_ref()?))
    }
}
