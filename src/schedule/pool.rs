//! The scheduler: which lane of which job each worker runs.

use std::collections::BTreeMap;
use std::process::Child;
use std::rc::{Rc, Weak};
use std::time::Duration;

use cache_format::Key;
use rustc_hash::{FxHashMap, FxHashSet};

use super::account::{Account, Allowance, FIRST_SLICE, Usage};
use super::inbox::{Inbox, Message, Waker};
use super::process::{Launch, Process};
use super::rank::Rank;
use super::ticket::{Ending, Submission, Ticket, Update};
use crate::running_time::Instant;
use crate::worker::protocol::{Event, Order, Report};
use crate::worker::{Job, Tactics};

/// Most jobs are over before a second worker could start on them.
const HEAD_START: Duration = Duration::from_millis(12);
/// A worker reports four times a second while it is busy. One that does not is suspended or hangs, at no goal's cost.
const HUSH: Duration = Duration::from_millis(600);
/// After this it is replaced.
const SILENCE: Duration = Duration::from_secs(5);
const SILENCE_AT_THE_START: Duration = Duration::from_secs(30);
/// A launched worker waits in a cluster's queue, so it is given this long to end a job before it is replaced.
const LAUNCHED_PATIENCE: Duration = Duration::from_secs(5);
const MOST_CRASHES: u32 = 3;
pub const KEPT_CRASHING: &str = "its worker kept crashing, hanging or running out of memory";

struct Worker {
    id: u64,
    process: Process,
    task: Option<(Rank, Weak<Submission>, Instant)>,
    last_heard: Option<Instant>,
    /// When it had loaded the solver.
    ready_since: Option<Instant>,
}

impl Worker {
    /// It gets no job while it is there, so time in a queue counts against no limit.
    fn is_in_a_queue(&self, launch: &Launch) -> bool {
        launch.is_queued() && self.last_heard.is_none()
    }

    /// Its job is over, so it is about to say that it is free, or to be stopped.
    fn is_finishing(&self) -> bool {
        self.task.as_ref().is_some_and(|(_, submission, _)| submission.upgrade().is_none_or(|own| own.is_over()))
    }
}

pub struct Pool {
    /// With none, every job is turned away.
    jobs: usize,
    launch: Launch,
    tactics: Tactics,
    node_limit: Duration,
    waker: Waker,
    workers: Vec<Worker>,
    dying: Vec<Child>,
    queue: BTreeMap<Rank, Weak<Submission>>,
    submissions: FxHashMap<Key, Weak<Submission>>,
    closed: Option<Rc<str>>,
    /// How many launchers in a row have ended without starting a worker.
    failed_launches: u32,
    serial: u64,
    last_tick: Instant,
    pub usage: Usage,
}

impl Pool {
    pub fn new(jobs: usize, launch: Launch, tactics: Tactics, node_limit: Duration, waker: Waker) -> Pool {
        Pool {
            jobs,
            launch,
            tactics,
            node_limit,
            waker,
            workers: Vec::new(),
            dying: Vec::new(),
            queue: BTreeMap::new(),
            submissions: FxHashMap::default(),
            closed: (jobs == 0).then(|| "it has not been solved".into()),
            failed_launches: 0,
            serial: 0,
            last_tick: Instant::now(),
            usage: Usage::default(),
        }
    }

    pub fn jobs(&self) -> usize {
        self.jobs
    }

    pub fn node_limit(&self) -> Duration {
        self.node_limit
    }

    /// Whether the workers could soon run out of jobs that have not been tried at all.
    pub fn has_room(&self) -> bool {
        const JOBS_AHEAD: usize = 32;
        let untried = self.queue.iter().take_while(|(rank, _)| rank.is_untried());
        let mut wanted = untried.filter(|(_, waiting)| waiting.upgrade().is_some_and(|own| !own.is_over()));
        wanted.nth(JOBS_AHEAD * self.jobs).is_none()
    }

    /// Jobs with one key are one job.
    pub fn submit(
        &mut self,
        key: Key,
        account: &Rc<Account>,
        allowance: Allowance,
        job: impl FnOnce() -> Job,
    ) -> Ticket {
        match self.submissions.get(&key).and_then(Weak::upgrade) {
            Some(submission) if submission.is_whole.get() => return Ticket::new(submission),
            Some(_) => return self.submit(Key::of("again", &key), account, allowance, job),
            None => {}
        }
        let job = job();
        let lanes = job.lanes(self.tactics.engines);
        let submission = Rc::new(Submission::new(key, job, lanes, account.clone(), allowance));
        match &self.closed {
            Some(why) => submission.announce(Update::Over(Ending::CutShort(why.clone()))),
            None => {
                self.submissions.insert(key, Rc::downgrade(&submission));
                self.queue_lanes(&submission, 1);
            }
        }
        Ticket::new(submission)
    }

