//! Has a worker run modular PDR on a call tree, and stores what each node's proof is to rest on.

use std::sync::Arc;
use std::time::Duration;

use cache_format::Needs;

use super::architecture::{Exposed, Wanted, parts};
use super::summarizer::Summarizer;
use super::{own_invariants, used_facts};
use crate::discharge::Budget;
use crate::model::{Key, Linked};
use crate::prove::architecture::{Answers, Architecture, Proof};
use crate::techniques::Technique;
use crate::worker::{Engines, Event, Job};

/// A small unit that is not proven soon this way is better left to the engines.
const TIME_FOR_AN_INSTANCE: Duration = Duration::from_millis(150);
/// A round keeps its worker to its end, so the first is short.
const LONGEST_FIRST_ROUND: Duration = Duration::from_secs(5);

/// Rounds, each with more time or with more callees inlined.
pub struct Inquiry<'a> {
    summarizer: &'a Summarizer,
    node: &'a Arc<Linked>,
    wanted: Wanted<'a>,
    exposed: Exposed,
    limit: Duration,
    time_left: Duration,
    is_last: bool,
    /// That of the rounds which have asked all that they had to.
    pub spent: Duration,
}

pub struct Round {
    /// The places of the wanted goals or facts that hold.
    pub proven: Vec<usize>,
    /// What the node's own proof of those rests on.
    pub needs: Option<Needs>,
}

impl<'a> Inquiry<'a> {
    pub fn new(summarizer: &'a Summarizer, node: &'a Arc<Linked>, wanted: Wanted<'a>) -> Inquiry<'a> {
        let (context, instances) = (&summarizer.context, node.instances.try_into().unwrap_or(u32::MAX));
        // With that option nothing else is tried meanwhile.
        let by_size = if context.tactics.engines == Engines::Surveys {
            Duration::MAX
        } else {
            TIME_FOR_AN_INSTANCE.saturating_mul(instances)
        };
        let (time_left, limit) = (by_size.min(context.node_limit() / 4), (by_size / 2).min(LONGEST_FIRST_ROUND));
        Inquiry {
            summarizer,
            node,
            wanted,
            exposed: Exposed::default(),
            limit,
            time_left,
            is_last: false,
            spent: Duration::ZERO,
        }
    }

    /// Nothing once there is no more to try.
    pub async fn round(&mut self) -> Option<Round> {
        let (context, limit) =
            (&self.summarizer.context, Some(self.limit.min(self.time_left)).filter(|own| !own.is_zero())?);
        let parts = parts(self.summarizer, self.node, self.wanted, &self.exposed).await?;
        let (keys, bodies): (Vec<Key>, _) = parts.bodies.into_iter().unzip();
        let is_leaf = Vec::from_iter(parts.parts.iter().map(|part| part.calls.is_empty()));
        let wanted = if let Wanted::Facts(facts) = self.wanted { facts.to_vec() } else { Vec::new() };
        let job =
            Job::Inquire(Arc::new(Architecture { parts: parts.parts, bodies, wanted, limit, is_last: self.is_last }));
        let (client, answer) =
            (context.for_node(self.node), |event| if let Event::Inquired(all) = event { Some(all) } else { None });
        let answers = client.run(Key::of("inquire", &job), Budget::WHOLE, || job, answer).await.ok()?;
        let Answers { proven, proofs, stuck, is_out_of_time, invariants } = Arc::unwrap_or_clone(answers);
        invariants.into_iter().for_each(|(body, lemmas)| own_invariants::store(context, keys[body], lemmas));

        self.time_left = self.time_left.saturating_sub(client.account.spent.get());
        self.spent += if is_out_of_time { Duration::ZERO } else { client.account.spent.get() };
        if is_out_of_time {
            self.limit *= 4;
        } else if self.is_last {
            self.time_left = Duration::ZERO;
        } else {
            self.is_last = !context.allows(Technique::Exposure) || !self.expose(&parts.nodes, &is_leaf, &stuck);
        }
        let store = |Proof { part, wanted, callees, invariant, labels }: Proof| {
            let callees =
                callees.into_iter().map(|(callee, facts)| (used_facts::name_key(&parts.nodes[callee]), facts));
            let needs = Needs { callees: callees.collect(), invariant, labels, ..Needs::default() };
            used_facts::store(context, &parts.nodes[part], &wanted, &needs, true);
            needs
        };
        let needs = Vec::from_iter(proofs.into_iter().map(store)).pop();
        Some(Round { proven: proven.into_iter().map(|at| parts.goals.get(at).copied().unwrap_or(at)).collect(), needs })
    }

    /// Inlines the lowest of the callees that have not helped, and says whether there are any.
    fn expose(&mut self, nodes: &[Arc<Linked>], is_leaf: &[bool], stuck: &[[usize; 2]]) -> bool {
        let has_leaves = stuck.iter().any(|&[_, callee]| is_leaf[callee]);
        let (lowest, known) = (stuck.iter().filter(|&&[_, callee]| is_leaf[callee] || !has_leaves), self.exposed.len());
        self.exposed.extend(lowest.map(|pair| pair.map(|part| Arc::as_ptr(&nodes[part]))));
        self.exposed.len() > known
    }
}
