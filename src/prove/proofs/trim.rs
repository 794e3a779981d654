//! Drops the lemmas that a proof can do without. Most generated ones are such, and each costs time to certify.

use std::time::Duration;

use cache_format::Invariant;

use crate::model::{System, Term, encode_formulas};
use crate::prove::induction::Induction;

/// Each lemma costs a few queries, so a longer proof is left as it is.
const MOST_LEMMAS: usize = 100;
const LIMIT: Duration = Duration::from_millis(250);

/// A part of the invariant that still proves `goals`. Any part of it holds at the first steps.
pub fn trim(system: &mut System, goals: &[Term], invariant: Invariant) -> Invariant {
    let mut kept = system.read_lemmas(&invariant.lemmas);
    // The instances that a proof with quantifiers names are for its lemmas as they are.
    if kept.is_empty() || kept.len() > MOST_LEMMAS || system.terms.is_quantified() {
        return invariant;
    }
    let mut induction = Induction::new(system, true);
    for lemma in kept.clone().into_iter().rev() {
        if !kept.contains(&lemma) {
            continue;
        }
        let others = kept.iter().copied().filter(|&other| other != lemma).chain(goals.iter().copied()).collect();
        let Ok(survivors) = induction.survivors(system, &[], others, invariant.depth as usize, LIMIT) else { break };
        if goals.iter().all(|goal| survivors.contains(goal)) {
            kept.retain(|&other| other != lemma && survivors.contains(&other));
        }
    }
    Invariant { depth: invariant.depth, lemmas: encode_formulas(&system.terms, &kept) }
}
