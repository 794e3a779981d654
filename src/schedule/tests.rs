//! The policy, with a clock that the test moves and workers that it speaks for.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use cache_format::Key;
use futures::FutureExt;

use super::account::{Account, Allowance, FIRST_SLICE, Priority};
use super::crew::SILENCE;
use super::host::{Host, Process};
use super::pool::{HEAD_START, KEPT_CRASHING, Pool};
use super::ticket::{Ticket, Update};
use crate::prove::{Lane, Seeds};
use crate::running_time::Instant;
use crate::worker::protocol::{Order, Report};
use crate::worker::{Event, Job, Search, Tactics};

const LIMIT: Duration = Duration::from_secs(10);
const HOUR: Duration = Duration::from_secs(3600);
const MOMENT: Duration = Duration::from_millis(1);

/// The job, by its one goal, and the lane that a worker was last told to start.
type Told = Cell<Option<(u32, Lane)>>;

impl Process for Rc<Told> {
    fn order(&self, order: Order) {
        if let Order::Start(job, lane, _) = order {
            self.set(Some((job.search().unwrap().goals[0], lane)));
        }
    }

    fn complaint(&self) -> Option<String> {
        None
    }
}

struct Script {
    now: Cell<Instant>,
    is_queued: bool,
    workers: RefCell<Vec<(u64, Weak<Told>)>>,
}

impl Host for Rc<Script> {
    fn now(&self) -> Instant {
        self.now.get()
    }

    fn is_queued(&self) -> bool {
        self.is_queued
    }

    fn start(&mut self, id: u64) -> std::io::Result<Box<dyn Process>> {
        let told = Rc::<Told>::default();
        self.workers.borrow_mut().push((id, Rc::downgrade(&told)));
        Ok(Box::new(told))
    }
}

struct Trial {
    script: Rc<Script>,
    pool: Pool,
}

impl Trial {
    fn on(jobs: usize, is_queued: bool) -> Trial {
        let script = Rc::new(Script { now: Cell::new(Instant::now()), is_queued, workers: RefCell::default() });
        Trial { pool: Pool::new(jobs, script.clone(), Tactics::default(), LIMIT), script }
    }

    fn new(jobs: usize) -> Trial {
        Trial::on(jobs, false)
    }

    fn submit(&mut self, goal: u32, priority: Priority) -> Ticket {
        self.submit_with(goal, priority, Seeds::default())
    }

    fn submit_with(&mut self, goal: u32, priority: Priority, seeds: Seeds) -> Ticket {
        let account = Rc::new(Account { node: "n".into(), spent: Cell::default(), revision: 0, is_urgent: false });
        let job = || Job::Prove(Search { system: Default::default(), goals: vec![goal], seeds });
        let allowance = Allowance { priority, slow_after: Duration::MAX, ..Allowance::until(LIMIT) };
        let ticket = self.pool.submit(Key::of("job", &goal), &account, allowance, job);
        self.pool.tick();
        ticket
    }

    fn alive(&self) -> Vec<(u64, Option<(u32, Lane)>)> {
        self.script.workers.borrow().iter().filter_map(|(id, told)| Some((*id, told.upgrade()?.get()))).collect()
    }

    fn running(&self) -> Vec<(u32, Lane)> {
        self.alive().into_iter().filter_map(|(_, told)| told).collect()
    }

    fn wait(&mut self, time: Duration) {
        self.script.now.update(|now| now + time);
        self.pool.replace_lost_workers();
        self.pool.tick();
    }

    /// Each worker gets so much processor time while the clock moves on.
    fn work(&mut self, work: Duration, on_the_clock: Duration) {
        self.script.now.update(|now| now + on_the_clock);
        for (id, _) in self.alive() {
            let report = Report { event: Event::Heartbeat, work, solver_calls: 0, solver_time: Duration::ZERO };
            self.pool.receive(id, Some(report));
        }
        self.pool.tick();
    }

    fn greet(&mut self) {
        self.work(Duration::ZERO, Duration::ZERO);
    }
}

fn ending(ticket: &mut Ticket) -> Option<String> {
    let Update::Over(ending) = ticket.next().now_or_never()? else { return None };
    Some(ending.to_string())
}

