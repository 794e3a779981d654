//! Chooses what to try next: the rungs, the views and the hints. It cannot make a verdict, so a fault here costs time.

mod attempt;
mod bodies;
mod climb;
mod context;
mod downloads;
mod export;
mod findings;
mod hints;
mod history;
mod interfaces;
mod ladder;
mod look_up;
mod memo;
mod narrowing;
mod needs;
mod notes;
mod open_goals;
mod progress;
mod question;
mod rechecks;
mod remedies;
mod search;
mod searches;
mod seeds;
mod summaries;
mod surveys;
mod traces;
mod views;

pub use bodies::{Change, admit};
pub use climb::retry;
pub use context::{Context, Tactics};
pub use export::lean_pack;
pub use interfaces::{extract, is_worth_extracting};
pub use ladder::Ladder;
pub use notes::{Outcome, Remedy, Unknown};
pub use progress::Progress;
