//! A worker's part in summaries: what holds of a node, and what a counterexample asks of it.

pub mod bounds;
pub mod facts;

pub mod projection;
