//! The jobs of one unit taken together: which goals they have, until when, and what they may lean on.

use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::abstraction::Abstraction;
use crate::certify::Goal;
use crate::discharge::{Aim, Lemmas};
use crate::model::{Key, Trace};
use crate::running_time::Instant;
use crate::summary::own_invariants::InstanceInvariants;

/// The view that a job is under, and what it is for.
type Flight = (Abstraction, Aim);

/// Times go by the unit's account.
#[derive(Default)]
pub struct Searches {
    /// By each goal and its key, the jobs that are at work on it.
    in_flight: RefCell<FxHashMap<(usize, Key), Vec<Flight>>>,

    /// When the last of them ends.
    pub until: Cell<Duration>,
    /// When the goals were given their time again.
    pub retried_at: Cell<Option<Duration>>,
    /// The goals that have been proven for the first time, apart from the hard ones that they may help.
    pub new_lemmas: RefCell<FxHashSet<usize>>,
    /// Lemmas from elsewhere, such as the proof for every size, or an inquiry.
    pub inherited: RefCell<Vec<Lemmas>>,
    /// Those of the callees' bodies, once the search has turned out slow. Every job gets them.
    pub own_invariants: OnceCell<InstanceInvariants>,
    /// The counterexamples that the open goals have not been tried on.
    pub unshared: RefCell<Vec<Arc<Trace>>>,
    /// Whether the node is also being tried as a root, with its properties.
    pub has_own_lemmas: Cell<bool>,
    /// When a goal was last proven after callers had gone ahead.
    pub proven_late_at: Cell<Option<Instant>>,
    /// The longest run that is known to keep all the unit's constraints, by labels.
    filler: RefCell<Option<Rc<Trace>>>,
}

impl Searches {
    /// The jobs that have the goal with this cone.
    pub fn flights(&self, goal: &Goal) -> RefMut<'_, Vec<Flight>> {
        RefMut::map(self.in_flight.borrow_mut(), |all| all.entry((goal.at(), goal.cone().key())).or_default())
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
