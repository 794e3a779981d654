//! Who work is done for, and how much has been done.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

pub const FIRST_SLICE: Duration = Duration::from_millis(600);

/// The node that work is done for.
pub struct Account {
    pub node: Arc<str>,
    /// The work of its jobs. Lanes that run side by side count once.
    pub spent: Cell<Duration>,
    /// Counts the saves. The work for a later one goes first.
    pub revision: u64,
    /// Its jobs go before others that are like them.
    pub is_urgent: bool,
}

/// What a job is expected to be like, from the first served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// It repeats work that has come to an end before.
    Familiar,
    New,
    /// Its goals have their verdicts, so nothing waits for it.
    Polishing,
    /// It has had a long time before, in vain.
    Hard,
}

/// The terms on which a job runs.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub priority: Priority,
    /// The job ends when its account has spent this much.
    pub until: Duration,
    /// Those who wait for it are told when a lane has run this long.
    pub slow_after: Duration,
}

impl Allowance {
    /// For a job that nothing is known of.
    pub fn until(until: Duration) -> Allowance {
        Allowance { priority: Priority::New, until, slow_after: FIRST_SLICE }
    }
}

#[derive(Default)]
pub struct Usage {
    pub solver_calls: u64,
    pub solver_time: Duration,
    pub workers_started: u64,
    pub time_by_node: BTreeMap<Arc<str>, Duration>,
    pub reverified: BTreeSet<Arc<str>>,
    pub warnings: Vec<String>,
}
