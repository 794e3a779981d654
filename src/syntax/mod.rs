//! The syntax tree, and what the first reading finds from that alone.

pub mod claims;
pub mod mentions;
pub mod unguarded;

pub use lustre_syntax::{Dialect, Marks, Number, ast, decode, parse, parse_interface, starts_as_lustre, tokenize};
