//! From bytes to a syntax tree. One grammar reads every dialect, and nothing here knows types.

pub mod ast;
pub mod claims;
mod contracts;
mod declarations;
mod decode;
mod expressions;
mod lexer;
pub mod mentions;
mod parser;
mod primaries;
mod statements;
mod types;

pub use decode::decode;
pub use parser::parse;

/// Whose rules give a program its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Kind2,
    JKind,
    Lustrec,
}

/// Which tools' own syntax a text has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks {
    pub kind2: bool,
    pub jkind: bool,
    pub lustrec: bool,
}

impl Marks {
    pub fn union(self, other: Marks) -> Marks {
        Marks {
            kind2: self.kind2 | other.kind2,
            jkind: self.jkind | other.jkind,
            lustrec: self.lustrec | other.lustrec,
        }
    }

    /// Nothing where both Kind 2 and JKind could read the text.
    pub fn dialect(self) -> Option<Dialect> {
        match self {
            Marks { lustrec: true, .. } => Some(Dialect::Lustrec),
            Marks { kind2: true, .. } => Some(Dialect::Kind2),
            Marks { jkind: true, .. } => Some(Dialect::JKind),
            _ => None,
        }
    }
}
