//! What the engines are told, and what they say.

use std::time::Duration;

use cache_format::{Effort, Formulas, Invariant, Trace};
use serde::{Deserialize, Serialize};

use crate::certify::Attestation;

/// A mix of engines for one worker. Lanes of one job run side by side where there are workers to spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lane {
    /// Keeps the old lemmas that still hold. The others do not wait for it.
    Repair,
    /// Bounded model checking, simulation, lemmas and k-induction.
    Induction,
    /// Those and IC3.
    Mixed,
    /// IC3 and Spacer in turns, the latter from this setting on.
    Reachability(u32),
    /// Spacer in each of its settings in turn, from this one on.
    Spacer(u32),
    Ic3,
    /// Most engines, on a system whose machine integers have been read as integers. It takes `Reachability`'s place.
    Integers,
    Bounded,
    /// Bounded model checking and IC3, for goals that are known to be broken.
    Shortening,
    /// The engines for scalars, on some cells of a system that has arrays. It takes `Reachability`'s place.
    Cells,
    /// The search for lemmas alone.
    Lemmas,
}

impl Lane {
    /// The lane after it has been stopped so many times. Spacer cannot go on where it was, so it tries other settings.
    pub fn restarted(self, restarts: u32) -> Lane {
        match self {
            Lane::Reachability(setting) => Lane::Reachability(setting + restarts),
            Lane::Spacer(setting) => Lane::Spacer(setting + restarts),
            _ => self,
        }
    }
}

/// How IC3 breaks ties between goals and between literals. Two lanes that differ in it soon find other lemmas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Order {
    #[default]
    Forward,
    Backward,
}

impl Order {
    pub fn arrange<T>(self, items: &mut [T]) {
        if self == Order::Backward {
            items.reverse();
        }
    }
}

/// What earlier work suggests. None of it is trusted.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Seeds {
    /// From before an edit, or from an earlier run.
    pub old: Option<Invariant>,
    /// Whether some of those are among the `shared` ones.
    pub is_repaired: bool,
    pub traces: Vec<Trace>,
    /// Those that the repair has come upon.
    pub new_traces: Vec<Trace>,
    /// From other lanes of this job. Each part is inductive given those before it.
    pub shared: Vec<Invariant>,
    /// Each is likely to be an invariant by itself.
    pub candidates: Vec<Invariant>,
    /// For each goal, where to go on from. Empty lists start at the beginning.
    pub cleared: Vec<u32>,
    pub efforts: Vec<Effort>,
    /// How long the goals have been searched for.
    pub spent: Duration,
    /// Whether the user has asked for more time.
    pub is_retry: bool,

    /// By order.
    pub frames: [Option<Formulas>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum How {
    Cached,
    Rechecked,
    Repaired,
    Solved,
}

/// What another lane of the job has found, or the main process.
#[derive(Clone, Serialize, Deserialize)]
pub enum News {
    Lemmas(Invariant),
    Candidates(Vec<Invariant>),
    Settled(Vec<u32>),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Finding {
    Certified {
        attestation: Attestation,
        how: How,
        engine: Option<String>,
    },
    /// Those that are new.
    Lemmas(Invariant),

    /// What IC3 has shown for some steps, and not yet for all.
    Frames(Order, Formulas),
    /// The old lemmas have all been kept or dropped, with whether any has been kept.
    Repaired(bool),
    /// Runs that break goals, for the lanes that start later.
    Traces(Vec<Trace>),
    /// Runs that break goals, and may not be the shortest. The job has no more to do with those goals.
    Witnesses(Vec<(u32, Trace, How)>),
    /// For each goal. This is the time to store what the job has found.
    Checkpoint(Vec<Effort>),
    /// Why a goal is still open, in case it stays so.
    Stuck(u32, String),
}
