//! Types, clocks and causality. Nothing here knows the solver.

pub mod asserts;
pub mod causality;
pub mod clocks;
mod size;
mod types;

pub use size::Size;
pub use types::{Enum, Record, Refinement, Type};
