//! Which abstractions of a unit to try, and the view that each gives.
//!
//! A goal key covers only the summaries. So an edit that leaves one as it was stops at its callee.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::join_all;

use super::abstraction::{Abstraction, PLAN, Traits};
use super::unit::UnitState;
use super::verifier::Verifier;
use crate::certify::{Summary, View};
use crate::discharge::Context;
use crate::goals::ANY_DEPTH;
use crate::goals::summaries::promises;
use crate::model::Linked;
use crate::summary::callees::{count_asked, topmost};
use crate::summary::{Summarizer, Tightness, bounds, establish, interfaces, used_facts};
use crate::worker::Engines;

const FEWEST_WORTH_BOUNDING: u64 = 3;
const MOST_WORTH_BOUNDING: usize = 16;
const FEWEST_WORTH_ASKING: usize = 4;

fn traits(context: &Context, node: &Linked) -> Traits {
    let has_many_stateful_callees = node.summarizable - u64::from(node.is_summarizable()) >= FEWEST_WORTH_BOUNDING;

    let has_callees_to_ask = !node.is_quantified
        && match context.tactics.engines {
            Engines::All => count_asked(node, FEWEST_WORTH_ASKING) == FEWEST_WORTH_ASKING,
            Engines::Surveys => count_asked(node, 1) == 1,
            _ => false,
        };
    Traits {
        has_contracts: !topmost(&node.callees, &promises).is_empty(),
        has_many_stateful_callees,
        has_published_bounds: has_many_stateful_callees && context.archive.takes_shortcuts(),
        has_interfaces: !node.is_quantified && interfaces::stored(context, node).is_some(),
        has_used_facts: has_callees_to_ask && used_facts::by_name(context, node, &[]).is_some(),
        has_callees_to_ask,
    }
}

/// The abstractions to try, in order.
pub fn order(context: &Context, unit: &UnitState) -> Vec<Abstraction> {
    let traits = if unit.node().has_loops { Traits::default() } else { traits(context, unit.node()) };
    let rows = PLAN.iter().filter(|row| (row.fits)(&traits) && row.name.is_none_or(|name| context.allows(name)));
    let mut order = Vec::from_iter(rows.map(|row| row.abstraction));
    let is_large =
        order.contains(&Abstraction::Questions) && count_asked(unit.node(), MOST_WORTH_BOUNDING) == MOST_WORTH_BOUNDING;
    let has_used_bounds = unit
        .before
        .goals
        .iter()
        .any(|past| matches!(past.view(), Some(Abstraction::Bounds | Abstraction::PublishedBounds)));
    order.sort_by_key(|abstraction| match abstraction {
        Abstraction::UsedFacts => 0,
        Abstraction::Questions if context.tactics.engines == Engines::Surveys => 1,
        Abstraction::Interfaces => 2,
        // Where bounds were no help last time, the old flat proof is the better start.
        Abstraction::Inlined if unit.before.is_flat && !traits.has_contracts => 3,
        // Questions find the bounds that matter. Those of each node of a large tree would take longer.
        Abstraction::Bounds | Abstraction::PublishedBounds if is_large && !has_used_bounds => 5,
        _ => 4,
    });
    order
}

/// For the topmost callees of these nodes that have one.
async fn contracts(summarizer: &Summarizer, shown: &[Arc<Linked>]) -> Vec<Summary> {
    let hidden = topmost(&Vec::from_iter(shown.iter().flat_map(|own| &own.callees).cloned()), &promises);
    join_all(hidden.iter().map(|callee| summarizer.contract(callee))).await.into_iter().flatten().collect()
}

/// Nothing if the view is too large, or a callee no longer meets its interface.
pub async fn build(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, abstraction: Abstraction) -> Option<Rc<View>> {
    let (node, context, summarizer) = (unit.node(), &verifier.context, &verifier.summarizer);
    let summaries = match abstraction {
        Abstraction::Inlined => return unit.inlined(&context.equivalences),
        Abstraction::Interfaces => return interfaces::view(context, node).await.map(Rc::new),
        Abstraction::UsedFacts => {
            establish::meet(summarizer, node, &used_facts::by_name(context, node, &[])?).await.summaries
        }
        Abstraction::Questions => {
            establish::meet(summarizer, node, &used_facts::by_content(context, node, &[]).await?).await.summaries
        }
        Abstraction::PublishedBounds => bounds::summaries(summarizer, node, Tightness::AsPublished).await,
        Abstraction::Bounds => bounds::summaries(summarizer, node, Tightness::Tightest).await,
        Abstraction::Contracts => contracts(summarizer, std::slice::from_ref(node)).await,
        Abstraction::Unfolded => contracts(summarizer, &node.callees).await,
    };
    let depths = if abstraction == Abstraction::Unfolded { 2..=usize::MAX } else { ANY_DEPTH };
    View::with_summaries(node, &summaries, depths, &context.equivalences).ok().map(Rc::new)
}
