//! Simpler forms of a system for the engines to work on.

mod boolean_abstraction;
mod cells;
mod int_blasting;
pub mod interface;
pub mod merging;

use std::time::Duration;

use self::interface::Transform;
use crate::techniques::Technique::{BooleanAbstraction, Cells, IntBlasting};

pub const CELLS: Transform = Transform { name: Cells, apply: cells::apply, limit: None };
pub const INT_BLASTING: Transform = Transform { name: IntBlasting, apply: int_blasting::apply, limit: None };
pub const BOOLEAN_ABSTRACTION: Transform =
    Transform { name: BooleanAbstraction, apply: boolean_abstraction::apply, limit: Some(Duration::from_secs(1)) };
