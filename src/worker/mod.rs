//! The worker process. It lives until its standard input closes, so it cannot outlive its parent.

mod job;
mod memory;
pub mod protocol;
mod reporter;

use std::io::{self, Write};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use cache_format::Realization;

pub use self::job::{Claim, Engines, Job, Search, Tactics};
use self::memory::MemoryLimit;
pub use self::protocol::Event;
use self::protocol::{GREETING, Order};
use self::reporter::{keep_beating, quit, report, start_job};
use crate::certify::{Attestation, Rejected, Subject, bound_goals, confirm_realization};
use crate::goals::games::Rules;
use crate::limits::STACK_BYTES;
use crate::model::System;
use crate::prove::{self, Finding, How, Lane, News, Session, UNLIMITED, Wires};
use crate::running_time::{Instant, count_processor_time};
use crate::smt;
use crate::synthesis::synthesize;
use crate::techniques::Without;

/// This thread starts Z3, while another takes the first job: the engines have a solver of their own.
pub fn serve() -> ! {
    count_processor_time();
    // A worker that is stopped or wedged cannot notice its input closing.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL)
    };
    let (starter, z3) = smt::starter();
    let obey = move || {
        z3.use_on_this_thread();
        obey_orders();
    };
    io::stdout().write_all(GREETING.as_bytes()).ok();
    if let Ok(work) = thread::Builder::new().stack_size(STACK_BYTES).spawn(obey) {
        match starter.start() {
            Ok(()) => _ = work.join(),
            Err(why) => report(Event::Unusable(why)),
        }
    }
    quit()
}

fn obey_orders() {
    report(Event::Heartbeat);
    let Ok(Order::LimitMemory(mebibytes)) = protocol::receive(&mut io::stdin()) else { return };
    let memory = MemoryLimit::impose(mebibytes);
    let mind_the_memory = move || {
        if memory.is_passed() {
            quit()
        }
    };
    let (sender, orders) = mpsc::channel();
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while protocol::receive::<Order>(&mut input).is_ok_and(|order| sender.send(order).is_ok()) {}
        quit()
    });
    thread::spawn(move || keep_beating(mind_the_memory));
    while let Ok(order) = orders.recv() {
        if let Order::Start(job, lane, without) = order {
            mind_the_memory();
            start_job();
            smt::switch_off(without);
            let mut news = || if let Order::Tell(news) = orders.try_recv().ok()? { Some(news) } else { None };
            run(*job, lane, without, &mut news);
            report(Event::Done);
        }
    }
}

/// Does one lane of a job. `news` gives what other lanes have found meanwhile.
fn run(job: Job, lane: Lane, without: Without, news: &mut dyn FnMut() -> Option<News>) {
    let mut in_session = |system: &cache_format::System, goals: &[u32], work: &dyn Fn(&mut Session)| {
        let Ok(subject) = Subject::decode(system) else { return };
        let open = goals.iter().map(|&goal| goal as usize).collect();
        let wires = Wires { news, report: &mut |finding| report(Event::Found(finding)) };
        work(&mut Session::new(&subject, open, without, wires));
    };
    match job {
        Job::Prove(search) | Job::Repair(search) | Job::Shorten(search) => {
            in_session(&search.system, &search.goals, &|session| prove::prove(session, lane, &search.seeds));
        }
        Job::Modular(Search { system, goals, .. }, clauses, arguments) => {
            in_session(&system, &goals, &|session| prove::modular_spacer(session, &clauses, &arguments));
        }
        Job::Run(system, steps) => {
            if let Some(run) = System::decode(&system).ok().and_then(|system| prove::any_run(&system, steps)) {
                report(Event::Run(run.encode()));
            }
        }
        Job::Ending(system) => report(Event::Ending(ending(&system))),
        Job::InferBounds(system) => in_session(&system, &[], &prove::infer_bounds),
        Job::OwnInvariants(bodies) => {
            for mut body in bodies.iter().map_while(|body| System::decode(body).ok()) {
                report(Event::OwnInvariants(prove::own_invariants(&mut body)));
            }
        }
        Job::Inquire(architecture) => {
            if let Some(answers) = prove::answer(Arc::unwrap_or_clone(architecture), without) {
                report(Event::Inquired(Arc::new(answers)));
            }
        }
        Job::Minimize(system, switches, lemmas) => {
            if let Some((used, lemmas)) =
                System::decode(&system).ok().and_then(|own| prove::minimize(own, switches, &lemmas))
            {
                report(Event::Minimized(used, lemmas));
            }
        }
        Job::Recheck(claims, limit) => {
            let each = claims.into_iter().map(|claim| recheck(claim, limit.unwrap_or(UNLIMITED)));
            report(Event::Rechecked(each.collect()));
        }
        Job::Trim(claims) => {
            let each = claims.into_iter().map(|claim| recheck(trimmed(claim).ok_or(Rejected::Malformed)?, UNLIMITED));
            report(Event::Rechecked(each.collect()));
        }
        Job::Script(script, work) => answer_script(&script, work),
        Job::Realize(rules, old) => report(Event::Found(realize(&rules, old))),
        Job::Synthesize(request) => synthesize(&request, &mut |solution| report(Event::Solution(solution))),
    }
}

