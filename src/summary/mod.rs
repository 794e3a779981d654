//! What is known of a callee, for its callers' proofs: its proven guarantees, bounds on its outputs, facts about its
//! ports, or an extracted interface. Guarantees come through a callback, so nothing here knows a unit.

pub mod bounds;
pub mod callees;
pub mod establish;
pub mod facts;
mod guesses;
pub mod interfaces;

pub mod minimize;
pub mod refine;
mod refinements;
mod summarizer;

mod templates;
pub mod used_facts;
mod wanted;

pub use summarizer::{Summarizer, Tightness};
pub use templates::{TemplateKind, Templates};
pub use wanted::Wanted;
