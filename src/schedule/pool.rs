//! The scheduler: which lane of which job each worker runs.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};
use std::time::Duration;

use cache_format::{Invariant, Key};
use rustc_hash::FxHashMap;

use super::account::{Account, Allowance, FIRST_SLICE, Usage};
use super::crew::{Assignment, Crew, Worker};
use super::host::Host;
use super::inbox::{Inbox, Message};
use super::rank::Rank;
use super::ticket::{Ending, Submission, Ticket, Update};
use crate::prove::Lane;
use crate::worker::protocol::{Order, Report};
use crate::worker::{Event, Job, Tactics};

/// Most jobs are over before a second worker could start on them.
pub(super) const HEAD_START: Duration = Duration::from_millis(12);
/// The lane that has settled a job is about to say that it is free, and its worker is worth keeping.
const GRACE: Duration = Duration::from_millis(15);
/// A launched worker waits in a cluster's queue, so it is given this long to end a job before it is replaced.
const LAUNCHED_PATIENCE: Duration = Duration::from_secs(5);
const MOST_CRASHES: u32 = 3;
pub const KEPT_CRASHING: &str = "its worker kept crashing, hanging or running out of memory";

pub struct Pool {
    /// With none, every job is turned away.
    pub jobs: usize,
    pub tactics: Tactics,
    pub node_limit: Duration,
    crew: Crew,
    queue: BTreeMap<Rank, Weak<Submission>>,
    submissions: FxHashMap<Key, Weak<Submission>>,
    closed: Option<Rc<str>>,
    serial: u64,
    /// The work of all jobs. Lanes that run side by side count once.
    pub worked: Cell<Duration>,
    pub usage: Usage,
}

impl Pool {
    pub fn new(jobs: usize, host: impl Host + 'static, tactics: Tactics, node_limit: Duration) -> Pool {
        let crew = Crew { host: Box::new(host), workers: Vec::new(), failed_launches: 0 };
        let closed = (jobs == 0).then(|| "it has not been solved".into());
        let (queue, submissions, serial, worked, usage) = Default::default();
        Pool { jobs, tactics, node_limit, crew, queue, submissions, closed, serial, worked, usage }
    }

    /// Whether the workers could soon run out of jobs that have not been tried at all.
    pub fn has_room(&self) -> bool {
        const JOBS_AHEAD: usize = 32;
        let untried = self.queue.iter().take_while(|(rank, _)| rank.is_untried());
        let mut wanted = untried.filter_map(|(_, waiting)| Submission::if_wanted(waiting));
        wanted.nth(JOBS_AHEAD * self.jobs).is_none()
    }

