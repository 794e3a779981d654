//! Facts about the ports of each node of a call tree, found from the leaves up, each over those of its callees.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Record;
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};

use super::ladder::Ladder;
use super::rechecks::Ruling;
use super::seeds::Lemmas;
use super::views;
use crate::certify::{Ports, ProvenFacts, StandIn, Stored};
use crate::goals::ports::port_count;
use crate::model::{Key, Linked, Shape, StreamKind, Term, Var};
use crate::prove::{Finding, Variety};
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job};

const MOST_PORTS: usize = 24;
const MOST_CASES: usize = 8;
/// A unit with fewer nodes to survey gains little over its flat proof.
const FEWEST_SURVEYED: usize = 4;

/// How much a survey looks for, from the quickest. Hints store the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scope {
    Present,
    /// Also the step before, and what has held so far.
    Past,
    /// Also facts under a node's tests of its inputs, and with small callees inlined.
    Wide,
}

impl Scope {
    pub const ALL: [Scope; 3] = [Scope::Present, Scope::Past, Scope::Wide];

    /// A small or plain node is better inlined.
    pub fn covers(self, node: &Linked) -> bool {
        let fewest_terms = if self == Scope::Wide { 100 } else { 16 };
        let is_large = node.terms >= if node.memories > 0 { fewest_terms } else { 100 };
        is_large && !node.names.imported && !node.body.outputs.is_empty() && port_count(&node.body) <= MOST_PORTS
    }

    fn variety(self, node: &Linked) -> Variety {
        let streams = |kind| node.names.streams.iter().filter(move |stream| stream.kind == kind);
        let scalars =
            streams(StreamKind::Input).chain(streams(StreamKind::Output)).flat_map(|own| own.shape.scalars(""));
        let count = |(_, shape)| match shape {
            Shape::Enum(_, cases) if cases.len() <= MOST_CASES => cases.len() as u32,
            _ => 0,
        };
        let mut cases = Vec::from_iter(scalars.map(count));
        if cases.len() != port_count(&node.body) {
            cases = vec![0; port_count(&node.body)];
        }
        Variety {
            inputs: node.body.input_count(),
            cases,
            with_past: self > Scope::Present,
            with_guards: self == Scope::Wide,
        }
    }
}

/// Whether a goal, as it is written over the node's ports, speaks of the past.
fn has_goals_on_the_past(node: &Linked) -> bool {
    let (body, mut pending) = (&node.body, Vec::<Term>::from_iter(node.body.goals.iter().map(|(_, goal)| *goal)));
    let mut seen = rustc_hash::FxHashSet::from_iter(body.outputs.iter().copied());
    while let Some(term) = pending.pop() {
        if body.terms.as_var(term).is_some_and(|var| body.vars[var].0 == Var::Memory) {
            return true;
        }
        pending.extend(body.terms.operands(term).iter().filter(|&&operand| seen.insert(operand)));
    }
    false
}

/// Those that are worth trying for the unit, in order.
pub fn scopes(node: &Linked) -> Vec<Scope> {
    let (below, skipped) = (Linked::closure(&node.callees), usize::from(has_goals_on_the_past(node)));
    let is_worthwhile = |scope: &Scope| below.iter().filter(|own| scope.covers(own)).count() >= FEWEST_SURVEYED;
    Scope::ALL.into_iter().skip(skipped).filter(is_worthwhile).collect()
}

pub struct Surveyed {
    pub proven: ProvenFacts,
    pub lemmas: Lemmas,
    /// Whether it has needed a worker, and not only the store.
    pub is_new: bool,
}

/// A callee with what stands for it before any fact is added, and its facts.
pub type Hidden = (StandIn, ProvenFacts);

/// The topmost callees that have a survey. Any above those are to be inlined.
pub fn hidden<'a>(ladder: &'a Rc<Ladder>, node: &'a Arc<Linked>, scope: Scope) -> LocalBoxFuture<'a, Vec<Hidden>> {
    let each = move |callee: Arc<Linked>| async move {
        match ladder.survey(&callee, scope).await {
            Some(surveyed) => vec![(views::contract_or_nothing(ladder, &callee).await, surveyed.proven.clone())],
            None => hidden(ladder, &callee, scope).await,
        }
    };
    let callees = views::topmost(&node.callees, &|callee| scope.covers(callee));
    async move { join_all(callees.into_iter().map(each)).await.concat() }.boxed_local()
}

pub async fn stand_ins(ladder: &Rc<Ladder>, node: &Arc<Linked>, scope: Scope) -> Vec<StandIn> {
    let with_facts = |(stand_in, proven): &Hidden| stand_in.with_facts(proven, &ladder.context.equivalences);
    hidden(ladder, node, scope).await.iter().filter_map(with_facts).collect()
}

/// From the store, from a claim, or from a worker.
pub async fn survey(ladder: Rc<Ladder>, node: Arc<Linked>, scope: Scope) -> Option<Rc<Surveyed>> {
    let (context, variety) = (&ladder.context, scope.variety(&node));
    let (stand_ins, kinds) =
        (stand_ins(&ladder, &node, scope).await, (variety.with_past, Key::of("variety", &variety)));
    let ports = Ports::new(&node, kinds, &stand_ins, &context.equivalences)?;
    drop(stand_ins);
    let surveyed = |(proven, invariant), is_new| {
        Some(Rc::new(Surveyed { proven, lemmas: Lemmas { invariant, labels: ports.labels().to_vec() }, is_new }))
    };
    let (key, account) = (ports.key(), context.account(&node, false));
    match context.or_download(key, ports.recall(&context.archive)).await {
        Some(Stored::Trusted(found)) => return surveyed(found, false),
        Some(Stored::Claimed(record)) => {
            if let Record::Survey(survey) = &*record {
                let claim = || Claim::Survey { system: ports.system().clone(), survey: survey.clone() };
                match ladder.rechecks.ask(Key::of("claim", &(key, survey)), &account, claim).await {
                    Ruling::Confirmed(attestation) => {
                        return surveyed(ports.admit(&attestation, &context.archive, false)?, true);
                    }
                    Ruling::Refused => context.discard(key, &node),
                    Ruling::Undecided => return None,
                }
            }
        }
        None => {}
    }
    let admit = |event| match event {
        Event::Found(Finding::Certified { attestation, .. }) => ports.admit(&attestation, &context.archive, true),
        _ => None,
    };
    surveyed(context.glance(key, &account, || Job::Survey(ports.system().clone(), variety), admit).await?, true)
}