    /// Takes goals out of a job, unless somebody else waits for it too.
    pub fn withdraw(&mut self, ticket: &Ticket, goals: Vec<u32>) {
        let submission = &ticket.submission;
        let is_unshared = Rc::strong_count(submission) == 1;
        if is_unshared && let Some(news) = submission.job.borrow_mut().withdraw(goals) {
            submission.is_whole.set(false);
            self.tell(submission, None, || Order::Tell(news.clone()));
        }
    }

    fn queue_lanes(&mut self, submission: &Rc<Submission>, up_to: usize) {
        for lane in submission.lanes_queued.replace(up_to.max(submission.lanes_queued.get()))..up_to {
            self.serial += 1;
            self.queue.insert(Rank::new(submission, lane, self.serial), Rc::downgrade(submission));
        }
    }

    /// Starts workers before there are jobs for them, unless they would wait in a cluster's queue.
    pub fn prestart(&mut self, count: usize) {
        let wanted = if self.launch.is_queued() { 0 } else { count.min(self.jobs) };
        for _ in self.workers.len()..wanted {
            self.start_worker().ok();
        }
    }

    fn start_worker(&mut self) -> std::io::Result<()> {
        // A killed worker counts against `--jobs` until it is gone. A launcher's may take long, and is not ours.
        if !self.launch.is_queued() {
            for mut child in self.dying.drain(..) {
                child.wait().ok();
            }
        }
        // A worker of an earlier pool may still have messages in the channel.
        let id = fastrand::u64(..);
        let process = Process::start(&self.launch, id, self.waker.clone())?;
        self.workers.push(Worker { id, process, task: None, last_heard: None, ready_since: None });
        self.usage.workers_started += 1;
        Ok(())
    }

    fn stop_worker(&mut self, at: usize) -> Option<(Rank, Rc<Submission>)> {
        let mut worker = self.workers.swap_remove(at);
        self.dying.extend(worker.process.kill());
        let (rank, submission, _) = worker.task?;
        Some((rank, submission.upgrade().filter(|submission| !submission.is_over())?))
    }

    fn finish(&mut self, submission: &Submission, ending: Ending) {
        if !submission.is_over() {
            submission.announce(Update::Over(ending));
            self.submissions.remove(&submission.key);
        }
    }

    /// Ends every job, and turns new ones away until `reopen`.
    pub fn close(&mut self, why: &str) {
        self.closed = Some(why.into());
        for submission in std::mem::take(&mut self.submissions).values().filter_map(Weak::upgrade) {
            self.finish(&submission, Ending::CutShort(why.into()));
        }
    }

    /// Ends the workers whose jobs nobody waits for, with no grace.
    pub fn stop_unwanted(&mut self) {
        while let Some(at) = self
            .workers
            .iter()
            .position(|worker| worker.task.as_ref().is_some_and(|(_, submission, _)| submission.strong_count() == 0))
        {
            self.stop_worker(at);
        }
    }

    /// Ends every worker.
    pub fn dismiss(&mut self) {
        self.workers.clear();
    }

    pub fn is_closed(&self) -> bool {
        self.closed.is_some()
    }

    pub fn reopen(&mut self) {
        self.closed = self.closed.take().filter(|_| self.jobs == 0);
        self.failed_launches = 0;
        self.submissions.retain(|_, submission| submission.strong_count() > 0);
    }

    /// Waits for one round of messages, but not for longer than `patience`.
    pub fn listen(&mut self, inbox: &Inbox, patience: Duration) {
        for message in inbox.take(patience) {
            if let Message::Worker(id, report) = message {
                self.receive(id, report);
            }
        }
        // An untried job is next whatever the caller makes of the messages, so a worker need not wait for that.
        self.dispatch_while(Rank::is_untried);
    }

