//! The one module that talks to Z3. Only workers call it.

mod alarm;
mod fixedpoint;
mod raw;
mod read;
mod solver;

pub use fixedpoint::{Reachability, eliminate, parse_definition, spacer};
pub use solver::{Answer, Model, Solver, TIMED_OUT};

use std::sync::atomic::{AtomicU64, Ordering};

static QUERIES: AtomicU64 = AtomicU64::new(0);

/// How many queries this process has made since it was last asked.
pub fn take_query_count() -> u64 {
    QUERIES.swap(0, Ordering::Relaxed)
}

fn count_query() {
    QUERIES.fetch_add(1, Ordering::Relaxed);
}

/// Pays for the context now, so that the first job need not.
pub fn warm_up() {
    raw::context();
}
