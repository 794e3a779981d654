//! Work on a proven unit that only serves later edits: it leaves summaries that are likely to outlast one.

use super::unit::{Proofs, UnitState};
use crate::discharge::Context;
use crate::summary::interfaces;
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
