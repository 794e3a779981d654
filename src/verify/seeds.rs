//! Old lemmas and counterexamples, in the variables of today's problem. The engines trust none of them.

use std::time::Duration;

use cache_format::{Hint, Invariant, Proof, Record, Samples};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::history::Labelled;
use super::unit::UnitState;
use crate::certify::{Archive, Problem, View};
use crate::discharge::{Context, Question, merged};
use crate::goals::inward;
use crate::model::{Key, Terms, Trace, decode_formulas, encode_formulas};
use crate::prove::Seeds;
use crate::store::Shelf;

/// For each stored proof, today's variable for each of its own.
type Renamings = IndexMap<Key, FxHashMap<usize, usize>>;

/// A worker adds the variable for the first step, whose label is 0, where a slice has none.
pub fn slice_labels(view: &View, problem: &Problem) -> Vec<u64> {
    let labels = problem.vars().iter().map(|&var| view.labels()[var]);
    labels.chain((!problem.vars().contains(&0)).then_some(0)).collect()
}

pub fn seeds(context: &Context, unit: &UnitState, view: &View, problem: &Problem, questions: &[Question]) -> Seeds {
    let archive = &context.archive;
    let numbers: FxHashMap<u64, usize> = slice_labels(view, problem).into_iter().zip(0..).collect();
    let by_label = |trace: &Trace| trace.renamed(|label| Some(*numbers.get(&label)? as u64));
    let mut traces = Vec::new();
    for question in questions {
        traces.extend(question.claimed.as_ref().map(|trace| inward(trace, problem.vars())));
        let verdict = unit.verdicts.get(question.goal.at());
        traces.extend(verdict.and_then(|verdict| Some(by_label(verdict.counterexample()?))));
    }
    traces.extend(unit.before.traces.iter().filter_map(|trace| Trace::decode(trace).ok()).map(|own| by_label(&own)));
    let asked = questions.iter().filter(|question| !question.is_lemma);
    let own = lemmas(archive, renamings(unit, problem, questions, &numbers), questions.iter().any(|own| own.is_lemma));
    let inherited =
        unit.searches.inherited.borrow().as_ref().map(|own| own.renamed(slice_labels(view, problem).into_iter()));
    Seeds {
        old: if inherited.is_some() { merged(&Vec::from_iter(own.into_iter().chain(inherited))) } else { own },
        traces: traces.iter().map(Trace::encode).collect(),
        samples: questions.iter().find_map(|question| samples(archive, question.record.samples?, &numbers)),
        frames: Default::default(),
        shared: Vec::new(),
        is_retry: unit.searches.is_retrying() || context.retries,
        spent: Duration::from_millis(asked.map(|own| own.record.search_milliseconds).min().unwrap_or(0)),
        cleared: questions.iter().map(|question| archive.cleared(question.goal.cone().key())).collect(),
        efforts: questions.iter().map(|question| question.record.effort).collect(),
    }
}

fn samples(archive: &Archive, key: Key, numbers: &FxHashMap<u64, usize>) -> Option<Samples> {
    let Record::Hint(Hint::Samples(samples)) = &*archive.read(Shelf::Bulk, key)? else { return None };
    let states = Trace::decode(&samples.states).ok()?.renamed(|label| Some(*numbers.get(&label)? as u64));
    Some(Samples { stage: samples.stage, states: states.encode() })
}

fn renamings(
    unit: &UnitState,
    problem: &Problem,
    questions: &[Question],
    numbers: &FxHashMap<u64, usize>,
) -> Renamings {
    let (mut renamings, mut seen) = (Renamings::default(), FxHashSet::default());
    for question in questions {
        if let Some((lemmas, old)) = &question.record.lemmas {
            let pairs = old.iter().zip(question.numbers_in_problem(problem));
            renamings.entry(*lemmas).or_default().extend(pairs.map(|(&old, new)| (old as usize, new as usize)));
        }
        for Labelled { proof, labels } in unit.findings.proofs_for(question.goal.at()) {
            if seen.insert(proof) {
                let pairs = labels.iter().enumerate().filter_map(|(old, label)| Some((old, *numbers.get(label)?)));
                renamings.entry(proof).or_default().extend(pairs);
            }
        }
    }
    renamings
}

/// A lemma about a variable that is gone is left out.
fn lemmas(archive: &Archive, renamings: Renamings, has_goals_as_lemmas: bool) -> Option<Invariant> {
    let (mut terms, mut lemmas, mut depth) = (Terms::default(), Vec::new(), has_goals_as_lemmas.then_some(1));
    for (proof, renaming) in renamings {
        let record = archive.read(Shelf::Bulk, proof);
        let Some(Record::Proof(Proof { invariant, .. })) = record.as_deref() else { continue };
        let var = |old: usize, _| renaming.get(&old).copied();
        lemmas.extend(decode_formulas(&mut terms, &invariant.lemmas, var).into_iter().flatten());
        depth = depth.max(Some(invariant.depth));
    }
    lemmas.sort();
    lemmas.dedup();
    Some(Invariant { depth: depth?, lemmas: encode_formulas(&terms, &lemmas) })
}
