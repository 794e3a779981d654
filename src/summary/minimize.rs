//! From a proof over all the facts of a node's callees to one over those that it uses.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Needs;

use super::facts::{self, Hidden};
use super::summarizer::Summarizer;
use super::templates::Templates;
use super::used_facts::{name_key, note_used};
use super::wanted::Wanted;
use crate::discharge::{Lemmas, merged};
use crate::goals::{Stands, ports};
use crate::model::{Linked, Terms, decode_formulas, encode_formulas};
use crate::prove::switch;
use crate::worker::{Event, Job};

/// Each fact is under a switch, numbered through the callees.
fn switched(callees: &[Hidden]) -> Option<Stands> {
    let (mut terms, mut numbers, mut stands) = (Terms::default(), 0.., Stands::default());
    for (summary, proven) in callees {
        let mut facts = Vec::new();
        for (fact, number) in proven.facts().iter().zip(&mut numbers) {
            let fact = decode_formulas(&mut terms, fact, |var, _| Some(var)).pop()??;
            let is_on = switch(&mut terms, number);
            let guarded = terms.implies(is_on, fact);
            facts.push(encode_formulas(&terms, &[guarded]));
        }
        stands.insert(Arc::as_ptr(summary.callee()), ports::constrained(summary.stand(), &facts)?);
    }
    Some(stands)
}

/// Nothing for a node that has no callee with inferred facts.
pub async fn minimize(
    summarizer: &Rc<Summarizer>,
    node: &Arc<Linked>,
    wanted: Wanted<'_>,
    templates: &Templates,
    proofs: &[Lemmas],
) -> Option<Needs> {
    let (context, callees) = (&summarizer.context, facts::hidden(summarizer, node, templates).await);
    callees.first()?;
    let (flat, known) = wanted.posed(node, &switched(&callees)?, &context.equivalences)?;
    let mut parts = Vec::from_iter(proofs.iter().map(|own| own.renamed(flat.labels.iter().copied())));
    parts.push(cache_format::Invariant { depth: 1, lemmas: encode_formulas(&flat.system.terms, &known) });
    let switches = callees.iter().map(|(_, proven)| proven.facts().len() as u64).sum();
    let job = Job::Minimize(flat.system.encode(), switches, merged(&parts)?);
    let answer = |event| if let Event::Minimized(used, invariant) = event { Some((used, invariant)) } else { None };
    let (used, invariant) = context.for_node(node).probe("minimize", job, answer).await?;
    let mut numbers = 0..;
    let needed = |(summary, proven): &Hidden| {
        let facts = proven.facts().iter().zip(&mut numbers).filter(|(_, number)| used.contains(number));
        let facts = Vec::from_iter(facts.map(|(fact, _)| fact.clone()));
        if !facts.is_empty() {
            note_used(context, summary.callee(), &facts, templates);
        }
        (name_key(summary.callee()), facts)
    };
    Some(Needs { callees: callees.iter().map(needed).collect(), invariant, labels: flat.labels, ..templates.needs() })
}
