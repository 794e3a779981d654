//! One job for several goals. It stores their answers, and how far it gets with the rest, however it ends.

use std::rc::Rc;
use std::time::Duration;

use cache_format::{Invariant, OpenGoal};

use super::context::Context;
use super::efforts::Aim;
use super::lemmas::merged;
use super::question::Question;
use crate::certify::{Attestation, Attested, Fact, Goal, Problem};
use crate::goals::{inward, outward};
use crate::model::{Key, Trace};
use crate::prove::{How, Seeds};
use crate::schedule::{Account, Allowance, Ending, Ticket, Update};
use crate::worker::Job;

/// What a search is about.
pub struct Submission {
    pub questions: Vec<Question>,
    pub problem: Problem,

    pub aim: Aim,
    /// Tells it from other jobs for the same goals.
    pub kind: &'static str,
}

pub struct Search {
    pub posed: Submission,
    context: Rc<Context>,
    account: Rc<Account>,
    ticket: Ticket,
    /// What the account had spent at the start.
    pub began: Duration,
    /// The places of the questions that the job is still to answer.
    asked: Vec<usize>,
    /// How large the job's lemmas and its frames were when they were stored, and where.
    lemmas: Option<([usize; 2], Key)>,
    pub ending: Option<Ending>,
}

impl Search {
    /// Jobs of one kind for the same goals are one job.
    pub fn submit(
        context: &Rc<Context>,
        posed: Submission,
        (account, allowance): (&Rc<Account>, Allowance),

        job: impl FnOnce(&Submission, Vec<u32>) -> Job,
    ) -> Search {
        let asked = Vec::from_iter((0..posed.questions.len()).filter(|&at| !posed.questions[at].is_lemma));
        let goals = Vec::from_iter(asked.iter().map(|&at| at as u32));
        let key = Key::of(posed.kind, &(posed.problem.key(), &goals));
        let ticket = context.pool.borrow_mut().submit(key, account, allowance, || job(&posed, goals));
        let (context, account, began) = (context.clone(), account.clone(), account.spent.get());
        Search { posed, context, account, ticket, began, asked, lemmas: None, ending: None }
    }

    /// The goals that it is still to answer.
    pub fn asked(&self) -> impl Iterator<Item = &Goal> {
        self.asked.iter().map(|&at| &self.posed.questions[at].goal)
    }

    pub fn is_over(&self) -> bool {
        self.asked.is_empty() || self.ending.is_some()
    }

    pub fn is_modular(&self) -> bool {
        matches!(*self.ticket.job(), Job::Modular(..))
    }

    pub fn ran(&self) -> Duration {
        self.ticket.ran()
    }

    pub async fn next(&mut self) -> Update {
        self.ticket.next().await
    }

    /// Stops asking about the other goals, and gives their places.
    pub fn retain(&mut self, is_wanted: impl Fn(&Goal) -> bool) -> Vec<u32> {
        self.asked.extract_if(.., |at| !is_wanted(&self.posed.questions[*at].goal)).map(|at| at as u32).collect()
    }

    /// Takes the goals at these places out of the job.
    pub fn withdraw(&self, places: Vec<u32>) {
        if !self.asked.is_empty() {
            self.context.pool.borrow_mut().withdraw(&self.ticket, places);
        }
    }

    /// Each is likely to be an invariant by itself.
    pub fn suggest(&self, candidates: Vec<Invariant>) {
        self.context.pool.borrow().suggest(&self.ticket, candidates);
    }

    /// Stores the facts, and gives each with the place of its question.
    pub fn admit(&mut self, attestation: &Attestation) -> Vec<(usize, Fact)> {
        let was_claimed = |goal: u32| self.posed.questions.get(goal as usize).is_some_and(|own| own.claimed.is_some());
        let is_new = !matches!(attestation.attested(), Attested::Falsified { goal, .. } if was_claimed(*goal));
        let facts = self.context.archive.admit(&self.posed.problem, attestation, is_new);
        let mut answered = vec![false; self.posed.questions.len()];
        facts.iter().for_each(|(at, _)| answered[*at] = true);
        self.asked.retain(|&at| !answered[at]);
        facts
    }

    /// Gives it as a run of its goal's cone. It is stored, so that no run looks for it again, also where it does not replay.
    pub fn admit_witness(&mut self, (at, trace, how): (u32, cache_format::Trace, How)) -> Option<(Goal, Trace, How)> {
        // A job that shortens gives its own back when it can do no more.
        let trace = Trace::decode(&trace).ok().filter(|_| !self.posed.aim.is_shortening())?;
        let at = self.asked.remove(self.asked.iter().position(|&own| own == at as usize)?);
        let goal = self.posed.questions[at].goal.clone();
        let trace = inward(&outward(&trace, self.posed.problem.vars()), goal.cone().vars());
        self.context.efforts().note_witness(goal.cone().key(), trace.encode());
        Some((goal, trace, how))
    }

    /// Nothing if the job has none.
    fn store_lemmas(&mut self) -> Option<Key> {
        let job = self.ticket.job();
        let Seeds { shared, frames, .. } = &job.search()?.seeds;
        let sizes = [shared.len(), frames.iter().flatten().map(|frames| frames.terms.len()).sum()];
        if self.lemmas.is_none_or(|(stored, _)| stored != sizes) {
            let frames = frames.iter().flatten().map(|lemmas| Invariant { depth: 1, lemmas: lemmas.clone() });
            let all = merged(&Vec::from_iter(shared.iter().cloned().chain(frames)))?;
            self.lemmas = Some((sizes, self.context.archive.write_lemmas(self.posed.problem.key(), all)));
        }
        self.lemmas.map(|(_, key)| key)
    }

    /// Writes a record for each open goal, which `complete` sees first, with where the job's lemmas are. Says whether
    /// there was anything to store.
    pub fn store_progress(&mut self, complete: impl Fn(&Goal, &mut OpenGoal, Option<Key>)) -> bool {
        let has_ended = matches!(self.ending, Some(Ending::Completed | Ending::OutOfTime(_)));
        if self.asked.is_empty() || self.is_modular() || self.ran().is_zero() && !has_ended {
            return false;
        }
        let (lemmas, efforts) = (self.store_lemmas(), self.context.efforts());
        let time = match self.ending {
            Some(Ending::OutOfTime(_)) if self.posed.aim.is_thorough() => self.account.spent.get() - self.began,
            _ => self.ran(),
        };
        for &at in &self.asked {
            let question = &self.posed.questions[at];
            let mut record = question.record.clone();
            if let Some(search) = self.ticket.job().search() {
                record.effort = search.seeds.efforts.get(at).copied().unwrap_or(record.effort);
            }
            if let Some(lemmas) = lemmas {
                record.lemmas = Some((lemmas, question.numbers_in_problem(&self.posed.problem)));
            }
            efforts.charge(&mut record, self.posed.aim, time, self.ending.as_ref());
            complete(&question.goal, &mut record, lemmas);
            efforts.write(question.goal.cone().key(), record);
        }
        true
    }
}
