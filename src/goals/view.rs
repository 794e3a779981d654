//! A node as one system, with summaries in the place of some callees.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::model::flatten::{Stand, TooLarge};
use crate::model::{Flat, Linked, Node};

/// By the callee that each stands for.
pub type Stands = FxHashMap<*const Linked, Stand>;

/// How many calls below the root a summary is used.
pub type Depths = RangeInclusive<usize>;

pub const ANY_DEPTH: Depths = 1..=usize::MAX;

/// `premised` assumes what the root expects of its inputs. `body` is asked for each node that has no summary.
pub fn flatten(
    root: &Arc<Linked>,
    premised: bool,
    (stands, depths): (&Stands, Depths),
    body: &dyn Fn(&Linked) -> Arc<Node>,
) -> Result<Flat, TooLarge> {
    Flat::new(root, premised, &|node, depth| match stands.get(&Arc::as_ptr(node)) {
        // What such a unit assumes depends on what its goals read.
        _ if root.has_loops => Stand::Body(node.body.clone()),
        Some(stand) if depth > 0 && depths.contains(&depth) => stand.clone(),
        _ => Stand::Body(body(node)),
    })
}
