//! Which lane goes first, and when one that is running gives way.
//!
//! Every job's first lane goes before any job's second. A lane that has used its slice gives way to those waiting,
//! and goes on later with a longer one, so that one hard job holds up no other.

use std::cmp::Reverse;
use std::time::Duration;

use super::account::{FIRST_SLICE, Priority};
use super::ticket::Submission;
use crate::prove::Lane;

/// How long a familiar job waits for one that is less likely to end soon.
const COURTESY: Duration = Duration::from_millis(50);

/// The place in the queue of one lane of one job.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub is_spare: bool,
    /// The slices that the lane has used up, counted from its `first_round`.
    pub round: u32,
    /// A repair counts as the first, and so does the search that races it.
    pub lane: usize,
    pub revision: Reverse<u64>,
    pub priority: Priority,
    pub is_urgent: Reverse<bool>,
    pub arrival: u64,
    /// Among all the job's lanes.
    pub place: usize,
}

impl Rank {
    pub fn new(submission: &Submission, place: usize, arrival: u64) -> Rank {
        let lane = place.saturating_sub((submission.lanes[0] == Lane::Repair).into());
        let (account, priority) = (&submission.account, submission.allowance.priority);
        let (revision, is_urgent) = (Reverse(account.revision), Reverse(account.is_urgent));
        let (is_spare, round) = (place >= submission.regular, Rank::first_round(priority));
        Rank { is_spare, round, lane, revision, priority, is_urgent, arrival, place }
    }

    /// A hard job goes after the first slices of all others.
    fn first_round(priority: Priority) -> u32 {
        u32::from(priority == Priority::Hard)
    }

    pub fn restarts(self) -> u32 {
        self.round - Rank::first_round(self.priority)
    }

    /// Such a job is probably quick, and may be what the user has just saved.
    pub fn is_untried(self) -> bool {
        !self.is_spare && self.round == 0 && self.lane == 0
    }

    /// A first lane's engines soon get to a depth at which they find little.
    fn slice(self) -> Duration {
        let doublings = if self.lane == 0 { self.round + self.round.min(1) } else { self.round * 2 };
        FIRST_SLICE.saturating_mul(2u32.saturating_pow(doublings))
    }

    /// How long this lane may run while the other waits. A repair cannot go on from where it was stopped.
    pub fn patience(self, submission: &Submission, waiting: Rank) -> Duration {
        let is_repairing = submission.lanes[self.place] == Lane::Repair;
        match () {
            _ if self.is_spare => Duration::ZERO,
            _ if submission.job.borrow().runs_to_its_end() => Duration::MAX,
            _ if !waiting.is_untried() => self.slice().max(FIRST_SLICE * 4 * is_repairing.into()),
            _ if self.priority == Priority::Hard => COURTESY,
            _ if is_repairing => FIRST_SLICE * 4,
            _ if waiting.priority == Priority::Familiar && !self.is_untried() => COURTESY,
            _ => FIRST_SLICE,
        }
    }

    /// Its place after it has run so long and given way.
    pub fn after(self, ran: Duration) -> Rank {
        Rank { round: self.round + u32::from(ran > FIRST_SLICE), ..self }
    }
}
