//! From files to programs: the salsa database, each node's stages, and the claims.
//! Nothing here knows the store or a worker.
//!
//! A *program* is a named file that no other includes, its *entry*, with all that it includes.

mod call_graph;
mod conventions;
pub(crate) mod database;
pub(crate) mod exports;
pub(crate) mod file_table;
mod games;
mod hosts;
pub(crate) mod ledger;
mod other_dialect;
pub(crate) mod program;
pub(crate) mod program_plan;
pub(crate) mod queries;
pub(crate) mod read_ahead;
mod root_asserts;
pub(crate) mod scope;
mod second_reading;
mod settings;
mod stored_nodes;
mod unguarded;
mod warnings;
pub(crate) mod workspace;

pub use conventions::{Contracts, Conventions};
pub use database::Inferred;
pub use file_table::FileTable;
pub use games::Specification;
pub use ledger::Accounting;
pub use program::{Member, Program};
pub use program_plan::{PlannedNode, PlannedSite};
pub use workspace::{Source, Workspace};
