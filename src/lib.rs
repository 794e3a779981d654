//! lustrum, an incremental model checker for Lustre. `docs/architecture.md` is the map.
//!
//! The stable interface is the command line. A module is public only where this package's tests or fuzz targets need it.
#![doc(hidden)]

mod analyses;
pub mod catalog;
mod cdcl;
pub mod certify;
pub mod cli;
mod console;
mod destinations;
mod discharge;
mod driver;
mod drop_in;
pub mod files;
pub mod goals;
pub mod horn;
mod limits;
mod lower;
mod lsp;
pub mod model;
pub mod project;
mod prove;
pub mod report;
mod running_time;
mod schedule;
pub mod second_reading;
mod sheets;
pub mod smt;
mod store;
mod summary;
pub mod syntax;
mod synthesis;
mod techniques;
mod trace;
mod typing;
mod verify;
mod worker;

pub use lustre_syntax::diagnostic;
