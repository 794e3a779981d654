//! Facts about a node's ports that hold whatever its inputs.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{self as disk, Formulas, Record};

use super::archive::{Archive, Stored};
use super::attestation::{Attestation, Attested};
use super::derivations::{Inference, Method};
use super::equivalences::Equivalences;
use super::problem::Fact;
use super::summary::{Summary, stands};
use crate::goals::ports::NamedMemory;
use crate::goals::{Cone, Constraints, cones, ports};
use crate::model::slice::slice_with_related_constraints;
use crate::model::{Key, Linked, Reach};

#[derive(Clone)]
pub struct ProvenFacts {
    pub(super) deep_key: Key,
    pub(super) facts: Rc<[Formulas]>,
    /// Nothing for those that were recalled by their deep key.
    pub(super) inference: Option<Rc<Inference>>,
}

impl ProvenFacts {
    pub fn none(deep_key: Key) -> ProvenFacts {
        ProvenFacts { deep_key, facts: Rc::default(), inference: None }
    }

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

    /// Only the wanted ones, if they are all among these.
    pub fn narrowed(&self, wanted: &[Formulas]) -> Option<ProvenFacts> {
        let has_all = wanted.iter().all(|fact| self.facts.contains(fact));
        has_all.then(|| ProvenFacts { facts: wanted.into(), ..self.clone() })
    }
}

/// The system whose goal terms are the readings of a node's ports.
pub struct Ports {
    deep_key: Key,
    system: disk::System,
    labels: Vec<u64>,
    key: Key,
    inference: Rc<Inference>,
}

impl Ports {
    /// Nothing if the node is too large. Each `variety` has its own record.
    pub fn new(
        node: &Arc<Linked>,
        (reach, variety): (Reach, Key),
        summaries: &[Summary],
        equivalences: &Equivalences,
    ) -> Option<Ports> {
        let (flat, readings) = ports::observed(node, (reach, &[]), &stands(summaries), &|own| equivalences.body(own))?;
        let slice = slice_with_related_constraints(&flat.system, &readings);
        let key = Key::of("survey", &(&slice.system, variety));
        Some(Ports {
            deep_key: equivalences.deep_key(node),
            labels: slice.vars.iter().map(|&var| flat.labels[var]).collect(),
            key,
            inference: Inference::new(summaries, Method::Survey(key, reach)),
            system: slice.system,
        })
    }

    pub fn system(&self) -> &disk::System {
        &self.system
    }

    /// For each variable of the system.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    /// Where the survey is stored.
    pub fn key(&self) -> Key {
        self.key
    }

    fn proven(&self, survey: &disk::Survey) -> (ProvenFacts, disk::Invariant) {
        let (facts, inference) = (survey.facts.as_slice().into(), Some(self.inference.clone()));
        (ProvenFacts { deep_key: self.deep_key, facts, inference }, survey.invariant.clone())
    }

    pub fn recall(&self, archive: &Archive) -> Option<Stored<(ProvenFacts, disk::Invariant)>> {
        archive.find(self.key, |record| if let Record::Survey(own) = record { Some(self.proven(own)) } else { None })
    }

    /// Stores the attested survey, if it is of this system.
    pub fn admit(
        &self,
        attestation: &Attestation,
        archive: &Archive,
        upload: bool,
    ) -> Option<(ProvenFacts, disk::Invariant)> {
        let Attested::Survey(survey) = &attestation.attested else { return None };
        if attestation.system != Key::of("system", &self.system) {
            return None;
        }
        archive.write(self.key, Record::Survey(survey.clone()), upload);
        Some(self.proven(survey))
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
        let (reach, body) = (ports::reach(facts, &node.body), |own: &Linked| equivalences.body(own));
        let (mut flat, readings) = ports::observed(node, (reach, state), &stands(summaries), &body)?;
        let each = ports::stated(&mut flat.system.terms, &readings, facts)?;
        let goal = flat.system.terms.conjoin(&each);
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
