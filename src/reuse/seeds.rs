//! Old lemmas and counterexamples, in the variables of today's problem. The engines trust none of them.

use std::time::Duration;

use cache_format::{Hint, Invariant, Needs, Proof, Record, Samples};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Context;
use super::history::Labelled;
use super::progress::Progress;
use super::question::Question;
use crate::certify::{Archive, Problem, View};
use crate::goals::inward;
use crate::model::{Key, Terms, Trace, decode_formulas, encode_formulas};
use crate::prove::Seeds;
use crate::store::Shelf;

/// For each stored proof, today's variable for each of its own.
type Renamings = IndexMap<Key, FxHashMap<usize, usize>>;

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

/// A worker adds the variable for the first step, whose label is 0, where a slice has none.
pub fn slice_labels(view: &View, problem: &Problem) -> Vec<u64> {
    let labels = problem.vars().iter().map(|&var| view.labels()[var]);
    labels.chain((!problem.vars().contains(&0)).then_some(0)).collect()
}

/// For each variable of a question's cone and then for the first step, its number in the problem.
pub fn numbers_in_problem(question: &Question, problem: &Problem) -> Vec<u32> {
    let numbers: FxHashMap<usize, u32> = problem.vars().iter().copied().zip(0..).collect();
    let vars = question.goal.cone().vars().iter().chain([&0]);
    vars.map(|var| numbers.get(var).copied().unwrap_or(numbers.len() as u32)).collect()
}

pub fn seeds(context: &Context, unit: &Progress, view: &View, problem: &Problem, questions: &[Question]) -> Seeds {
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
    let asked = questions.iter().filter(|question| !question.is_passenger);
    let own =
        lemmas(archive, renamings(unit, problem, questions, &numbers), questions.iter().any(|own| own.is_passenger));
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

fn renamings(unit: &Progress, problem: &Problem, questions: &[Question], numbers: &FxHashMap<u64, usize>) -> Renamings {
    let (mut renamings, mut seen) = (Renamings::default(), FxHashSet::default());
    for question in questions {
        if let Some((lemmas, old)) = &question.record.lemmas {
            let pairs = old.iter().zip(numbers_in_problem(question, problem));
            renamings.entry(*lemmas).or_default().extend(pairs.map(|(&old, new)| (old as usize, new as usize)));
        }
        for Labelled { proof, labels } in unit.findings.proofs_for(unit, question.goal.at()) {
            if seen.insert(proof) {
                let pairs = labels.iter().enumerate().filter_map(|(old, label)| Some((old, *numbers.get(label)?)));
                renamings.entry(proof).or_default().extend(pairs);
            }
        }
    }
    renamings
}

/// A lemma about a variable that is gone is left out.
fn lemmas(archive: &Archive, renamings: Renamings, has_passengers: bool) -> Option<Invariant> {
    let (mut terms, mut lemmas, mut depth) = (Terms::default(), Vec::new(), has_passengers.then_some(1));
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
