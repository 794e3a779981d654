//! What the second reading has found.

use serde::{Deserialize, Serialize};

/// A solver's answer to one check of a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Answer {
    Sat,
    Unsat,
    Unknown,
}

/// How a verdict has fared.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Finding {
    Confirmed,
    /// No run of so many steps contradicts it.
    Bounded(u32),
    Unsupported(String),
    Refuted(String),
}
