//! What passes between lustrum and a worker: postcard messages, each after its length.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::job::Job;
use crate::certify::{Attestation, Rejected};
use crate::prove::architecture::Answers;
use crate::prove::{Finding, Lane, News};
use crate::synthesis::{Failure, Solution};
use crate::techniques::Without;

/// The command that starts one.
pub const WORKER: &str = "worker";
/// A worker's first words, so that another version, or a launcher's chatter, is not taken for an answer.
pub const GREETING: &str = concat!("lustrum worker ", env!("CARGO_PKG_VERSION"), "\n");

#[derive(Serialize, Deserialize)]
pub enum Order {
    /// In mebibytes. It comes first.
    LimitMemory(u64),
    Start(Box<Job>, Lane, Without),
    Tell(News),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Found(Finding),
    /// For each claim of the job.
    Rechecked(Vec<Result<Attestation, Rejected>>),
    Run(cache_format::Trace),
    /// Nothing if no end was found.
    Ending(Option<Attestation>),
    /// The switches that a proof needs, and its lemmas.
    Minimized(Vec<u64>, cache_format::Invariant),
    Inquired(Arc<Answers>),
    /// Those of the job's next body.
    OwnInvariants(cache_format::Formulas),

    Solution(Result<Solution, Failure>),
    /// To the checks of a script, from the one with this number on.
    Answered(usize, Vec<cache_format::Answer>),
    /// The worker cannot do any job, for this reason.
    Unusable(String),
    Heartbeat,
    Done,
}

impl Event {
    /// Whether it only concerns the job's lanes and their scheduler.
    pub fn is_internal(&self) -> bool {
        matches!(
            self,
            Event::Heartbeat
                | Event::Done
                | Event::Found(Finding::Lemmas(_) | Finding::Frames(..) | Finding::Repaired(_) | Finding::Traces(_))
        )
    }
}

/// An event, with what the worker has used since the last.
#[derive(Serialize, Deserialize)]
pub struct Report {
    pub event: Event,
    /// Processor time.
    pub work: Duration,
    pub solver_calls: u64,
    pub solver_time: Duration,
}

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
