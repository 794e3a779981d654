//! A run in the user's own streams, and what a failure in it rests on.

mod cause;
mod function;
mod table;
mod tabulator;

pub use table::{Row, Table};
pub use tabulator::{Source, Stream, Tabulator, numbered};
