//! The workers: what each is at, and whether it is alive.

use std::rc::{Rc, Weak};
use std::time::Duration;

use super::host::{Host, Process};
use super::rank::Rank;
use super::ticket::Submission;
use crate::running_time::Instant;

/// A worker reports all the time while it computes. One that is silent for so long is suspended, or hangs.
pub(super) const SILENCE: Duration = Duration::from_secs(5);
const SILENCE_AT_THE_START: Duration = Duration::from_secs(30);
const MOST_FAILED_LAUNCHES: u32 = 3;

/// One lane of one job, on a worker.
pub(super) struct Assignment {
    pub rank: Rank,
    pub submission: Weak<Submission>,
    /// When it was given out, or when its worker was ready if that was later.
    pub started: Instant,
    /// The work of its present slice.
    pub slice: Duration,
    /// How far it has taken the job's, the account's and the pool's count of work.
    pub reached: [Duration; 3],
}

impl Assignment {
    pub fn wanted(&self) -> Option<Rc<Submission>> {
        Submission::if_wanted(&self.submission)
    }
}

pub(super) struct Worker {
    pub id: u64,
    pub process: Box<dyn Process>,
    pub assignment: Option<Assignment>,
    pub last_heard: Option<Instant>,
    /// When it last said more than that it is alive.
    pub last_finding: Option<Instant>,
}

impl Worker {
    pub fn is_lost(&self, now: Instant) -> bool {
        let Some(Assignment { started, .. }) = self.assignment else { return false };
        self.last_heard.map_or(now - started > SILENCE_AT_THE_START, |heard| now - heard.max(started) > SILENCE)
    }
}

pub(super) struct Crew {
    pub host: Box<dyn Host>,
    pub workers: Vec<Worker>,
    /// How many launchers in a row have ended without starting a worker.
    pub failed_launches: u32,
}

impl Crew {
    pub fn hire(&mut self) -> std::io::Result<()> {
        // A worker of an earlier pool may still have messages in the channel.
        let id = fastrand::u64(..);
        let process = self.host.start(id)?;
        self.workers.push(Worker { id, process, assignment: None, last_heard: None, last_finding: None });
        Ok(())
    }

    /// Gives its lane, if that is still wanted.
    pub fn stop(&mut self, at: usize) -> Option<(Rank, Rc<Submission>)> {
        let assignment = self.workers.swap_remove(at).assignment?;
        Some((assignment.rank, assignment.wanted()?))
    }

    /// It gets no job while it is there, so time in a queue counts against no limit.
    pub fn is_in_a_queue(&self, worker: &Worker) -> bool {
        self.host.is_queued() && worker.last_heard.is_none()
    }

    pub fn free_worker(&self) -> Option<usize> {
        self.workers.iter().position(|worker| worker.assignment.is_none() && !self.is_in_a_queue(worker))
    }

    /// Starting a worker takes longer than waiting for one whose job is over, or that is in a queue already.
    pub fn soon_free(&self) -> usize {
        let is_coming = |worker: &&Worker| match self.host.is_queued() {
            true => self.is_in_a_queue(worker),
            false => worker.assignment.as_ref().is_some_and(|own| own.wanted().is_none()),
        };
        self.workers.iter().filter(is_coming).count()
    }

    /// A cluster may refuse only the jobs past a quota, so the workers that it has taken go on.
    pub fn is_refused(&self) -> bool {
        self.failed_launches >= MOST_FAILED_LAUNCHES
    }
}
