//! Stated limits. Past one, lustrum refuses the input and names the limit.

pub const FILE_BYTES: u64 = 64 << 20;
/// The depth of an expression, a type or a block. Each operator of a chain counts as a level.
pub const NESTING: usize = 50_000;
/// Scalars in one value of an array, record or tuple type.
pub const SCALARS_IN_A_VALUE: usize = 65_536;
/// Records, tuples, arrays and refinements inside one another.
pub const TYPE_NESTING: usize = 1_000;
/// Fields and elements of one value at all levels, empty ones too.
pub const PARTS_IN_A_VALUE: usize = 1_000_000;
pub const LITERAL_DIGITS: usize = 4_096;
/// The operands of one operation in a run. A stream that is multiplied by itself doubles its digits at each step.
pub const COMPUTED_BITS: u64 = 1 << 17;
/// The elements of one array of symbolic size that a run computes, or the cases of one quantifier.
pub const COMPUTED_ELEMENTS: usize = 1 << 16;
/// The keys and indexes that lead to one scalar of a map, a set or an array of symbolic size.
pub const KEYS_IN_A_VALUE: usize = 16;
/// The variables in scope that are not written out.
pub const BOUND_VARIABLES: usize = 15;
pub const MACHINE_INTEGER_BITS: u32 = 4_096;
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
/// Errors and warnings about one file with all that it includes. The rest are counted.
pub const MESSAGES: usize = 1_000;

/// Syntax trees are compared and dropped by recursion. Pages that are not touched cost nothing.
pub const STACK_BYTES: usize = 64 << 20;

/// Runs `work` with room on the stack, for recursion as deep as a model is long.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 16 << 20, work)
}