#[test]
fn a_busy_machine_takes_nothing_from_a_budget() {
    let mut trial = Trial::new(1);
    let mut ticket = trial.submit(0, Priority::New);
    trial.work(LIMIT, HOUR);
    assert_eq!((ending(&mut ticket), ticket.ran()), (None, LIMIT));
    trial.work(MOMENT, MOMENT);
    assert_eq!(ending(&mut ticket).unwrap(), "its node used its 10 s");
}

#[test]
fn a_fresh_search_races_a_repair() {
    let mut trial = Trial::new(2);
    let _ticket = trial.submit_with(0, Priority::Familiar, Seeds { old: Some(Default::default()), ..Seeds::default() });
    trial.greet();
    assert_eq!(trial.running(), [(0, Lane::Repair)]);
    trial.work(HEAD_START + MOMENT, HEAD_START + MOMENT);
    assert_eq!(trial.running(), [(0, Lane::Repair), (0, Lane::Mixed)]);
}

#[test]
fn a_second_lane_joins_after_the_head_start_and_both_count_once() {
    let mut trial = Trial::new(2);
    let ticket = trial.submit(0, Priority::New);
    trial.greet();
    trial.work(HEAD_START, HEAD_START);
    assert_eq!(trial.running(), [(0, Lane::Mixed)]);
    trial.work(MOMENT, MOMENT);
    assert_eq!(trial.running(), [(0, Lane::Mixed), (0, Lane::Reachability(0))]);
    trial.work(FIRST_SLICE, FIRST_SLICE);
    assert_eq!(ticket.ran(), HEAD_START + MOMENT + FIRST_SLICE);
}

#[test]
fn a_job_gives_way_after_its_slice_of_work() {
    let mut trial = Trial::new(1);
    let _tickets = [0, 1].map(|goal| trial.submit(goal, Priority::New));
    trial.work(FIRST_SLICE, HOUR);
    assert_eq!(trial.running(), [(0, Lane::Mixed)]);
    trial.work(MOMENT, MOMENT);
    assert_eq!(trial.running(), [(1, Lane::Mixed)]);
}

#[test]
fn a_job_that_is_known_to_be_hard_goes_last_and_soon_gives_way() {
    let mut trial = Trial::new(1);
    let priorities = [Priority::Hard, Priority::New, Priority::Familiar];
    let _tickets = [0, 1, 2].map(|goal| trial.submit(goal, priorities[goal as usize]));
    trial.work(FIRST_SLICE / 4, FIRST_SLICE / 4);
    assert_eq!(trial.running(), [(2, Lane::Mixed)]);
}

#[test]
fn a_silent_worker_is_replaced_at_no_cost_but_not_for_ever() {
    let mut trial = Trial::new(1);
    let mut ticket = trial.submit(0, Priority::New);
    trial.greet();
    trial.wait(SILENCE);
    assert_eq!(trial.pool.usage.workers_started, 1);
    trial.wait(MOMENT);
    assert_eq!((trial.pool.usage.workers_started, trial.running()), (2, vec![(0, Lane::Mixed)]));
    (0..3).for_each(|_| trial.wait(HOUR));
    assert_eq!((ending(&mut ticket).as_deref(), ticket.ran()), (Some(KEPT_CRASHING), Duration::ZERO));
}

#[test]
fn a_worker_in_a_clusters_queue_gets_no_job_and_keeps_its_place() {
    let mut trial = Trial::on(8, true);
    let mut ticket = trial.submit(0, Priority::New);
    trial.wait(HOUR);
    assert_eq!((trial.running(), trial.pool.usage.workers_started, ending(&mut ticket)), (vec![], 1, None));
    trial.greet();
    assert_eq!((trial.running(), ticket.ran()), (vec![(0, Lane::Mixed)], Duration::ZERO));
}

#[test]
fn a_job_that_nobody_waits_for_loses_its_worker() {
    let mut trial = Trial::new(1);
    let tickets = [0, 0].map(|goal| trial.submit(goal, Priority::New));
    trial.greet();
    let [first, second] = tickets;
    drop(first);
    trial.work(FIRST_SLICE / 2, FIRST_SLICE / 2);
    assert_eq!(trial.running(), [(0, Lane::Mixed)]);
    drop(second);
    trial.wait(MOMENT);
    assert_eq!(trial.running(), []);
}