/// Answers that come quickly go together. Those so far are not lost if the job runs out of time.
fn answer_script(script: &str, work: u32) {
    let (mut told, mut answers, mut since) = (0, Vec::new(), Instant::now());
    smt::run_script(script, work, |answer| {
        answers.push(answer);
        if since.elapsed() > Duration::from_millis(2) {
            report(Event::Answered(told, answers[told..].to_vec()));
            (told, since) = (answers.len(), Instant::now());
        }
    });
    report(Event::Answered(told, answers.split_off(told)));
}

fn ending(system: &cache_format::System) -> Option<Attestation> {
    const LIMIT: Duration = Duration::from_secs(10);
    let subject = Subject::decode(system).ok()?;
    subject.confirm_ending(prove::longest_run(subject.system())?, LIMIT)
}

fn realize(rules: &Rules, old: Option<Box<Realization>>) -> Finding {
    const LIMIT_FOR_AN_OLD_ANSWER: Duration = Duration::from_secs(10);
    if let Some(Ok(attestation)) = old.map(|old| confirm_realization(rules, *old, LIMIT_FOR_AN_OLD_ANSWER)) {
        return Finding::Certified { attestation, how: How::Rechecked, engine: None };
    }
    let confirm =
        |found| confirm_realization(rules, found, UNLIMITED).map_err(|_| "its answer is not confirmed".into());
    match prove::games::solve(rules).and_then(confirm) {
        Ok(attestation) => Finding::Certified { attestation, how: How::Solved, engine: None },
        Err(why) => Finding::Stuck(0, format!("the solver gave up: {why}")),
    }
}

fn recheck(claim: Claim, limit: Duration) -> Result<Attestation, Rejected> {
    let subject = Subject::decode(claim.system()).map_err(|_| Rejected::Malformed)?;
    match claim {
        Claim::Proof { goals, invariant, .. } => subject.confirm_proof(goals, invariant, limit),
        Claim::Bounds { summary, .. } => subject.confirm_bounds(summary, limit),
    }
}

/// Nothing if the claim is not well formed.
fn trimmed(mut claim: Claim) -> Option<Claim> {
    let mut system = Subject::decode(claim.system()).ok()?.system().clone();
    let (goals, invariant) = match &mut claim {
        Claim::Proof { goals, invariant, .. } => {
            (goals.iter().map(|&goal| system.goals.get(goal as usize).copied()).collect::<Option<_>>()?, invariant)
        }
        Claim::Bounds { summary, .. } => (bound_goals(&mut system, &summary.bounds).ok()?, &mut summary.invariant),
    };
    *invariant = prove::trim(system, goals, invariant).unwrap_or(std::mem::take(invariant));
    Some(claim)
}
