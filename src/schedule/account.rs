//! Who work is done for, and how much has been done.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

/// The node that work is done for.
pub struct Account {
    pub node: Arc<str>,
    pub spent: Cell<Duration>,
    /// Lower goes first.
    pub priority: i64,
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
