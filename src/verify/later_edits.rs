//! Work on a proven unit that only serves later edits: it leaves summaries that are likely to outlast one.

use std::rc::Rc;

use futures::future::join_all;

use super::abstraction::Abstraction;
use super::unit::{Proofs, UnitState};
use super::verifier::Verifier;
use super::views;
use crate::discharge::{Context, Lemmas};
use crate::goals::{Constraints, cones};
use crate::summary::minimize::minimize;
use crate::summary::{Templates, Wanted, interfaces, used_facts};
use crate::techniques::Technique;

const MOST_TERMS: u64 = 5_000;

/// Whether the unit has just been proven with its callees inlined.
pub fn is_worth_extracting(context: &Context, unit: &UnitState) -> bool {
    let node = unit.node();
    let is_modest = !node.callees.is_empty() && node.terms <= MOST_TERMS && !node.has_loops;
    let is_valid = unit.is_settled() && !unit.has_counterexample();
    let is_flat = unit.proofs.get() == Proofs::Flat;
    is_modest && is_valid && is_flat && context.archive.takes_shortcuts() && context.allows(Technique::Interfaces)
}

pub async fn extract_interfaces(context: &Context, unit: &UnitState) {
    let labels = Vec::from_iter(unit.proven().into_iter().map(|goal| unit.verdicts.label(goal)));
    interfaces::extract(context, unit.node(), &labels).await;
    unit.note_proofs(Proofs::Extracted);
}

/// For a unit that has just had goals proven over inferred facts.
pub async fn keep_used_facts(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) -> Option<()> {
    let (context, node) = (&verifier.context, unit.node());
    let kind = unit.searches.inferred.take().filter(|_| {
        context.archive.takes_shortcuts() && context.archive.is_on_disk() && context.allows(Technique::UsedFacts)
    })?;
    let rests_on_facts =
        |goal: &usize| matches!(unit.findings.view(*goal), Some(Abstraction::UsedFacts | Abstraction::Facts(_)));
    let goals = Vec::from_iter(unit.proven().into_iter().filter(rests_on_facts));
    let latest = goals.iter().filter_map(|&goal| unit.findings.proofs_for(goal).into_iter().next());
    let mut proofs =
        Vec::from_iter(latest.filter_map(|own| Lemmas::stored(&context.archive, own.proof, own.labels.to_vec())));
    proofs.extend(used_facts::stored(context, node, &[]).as_ref().map(Lemmas::of));
    let (templates, mut outcome) = (Templates::new(node, kind), None);
    // A goal that the flat proof was first to settle may follow from the facts too, and then needs no flat proof again.
    for goals in [Some(unit.proven()).filter(|all| *all != goals), Some(goals)].into_iter().flatten() {
        let labels = Vec::from_iter(goals.iter().map(|&goal| unit.verdicts.label(goal)));
        if let Some(needs) = minimize(&verifier.summarizer, node, Wanted::Goals(&labels), &templates, &proofs).await {
            goals.iter().for_each(|&goal| unit.findings.move_to_view(goal, Abstraction::UsedFacts));
            outcome = Some((needs, labels));
            break;
        }
    }
    let (needs, labels) = outcome?;
    used_facts::store(context, node, &[], &needs);
    let (view, lemmas) = (views::build(verifier, unit, Abstraction::UsedFacts).await?, Lemmas::of(&needs));
    let seeds = |vars: &[usize]| lemmas.seeds(vars.iter().map(|&var| view.labels()[var]));
    let terms = Vec::from_iter(labels.iter().filter_map(|&label| view.goal(label)));
    let cones = cones(view.system(), &terms, Constraints::Related);
    let client = context.on(&unit.account);
    join_all(cones.iter().map(|cone| client.decide_soon(cone, &seeds))).await;
    Some(())
}