    /// `report` is nothing when the worker has gone.
    fn receive(&mut self, id: u64, report: Option<Report>) {
        let Some(at) = self.workers.iter().position(|worker| worker.id == id) else { return };
        let Some((event, (calls, time))) = report else { return self.crashed(at) };
        let Worker { last_heard, ready_since, .. } = &mut self.workers[at];
        ready_since.get_or_insert_with(Instant::now);
        if last_heard.replace(Instant::now()).is_none() {
            self.failed_launches = 0;
        }
        self.usage.solver_calls += calls;
        self.usage.solver_time += time;
        let task =
            if matches!(event, Event::Done) { self.workers[at].task.take() } else { self.workers[at].task.clone() };
        let Some((rank, submission, started)) = task else { return };
        let Some(submission) = submission.upgrade().filter(|submission| !submission.is_over()) else { return };
        if calls > 0 {
            self.usage.reverified.insert(submission.account.node.clone());
        }
        if matches!(event, Event::Done) || !event.is_internal() {
            *self.usage.time_by_node.entry(submission.account.node.clone()).or_default() +=
                started.elapsed().min(self.last_tick.elapsed());
        }
        if matches!(event, Event::Done) {
            return self.lane_ended(&submission, rank);
        }
        if let Event::Found(finding) = &event
            && let Some(news) = submission.job.borrow_mut().absorb(finding)
        {
            self.tell(&submission, Some(id), || Order::Tell(news.clone()));
        }
        if !event.is_internal() {
            submission.announce(Update::Event(event));
        }
        if submission.job.borrow().is_settled() {
            self.finish(&submission, Ending::Completed);
        }
    }

    fn tell(&self, submission: &Rc<Submission>, except: Option<u64>, order: impl Fn() -> Order) {
        let is_on_it = |worker: &&Worker| {
            Some(worker.id) != except
                && worker.task.as_ref().is_some_and(|(_, own, _)| own.as_ptr() == Rc::as_ptr(submission))
        };
        self.workers.iter().filter(is_on_it).for_each(|worker| worker.process.order(order()));
    }

    fn lane_ended(&mut self, submission: &Rc<Submission>, Rank { lane, .. }: Rank) {
        self.queue_lanes(submission, submission.regular);
        if lane < submission.regular.max(1) && submission.lanes_left.replace(submission.lanes_left.get() - 1) == 1 {
            let ending = match submission.crashes.get() {
                ..MOST_CRASHES => Ending::Completed,
                _ => Ending::CutShort(KEPT_CRASHING.into()),
            };
            self.finish(submission, ending);
        }
    }

    fn crashed(&mut self, at: usize) {
        if self.workers[at].is_in_a_queue(&self.launch) {
            return self.launch_failed(at);
        }
        let Some((rank, submission)) = self.stop_worker(at) else { return };
        submission.crashes.set(submission.crashes.get() + 1);
        match submission.crashes.get() {
            ..MOST_CRASHES => _ = self.queue.insert(rank, Rc::downgrade(&submission)),
            _ => self.lane_ended(&submission, rank),
        }
    }

    /// A cluster may refuse only the jobs past a quota, so the workers that it has taken go on.
    fn launch_failed(&mut self, at: usize) {
        let complaint = self.workers[at].process.complaint().map(|text| format!(" ({text})")).unwrap_or_default();
        let why = format!("the launcher ends without starting one{complaint}");
        self.stop_worker(at);
        self.failed_launches += 1;
        if self.failed_launches < MOST_CRASHES {
            return;
        }
        if self.workers.is_empty() {
            self.cannot_start(&why);
        } else if self.workers.iter().any(|worker| worker.last_heard.is_some()) {
            self.usage.warnings.push(format!("no further worker can be started: {why}"));
        }
    }

    fn cannot_start(&mut self, why: &str) {
        let why = format!("no worker can be started: {why}");
        self.close(&why);
        self.usage.warnings.push(why);
    }

