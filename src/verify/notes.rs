//! What is said of a goal beside its verdict: how that was come by, or how far the goal has got without one.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::OpenGoal;

use crate::certify::{UnitVerdicts, Verdict};
use crate::discharge::Aim;
use crate::prove::How;
use crate::schedule::KEPT_CRASHING;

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
    MoreMemory,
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
    /// Whether it has had its time under some view.
    pub is_remembered: bool,
    /// Whether a job has had it in this run, for more than a probe.
    pub was_searched: bool,
    /// Whether some search has been stopped with more left to try.
    could_use_time: bool,
    pub callee: Option<Remedy>,
}

impl OpenNote {
    pub fn is_only_remembered(&self) -> bool {
        self.is_remembered && !self.was_searched
    }

    pub fn cut_short(&mut self, why: &Rc<str>) {
        if self.reason.is_none() {
            (self.reason, self.could_use_time) = (Some(why.clone()), true);
        }
    }

    pub fn unknown(self, holds_for: u32, otherwise: impl FnOnce() -> Rc<str>) -> Unknown {
        let resource = match self.reason.as_deref() {
            Some(KEPT_CRASHING) => Some(Remedy::MoreMemory),
            _ => self.could_use_time.then_some(Remedy::MoreTime),
        };
        Unknown {
            is_remembered: self.is_only_remembered(),
            reason: self.reason.unwrap_or_else(otherwise),
            holds_for,
            spent: self.spent,
            remedies: resource.into_iter().chain(self.callee).chain([Remedy::Lemma]).collect(),
        }
    }
}

#[derive(Clone)]
enum Note {
    None,
    Open(Box<OpenNote>),
    Settled(How, Option<Rc<str>>),
}

/// One for each goal of a unit.
pub(super) struct Notes(RefCell<Vec<Note>>);

impl Notes {
    pub fn new(verdicts: &UnitVerdicts) -> Notes {
        let notes = Notes(RefCell::new(vec![Note::None; verdicts.consistency() + 1]));
        notes.count_as_cached(verdicts);
        notes
    }

    pub fn count_as_cached(&self, verdicts: &UnitVerdicts) {
        for (goal, note) in self.0.borrow_mut().iter_mut().enumerate() {
            if verdicts.get(goal).is_some() {
                *note = Note::Settled(How::Cached, None);
            }
        }
    }

    /// A goal that is plainly true has no note.
    pub fn way(&self, goal: usize) -> (How, Option<Rc<str>>) {
        if let Note::Settled(how, engine) = &self.0.borrow()[goal] {
            (*how, engine.clone())
        } else {
            (How::Solved, None)
        }
    }

    pub fn open(&self, goal: usize) -> OpenNote {
        if let Note::Open(note) = &self.0.borrow()[goal] { OpenNote::clone(note) } else { OpenNote::default() }
    }

    /// Says whether it is the goal's first verdict.
    pub fn settle(&self, goal: usize, is_valid: bool, how: How, engine: Option<Rc<str>>) -> bool {
        let note = &mut self.0.borrow_mut()[goal];
        let Note::Settled(known, _) = note else {
            *note = Note::Settled(how, engine);
            return true;
        };
        // The search for a shorter counterexample rechecks the one that this run has found.
        if !is_valid && (*known, how) != (How::Solved, How::Rechecked) {
            *known = how;
        }
        false
    }

    /// Does nothing to a goal that is settled.
    pub fn change(&self, goal: usize, change: impl FnOnce(&mut OpenNote)) {
        let note = &mut self.0.borrow_mut()[goal];
        if matches!(note, Note::None) {
            *note = Note::Open(Box::default());
        }
        if let Note::Open(note) = note {
            change(note);
        }
    }

    pub fn spend(&self, goal: usize, record: &OpenGoal, aim: Aim) {
        self.change(goal, |note| {
            note.spent = note.spent.max(Duration::from_millis(record.search_milliseconds));
            note.could_use_time |= aim.is_thorough() && !record.is_exhausted;
        });
    }

    /// The goal has had its time under this record.
    pub fn remember(&self, goal: usize, record: &OpenGoal, aim: Aim) {
        self.spend(goal, record, aim);
        match (&mut self.0.borrow_mut()[goal], aim) {
            (Note::Settled(how @ How::Rechecked, _), Aim::Shorten { .. }) => *how = How::Cached,
            (Note::Open(note), Aim::Search | Aim::SecondLook) => {
                note.is_remembered = true;
                note.reason = record.reason.as_deref().map(Rc::from).or(note.reason.take());
            }
            _ => {}
        }
    }
}
