//! What is known so far about one unit's goals.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, Waker};

use cache_format::Evidence;
use futures::future::RemoteHandle;

use super::pool::Account;
use crate::model::flatten::Flat;
use crate::model::{Key, Linked, Trace};
use crate::prove::protocol::How;

/// The goal `false`. If it is valid, no run satisfies the asserts and assumptions.
pub const VACUITY: u64 = u64::MAX;

#[derive(Clone, Debug)]
pub enum Finding {
    /// With the stored proof and its goal, unless the goal is plainly true or a shortcut gave the answer.
    Valid(Option<(Key, u32)>),
    /// The trace's columns go by label.
    Falsified(Arc<Trace>),
    Unknown(Rc<str>),
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub finding: Finding,
    pub how: How,
    pub engine: Option<Rc<str>>,
}

impl Outcome {
    pub fn new(finding: Finding, how: How) -> Outcome {
        Outcome { finding, how, engine: None }
    }
}

pub struct Goal {
    pub label: u64,
    pub outcome: Option<Outcome>,
    /// Why it is still open, in case it stays so.
    pub reason: Option<Rc<str>>,
}

pub struct Progress {
    pub node: Arc<Linked>,
    pub key: Key,
    pub hint_key: Key,
    pub account: Rc<Account>,
    /// The unit's sites in order, then `VACUITY`.
    pub goals: RefCell<Vec<Goal>>,
    /// The unit inlined, while it is being worked on.
    pub flat: RefCell<Option<Rc<Flat>>>,
    pub is_too_large: Cell<bool>,
    pub before: Evidence,
    pub found: RefCell<Evidence>,
    pub proven_modularly: Cell<bool>,
    /// Whether a worker has proven a goal with every callee inlined.
    pub proven_flat: Cell<bool>,
    /// Callers wait for this, but not for a goal that turns out hard.
    pub released: Cell<bool>,
    pub done: Cell<bool>,
    /// Attempts that are running, and those of them that are not yet slow.
    pub running: Cell<usize>,
    pub promising: Cell<usize>,
    pub tasks: RefCell<Vec<RemoteHandle<()>>>,
    pub wakers: RefCell<Vec<Waker>>,
}

impl Progress {
    pub fn label(&self, goal: usize) -> u64 {
        self.goals.borrow()[goal].label
    }

    pub fn is_open(&self, goal: usize) -> bool {
        self.goals.borrow()[goal].outcome.is_none()
    }

    pub fn vacuity(&self) -> usize {
        self.goals.borrow().len() - 1
    }

    /// Leaves out `VACUITY`.
    pub fn open(&self) -> Vec<usize> {
        (0..self.vacuity()).filter(|&goal| self.is_open(goal)).collect()
    }

    pub fn count(&self, counts: impl Fn(&Finding) -> bool) -> usize {
        self.goals
            .borrow()
            .iter()
            .filter(|goal| goal.outcome.as_ref().is_some_and(|outcome| counts(&outcome.finding)))
            .count()
    }

    pub fn is_valid(&self, label: u64) -> bool {
        let is_it = |goal: &Goal| {
            goal.label == label && matches!(goal.outcome, Some(Outcome { finding: Finding::Valid(_), .. }))
        };
        self.goals.borrow().iter().any(is_it)
    }

    /// Two certified verdicts that disagree mean a fault in lustrum or in Z3, and neither is to be shown.
    pub fn settle(&self, goal: usize, outcome: Outcome) {
        let is_valid = |outcome: &Outcome| matches!(outcome.finding, Finding::Valid(_));
        let known = is_valid(self.goals.borrow_mut()[goal].outcome.get_or_insert_with(|| outcome.clone()));
        assert_eq!(known, is_valid(&outcome), "two verdicts on a goal of `{}` disagree", self.node.names.node);
        self.notify();
    }

    pub fn notify(&self) {
        self.wakers.take().into_iter().for_each(Waker::wake);
    }

    pub async fn until(&self, ready: impl Fn(&Progress) -> bool) {
        std::future::poll_fn(|context| {
            if ready(self) {
                return Poll::Ready(());
            }
            self.wakers.borrow_mut().push(context.waker().clone());
            Poll::Pending
        })
        .await
    }
}

/// Counts one attempt as running for as long as it lives.
pub struct Effort {
    unit: Rc<Progress>,
    is_promising: bool,
}

impl Effort {
    pub fn new(unit: &Rc<Progress>) -> Effort {
        unit.running.update(|running| running + 1);
        unit.promising.update(|promising| promising + 1);
        Effort { unit: unit.clone(), is_promising: true }
    }

    pub fn slow(&mut self) {
        if std::mem::take(&mut self.is_promising) {
            self.unit.promising.update(|promising| promising - 1);
        }
        self.unit.notify();
    }
}

impl Drop for Effort {
    fn drop(&mut self) {
        self.unit.running.update(|running| running - 1);
        self.slow();
    }
}
