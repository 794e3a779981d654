//! The tests that need nothing but the build. Most drive the real binary in a temporary folder.

mod certify;
mod editor;
mod engines;
mod events;
mod faults;
mod files;
mod folders;
mod hard_goals;
mod index;
mod inference;
mod invariants;
mod ledger;
mod limits;
mod long_reports;
mod mended;
mod models;
mod open_goals;
mod outputs;
mod project;
mod queries;
mod random;
mod reuse;
mod sharing;
mod structure;
mod watch;
