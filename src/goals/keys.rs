//! Where a unit's verdicts are filed. The body key and the deep key come with a node, and the goal key with a cone.

use crate::model::{Key, Linked};

/// The label of the goal `false`. If it is valid, no run satisfies the asserts and assumptions.
pub const VACUITY: u64 = u64::MAX;

/// The unit's sites in order, then `VACUITY`.
pub fn goal_labels(node: &Linked, is_root: bool) -> Vec<u64> {
    node.sites(is_root).iter().map(|site| site.label).chain([VACUITY]).collect()
}

/// One node has other goals as a root than on its own, so the deep key alone would not do.
pub fn unit_key(deep_key: Key, labels: &[u64]) -> Key {
    Key::of("unit", &(deep_key, labels))
}
