//! What is said of a goal beside its verdict: how that was come by, or how far the goal has got without one.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::certify::Verdict;
use crate::prove::How;

#[derive(Clone, Debug)]
pub enum Outcome {
    Settled { verdict: Verdict, how: How, engine: Option<Rc<str>> },
    Unknown(Rc<Unknown>),
}

impl Outcome {
    pub fn verdict(&self) -> Option<&Verdict> {
        if let Outcome::Settled { verdict, .. } = self { Some(verdict) } else { None }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Unknown {
    pub reason: Rc<str>,
    pub holds_for: u32,
    /// In all runs.
    pub spent: Duration,
    /// Whether it had had its time before this run.
    pub is_remembered: bool,
    pub remedies: Vec<Remedy>,
}

/// What might settle an open goal.
#[derive(Clone, Debug, PartialEq)]
pub enum Remedy {
    MoreTime,
    /// The callee has none.
    Contract(Arc<str>),
    /// The callee's contract says too little, or is itself not proven.
    StrongerContract(Arc<str>),
    Lemma,
}

#[derive(Clone, Default)]
pub(super) struct OpenNote {
    pub reason: Option<Rc<str>>,
    pub spent: Duration,
    pub is_remembered: bool,
    /// Whether a job has had it in this run, for more than a glance.
    pub was_searched: bool,
    /// Whether some search has been stopped with more left to try.
    pub could_use_time: bool,
    pub callee: Option<Remedy>,
}

#[derive(Clone, Default)]
pub(super) enum Note {
    #[default]
    None,
    Open(Box<OpenNote>),
    Settled(How, Option<Rc<str>>),
}

impl Note {
    /// Nothing once the goal is settled.
    pub fn open(&mut self) -> Option<&mut OpenNote> {
        if matches!(self, Note::None) {
            *self = Note::Open(Box::default());
        }
        if let Note::Open(note) = self { Some(note) } else { None }
    }
}

impl OpenNote {
    pub fn unknown(&self, holds_for: u32, otherwise: impl FnOnce() -> Rc<str>) -> Unknown {
        let more_time = self.could_use_time.then_some(Remedy::MoreTime);
        Unknown {
            reason: self.reason.clone().unwrap_or_else(otherwise),
            holds_for,
            spent: self.spent,
            is_remembered: self.is_remembered && !self.was_searched,
            remedies: more_time.into_iter().chain(self.callee.clone()).chain([Remedy::Lemma]).collect(),
        }
    }
}
