//! The engines, which take short turns on one worker.

pub mod bmc;
pub mod cone_induction;
pub mod exploration;
pub mod ic3;
pub mod intervals;
pub mod invariant_generation;
pub mod k_induction;
pub mod own_invariants;

pub mod prefixes;
mod queue;
pub mod range_lemmas;

pub mod simulation;
pub mod small_sizes;
pub mod spacer;
pub mod state_graph;
pub mod uncertified_bmc;
