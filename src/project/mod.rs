//! From files to units of work: the salsa database, each node's stages, the claims, and what an edit outdates.
//! Nothing here knows the store or a worker.
//!
//! A *program* is a named file that no other includes, its *entry*, with all that it includes.

mod call_graph;
mod catalog;
mod conventions;
mod database;
mod exports;
mod file_table;
mod games;
mod hosts;
mod ledger;
mod other_dialect;
mod plan;
mod planner;
mod program;
mod program_plan;
mod queries;
mod read_ahead;
mod root_asserts;
mod scope;
mod second_reading;
mod settings;
mod unguarded;
mod warnings;
mod workspace;

pub use catalog::{BodyEdit, Catalog, SavedCatalog};
pub use conventions::{Contracts, Conventions};
pub use database::Inferred;
pub use file_table::FileTable;
pub use games::Specification;
pub use ledger::Accounting;
pub use plan::{Plan, Unit};
pub use planner::{PlannedUnit, Planner, Selection, UnitId};
pub use program::{Member, Program};
pub use program_plan::{PlannedNode, PlannedSite};
pub use workspace::{Source, Workspace};
