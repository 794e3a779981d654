//! What may take a callee's place, each with the evidence that the callee can do no more.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Interface;

use super::bounds::ProvenBounds;
use super::derivations::Inference;
use super::equivalences::Equivalences;
use super::port_facts::ProvenFacts;
use super::problem::Fact;
use super::verdicts::{UnitVerdicts, Verdict};
use crate::goals::{ANY_DEPTH, Cone, Constraints, Stands, cones, flatten, ports, summaries};
use crate::model::flatten::Stand;
use crate::model::{Linked, Role};

#[derive(Clone)]
pub struct Summary {
    callee: Arc<Linked>,
    stand: Stand,
    /// The goals of the callee that it states.
    guarantees: Rc<[(usize, Verdict)]>,
    inferred: Option<Inferred>,
}

#[derive(Clone)]
enum Inferred {
    Bounds(ProvenBounds),
    Facts(ProvenFacts),
}

pub fn stands(summaries: &[Summary]) -> Stands {
    summaries.iter().map(|own| (Arc::as_ptr(&own.callee), own.stand.clone())).collect()
}

impl Summary {
    fn new(callee: &Arc<Linked>, stand: Stand) -> Summary {
        Summary { callee: callee.clone(), stand, guarantees: Rc::default(), inferred: None }
    }

    /// Those of the callee's guarantees that are proven so far.
    pub fn by_contract(callee: &Arc<Linked>, verdicts: &UnitVerdicts, equivalences: &Equivalences) -> Option<Summary> {
        let goals =
            callee.contract.as_ref()?.body.goals.iter().enumerate().filter(|(_, (role, _))| *role == Role::Guarantee);
        let guarantees: Rc<[_]> =
            goals.filter_map(|(goal, _)| Some((goal, verdicts.if_valid(Linked::goal_label(goal))?))).collect();
        let stand = summaries::by_contract(callee, |goal| guarantees.binary_search_by_key(&goal, |own| own.0).is_ok())?;
        (verdicts.deep_key == equivalences.deep_key(callee))
            .then(|| Summary { guarantees, ..Summary::new(callee, stand) })
    }

    pub fn by_nothing(callee: &Arc<Linked>) -> Summary {
        Summary::new(callee, summaries::by_nothing(callee))
    }

    pub fn with_facts(&self, proven: &ProvenFacts, equivalences: &Equivalences) -> Option<Summary> {
        let stand = ports::constrained(&self.stand, proven.facts())?;
        let inferred = Some(Inferred::Facts(proven.clone()));
        (proven.deep_key == equivalences.deep_key(&self.callee)).then(|| Summary { stand, inferred, ..self.clone() })
    }

    pub fn callee(&self) -> &Arc<Linked> {
        &self.callee
    }

    pub fn stand(&self) -> &Stand {
        &self.stand
    }

    pub fn by_bounds(callee: &Arc<Linked>, proven: &ProvenBounds, equivalences: &Equivalences) -> Option<Summary> {
        let stand = summaries::by_bounds(callee, proven.bounds());
        let inferred = Some(Inferred::Bounds(proven.clone()));
        (proven.deep_key == equivalences.deep_key(callee)).then(|| Summary { inferred, ..Summary::new(callee, stand) })
    }

    pub fn guarantees(&self) -> &[(usize, Verdict)] {
        &self.guarantees
    }

    /// What it says beyond the contract, and how that was proven.
    pub fn inferred(&self) -> Option<(Stand, &Inference)> {
        Some(match self.inferred.as_ref()? {
            Inferred::Bounds(proven) => (summaries::by_bounds(&self.callee, &proven.bounds), &proven.inference),
            Inferred::Facts(proven) => {
                (ports::constrained(&summaries::by_nothing(&self.callee), &proven.facts)?, proven.inference.as_ref()?)
            }
        })
    }
}

/// The goal that a callee meets an interface.
pub struct Conformance {
    summary: Summary,
    cone: Rc<Cone>,
}

impl Conformance {
    /// Nothing if the interface does not fit the callee.
    pub fn new(callee: &Arc<Linked>, interface: &Interface, equivalences: &Equivalences) -> Option<Conformance> {
        let mut flat = flatten(callee, false, (&Stands::default(), ANY_DEPTH), &|node| equivalences.body(node)).ok()?;
        let goal = summaries::conformance(&mut flat, interface)?;
        let summary = Summary::new(callee, summaries::by_interface(callee, interface)?);
        Some(Conformance { summary, cone: cones(&Rc::new(flat.system), &[goal], Constraints::Related).pop()? })
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    pub fn summary(self, fact: &Fact) -> Option<Summary> {
        fact.proves(&self.cone).then_some(self.summary)
    }
}
