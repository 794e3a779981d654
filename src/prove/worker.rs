//! The worker process. It lives until its standard input closes, so it cannot outlive its parent.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use super::protocol::{self, Event, GREETING, Job, Order, Task};
use super::session::Session;
use super::{portfolio, spacer, summarize};
use crate::model::System;
use crate::smt;

const HEARTBEAT: Duration = Duration::from_millis(250);
static BUSY: AtomicBool = AtomicBool::new(false);

fn report(event: Event) {
    if protocol::send(&mut io::stdout().lock(), &(event, smt::take_usage())).is_err() {
        quit();
    }
}

/// Leaves at once: Z3's destructors are slow, and its other threads may be running.
fn quit() -> ! {
    unsafe { libc::_exit(0) }
}

pub fn serve(memory_mebibytes: Option<u64>) -> ! {
    if let Some(bytes) = memory_mebibytes.map(|limit| limit.saturating_mul(1 << 20) as libc::rlim_t) {
        unsafe { libc::setrlimit(libc::RLIMIT_DATA, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes }) };
    }
    // A worker that is stopped or wedged cannot notice its input closing.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL)
    };
    io::stdout().write_all(GREETING.as_bytes()).ok();
    let (sender, orders) = mpsc::channel();
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while protocol::receive::<Order>(&mut input).is_ok_and(|order| sender.send(order).is_ok()) {}
        quit()
    });
    thread::spawn(|| {
        loop {
            thread::sleep(HEARTBEAT);
            if BUSY.load(Ordering::Relaxed) {
                report(Event::Heartbeat);
            }
        }
    });
    smt::warm_up();
    while let Ok(order) = orders.recv() {
        if let Order::Start(job) = order {
            BUSY.store(true, Ordering::Relaxed);
            run(*job, &mut || orders.try_recv().ok(), &mut report);
            BUSY.store(false, Ordering::Relaxed);
            report(Event::Done);
        }
    }
    quit()
}

/// Does one job. `news` gives what other lanes have found meanwhile.
pub fn run(job: Job, news: &mut dyn FnMut() -> Option<Order>, report: &mut dyn FnMut(Event)) {
    let Ok(system) = System::decode(&job.system) else { return };
    let open = job.goals.iter().map(|&goal| goal as usize).collect();
    let mut session = Session::new(system, open, news, report);
    match job.task {
        Task::Prove => portfolio::prove(&mut session, job.lane, &job.seeds),
        Task::Recheck(invariant) => session.recheck(&invariant),
        Task::Summarize => summarize::summarize(&mut session),
        Task::RecheckSummary(summary) => summarize::recheck(&mut session, summary),
        Task::Modular(clauses, arguments) => spacer::modular(&mut session, &clauses, &arguments),
        Task::Synthesize(request) => {
            let system = session.system;
            crate::synthesis::synthesize(system, &request, &mut |solution| report(Event::Solution(solution)));
        }
    }
}
