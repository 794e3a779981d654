//! The rungs that need no search: a fact of this machine, a claim that checks out, or a proof that an edit has missed.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use cache_format::{self as disk, Record};
use futures::future::join_all;
use rustc_hash::FxHashMap;

use super::ask::Unconfirmed;
use super::attempt::{Attempt, Reach};
use super::history::Labelled;
use super::question::Question;
use crate::certify::replay::{first_failure, is_affordable};
use crate::certify::{Goal, Stored, StoredProof, Twin};
use crate::goals::outward;
use crate::model::{Key, System, Trace};
use crate::prove::How;

impl Attempt {
    /// Gives back the goals that have no answer yet.
    pub(super) async fn look_up(&self, goals: Vec<Goal>, reach: Reach) -> Vec<Question> {
        let context = &self.ladder.context;
        let find = async |goal: &Goal| {
            let (key, local) = (goal.cone().key(), context.archive.fact(goal.cone().key()));
            if reach == Reach::LocalStore { local } else { context.or_download(key, local).await }
        };
        let found = join_all(goals.iter().map(find)).await;
        let (mut unanswered, mut by_proof) = (Vec::new(), BTreeMap::<Key, Vec<(u32, Goal)>>::new());
        for (goal, found) in goals.into_iter().zip(found) {
            match found {
                None => match context.archive.twin(goal.cone()) {
                    None => unanswered.push(goal.into()),
                    Some(Twin::Falsified(fact)) => self.accept(&goal, &fact, (How::Cached, None), reach),
                    Some(Twin::Valid(twin)) => {
                        self.unit.verdicts.accept_twin(&goal, &twin);
                        self.unit.note_settled(goal.at(), self.detail, How::Cached, None);
                    }
                },
                Some(Stored::Trusted(fact)) => self.accept(&goal, &fact, (How::Cached, None), reach),
                Some(Stored::Claimed(record)) => match &*record {
                    Record::Verdict(disk::Verdict::Valid { proof, goal: number }) => {
                        by_proof.entry(*proof).or_default().push((*number, goal));
                    }
                    other => unanswered.push(self.with_claimed_trace(goal, other)),
                },
            }
        }
        let unproven = join_all(by_proof.into_iter().map(|(proof, goals)| self.recheck(proof, goals))).await;
        unanswered.extend(unproven.into_iter().flatten().map(Question::from));
        unanswered
    }

    /// Gives back the questions whose last proofs used what has been edited.
    pub(super) fn carry_proofs(&self, mut questions: Vec<Question>) -> Vec<Question> {
        /// In sizes of the view. A job is quicker than reading a system that is larger still.
        const LARGEST_WORTH_READING: usize = 32;
        let (unit, mut by_proof) = (&self.unit, BTreeMap::<Key, (&[u64], Vec<usize>)>::new());
        for goal in questions.iter().map(|question| question.goal.at()).filter(|&goal| unit.is_open(goal)) {
            if let Some(Labelled { proof, labels }) = unit.before.last_proof(goal) {
                by_proof.entry(*proof).or_insert((labels, Vec::new())).1.push(goal);
            }
        }
        let numbers = LazyCell::new(|| FxHashMap::<u64, usize>::from_iter(self.view.labels().iter().copied().zip(0..)));
        by_proof.retain(|_, (labels, _)| labels.len() <= LARGEST_WORTH_READING * self.view.labels().len());
        for (key, (labels, goals)) in by_proof {
            let Some(proof) = StoredProof::read(key, &self.ladder.context.archive) else { continue };
            let pairing = Vec::from_iter(labels.iter().map(|label| numbers.get(label).copied()));
            for goal in unit.verdicts.accept_carried(&self.view, &goals, &proof, &pairing) {
                unit.note_settled(goal, self.detail, How::Cached, None);
            }
        }
        questions.retain(|question| self.wants(question.goal.at()));
        questions
    }

    /// A claimed counterexample that replays is a seed: a worker still has to rule out shorter ones.
    fn with_claimed_trace(&self, goal: Goal, record: &Record) -> Question {
        let (cone, whole) = (goal.cone(), self.view.system());
        let trace = match record {
            Record::Verdict(disk::Verdict::Falsified(trace)) => Trace::decode(trace).ok(),
            _ => None,
        };
        let replays = |trace: &Trace| {
            let system = System { constraints: cone.constraints().to_vec(), ..System::clone(whole) };
            is_affordable(&system, trace) && first_failure(&system, cone.goal(), trace).is_some()
        };
        let claimed = trace.map(|trace| outward(&trace, cone.vars())).filter(replays);
        if claimed.is_none() {
            self.ladder.context.discard(cone.key(), self.unit.node());
        }
        Question { claimed, ..goal.into() }
    }

    /// Certifies a claimed proof of these goals, each with its number there. Gives back those that it does not prove.
    async fn recheck(&self, key: Key, goals: Vec<(u32, Goal)>) -> Vec<Goal> {
        let context = &self.ladder.context;
        let cones = goals.iter().map(|(number, goal)| (*number, goal.cone().clone())).collect();
        let outcome = self.ladder.recheck_proof(key, cones, &self.unit.account).await;
        for (at, fact) in outcome.iter().flatten() {
            self.accept(&goals[*at].1, fact, (How::Rechecked, None), Reach::LocalStore);
        }
        let unproven =
            Vec::from_iter(goals.into_iter().map(|(_, goal)| goal).filter(|own| !self.unit.is_final(own.at())));
        for key in unproven.iter().map(|goal| goal.cone().key()) {
            match outcome {
                Ok(_) | Err(Unconfirmed::Refused) => context.discard(key, self.unit.node()),
                Err(Unconfirmed::Missing) => context.forget(key),
                Err(Unconfirmed::Undecided) => {}
            }
        }
        unproven
    }
}
