//! From bytes to a syntax tree. One grammar reads every dialect, and nothing here knows types.

pub mod ast;
mod automata;
mod contracts;
mod declarations;
mod decode;
pub mod diagnostic;
mod expressions;
mod lexer;
pub mod limits;
mod names;
mod number;
mod parser;
mod parts;
mod primaries;
mod statements;
mod types;

pub use decode::decode;
pub use lexer::{starts_as_lustre, tokenize};
pub use number::Number;
pub use parser::{parse, parse_interface};

/// Whose rules give a program its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Dialect {
    Kind2,
    JKind,
    Lustrec,
    /// Kind 2 before 2.0.
    Kind2V1,
}

impl Dialect {
    pub const ALL: [Dialect; 4] = [Dialect::Kind2, Dialect::Kind2V1, Dialect::JKind, Dialect::Lustrec];

    /// As `--dialect` takes it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// Which tools' own syntax a text has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Marks {
    pub kind2: bool,
    pub jkind: bool,
    pub lustrec: bool,
    pub kind2v1: bool,
}

impl Marks {
    pub fn union(self, other: Marks) -> Marks {
        Marks {
            kind2: self.kind2 | other.kind2,
            jkind: self.jkind | other.jkind,
            lustrec: self.lustrec | other.lustrec,
            kind2v1: self.kind2v1 | other.kind2v1,
        }
    }

    /// Nothing where both Kind 2 and JKind could read the text.
    pub fn dialect(self) -> Option<Dialect> {
        match self {
            Marks { kind2v1: true, .. } => Some(Dialect::Kind2V1),
            Marks { lustrec: true, .. } => Some(Dialect::Lustrec),
            Marks { kind2: true, .. } => Some(Dialect::Kind2),
            Marks { jkind: true, .. } => Some(Dialect::JKind),
            _ => None,
        }
    }

    /// Whether the text could have been written for the tool, though lustrum reads more under its rules.
    pub fn fits(self, dialect: Dialect) -> bool {
        match dialect {
            Dialect::JKind => !self.kind2 && !self.lustrec && !self.kind2v1,
            Dialect::Lustrec => !self.kind2v1,
            Dialect::Kind2 | Dialect::Kind2V1 => true,
        }
    }
}
