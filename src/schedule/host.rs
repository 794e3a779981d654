//! What the scheduler needs of the world: a clock and processes.

use std::io;

use crate::running_time::Instant;
use crate::worker::protocol::Order;

pub trait Host {
    fn now(&self) -> Instant;

    /// Whether a worker may wait in a cluster's queue, which makes it costly to start and slow to stop.
    fn is_queued(&self) -> bool;

    /// Its reports are to come under this `id`.
    fn start(&mut self, id: u64) -> io::Result<Box<dyn Process>>;
}

/// A worker as its parent sees it. It is stopped when this is dropped.
pub trait Process {
    fn order(&self, order: Order);

    /// The last words of a launcher that has ended.
    fn complaint(&self) -> Option<String>;
}
