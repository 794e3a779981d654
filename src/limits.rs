//! Stated limits. Past one, lustrum refuses the input and names the limit.

pub use lustre_syntax::limits::*;

pub const FILE_BYTES: u64 = 64 << 20;
/// Scalars in one value of an array, record or tuple type.
pub const SCALARS_IN_A_VALUE: usize = 65_536;
/// Records, tuples, arrays and refinements inside one another.
pub const TYPE_NESTING: usize = 1_000;
/// Fields and elements of one value at all levels, empty ones too.
pub const PARTS_IN_A_VALUE: usize = 1_000_000;
/// The operands of one operation in a run. A stream that is multiplied by itself doubles its digits at each step.
pub const COMPUTED_BITS: u64 = 1 << 17;
/// The elements of one array of symbolic size that a run computes, or the cases of one quantifier.
pub const COMPUTED_ELEMENTS: usize = 1 << 16;
/// The keys and indexes that lead to one scalar of a map, a set or an array of symbolic size.
pub const KEYS_IN_A_VALUE: usize = 16;
/// The variables in scope that are not written out.
pub const BOUND_VARIABLES: usize = 15;
pub const CALL_DEPTH: usize = 5_000;
/// Instances of generic nodes, in one file with all that it includes.
pub const GENERIC_INSTANCES: usize = 20_000;
/// Contracts that one node imports, directly or not.
pub const IMPORTS: usize = 10_000;
pub const INLINED_INSTANCES: u64 = 200_000;
/// Terms in one node, or in one unit with its calls inlined.
pub const TERMS: usize = 10_000_000;
/// Expressions evaluated to lower one node, with its arrays and quantifiers written out.
pub const EXPANSION: usize = 20_000_000;

/// Syntax trees are compared and dropped by recursion. Pages that are not touched cost nothing.
pub const STACK_BYTES: usize = 64 << 20;
