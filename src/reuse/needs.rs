//! The few facts of each callee that a proof rests on, so that an edit which keeps them stops at the edited node.
//!
//! They are hints. They stand for a callee only once today's body is proven to meet them.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Formulas, Hint, Needs, Record};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};

use super::brief::Brief;
use super::context::Context;
use super::hints::Topic;
use super::ladder::Ladder;
use super::narrowing::narrow;
use super::seeds::Lemmas;
use super::surveys;
use super::views;
use super::wanted::Wanted;
use crate::certify::{Conjecture, ProvenFacts, StandIn};
use crate::model::{Key, Linked};
use crate::store::Shelf;

pub fn name_key(node: &Linked) -> u64 {
    Key::of("name", &(&node.names.node, &node.names.instance)).short()
}

/// With no `wanted` facts, they are those of the unit's goals.
fn key(context: &Context, node: &Linked, wanted: &[Formulas]) -> Key {
    Key::of("needs", &(context.hints.key(Topic::Needs, node), wanted))
}

pub fn stored(context: &Context, node: &Linked, wanted: &[Formulas]) -> Option<Needs> {
    let archive = Some(&context.archive).filter(|archive| archive.takes_shortcuts())?;
    match &*archive.read(Shelf::Index, key(context, node, wanted))? {
        Record::Hint(Hint::Needs(needs)) => Some(Needs::clone(needs)),
        _ => None,
    }
}

pub fn store(context: &Context, node: &Linked, wanted: &[Formulas], needs: &Needs) {
    context.archive.write_hint(key(context, node, wanted), Hint::Needs(Box::new(needs.clone())));
}

/// For people to see. A node's callers may need more than the last one did.
pub fn note_needed(context: &Context, node: &Linked, facts: &[Formulas], brief: &Brief) {
    let needs = Needs { callees: vec![(name_key(node), facts.to_vec())], ..brief.needs() };
    context.write_hint(Topic::Needed, node, Hint::Needs(Box::new(needs)));
}

/// What a proof has last needed of the node, if that still holds.
pub async fn needed_facts(ladder: &Rc<Ladder>, node: &Arc<Linked>) -> Option<ProvenFacts> {
    let Hint::Needs(needs) = ladder.context.hint(Topic::Needed, node)? else { return None };
    ladder.establish(node, &needs.callees.first()?.1, Brief::behind(&needs)).await
}

pub struct Met {
    pub stand_ins: Vec<StandIn>,
    /// Whether each callee has met what is needed of it.
    is_whole: bool,
}

/// A callee that does not meet its facts is inlined, over what it needed of its own callees. So a fault deep in a
/// tree leaves only the path to it to search.
pub fn meet<'a>(ladder: &'a Rc<Ladder>, node: &'a Arc<Linked>, needs: &'a Needs) -> LocalBoxFuture<'a, Met> {
    let wanted_of = |callee: &Linked| {
        let key = name_key(callee);
        needs.callees.iter().find(|(name, _)| *name == key).map(|(_, wanted)| wanted)
    };
    let each = move |callee: Arc<Linked>| async move {
        let (wanted, plain) = (wanted_of(&callee)?, views::contract_or_nothing(ladder, &callee).await);
        if wanted.is_empty() {
            return Some(Met { stand_ins: vec![plain], is_whole: true });
        }
        if let Some(proven) = ladder.establish(&callee, wanted, Brief::behind(needs)).await {
            return Some(Met {
                stand_ins: vec![plain.with_facts(&proven, &ladder.context.equivalences)?],
                is_whole: true,
            });
        }
        let below = stored(&ladder.context, &callee, wanted)?;
        Some(Met { is_whole: false, ..meet(ladder, &callee, &below).await })
    };
    let callees = views::topmost(&node.callees, &|callee| wanted_of(callee).is_some());
    async move {
        let all = join_all(callees.into_iter().map(each)).await;
        let is_whole = all.iter().all(|own| own.as_ref().is_some_and(|met| met.is_whole));
        Met { stand_ins: all.into_iter().flatten().flat_map(|met| met.stand_ins).collect(), is_whole }
    }
    .boxed_local()
}

/// With the lemmas of its proof, where those are at hand.
async fn prove(
    context: &Context,
    (node, wanted): (&Arc<Linked>, &[Formulas]),
    stand_ins: &[StandIn],
    lemmas: &Lemmas,
) -> Option<(ProvenFacts, Conjecture, Key)> {
    let conjecture = Conjecture::new(node, wanted, stand_ins, &context.equivalences)?;
    let seeds = |vars: &[usize]| lemmas.seeds(vars.iter().map(|&var| conjecture.labels()[var]));
    let fact = context.decide_from(conjecture.cone(), &context.account(node, false), seeds).await?;
    Some((conjecture.proven(&fact)?, conjecture, fact.proof()?.0))
}

/// With no old lemmas. Nothing if there is no verdict soon, and no facts if it is a counterexample.
async fn decide(
    context: &Context,
    (node, wanted): (&Arc<Linked>, &[Formulas]),
    stand_ins: &[StandIn],
) -> Option<Option<ProvenFacts>> {
    let conjecture = Conjecture::new(node, wanted, stand_ins, &context.equivalences)?;
    let fact = context.decide_quickly(conjecture.cone(), &context.account(node, false)).await?;
    Some(conjecture.proven(&fact))
}

/// Proves the facts of the node: over what they needed last time, or else over all that is known of its callees.
pub async fn establish(
    ladder: Rc<Ladder>,
    node: Arc<Linked>,
    wanted: Vec<Formulas>,
    brief: Brief,
) -> Option<ProvenFacts> {
    let (context, claim) = (&ladder.context, (&node, wanted.as_slice()));
    if let Some(needs) = stored(context, &node, &wanted) {
        let Met { stand_ins, is_whole } = meet(&ladder, &node, &needs).await;
        // The old lemmas rest on the facts that a callee has lost.
        if !is_whole {
            return decide(context, claim, &stand_ins).await.flatten();
        }
        if let Some((proven, ..)) = prove(context, claim, &stand_ins, &Lemmas::of(&needs)).await {
            return Some(proven);
        }
    }
    // With no facts of callees to choose from, a survey could only tell what nobody has asked.
    if !ladder.has_survey(&node, &brief)
        && !Linked::closure(&node.callees).iter().any(|own| brief.scope.covers(own))
        && let Some(verdict) = decide(context, claim, &[]).await
    {
        return verdict;
    }
    let surveyed = ladder.survey(&node, &brief).await?;
    let (proven, lemmas) = match surveyed.proven.narrowed(&wanted) {
        Some(proven) => (proven, surveyed.lemmas.clone()),
        None => {
            let stand_ins = surveys::stand_ins(&ladder, &node, &brief).await;
            let (proven, conjecture, proof) = prove(context, claim, &stand_ins, &surveyed.lemmas).await?;
            let labels = conjecture.cone().vars().iter().map(|&var| conjecture.labels()[var]).collect();
            (proven, Lemmas::stored(&context.archive, proof, labels).unwrap_or_else(|| surveyed.lemmas.clone()))
        }
    };
    // A node that the store has answered for is not to need the solver now.
    let is_new = ladder.new_surveys.borrow().contains(&surveyed.key);
    let facts = Wanted::Facts { wanted: &wanted, known: surveyed.proven.facts() };
    if is_new && let Some(needs) = narrow(&ladder, &node, facts, &brief, &[lemmas]).await {
        store(context, &node, &wanted, &needs);
        prove(context, claim, &meet(&ladder, &node, &needs).await.stand_ins, &Lemmas::of(&needs)).await;
    }
    Some(proven)
}