    /// Applies the limits and gives out work. Says how soon it wants to be called again.
    pub fn tick(&mut self) -> Duration {
        let elapsed = std::mem::replace(&mut self.last_tick, Instant::now()).elapsed();
        self.dying.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let (mut charged, mut soon) = (FxHashSet::default(), Duration::from_millis(25));
        for at in (0..self.workers.len()).rev() {
            let Worker { task: Some((rank, submission, started)), last_heard, ready_since, .. } = &self.workers[at]
            else {
                continue;
            };
            let (rank, ran, silent) = (*rank, started.elapsed(), last_heard.map(|heard| heard.max(*started).elapsed()));
            let worked = ready_since.map_or(Duration::ZERO, |since| since.elapsed().min(ran));
            let is_costly = self.launch.is_queued() && ran < LAUNCHED_PATIENCE;
            let Some(submission) = submission.upgrade().filter(|submission| !submission.is_over()) else {
                // The lane that settled the job is about to say so, and its worker is worth keeping.
                if !is_costly && silent.is_none_or(|silent| silent > Duration::from_millis(15)) {
                    self.stop_worker(at);
                }
                soon = Duration::from_millis(4);
                continue;
            };
            if silent.unwrap_or(ran) <= HUSH + elapsed {
                self.charge(&submission, elapsed.min(ran), &mut charged);
            }
            if ran > submission.allowance.slow_after && !submission.is_slow() {
                submission.announce(Update::Slow);
            }
            let is_repairing = submission.job.borrow().is_repairing();
            if (worked > HEAD_START || ran > FIRST_SLICE / 4) && !is_repairing {
                self.queue_lanes(
                    &submission,
                    if ran > FIRST_SLICE / 4 { submission.lanes.len() } else { submission.regular },
                );
            }
            soon = soon.min(HEAD_START.checked_sub(worked).unwrap_or(soon));
            if submission.account.spent.get() > submission.allowance.until {
                self.finish(&submission, Ending::OutOfTime(self.node_limit));
            } else if silent.map_or(ran > SILENCE_AT_THE_START, |silent| silent > SILENCE) && elapsed < SILENCE / 2 {
                self.crashed(at);
            } else if !is_costly
                && let Some(waiting) = self.blocked().filter(|&waiting| ran > rank.patience(&submission, waiting))
            {
                if rank.after(ran) < waiting {
                    self.workers[at].task = Some((rank.after(ran), Rc::downgrade(&submission), Instant::now()));
                    continue;
                }
                self.stop_worker(at);
                self.queue.insert(rank.after(ran), Rc::downgrade(&submission));
                self.dispatch();
                return Duration::ZERO;
            }
        }
        self.dispatch();
        soon
    }

    /// A job and an account are charged once, however many workers they have.
    fn charge(&mut self, submission: &Rc<Submission>, time: Duration, charged: &mut FxHashSet<*const ()>) {
        let account = &submission.account;
        if charged.insert(Rc::as_ptr(submission).cast()) {
            submission.ran.update(|ran| ran + time);
        }
        if charged.insert(Rc::as_ptr(account).cast()) {
            account.spent.update(|spent| spent + time);
            *self.usage.time_by_node.entry(account.node.clone()).or_default() += time;
        }
    }

    /// The lane that is next, if it has no worker to go to and may ask for one.
    fn blocked(&mut self) -> Option<Rank> {
        let is_full = self.workers.len() >= self.jobs && self.free_worker().is_none();
        self.first_waiting().map(|(rank, _)| rank).filter(|rank| is_full && !rank.is_spare)
    }

    fn first_waiting(&mut self) -> Option<(Rank, Rc<Submission>)> {
        loop {
            let entry = self.queue.first_entry()?;
            match entry.get().upgrade().filter(|submission| !submission.is_over()) {
                Some(submission) => return Some((*entry.key(), submission)),
                None => _ = entry.remove(),
            }
        }
    }

    fn free_worker(&self) -> Option<usize> {
        self.workers.iter().position(|worker| worker.task.is_none() && !worker.is_in_a_queue(&self.launch))
    }

    /// Starting a worker takes longer than waiting for one that is finishing, or that is in a queue already.
    fn will_soon_have_enough(&self) -> bool {
        let is_coming = |worker: &&Worker| match self.launch.is_queued() {
            true => worker.is_in_a_queue(&self.launch),
            false => worker.is_finishing(),
        };
        let mut waiting = self.queue.values().filter(|own| own.upgrade().is_some_and(|own| !own.is_over()));
        waiting.nth(self.workers.iter().filter(is_coming).count()).is_none()
    }

    fn dispatch(&mut self) {
        self.dispatch_while(|_| true);
    }

    fn dispatch_while(&mut self, is_due: impl Fn(Rank) -> bool) {
        while let Some((rank, submission)) = self.first_waiting().filter(|(rank, _)| is_due(*rank)) {
            let Some(worker) = self.free_worker().map(|at| &mut self.workers[at]) else {
                let is_refused = self.failed_launches >= MOST_CRASHES && !self.workers.is_empty();
                if self.workers.len() >= self.jobs || is_refused || self.will_soon_have_enough() {
                    return;
                }
                if let Err(error) = self.start_worker() {
                    self.cannot_start(&error.to_string());
                }
                continue;
            };
            self.queue.remove(&rank);
            let lane = submission.lanes[rank.lane].restarted(rank.restarts());
            worker.process.order(Order::Start(
                Box::new(submission.job.borrow().after(submission.ran.get())),
                lane,
                self.tactics.without,
            ));
            worker.task = Some((rank, Rc::downgrade(&submission), Instant::now()));
        }
    }
}
