//! The lemmas of stored proofs, as seeds for a job. The engines trust none of them.

use cache_format::{Invariant, Needs, Record};
use rustc_hash::FxHashMap;

use crate::certify::Archive;
use crate::model::{Key, Terms, decode_formulas, encode_formulas};
use crate::prove::Seeds;
use crate::store::Shelf;

/// Those of one proof, with a label for each variable of its system.
#[derive(Clone)]
pub struct Lemmas {
    pub invariant: Invariant,
    pub labels: Vec<u64>,
}

impl Lemmas {
    pub fn of(needs: &Needs) -> Lemmas {
        Lemmas { invariant: needs.invariant.clone(), labels: needs.labels.clone() }
    }

    pub fn stored(archive: &Archive, proof: Key, labels: Vec<u64>) -> Option<Lemmas> {
        let Record::Proof(proof) = &*archive.read(Shelf::Bulk, proof)? else { return None };
        Some(Lemmas { invariant: proof.invariant.clone(), labels })
    }

    /// For the system whose variables have these labels. A lemma about one that it lacks is left out.
    pub fn renamed(&self, labels: impl Iterator<Item = u64>) -> Invariant {
        let mut labels = Vec::from_iter(labels);
        labels.push(0);
        let numbers: FxHashMap<u64, usize> =
            labels.into_iter().enumerate().rev().map(|(var, label)| (label, var)).collect();
        let (mut terms, var) =
            (Terms::default(), |old: usize, _| numbers.get(self.labels.get(old).unwrap_or(&0)).copied());
        let lemmas = Vec::from_iter(decode_formulas(&mut terms, &self.invariant.lemmas, var).into_iter().flatten());
        Invariant { depth: self.invariant.depth, lemmas: encode_formulas(&terms, &lemmas) }
    }

    pub fn seeds(&self, labels: impl Iterator<Item = u64>) -> Seeds {
        Seeds { old: Some(self.renamed(labels)), ..Seeds::default() }
    }
}

/// The parts as one, if there are any.
pub fn merged(parts: &[Invariant]) -> Option<Invariant> {
    let (mut terms, mut lemmas) = (Terms::default(), Vec::new());
    for part in parts {
        lemmas.extend(decode_formulas(&mut terms, &part.lemmas, |var, _| Some(var)).into_iter().flatten());
    }
    lemmas.sort();
    lemmas.dedup();
    Some(Invariant { depth: parts.iter().map(|part| part.depth).max()?, lemmas: encode_formulas(&terms, &lemmas) })
}
