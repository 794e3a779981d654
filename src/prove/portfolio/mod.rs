//! Shares one worker's time between engines, cheap ones first.

mod checkpoints;
mod repair;
mod table;
mod turns;

pub use turns::prove;
