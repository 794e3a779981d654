//! What is known of a callee, for its callers' proofs: its proven guarantees, bounds on its outputs, facts about its
//! ports, or an extracted interface. Guarantees come through a callback, so nothing here knows a unit.

mod architecture;
pub mod bounds;
pub mod callees;
pub mod establish;
pub mod inquiry;
pub mod interfaces;
pub mod own_invariants;
mod summarizer;
pub mod used_facts;

pub use architecture::Wanted;
pub use summarizer::{Summarizer, Tightness};
