//! What holds of one node's own memories whatever it reads. It is found once for a body, and stored by content as a hint.

use std::sync::Arc;

use cache_format::{Formulas, Hint, Invariant, Needs};
use rustc_hash::FxHashMap;

use super::callees::topmost;
use crate::discharge::{Context, Lemmas};
use crate::goals::summaries::by_nothing;
use crate::goals::{ANY_DEPTH, Stands, flatten};
use crate::model::slice::{Slice, slice_with_related_constraints};
use crate::model::{Flat, Key, Linked};

/// A larger body is left to the engines.
const MOST_TERMS: usize = 2_000;
/// In a larger unit, to confirm them all takes the engines longer than they have.
const MOST_TERMS_OF_A_UNIT: u64 = 5_000;

/// A node's own memories as a system, with the outputs of its stateful callees left free.
pub struct OwnState {
    pub system: cache_format::System,
    /// For each variable of the system that is a memory, the node's own number for it.
    memories: Vec<Option<usize>>,
}

impl OwnState {
    /// Nothing for a node with no memory of its own.
    pub fn of(context: &Context, node: &Arc<Linked>) -> Option<OwnState> {
        node.body.memories().next().filter(|_| node.body.terms.count() <= MOST_TERMS)?;
        let free = topmost(&node.callees, &|callee| callee.memories > 0);
        let stands = Stands::from_iter(free.iter().map(|callee| (Arc::as_ptr(callee), by_nothing(callee))));
        let mut flat = flatten(node, false, (&stands, ANY_DEPTH), &|own| context.equivalences.body(own)).ok()?;
        let own = &flat.instances[0];
        let memories = Vec::from_iter(own.body.memories().filter_map(|(number, _)| Some((own.vars[number]?, number))));
        let terms = Vec::from_iter(memories.iter().map(|&(var, _)| flat.system.var(var)));
        let (Slice { system, vars }, numbers) =
            (slice_with_related_constraints(&flat.system, &terms), FxHashMap::from_iter(memories));
        Some(OwnState { system, memories: vars.iter().map(|var| numbers.get(var).copied()).collect() })
    }

    pub fn key(&self) -> Key {
        Key::of("own invariants", &self.system)
    }

    /// For each variable of the system that is a memory, that of this instance of the node.
    pub fn memories_of(&self, flat: &Flat, instance: usize) -> Vec<Option<usize>> {
        self.memories.iter().map(|&number| flat.instances[instance].vars[number?]).collect()
    }
}

pub fn stored(context: &Context, key: Key) -> Option<Formulas> {
    if let Hint::Needs(needs) = context.archive.hint(key)? { Some(needs.invariant.lemmas) } else { None }
}

pub fn store(context: &Context, key: Key, lemmas: Formulas) {
    let needs = Needs { invariant: Invariant { depth: 1, lemmas }, ..Needs::default() };
    context.archive.write_hint(key, Hint::Needs(Box::new(needs)));
}

/// Those that are stored, for each instance in the unit.
pub fn of_each_instance(context: &Context, node: &Arc<Linked>) -> Vec<Lemmas> {
    let flat = (node.terms <= MOST_TERMS_OF_A_UNIT).then(|| Flat::inlined(node, &|own| context.equivalences.body(own)));
    let Some(Ok(flat)) = flat else { return Vec::new() };
    let each = |at: usize| {
        let state = OwnState::of(context, &flat.instances[at].node)?;
        // The lemmas have no other variable than the memories and the first step, whose label is 0.
        let labels = state.memories_of(&flat, at).into_iter().map(|var| var.map_or(0, |var| flat.labels[var]));
        Some(Lemmas {
            invariant: Invariant { depth: 1, lemmas: stored(context, state.key())? },
            labels: labels.collect(),
        })
    };
    (0..flat.instances.len()).filter_map(each).collect()
}
