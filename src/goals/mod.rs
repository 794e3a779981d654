//! Pure functions from a unit to its proof obligations: summaries, views, cones of influence and keys. Nothing here
//! waits or keeps state.
//!
//! A view or a cone only adds runs to what it is made from, if what its summaries say of their callees is true.

pub mod arena;
mod comparison;
mod cone;
mod domains;
pub mod endings;
pub mod games;
mod keys;
mod players;
pub mod ports;
mod reduction;
pub mod runs;
pub mod summaries;
mod switched;
mod view;

pub use comparison::comparison;
pub use cone::{Cone, Constraints, cones};
pub use domains::Domain;
pub use keys::{goal_labels, uncertified_unit_key, unit_key};
pub use reduction::{Reduced, Reduction, Selection};
pub use switched::{Droppable, Switched};
pub use view::{ANY_DEPTH, Depths, Stands, flatten};

pub use crate::model::slice::{inward, outward};
