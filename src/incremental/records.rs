//! The store and the remote cache as the ladder uses them: what is trusted, and what is only a claim.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::mpsc::Sender;

use cache_format::pack::Pack;
use cache_format::{Hint, Proof, Record, System, Verdict};
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{LocalBoxFuture, Shared};
use rustc_hash::FxHashMap;

use super::checker::Message;
use crate::model::Key;
use crate::store::remote::Remote;
use crate::store::{Shelf, Store};

pub enum Found {
    Trusted(Rc<Record>),
    /// To be certified before it is used.
    Claimed(Rc<Record>),
}

impl Found {
    pub fn record(&self) -> &Record {
        let (Found::Trusted(record) | Found::Claimed(record)) = self;
        record
    }
}

type Download = Shared<LocalBoxFuture<'static, Option<Rc<Record>>>>;

pub struct Records {
    pub store: RefCell<Store>,
    pub remote: Option<Remote>,
    messages: Sender<Message>,
    downloads: RefCell<FxHashMap<Key, Download>>,
    /// Under `--recheck`, the keys whose records this process has certified. Only those are trusted.
    certified: Option<RefCell<rustc_hash::FxHashSet<Key>>>,
    /// The verdicts and summaries that have been used, for a pack.
    used: Option<RefCell<BTreeSet<Key>>>,
}

fn shelf(record: &Record) -> Shelf {
    if matches!(record, Record::Node(_) | Record::System(_) | Record::Proof(_)) { Shelf::Bulk } else { Shelf::Index }
}

impl Records {
    pub fn new(
        store: Store,
        remote: Option<Remote>,
        messages: Sender<Message>,
        recheck: bool,
        collects: bool,
    ) -> Records {
        let (certified, used) = (recheck.then(RefCell::default), collects.then(RefCell::default));
        Records { store: RefCell::new(store), remote, messages, downloads: RefCell::default(), certified, used }
    }

    pub fn local(&self, shelf: Shelf, key: Key) -> Option<Rc<Record>> {
        self.store.borrow_mut().get(shelf, key)
    }

    /// For this machine only.
    pub fn keep(&self, key: Key, record: Record) {
        self.certified.iter().for_each(|certified| _ = certified.borrow_mut().insert(key));
        self.note_use(key, &record);
        self.store.borrow_mut().put(shelf(&record), key, record);
    }

    /// For this machine and, if it is `new` to the world, for the remote cache.
    pub fn share(&self, key: Key, record: Record, new: bool) {
        self.remote.iter().filter(|_| new).for_each(|remote| remote.put(key, &record));
        self.keep(key, record);
    }

    fn note_use(&self, key: Key, record: &Record) {
        let is_packed = matches!(record, Record::Verdict(_) | Record::Summary(_));
        self.used.iter().filter(|_| is_packed).for_each(|used| _ = used.borrow_mut().insert(key));
    }

    pub fn hint(&self, key: Key) -> Option<Hint> {
        if let Record::Hint(hint) = &*self.local(Shelf::Index, key)? { Some(hint.clone()) } else { None }
    }

    /// A verdict or a summary. With `near`, the remote cache is not asked.
    pub async fn find(&self, key: Key, near: bool) -> Option<Found> {
        let was_used_today = self.store.borrow_mut().get_if_used_today(key);
        let Some(record) = was_used_today.clone().or_else(|| self.local(Shelf::Index, key)) else {
            let imported = self.local(Shelf::Foreign, key);
            return if imported.is_some() || near { imported } else { self.download(key).await }.map(Found::Claimed);
        };
        // Reading a verdict's proof keeps it from `gc`. A pack or a certificate cannot do without it.
        if (was_used_today.is_none() || self.used.is_some())
            && let Record::Verdict(Verdict::Valid { proof, .. }) = *record
            && self.local_proof(proof).is_none()
            && self.used.is_some()
        {
            return None;
        }
        self.note_use(key, &record);
        let is_trusted = self.certified.as_ref().is_none_or(|certified| certified.borrow().contains(&key));
        Some(if is_trusted { Found::Trusted(record) } else { Found::Claimed(record) })
    }

    async fn download(&self, key: Key) -> Option<Rc<Record>> {
        let remote = self.remote.as_ref()?;
        let start = || {
            let ((sender, receiver), messages) = (oneshot::channel(), self.messages.clone());
            remote.get(key, move |record| {
                sender.send(record).ok();
                messages.send(Message::Downloaded).ok();
            });
            receiver.map(|record| record.ok().flatten().map(Rc::new)).boxed_local().shared()
        };
        let download = self.downloads.borrow_mut().entry(key).or_insert_with(start).clone();
        download.await
    }

    /// A proof or a system from anywhere. It is only ever used as a claim.
    pub async fn fetch(&self, key: Key) -> Option<Rc<Record>> {
        match self.local(Shelf::Bulk, key).or_else(|| self.local(Shelf::Foreign, key)) {
            None => self.download(key).await,
            found => found,
        }
    }

    pub fn local_proof(&self, key: Key) -> Option<(Proof, System)> {
        let Record::Proof(proof) = &*self.local(Shelf::Bulk, key)? else { return None };
        let Record::System(system) = &*self.local(Shelf::Bulk, proof.system)? else { return None };
        Some((proof.clone(), system.clone()))
    }

    /// A claim that has failed is dropped, so that it costs time once.
    pub fn discard(&self, key: Key, node: &str) {
        let mut store = self.store.borrow_mut();
        [Shelf::Foreign, Shelf::Index].into_iter().for_each(|shelf| store.remove(shelf, key));
        self.downloads.borrow_mut().insert(key, std::future::ready(None).boxed_local().shared());
        store
            .warnings
            .push(format!("a stored or imported answer for `{node}` does not check out; it is solved afresh"));
    }

    /// Misses are asked again in the next revision.
    pub fn forget_downloads(&self) {
        self.downloads.borrow_mut().clear();
        self.remote.iter().for_each(Remote::resume_reads);
    }

    /// All that has been used, with the proofs behind it.
    pub fn pack(&self) -> Pack {
        let mut pack = Pack::new();
        for &key in self.used.iter().flat_map(|used| used.borrow().clone()).collect::<Vec<_>>().iter() {
            let Some(record) = self.local(Shelf::Index, key) else { continue };
            if let Record::Verdict(Verdict::Valid { proof: proof_key, .. }) = *record
                && let Some((proof, system)) = self.local_proof(proof_key)
            {
                pack.extend([(proof.system, Record::System(system)), (proof_key, Record::Proof(proof))]);
            }
            pack.insert(key, (*record).clone());
        }
        pack
    }
}
