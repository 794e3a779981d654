//! What passes between lustrum and a worker: postcard messages, each after its length.

use std::io::{self, Read, Write};

use cache_format::{Formulas, Invariant, Summary, System, Trace};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::horn::Wire;

/// A worker's first words, so that another version, or a launcher's chatter, is not taken for an answer.
pub const GREETING: &str = concat!("lustrum worker ", env!("CARGO_PKG_VERSION"), "\n");

/// If this is set, workers write each engine's turns to standard error.
pub const LOG_VARIABLE: &str = "LUSTRUM_LOG";

#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    pub system: System,
    pub task: Task,
    pub lane: Lane,
    /// The goals that are still open.
    pub goals: Vec<u32>,
    pub seeds: Seeds,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Task {
    Prove,
    /// Only says whether this invariant proves the goals.
    Recheck(Invariant),
    /// Finds the tightest bounds of the goal terms.
    Summarize,
    RecheckSummary(Summary),
    /// Spacer on the modular clauses. `Main`'s arguments are these terms of the system.
    Modular(Wire, Formulas),
    Synthesize(Box<crate::synthesis::Request>),
}

/// A mix of engines for one worker. Lanes of one job run side by side where there are workers to spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lane {
    /// Bounded model checking, simulation, lemmas and k-induction.
    Induction,
    /// Spacer in each of its settings in turn, from this one on.
    Spacer(u32),
    Bounded,
}

/// What earlier work suggests. None of it is trusted.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Seeds {
    /// From before an edit.
    pub old: Option<Invariant>,
    pub traces: Vec<Trace>,
    /// From other lanes of this job.
    pub shared: Invariant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum How {
    Cached,
    Rechecked,
    Repaired,
    Solved,
}

#[derive(Serialize, Deserialize)]
pub enum Order {
    Start(Box<Job>),
    /// Lemmas that another lane has proven.
    Share(Invariant),
    /// Goals that another lane has settled.
    Drop(Vec<u32>),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Valid {
        goals: Vec<u32>,
        invariant: Invariant,
        how: How,
        engine: String,
    },
    Falsified {
        goal: u32,
        trace: Trace,
        how: How,
    },
    Lemmas(Invariant),
    Summary(Summary),
    Solution(Result<crate::synthesis::Solution, crate::synthesis::Failure>),
    /// Why a goal is still open, in case it stays so.
    Stuck(u32, String),
    Heartbeat,
    Done,
}

/// An event, with the number of solver queries since the last and the time in them.
pub type Report = (Event, (u64, std::time::Duration));

pub fn send(out: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    out.write_all(&[&(bytes.len() as u64).to_le_bytes(), bytes.as_slice()].concat())?;
    out.flush()
}

pub fn receive<T: DeserializeOwned>(source: &mut impl Read) -> io::Result<T> {
    let (mut length, mut bytes) = ([0; 8], Vec::new());
    source.read_exact(&mut length)?;
    source.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
