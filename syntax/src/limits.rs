//! The limits on a text. Past one, lustrum refuses it and names the limit.

/// The depth of an expression, a type or a block. Each operator of a chain counts as a level.
pub const NESTING: usize = 50_000;
pub const LITERAL_DIGITS: usize = 4_096;
pub const MACHINE_INTEGER_BITS: u32 = 4_096;
/// Errors and warnings about one file with all that it includes. The rest are counted.
pub const MESSAGES: usize = 1_000;

/// Runs `work` with room on the stack, for recursion as deep as a model is long.
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 16 << 20, work)
}
