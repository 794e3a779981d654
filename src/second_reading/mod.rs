//! What the `audit` crate needs of lustrum: the evidence as hints, a solver and the store. A fault here can leave a
//! verdict unconfirmed, and cannot confirm a wrong one.

mod backend;
pub mod bundle;
mod hints;
mod origins;
mod routes;

pub use backend::Workers;
pub use hints::Hints;
pub use routes::Routes;

/// Of expressions in one unit, with its calls written out. A short audit must not hold up a save.
pub fn size_limit(depth: audit::Depth) -> usize {
    match depth {
        audit::Depth::Short => 200_000,
        audit::Depth::Full => crate::limits::EXPANSION,
    }
}
