//! A run in the user's own streams, and what a failure in it rests on.

mod cause;
mod cones;
mod function;
mod observer;
mod table;
mod tabulator;

pub use cones::ConeTabulator;
pub use observer::{Source, Stream};
pub use table::{Row, Shown, Table};
pub use tabulator::{Tabulator, numbered};
