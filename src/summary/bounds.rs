//! Bounds on the numeric outputs of a node that has no contract.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Hint, Record};
use futures::FutureExt;
use futures::future::join_all;

use super::callees::topmost;
use super::summarizer::{Summarizer, Tightness};
use crate::certify::{Outputs, ProvenBounds, Stored, Summary};
use crate::discharge::{Budget, Client, Confirmed, Context, Task, Topic, Unconfirmed};
use crate::goals::summaries::promises;
use crate::model::{Key, Linked};
use crate::prove::Finding;
use crate::worker::{Claim, Event, Job};

/// For the topmost callees that have a contract, or state and numeric outputs. One for which nothing is proven gets
/// none, and is inlined.
pub async fn summaries(summarizer: &Rc<Summarizer>, node: &Linked, tightness: Tightness) -> Vec<Summary> {
    let each = async |callee: Arc<Linked>| {
        if promises(&callee) {
            return summarizer.contract(&callee).await;
        }
        let facts = bounds(summarizer, &callee, tightness).await?.facts(&callee);
        Summary::by_nothing(&callee).with_facts(&facts, &summarizer.context.equivalences)
    };
    let hidden = topmost(&node.callees, &|callee| promises(callee) || callee.is_summarizable());
    join_all(hidden.into_iter().map(each)).await.into_iter().flatten().collect()
}

pub async fn bounds(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, tightness: Tightness) -> Option<ProvenBounds> {
    let (context, node) = (&summarizer.context, Some(node).filter(|node| !node.is_quantified)?);
    let work = || infer(summarizer.clone(), node.clone(), tightness).boxed_local();
    summarizer.bounds.get((context.equivalences.deep_key(node), tightness), &context.spawner, work).await
}

async fn infer(summarizer: Rc<Summarizer>, node: Arc<Linked>, tightness: Tightness) -> Option<ProvenBounds> {
    let context = &summarizer.context;
    let outputs = Outputs::new(&node, &summaries(&summarizer, &node, tightness).await, &context.equivalences)?;
    if context.archive.collects_proofs() {
        context.summarized.borrow_mut().insert(outputs.key(), outputs.system().clone());
    }
    let tightest = context.for_node(&node).discharge(&outputs, Budget::SEARCH).await.ok()?;
    if !context.archive.takes_shortcuts() {
        return Some(tightest);
    }
    if let Some(Hint::Published(old)) = context.hint(Topic::Published, &node)
        && (tightness == Tightness::AsPublished || old == tightest.bounds())
        && let Some(published) = tightest.weakened(&old)
    {
        return Some(published);
    }
    context.write_hint(Topic::Published, &node, Hint::Published(tightest.bounds().to_vec()));
    Some(tightest)
}

impl Task for Outputs {
    type Answer = ProvenBounds;

    fn key(&self) -> Key {
        Outputs::key(self)
    }

    fn recall(&self, context: &Context) -> Option<Stored<ProvenBounds>> {
        Outputs::recall(self, &context.archive)
    }

    async fn confirm(&self, client: &Client<'_>, claimed: &Record) -> Confirmed<ProvenBounds> {
        let Record::Summary(summary) = claimed else { return Err(Unconfirmed::Refused) };
        let claim = Claim::Bounds { system: self.system().clone(), summary: summary.clone() };
        let attestation = client.certify(self.key(), claimed, claim).await?;
        Outputs::admit(self, &attestation, &client.context.archive, false).ok_or(Unconfirmed::Refused)
    }

    fn job(&self, _: &Context, _: Option<&Record>) -> Job {
        Job::InferBounds(self.system().clone())
    }

    fn admit(&self, context: &Context, event: Event) -> Option<ProvenBounds> {
        let Event::Found(Finding::Certified { attestation, .. }) = event else { return None };
        Outputs::admit(self, &attestation, &context.archive, true)
    }
}
