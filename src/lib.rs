//! lustrum, an incremental model checker for Lustre. `docs/architecture.md` is the map.
//!
//! The modules are public for this package's tests and fuzz targets. The stable interface is the command line.
#![doc(hidden)]

mod cdcl;
pub mod certify;
pub mod cli;
pub mod driver;
pub mod files;
pub mod goals;
pub mod horn;
pub mod incremental;
pub mod limits;
pub mod lower;
pub mod lsp;
pub mod model;
pub mod project;
pub mod prove;
pub mod report;
pub mod reuse;
pub mod running_time;
pub mod schedule;
pub mod second_reading;
pub mod smt;
pub mod store;
pub mod syntax;
pub mod synthesis;
pub mod trace;
pub mod typing;
pub mod worker;

pub use lustre_syntax::diagnostic;
