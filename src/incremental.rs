//! The checker and its parts under one name, for programs that use lustrum as a library.

pub use crate::driver::{Batch, Checker, Purpose, Saves, Settings};
pub use crate::project::{Accounting, Member, Plan, Source, Unit, Workspace};
pub use crate::reuse::{Change, Outcome, Tactics};
pub use crate::schedule::{Launch, Usage, Waker};
pub use crate::worker::Engines;
