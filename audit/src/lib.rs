//! A second reading of Lustre, which checks the verdicts of the first.
//!
//! lustrum's own reading is clever, because it must be fast. This one has one rule for each construct, as
//! `docs/language.md` states it, and sees nothing of lustrum but the syntax tree. What the first reading found comes in
//! as `hints`, and a wrong hint can only fail a check.
//!
//! | Read in this order | For |
//! | --- | --- |
//! | `term`, `types`, `value`, `system` | What a program is read into: variables, each with a value at each step |
//! | `program`, `unit`, `ledger` | Which nodes are checked, and what each claims |
//! | `reading` | The rules of the language |
//! | `script` | Some steps of a system as SMT-LIB |
//! | `hints`, `literals`, `confirm` | From a verdict and its evidence to a finding |

mod confirm;
pub mod hints;
mod ledger;
mod literals;
mod program;
mod reading;
mod script;
mod system;
mod term;
mod types;
mod unit;
mod value;

pub use confirm::{Auditor, Backend, Confirmation, Depth, Finding, Report};
pub use ledger::Ledger;
pub use program::{Contracts, Conventions, Program, Source};
pub use script::{Answer, CHECK};

/// Why the second reading cannot read a unit. It leaves most static checks to the first.
#[derive(Clone, Debug)]
enum Unreadable {
    Beyond(String),
    /// It is no program, so no verdict on it is right.
    IllTyped(String),
}

type Read<T> = Result<T, Unreadable>;

fn unreadable<T>(why: impl Into<String>) -> Read<T> {
    Err(Unreadable::Beyond(why.into()))
}
