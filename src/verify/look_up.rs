//! The ways to a verdict that need no search: what is stored or claimed, and a proof that an edit has missed.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::attempt::Attempt;
use super::history::Labelled;
use crate::certify::{Goal, StoredProof};
use crate::discharge::{self, Known, Question, Reach};
use crate::model::Key;
use crate::prove::How;
use crate::techniques::Technique;

/// Gives back the goals that have no answer yet.
pub async fn look_up(attempt: &Attempt, goals: Vec<Goal>, reach: Reach) -> Vec<Question> {
    let accept = |goal: &Goal, known| match known {
        Known::Fact(fact, how) => attempt.accept(goal, &fact, (how, None), reach),
        Known::Valid(duplicate) => {
            attempt.unit.verdicts.accept_duplicate(goal, &duplicate);
            attempt.unit.note_settled(goal.at(), attempt.approach.abstraction, How::Cached, None);
        }
    };
    discharge::look_up(&attempt.verifier.context, goals, (&attempt.unit.account, reach), accept).await
}

/// Settles what this machine's store can.
pub async fn look_up_only(attempt: &Attempt, goals: &[usize]) {
    look_up(attempt, attempt.pose(goals), Reach::LocalStore).await;
}

/// Gives back the questions whose last proofs used what has been edited.
pub fn carry_proofs(attempt: &Attempt, mut questions: Vec<Question>) -> Vec<Question> {
    /// In sizes of the view. A job is quicker than reading a system that is larger still.
    const LARGEST_WORTH_READING: usize = 32;
    if !attempt.verifier.context.allows(Technique::Carrying) {
        return questions;
    }
    let (unit, mut by_proof) = (&attempt.unit, BTreeMap::<Key, (&[u64], Vec<usize>)>::new());
    for goal in questions.iter().map(|question| question.goal.at()).filter(|&goal| unit.is_open(goal)) {
        if let Some(Labelled { proof, labels }) = unit.before.last_proof(goal) {
            by_proof.entry(*proof).or_insert((labels, Vec::new())).1.push(goal);
        }
    }
    let numbers =
        LazyCell::new(|| FxHashMap::<u64, usize>::from_iter(attempt.approach.view.labels().iter().copied().zip(0..)));
    by_proof.retain(|_, (labels, _)| labels.len() <= LARGEST_WORTH_READING * attempt.approach.view.labels().len());
    for (key, (labels, goals)) in by_proof {
        let Some(proof) = StoredProof::read(key, &attempt.verifier.context.archive) else { continue };
        let pairing = Vec::from_iter(labels.iter().map(|label| numbers.get(label).copied()));
        for goal in unit.verdicts.accept_carried(&attempt.approach.view, &goals, &proof, &pairing) {
            unit.note_settled(goal, attempt.approach.abstraction, How::Cached, None);
        }
    }
    questions.retain(|question| attempt.wants(question.goal.at()));
    questions
}
