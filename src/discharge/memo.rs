//! Work that is done once however many wait for it, and that ends when none does.

use std::cell::RefCell;
use std::hash::Hash;

use futures::FutureExt;
use futures::future::{RemoteHandle, WeakShared};
use rustc_hash::FxHashMap;

use super::spawner::Spawner;

pub struct Memo<K, V: 'static> {
    /// Nothing for what has failed.
    found: RefCell<FxHashMap<K, Option<V>>>,
    sought: RefCell<FxHashMap<K, WeakShared<RemoteHandle<Option<V>>>>>,
}

impl<K, V: 'static> Default for Memo<K, V> {
    fn default() -> Memo<K, V> {
        Memo { found: RefCell::default(), sought: RefCell::default() }
    }
}

impl<K: Copy + Eq + Hash, V: Clone + 'static> Memo<K, V> {
    /// The work is a task of its own, so that news for one node of a call tree wakes no other.
    pub async fn get<F>(&self, key: K, spawner: &Spawner, work: impl FnOnce() -> F) -> Option<V>
    where
        F: Future<Output = Option<V>> + 'static,
    {
        if let Some(known) = self.found.borrow().get(&key) {
            return known.clone();
        }
        let running = self.sought.borrow().get(&key).and_then(WeakShared::upgrade);
        let task = running.unwrap_or_else(|| spawner.spawn(work()).shared());
        self.sought.borrow_mut().extend(task.downgrade().map(|task| (key, task)));
        let outcome = task.await;
        self.sought.borrow_mut().remove(&key);
        self.found.borrow_mut().insert(key, outcome.clone());
        outcome
    }

    pub fn forget(&self, is_outdated: impl Fn(&K) -> bool) {
        self.found.borrow_mut().retain(|key, _| !is_outdated(key));
        self.sought.borrow_mut().retain(|key, _| !is_outdated(key));
    }

    /// A run that was stopped may be why.
    pub fn forget_failures(&self) {
        self.found.borrow_mut().retain(|_, outcome| outcome.is_some());
        self.sought.borrow_mut().retain(|_, task| task.upgrade().is_some());
    }
}
