//! What is done to a proof once it is found.

pub mod instances;
pub mod minimize;
