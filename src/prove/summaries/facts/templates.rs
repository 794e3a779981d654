//! What to look for in one node.

use cache_format::{Formulas, Key};
use serde::{Deserialize, Serialize};

use crate::model::Reach;

/// Which kinds of fact to look for, and what the system does not say of its ports.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeTemplates {
    pub inputs: usize,
    /// For each port, the number of its cases if it is an enum, and else zero.
    pub cases: Vec<u32>,
    pub reach: Reach,

    /// If any of these holds, nothing else is looked for.
    pub guesses: Vec<Formulas>,
    /// What callers' counterexamples have asked of the node. Facts may have their atoms, or rule them out whole.
    /// With any, clauses have no other relations.
    pub cubes: Vec<Formulas>,
}

impl NodeTemplates {
    pub fn key(&self) -> Key {
        // Stored keys have a flag in the fourth place.
        Key::of("variety", &(self.inputs, &self.cases, self.reach, false, &self.guesses, &self.cubes))
    }

    pub(super) fn is_on_demand(&self) -> bool {
        !self.cubes.is_empty()
    }

    pub(super) fn with_past(&self) -> bool {
        self.reach >= Reach::Past
    }
}