    /// Jobs with one key are one job.
    pub fn submit(&mut self, key: Key, of: &Rc<Account>, allowance: Allowance, job: impl FnOnce() -> Job) -> Ticket {
        match self.submissions.get(&key).and_then(Weak::upgrade) {
            Some(submission) if submission.is_whole.get() => return Ticket::new(submission),
            Some(_) => return self.submit(Key::of("again", &key), of, allowance, job),
            None => {}
        }
        let submission = Rc::new(Submission::new(key, job(), self.tactics.engines, of.clone(), allowance));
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

    /// Gives a job's lanes these to try as lemmas.
    pub fn suggest(&self, ticket: &Ticket, candidates: Vec<Invariant>) {
        if let Some(news) = ticket.submission.job.borrow_mut().suggest(candidates) {
            self.tell(&ticket.submission, None, || Order::Tell(news.clone()));
        }
    }

    fn queue_lanes(&mut self, submission: &Rc<Submission>, up_to: usize) {
        let up_to = up_to.min(submission.lanes.len());
        for lane in submission.lanes_queued.replace(up_to.max(submission.lanes_queued.get()))..up_to {
            self.serial += 1;
            self.queue.insert(Rank::new(submission, lane, self.serial), Rc::downgrade(submission));
        }
    }

    /// Starts workers before there are jobs for them, unless they would wait in a cluster's queue.
    pub fn prestart(&mut self, count: usize) {
        let wanted = if self.crew.host.is_queued() { 0 } else { count.min(self.jobs) };
        for _ in self.crew.workers.len()..wanted {
            self.start_worker().ok();
        }
    }

    fn start_worker(&mut self) -> std::io::Result<()> {
        self.crew.hire().map(|()| self.usage.workers_started += 1)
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
        self.crew.workers.retain(|own| own.assignment.as_ref().is_none_or(|own| own.submission.strong_count() > 0));
    }

    /// Ends every worker.
    pub fn dismiss(&mut self) {
        self.crew.workers.clear();
    }

    /// For the end of the process. This machine's workers end with it, and to stop them sooner would hold it up.
    pub fn leave(&mut self) {
        if self.crew.host.is_queued() {
            self.dismiss();
        }
    }

    /// Nothing while it takes jobs.
    pub fn why_closed(&self) -> Option<Rc<str>> {
        self.closed.clone()
    }

    pub fn is_closed(&self) -> bool {
        self.closed.is_some()
    }

    pub fn reopen(&mut self) {
        self.closed = self.closed.take().filter(|_| self.jobs == 0);
        self.crew.failed_launches = 0;
        self.submissions.retain(|_, submission| submission.strong_count() > 0);
    }

    /// Waits for one round of messages, but not for longer than `patience`.
    pub fn listen(&mut self, inbox: &Inbox, patience: Duration) {
        for message in inbox.take(patience) {
            if let Message::Worker(id, report) = message {
                self.receive(id, report);
            }
        }
        self.replace_lost_workers();
        // An untried job is next whatever the caller makes of the messages, so a worker need not wait for that.
        self.dispatch_while(Rank::is_untried);
    }

    /// For when all messages have been taken in.
    pub(super) fn replace_lost_workers(&mut self) {
        let now = self.crew.host.now();
        while let Some(at) = self.crew.workers.iter().position(|worker| worker.is_lost(now)) {
            self.crashed(at);
        }
    }

    /// `report` is nothing when the worker has gone.
    pub(super) fn receive(&mut self, id: u64, report: Option<Report>) {
        let Some(at) = self.crew.workers.iter().position(|worker| worker.id == id) else { return };
        let Some(Report { event, work, solver_calls, solver_time }) = report else { return self.crashed(at) };
        if let Event::Unusable(why) = &event {
            return self.cannot_start(why);
        }
        self.usage.solver_calls += solver_calls;
        self.usage.solver_time += solver_time;
        self.note_heard(at, &event);
        let lane = self.charge(at, work);
        if matches!(event, Event::Done) {
            self.crew.workers[at].assignment = None;
        }
        let Some((rank, submission)) = lane else { return };
        if solver_calls > 0 {
            self.usage.reverified.insert(submission.account.node.clone());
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

    fn note_heard(&mut self, at: usize, event: &Event) {
        let (now, worker) = (self.crew.host.now(), &mut self.crew.workers[at]);
        if worker.last_heard.replace(now).is_none() {
            worker.assignment.iter_mut().for_each(|assignment| assignment.started = now);
            self.crew.failed_launches = 0;
        }
        if !matches!(event, Event::Heartbeat) {
            worker.last_finding = Some(now);
        }
    }

    /// Each count of work is as far as its furthest lane, so lanes that run side by side count once. Gives the worker's
    /// lane, if that is still wanted.
    fn charge(&mut self, at: usize, work: Duration) -> Option<(Rank, Rc<Submission>)> {
        let assignment = self.crew.workers[at].assignment.as_mut()?;
        let submission = assignment.wanted()?;
        let (account, before) = (&submission.account, submission.account.spent.get());
        assignment.slice += work;
        for (reached, count) in assignment.reached.iter_mut().zip([&submission.ran, &account.spent, &self.worked]) {
            *reached += work;
            count.update(|count| count.max(*reached));
        }
        *self.usage.time_by_node.entry(account.node.clone()).or_default() += account.spent.get() - before;
        Some((assignment.rank, submission))
    }

    fn tell(&self, submission: &Rc<Submission>, except: Option<u64>, order: impl Fn() -> Order) {
        let is_on_it = |worker: &&Worker| {
            Some(worker.id) != except
                && worker.assignment.as_ref().is_some_and(|own| own.submission.as_ptr() == Rc::as_ptr(submission))
        };
        self.crew.workers.iter().filter(is_on_it).for_each(|worker| worker.process.order(order()));
    }

    fn lane_ended(&mut self, submission: &Rc<Submission>, Rank { place, .. }: Rank) {
        let is_repair = submission.lanes[place] == Lane::Repair;
        self.queue_lanes(submission, if is_repair { place + 2 } else { submission.regular });
        if place < submission.regular && submission.lanes_left.replace(submission.lanes_left.get() - 1) == 1 {
            let ending = match submission.crashes.get() {
                ..MOST_CRASHES => Ending::Completed,
                _ => Ending::CutShort(KEPT_CRASHING.into()),
            };
            self.finish(submission, ending);
        }
    }

    fn crashed(&mut self, at: usize) {
        if self.crew.is_in_a_queue(&self.crew.workers[at]) {
            return self.launch_failed(at);
        }
        let Some((rank, submission)) = self.crew.stop(at) else { return };
        submission.crashes.set(submission.crashes.get() + 1);
        match submission.crashes.get() {
            ..MOST_CRASHES => _ = self.queue.insert(rank, Rc::downgrade(&submission)),
            _ => self.lane_ended(&submission, rank),
        }
    }

    fn launch_failed(&mut self, at: usize) {
        let complaint = self.crew.workers[at].process.complaint().map(|text| format!(" ({text})")).unwrap_or_default();
        let why = format!("the launcher ends without starting one{complaint}");
        self.crew.stop(at);
        self.crew.failed_launches += 1;
        if self.crew.is_refused() && self.crew.workers.is_empty() {
            self.cannot_start(&why);
        } else if self.crew.is_refused() && self.crew.workers.iter().any(|worker| worker.last_heard.is_some()) {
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
        let mut soon = Duration::from_millis(25);
        for at in (0..self.crew.workers.len()).rev() {
            soon = soon.min(self.supervise(at).unwrap_or(soon));
            if soon.is_zero() {
                break;
            }
        }
        self.dispatch_while(|_| true);
        soon
    }

    /// Says how soon the worker has to be looked at again, if that is sooner than usual.
    fn supervise(&mut self, at: usize) -> Option<Duration> {
        let (now, worker) = (self.crew.host.now(), &self.crew.workers[at]);
        let assignment = worker.assignment.as_ref()?;
        let (rank, slice, age) = (assignment.rank, assignment.slice, now - assignment.started);
        let is_costly = self.crew.host.is_queued() && age < LAUNCHED_PATIENCE;
        let Some(submission) = assignment.wanted() else {
            let quiet = now - worker.last_finding.map_or(assignment.started, |last| last.max(assignment.started));
            if !is_costly && quiet > GRACE {
                self.crew.stop(at);
            }
            return Some(GRACE / 4);
        };
        let head_start = if worker.last_heard.is_some() { HEAD_START.checked_sub(age) } else { Some(HEAD_START) };
        if slice > submission.allowance.slow_after && !submission.is_slow() {
            submission.announce(Update::Slow);
        }
        if head_start.is_none() {
            let lanes = match submission.lanes[rank.place] {
                // The first search races it, and the others start from what it keeps.
                Lane::Repair => rank.place + 2,
                _ if slice > FIRST_SLICE / 4 => submission.lanes.len(),
                _ => submission.regular,
            };
            self.queue_lanes(&submission, lanes);
        }
        if submission.account.spent.get() > submission.allowance.until {
            self.finish(&submission, Ending::OutOfTime(self.node_limit));
        } else if !is_costly
            && let Some(waiting) = self.blocked().filter(|&waiting| slice > rank.patience(&submission, waiting))
        {
            let next = rank.after(slice);
            if next > waiting {
                self.crew.stop(at);
                self.queue.insert(next, Rc::downgrade(&submission));
                return Some(Duration::ZERO);
            }
            let assignment = self.crew.workers[at].assignment.as_mut()?;
            (assignment.rank, assignment.slice) = (next, Duration::ZERO);
        }
        head_start.filter(|left| !left.is_zero())
    }

    /// The lane that is next, if it has no worker to go to and may ask for one.
    fn blocked(&mut self) -> Option<Rank> {
        let is_full = self.crew.workers.len() >= self.jobs && self.crew.free_worker().is_none();
        self.first_waiting().map(|(rank, _)| rank).filter(|rank| is_full && !rank.is_spare)
    }

    fn first_waiting(&mut self) -> Option<(Rank, Rc<Submission>)> {
        loop {
            let entry = self.queue.first_entry()?;
            match Submission::if_wanted(entry.get()) {
                Some(submission) => return Some((*entry.key(), submission)),
                None => _ = entry.remove(),
            }
        }
    }

    fn needs_another_worker(&self) -> bool {
        let mut waiting = self.queue.values().filter_map(Submission::if_wanted);
        let is_refused = self.crew.is_refused() && !self.crew.workers.is_empty();
        self.crew.workers.len() < self.jobs && !is_refused && waiting.nth(self.crew.soon_free()).is_some()
    }

    fn dispatch_while(&mut self, is_due: impl Fn(Rank) -> bool) {
        while let Some((rank, submission)) = self.first_waiting().filter(|(rank, _)| is_due(*rank)) {
            if let Some(at) = self.crew.free_worker() {
                self.assign(at, rank, &submission);
            } else if !self.needs_another_worker() {
                return;
            } else if let Err(error) = self.start_worker() {
                self.cannot_start(&error.to_string());
            }
        }
    }

    fn assign(&mut self, at: usize, rank: Rank, submission: &Rc<Submission>) {
        self.queue.remove(&rank);
        let (started, worker) = (self.crew.host.now(), &mut self.crew.workers[at]);
        let job = Box::new(submission.job.borrow().after(submission.ran.get()));
        let lane = submission.lanes[rank.place].restarted(rank.restarts());
        worker.process.order(Order::Start(job, lane, self.tactics.without));
        let reached = [submission.ran.get(), submission.account.spent.get(), self.worked.get()];
        let submission = Rc::downgrade(submission);
        worker.assignment = Some(Assignment { rank, submission, started, slice: Duration::ZERO, reached });
    }
}
