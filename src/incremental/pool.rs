//! The scheduler: which lane of which job each worker runs.
//!
//! Every job's first lane goes before any job's second. A lane that has used its slice gives way to those waiting,
//! and starts again later with a longer one, so that one hard node holds up no other.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::process::Child;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Message;
use super::process::{Launch, Process};
use crate::model::Key;
use crate::prove::protocol::{Event, Job, Lane, Order, Report, Task};

/// Most jobs are over before a second worker could start on them.
const HEAD_START: Duration = Duration::from_millis(12);
const FIRST_SLICE: Duration = Duration::from_millis(600);
/// A worker reports four times a second while it is busy.
const SILENCE: Duration = Duration::from_secs(5);
/// A launched worker waits in a cluster's queue, so it is given this long to end a job before it is replaced.
const LAUNCHED_PATIENCE: Duration = Duration::from_secs(5);
const MOST_CRASHES: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Engines {
    #[default]
    All,
    /// Bounded model checking, k-induction and generated lemmas
    Induction,
    /// Spacer on the flat clauses, beside bounded model checking
    Spacer,
    /// Spacer on the modular clauses, beside bounded model checking
    Modular,
    /// Bounded model checking alone, which proves nothing
    Bounded,
}

/// The node that work is done for.
pub struct Account {
    pub node: Arc<str>,
    pub spent: Cell<Duration>,
    /// Lower goes first.
    pub priority: i64,
}

#[derive(Clone)]
pub enum Update {
    Event(Event),
    /// The job has had its first slice, so another way is worth starting.
    Slow,
    Over(Ending),
}

#[derive(Clone)]
pub enum Ending {
    /// The engines did all that they could.
    Completed,
    CutShort(Rc<str>),
}

impl Ending {
    /// Whether what was not confirmed can be taken as refused.
    pub fn is_judgement(&self) -> bool {
        matches!(self, Ending::Completed)
    }
}

impl std::fmt::Display for Ending {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(if let Ending::CutShort(why) = self { why } else { "every engine gave up" })
    }
}

struct Problem {
    key: Key,
    job: RefCell<Job>,
    lanes: Vec<Lane>,
    /// How many lanes take turns. The rest run only on workers that nobody else wants.
    regular: usize,
    account: Rc<Account>,
    updates: RefCell<Vec<Update>>,
    wakers: RefCell<Vec<Waker>>,
    lanes_queued: Cell<usize>,
    lanes_left: Cell<usize>,
    crashes: Cell<u32>,
    is_slow: Cell<bool>,
    is_over: Cell<bool>,
}

impl Problem {
    fn announce(&self, update: Update) {
        self.is_over.set(self.is_over.get() || matches!(update, Update::Over(_)));
        self.updates.borrow_mut().push(update);
        self.wakers.take().into_iter().for_each(Waker::wake);
    }
}

/// A job goes on for as long as somebody holds a ticket for it.
pub struct Ticket {
    problem: Rc<Problem>,
    seen: usize,
}

impl Ticket {
    pub async fn next(&mut self) -> Update {
        std::future::poll_fn(|context| match self.problem.updates.borrow().get(self.seen) {
            Some(update) => {
                self.seen += 1;
                Poll::Ready(update.clone())
            }
            None => {
                self.problem.wakers.borrow_mut().push(context.waker().clone());
                Poll::Pending
            }
        })
        .await
    }
}

/// One lane of one job. In order: spare or not, restarts so far, lane, the account's priority, arrival.
type Rank = (bool, u32, usize, i64, u64);

struct Worker {
    id: u64,
    process: Process,
    task: Option<(Rank, Weak<Problem>, Instant)>,
    last_heard: Option<Instant>,
}

#[derive(Default)]
pub struct Usage {
    pub solver_calls: u64,
    pub solver_time: Duration,
    pub workers_started: u64,
    pub time_by_node: BTreeMap<Arc<str>, Duration>,
    pub reverified: std::collections::BTreeSet<Arc<str>>,
    pub warnings: Vec<String>,
}

