//! The few facts of each callee that a proof rests on, so that an edit which keeps them stops at the edited node.
//!
//! They are hints. They stand for a callee only once today's body is proven to meet them.

use cache_format::{Formulas, Hint, Needs};

use super::templates::Templates;
use crate::discharge::{Context, Topic};
use crate::model::{Key, Linked};

pub fn name_key(node: &Linked) -> u64 {
    Key::of("name", &(&node.names.node, &node.names.instance)).short()
}

/// With no `wanted` facts, they are those of the unit's goals.
fn key(context: &Context, node: &Linked, wanted: &[Formulas]) -> Key {
    Key::of("needs", &(context.hints.key(Topic::UsedOfCallees, node), wanted))
}

pub fn stored(context: &Context, node: &Linked, wanted: &[Formulas]) -> Option<Needs> {
    let hint = context.archive.takes_shortcuts().then(|| context.archive.hint(key(context, node, wanted)))??;
    if let Hint::Needs(needs) = hint { Some(*needs) } else { None }
}

pub fn store(context: &Context, node: &Linked, wanted: &[Formulas], needs: &Needs) {
    context.archive.write_hint(key(context, node, wanted), Hint::Needs(Box::new(needs.clone())));
}

/// For people to see. A node's callers may need more than the last one did.
pub fn note_used(context: &Context, node: &Linked, facts: &[Formulas], templates: &Templates) {
    let needs = Needs { callees: vec![(name_key(node), facts.to_vec())], ..templates.needs() };
    context.write_hint(Topic::UsedByCallers, node, Hint::Needs(Box::new(needs)));
}
