//! Proves of today's bodies the facts that the last proof used.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Formulas, Hint, Needs};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};

use super::callees::topmost;
use super::facts;
use super::minimize::minimize;
use super::summarizer::Summarizer;
use super::templates::Templates;
use super::used_facts::{name_key, store, stored};
use super::wanted::Wanted;
use crate::certify::{Conjecture, ProvenFacts, Summary};
use crate::discharge::goal::{NO_SEEDS, decide_quickly};
use crate::discharge::{Context, Lemmas, Topic};
use crate::model::{Key, Linked};

/// What a proof has last needed of the node, if that still holds.
pub async fn last_used(summarizer: &Rc<Summarizer>, node: &Arc<Linked>) -> Option<ProvenFacts> {
    let Hint::Needs(needs) = summarizer.context.hint(Topic::UsedByCallers, node)? else { return None };
    establish(summarizer, node, &needs.callees.first()?.1, Templates::behind(&needs)).await
}

pub struct Met {
    pub summaries: Vec<Summary>,
    /// Whether each callee has met what is needed of it.
    is_whole: bool,
}

/// A callee that does not meet its facts is inlined, over what it needed of its own callees. So a fault deep in a
/// tree leaves only the path to it to search.
pub fn meet<'a>(summarizer: &'a Rc<Summarizer>, node: &'a Arc<Linked>, needs: &'a Needs) -> LocalBoxFuture<'a, Met> {
    let wanted_of = |callee: &Linked| {
        let key = name_key(callee);
        needs.callees.iter().find(|(name, _)| *name == key).map(|(_, wanted)| wanted)
    };
    let each = move |callee: Arc<Linked>| async move {
        let (wanted, plain) = (wanted_of(&callee)?, summarizer.contract_or_nothing(&callee).await);
        if wanted.is_empty() {
            return Some(Met { summaries: vec![plain], is_whole: true });
        }
        if let Some(proven) = establish(summarizer, &callee, wanted, Templates::behind(needs)).await {
            return Some(Met {
                summaries: vec![plain.with_facts(&proven, &summarizer.context.equivalences)?],
                is_whole: true,
            });
        }
        let below = stored(&summarizer.context, &callee, wanted)?;
        Some(Met { is_whole: false, ..meet(summarizer, &callee, &below).await })
    };
    let callees = topmost(&node.callees, &|callee| wanted_of(callee).is_some());
    async move {
        let all = join_all(callees.into_iter().map(each)).await;
        let is_whole = all.iter().all(|own| own.as_ref().is_some_and(|met| met.is_whole));
        Met { summaries: all.into_iter().flatten().flat_map(|met| met.summaries).collect(), is_whole }
    }
    .boxed_local()
}

/// With the lemmas of its proof, where those are at hand.
async fn prove(
    context: &Context,
    (node, wanted): (&Arc<Linked>, &[Formulas]),
    summaries: &[Summary],
    lemmas: &Lemmas,
) -> Option<(ProvenFacts, Conjecture, Key)> {
    let conjecture = Conjecture::new(node, wanted, summaries, &context.equivalences)?;
    let seeds = |vars: &[usize]| lemmas.seeds(vars.iter().map(|&var| conjecture.labels()[var]));
    let fact = decide_quickly(context, conjecture.cone(), &context.account(node, false), &seeds).await?.proof()?;
    Some((conjecture.proven(&fact)?, conjecture, fact.proof()?.0))
}

/// With no old lemmas. Nothing if there is no verdict soon, and no facts if it is a counterexample.
async fn decide(
    context: &Context,
    (node, wanted): (&Arc<Linked>, &[Formulas]),
    summaries: &[Summary],
) -> Option<Option<ProvenFacts>> {
    let conjecture = Conjecture::new(node, wanted, summaries, &context.equivalences)?;
    let answer = decide_quickly(context, conjecture.cone(), &context.account(node, false), NO_SEEDS).await?;
    Some(answer.proof().and_then(|fact| conjecture.proven(&fact)))
}

async fn establish(
    summarizer: &Rc<Summarizer>,
    node: &Arc<Linked>,
    wanted: &[Formulas],
    templates: Templates,
) -> Option<ProvenFacts> {
    let (context, sought) = (&summarizer.context, Key::of("wanted", &wanted));
    let deep_key = context.equivalences.deep_key(node);
    if let Some(proven) = ProvenFacts::recall(deep_key, sought, &context.archive) {
        return Some(proven);
    }
    let work = || prove_over_callees(summarizer.clone(), node.clone(), wanted.to_vec(), templates).boxed_local();
    let proven =
        summarizer.established.get(Key::of("established", &(deep_key, sought)), &context.spawner, work).await?;
    proven.record(sought, &context.archive);
    Some(proven)
}

/// Over what the facts used last time, or else over all that is known of the callees.
async fn prove_over_callees(
    summarizer: Rc<Summarizer>,
    node: Arc<Linked>,
    wanted: Vec<Formulas>,
    templates: Templates,
) -> Option<ProvenFacts> {
    let (context, claim) = (&summarizer.context, (&node, wanted.as_slice()));
    if let Some(needs) = stored(context, &node, &wanted) {
        let Met { summaries, is_whole } = meet(&summarizer, &node, &needs).await;
        // The old lemmas rest on the facts that a callee has lost.
        if !is_whole {
            return decide(context, claim, &summaries).await.flatten();
        }
        if let Some((proven, ..)) = prove(context, claim, &summaries, &Lemmas::of(&needs)).await {
            return Some(proven);
        }
    }
    // With no facts of callees to choose from, inference could only tell what nobody has asked.
    if !facts::are_inferred(&summarizer, &node, &templates)
        && !Linked::closure(&node.callees).iter().any(|own| templates.kind.covers(own))
        && let Some(verdict) = decide(context, claim, &[]).await
    {
        return verdict;
    }
    let inferred = facts::inferred(&summarizer, &node, &templates).await?;
    let (proven, lemmas) = match inferred.proven.narrowed(&wanted) {
        Some(proven) => (proven, inferred.lemmas.clone()),
        None => {
            let summaries = facts::summaries(&summarizer, &node, &templates).await;
            let (proven, conjecture, proof) = prove(context, claim, &summaries, &inferred.lemmas).await?;
            let labels = conjecture.cone().vars().iter().map(|&var| conjecture.labels()[var]).collect();
            (proven, Lemmas::stored(&context.archive, proof, labels).unwrap_or_else(|| inferred.lemmas.clone()))
        }
    };
    // A node that the store has answered for is not to need the solver now.
    let is_new = summarizer.newly_inferred.borrow().contains(&inferred.key);
    let goals = Wanted::Facts { wanted: &wanted, known: inferred.proven.facts() };
    if is_new && let Some(needs) = minimize(&summarizer, &node, goals, &templates, &[lemmas]).await {
        store(context, &node, &wanted, &needs);
        prove(context, claim, &meet(&summarizer, &node, &needs).await.summaries, &Lemmas::of(&needs)).await;
    }
    Some(proven)
}
