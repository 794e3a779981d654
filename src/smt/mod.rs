//! The one module that talks to Z3 and to `cdcl`. Only workers call it, but for `replay`.

#[cfg(test)]
mod agreement;
mod alarm;
mod backend;
mod cases;
mod fallback;
mod finite_model;
mod fixedpoint;
mod floors;
pub mod grounding;
mod instantiation;
mod laws;
mod library;
mod linearization;
mod lookups;
mod model_check;
mod proposer;
mod quantified;
mod rationals;
mod raw;
mod read;
mod relevance;
pub mod replay;
mod script;
mod solver;
mod start;
mod triggers;
mod z3_solver;

pub use fixedpoint::{Reachability, eliminate, parse_definition, spacer};
pub use proposer::Proposer;
pub use quantified::Purpose;
pub use script::run_script;
pub use solver::{Answer, Model, Solver, TIMED_OUT};
pub use start::starter;
pub use z3_solver::Use;

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::running_time::Instant;
use crate::techniques::{Technique, Without};

thread_local! {
    /// Like Z3's context, it holds for all the solvers of a thread.
    static WITHOUT: Cell<Without> = Cell::default();
}

/// For the techniques that lie between a query and its solver.
pub fn switch_off(without: Without) {
    WITHOUT.set(without);
}

pub fn allows(technique: Technique) -> bool {
    WITHOUT.get().allows(technique)
}

static QUERIES: AtomicU64 = AtomicU64::new(0);
static NANOSECONDS: AtomicU64 = AtomicU64::new(0);

/// How many queries this process has started since it was last asked, and how long those that have ended took.
pub fn take_usage() -> (u64, Duration) {
    (QUERIES.swap(0, Ordering::Relaxed), Duration::from_nanos(NANOSECONDS.swap(0, Ordering::Relaxed)))
}

/// Counts one query, and times it until it is dropped.
struct Meter(Instant);

impl Meter {
    fn start() -> Meter {
        QUERIES.fetch_add(1, Ordering::Relaxed);
        Meter(Instant::now())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        NANOSECONDS.fetch_add(self.0.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }
}

pub fn solver_version() -> String {
    raw::text(unsafe { library::Z3_get_full_version() })
}
