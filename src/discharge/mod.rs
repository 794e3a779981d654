//! One question, to its answer: from the store, from a pack or a remote cache, or from a worker. Only this layer holds a
//! job's ticket, or writes down what a question has cost.

mod certification;
mod claims;
mod context;
mod downloads;
mod efforts;
pub mod goal;
mod hints;
mod jobs;
mod lemmas;
mod look_up;
mod memo;
mod question;
mod search;
mod spawner;
mod task;

pub use certification::send_claims;
pub use claims::{Confirmed, Unconfirmed};
pub use context::{Client, Context};
pub use downloads::Downloads;
pub use efforts::Aim;
pub use hints::Topic;
pub use jobs::{Budget, Open};
pub use lemmas::{Lemmas, merged, of_proof, renamed, vars_with_first};
pub use look_up::{Known, Reach};
pub use memo::Memo;
pub use question::{HARD_AFTER, Question, cones};
pub use search::{Search, Submission};
pub use task::Task;
