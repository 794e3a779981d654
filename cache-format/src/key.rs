use std::fmt;

use serde::{Deserialize, Serialize};

/// A blake3 hash that names a record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub [u8; 32]);

/// Raised when the meaning of an operator or of a system changes, so that older answers miss.
const SEMANTICS: u8 = 1;

impl Key {
    /// The key of `content` among the things called `domain`.
    pub fn of(domain: &str, content: &impl Serialize) -> Key {
        Key(*blake3::hash(&crate::to_bytes(&(SEMANTICS, domain, content))).as_bytes())
    }

    /// The first 64 bits, for labels that need only be distinct in one model.
    pub fn short(self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|at| self.0[at]))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(out, "{byte:02x}"))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:.12}", self.to_string())
    }
}
