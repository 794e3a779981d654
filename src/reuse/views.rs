//! Which views of a unit to try, and what stands for each callee in them.
//!
//! A goal key covers only the stand-ins. So an edit that leaves one as it was stops at its callee.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::join_all;
use rustc_hash::FxHashSet;

use super::brief::{Brief, Scope};
use super::context::Context;
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::progress::{Progress, Stage};
use super::summaries::Tightness;
use super::{interfaces, needs, refinement, surveys};
use crate::certify::{StandIn, View};
use crate::goals::ANY_DEPTH;
use crate::goals::stand_ins::promises;
use crate::model::Linked;
use crate::worker::Engines;

/// A unit with fewer stateful callees than this is quicker to prove inlined.
const FEWEST_WORTH_INFERRING: u64 = 3;

/// How a view shows callees.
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
    /// Contracts, and the facts that the last proof used, if they still hold.
    Needed,
    /// Contracts, and all the facts that a survey finds.
    Surveyed(Scope),
    /// The same for the unit's own goals, with the callees inlined that stand out by not meeting them.
    Culprits,
}

/// Histories store the places.
const NUMBERED: [Detail; 13] = {
    use Detail::*;
    use Scope::*;
    [
        Extracted,
        Published,
        Inferred,
        Contracts,
        Unfolded,
        Inlined,
        Needed,
        Surveyed(Guessed),
        Surveyed(Present),
        Surveyed(Past),
        Surveyed(Wide),
        Surveyed(Refined),
        Culprits,
    ]
};

impl Detail {
    pub fn numbered(number: u8) -> Option<Detail> {
        NUMBERED.get(usize::from(number)).copied()
    }

    pub fn number(self) -> u8 {
        NUMBERED.iter().position(|own| *own == self).expect("each has a number") as u8
    }

    /// Summaries that nobody wrote either settle a goal at once or are too weak for it.
    pub fn aim(self) -> Aim {
        if matches!(self, Detail::Contracts | Detail::Unfolded | Detail::Inlined) { Aim::Search } else { Aim::Glance }
    }

    pub fn rests_on_contracts(self) -> bool {
        matches!(self, Detail::Published | Detail::Inferred | Detail::Contracts | Detail::Unfolded)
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
    if !node.is_quantified && !context.tactics.no_interfaces && interfaces::stored(context, node).is_some() {
        details.insert(0, Detail::Extracted);
    }
    let views_for = |scope| [Some(Detail::Surveyed(scope)), (scope == Scope::Guessed).then_some(Detail::Culprits)];
    let surveys = |scopes: Vec<Scope>| Vec::from_iter(scopes.into_iter().flat_map(views_for).flatten());
    let details = match context.tactics.engines {
        // They start once the flat proof has turned out slow, and then race it.
        Engines::All => [details, surveys(Scope::promising_for(node))].concat(),
        Engines::Surveys => [surveys(Scope::all_for(node)), details].concat(),
        _ => details,
    };
    let is_surveyed = details.iter().any(|detail| matches!(detail, Detail::Surveyed(_)));
    let needed = (is_surveyed && needs::stored(context, node, &[]).is_some()).then_some(Detail::Needed);
    needed.into_iter().chain(details).collect()
}

/// Those of the callees that are hidden, and the same under each of the others. Each comes once.
pub fn topmost(callees: &[Arc<Linked>], is_hidden: &dyn Fn(&Linked) -> bool) -> Vec<Arc<Linked>> {
    let (mut pending, mut seen, mut hidden) = (Vec::from_iter(callees.iter().rev()), FxHashSet::default(), Vec::new());
    while let Some(callee) = pending.pop() {
        match seen.insert(Arc::as_ptr(callee)) {
            true if is_hidden(callee) => hidden.push(callee.clone()),
            true => pending.extend(callee.callees.iter().rev()),
            false => {}
        }
    }
    hidden
}

fn hidden_callees(node: &Arc<Linked>, detail: Detail) -> Vec<Arc<Linked>> {
    let shown = if detail == Detail::Unfolded { &node.callees[..] } else { std::slice::from_ref(node) };
    let infers = matches!(detail, Detail::Published | Detail::Inferred);
    let callees = Vec::from_iter(shown.iter().flat_map(|own| &own.callees).cloned());
    topmost(&callees, &|callee| promises(callee) || infers && callee.is_summarizable())
}

pub async fn contract_or_nothing(ladder: &Rc<Ladder>, callee: &Arc<Linked>) -> StandIn {
    let contract = if promises(callee) { stand_in(ladder, callee, Detail::Contracts).await } else { None };
    contract.unwrap_or_else(|| StandIn::by_nothing(callee))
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
pub async fn build(ladder: &Rc<Ladder>, unit: &Rc<Progress>, detail: Detail) -> Option<Rc<View>> {
    let (node, equivalences) = (unit.node(), &ladder.context.equivalences);
    let stand_ins = match detail {
        Detail::Inlined => return unit.inlined(equivalences),
        Detail::Extracted => return interfaces::view(&ladder.context, node).await.map(Rc::new),
        Detail::Needed => needs::meet(ladder, node, &needs::stored(&ladder.context, node, &[])?).await.stand_ins,
        Detail::Surveyed(scope) => {
            if scope == Scope::Refined {
                refinement::refine(ladder, unit).await;
            }
            surveys::stand_ins(ladder, node, &Brief::new(node, scope)).await
        }
        Detail::Culprits => surveys::around_culprits(ladder, node, &Brief::new(node, Scope::Guessed)).await,
        _ => stand_ins(ladder, node, detail).await,
    };
    let depths = if detail == Detail::Unfolded { 2..=usize::MAX } else { ANY_DEPTH };
    View::with_stand_ins(node, &stand_ins, depths, equivalences).ok().map(Rc::new)
}
