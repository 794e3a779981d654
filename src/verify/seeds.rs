//! Old lemmas and counterexamples, in the variables of today's problem. The engines trust none of them.

use std::time::Duration;

use cache_format::Invariant;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::history::Labelled;
use super::unit::UnitState;
use crate::certify::Problem;
use crate::discharge::{Context, Lemmas, Question, merged, renamed};
use crate::goals::inward;
use crate::model::{Key, Trace};
use crate::prove::Seeds;

/// For each stored proof, today's variable for each of its own.
type Renamings = IndexMap<Key, FxHashMap<usize, usize>>;
/// Today's variable for each label.
type Numbers = FxHashMap<u64, usize>;

pub fn seeds(context: &Context, unit: &UnitState, labels: &[u64], problem: &Problem, questions: &[Question]) -> Seeds {
    let (archive, numbers) = (&context.archive, Numbers::from_iter(labels.iter().copied().zip(0..)));
    let by_label = |trace: &Trace| trace.renamed(|label| Some(*numbers.get(&label)? as u64));
    let mut traces = Vec::new();
    for question in questions {
        traces.extend(question.claimed.as_ref().map(|trace| inward(trace, problem.vars())));
        let verdict = unit.verdicts.get(question.goal.at());
        traces.extend(verdict.and_then(|verdict| Some(by_label(verdict.counterexample()?))));
    }
    traces.extend(unit.before.traces.iter().filter_map(|trace| Trace::decode(trace).ok()).map(|own| by_label(&own)));
    let asked = questions.iter().filter(|question| !question.is_lemma);
    let stored = |(proof, numbers): (Key, FxHashMap<usize, usize>)| {
        Some(renamed(&Lemmas::stored(archive, proof, Vec::new())?.invariant, |old| numbers.get(&old).copied()))
    };
    let mut old = Vec::from_iter(renamings(unit, problem, questions, &numbers).into_iter().filter_map(stored));
    old.extend(unit.searches.inherited.borrow().iter().map(|own| own.renamed(labels.iter().copied())));
    // The repair is what makes lemmas of proven goals.
    old.extend(questions.iter().any(|own| own.is_lemma).then(|| Invariant { depth: 1, ..Invariant::default() }));
    Seeds {
        old: merged(&old),
        traces: traces.iter().map(Trace::encode).collect(),

        is_retry: unit.searches.is_retrying() || context.retries,
        spent: Duration::from_millis(asked.map(|own| own.record.search_milliseconds).min().unwrap_or(0)),
        cleared: questions.iter().map(|question| archive.cleared(question.goal.cone().key())).collect(),
        efforts: questions.iter().map(|question| question.record.effort).collect(),
        ..Seeds::default()
    }
}

fn renamings(unit: &UnitState, problem: &Problem, questions: &[Question], numbers: &Numbers) -> Renamings {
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
