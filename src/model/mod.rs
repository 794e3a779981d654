//! The core language: streams of scalars and arrays, memories and calls. It knows no spans and no dialects.

mod array;
pub mod array_terms;
mod binders;
pub mod elements;
mod encode;
pub mod evaluate;
pub mod flatten;
pub mod formula;
pub mod integers;
pub mod interpret;
pub mod linear;
mod linked;
pub mod literal;
mod names;
mod node;
pub mod normalize;
mod operate;
pub mod readings;
pub mod sample;
pub mod slice;
mod surd;
mod system;
mod table;
mod term;
mod value;

pub use array::Array;
pub use cache_format::{Key, Op, Role, Sort, Var};
pub use encode::{Encoder, Malformed, RESERVED_FUNCTIONS, decode_formulas, encode_formulas};
pub use linked::{Cycle, Linked, Site};
pub use names::{CallName, Claim, ClaimKind, Names, Shape, Stream, StreamKind};
pub use node::{Call, Node};
pub use operate::operate;
pub use surd::Surd;
pub use system::{System, Trace};
pub use term::{FIRST_FRESH_VAR, Kind, Term, Terms};
pub use value::Value;
