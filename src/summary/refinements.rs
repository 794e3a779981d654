//! What spurious counterexamples have taught about each node. It is stored only once it has helped.

use std::cell::{Cell, RefCell};

use cache_format::{Hint, Refinement};
use rustc_hash::FxHashMap;

use crate::discharge::{Context, Topic};
use crate::model::{Key, Linked};

#[derive(Default)]
pub struct Refinements {
    /// By the key of the hint.
    untested: RefCell<FxHashMap<Key, Refinement>>,
    /// Counts the changes. Each may outdate the refined facts of all callers.
    edition: Cell<u64>,
}

impl Refinements {
    pub fn edition(&self) -> u64 {
        self.edition.get()
    }

    pub fn of(&self, context: &Context, node: &Linked) -> Refinement {
        if let Some(untested) = self.untested.borrow().get(&context.hints.key(Topic::Refinement, node)) {
            return untested.clone();
        }
        match context.hint(Topic::Refinement, node) {
            Some(Hint::Refinement(stored)) => stored,
            _ => Refinement::default(),
        }
    }

    /// Says whether that is news.
    pub fn change(&self, context: &Context, node: &Linked, change: impl FnOnce(&mut Refinement)) -> bool {
        let before = self.of(context, node);
        let mut now = before.clone();
        change(&mut now);
        if now == before {
            return false;
        }
        self.untested.borrow_mut().insert(context.hints.key(Topic::Refinement, node), now);
        self.edition.update(|edition| edition + 1);
        true
    }

    pub fn keep(&self, context: &Context, node: &Linked) {
        if let Some(tested) = self.untested.borrow_mut().remove(&context.hints.key(Topic::Refinement, node)) {
            context.write_hint(Topic::Refinement, node, Hint::Refinement(tested));
        }
    }

    pub fn forget_untested(&self) {
        if !self.untested.take().is_empty() {
            self.edition.update(|edition| edition + 1);
        }
    }
}
