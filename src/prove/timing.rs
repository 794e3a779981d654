//! What each step of an engine costs, for the log.

use crate::running_time::Instant;

pub fn logged<T>(what: impl FnOnce(&T) -> String, work: impl FnOnce() -> T) -> T {
    let (started, result) = (Instant::now(), work());
    log::debug!("{:9.2} ms  {}", started.elapsed().as_secs_f64() * 1e3, what(&result));
    result
}
