//! Facts about a node's ports that hold whatever its inputs.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Formulas, Record};

use super::archive::Archive;

use super::derivations::{Inference, Method};
use super::equivalences::Equivalences;
use super::problem::Fact;
use super::summary::{Summary, stands};
use crate::goals::ports::NamedMemory;
use crate::goals::{Cone, Constraints, cones, ports};

use crate::model::{Key, Linked};

#[derive(Clone)]
pub struct ProvenFacts {
    pub(super) deep_key: Key,
    pub(super) facts: Rc<[Formulas]>,
    /// Nothing for those that were recalled by their deep key.
    pub(super) inference: Option<Rc<Inference>>,
}

impl ProvenFacts {
    pub fn facts(&self) -> &[Formulas] {
        &self.facts
    }

    fn key(deep_key: Key, sought: Key) -> Key {
        // Under "facts", stores have some that rest on what an instance took from another node's proof.
        Key::of("certified facts", &(deep_key, sought))
    }

    /// Under the node's deep key, so that no callee need be looked at to have them again.
    pub fn record(&self, sought: Key, archive: &Archive) {
        if archive.takes_shortcuts() && archive.is_on_disk() {
            archive.write(ProvenFacts::key(self.deep_key, sought), Record::Facts(self.facts.to_vec()), false);
        }
    }

    pub fn recall(deep_key: Key, sought: Key, archive: &Archive) -> Option<ProvenFacts> {
        let key = archive.takes_shortcuts().then(|| ProvenFacts::key(deep_key, sought))?;
        let Record::Facts(facts) = &*archive.read_if_used_today(key)? else { return None };
        Some(ProvenFacts { deep_key, facts: facts.as_slice().into(), inference: None })
    }
}

/// The goal that some facts hold of a node.
pub struct Conjecture {
    facts: ProvenFacts,
    state: Vec<NamedMemory>,
    summaries: Vec<Summary>,
    cone: Rc<Cone>,
    labels: Vec<u64>,
}

impl Conjecture {
    /// Nothing if the facts do not fit the node. `state` names the memories that they speak of, or is empty.
    pub fn new(
        node: &Arc<Linked>,
        (facts, state): (&[Formulas], &[NamedMemory]),
        summaries: &[Summary],
        equivalences: &Equivalences,
    ) -> Option<Conjecture> {
        let (flat, goal) = ports::observed(node, (facts, state), &stands(summaries), &|own| equivalences.body(own))?;
        Some(Conjecture {
            facts: ProvenFacts { deep_key: equivalences.deep_key(node), facts: facts.into(), inference: None },
            state: state.to_vec(),
            summaries: summaries.to_vec(),
            cone: cones(&Rc::new(flat.system), &[goal], Constraints::Related).pop()?,
            labels: flat.labels,
        })
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    /// For each variable of the system that the cone is cut from.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    pub fn proven(&self, fact: &Fact) -> Option<ProvenFacts> {
        let proof = fact.proof().filter(|_| fact.proves(&self.cone))?;
        let method = Method::Conjecture(self.facts.facts.clone(), self.state.clone(), proof);
        Some(ProvenFacts { inference: Some(Inference::new(&self.summaries, method)), ..self.facts.clone() })
    }
}
