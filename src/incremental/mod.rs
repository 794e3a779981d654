//! From files to verdicts with as little work as the edit allows: the salsa database, the units of work, the reuse
//! ladder and the scheduler. Nothing here calls Z3.

mod attempt;
mod call_graph;
mod checker;
mod database;
mod equivalence;
mod interfaces;
mod ladder;
mod ledger;
mod other_dialect;
mod plan;
mod pool;
mod process;
mod program;
mod queries;
mod records;
mod root_asserts;
mod saves;
mod scope;
mod settings;
mod summaries;
mod unit;
mod warnings;
mod workspace;

pub use checker::{Checker, Purpose, Settings, Waker};
pub use equivalence::Change;
pub use ladder::Tactics;
pub use ledger::Audit;
pub use plan::{Plan, Unit};
pub use pool::{Engines, Usage};
pub use process::Launch;
pub use program::Member;
pub use saves::{Batch, Saves};
pub use unit::{Finding, Outcome};
pub use workspace::{Source, Workspace};
