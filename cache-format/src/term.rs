//! The vocabulary of formulas.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Sort {
    Bool,
    Int,
    Real,
    Bits(u32),
}

/// Operators mean what they do in SMT-LIB. On bit-vectors, those not called signed are unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Op {
    Not,
    And,
    Or,
    Ite,
    Eq,
    Le,
    Lt,
    Add,
    Sub,
    Neg,
    Mul,
    /// Exact on reals, Euclidean on integers.
    Div,
    Mod,
    ToReal,
    Floor,
    SignedLe,
    SignedLt,
    SignedDiv,
    SignedRem,
    BitNot,
    BitAnd,
    BitOr,
    ShiftLeft,
    ShiftRight,
    SignedShiftRight,
    Concat,
    Extract {
        high: u32,
        low: u32,
    },
    /// Widens to this many bits.
    SignExtend(u32),
    ToBits(u32),
    ToNatural,
    /// An unknown function, the same one at every step.
    Apply(u64, Sort),
}

/// A number of any sort is a fraction. A bit-vector is its unsigned value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Value {
    Bool(bool),
    Small(i64),
    /// Numerator and denominator, in little-endian two's complement.
    Big(Vec<u8>, Vec<u8>),
    /// A sum of multiples of square roots: each numerator, denominator and radicand. Only a trace may have one.
    Roots(Vec<[Vec<u8>; 3]>),
}

/// An entry of a table of terms. Operands are indexes of earlier entries.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Term {
    Const(Value, Sort),
    Var(u32, Sort),
    App(Op, Vec<u32>),
}
