//! One job, to the first of its events that answers a question.

use std::time::Duration;

use super::context::Client;
use super::efforts::Aim;
use crate::model::Key;
use crate::prove::Finding;
use crate::schedule::{Allowance, Ending, FIRST_SLICE, Update};
use crate::worker::{Event, Job};

/// How long a job may run, and whether the store is to know that it was in vain.
#[derive(Clone, Copy)]
pub enum Budget {
    /// For an answer that comes within this time or not at all. It is sought once.
    Probe(Duration),
    /// The limit on a node, or this if it is less, for all runs together.
    Search(Duration),
    /// This long, within the limit on a node. The caller may come back with more.
    Patience(Duration),
    /// Until the account has spent this much.
    Until(Duration),
}

impl Budget {
    pub const PROBE: Budget = Budget::Probe(FIRST_SLICE);
    pub const SEARCH: Budget = Budget::Search(Duration::MAX);
    /// The limit on a node, at each run.
    pub const WHOLE: Budget = Budget::Patience(Duration::MAX);

    fn allowance(self, node_limit: Duration) -> Allowance {
        let (until, slow_after) = match self {
            Budget::Probe(patience) => (Duration::MAX, patience),
            Budget::Search(limit) => (limit.min(node_limit), Duration::MAX),
            Budget::Patience(patience) => (node_limit, patience),
            Budget::Until(until) => (until, Duration::MAX),
        };
        Allowance { slow_after, ..Allowance::until(until) }
    }

    /// As much time, whatever earlier runs have had.
    pub(super) fn afresh(self, node_limit: Duration) -> Budget {
        match self {
            Budget::Probe(patience) => Budget::Patience(patience),
            Budget::Search(limit) => Budget::Until(limit.min(node_limit)),
            Budget::Patience(_) | Budget::Until(_) => self,
        }
    }
}

/// Why there is no answer.
pub enum Open {
    /// More patience may help.
    Slow,
    /// With the reason in words.
    Ended(Ending, String),
    /// An earlier run has used up the budget, and gave this reason.
    Spent(String),
}

impl Open {
    pub fn reason(self) -> String {
        match self {
            Open::Slow => "it takes too long".into(),
            Open::Ended(_, reason) | Open::Spent(reason) => reason,
        }
    }
}

impl Client<'_> {
    /// Jobs with one key are one job.
    pub async fn run<T, A>(&self, key: Key, budget: Budget, job: impl FnOnce() -> Job, mut answer: A) -> Result<T, Open>
    where
        A: FnMut(Event) -> Option<T>,
    {
        let Client { context, account } = self;
        let (efforts, allowance) = (context.efforts(), budget.allowance(context.node_limit()));
        let spent = || Open::Spent(efforts.read(key).reason.unwrap_or_default());
        match budget {
            Budget::Probe(_) if !efforts.is_due(key, Aim::Probe) => return Err(spent()),
            Budget::Search(_) if !efforts.is_due(key, Aim::Search) => return Err(spent()),
            _ => {}
        }
        let job_key = Key::of("job", &(key, allowance.slow_after));
        let (mut ticket, mut stuck) = (context.pool.borrow_mut().submit(job_key, account, allowance, job), None);
        let open = loop {
            match ticket.next().await {
                Update::Event(Event::Found(Finding::Stuck(_, why))) => stuck = Some(why),
                Update::Event(event) => {
                    if let Some(found) = answer(event) {
                        return Ok(found);
                    }
                }
                Update::Slow => break Open::Slow,
                Update::Over(ending) => break Open::Ended(ending.clone(), stuck.unwrap_or(ending.to_string())),
            }
        };
        match (budget, &open) {
            (_, Open::Ended(Ending::CutShort(_), _)) => {}
            (Budget::Probe(_), _) => efforts.note_probed(key),
            (Budget::Search(_), Open::Ended(how, why)) => efforts.note_searched(key, ticket.ran(), how, Some(why)),
            _ => {}
        }
        Err(open)
    }

    /// For a job whose answer only guides the search, and is not stored.
    pub async fn probe<T>(&self, kind: &str, job: Job, answer: impl FnMut(Event) -> Option<T>) -> Option<T> {
        self.run(Key::of(kind, &job), Budget::PROBE, || job, answer).await.ok()
    }
}
