//! The few facts of each callee that a proof rests on, so that an edit which keeps them stops at the edited node.
//!
//! They are hints. They stand for a callee only once today's body is proven to meet them. With no `wanted` facts, they
//! are those of a unit's goals.

use cache_format::{Formulas, Hint, Needs, Record};

use crate::discharge::{Context, Topic};
use crate::model::{Key, Linked};

pub fn name_key(node: &Linked) -> u64 {
    Key::of("name", &(&node.names.node, &node.names.instance)).short()
}

fn key_by_name(context: &Context, node: &Linked, wanted: &[Formulas]) -> Key {
    Key::of("needs", &(context.hints.key(Topic::UsedOfCallees, node), wanted))
}

/// It has the node's name, since the record has those of its callees and memories.
fn key_by_content(context: &Context, node: &Linked, wanted: &[Formulas]) -> Key {
    Key::of("needs by content", &(name_key(node), context.equivalences.deep_key(node), wanted))
}

fn key_of_answers(context: &Context, node: &Linked) -> Key {
    Key::of("answers", &context.equivalences.deep_key(node))
}

fn needs(hint: Hint) -> Option<Needs> {
    if let Hint::Needs(needs) = hint { Some(*needs) } else { None }
}

/// Those of the node's last version.
pub fn by_name(context: &Context, node: &Linked, wanted: &[Formulas]) -> Option<Needs> {
    needs(context.archive.takes_shortcuts().then(|| context.archive.hint(key_by_name(context, node, wanted)))??)
}

/// Those of this very version, from this machine or another.
pub async fn by_content(context: &Context, node: &Linked, wanted: &[Formulas]) -> Option<Needs> {
    let key = key_by_content(context, node, wanted);
    if let Some(hint) = context.archive.shared_hint(key) {
        return needs(hint);
    }
    let Record::Hint(hint) = &*context.fetch(key).await? else { return None };
    needs(hint.clone()).inspect(|needs| store(context, node, wanted, needs, false))
}

pub fn store(context: &Context, node: &Linked, wanted: &[Formulas], needs: &Needs, upload: bool) {
    let hint = Hint::Needs(Box::new(needs.clone()));
    context.archive.write_hint(key_by_name(context, node, wanted), hint.clone());
    context.archive.write_shared_hint(key_by_content(context, node, wanted), hint, upload);
}

fn facts(hint: Hint) -> Option<Vec<Formulas>> {
    Some(needs(hint)?.callees.pop()?.1)
}

/// What a caller has last had proven of a node of this name, for people to see.
pub fn last_used(context: &Context, node: &Linked) -> Option<Vec<Formulas>> {
    facts(context.hint(Topic::UsedByCallers, node)?)
}

/// The same of this very version, for other callers to start from.
pub fn answers(context: &Context, node: &Linked) -> Option<Vec<Formulas>> {
    facts(context.archive.hint(key_of_answers(context, node))?)
}

pub fn note_proven(context: &Context, node: &Linked, facts: &[Formulas]) {
    let hint = Hint::Needs(Box::new(Needs { callees: vec![(name_key(node), facts.to_vec())], ..Needs::default() }));
    context.archive.write_hint(key_of_answers(context, node), hint.clone());
    context.write_hint(Topic::UsedByCallers, node, hint);
}
