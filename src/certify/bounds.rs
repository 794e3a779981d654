//! Bounds on a node's numeric outputs that hold whatever its inputs.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{self as disk, Bounds, Record};

use super::archive::{Archive, Stored};
use super::attestation::{Attestation, Attested};
use super::equivalences::Equivalences;
use super::stand_in::{StandIn, stands};
use crate::goals::stand_ins::is_number;
use crate::goals::{ANY_DEPTH, flatten};
use crate::model::slice::Slicer;
use crate::model::{Key, Linked, Term, Value};

#[derive(Clone)]
pub struct ProvenBounds {
    pub(super) deep_key: Key,
    bounds: Rc<[Bounds]>,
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

    /// The wider bounds, if these imply them.
    pub fn weakened(&self, wider: &[Bounds]) -> Option<ProvenBounds> {
        let follows =
            wider.len() == self.bounds.len() && self.bounds.iter().zip(wider).all(|(own, wide)| is_within(own, wide));
        follows.then(|| ProvenBounds { deep_key: self.deep_key, bounds: wider.into() })
    }
}

/// The system whose goal terms are a node's numeric outputs.
pub struct Outputs {
    deep_key: Key,
    system: disk::System,
    key: Key,
}

impl Outputs {
    /// Nothing if the node is too large.
    pub fn new(node: &Arc<Linked>, stand_ins: &[StandIn], equivalences: &Equivalences) -> Option<Outputs> {
        let mut flat = flatten(node, false, (&stands(stand_ins), ANY_DEPTH), &|node| equivalences.body(node)).ok()?;
        let body = flat.instances[0].body.clone();
        let numbers = body.outputs.iter().filter(|&&output| is_number(body.terms.sort(output)));
        let observed: Vec<Term> = numbers.map(|&output| flat.term(0, output)).collect();
        let slicer = Slicer::new(&flat.system);
        let slice = slicer.slice(&observed, &slicer.related_constraints(&observed));
        Some(Outputs { deep_key: equivalences.deep_key(node), key: slice.key("summary"), system: slice.system })
    }

    pub fn system(&self) -> &disk::System {
        &self.system
    }

    /// Where the summary is stored.
    pub fn key(&self) -> Key {
        self.key
    }

    fn proven(&self, summary: &disk::Summary) -> ProvenBounds {
        ProvenBounds { deep_key: self.deep_key, bounds: summary.bounds.as_slice().into() }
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
