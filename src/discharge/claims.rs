//! Claims that wait to be certified. They go in batches, since most take less time than a job's way to a worker and
//! back.

use std::cell::RefCell;
use std::rc::Rc;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::Shared;
use rustc_hash::FxHashMap;

use crate::certify::Attestation;
use crate::model::Key;
use crate::schedule::Account;
use crate::worker::Claim;

const LARGEST_BATCH: usize = 32;
const MOST_TERMS_IN_A_BATCH: usize = 2_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Unconfirmed {
    /// The proof or its system is nowhere to be had.
    Missing,
    Refused,
    /// It may still be true, and serve a search as a start.
    Undecided,
}

pub type Confirmed<T> = Result<T, Unconfirmed>;
pub type Ruling = Confirmed<Rc<Attestation>>;

pub struct Request {
    pub key: Key,
    pub claim: Claim,
    pub account: Rc<Account>,
    pub reply: oneshot::Sender<Ruling>,
}

#[derive(Default)]
pub struct Claims {
    waiting: RefCell<Vec<Request>>,
    rulings: RefCell<FxHashMap<Key, Shared<oneshot::Receiver<Ruling>>>>,
}

impl Claims {
    /// Claims with one key are one claim.
    pub async fn ask(&self, key: Key, account: &Rc<Account>, claim: impl FnOnce() -> Claim) -> Ruling {
        let enqueue = || {
            let (reply, ruling) = oneshot::channel();
            self.waiting.borrow_mut().push(Request { key, claim: claim(), account: account.clone(), reply });
            ruling.shared()
        };
        let ruling = self.rulings.borrow_mut().entry(key).or_insert_with(enqueue).clone();
        ruling.await.unwrap_or(Err(Unconfirmed::Undecided))
    }

    pub fn forget_rulings(&self) {
        self.rulings.take();
    }

    /// The claims that have come since the last call, in enough batches to keep `workers` busy.
    pub fn take_batches(&self, workers: usize) -> Vec<Vec<Request>> {
        let is_small = |request: &Request| request.claim.system().terms.len() <= MOST_TERMS_IN_A_BATCH;
        let (mut small, large): (Vec<Request>, Vec<Request>) = self.waiting.take().into_iter().partition(is_small);
        let size = (small.len() / (2 * workers.max(1))).clamp(1, LARGEST_BATCH);
        let mut batches = Vec::from_iter(large.into_iter().map(|request| vec![request]));
        while !small.is_empty() {
            batches.push(small.split_off(small.len().saturating_sub(size)));
        }
        batches
    }
}
