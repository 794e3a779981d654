//! From files to verdicts with as little work as the edit allows: the salsa database, the units of work, the reuse
//! ladder and the scheduler. Nothing here calls Z3.

mod attempt;
mod checker;
mod database;
mod equivalence;
mod interfaces;
mod ladder;
mod pool;
mod process;
mod program;
mod queries;
mod records;
mod scope;
mod summaries;
mod unit;
mod workspace;

pub use checker::{Checker, Purpose, Settings, Waker};
pub use equivalence::Change;
pub use ladder::Tactics;
pub use pool::{Engines, Usage};
pub use process::Launch;
pub use program::Member;
pub use unit::{Finding, Outcome};
pub use workspace::{Plan, Source, Unit, Workspace, is_lustre, walk};
