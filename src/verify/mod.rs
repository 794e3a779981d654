//! One unit, to its verdicts: the abstractions to try, what its last version taught, and its counterexamples. It cannot
//! make a verdict, so a fault here costs time.

mod abstraction;
mod attempt;
mod batches;
mod bodies;
mod consistency;

mod every_size;
mod findings;
mod history;
mod later_edits;

mod news;
mod notes;
mod own_lemmas;
mod pursuit;
mod questions;
mod remedies;
mod run;
mod search;
mod searches;
mod seeds;
mod traces;
mod unit;
mod verifier;
mod views;

pub use bodies::{Change, admit};

pub use later_edits::{extract_interfaces, is_worth_extracting};
pub use news::News;
pub use notes::{Outcome, Remedy, Unknown};
pub use run::{retry, start};
pub use unit::UnitState;
pub use verifier::Verifier;
