//! A call tree as the worker gets it, and what comes back.

use std::time::Duration;

use cache_format::{Formulas, Invariant};
use serde::{Deserialize, Serialize};

use crate::model::{System, Term};

#[derive(Clone, Serialize, Deserialize)]
pub struct Architecture {
    /// Callees come before their callers. The last is the one that is asked.
    pub parts: Vec<Part>,
    pub bodies: Vec<Body>,
    /// Facts about the last part's ports. With none, the goals of its system are wanted.
    pub wanted: Vec<Formulas>,
    pub limit: Duration,
    /// Whether the costly questions may have all the time, since no further callee is to be inlined.
    pub is_last: bool,
}

/// A node with its plain callees inlined. The outputs of the others are free, but for their contracts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub system: System,
    /// For each variable.
    pub labels: Vec<u64>,
    pub ports: Ports,
    /// Each with the place of its callee's part.
    pub calls: Vec<(usize, Ports)>,
    /// The node itself, and the calls that are inlined.
    pub instances: Vec<Instance>,
    /// The facts that earlier callers have had proven of it.
    pub proven: Vec<Formulas>,
}

/// Those of a node or of a call, as terms of a part.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ports {
    /// The inputs, and then the outputs.
    pub terms: Vec<Term>,
    pub inputs: usize,
    pub is_enum: Vec<bool>,
    /// Whether the instance takes a step, and whether that is its first.
    pub active: Term,
    pub first: Term,
    pub is_unclocked: bool,
    /// That of the instance, by its name.
    pub label: u64,
}

impl Ports {
    /// Other terms of the same instance, which questions can then be about.
    pub fn with_outputs(&self, terms: Vec<Term>) -> Ports {
        Ports { is_enum: vec![false; terms.len()], terms, inputs: 0, ..*self }
    }
}

/// One node's own memories, with all that it reads from elsewhere left free.
#[derive(Clone, Serialize, Deserialize)]
pub struct Body {
    pub system: System,
    /// Nothing until they have been sought.
    pub invariants: Option<Formulas>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Instance {
    pub body: usize,
    /// For each variable of the body that is a memory, that of the part.
    pub memories: Vec<Option<usize>>,
    pub first: Term,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Answers {
    /// The places of the last part's goals that hold.
    pub proven: Vec<usize>,
    /// That of the last part comes last.
    pub proofs: Vec<Proof>,
    /// The callers and callees, by their parts, that the other goals were stuck at.
    pub stuck: Vec<[usize; 2]>,
    /// Whether even the cheap questions have not all been asked.
    pub is_out_of_time: bool,
    /// By body, the invariants that are new.
    pub invariants: Vec<(usize, Formulas)>,
}

/// What some facts about one part rest on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Proof {
    pub part: usize,
    pub wanted: Vec<Formulas>,
    /// For the part of each callee that is not inlined.
    pub callees: Vec<(usize, Vec<Formulas>)>,
    pub invariant: Invariant,
    /// For each variable of the invariant.
    pub labels: Vec<u64>,
}