pub struct Pool {
    /// With none, every job is turned away.
    jobs: usize,
    launch: Launch,
    engines: Engines,
    node_limit: Duration,
    messages: Sender<Message>,
    workers: Vec<Worker>,
    dying: Vec<Child>,
    queue: BTreeMap<Rank, Weak<Problem>>,
    problems: FxHashMap<Key, Weak<Problem>>,
    /// Jobs that used up their node's time. `watch` does not spend it again on each save.
    abandoned: FxHashMap<Key, Rc<str>>,
    closed: Option<Rc<str>>,
    serial: u64,
    last_tick: Instant,
    pub usage: Usage,
}

impl Pool {
    pub fn new(jobs: usize, launch: Launch, engines: Engines, node_limit: Duration, messages: Sender<Message>) -> Pool {
        Pool {
            jobs,
            launch,
            engines,
            node_limit,
            messages,
            workers: Vec::new(),
            dying: Vec::new(),
            queue: BTreeMap::new(),
            problems: FxHashMap::default(),
            abandoned: FxHashMap::default(),
            closed: (jobs == 0).then(|| "it has not been solved".into()),
            serial: 0,
            last_tick: Instant::now(),
            usage: Usage::default(),
        }
    }

    fn lanes(&self, task: &Task) -> (Vec<Lane>, usize) {
        use Lane::{Bounded, Induction, Spacer};
        match (task, self.engines) {
            (Task::Prove, Engines::All) => (vec![Induction, Spacer(0), Spacer(1), Bounded, Spacer(2), Spacer(3)], 2),
            (Task::Prove, Engines::Spacer) => (vec![Spacer(0), Bounded], 2),
            (Task::Prove, Engines::Modular | Engines::Bounded) => (vec![Bounded], 1),
            (Task::Modular(..), Engines::All) => (vec![Induction], 0),
            _ => (vec![Induction], 1),
        }
    }

    /// Jobs with one key are one job.
    pub fn submit(&mut self, key: Key, account: &Rc<Account>, job: impl FnOnce() -> Job) -> Ticket {
        if let Some(problem) = self.problems.get(&key).and_then(Weak::upgrade) {
            return Ticket { problem, seen: 0 };
        }
        let job = job();
        let (lanes, regular) = self.lanes(&job.task);
        let problem = Rc::new(Problem {
            key,
            lanes_left: Cell::new(regular.max(1)),
            job: RefCell::new(job),
            account: account.clone(),
            lanes,
            regular,
            updates: RefCell::default(),
            wakers: RefCell::default(),
            lanes_queued: Cell::new(0),
            crashes: Cell::new(0),
            is_slow: Cell::new(false),
            is_over: Cell::new(false),
        });
        match self.closed.as_ref().or(self.abandoned.get(&key)) {
            Some(why) => problem.announce(Update::Over(Ending::CutShort(why.clone()))),
            None => {
                self.problems.insert(key, Rc::downgrade(&problem));
                self.queue_lanes(&problem, 1);
            }
        }
        Ticket { problem, seen: 0 }
    }

    fn queue_lanes(&mut self, problem: &Rc<Problem>, up_to: usize) {
        for lane in problem.lanes_queued.replace(up_to.max(problem.lanes_queued.get()))..up_to {
            self.serial += 1;
            self.queue.insert(
                (lane >= problem.regular, 0, lane, problem.account.priority, self.serial),
                Rc::downgrade(problem),
            );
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
            self.dying.drain(..).for_each(|mut child| _ = child.wait());
        }
        // A worker of an earlier pool may still have messages in the channel.
        let id = fastrand::u64(..);
        let process = Process::start(&self.launch, id, self.messages.clone())?;
        self.workers.push(Worker { id, process, task: None, last_heard: None });
        self.usage.workers_started += 1;
        Ok(())
    }

    fn stop_worker(&mut self, at: usize) -> Option<(Rank, Rc<Problem>)> {
        let mut worker = self.workers.swap_remove(at);
        self.dying.extend(worker.process.kill());
        let (rank, problem, _) = worker.task?;
        Some((rank, problem.upgrade().filter(|problem| !problem.is_over.get())?))
    }

    fn finish(&mut self, problem: &Problem, cut_short: Option<&str>) {
        if !problem.is_over.get() {
            problem.announce(Update::Over(cut_short.map_or(Ending::Completed, |why| Ending::CutShort(why.into()))));
            self.problems.remove(&problem.key);
        }
    }

