//! Runs of a system that are not sought by an engine.

pub mod ending;

pub mod simulate;
