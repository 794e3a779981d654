//! The worker and its engines. They read no files and no store: a job is bytes in, and its events are bytes out.

mod affine;
mod envelope;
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

/// Times `work` for whoever is tuning the engines.
fn logged<T>(what: impl FnOnce(&T) -> String, work: impl FnOnce() -> T) -> T {
    static IS_ON: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| std::env::var_os(protocol::LOG_VARIABLE).is_some());
    let (started, result) = (std::time::Instant::now(), work());
    if *IS_ON {
        eprintln!("{:9.2} ms  {}", started.elapsed().as_secs_f64() * 1e3, what(&result));
    }
    result
}

pub(crate) use portfolio::prove;
pub(crate) use session::Session;