    /// Ends every job, and turns new ones away until `reopen`.
    pub fn close(&mut self, why: &str) {
        self.closed = Some(why.into());
        std::mem::take(&mut self.problems)
            .values()
            .filter_map(Weak::upgrade)
            .for_each(|problem| self.finish(&problem, Some(why)));
    }

    /// Ends the workers whose jobs nobody waits for, with no grace.
    pub fn stop_unwanted(&mut self) {
        while let Some(at) = self
            .workers
            .iter()
            .position(|worker| worker.task.as_ref().is_some_and(|(_, problem, _)| problem.strong_count() == 0))
        {
            self.stop_worker(at);
        }
    }

    /// Ends every worker.
    pub fn dismiss(&mut self) {
        self.workers.clear();
    }

    pub fn reopen(&mut self) {
        self.closed = self.closed.take().filter(|_| self.jobs == 0);
        self.problems.retain(|_, problem| problem.strong_count() > 0);
    }

    /// `report` is nothing when the worker has gone.
    pub fn receive(&mut self, id: u64, report: Option<Report>) {
        let Some(at) = self.workers.iter().position(|worker| worker.id == id) else { return };
        let Some((event, (calls, time))) = report else { return self.crashed(at) };
        let Worker { last_heard, task, .. } = &mut self.workers[at];
        let has_left_queue = last_heard.replace(Instant::now()).is_none() && self.launch.is_queued();
        if let Some((_, _, started)) = task.as_mut().filter(|_| has_left_queue) {
            *started = Instant::now();
        }
        self.usage.solver_calls += calls;
        self.usage.solver_time += time;
        let task =
            if matches!(event, Event::Done) { self.workers[at].task.take() } else { self.workers[at].task.clone() };
        let Some((rank, problem, started)) = task else { return };
        let Some(problem) = problem.upgrade().filter(|problem| !problem.is_over.get()) else { return };
        if calls > 0 {
            self.usage.reverified.insert(problem.account.node.clone());
        }
        if !matches!(event, Event::Heartbeat | Event::Lemmas(_) | Event::Stuck(..)) {
            *self.usage.time_by_node.entry(problem.account.node.clone()).or_default() +=
                started.elapsed().min(self.last_tick.elapsed());
        }
        let settled = match &event {
            Event::Valid { goals, .. } => goals.clone(),
            Event::Falsified { goal, .. } => vec![*goal],
            Event::Lemmas(lemmas) => {
                problem.job.borrow_mut().seeds.shared = lemmas.clone();
                return self.tell(&problem, id, || Order::Share(lemmas.clone()));
            }
            Event::Done => return self.lane_ended(&problem, rank),
            Event::Heartbeat => return,
            _ => Vec::new(),
        };
        problem.announce(Update::Event(event));
        if !settled.is_empty() {
            problem.job.borrow_mut().goals.retain(|goal| !settled.contains(goal));
            self.tell(&problem, id, || Order::Drop(settled.clone()));
            if problem.job.borrow().goals.is_empty() {
                self.finish(&problem, None);
            }
        }
    }

    fn tell(&self, problem: &Rc<Problem>, except: u64, order: impl Fn() -> Order) {
        let is_on_it = |worker: &&Worker| {
            worker.id != except && worker.task.as_ref().is_some_and(|(_, own, _)| own.as_ptr() == Rc::as_ptr(problem))
        };
        self.workers.iter().filter(is_on_it).for_each(|worker| worker.process.order(order()));
    }

    fn lane_ended(&mut self, problem: &Rc<Problem>, (_, _, lane, ..): Rank) {
        self.queue_lanes(problem, problem.regular);
        if lane < problem.regular.max(1) && problem.lanes_left.replace(problem.lanes_left.get() - 1) == 1 {
            self.finish(
                problem,
                (problem.crashes.get() >= MOST_CRASHES)
                    .then_some("its worker kept crashing, hanging or running out of memory"),
            );
        }
    }

