//! Workers, time and priorities, for jobs that are not looked into. Nothing here knows Lustre.
//!
//! Budgets and slices count *work*: the processor time that workers report. The host's clock only tells when a worker
//! has fallen silent, and when an idle core is worth using.

mod account;
mod crew;
mod fork;
mod host;
mod inbox;
mod pool;
mod process;
mod rank;
#[cfg(test)]
mod tests;
mod ticket;

pub use account::{Account, Allowance, FIRST_SLICE, Priority, Usage};
pub use fork::{become_worker_if_forked, fork_first_worker};
pub use inbox::{Inbox, Waker};
pub use pool::{KEPT_CRASHING, Pool};
pub use process::{Launch, Machine};
pub use ticket::{Ending, Ticket, Update};
