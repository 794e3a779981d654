//! The engines. They read no files and no store, and only propose: `certify` confirms what they find.

mod engine;
mod engines;
pub mod games;
pub mod induction;
mod lemmas;
mod messages;
mod portfolio;
mod proofs;
mod runs;
mod session;
mod summaries;
mod transform;

pub use engines::spacer::queries::{self as spacer, modular_spacer};
pub use messages::{Finding, How, Lane, News, Seeds};
pub use portfolio::prove;
pub use proofs::minimize::{minimize, switch, trim};
pub use runs::ending::longest_run;
pub use runs::simulate::any_run;
pub use session::{Session, UNLIMITED, Wires};
pub use summaries::bounds::infer_bounds;
pub use summaries::facts::infer_facts;
pub use summaries::facts::templates::NodeTemplates;
pub use summaries::projection::{Projections, Suspects, project_counterexamples};
