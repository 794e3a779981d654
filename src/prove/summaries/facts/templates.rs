//! What to look for in one node.

use cache_format::Formulas;
use serde::{Deserialize, Serialize};

use crate::model::readings::Reach;

/// Which kinds of fact to look for, and what the system does not say of its ports.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeTemplates {
    pub inputs: usize,
    /// For each port, the number of its cases if it is an enum, and else zero.
    pub cases: Vec<u32>,
    pub reach: Reach,
    /// Whether facts may be under the node's own tests of its inputs, and lemmas under its flags.
    pub with_guards: bool,
    /// If any of these holds, nothing else is looked for.
    pub guesses: Vec<Formulas>,
    /// What callers' counterexamples have asked of the node. Facts may have their atoms, or rule them out whole.
    /// With any, clauses have no other relations.
    pub cubes: Vec<Formulas>,
}

impl NodeTemplates {
    pub(super) fn is_on_demand(&self) -> bool {
        !self.cubes.is_empty()
    }

    pub(super) fn with_past(&self) -> bool {
        self.reach >= Reach::Past
    }
}
