//! Facts about the ports of each node of a call tree, found from the leaves up, each over those of its callees.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::{Exposure, Invariant, Record, Refinement};
use futures::FutureExt;
use futures::future::join_all;

use super::callees::topmost;
use super::summarizer::{Inferred, Summarizer};
use super::templates::{TemplateKind, Templates, is_covered};
use crate::certify::{Attestation, Ports, ProvenFacts, Stored, Summary};
use crate::discharge::{Budget, Client, Confirmed, Context, Lemmas, Task, Unconfirmed};
use crate::model::{Key, Linked};
use crate::prove::{Finding, NodeTemplates};
use crate::worker::{Claim, Event, Job};

/// One node without facts costs all above it theirs.
const PATIENCE: Budget = Budget::Probe(Duration::from_secs(2));

/// A callee with what stands for it before any fact is added, and its facts.
pub type Hidden = (Summary, ProvenFacts);

fn refinement(summarizer: &Summarizer, node: &Linked, templates: &Templates) -> Refinement {
    let is_refined = templates.kind == TemplateKind::Refined;
    if is_refined { summarizer.refinements.of(&summarizer.context, node) } else { Refinement::default() }
}

/// All that are inferred of the node. Refined ones depend on more than the deep key.
async fn facts(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, templates: &Templates) -> Option<ProvenFacts> {
    let (archive, deep_key) = (&summarizer.context.archive, summarizer.context.equivalences.deep_key(node));
    if templates.kind == TemplateKind::Refined && refinement(summarizer, node, templates).cubes.is_empty() {
        return Some(ProvenFacts::none(deep_key));
    }
    let sought = (templates.kind != TemplateKind::Refined).then(|| templates.key());
    if let Some(proven) = sought.and_then(|sought| ProvenFacts::recall(deep_key, sought, archive)) {
        return Some(proven);
    }
    let proven = inferred(summarizer, node, templates).await?.proven.clone();
    if let Some(sought) = sought {
        proven.record(sought, archive);
    }
    Some(proven)
}

/// The topmost callees that have facts. Any above those are to be inlined.
pub async fn hidden(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, templates: &Templates) -> Vec<Hidden> {
    let each = async |callee: Arc<Linked>| match facts(summarizer, &callee, templates).await {
        Some(proven) => vec![(summarizer.contract_or_nothing(&callee).await, proven)],
        None => Box::pin(hidden(summarizer, &callee, templates)).await,
    };
    let is_hidden = |own: &Linked| is_covered(own) && refinement(summarizer, own, templates).exposure != Exposure::Body;
    join_all(topmost(&node.callees, &is_hidden).into_iter().map(each)).await.concat()
}

pub async fn summaries(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, templates: &Templates) -> Vec<Summary> {
    let with_facts = |(summary, proven): &Hidden| summary.with_facts(proven, &summarizer.context.equivalences);
    hidden(summarizer, node, templates).await.iter().filter_map(with_facts).collect()
}

fn memo_key(summarizer: &Summarizer, node: &Linked, templates: &Templates) -> Key {
    let edition = (templates.kind == TemplateKind::Refined).then(|| summarizer.refinements.edition());
    Key::of("inferred", &(summarizer.context.equivalences.deep_key(node), templates.key(), edition))
}

/// Whether they are known to have been inferred for this body of the node.
pub fn are_inferred(summarizer: &Summarizer, node: &Linked, templates: &Templates) -> bool {
    let (archive, deep_key) = (&summarizer.context.archive, summarizer.context.equivalences.deep_key(node));
    summarizer.inferred.has(memo_key(summarizer, node, templates))
        || ProvenFacts::recall(deep_key, templates.key(), archive).is_some()
}

pub async fn inferred(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, templates: &Templates) -> Option<Rc<Inferred>> {
    let work = || infer(summarizer.clone(), node.clone(), templates.clone()).boxed_local();
    summarizer.inferred.get(memo_key(summarizer, node, templates), &summarizer.context.spawner, work).await
}

async fn infer(summarizer: Rc<Summarizer>, node: Arc<Linked>, templates: Templates) -> Option<Rc<Inferred>> {
    let (context, own) = (&summarizer.context, templates.for_node(&node, refinement(&summarizer, &node, &templates)));
    let kinds = (own.reach, own.key());
    let ports = Ports::new(&node, kinds, &summaries(&summarizer, &node, &templates).await, &context.equivalences)?;
    let task = Inference { summarizer: &summarizer, ports, templates: own };
    let (proven, invariant) = context.for_node(&node).discharge(&task, PATIENCE).await.ok()?;
    let lemmas = Lemmas { invariant, labels: task.ports.labels().to_vec() };
    Some(Rc::new(Inferred { proven, lemmas, key: task.key() }))
}

struct Inference<'a> {
    summarizer: &'a Summarizer,
    ports: Ports,
    templates: NodeTemplates,
}

impl Inference<'_> {
    fn store(&self, attestation: &Attestation, upload: bool) -> Option<(ProvenFacts, Invariant)> {
        self.summarizer.newly_inferred.borrow_mut().insert(self.key());
        self.ports.admit(attestation, &self.summarizer.context.archive, upload)
    }
}

impl Task for Inference<'_> {
    type Answer = (ProvenFacts, Invariant);

    fn key(&self) -> Key {
        self.ports.key()
    }

    fn recall(&self, context: &Context) -> Option<Stored<Self::Answer>> {
        self.ports.recall(&context.archive)
    }

    async fn confirm(&self, client: &Client<'_>, claimed: &Record) -> Confirmed<Self::Answer> {
        let Record::Survey(survey) = claimed else { return Err(Unconfirmed::Refused) };
        let claim = Claim::Survey { system: self.ports.system().clone(), survey: survey.clone() };
        self.store(&*client.certify(self.key(), claimed, claim).await?, false).ok_or(Unconfirmed::Refused)
    }

    fn job(&self, _: &Context, _: Option<&Record>) -> Job {
        Job::InferFacts(self.ports.system().clone(), self.templates.clone())
    }

    fn admit(&self, _: &Context, event: Event) -> Option<Self::Answer> {
        let Event::Found(Finding::Certified { attestation, .. }) = event else { return None };
        self.store(&attestation, true)
    }
}
