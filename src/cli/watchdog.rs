//! Keeps `--timeout` and Ctrl-C while the sources are read, which nothing else can cut short.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::{UNKNOWN, exit, show_alone};
use crate::diagnostic::Diagnostic;
use crate::report::Report;
use crate::running_time::{Instant, interruption};

/// A report with the goals is worth waiting for so long.
const GRACE: Duration = Duration::from_millis(700);
const LOOK_EVERY: Duration = Duration::from_millis(25);

/// If the work is still going on past the cutoff or an interruption, the process ends with a report that says so, which
/// `write` sees first. Nothing is lost, since the work is to prove and print nothing.
pub fn guarded<T>(cutoff: Option<Instant>, write: impl FnOnce(&Report) + Send, work: impl FnOnce() -> T) -> T {
    let (is_working, has_ended) = channel::<()>();
    let keep_watch = move || {
        while has_ended.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
            let limits = [(cutoff, "used its time"), (interruption(), "was interrupted")];
            if let Some((_, what)) = limits.iter().find(|(limit, _)| limit.is_some_and(|own| own.elapsed() > GRACE)) {
                let warning = Diagnostic::warning(None, format!("the run {what} before the sources were read"));
                let report = Report::of_diagnostics([warning], None);
                write(&report);
                show_alone(&report);
                return exit(UNKNOWN);
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(keep_watch);
        let _is_working = is_working;
        work()
    })
}
