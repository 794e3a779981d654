//! Certifies claims in batches, each claim once. Most take less time than a job's way to a worker and back.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{Shared, join_all};
use rustc_hash::FxHashMap;

use super::context::Context;
use crate::certify::{Attestation, Rejected};
use crate::model::Key;
use crate::schedule::{Account, Update};
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job};

const LARGEST_BATCH: usize = 32;
/// A claim that needs longer for one query gets a job of its own, so that it holds up no other.
const LIMIT_IN_A_BATCH: Duration = Duration::from_millis(100);
const MOST_TERMS_IN_A_BATCH: usize = 2_000;

#[derive(Clone)]
pub enum Ruling {
    Confirmed(Rc<Attestation>),
    Refused,
    /// The time ran out, which says nothing of the claim.
    Undecided,
}

pub struct Request {
    key: Key,
    claim: Claim,
    account: Rc<Account>,
    reply: oneshot::Sender<Ruling>,
}

#[derive(Default)]
pub struct Rechecks {
    waiting: RefCell<Vec<Request>>,
    rulings: RefCell<FxHashMap<Key, Shared<oneshot::Receiver<Ruling>>>>,
}

impl Rechecks {
    /// Claims with one key are one claim.
    pub async fn ask(&self, key: Key, account: &Rc<Account>, claim: impl FnOnce() -> Claim) -> Ruling {
        let enqueue = || {
            let (reply, ruling) = oneshot::channel();
            self.waiting.borrow_mut().push(Request { key, claim: claim(), account: account.clone(), reply });
            ruling.shared()
        };
        let ruling = self.rulings.borrow_mut().entry(key).or_insert_with(enqueue).clone();
        ruling.await.unwrap_or(Ruling::Undecided)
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

/// One result for each request, or else the ruling on all of them.
async fn run(context: &Context, batch: &[Request]) -> Result<Vec<Result<Attestation, Rejected>>, Ruling> {
    let key = Key::of("claims", &Vec::from_iter(batch.iter().map(|request| request.key)));
    let claims = || batch.iter().map(|request| request.claim.clone()).collect();
    let limit = (batch.len() > 1).then_some(LIMIT_IN_A_BATCH);
    let mut ticket = context.submit(key, &batch[0].account, || Job::Recheck(claims(), limit));
    loop {
        match ticket.next().await {
            Update::Event(Event::Rechecked(results)) if results.len() == batch.len() => return Ok(results),
            Update::Over(ending) if ending.is_judgement() => return Err(Ruling::Refused),
            Update::Over(_) => return Err(Ruling::Undecided),
            _ => {}
        }
    }
}

async fn rule_alone(context: &Context, request: Request) {
    let ruling = match run(context, std::slice::from_ref(&request)).await.map(|mut results| results.remove(0)) {
        Ok(Ok(attestation)) => Ruling::Confirmed(attestation.into()),
        Ok(Err(_)) => Ruling::Refused,
        Err(ruling) => ruling,
    };
    request.reply.send(ruling).ok();
}

pub async fn rule(context: &Context, batch: Vec<Request>) {
    let results = if batch.len() > 1 { run(context, &batch).await.unwrap_or_default() } else { Vec::new() };
    let (mut results, mut undecided) = (results.into_iter(), Vec::new());
    for request in batch {
        let ruling = match results.next() {
            Some(Ok(attestation)) => Ruling::Confirmed(attestation.into()),
            Some(Err(Rejected::Malformed | Rejected::NotInductive(_))) => Ruling::Refused,
            Some(Err(Rejected::Undecided(_))) | None => {
                undecided.push(rule_alone(context, request));
                continue;
            }
        };
        context.pool.borrow_mut().usage.reverified.insert(request.account.node.clone());
        request.reply.send(ruling).ok();
    }
    join_all(undecided).await;
}
