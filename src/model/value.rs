//! Exact values. The sort is the term's, so one kind of number serves integers, reals and bit-vectors.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Sort;

/// `Big` never holds what `Small` can, so equal numbers are equal values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Bool(bool),
    Small(i64),
    Big(Arc<BigRational>),
}

impl Value {
    pub fn zero(sort: Sort) -> Value {
        if sort == Sort::Bool { Value::Bool(false) } else { Value::Small(0) }
    }

    pub fn is_true(&self) -> bool {
        *self == Value::Bool(true)
    }

    pub fn ratio(&self) -> BigRational {
        match self {
            Value::Bool(truth) => BigRational::from_integer(u8::from(*truth).into()),
            Value::Small(small) => BigRational::from_integer((*small).into()),
            Value::Big(big) => (**big).clone(),
        }
    }

    /// Rounds down.
    pub fn integer(&self) -> BigInt {
        self.ratio().floor().to_integer()
    }

    pub fn small(&self) -> Option<i64> {
        if let Value::Small(small) = self { Some(*small) } else { None }
    }

    /// A measure of how long the value takes to compute with.
    pub fn bits(&self) -> u64 {
        if let Value::Big(big) = self { big.numer().bits() + big.denom().bits() } else { 0 }
    }

    pub fn fits(&self, sort: Sort) -> bool {
        let whole = !matches!(self, Value::Big(big) if !big.is_integer());
        match (self, sort) {
            (Value::Bool(_), sort) => sort == Sort::Bool,
            (_, Sort::Bool) => false,
            (_, Sort::Real) => true,
            (_, Sort::Int) => whole,
            (_, Sort::Bits(width)) => whole && self.wrapped(width) == *self,
        }
    }

    /// The unsigned value of the low `width` bits.
    pub fn wrapped(&self, width: u32) -> Value {
        match self {
            Value::Small(small) if width < 63 => Value::Small(small & ((1 << width) - 1)),
            _ => (self.integer() & ((BigInt::one() << width) - 1u8)).into(),
        }
    }

    /// What an unsigned value means in two's complement.
    pub fn signed(&self, width: u32) -> Value {
        match self {
            Value::Small(small) if width < 63 => Value::Small((small << (64 - width)) >> (64 - width)),
            _ if self.integer().bit(u64::from(width) - 1) => (self.integer() - (BigInt::one() << width)).into(),
            _ => self.clone(),
        }
    }

    fn combine(
        &self,
        other: &Value,
        quick: impl Fn(i64, i64) -> Option<i64>,
        exact: impl Fn(BigRational, BigRational) -> BigRational,
    ) -> Value {
        let small = self.small().zip(other.small()).and_then(|(left, right)| quick(left, right));
        small.map_or_else(|| exact(self.ratio(), other.ratio()).into(), Value::Small)
    }

    pub fn plus(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_add, |left, right| left + right)
    }

    pub fn minus(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_sub, |left, right| left - right)
    }

    pub fn times(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_mul, |left, right| left * right)
    }

    pub fn negated(&self) -> Value {
        Value::Small(0).minus(self)
    }

    pub fn magnitude(&self) -> Value {
        if *self < Value::Small(0) { self.negated() } else { self.clone() }
    }

    /// The exact quotient. `other` is not zero.
    pub fn over(&self, other: &Value) -> Value {
        (self.ratio() / other.ratio()).into()
    }

    /// The Euclidean quotient. `other` is not zero.
    pub fn quotient(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_div_euclid, |left, right| (left / right.abs()).floor() * right.signum())
    }

    /// Reads `-12`, `1.5`, `1.5e-3` or `1/3`.
    pub fn parse(text: &str) -> Option<Value> {
        if let Some((above, below)) = text.split_once('/') {
            let (above, below) = (Value::parse_decimal(above)?, Value::parse_decimal(below)?);
            return (below != Value::Small(0)).then(|| above.over(&below));
        }
        Value::parse_decimal(text)
    }

    fn parse_decimal(text: &str) -> Option<Value> {
        if let Ok(small) = text.parse() {
            return Some(Value::Small(small));
        }
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        Value::scaled(digits, 10, 10, exponent.parse().ok()?)
    }

    /// `digits`, which may have a point, times `base` to the `exponent`.
    pub fn scaled(digits: &str, radix: u32, base: u32, exponent: i32) -> Option<Value> {
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if exponent.unsigned_abs() as usize > crate::limits::LITERAL_DIGITS || fraction.starts_with(['-', '+']) {
            return None;
        }
        let numerator = BigInt::parse_bytes(format!("{whole}{fraction}").as_bytes(), radix)?;
        let ratio = BigRational::new(numerator, BigInt::from(radix).pow(fraction.len() as u32));
        Some((ratio * BigRational::from_integer(base.into()).pow(exponent)).into())
    }

    /// As a real: `2.0`, `0.125`, or `1/3` where no decimal is exact.
    pub fn decimal(&self) -> String {
        let ratio = self.ratio();
        let exact = |places: &u32| (BigInt::from(10).pow(*places) % ratio.denom()).is_zero();
        let Some(places) = (1..=24).find(exact) else { return ratio.to_string() };
        let digits = (ratio.abs() * BigInt::from(10).pow(places)).to_integer().to_string();
        let digits = format!("{digits:0>width$}", width = places as usize + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places as usize);
        format!("{}{whole}.{fraction}", if ratio.is_negative() { "-" } else { "" })
    }
}

impl From<BigRational> for Value {
    fn from(ratio: BigRational) -> Value {
        let small = ratio.is_integer().then(|| ratio.numer().to_i64()).flatten();
        small.map_or_else(|| Value::Big(Arc::new(ratio)), Value::Small)
    }
}

impl From<BigInt> for Value {
    fn from(integer: BigInt) -> Value {
        BigRational::from_integer(integer).into()
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        match (self, other) {
            (Value::Small(left), Value::Small(right)) => left.cmp(right),
            (Value::Bool(left), Value::Bool(right)) => left.cmp(right),
            (Value::Bool(_), _) => Ordering::Less,
            (_, Value::Bool(_)) => Ordering::Greater,
            _ => self.ratio().cmp(&other.ratio()),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Bool(truth) => truth.fmt(out),
            Value::Small(small) => small.fmt(out),
            Value::Big(big) => big.fmt(out),
        }
    }
}
