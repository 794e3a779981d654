//! Simpler forms of a system for the engines to work on.

pub mod boolean_abstraction;
pub mod cells;
pub mod int_blasting;
pub mod interface;
pub mod merging;
