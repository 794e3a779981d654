//! What every layer of the search works with: the store, the workers and the hints.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Record, System};
use event_listener::Event;
use futures::executor::LocalSpawner;
use rustc_hash::FxHashMap;

use super::claims::{Claims, Unconfirmed};
use super::downloads::Downloads;
use super::efforts::Efforts;
use super::hints::{Hints, Topic};
use super::spawner::Spawner;
use crate::certify::{Archive, Equivalences, Stored};
use crate::goals::Constraints;
use crate::model::{Key, Linked};
use crate::schedule::{Account, Pool};
use crate::store::Shelf;
use crate::techniques::Technique;
use crate::worker::Tactics;

pub struct Context {
    pub archive: Archive,
    pub equivalences: Equivalences,
    pub hints: Hints,
    pub pool: RefCell<Pool>,
    pub spawner: Spawner,
    pub tactics: Tactics,
    /// Whether goals that have had their time get it again.
    pub retries: bool,
    /// For a pack, the system behind each summary. No record has it.
    pub summarized: RefCell<FxHashMap<Key, System>>,
    pub(super) claims: Claims,
    downloads: Downloads,
    stopped: Event,
    /// Counts the saves.
    pub revision: Cell<u64>,
}

/// Asks questions, whose work goes on one account.
pub struct Client<'a> {
    pub context: &'a Context,
    pub account: Rc<Account>,
}

impl Context {
    pub fn new(archive: Archive, downloads: Downloads, pool: Pool, spawner: LocalSpawner, retries: bool) -> Context {
        let (tactics, pool, spawner) = (pool.tactics, RefCell::new(pool), Spawner::new(spawner));
        let (equivalences, hints, summarized, claims, stopped, revision) = Default::default();
        Context {
            archive,
            equivalences,
            hints,
            pool,
            spawner,
            tactics,
            retries,
            summarized,
            claims,
            downloads,
            stopped,
            revision,
        }
    }

    pub fn begin_revision(&self) {
        self.revision.update(|revision| revision + 1);
        self.pool.borrow_mut().reopen();
        self.downloads.resume();
        self.claims.forget_rulings();
    }

    pub fn allows(&self, technique: Technique) -> bool {
        self.tactics.without.allows(technique)
    }

    /// Ends every job and download, and turns new ones away until the next revision.
    pub fn stop(&self, why: &str) {
        self.pool.borrow_mut().close(why);
        self.downloads.abandon();
        self.stopped.notify(usize::MAX);
    }

    /// Gives the reason.
    pub async fn until_stopped(&self) -> Rc<str> {
        loop {
            if let Some(why) = self.pool.borrow().why_closed() {
                return why;
            }
            self.stopped.listen().await;
        }
    }

    pub fn account(&self, node: &Linked, is_urgent: bool) -> Rc<Account> {
        self.account_named(node.names.node.clone(), is_urgent)
    }

    pub fn account_named(&self, node: Arc<str>, is_urgent: bool) -> Rc<Account> {
        Rc::new(Account { node, spent: Cell::default(), revision: self.revision.get(), is_urgent })
    }

    pub fn on(&self, account: &Rc<Account>) -> Client<'_> {
        Client { context: self, account: account.clone() }
    }

    /// With a new account.
    pub fn for_node(&self, node: &Linked) -> Client<'_> {
        self.on(&self.account(node, false))
    }

    /// Which asserts a goal gets at first.
    pub fn constraints(&self) -> Constraints {
        if self.allows(Technique::Slicing) { Constraints::Related } else { Constraints::All }
    }

    pub fn node_limit(&self) -> Duration {
        self.pool.borrow().node_limit
    }

    pub fn efforts(&self) -> Efforts<'_> {
        Efforts { archive: &self.archive, tactics: self.tactics, node_limit: self.node_limit(), retries: self.retries }
    }

    pub fn hint(&self, topic: Topic, node: &Linked) -> Option<Hint> {
        self.archive.hint(self.hints.key(topic, node))
    }

    pub fn write_hint(&self, topic: Topic, node: &Linked, hint: Hint) {
        self.archive.write_hint(self.hints.key(topic, node), hint);
    }

    /// What this machine has, and else what the remote cache claims.
    pub(super) async fn or_download<T>(&self, key: Key, local: Option<Stored<T>>) -> Option<Stored<T>> {
        match local {
            None => self.downloads.get(key).await.map(Stored::Claimed),
            found => found,
        }
    }

    /// A proof or a system from anywhere.
    pub async fn fetch(&self, key: Key) -> Option<Rc<Record>> {
        match self.archive.read(Shelf::Bulk, key).or_else(|| self.archive.read(Shelf::Foreign, key)) {
            None => self.downloads.get(key).await,
            found => found,
        }
    }

    /// A claim that has failed is dropped, so that it costs time once. A proof that a cache has evicted is nobody's fault.
    pub(super) fn drop_claim(&self, key: Key, why: Unconfirmed, node: &str) {
        let warning = || format!("a stored or imported answer for `{node}` does not check out; it is solved afresh");
        if why != Unconfirmed::Undecided {
            self.archive.discard(key, (why == Unconfirmed::Refused).then(warning));
            self.downloads.refuse(key);
        }
    }
}
