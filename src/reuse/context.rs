//! What every rung works with: the store, the workers and the hints.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Record, System};
use rustc_hash::FxHashMap;

use super::downloads::Downloads;
use super::hints::{Hints, Topic};
use super::open_goals::{Aim, OpenGoals};
use crate::certify::{Archive, Equivalences, Fact, Problem, Stored};
use crate::goals::Cone;
use crate::model::{Key, Linked};
use crate::prove::{Finding, Seeds};
use crate::schedule::{Account, Allowance, Ending, FIRST_SLICE, Pool, Ticket, Update, Waker};
use crate::store::Shelf;
use crate::store::remote::Remote;
use crate::worker::protocol::Event;
use crate::worker::{Engines, Job, Search};

/// Switches for measuring and testing. No verdict depends on them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tactics {
    pub engines: Engines,
    pub no_slicing: bool,
    pub no_summaries: bool,
    /// The second reading cannot confirm an interface that speaks of a callee's state.
    pub no_interfaces: bool,
}

pub struct Context {
    pub archive: Archive,
    pub equivalences: Equivalences,
    pub hints: Hints,
    pub pool: RefCell<Pool>,
    pub tactics: Tactics,
    /// Whether goals that have had their time get it again.
    pub retries: bool,
    /// For a pack, the system behind each summary. No record has it.
    pub(super) summarized: RefCell<FxHashMap<Key, System>>,
    downloads: Downloads,
    /// Counts the saves.
    revision: Cell<u64>,
}

impl Context {
    pub fn new(
        archive: Archive,
        remote: Option<Rc<Remote>>,
        pool: Pool,
        waker: Waker,
        tactics: Tactics,
        retries: bool,
    ) -> Context {
        Context {
            archive,
            equivalences: Equivalences::default(),
            hints: Hints::default(),
            pool: RefCell::new(pool),
            tactics,
            retries,
            summarized: RefCell::default(),
            downloads: Downloads::new(remote, waker),
            revision: Cell::new(0),
        }
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision.get()
    }

    pub(super) fn begin_revision(&self) {
        self.revision.update(|revision| revision + 1);
        self.pool.borrow_mut().reopen();
        self.downloads.resume();
    }

    /// Ends every job and download, and turns new ones away until the next revision.
    pub fn stop(&self, why: &str) {
        self.pool.borrow_mut().close(why);
        self.downloads.abandon();
    }

    pub fn account(&self, node: &Linked, is_urgent: bool) -> Rc<Account> {
        self.account_named(node.names.node.clone(), is_urgent)
    }

    pub fn account_named(&self, node: Arc<str>, is_urgent: bool) -> Rc<Account> {
        Rc::new(Account { node, spent: Cell::default(), revision: self.revision.get(), is_urgent })
    }

    /// Jobs with one key are one job.
    pub fn submit(&self, key: Key, account: &Rc<Account>, job: impl FnOnce() -> Job) -> Ticket {
        let allowance = Allowance::until(self.node_limit());
        self.pool.borrow_mut().submit(key, account, allowance, job)
    }

    pub fn node_limit(&self) -> Duration {
        self.pool.borrow().node_limit()
    }

    pub(super) fn open_goals(&self) -> OpenGoals<'_> {
        OpenGoals::new(&self.archive, self.tactics.engines, self.node_limit(), self.retries)
    }

    pub(super) fn hint(&self, topic: Topic, node: &Linked) -> Option<Hint> {
        self.hints.read(topic, node, &self.archive)
    }

    pub(super) fn write_hint(&self, topic: Topic, node: &Linked, hint: Hint) {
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
    pub(super) async fn fetch(&self, key: Key) -> Option<Rc<Record>> {
        match self.archive.read(Shelf::Bulk, key).or_else(|| self.archive.read(Shelf::Foreign, key)) {
            None => self.downloads.get(key).await,
            found => found,
        }
    }

    /// A claim that has failed is dropped, so that it costs time once.
    pub(super) fn discard(&self, key: Key, node: &Linked) {
        let node = &node.names.node;
        let warning = format!("a stored or imported answer for `{node}` does not check out; it is solved afresh");
        self.archive.discard(key, Some(warning));
        self.downloads.refuse(key);
    }

    /// For a claim whose proof is not to be had, as after a cache has evicted it. That is nobody's fault.
    pub(super) fn forget(&self, key: Key) {
        self.archive.discard(key, None);
        self.downloads.refuse(key);
    }

    /// Decides a goal that only serves reuse, by the store or by a quick job.
    pub(super) async fn decide_quickly(&self, cone: &Rc<Cone>, account: &Rc<Account>) -> Option<Fact> {
        self.decide_from(cone, account, |_| Seeds::default()).await
    }

    /// The same with seeds, which are made from the variables of the whole that the job has.
    pub(super) async fn decide_from(
        &self,
        cone: &Rc<Cone>,
        account: &Rc<Account>,
        seeds: impl FnOnce(&[usize]) -> Seeds,
    ) -> Option<Fact> {
        if let Some(Stored::Trusted(fact)) = self.archive.fact(cone.key()) {
            return Some(fact);
        }
        let problem = Problem::sliced(vec![cone.clone()]);
        let search = || Search { system: problem.system().clone(), goals: vec![0], seeds: seeds(problem.vars()) };
        let fact = |event| match event {
            Event::Found(Finding::Certified { attestation, .. }) => {
                self.archive.admit(&problem, &attestation, false).pop()
            }
            _ => None,
        };
        self.glance(cone.key(), account, || Job::Prove(search()), fact).await.map(|(_, fact)| fact)
    }

    /// Gives a job one slice to come up with an `answer`. One that has failed to is not run again.
    pub(super) async fn glance<T>(
        &self,
        key: Key,
        account: &Rc<Account>,
        job: impl FnOnce() -> Job,
        answer: impl Fn(Event) -> Option<T>,
    ) -> Option<T> {
        self.glance_for(FIRST_SLICE, key, account, job, answer).await
    }

    pub(super) async fn glance_for<T>(
        &self,
        patience: Duration,
        key: Key,
        account: &Rc<Account>,
        job: impl FnOnce() -> Job,
        answer: impl Fn(Event) -> Option<T>,
    ) -> Option<T> {
        let mut record = self.open_goals().read(key);
        self.open_goals().time_left(&record, Aim::Glance)?;
        let allowance = Allowance { slow_after: patience, ..Allowance::until(Duration::MAX) };
        let mut ticket = self.pool.borrow_mut().submit(key, account, allowance, job);
        loop {
            match ticket.next().await {
                Update::Event(event) => {
                    if let Some(found) = answer(event) {
                        return Some(found);
                    }
                }
                Update::Over(Ending::CutShort(_)) => return None,
                Update::Slow | Update::Over(_) => {
                    record.search_milliseconds = record.search_milliseconds.max(FIRST_SLICE.as_millis() as u64);
                    self.open_goals().write(key, record);
                    return None;
                }
            }
        }
    }
}
