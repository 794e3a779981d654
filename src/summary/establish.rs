//! Proves of today's bodies the facts that the last proof used.

use std::rc::Rc;
use std::sync::Arc;

use std::time::Duration;

use cache_format::{Formulas, Needs, Term};
use futures::FutureExt;
use futures::future::join_all;

use super::architecture::Wanted;
use super::callees::topmost;
use super::inquiry::Inquiry;
use super::summarizer::Summarizer;
use super::used_facts::{self, name_key};
use crate::certify::{Conjecture, ProvenFacts, Summary};
use crate::discharge::goal::{Answer, Goal};
use crate::discharge::{Budget, Context, Lemmas};
use crate::model::{Key, Linked};
use crate::techniques::Technique;

/// One node that is not proven costs all above it their facts.
const PATIENCE: Budget = Budget::Probe(Duration::from_secs(2));

/// What a proof has last needed of the node, if that still holds.
pub async fn last_used(summarizer: &Rc<Summarizer>, node: &Arc<Linked>) -> Option<ProvenFacts> {
    establish(summarizer, node, &used_facts::last_used(&summarizer.context, node)?).await
}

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
        if let Some(proven) = establish(summarizer, &callee, wanted).await {
            let summary = plain.with_facts(&proven, &summarizer.context.equivalences)?;
            return Some(Met { summaries: vec![summary], is_whole: true });
        }
        let below = used_facts::by_name(&summarizer.context, &callee, wanted)?;
        Some(Met { is_whole: false, ..Box::pin(meet(summarizer, &callee, &below)).await })
    };
    let all = join_all(topmost(&node.callees, &|callee| wanted_of(callee).is_some()).into_iter().map(each)).await;
    let is_whole = all.iter().all(|own| own.as_ref().is_some_and(|met| met.is_whole));
    Met { summaries: all.into_iter().flatten().flat_map(|met| met.summaries).collect(), is_whole }
}

/// As an ordinary goal. Nothing if there is no verdict soon, and no facts if it is a counterexample.
pub async fn decide(
    context: &Context,
    node: &Linked,
    conjecture: &Conjecture,
    old: &Lemmas,
) -> Option<Option<ProvenFacts>> {
    let seeds = |vars: &[usize]| old.seeds(vars.iter().map(|&var| conjecture.labels()[var]));
    let answer = context.for_node(node).discharge(&Goal::shared(conjecture.cone(), &seeds), PATIENCE).await.ok()?;
    Some(Answer::proof(answer).and_then(|fact| conjecture.proven(&fact)))
}

async fn establish(summarizer: &Rc<Summarizer>, node: &Arc<Linked>, wanted: &[Formulas]) -> Option<ProvenFacts> {
    let (context, sought) = (&summarizer.context, Key::of("wanted", &wanted));
    let deep_key = context.equivalences.deep_key(node);
    if let Some(proven) = ProvenFacts::recall(deep_key, sought, &context.archive) {
        return Some(proven);
    }
    let work = || prove(summarizer.clone(), node.clone(), wanted.to_vec()).boxed_local();
    let proven =
        summarizer.established.get(Key::of("established", &(deep_key, sought)), &context.spawner, work).await?;
    proven.record(sought, &context.archive);
    used_facts::note_proven(context, node, wanted);
    Some(proven)
}

/// Whether the conjecture has each memory that the lemmas speak of.
fn fits(lemmas: &Lemmas, conjecture: &Conjecture) -> bool {
    let label = |term: &Term| if let Term::Var(var, _) = term { lemmas.labels.get(*var as usize) } else { None };
    lemmas.invariant.lemmas.terms.iter().filter_map(label).all(|label| conjecture.labels().contains(label))
}

/// Over what this version of the node is known to need, or what the last one did, or else what an inquiry finds.
async fn prove(summarizer: Rc<Summarizer>, node: Arc<Linked>, wanted: Vec<Formulas>) -> Option<ProvenFacts> {
    let context = &summarizer.context;
    let pose = async |needs: &Needs| {
        let Met { summaries, is_whole } = meet(&summarizer, &node, needs).await;
        // The lemmas rest on the facts that a callee has lost.
        let lemmas = if is_whole { Lemmas::of(needs) } else { Lemmas::default() };
        Some((Conjecture::new(&node, (&wanted, &[]), &summaries, &context.equivalences)?, lemmas, is_whole))
    };
    let prove_over = async |needs: &Needs| {
        let (conjecture, lemmas, _) = pose(needs).await?;
        decide(context, &node, &conjecture, &lemmas).await?
    };
    if let Some(needs) = used_facts::by_content(context, &node, &wanted).await {
        return prove_over(&needs).await;
    }
    if let Some(needs) = used_facts::by_name(context, &node, &wanted) {
        let (conjecture, lemmas, is_whole) = pose(&needs).await?;
        let is_stored = context.archive.fact(conjecture.cone().key()).is_some();
        if is_stored || !needs.callees.is_empty() || fits(&lemmas, &conjecture) {
            match decide(context, &node, &conjecture, &lemmas).await {
                Some(Some(proven)) => return Some(proven),
                Some(None) if needs.callees.is_empty() => return None,
                _ if !is_whole => return None,
                _ => {}
            }
        }
    }
    let mut inquiry =
        context.allows(Technique::Questions).then(|| Inquiry::new(&summarizer, &node, Wanted::Facts(&wanted)))?;
    loop {
        if let Some(needs) = inquiry.round().await?.needs {
            return prove_over(&needs).await;
        }
    }
}
