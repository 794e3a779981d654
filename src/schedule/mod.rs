//! Workers, time and priorities, for jobs that are not looked into. Nothing here knows Lustre.

mod account;
mod inbox;
mod pool;
mod process;
mod rank;
mod ticket;

pub use account::{Account, Allowance, FIRST_SLICE, Priority, Usage};
pub use inbox::{Inbox, Waker};
pub use pool::{KEPT_CRASHING, Pool};
pub use process::Launch;
pub use ticket::{Ending, Ticket, Update};
