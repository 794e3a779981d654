//! Where a unit's verdicts are filed. The body key and the deep key come with a node, and the goal key with a cone.

use crate::model::{Key, Linked};

/// The label of the question whether the asserts and assumptions end every run.
const CONSISTENCY: u64 = u64::MAX;

/// The unit's sites in order, then `CONSISTENCY`.
pub fn goal_labels(node: &Linked, is_root: bool) -> Vec<u64> {
    node.sites(is_root).iter().map(|site| site.label).chain([CONSISTENCY]).collect()
}

/// One node has other goals as a root than on its own, so the deep key alone would not do.
pub fn unit_key(deep_key: Key, labels: &[u64]) -> Key {
    Key::of("certified unit", &(deep_key, labels))
}

/// Under this, stores have verdicts that an instance may have taken from another node's proof.
pub fn uncertified_unit_key(deep_key: Key, labels: &[u64]) -> Key {
    Key::of("unit", &(deep_key, labels))
}
