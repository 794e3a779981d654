//! The store, of which only this module writes the records that are trusted when they are read again.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::rc::Rc;

use cache_format::pack::Pack;
use cache_format::{Body, Hint, Invariant, Node, Proof, Record, System, Verdict};
use rustc_hash::FxHashSet;

use super::attestation::Attestation;
use super::problem::{Conclusions, Fact, Problem};
use crate::model::Key;
use crate::store::remote::Remote;
use crate::store::{Shelf, Store};

pub enum Stored<T> {
    Trusted(T),
    /// To be certified before it is used.
    Claimed(Rc<Record>),
}

impl<T> Stored<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Stored<U> {
        match self {
            Stored::Trusted(own) => Stored::Trusted(change(own)),
            Stored::Claimed(record) => Stored::Claimed(record),
        }
    }
}

pub struct Archive {
    store: RefCell<Store>,
    remote: Option<Rc<Remote>>,
    /// Under `--recheck`, the keys whose records this process has certified. Only those are trusted.
    certified: Option<RefCell<FxHashSet<Key>>>,
    /// The verdicts and summaries that have been used, for a pack.
    used: Option<RefCell<BTreeSet<Key>>>,
}

impl Archive {
    pub fn new(store: Store, remote: Option<Rc<Remote>>, recheck: bool, collects_proofs: bool) -> Archive {
        let (certified, used) = (recheck.then(RefCell::default), collects_proofs.then(RefCell::default));
        Archive { store: RefCell::new(store), remote, certified, used }
    }

    /// Whether to use the records that stand for proofs without naming them: those of units, of equivalences
    /// and of facts by deep key.
    pub fn takes_shortcuts(&self) -> bool {
        self.certified.is_none() && self.used.is_none()
    }

    /// Whether what is written outlasts the process.
    pub fn is_on_disk(&self) -> bool {
        self.store.borrow().is_on_disk()
    }

    /// Whether it can have records of other processes.
    pub(super) fn has_folder(&self) -> bool {
        self.store.borrow().has_folder()
    }

    pub fn collects_proofs(&self) -> bool {
        self.used.is_some()
    }

    pub fn read(&self, shelf: Shelf, key: Key) -> Option<Rc<Record>> {
        self.store.borrow_mut().get(shelf, key)
    }

    /// A small record, and whether it had been used today.
    pub fn read_with_use(&self, key: Key) -> Option<(Rc<Record>, bool)> {
        self.store.borrow_mut().get_with_use(Shelf::Index, key)
    }

    pub(super) fn read_if_used_today(&self, key: Key) -> Option<Rc<Record>> {
        self.store.borrow_mut().get_if_used_today(key)
    }

    /// With `upload`, also to the remote cache.
    pub(super) fn write(&self, key: Key, record: Record, upload: bool) {
        if let Some(remote) = self.remote.as_ref().filter(|_| upload) {
            remote.put(key, &record);
        }
        if let Some(certified) = &self.certified {
            certified.borrow_mut().insert(key);
        }
        self.note_use(key, &record);
        let is_bulk = matches!(record, Record::Node(_) | Record::System(_) | Record::Proof(_));
        self.store.borrow_mut().put(if is_bulk { Shelf::Bulk } else { Shelf::Index }, key, record);
    }

    fn note_use(&self, key: Key, record: &Record) {
        let is_answer =
            matches!(record, Record::Verdict(_) | Record::Summary(_) | Record::Dependence(_) | Record::Realization(_));
        if let Some(used) = self.used.as_ref().filter(|_| is_answer) {
            used.borrow_mut().insert(key);
        }
    }

    /// A verdict or a summary of this machine, or one that was imported. `trusted` reads the kind that is wanted.
    pub(super) fn find<T>(&self, key: Key, trusted: impl FnOnce(&Record) -> Option<T>) -> Option<Stored<T>> {
        let Some((record, was_used_today)) = self.read_with_use(key) else {
            return self.read(Shelf::Foreign, key).map(Stored::Claimed);
        };
        // Reading a verdict's proof keeps it from `gc`. A pack or a certificate cannot do without it.
        if (!was_used_today || self.used.is_some())
            && let Record::Verdict(Verdict::Valid { proof, .. }) = *record
            && self.proof(proof).is_none()
            && self.used.is_some()
        {
            return None;
        }
        self.note_use(key, &record);
        Some(trusted(&record).filter(|_| self.trusts(key)).map_or(Stored::Claimed(record), Stored::Trusted))
    }

    pub(super) fn trusts(&self, key: Key) -> bool {
        self.certified.as_ref().is_none_or(|certified| certified.borrow().contains(&key))
    }

    /// The steps that the goal with this key is known to hold for.
    pub fn cleared(&self, goal_key: Key) -> u32 {
        let key = Key::of("cleared", &goal_key);
        match self.read(Shelf::Index, key).as_deref() {
            Some(&Record::Cleared(steps)) if self.trusts(key) => steps,
            _ => 0,
        }
    }

    pub(super) fn write_cleared(&self, goal_key: Key, steps: u32) {
        self.write(Key::of("cleared", &goal_key), Record::Cleared(steps), false);
    }

    pub fn fact(&self, key: Key) -> Option<Stored<Fact>> {
        self.find(key, |record| match record {
            Record::Verdict(verdict) => Some(Fact { key, verdict: verdict.clone() }),
            _ => None,
        })
    }

