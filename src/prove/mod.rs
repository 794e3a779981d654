//! The engines. They read no files and no store, and only propose: `certify` confirms what they find.

use crate::running_time::Instant;

mod affine;
mod bisection;
mod blame;
mod cells;
mod checkpoints;
mod ending;
mod engines;
mod explore;
mod facts;
mod filler;
pub(crate) mod games;
pub(crate) mod houdini;
mod ic3;
pub(crate) mod induction;
mod instances;
mod integer_twin;
mod intervals;
mod isolate;
mod keys;
mod lemmas;
mod merge;
mod messages;
mod narrow;
mod portfolio;
mod projection;
mod ranges;
mod repair;
mod session;
mod simulate;
mod skeleton;
pub(crate) mod spacer;
mod summarize;
mod survey;
mod trim;

pub(crate) use blame::blame;
pub use blame::{Blame, Suspects};
pub use ending::longest_run;
pub(crate) use filler::any_run;
pub use isolate::Isolated;
pub(crate) use isolate::isolate;
pub use messages::{Finding, How, Lane, News, Seeds};
pub(crate) use narrow::{narrow, switch};
pub(crate) use portfolio::prove;
pub(crate) use session::{Session, UNLIMITED};
pub(crate) use summarize::summarize;
pub use survey::Variety;
pub(crate) use survey::survey;
pub(crate) use trim::trim;

/// If this is set, each job and each engine's turns are written to standard error.
pub const LOG_VARIABLE: &str = "LUSTRUM_LOG";

/// For whoever is tuning the engines.
pub(crate) fn log(line: impl FnOnce() -> String) {
    static IS_ON: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| std::env::var_os(LOG_VARIABLE).is_some());
    if *IS_ON {
        eprint!("{}", line() + "\n");
    }
}

fn logged<T>(what: impl FnOnce(&T) -> String, work: impl FnOnce() -> T) -> T {
    let (started, result) = (Instant::now(), work());
    log(|| format!("{:9.2} ms  {}", started.elapsed().as_secs_f64() * 1e3, what(&result)));
    result
}
