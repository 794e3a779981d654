//! Bounds on the numeric outputs of a node that has no contract.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Hint, Record};

use super::hints::Topic;
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::rechecks::Ruling;
use super::views::{self, Detail};
use crate::certify::{Attestation, Outputs, ProvenBounds, Stored};
use crate::model::{Key, Linked};
use crate::prove::Finding;
use crate::schedule::Update;
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tightness {
    /// The bounds that callers last relied on, if they still hold.
    AsPublished,
    Tightest,
}

pub async fn infer(ladder: Rc<Ladder>, node: Arc<Linked>, tightness: Tightness) -> Option<ProvenBounds> {
    let (ladder, node) = (&ladder, &node);
    let (context, is_tightest) = (&ladder.context, tightness == Tightness::Tightest);
    let stand_ins =
        views::stand_ins(ladder, node, if is_tightest { Detail::Inferred } else { Detail::Published }).await;
    let outputs = Outputs::new(node, &stand_ins, &context.equivalences)?;
    drop(stand_ins);
    let tightest = find(ladder, node, &outputs).await?;
    if !context.archive.takes_shortcuts() {
        return Some(tightest);
    }
    if let Some(Hint::Published(old)) = context.hint(Topic::Published, node)
        && (!is_tightest || old == tightest.bounds())
        && let Some(published) = tightest.weakened(&old)
    {
        return Some(published);
    }
    context.write_hint(Topic::Published, node, Hint::Published(tightest.bounds().to_vec()));
    Some(tightest)
}

pub enum Recalled<T> {
    Trusted(T),
    /// A worker has certified what a pack or a remote cache claims.
    Confirmed(Rc<Attestation>),
    Nothing,
}

/// Bounds or a survey that need no search. Nothing if there is a claim, and the workers cannot decide it.
pub async fn recall_summary<T>(
    ladder: &Ladder,
    node: &Linked,
    (key, local): (Key, Option<Stored<T>>),
    claim: impl FnOnce(&Record) -> Option<Claim>,
) -> Option<Recalled<T>> {
    let context = &ladder.context;
    let record = match context.or_download(key, local).await {
        Some(Stored::Trusted(found)) => return Some(Recalled::Trusted(found)),
        Some(Stored::Claimed(record)) => record,
        None => return Some(Recalled::Nothing),
    };
    let Some(claim) = claim(&record) else { return Some(Recalled::Nothing) };
    match ladder.rechecks.ask(Key::of("claim", &(key, &*record)), &context.account(node, false), || claim).await {
        Ruling::Confirmed(attestation) => Some(Recalled::Confirmed(attestation)),
        Ruling::Refused => {
            context.discard(key, node);
            Some(Recalled::Nothing)
        }
        Ruling::Undecided => None,
    }
}

/// From the store, from a claim, or from a worker.
async fn find(ladder: &Ladder, node: &Linked, outputs: &Outputs) -> Option<ProvenBounds> {
    let (context, key) = (&ladder.context, outputs.key());
    let account = context.account(node, false);
    if context.archive.collects_proofs() {
        context.summarized.borrow_mut().insert(key, outputs.system().clone());
    }
    let claim = |record: &Record| match record {
        Record::Summary(summary) => Some(Claim::Bounds { system: outputs.system().clone(), summary: summary.clone() }),
        _ => None,
    };
    match recall_summary(ladder, node, (key, outputs.recall(&context.archive)), claim).await? {
        Recalled::Trusted(bounds) => return Some(bounds),
        Recalled::Confirmed(attestation) => return outputs.admit(&attestation, &context.archive, false),
        Recalled::Nothing => {}
    }
    let mut record = context.open_goals().read(key);
    context.open_goals().time_left(&record, Aim::Search)?;
    let mut ticket = context.submit(key, &account, || Job::Summarize(outputs.system().clone()));
    loop {
        match ticket.next().await {
            Update::Event(Event::Found(Finding::Certified { attestation, .. })) => {
                return outputs.admit(&attestation, &context.archive, true);
            }
            Update::Over(ending) => {
                context.open_goals().charge(&mut record, Aim::Search, ticket.ran(), Some(&ending));
                context.open_goals().write(key, record);
                return None;
            }
            _ => {}
        }
    }
}