    fn crashed(&mut self, at: usize) {
        let never_spoke = self.workers[at].last_heard.is_none();
        let Some((rank, problem)) = self.stop_worker(at) else { return };
        problem.crashes.set(problem.crashes.get() + 1);
        match problem.crashes.get() {
            ..MOST_CRASHES => _ = self.queue.insert(rank, Rc::downgrade(&problem)),
            _ if never_spoke && self.launch.is_queued() && self.usage.solver_calls == 0 => {
                self.cannot_start("the launcher ends without starting one")
            }
            _ => self.lane_ended(&problem, rank),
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
            let Worker { task: Some((rank, problem, started)), last_heard, .. } = &self.workers[at] else { continue };
            let (rank, ran, silent) = (*rank, started.elapsed(), last_heard.map(|heard| heard.max(*started).elapsed()));
            let is_costly = self.launch.is_queued() && (silent.is_none() || ran < LAUNCHED_PATIENCE);
            let Some(problem) = problem.upgrade().filter(|problem| !problem.is_over.get()) else {
                // The lane that settled the job is about to say so, and its worker is worth keeping.
                if !is_costly && silent.is_none_or(|silent| silent > Duration::from_millis(15)) {
                    self.stop_worker(at);
                }
                soon = Duration::from_millis(4);
                continue;
            };
            let account = &problem.account;
            if charged.insert(Rc::as_ptr(account)) {
                account.spent.set(account.spent.get() + elapsed.min(ran));
                *self.usage.time_by_node.entry(account.node.clone()).or_default() += elapsed.min(ran);
            }
            if ran > FIRST_SLICE && !problem.is_slow.replace(true) {
                problem.announce(Update::Slow);
            }
            let lanes = if ran > FIRST_SLICE / 4 {
                problem.lanes.len()
            } else if ran > HEAD_START {
                problem.regular
            } else {
                0
            };
            self.queue_lanes(&problem, lanes);
            soon = soon.min(HEAD_START.checked_sub(ran).unwrap_or(soon));
            if account.spent.get() > self.node_limit {
                let why = format!("its node used its {} s", self.node_limit.as_secs_f64());
                self.abandoned.insert(problem.key, why.as_str().into());
                self.finish(&problem, Some(&why));
            } else if silent.is_some_and(|silent| silent > SILENCE) && elapsed < SILENCE / 2 {
                self.crashed(at);
            } else if !is_costly && self.must_give_way(rank, ran) {
                self.stop_worker(at);
                self.queue.insert((rank.0, rank.1 + 1, rank.2, rank.3, rank.4), Rc::downgrade(&problem));
                self.dispatch();
                return Duration::ZERO;
            }
        }
        self.dispatch();
        soon
    }

    fn must_give_way(&mut self, (is_spare, restarts, ..): Rank, ran: Duration) -> bool {
        let is_full = self.workers.len() >= self.jobs && self.workers.iter().all(|worker| worker.task.is_some());
        let first_waiting = self.first_waiting().filter(|(rank, _)| is_full && !rank.0);
        first_waiting.is_some_and(|((_, waiting_restarts, waiting_lane, ..), _)| {
            // A job that has not run at all is probably quick, and may be what the user has just saved.
            let is_untried = (waiting_restarts, waiting_lane) == (0, 0);
            is_spare || ran > FIRST_SLICE.saturating_mul(if is_untried { 1 } else { 4u32.saturating_pow(restarts) })
        })
    }

    fn first_waiting(&mut self) -> Option<(Rank, Rc<Problem>)> {
        loop {
            let entry = self.queue.first_entry()?;
            match entry.get().upgrade().filter(|problem| !problem.is_over.get()) {
                Some(problem) => return Some((*entry.key(), problem)),
                None => _ = entry.remove(),
            }
        }
    }

    fn dispatch(&mut self) {
        while let Some((rank, problem)) = self.first_waiting() {
            let Some(worker) = self.workers.iter_mut().find(|worker| worker.task.is_none()) else {
                if self.workers.len() >= self.jobs {
                    return;
                }
                if let Err(error) = self.start_worker() {
                    self.cannot_start(&error.to_string());
                }
                continue;
            };
            self.queue.remove(&rank);
            let lane = match problem.lanes[rank.2] {
                Lane::Spacer(setting) => Lane::Spacer(setting + rank.1),
                lane => lane,
            };
            worker.process.order(Order::Start(Box::new(Job { lane, ..problem.job.borrow().clone() })));
            worker.task = Some((rank, Rc::downgrade(&problem), Instant::now()));
        }
    }
}
