//! A job as those who wait for it see it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::task::{Poll, Waker};

use cache_format::Key;

use super::account::Account;
use crate::prove::Lane;
use crate::worker::Job;
use crate::worker::protocol::Event;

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

pub(super) struct Submission {
    pub key: Key,
    pub job: RefCell<Job>,
    pub lanes: Vec<Lane>,
    /// How many lanes take turns. The rest run only on workers that nobody else wants.
    pub regular: usize,
    pub account: Rc<Account>,
    pub lanes_queued: Cell<usize>,
    pub lanes_left: Cell<usize>,
    pub crashes: Cell<u32>,
    updates: RefCell<Vec<Update>>,
    wakers: RefCell<Vec<Waker>>,
}

impl Submission {
    pub fn new(key: Key, job: Job, (lanes, regular): (Vec<Lane>, usize), account: Rc<Account>) -> Submission {
        Submission {
            key,
            job: RefCell::new(job),
            lanes,
            regular,
            account,
            lanes_queued: Cell::new(0),
            lanes_left: Cell::new(regular.max(1)),
            crashes: Cell::new(0),
            updates: RefCell::default(),
            wakers: RefCell::default(),
        }
    }

    pub fn announce(&self, update: Update) {
        if !self.is_over() {
            self.updates.borrow_mut().push(update);
            self.wakers.take().into_iter().for_each(Waker::wake);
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
    submission: Rc<Submission>,
    seen: usize,
}

impl Ticket {
    pub(super) fn new(submission: Rc<Submission>) -> Ticket {
        Ticket { submission, seen: 0 }
    }

    pub async fn next(&mut self) -> Update {
        std::future::poll_fn(|context| match self.submission.updates.borrow().get(self.seen) {
            Some(update) => {
                self.seen += 1;
                Poll::Ready(update.clone())
            }
            None => {
                self.submission.wakers.borrow_mut().push(context.waker().clone());
                Poll::Pending
            }
        })
        .await
    }
}
