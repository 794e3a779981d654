//! The lemmas of stored proofs, as seeds for a job. The engines trust none of them.

use std::collections::BTreeSet;

use cache_format::{Invariant, Needs, Record};
use rustc_hash::FxHashMap;

use crate::certify::{Archive, Fact};
use crate::goals::Cone;
use crate::model::slice::slice;
use crate::model::{Key, System, Terms, Var, decode_formulas, encode_formulas};
use crate::prove::Seeds;
use crate::store::Shelf;

/// Those of one proof, with a label for each variable of its system.
#[derive(Clone, Default)]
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

    /// For the system whose variables have these labels.
    pub fn renamed(&self, labels: impl Iterator<Item = u64>) -> Invariant {
        let labels = Vec::from_iter(labels.chain([0]));
        let numbers = FxHashMap::from_iter(labels.into_iter().enumerate().rev().map(|(var, label)| (label, var)));
        renamed(&self.invariant, |old| numbers.get(self.labels.get(old).unwrap_or(&0)).copied())
    }

    pub fn seeds(&self, labels: impl Iterator<Item = u64>) -> Seeds {
        Seeds { old: (!self.labels.is_empty()).then(|| self.renamed(labels)), ..Seeds::default() }
    }
}

/// A lemma about a variable that gets no number is left out.
pub fn renamed(invariant: &Invariant, number: impl Fn(usize) -> Option<usize>) -> Invariant {
    let mut terms = Terms::default();
    let lemmas = decode_formulas(&mut terms, &invariant.lemmas, |var, _| number(var)).into_iter().flatten();
    Invariant { depth: invariant.depth, lemmas: encode_formulas(&terms, &Vec::from_iter(lemmas)) }
}

/// The parts as one, if there are any.
pub fn merged(parts: &[Invariant]) -> Option<Invariant> {
    let mut terms = Terms::default();
    let read = parts.iter().flat_map(|part| decode_formulas(&mut terms, &part.lemmas, |var, _| Some(var)));
    let lemmas = Vec::from_iter(BTreeSet::from_iter(read.flatten()));
    Some(Invariant { depth: parts.iter().map(|part| part.depth).max()?, lemmas: encode_formulas(&terms, &lemmas) })
}

/// For each variable of a slice, that of the whole. A worker adds the one for the first step where there is none.
pub fn vars_with_first(whole: &System, vars: &[usize]) -> Vec<usize> {
    let first = whole.vars.iter().position(|(var, _)| *var == Var::First);
    vars.iter().copied().chain(first.filter(|first| !vars.contains(first))).collect()
}

/// Over the variables of the cone's whole. The stored proof may be of a system with further goals, which count too.
pub fn of_proof(archive: &Archive, cone: &Cone, fact: &Fact) -> Option<Invariant> {
    let (key, goal) = fact.proof()?;
    let (proof, system) = archive.proof(key)?;
    let mut system = System::decode(&system).ok()?;
    let mut theirs = slice(&system, &[*system.goals.get(goal as usize)?], &system.constraints).vars;
    let (first, mut facts) = (system.first(), system.read_lemmas(&proof.invariant.lemmas));
    theirs.extend(system.terms.as_var(first).filter(|first| !theirs.contains(first)));
    facts.extend(proof.goals.iter().filter(|&&own| own != goal).filter_map(|&own| system.goals.get(own as usize)));
    let numbers =
        FxHashMap::<usize, usize>::from_iter(theirs.into_iter().zip(vars_with_first(cone.whole(), cone.vars())));
    let invariant = Invariant { lemmas: encode_formulas(&system.terms, &facts), ..proof.invariant };
    Some(renamed(&invariant, |var| numbers.get(&var).copied()))
}
