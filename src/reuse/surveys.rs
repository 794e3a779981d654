//! Facts about the ports of each node of a call tree, found from the leaves up, each over those of its callees.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::{Exposure, Record, Refinement};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};

use super::brief::{Brief, Scope};
use super::ladder::Ladder;
use super::seeds::Lemmas;
use super::summaries::{Recalled, recall_summary};
use super::views;
use crate::certify::{Ports, ProvenFacts, StandIn};
use crate::model::{Key, Linked};
use crate::prove::Finding;
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job};

/// One node without a survey costs all above it theirs.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Surveyed {
    pub proven: ProvenFacts,
    pub lemmas: Lemmas,
    /// Where it is stored. Nodes that are alike share it.
    pub key: Key,
}

/// A callee with what stands for it before any fact is added, and its facts.
pub type Hidden = (StandIn, ProvenFacts);

fn lessons(ladder: &Ladder, node: &Linked, brief: &Brief) -> Refinement {
    if brief.scope == Scope::Refined { ladder.lessons.of(&ladder.context, node) } else { Refinement::default() }
}

/// Those of the node's survey. A refined one depends on more than the deep key.
async fn facts(ladder: &Rc<Ladder>, node: &Arc<Linked>, brief: &Brief) -> Option<ProvenFacts> {
    let (archive, deep_key) = (&ladder.context.archive, ladder.context.equivalences.deep_key(node));
    if brief.scope == Scope::Refined && lessons(ladder, node, brief).cubes.is_empty() {
        return Some(ProvenFacts::none(deep_key));
    }
    let sought = (brief.scope != Scope::Refined).then(|| brief.key());
    if let Some(proven) = sought.and_then(|sought| ProvenFacts::recall(deep_key, sought, archive)) {
        return Some(proven);
    }
    let proven = ladder.survey(node, brief).await?.proven.clone();
    if let Some(sought) = sought {
        proven.record(sought, archive);
    }
    Some(proven)
}

/// The topmost callees that have a survey. Any above those are to be inlined.
pub fn hidden<'a>(ladder: &'a Rc<Ladder>, node: &'a Arc<Linked>, brief: &'a Brief) -> LocalBoxFuture<'a, Vec<Hidden>> {
    let each = move |callee: Arc<Linked>| async move {
        match facts(ladder, &callee, brief).await {
            Some(proven) => vec![(views::contract_or_nothing(ladder, &callee).await, proven)],
            None => hidden(ladder, &callee, brief).await,
        }
    };
    let is_hidden = |own: &Linked| brief.scope.covers(own) && lessons(ladder, own, brief).exposure != Exposure::Body;
    let callees = views::topmost(&node.callees, &is_hidden);
    async move { join_all(callees.into_iter().map(each)).await.concat() }.boxed_local()
}

pub async fn stand_ins(ladder: &Rc<Ladder>, node: &Arc<Linked>, brief: &Brief) -> Vec<StandIn> {
    let with_facts = |(stand_in, proven): &Hidden| stand_in.with_facts(proven, &ladder.context.equivalences);
    hidden(ladder, node, brief).await.iter().filter_map(with_facts).collect()
}

/// Stand-ins for all but the callees that meet fewer of the guesses than another beside them. If a guessed goal is
/// false, those lead to its fault.
pub fn around_culprits<'a>(
    ladder: &'a Rc<Ladder>,
    node: &'a Arc<Linked>,
    brief: &'a Brief,
) -> LocalBoxFuture<'a, Vec<StandIn>> {
    let unmet = |(stand_in, proven): &Hidden| {
        brief.guesses_for(stand_in.callee()).iter().filter(|guess| !proven.facts().contains(guess)).count()
    };
    async move {
        let (callees, mut stand_ins) = (hidden(ladder, node, brief).await, Vec::new());
        let fewest = callees.iter().map(unmet).min().filter(|_| callees.len() > 1).unwrap_or(0);
        for callee @ (stand_in, proven) in &callees {
            if unmet(callee) > fewest {
                stand_ins.extend(around_culprits(ladder, stand_in.callee(), brief).await);
            } else {
                stand_ins.extend(stand_in.with_facts(proven, &ladder.context.equivalences));
            }
        }
        stand_ins
    }
    .boxed_local()
}

/// From the store, from a claim, or from a worker.
pub async fn survey(ladder: Rc<Ladder>, node: Arc<Linked>, brief: Brief) -> Option<Rc<Surveyed>> {
    let (context, variety) = (&ladder.context, brief.variety(&node, lessons(&ladder, &node, &brief)));
    let (stand_ins, kinds) = (stand_ins(&ladder, &node, &brief).await, (variety.reach, Key::of("variety", &variety)));
    let ports = Ports::new(&node, kinds, &stand_ins, &context.equivalences)?;
    drop(stand_ins);
    let (key, account) = (ports.key(), context.account(&node, false));
    let surveyed = |(proven, invariant), is_new: bool| {
        ladder.new_surveys.borrow_mut().extend(is_new.then_some(key));
        Some(Rc::new(Surveyed { proven, lemmas: Lemmas { invariant, labels: ports.labels().to_vec() }, key }))
    };
    let claim = |record: &Record| match record {
        Record::Survey(survey) => Some(Claim::Survey { system: ports.system().clone(), survey: survey.clone() }),
        _ => None,
    };
    match recall_summary(&ladder, &node, (key, ports.recall(&context.archive)), claim).await? {
        Recalled::Trusted(found) => return surveyed(found, false),
        Recalled::Confirmed(attestation) => return surveyed(ports.admit(&attestation, &context.archive, false)?, true),
        Recalled::Nothing => {}
    }
    let admit = |event| match event {
        Event::Found(Finding::Certified { attestation, .. }) => ports.admit(&attestation, &context.archive, true),
        _ => None,
    };
    surveyed(
        context.glance_for(PATIENCE, key, &account, || Job::Survey(ports.system().clone(), variety), admit).await?,
        true,
    )
}
