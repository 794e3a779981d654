//! Proves of today's bodies the facts that the last proof used.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Formulas, Hint, Needs};
use futures::FutureExt;
use futures::future::join_all;

use super::callees::topmost;
use super::facts;
use super::minimize::minimize;
use super::summarizer::Summarizer;
use super::templates::{Templates, is_covered};
use super::used_facts::{name_key, store, stored};
use super::wanted::Wanted;
use crate::certify::{Conjecture, ProvenFacts, Summary};
use crate::discharge::{Context, Lemmas, Topic};
use crate::model::{Key, Linked};

/// What a proof has last needed of the node, if that still holds.
pub async fn last_used(summarizer: &Rc<Summarizer>, node: &Arc<Linked>) -> Option<ProvenFacts> {
    let Hint::Needs(needs) = summarizer.context.hint(Topic::UsedByCallers, node)? else { return None };
    establish(summarizer, (node.clone(), needs.callees.first()?.1.clone(), Templates::behind(&needs))).await
}

/// Facts, their stored proof, and the labels of its variables.
type Proof = (ProvenFacts, Key, Vec<u64>);

pub struct Met {
    pub summaries: Vec<Summary>,
    /// Whether each callee has met what is needed of it.
    is_whole: bool,
}

/// A callee that does not meet its facts is inlined, over what it needed of its own callees. So a fault deep in a
/// tree leaves only the path to it to search.
pub async fn meet(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, needs: &Needs) -> Met {
    let wanted_of = |callee: &Linked| {
        let key = name_key(callee);
        needs.callees.iter().find(|(name, _)| *name == key).map(|(_, wanted)| wanted)
    };
    let each = async |callee: Arc<Linked>| {
        let (wanted, plain) = (wanted_of(&callee)?, summarizer.contract_or_nothing(&callee).await);
        if wanted.is_empty() {
            return Some(Met { summaries: vec![plain], is_whole: true });
        }
        if let Some(proven) = establish(summarizer, (callee.clone(), wanted.clone(), Templates::behind(needs))).await {
            let summary = plain.with_facts(&proven, &summarizer.context.equivalences)?;
            return Some(Met { summaries: vec![summary], is_whole: true });
        }
        let below = stored(&summarizer.context, &callee, wanted)?;
        Some(Met { is_whole: false, ..Box::pin(meet(summarizer, &callee, &below)).await })
    };
    let all = join_all(topmost(&node.callees, &|callee| wanted_of(callee).is_some()).into_iter().map(each)).await;
    let is_whole = all.iter().all(|own| own.as_ref().is_some_and(|met| met.is_whole));
    Met { summaries: all.into_iter().flatten().flat_map(|met| met.summaries).collect(), is_whole }
}

/// Nothing if there is no verdict soon, and no proof if it is a counterexample.
pub async fn decide(context: &Context, node: &Linked, conjecture: Conjecture, old: &Lemmas) -> Option<Option<Proof>> {
    let labels = |vars: &[usize]| Vec::from_iter(vars.iter().map(|&var| conjecture.labels()[var]));
    let seeds = |vars: &[usize]| old.seeds(labels(vars).into_iter());
    let answer = context.for_node(node).decide_soon(conjecture.cone(), &seeds).await?;
    let proof = |fact| Some((conjecture.proven(&fact)?, fact.proof()?.0, labels(conjecture.cone().vars())));
    Some(answer.proof().and_then(proof))
}

/// A node, the facts that are wanted of it, and the templates that they came from.
type Request = (Arc<Linked>, Vec<Formulas>, Templates);

async fn establish(summarizer: &Rc<Summarizer>, request: Request) -> Option<ProvenFacts> {
    let (context, sought) = (&summarizer.context, Key::of("wanted", &request.1));
    let deep_key = context.equivalences.deep_key(&request.0);
    if let Some(proven) = ProvenFacts::recall(deep_key, sought, &context.archive) {
        return Some(proven);
    }
    let key = Key::of("established", &(deep_key, sought));
    let work = || prove(summarizer.clone(), request).boxed_local();
    let proven = summarizer.established.get(key, &context.spawner, work).await?;
    proven.record(sought, &context.archive);
    Some(proven)
}

/// Over what the facts used last time, or else over all that is known of the callees.
async fn prove(summarizer: Rc<Summarizer>, (node, wanted, templates): Request) -> Option<ProvenFacts> {
    let (context, no_lemmas) = (&summarizer.context, &Lemmas::default());
    let decide = async |summaries: &[Summary], lemmas: &Lemmas| {
        decide(context, &node, Conjecture::new(&node, (&wanted, &[]), summaries, &context.equivalences)?, lemmas).await
    };
    if let Some(needs) = stored(context, &node, &wanted) {
        let Met { summaries, is_whole } = meet(&summarizer, &node, &needs).await;
        // The old lemmas rest on the facts that a callee has lost.
        if !is_whole {
            return Some(decide(&summaries, no_lemmas).await??.0);
        }
        if let Some(Some((proven, ..))) = decide(&summaries, &Lemmas::of(&needs)).await {
            return Some(proven);
        }
    }
    // With no facts of callees to choose from, inference could only tell what nobody has asked.
    if !facts::are_inferred(&summarizer, &node, &templates)
        && !Linked::closure(&node.callees).iter().any(|own| is_covered(own))
        && let Some(verdict) = decide(&[], no_lemmas).await
    {
        return Some(verdict?.0);
    }
    let inferred = facts::inferred(&summarizer, &node, &templates).await?;
    let (proven, lemmas) = match inferred.proven.narrowed(&wanted) {
        Some(proven) => (proven, inferred.lemmas.clone()),
        None => {
            let summaries = facts::summaries(&summarizer, &node, &templates).await;
            let (proven, proof, labels) = decide(&summaries, &inferred.lemmas).await??;
            (proven, Lemmas::stored(&context.archive, proof, labels).unwrap_or_else(|| inferred.lemmas.clone()))
        }
    };
    // A node that the store has answered for is not to need the solver now.
    let is_new = summarizer.newly_inferred.borrow().contains(&inferred.key);
    let goals = Wanted::Facts { wanted: &wanted, known: inferred.proven.facts() };
    if is_new && let Some(needs) = minimize(&summarizer, &node, goals, &templates, &[lemmas]).await {
        store(context, &node, &wanted, &needs);
        decide(&meet(&summarizer, &node, &needs).await.summaries, &Lemmas::of(&needs)).await;
    }
    Some(proven)
}
