//! The size of an array where it is not a known number: a formula over constants, apart from any node's terms.

use std::fmt;
use std::sync::Arc;

use crate::model::{Op, Sort, Value};
use crate::syntax::ast::Text;

/// Sums are in one order, so two sizes are equal where linear arithmetic says so.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Size {
    Number(Value, Sort),
    /// A scalar of one of the node's `const` inputs.
    Input {
        position: usize,
        scalar: usize,
        name: Text,
    },
    /// The size in a type argument, which the caller passes before the inputs.
    Passed(usize),
    /// A constant with no value, or another unknown function.
    Unknown(Text, Op, Arc<[Size]>),
    App(Op, Arc<[Size]>),
}

impl Size {
    /// Whether it means the same in every node.
    pub fn is_global(&self) -> bool {
        match self {
            Size::Number(..) => true,
            Size::Input { .. } | Size::Passed(_) => false,
            Size::Unknown(_, _, parts) | Size::App(_, parts) => parts.iter().all(Size::is_global),
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Size::Number(value, _) => write!(out, "{value}"),
            Size::Input { name, .. } | Size::Unknown(name, ..) => write!(out, "{name}"),
            Size::Passed(number) => write!(out, "(size {})", number + 1),
            Size::App(op, parts) => match (op, &parts[..]) {
                (Op::Add, [a, Size::Number(b, _)]) if *b < Value::Small(0) => write!(out, "({a} - {})", b.negated()),
                (Op::Add, [a, b]) => write!(out, "({a} + {b})"),
                (Op::Mul, [a, b]) => write!(out, "({a} * {b})"),
                (Op::Div, [a, b]) => write!(out, "({a} div {b})"),
                (Op::Mod, [a, b]) => write!(out, "({a} mod {b})"),
                _ => write!(out, "(…)"),
            },
        }
    }
}
