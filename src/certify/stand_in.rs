//! What may take a callee's place, each with the evidence that the callee can do no more.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Interface;

use super::bounds::ProvenBounds;
use super::equivalences::Equivalences;
use super::port_facts::ProvenFacts;
use super::problem::Fact;
use super::verdicts::UnitVerdicts;
use crate::goals::{ANY_DEPTH, Cone, Constraints, Stands, cones, flatten, ports, stand_ins};
use crate::model::Linked;
use crate::model::flatten::Stand;

#[derive(Clone)]
pub struct StandIn {
    callee: Arc<Linked>,
    stand: Stand,
}

pub fn stands(stand_ins: &[StandIn]) -> Stands {
    stand_ins.iter().map(|own| (Arc::as_ptr(&own.callee), own.stand.clone())).collect()
}

impl StandIn {
    /// Those of the callee's guarantees that are proven so far.
    pub fn by_contract(callee: &Arc<Linked>, verdicts: &UnitVerdicts, equivalences: &Equivalences) -> Option<StandIn> {
        let stand = stand_ins::by_contract(callee, |goal| verdicts.is_valid(Linked::goal_label(goal)))?;
        (verdicts.deep_key == equivalences.deep_key(callee)).then(|| StandIn { callee: callee.clone(), stand })
    }

    pub fn by_nothing(callee: &Arc<Linked>) -> StandIn {
        StandIn { callee: callee.clone(), stand: stand_ins::by_nothing(callee) }
    }

    pub fn with_facts(&self, proven: &ProvenFacts, equivalences: &Equivalences) -> Option<StandIn> {
        let stand = ports::constrained(&self.stand, proven.facts())?;
        (proven.deep_key == equivalences.deep_key(&self.callee)).then(|| StandIn { callee: self.callee.clone(), stand })
    }

    pub fn callee(&self) -> &Arc<Linked> {
        &self.callee
    }

    pub fn stand(&self) -> &Stand {
        &self.stand
    }

    pub fn by_bounds(callee: &Arc<Linked>, proven: &ProvenBounds, equivalences: &Equivalences) -> Option<StandIn> {
        let stand = stand_ins::by_bounds(callee, proven.bounds());
        (proven.deep_key == equivalences.deep_key(callee)).then(|| StandIn { callee: callee.clone(), stand })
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
        let stand_in = StandIn { callee: callee.clone(), stand: stand_ins::by_interface(callee, interface)? };
        Some(Conformance { stand_in, cone: cones(&Rc::new(flat.system), &[goal], Constraints::Related).pop()? })
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    pub fn stand_in(self, fact: &Fact) -> Option<StandIn> {
        fact.proves(&self.cone).then_some(self.stand_in)
    }
}
