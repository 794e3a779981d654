//! Ends a query that has passed its limit. Z3's own timer wakes a thread for each query, which costs more than most do.

use std::sync::{Mutex, Once};
use std::time::Duration;

use super::library::{Z3_context, Z3_solver, Z3_solver_interrupt};
use super::raw::context;
use crate::running_time::Instant;

const PRECISION: Duration = Duration::from_millis(20);

#[derive(PartialEq)]
struct Query(Z3_context, Z3_solver, Instant);

// Z3 lets any thread interrupt a solver, and a query is listed only while its solver is alive.
unsafe impl Send for Query {}

static RUNNING: Mutex<Vec<Query>> = Mutex::new(Vec::new());

fn running() -> std::sync::MutexGuard<'static, Vec<Query>> {
    RUNNING.lock().expect("no holder panics")
}

fn keep_watch() {
    loop {
        std::thread::sleep(PRECISION);
        for &Query(context, solver, _) in running().iter().filter(|query| query.2 <= Instant::now()) {
            unsafe { Z3_solver_interrupt(context, solver) }
        }
    }
}

/// Gives the result, and whether the time was up.
pub fn limited<T>(solver: Z3_solver, limit: Duration, query: impl FnOnce() -> T) -> (T, bool) {
    static WATCH: Once = Once::new();
    WATCH.call_once(|| _ = std::thread::spawn(keep_watch));
    let deadline = Instant::now() + limit;
    running().push(Query(context(), solver, deadline));
    let result = query();
    running().retain(|query| query.1 != solver);
    (result, deadline <= Instant::now())
}
