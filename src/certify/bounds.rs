//! Bounds on a node's numeric outputs that hold whatever its inputs.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{self as disk, Bounds, Record};

use super::archive::{Archive, Stored};
use super::attestation::{Attestation, Attested};
use super::derivations::{Inference, Method};
use super::equivalences::Equivalences;
use super::port_facts::ProvenFacts;
use super::summary::{Summary, stands};
use crate::goals::summaries::{bounds_as_facts, numeric_outputs};
use crate::model::slice::slice_with_related_constraints;
use crate::model::{Key, Linked, Value};

#[derive(Clone)]
pub struct ProvenBounds {
    deep_key: Key,
    bounds: Rc<[Bounds]>,
    inference: Rc<Inference>,
}

fn is_within((low, high): &Bounds, (least, most): &Bounds) -> bool {
    let read = |bound: &Option<disk::Value>| bound.as_ref().and_then(|bound| Value::decode(bound).ok());
    read(least).is_none_or(|least| read(low).is_some_and(|low| least <= low))
        && read(most).is_none_or(|most| read(high).is_some_and(|high| high <= most))
}

impl ProvenBounds {
    /// One for each numeric output.
    pub fn bounds(&self) -> &[Bounds] {
        &self.bounds
    }

    /// The same as facts about the ports of the node.
    pub fn facts(&self, node: &Linked) -> ProvenFacts {
        let facts = bounds_as_facts(node, &self.bounds).into();
        ProvenFacts { deep_key: self.deep_key, facts, inference: Some(self.inference.clone()) }
    }

    /// The wider bounds, if these imply them.
    pub fn weakened(&self, wider: &[Bounds]) -> Option<ProvenBounds> {
        let follows =
            wider.len() == self.bounds.len() && self.bounds.iter().zip(wider).all(|(own, wide)| is_within(own, wide));
        follows.then(|| ProvenBounds { bounds: wider.into(), ..self.clone() })
    }
}

/// The system whose goal terms are a node's numeric outputs.
pub struct Outputs {
    deep_key: Key,
    system: disk::System,
    key: Key,
    inference: Rc<Inference>,
}

impl Outputs {
    /// Nothing if the node is too large.
    pub fn new(node: &Arc<Linked>, summaries: &[Summary], equivalences: &Equivalences) -> Option<Outputs> {
        let (flat, observed) = numeric_outputs(node, &stands(summaries), &|node| equivalences.body(node))?;
        let slice = slice_with_related_constraints(&flat.system, &observed);
        let (deep_key, key) = (equivalences.deep_key(node), slice.key("summary"));
        Some(Outputs { deep_key, key, system: slice.system, inference: Inference::new(summaries, Method::Bounds(key)) })
    }

    pub fn system(&self) -> &disk::System {
        &self.system
    }

    /// Where the summary is stored.
    pub fn key(&self) -> Key {
        self.key
    }

    fn proven(&self, summary: &disk::Summary) -> ProvenBounds {
        ProvenBounds {
            deep_key: self.deep_key,
            bounds: summary.bounds.as_slice().into(),
            inference: self.inference.clone(),
        }
    }

    pub fn recall(&self, archive: &Archive) -> Option<Stored<ProvenBounds>> {
        archive.find(self.key, |record| if let Record::Summary(own) = record { Some(self.proven(own)) } else { None })
    }

    /// Stores the attested bounds, if they are of this system.
    pub fn admit(&self, attestation: &Attestation, archive: &Archive, upload: bool) -> Option<ProvenBounds> {
        let Attested::Bounds(summary) = &attestation.attested else { return None };
        if attestation.system != Key::of("system", &self.system) {
            return None;
        }
        archive.write(self.key, Record::Summary(summary.clone()), upload);
        Some(self.proven(summary))
    }
}
