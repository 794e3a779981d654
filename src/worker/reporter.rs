//! A worker's reports, each with the work since the last.

use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;
use std::{io, thread};

use super::protocol::{self, Event, Report};
use crate::running_time::Instant;
use crate::smt;

const HEARTBEAT: Duration = Duration::from_millis(25);
/// With less work from one beat to the next a worker hangs, and its silence gets it replaced.
const SIGN_OF_LIFE: Duration = Duration::from_micros(400);

/// The processor time up to which the job's work has been reported. Nothing between jobs.
static REPORTED: Mutex<Option<Instant>> = Mutex::new(None);
static JOB_STARTED: Condvar = Condvar::new();

fn reported() -> MutexGuard<'static, Option<Instant>> {
    REPORTED.lock().expect("no holder panics")
}

/// Leaves at once: Z3's destructors are slow, and its other threads may be running.
pub fn quit() -> ! {
    unsafe { libc::_exit(0) }
}

pub fn start_job() {
    *reported() = Some(Instant::now());
    JOB_STARTED.notify_one();
}

pub fn report(event: Event) {
    let (mut reported, now, (solver_calls, solver_time)) = (reported(), Instant::now(), smt::take_usage());
    let work = now - reported.unwrap_or(now);
    *reported = reported.map(|_| now).filter(|_| !matches!(event, Event::Done));
    if protocol::send(&mut io::stdout().lock(), &Report { event, work, solver_calls, solver_time }).is_err() {
        quit();
    }
}

/// Reports the work of each job as it goes, and calls `at_each_beat`.
pub fn keep_beating(at_each_beat: impl Fn()) {
    loop {
        drop(JOB_STARTED.wait_while(reported(), |reported| reported.is_none()));
        let before = Instant::now();
        thread::sleep(HEARTBEAT);
        at_each_beat();
        if before.elapsed() > SIGN_OF_LIFE {
            report(Event::Heartbeat);
        }
    }
}
