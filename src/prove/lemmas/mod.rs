//! Ways to come by lemmas, which several engines use.

pub mod affine;
pub mod elements;
mod facts;
pub mod generation;

pub mod optimize;
pub mod projection;
