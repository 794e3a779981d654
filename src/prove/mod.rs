//! The engines. They read no files and no store, and only propose: `certify` confirms what they find.

mod board;
mod engines;
pub(crate) mod games;
pub(crate) mod induction;
pub(crate) mod lemmas;
mod messages;
mod portfolio;
mod proofs;
mod runs;
mod session;
mod summaries;
mod timing;
mod transform;

pub(crate) use engines::spacer::queries::{self as spacer, modular_spacer};
pub use messages::{Finding, How, Lane, News, Seeds};
pub(crate) use portfolio::prove;
pub(crate) use proofs::minimize::{minimize, switch};
pub(crate) use proofs::trim::trim;
pub use runs::ending::longest_run;
pub(crate) use runs::filler::any_run;
pub(crate) use session::{Session, UNLIMITED};
pub(crate) use summaries::bounds::infer_bounds;
pub(crate) use summaries::facts::infer_facts;
pub use summaries::facts::templates::NodeTemplates;
pub use summaries::isolate::Isolated;
pub(crate) use summaries::isolate::isolate;
pub(crate) use summaries::projection::project_counterexamples;
pub use summaries::projection::{Projections, Suspects};
