//! A job as those who wait for it see it.

use std::cell::{Cell, Ref, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use cache_format::Key;

use super::account::{Account, Allowance};
use crate::prove::Lane;
use crate::worker::{Engines, Event, Job};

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
    /// The job has had all that it was allowed, under this limit on a node.
    OutOfTime(Duration),
    CutShort(Rc<str>),
}

impl std::fmt::Display for Ending {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Ending::Completed => out.write_str("every engine gave up"),
            Ending::OutOfTime(limit) => write!(out, "its node used its {} s", limit.as_secs_f64()),
            Ending::CutShort(why) => out.write_str(why),
        }
    }
}

pub(super) struct Submission {
    pub key: Key,
    pub job: RefCell<Job>,
    pub lanes: Vec<Lane>,
    /// How many lanes take turns. The rest run only on workers that nobody else wants.
    pub regular: usize,
    pub account: Rc<Account>,
    pub allowance: Allowance,
    /// Its work. Lanes that run side by side count once.
    pub ran: Cell<Duration>,
    /// It is not once goals have been withdrawn.
    pub is_whole: Cell<bool>,

    pub lanes_queued: Cell<usize>,
    pub lanes_left: Cell<usize>,
    pub crashes: Cell<u32>,
    updates: RefCell<Vec<Update>>,
    news: event_listener::Event,
}

impl Submission {
    pub fn new(key: Key, job: Job, engines: Engines, account: Rc<Account>, allowance: Allowance) -> Submission {
        let ((lanes, regular), job) = (job.lanes(engines), RefCell::new(job));
        let (is_whole, lanes_left) = (Cell::new(true), Cell::new(regular));
        let (ran, lanes_queued, crashes, updates, news) = Default::default();
        Submission {
            key,
            job,
            lanes,
            regular,
            account,
            allowance,
            ran,
            is_whole,
            lanes_queued,
            lanes_left,
            crashes,
            updates,
            news,
        }
    }

    /// Nothing if the job is over, or nobody waits for it.
    pub fn if_wanted(submission: &Weak<Submission>) -> Option<Rc<Submission>> {
        submission.upgrade().filter(|submission| !submission.is_over())
    }

    pub fn announce(&self, update: Update) {
        if !self.is_over() {
            self.updates.borrow_mut().push(update);
            self.news.notify(usize::MAX);
        }
    }

    pub fn is_slow(&self) -> bool {
        self.updates.borrow().iter().any(|update| matches!(update, Update::Slow))
    }

    pub fn is_over(&self) -> bool {
        matches!(self.updates.borrow().last(), Some(Update::Over(_)))
    }
}

/// A job goes on for as long as somebody holds a ticket for it.
pub struct Ticket {
    pub(super) submission: Rc<Submission>,
    seen: usize,
}

impl Ticket {
    pub(super) fn new(submission: Rc<Submission>) -> Ticket {
        Ticket { submission, seen: 0 }
    }

    /// With all that its lanes have found so far.
    pub fn job(&self) -> Ref<'_, Job> {
        self.submission.job.borrow()
    }

    pub fn ran(&self) -> Duration {
        self.submission.ran.get()
    }

    pub async fn next(&mut self) -> Update {
        while self.submission.updates.borrow().len() == self.seen {
            self.submission.news.listen().await;
        }
        self.seen += 1;
        self.submission.updates.borrow()[self.seen - 1].clone()
    }
}
