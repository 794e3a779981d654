//! Modular PDR: a caller asks its callees whether they can do what its counterexample needs, and what they refute is
//! their summary. It all runs in one worker, and only proposes: each fact is then proven as an ordinary goal.
//!
//! Read `architecture` for what it is given, `inquiry` for its loop, and `strengthen` for the kinds of question.

pub mod architecture;
mod blame;
mod context;
mod cube;
mod equations;
mod extract;
mod forms;
mod generalize;
mod inquiry;
mod prover;
mod reads;
mod relevance;
mod scope;
mod state;
mod strengthen;
mod suspect;

pub use extract::answer;
