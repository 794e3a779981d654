//! One loop for `check`, `watch` and the language server: from a change on the disk to an answer for each unit.

mod admissions;
mod answer;
mod answers;
mod audits;
mod checker;
pub mod explanations;
mod index;
pub mod realizability;
mod saves;
mod settings;
mod side_work;

pub use answer::Inconsistency;
pub use audits::{Audited, DISPUTED, disagreement, unlisted};
pub use checker::Checker;
pub use saves::{Batch, Saves};
pub use settings::{Purpose, Settings};
