//! The engines. They read no files and no store, and only propose: `certify` confirms what they find.

mod bounds;
mod engine;
mod engines;
pub mod games;
pub mod induction;
mod lemmas;
mod messages;
mod pdr;
mod portfolio;
mod proofs;
mod runs;
mod session;
mod transform;

pub use bounds::infer_bounds;
pub use engines::spacer::queries::{self as spacer, modular_spacer};
pub use lemmas::generation::own_invariants;
pub use messages::{Finding, How, Lane, News, Seeds};
pub use pdr::{answer, architecture};
pub use portfolio::prove;
pub use proofs::minimize::{minimize, switch, trim};
pub use runs::ending::longest_run;
pub use runs::simulate::any_run;
pub use session::{Session, UNLIMITED, Wires};
