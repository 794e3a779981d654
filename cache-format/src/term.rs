//! The vocabulary of formulas.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Sort {
    Bool,
    Int,
    Real,
    Bits(u32),
    /// A value for each integer or real key. `Sort::array` makes one.
    Array {
        /// A bit for each key, the first lowest, that is set for a real. One more set bit ends them.
        keys: u32,
        /// 0, 1 and 2 are Booleans, integers and reals, and the rest are bit-vectors of 2 bits fewer.
        element: u16,
    },
}

impl Sort {
    /// Nothing for a key that is no integer or real, or for more than 31 keys in a row.
    pub fn array(key: Sort, element: Sort) -> Option<Sort> {
        let is_real = [Sort::Int, Sort::Real].iter().position(|own| *own == key)? as u32;
        let (keys, element) = match element {
            Sort::Bool => (1, 0),
            Sort::Int => (1, 1),
            Sort::Real => (1, 2),
            Sort::Bits(width) => (1, u16::try_from(width).ok()?.checked_add(2)?),
            Sort::Array { keys, element } => (keys, element),
        };
        Some(Sort::Array { keys: keys.checked_mul(2)? | is_real, element })
    }

    /// Nothing if it is no array.
    pub fn key_and_element(self) -> Option<(Sort, Sort)> {
        let Sort::Array { keys: keys @ 2.., element } = self else { return None };
        let element = match (keys / 2, element) {
            (1, 0) => Sort::Bool,
            (1, 1) => Sort::Int,
            (1, 2) => Sort::Real,
            (1, code) => Sort::Bits(u32::from(code) - 2),
            (keys, element) => Sort::Array { keys, element },
        };
        Some((if keys % 2 == 1 { Sort::Real } else { Sort::Int }, element))
    }

    pub fn is_array(self) -> bool {
        matches!(self, Sort::Array { .. })
    }

    /// The keys in a row, and the sort that they lead to.
    pub fn keys_and_scalar(mut self) -> (Vec<Sort>, Sort) {
        let mut keys = Vec::new();
        while let Some((key, element)) = self.key_and_element() {
            keys.push(key);
            self = element;
        }
        (keys, self)
    }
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
    /// An array's element at a key.
    Select,
    /// The array that has its operand as the element at each key. It binds the key.
    Lambda(Sort),
    /// It binds one variable.
    Forall(Sort),
    /// Binds as `Forall` does, and is a value at which the operand is false, if there is one. Among integers it is the
    /// least such from 0 on, if there is one.
    Witness(Sort),
    /// A bound variable, by its de Bruijn index.
    Bound(u32, Sort),
    /// A variable that a binder is yet to be put around. No stored formula has one.
    Placeholder(u32, Sort),
    /// One of some arrays that are defined by their own earlier elements. The operands are a size for each dimension,
    /// then each array's definition. It binds a variable for each array, which has only the elements that come before
    /// the one being defined, in lexicographic order. All others, and those outside the sizes, are false or zero.
    Recurrence {
        component: u32,
        dimensions: u32,
    },
    /// A `Forall`, and a term that a proof instantiates it with. As an integer it means nothing.
    Instance,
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
    /// The value of an array, in prefix order.
    Table(Vec<Cell>),
}

/// A part of the value of an array. The list is flat, so that no record can nest deeply.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cell {
    /// There follow the element at all other keys, and then so many keys, each with its element.
    Entries(u32),
    Bool(bool),
    Small(i64),
    Big(Vec<u8>, Vec<u8>),
}

/// An entry of a table of terms. Operands are indexes of earlier entries.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Term {
    Const(Value, Sort),
    Var(u32, Sort),
    App(Op, Vec<u32>),
}
