//! Who has to hear that a unit has got further. With thousands of goals, news of one must not cost a look at all.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use event_listener::Event;
use rustc_hash::FxHashMap;

use crate::model::Key;

/// The goals of a unit that may have another outcome.
pub enum News {
    Of(Vec<usize>),
    All,
}

impl News {
    /// Among so many.
    pub fn goals(&self, count: usize) -> Vec<usize> {
        match self {
            News::Of(goals) => goals.iter().copied().filter(|&goal| goal < count).collect(),
            News::All => (0..count).collect(),
        }
    }
}

/// By unit, what the driver has not yet looked at.
pub type Unread = Rc<RefCell<FxHashMap<Key, News>>>;

pub struct Announcer {
    unit: Key,
    unread: Unread,
    /// For those who wait for anything about the unit.
    pub any: Event,
    /// By goal, the jobs that have it.
    followers: RefCell<FxHashMap<usize, Vec<Weak<Event>>>>,
}

impl Announcer {
    pub fn new(unit: Key, unread: Unread) -> Announcer {
        Announcer { unit, unread, any: Event::new(), followers: RefCell::default() }
    }

    /// It is notified of news about these goals, for as long as it is held.
    pub fn follow(&self, goals: impl Iterator<Item = usize>) -> Rc<Event> {
        let (event, mut followers) = (Rc::new(Event::new()), self.followers.borrow_mut());
        for goal in goals {
            let own = followers.entry(goal).or_default();
            own.retain(|follower| follower.strong_count() > 0);
            own.push(Rc::downgrade(&event));
        }
        event
    }

    fn notify<'a>(&self, followers: impl Iterator<Item = &'a Weak<Event>>) {
        followers.filter_map(Weak::upgrade).for_each(|event| _ = event.notify(usize::MAX));
        self.any.notify(usize::MAX);
    }

    pub fn announce(&self, goal: usize) {
        if let News::Of(goals) = self.unread.borrow_mut().entry(self.unit).or_insert(News::Of(Vec::new())) {
            goals.push(goal);
        }
        self.notify(self.followers.borrow().get(&goal).into_iter().flatten());
    }

    pub fn announce_all(&self) {
        self.unread.borrow_mut().insert(self.unit, News::All);
        self.notify(self.followers.borrow().values().flatten());
    }

    /// Thousands of units may be done and kept.
    pub fn forget_followers(&self) {
        self.followers.take();
    }
}