    /// Stores what the attestation shows of the problem's cones, and gives each fact with the place of its cone.
    pub fn admit(&self, problem: &Problem, attestation: &Attestation, upload: bool) -> Vec<(usize, Fact)> {
        let Conclusions { proof, facts, cleared } = problem.conclusions(attestation, |key| self.cleared(key));
        for (key, steps) in cleared {
            self.write_cleared(key, steps);
        }
        if let Some((key, proof)) = proof {
            if !problem.is_stored.replace(true) {
                self.write(problem.key(), Record::System(problem.system().clone()), upload);
            }
            self.write(key, Record::Proof(proof), upload);
        }
        for (_, fact) in &facts {
            self.write(fact.key, Record::Verdict(fact.verdict.clone()), upload);
        }
        facts
    }

    pub fn proof(&self, key: Key) -> Option<(Proof, System)> {
        let Record::Proof(proof) = &*self.read(Shelf::Bulk, key)? else { return None };
        let Record::System(system) = &*self.read(Shelf::Bulk, proof.system)? else { return None };
        Some((proof.clone(), system.clone()))
    }

    /// It is confirmed again whenever it is read.
    pub fn write_dependence(&self, key: Key, dependence: cache_format::Dependence) {
        let record = Record::Dependence(dependence);
        match self.read(Shelf::Index, key).as_deref() == Some(&record) {
            true => self.note_use(key, &record),
            false => self.write(key, record, true),
        }
    }

    /// The answers to a script of the second reading, or one of its findings.
    pub fn audit(&self, key: Key) -> Option<Rc<Record>> {
        self.read(Shelf::Index, key).filter(|_| self.trusts(key))
    }

    pub fn write_audit(&self, key: Key, record: Record) {
        assert!(matches!(record, Record::Answers(_) | Record::Finding(_)), "a record that only `certify` may write");
        self.write(key, record, false);
    }

    pub fn hint(&self, key: Key) -> Option<Hint> {
        if let Record::Hint(hint) = &*self.read(Shelf::Index, key)? { Some(hint.clone()) } else { None }
    }

    pub fn write_hint(&self, key: Key, hint: Hint) {
        self.store.borrow_mut().put(Shelf::Index, key, Record::Hint(hint));
    }

    /// For a hint that spares other machines a search. It goes into packs, and with `upload` to the remote cache.
    pub fn write_shared_hint(&self, key: Key, hint: Hint, upload: bool) {
        let record = Record::Hint(hint);
        self.remote.iter().filter(|_| upload).for_each(|remote| remote.put(key, &record));
        self.used.iter().for_each(|used| _ = used.borrow_mut().insert(key));
        self.store.borrow_mut().put(Shelf::Index, key, record);
    }

    /// One of this machine's. A pack gets it.
    pub fn shared_hint(&self, key: Key) -> Option<Hint> {
        self.hint(key).inspect(|_| self.used.iter().for_each(|used| _ = used.borrow_mut().insert(key)))
    }

    /// No verdict names such a record, so its lemmas are only ever candidates.
    pub fn write_lemmas(&self, system: Key, invariant: Invariant) -> Key {
        let lemmas = Proof { system, goals: Vec::new(), invariant };
        let key = Key::of("lemmas", &lemmas);
        self.store.borrow_mut().put(Shelf::Bulk, key, Record::Proof(lemmas));
        key
    }

    /// A body is held to its key when it is read.
    pub fn write_body(&self, body_key: Key, normalized: Body) {
        let node = Node { normalized, state: Default::default(), horn: Default::default() };
        self.store.borrow_mut().put(Shelf::Bulk, body_key, Record::Node(Box::new(node)));
    }

    pub fn discard(&self, key: Key, warning: Option<String>) {
        let mut store = self.store.borrow_mut();
        store.remove(Shelf::Foreign, key);
        store.remove(Shelf::Index, key);
        store.warnings.extend(warning);
    }

    /// All that has been used, with the proofs behind it.
    pub fn pack(&self) -> Pack {
        let mut pack = Pack::new();
        for key in self.used.iter().flat_map(|used| used.borrow().clone()) {
            let Some(record) = self.read(Shelf::Index, key) else { continue };
            if let Record::Verdict(Verdict::Valid { proof: proof_key, .. }) = *record
                && let Some((proof, system)) = self.proof(proof_key)
            {
                pack.extend([(proof.system, Record::System(system)), (proof_key, Record::Proof(proof))]);
            }
            pack.insert(key, (*record).clone());
        }
        pack
    }

    pub fn add_packs(&self, packs: Vec<PathBuf>) {
        self.store.borrow_mut().add_packs(packs);
    }

    /// Opens the store on another thread.
    pub fn prepare(&self) {
        self.store.borrow_mut().prepare();
    }

    /// To be called often.
    pub fn tend(&self) {
        self.store.borrow_mut().tend();
    }

    /// Makes what has been written durable, here and on the remote cache.
    pub fn flush(&self) {
        self.store.borrow_mut().flush();
        if let Some(remote) = &self.remote {
            self.store.borrow_mut().settle_with(remote);
        }
    }

    pub fn close(&self) {
        self.store.take();
    }

    pub fn take_warnings(&self) -> Vec<String> {
        let mut warnings = self.store.borrow_mut().take_warnings();
        warnings.extend(self.remote.iter().flat_map(|remote| remote.take_warnings()));
        warnings
    }
}
