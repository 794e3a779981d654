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
use crate::goals::{ANY_DEPTH, Cone, Constraints, Stands, cones, flatten, ports, stand_ins};
use crate::model::flatten::Stand;
use crate::model::{Linked, Role};

#[derive(Clone)]
pub struct StandIn {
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

pub fn stands(stand_ins: &[StandIn]) -> Stands {
    stand_ins.iter().map(|own| (Arc::as_ptr(&own.callee), own.stand.clone())).collect()
}

impl StandIn {
    fn new(callee: &Arc<Linked>, stand: Stand) -> StandIn {
        StandIn { callee: callee.clone(), stand, guarantees: Rc::default(), inferred: None }
    }

    /// Those of the callee's guarantees that are proven so far.
    pub fn by_contract(callee: &Arc<Linked>, verdicts: &UnitVerdicts, equivalences: &Equivalences) -> Option<StandIn> {
        let goals =
            callee.contract.as_ref()?.body.goals.iter().enumerate().filter(|(_, (role, _))| *role == Role::Guarantee);
        let guarantees: Rc<[_]> =
            goals.filter_map(|(goal, _)| Some((goal, verdicts.if_valid(Linked::goal_label(goal))?))).collect();
        let stand = stand_ins::by_contract(callee, |goal| guarantees.binary_search_by_key(&goal, |own| own.0).is_ok())?;
        (verdicts.deep_key == equivalences.deep_key(callee))
            .then(|| StandIn { guarantees, ..StandIn::new(callee, stand) })
    }

    pub fn by_nothing(callee: &Arc<Linked>) -> StandIn {
        StandIn::new(callee, stand_ins::by_nothing(callee))
    }

    pub fn with_facts(&self, proven: &ProvenFacts, equivalences: &Equivalences) -> Option<StandIn> {
        let stand = ports::constrained(&self.stand, proven.facts())?;
        let inferred = Some(Inferred::Facts(proven.clone()));
        (proven.deep_key == equivalences.deep_key(&self.callee)).then(|| StandIn { stand, inferred, ..self.clone() })
    }

    pub fn callee(&self) -> &Arc<Linked> {
        &self.callee
    }

    pub fn stand(&self) -> &Stand {
        &self.stand
    }

    pub fn by_bounds(callee: &Arc<Linked>, proven: &ProvenBounds, equivalences: &Equivalences) -> Option<StandIn> {
        let stand = stand_ins::by_bounds(callee, proven.bounds());
        let inferred = Some(Inferred::Bounds(proven.clone()));
        (proven.deep_key == equivalences.deep_key(callee)).then(|| StandIn { inferred, ..StandIn::new(callee, stand) })
    }

    pub fn guarantees(&self) -> &[(usize, Verdict)] {
        &self.guarantees
    }

    /// What it says beyond the contract, and how that was proven.
    pub fn inferred(&self) -> Option<(Stand, &Inference)> {
        Some(match self.inferred.as_ref()? {
            Inferred::Bounds(proven) => (stand_ins::by_bounds(&self.callee, &proven.bounds), &proven.inference),
            Inferred::Facts(proven) => {
                (ports::constrained(&stand_ins::by_nothing(&self.callee), &proven.facts)?, proven.inference.as_ref()?)
            }
        })
    }
}

/// The goal that a callee meets an interface.
pub struct Conformance {
    stand_in: StandIn,
    cone: Rc<Cone>,
}

impl Conformance {
    /// Nothing if the interface does not fit the callee.
    pub fn new(callee: &Arc<Linked>, interface: &Interface, equivalences: &Equivalences) -> Option<Conformance> {
        let mut flat = flatten(callee, false, (&Stands::default(), ANY_DEPTH), &|node| equivalences.body(node)).ok()?;
        let goal = stand_ins::conformance(&mut flat, interface)?;
        let stand_in = StandIn::new(callee, stand_ins::by_interface(callee, interface)?);
        Some(Conformance { stand_in, cone: cones(&Rc::new(flat.system), &[goal], Constraints::Related).pop()? })
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    pub fn stand_in(self, fact: &Fact) -> Option<StandIn> {
        fact.proves(&self.cone).then_some(self.stand_in)
    }
}
