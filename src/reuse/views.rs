//! Which views of a unit to try, and what stands for each callee in them.
//!
//! A goal key covers only the stand-ins. So an edit that leaves one as it was stops at its callee.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::join_all;
use rustc_hash::FxHashSet;

use super::context::Context;
use super::interfaces;
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::progress::{Progress, Stage};
use super::summaries::Tightness;
use crate::certify::{StandIn, View};
use crate::goals::ANY_DEPTH;
use crate::goals::stand_ins::promises;
use crate::limits::with_stack;
use crate::model::Linked;

/// A unit with fewer stateful callees than this is quicker to prove inlined.
const FEWEST_WORTH_INFERRING: u64 = 3;

/// How a view shows callees, from coarse to fine. Histories store the numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    /// The interfaces extracted from the last flat proof.
    Extracted,
    /// Contracts, and for other nodes the bounds that callers last relied on, if they still hold.
    Published,
    /// Contracts, and the tightest bounds.
    Inferred,
    Contracts,
    /// The unit's own callees inlined, and contracts below them.
    Unfolded,
    Inlined,
}

impl Detail {
    pub fn numbered(number: u8) -> Option<Detail> {
        use Detail::*;
        [Extracted, Published, Inferred, Contracts, Unfolded, Inlined].into_iter().find(|own| *own as u8 == number)
    }

    /// Summaries that nobody wrote either settle a goal at once or are too weak for it.
    pub fn aim(self) -> Aim {
        if matches!(self, Detail::Extracted | Detail::Published | Detail::Inferred) { Aim::Glance } else { Aim::Search }
    }

    pub fn rests_on_contracts(self) -> bool {
        !matches!(self, Detail::Extracted | Detail::Inlined)
    }
}

/// The views to try, in order.
pub fn order(context: &Context, unit: &Progress) -> Vec<Detail> {
    let node = unit.node();
    if node.has_loops || context.tactics.no_summaries {
        return vec![Detail::Inlined];
    }
    let has_contracts = Linked::closure(&node.callees).iter().any(|callee| promises(callee));
    let mut details = Vec::new();
    if node.summarizable - u64::from(node.is_summarizable()) >= FEWEST_WORTH_INFERRING {
        if context.archive.takes_shortcuts() {
            details.push(Detail::Published);
        }
        details.push(Detail::Inferred);
    }
    if has_contracts {
        details.extend([Detail::Contracts, Detail::Unfolded]);
    }
    // Where bounds were no help last time, the old flat proof is the better start.
    let inlined_first = unit.before.is_flat && !has_contracts;
    details.insert(if inlined_first { 0 } else { details.len() }, Detail::Inlined);
    if interfaces::stored(context, node).is_some() {
        details.insert(0, Detail::Extracted);
    }
    details
}

/// The topmost callees that `detail` hides.
pub fn hidden_callees(node: &Arc<Linked>, detail: Detail) -> Vec<Arc<Linked>> {
    fn visit(node: &Arc<Linked>, infers: bool, seen: &mut FxHashSet<*const Linked>, out: &mut Vec<Arc<Linked>>) {
        for callee in &node.callees {
            if !seen.insert(Arc::as_ptr(callee)) {
                continue;
            }
            if promises(callee) || infers && callee.is_summarizable() {
                out.push(callee.clone());
            } else {
                with_stack(|| visit(callee, infers, seen, out));
            }
        }
    }
    let (mut seen, mut hidden) = Default::default();
    let shown = if detail == Detail::Unfolded { &node.callees[..] } else { std::slice::from_ref(node) };
    for node in shown {
        visit(node, matches!(detail, Detail::Published | Detail::Inferred), &mut seen, &mut hidden);
    }
    hidden
}

/// A callee for which nothing is proven gets none, and is inlined.
pub async fn stand_ins(ladder: &Rc<Ladder>, node: &Arc<Linked>, detail: Detail) -> Vec<StandIn> {
    let hidden = hidden_callees(node, detail);
    join_all(hidden.iter().map(|callee| stand_in(ladder, callee, detail))).await.into_iter().flatten().collect()
}

async fn stand_in(ladder: &Rc<Ladder>, callee: &Arc<Linked>, detail: Detail) -> Option<StandIn> {
    let equivalences = &ladder.context.equivalences;
    if promises(callee) {
        let unit = ladder.unit(callee, false);
        unit.until(|unit| unit.stage() >= Stage::Released).await;
        return StandIn::by_contract(callee, &unit.verdicts, equivalences);
    }
    let tightness = if detail == Detail::Published { Tightness::AsPublished } else { Tightness::Tightest };
    StandIn::by_bounds(callee, &ladder.bounds(callee, tightness).await?, equivalences)
}

/// Nothing if the view is too large, or a callee no longer meets its interface.
pub async fn build(ladder: &Rc<Ladder>, unit: &Progress, detail: Detail) -> Option<Rc<View>> {
    let (node, equivalences) = (unit.node(), &ladder.context.equivalences);
    let depths = match detail {
        Detail::Inlined => return unit.inlined(equivalences),
        Detail::Extracted => return interfaces::view(&ladder.context, node).await.map(Rc::new),
        Detail::Unfolded => 2..=usize::MAX,
        Detail::Published | Detail::Inferred | Detail::Contracts => ANY_DEPTH,
    };
    View::with_stand_ins(node, &stand_ins(ladder, node, detail).await, depths, equivalences).ok().map(Rc::new)
}
