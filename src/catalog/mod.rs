//! From programs to the units of the whole workspace, and what an edit outdates. Its plans are plain data, so they can
//! outlive the process.

mod plan;
mod planner;
mod records;

pub use plan::{Plan, Unit};
pub use planner::{PlannedUnit, Planner, Selection, UnitId};
pub use records::{BodyEdit, Catalog, SavedCatalog};
