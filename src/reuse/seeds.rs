//! A unit's old lemmas and counterexamples, in the variables of today's problem. The engines trust none of them.

use cache_format::{Evidence, Invariant, Proof, Record};
use rustc_hash::FxHashMap;

use crate::certify::{Archive, Problem, View};
use crate::goals::inward;
use crate::model::{Terms, Trace, decode_formulas, encode_formulas};
use crate::prove::Seeds;
use crate::store::Shelf;

/// A worker adds the variable for the first step, whose label is 0, where a slice has none.
pub fn slice_labels(view: &View, problem: &Problem) -> Vec<u64> {
    let labels = problem.vars().iter().map(|&var| view.labels()[var]);
    labels.chain((!problem.vars().contains(&0)).then_some(0)).collect()
}

/// `claimed` traces go by the view's variables.
pub fn seeds<'a>(
    archive: &Archive,
    before: &Evidence,
    view: &View,
    problem: &Problem,
    claimed: impl Iterator<Item = &'a Trace>,
) -> Seeds {
    let numbers: FxHashMap<u64, usize> = slice_labels(view, problem).into_iter().zip(0..).collect();
    let old = before.traces.iter().filter_map(|trace| Trace::decode(trace).ok());
    let old = old.map(|trace| trace.renamed(|label| Some(*numbers.get(&label)? as u64)));
    let traces = claimed.map(|trace| inward(trace, problem.vars())).chain(old);
    Seeds {
        old: old_lemmas(archive, before, &numbers),
        traces: traces.map(|trace| trace.encode()).collect(),
        shared: Invariant::default(),
    }
}

/// `numbers` has today's variable for each label. A lemma about one that is gone is left out.
fn old_lemmas(archive: &Archive, before: &Evidence, numbers: &FxHashMap<u64, usize>) -> Option<Invariant> {
    let (mut terms, mut lemmas, mut depth) = (Terms::default(), Vec::new(), None);
    for (proof, old_labels) in &before.proofs {
        let record = archive.read(Shelf::Bulk, *proof);
        let Some(Record::Proof(Proof { invariant, .. })) = record.as_deref() else { continue };
        let var = |old: usize, _| numbers.get(old_labels.get(old)?).copied();
        lemmas.extend(decode_formulas(&mut terms, &invariant.lemmas, var).into_iter().flatten());
        depth = depth.max(Some(invariant.depth));
    }
    lemmas.sort();
    lemmas.dedup();
    Some(Invariant { depth: depth?, lemmas: encode_formulas(&terms, &lemmas) })
}
