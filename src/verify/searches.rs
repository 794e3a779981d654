//! The jobs of one unit taken together: which goals they have, until when, and what they may lean on.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use super::abstraction::Abstraction;
use crate::certify::Goal;
use crate::discharge::{Aim, Lemmas};
use crate::model::Trace;
use crate::summary::TemplateKind;

/// The view that a job is under, and what it is for.
type Flight = (Abstraction, Aim);

/// Times go by the unit's account.
#[derive(Default)]
pub struct Searches {
    /// The goals that a job is at work on.
    in_flight: RefCell<Vec<(Goal, Flight)>>,
    /// The widest kind of inferred facts that a worker has proven a goal over.
    pub inferred: Cell<Option<TemplateKind>>,
    /// When the last of them ends.
    pub until: Cell<Duration>,
    /// When the goals were given their time again.
    pub retried_at: Cell<Option<Duration>>,
    /// The goals that have been proven for the first time, apart from the hard ones that they may help.
    pub new_lemmas: RefCell<Vec<usize>>,
    /// For an instance with known sizes, from the proofs for every size.
    pub inherited: RefCell<Option<Lemmas>>,
    /// How many goals were proven after callers had gone ahead.
    pub proven_late: Cell<usize>,
    /// The longest run that is known to keep all the unit's constraints, by labels.
    filler: RefCell<Option<Rc<Trace>>>,
}

fn is_same(a: &Goal, b: &Goal) -> bool {
    (a.at(), a.cone().key()) == (b.at(), b.cone().key())
}

impl Searches {
    pub fn enter(&self, goal: &Goal, flight: Flight) {
        self.in_flight.borrow_mut().push((goal.clone(), flight));
    }

    pub fn leave(&self, goal: &Goal, flight: Flight) {
        self.in_flight.borrow_mut().retain(|(own, own_flight)| !is_same(own, goal) || *own_flight != flight);
    }

    /// The jobs that have the goal with this cone.
    pub fn flights(&self, goal: &Goal) -> Vec<Flight> {
        self.in_flight.borrow().iter().filter(|(own, _)| is_same(own, goal)).map(|(_, flight)| *flight).collect()
    }

    /// Whether a job is searching for the goal under a view that gives it a cone of under two thirds of this one.
    pub fn has_smaller_flight(&self, goal: &Goal) -> bool {
        let is_smaller =
            |own: &Goal| own.at() == goal.at() && own.cone().vars().len() * 3 < goal.cone().vars().len() * 2;
        self.in_flight.borrow().iter().any(|(own, (_, aim))| *aim == Aim::Search && is_smaller(own))
    }

    /// The other goals with its key that a job has, as in another instance of its node. Each comes with its view.
    pub fn duplicates(&self, goal: &Goal) -> Vec<(Goal, Abstraction)> {
        let in_flight = self.in_flight.borrow();
        let duplicates =
            in_flight.iter().filter(|(own, _)| own.cone().key() == goal.cone().key() && own.at() != goal.at());
        duplicates.map(|(own, (abstraction, _))| (own.clone(), *abstraction)).collect()
    }

    pub fn deadline(&self, node_limit: Duration) -> Duration {
        self.retried_at.get().unwrap_or_default() + node_limit
    }

    pub fn is_retrying(&self) -> bool {
        self.retried_at.get().is_some()
    }

    pub fn is_new_lemma(&self, goal: usize) -> bool {
        self.new_lemmas.borrow().contains(&goal)
    }

    pub fn filler(&self) -> Rc<Trace> {
        self.filler.borrow().clone().unwrap_or_default()
    }

    pub fn offer_filler(&self, run: Trace) {
        if run.steps > self.filler().steps {
            self.filler.replace(Some(Rc::new(run)));
        }
    }
}
