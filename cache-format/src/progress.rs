//! Where earlier runs left off. None of it is trusted, and none of it leaves the machine.

use serde::{Deserialize, Serialize};

use crate::{Key, Trace};

/// How far each engine has gone with one goal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Effort {
    pub induction_depth: u32,
    /// The stages of the search for lemmas that are finished.
    pub lemma_stages: u32,
    pub exploration_rounds: u32,
    pub spacer_rounds: u32,
}

/// The states that an unfinished stage of the search for lemmas has had to allow. A step of the trace is a state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Samples {
    pub stage: u32,
    pub states: Trace,
}

/// What has been tried on a goal that has no verdict.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenGoal {
    /// A hash of the engines' version and choice. Other engines start with all their time.
    pub engines: u64,
    pub search_milliseconds: u64,
    pub shortening_milliseconds: u64,
    /// Whether every engine gave up, so that more time would not help.
    pub is_exhausted: bool,
    pub reason: Option<String>,
    pub effort: Effort,
    /// A `Proof` of no goal, and for each variable of the goal's cone its number there.
    pub lemmas: Option<(Key, Vec<u32>)>,
    /// `Samples`, whose columns go by label.
    pub samples: Option<Key>,
    /// A run that breaks the goal, and may not be the shortest.
    pub witness: Option<Trace>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    /// Each under the view with this number.
    Proven(u8),
    Broken(u8),
    Open,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PastGoal {
    /// A hash of the goal's name.
    pub name: u64,
    pub standing: Standing,
    /// Places in the history's lists. The latest proof is first.
    pub proofs: Vec<u32>,
    pub trace: Option<u32>,
}

/// How the goals of a unit's last version came out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// Whether the proofs needed every callee inlined.
    pub is_flat: bool,
    /// Whether some version took long enough for its goals to be worth telling apart.
    pub is_slow: bool,
    pub goals: Vec<PastGoal>,
    /// Proofs, finished or not, each with the place of its labels.
    pub proofs: Vec<(Key, u32)>,
    /// For each system of the proofs, a label for every variable.
    pub labels: Vec<Vec<u64>>,
    pub traces: Vec<Trace>,
}
