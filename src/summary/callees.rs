//! Which callees get a summary.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::discharge::Context;
use crate::goals::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::Stand;
use crate::model::{Flat, Linked};

/// Those of the callees that are hidden, and the same under each of the others. Each comes once.
pub fn topmost(callees: &[Arc<Linked>], is_hidden: &dyn Fn(&Linked) -> bool) -> Vec<Arc<Linked>> {
    let (mut pending, mut seen, mut hidden) = (Vec::from_iter(callees.iter().rev()), FxHashSet::default(), Vec::new());
    while let Some(callee) = pending.pop() {
        match seen.insert(Arc::as_ptr(callee)) {
            true if is_hidden(callee) => hidden.push(callee.clone()),
            true => pending.extend(callee.callees.iter().rev()),
            false => {}
        }
    }
    hidden
}

/// The node with `stand`'s answer in the place of each topmost callee that is hidden. Nothing if that is too large.
pub fn flatten_above(
    context: &Context,
    (node, premised): (&Arc<Linked>, bool),
    is_hidden: &dyn Fn(&Linked) -> bool,
    stand: impl Fn(&Arc<Linked>) -> Stand,
) -> Option<Flat> {
    let stands = Stands::from_iter(topmost(&node.callees, is_hidden).iter().map(|own| (Arc::as_ptr(own), stand(own))));
    flatten(node, premised, (&stands, ANY_DEPTH), &|own| context.equivalences.body(own)).ok()
}

/// Whether callers ask it questions. A plain one is better inlined.
pub fn is_asked(node: &Linked) -> bool {
    const FEWEST_TERMS: u64 = 10;
    const FEWEST_STATELESS_TERMS: u64 = 100;
    let is_large = node.terms >= if node.memories == 0 { FEWEST_STATELESS_TERMS } else { FEWEST_TERMS };
    is_large && !node.names.imported && !node.body.outputs.is_empty()
}

/// How many calls in the node and in those under it could be asked, counted up to `most`.
pub fn count_asked(node: &Linked, most: usize) -> usize {
    let (mut pending, mut seen, mut count) = (Vec::from_iter(&node.callees), FxHashSet::default(), 0);
    while let Some(callee) = pending.pop().filter(|_| count < most) {
        count += usize::from(is_asked(callee));
        if seen.insert(Arc::as_ptr(callee)) {
            pending.extend(&callee.callees);
        }
    }
    count
}
