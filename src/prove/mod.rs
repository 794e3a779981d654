//! The worker and its engines. They read no files and no store: a job is bytes in, and its events are bytes out.

mod affine;
mod facts;
pub(crate) mod houdini;
pub(crate) mod induction;
mod lemmas;
mod portfolio;
pub mod protocol;
mod session;
mod simulate;
pub(crate) mod spacer;
mod summarize;
pub mod worker;

pub(crate) use portfolio::prove;
pub(crate) use session::Session;
