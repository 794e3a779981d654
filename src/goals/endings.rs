//! A unit's constraints on their own, for the question whether they end every run.

use std::sync::Arc;

use cache_format as disk;
use rustc_hash::FxHashMap;

use super::summaries::by_nothing;
use crate::model::flatten::Stand;
use crate::model::slice::{Slicer, slice};
use crate::model::{Flat, Key, Linked};

/// Constraints that share no stream with the unit's others.
pub struct Group {
    unit: Key,
    system: disk::System,
    /// For each constraint. Nothing for the equation of a cycle.
    labels: Vec<Option<u64>>,
}

impl Group {
    pub fn system(&self) -> &disk::System {
        &self.system
    }

    /// Where the answer is stored.
    pub fn key(&self) -> Key {
        Key::of("ending", &self.system)
    }

    pub fn is_of(&self, unit: &Linked) -> bool {
        self.unit == unit.deep_key
    }

    pub fn labels_of(&self, constraints: &[u32]) -> Vec<u64> {
        constraints.iter().filter_map(|&at| *self.labels.get(at as usize)?).collect()
    }
}

/// A callee with no assert is left out, unless some constraint reads its results. Nothing if the unit is too large.
fn flatten(root: &Arc<Linked>) -> Option<Flat> {
    let stand = |node: &Arc<Linked>, depth: usize| match depth == 0 || node.has_asserts || root.has_loops {
        true => Stand::Body(node.body.clone()),
        false => by_nothing(node),
    };
    let flat = Flat::new(root, true, &stand).ok()?;
    let is_read = flat.system.vars_in_cone(&flat.system.constraints);
    let mut left_out = flat.instances.iter().filter(|own| own.is_summary).flat_map(|own| own.vars.iter().flatten());
    if left_out.any(|&var| is_read[var]) { Flat::inlined(root, &|node| node.body.clone()).ok() } else { Some(flat) }
}

pub fn groups(root: &Arc<Linked>) -> Vec<Group> {
    let can_end =
        root.has_asserts || root.has_loops || !root.body.premises.is_empty() || !root.body.assumptions.is_empty();
    let Some(flat) = can_end.then(|| flatten(root)).flatten() else { return Vec::new() };
    let labels = FxHashMap::from_iter(flat.system.constraints.iter().zip(&flat.constraint_labels).rev());
    let group = |constraints: Vec<_>| Group {
        unit: root.deep_key,
        system: slice(&flat.system, &[], &constraints).system,
        labels: constraints.iter().map(|own| labels.get(own).map(|label| **label)).collect(),
    };
    Slicer::new(&flat.system).groups().into_iter().map(group).collect()
}
