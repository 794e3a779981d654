//! Exact values. The sort is the term's, so one kind of number serves integers, reals and bit-vectors.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use dashu_base::{Abs, BitTest, DivRemEuclid, Gcd, Signed, UnsignedAbs};
use dashu_int::IBig;
use dashu_ratio::RBig;
use lustre_syntax::Number;

use super::{Array, Sort, Surd};

/// No variant holds what an earlier one can, so equal numbers are equal values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Bool(bool),
    Small(i64),
    Big(Arc<RBig>),
    /// Only a run has these. No term does.
    Irrational(Arc<Surd>),
    Array(Arc<Array>),
}

impl Value {
    pub fn zero(sort: Sort) -> Value {
        match sort {
            Sort::Bool => Value::Bool(false),
            Sort::Array { .. } => Value::zero(sort.keys_and_scalar().1).everywhere(sort),
            _ => Value::Small(0),
        }
    }

    pub fn is_true(&self) -> bool {
        *self == Value::Bool(true)
    }

    /// For an irrational number it is only close. An array has none, and gives zero.
    pub fn ratio(&self) -> RBig {
        match self {
            Value::Bool(truth) => RBig::from(u8::from(*truth)),
            Value::Small(small) => RBig::from(*small),
            Value::Big(big) => (**big).clone(),
            Value::Irrational(surd) => surd.approximation(),
            Value::Array(_) => RBig::ZERO,
        }
    }

    pub fn is_irrational(&self) -> bool {
        matches!(self, Value::Irrational(_))
    }

    /// Both as sums of roots, if either has a root in it.
    fn surds(&self, other: &Value) -> Option<[Surd; 2]> {
        let surd = |own: &Value| {
            if let Value::Irrational(surd) = own { Surd::clone(surd) } else { Surd::rational(own.ratio()) }
        };
        (self.is_irrational() || other.is_irrational()).then(|| [surd(self), surd(other)])
    }

    /// Rounds down.
    pub fn integer(&self) -> IBig {
        if let Value::Irrational(surd) = self { surd.floor() } else { self.ratio().floor() }
    }

    pub fn small(&self) -> Option<i64> {
        if let Value::Small(small) = self { Some(*small) } else { None }
    }

    /// A measure of how long the value takes to compute with.
    pub fn bits(&self) -> u64 {
        match self {
            Value::Big(big) => (big.numerator().bit_len() + big.denominator().bit_len()) as u64,
            Value::Irrational(surd) => surd.bits(),
            Value::Bool(_) | Value::Small(_) | Value::Array(_) => 0,
        }
    }

    pub fn fits(&self, sort: Sort) -> bool {
        let whole = !self.is_irrational() && !matches!(self, Value::Big(big) if !big.is_int());
        match (self, sort) {
            (Value::Bool(_), sort) => sort == Sort::Bool,
            (Value::Array(array), sort) => array.fits(sort),
            (_, Sort::Bool | Sort::Array { .. }) => false,
            (_, Sort::Real) => true,
            (_, Sort::Int) => whole,
            (_, Sort::Bits(width)) => whole && self.wrapped(width) == *self,
        }
    }

    /// The unsigned value of the low `width` bits.
    pub fn wrapped(&self, width: u32) -> Value {
        match self {
            Value::Small(small) if width < 63 => Value::Small(small & ((1 << width) - 1)),
            _ => (self.integer() & ((IBig::ONE << width as usize) - 1u8)).into(),
        }
    }

    /// What an unsigned value means in two's complement.
    pub fn signed(&self, width: u32) -> Value {
        match self {
            Value::Small(small) if width < 63 => Value::Small((small << (64 - width)) >> (64 - width)),
            _ if self.integer().bit(width as usize - 1) => (self.integer() - (IBig::ONE << width as usize)).into(),
            _ => self.clone(),
        }
    }

    fn combine(
        &self,
        other: &Value,
        quick: impl Fn(i64, i64) -> Option<i64>,
        exact: impl Fn(RBig, RBig) -> RBig,
        with_roots: impl Fn(&Surd, &Surd) -> Surd,
    ) -> Value {
        let small = self.small().zip(other.small()).and_then(|(left, right)| quick(left, right));
        let large = || match self.surds(other) {
            Some([left, right]) => with_roots(&left, &right).into(),
            None => exact(self.ratio(), other.ratio()).into(),
        };
        small.map_or_else(large, Value::Small)
    }

    pub fn plus(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_add, |left, right| left + right, Surd::plus)
    }

    pub fn minus(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_sub, |left, right| left - right, Surd::minus)
    }

    pub fn times(&self, other: &Value) -> Value {
        self.combine(other, i64::checked_mul, |left, right| left * right, Surd::times)
    }

    pub fn negated(&self) -> Value {
        Value::Small(0).minus(self)
    }

    pub fn magnitude(&self) -> Value {
        if *self < Value::Small(0) { self.negated() } else { self.clone() }
    }

    /// The exact quotient. `other` is not zero.
    pub fn over(&self, other: &Value) -> Value {
        self.combine(other, |_, _| None, |left, right| left / right, Surd::over)
    }

    /// The Euclidean quotient of two rational numbers. `other` is not zero.
    pub fn quotient(&self, other: &Value) -> Value {
        let small = self.small().zip(other.small()).and_then(|(left, right)| left.checked_div_euclid(right));
        let large = || (RBig::from((self.ratio() / other.ratio().abs()).floor()) * other.ratio().signum()).into();
        small.map_or_else(large, Value::Small)
    }

    /// The greatest common divisor of two whole numbers.
    pub fn common_divisor(&self, other: &Value) -> Value {
        let [a, b] = [self, other].map(Value::integer);
        if a.is_zero() { b.abs() } else { a.gcd(b).into() }.into()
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
        Some(Value::from(&Number::decimal(text)?))
    }

    /// As a real: `2.0`, `0.125`, or `1/3` or `sqrt(2)` where no decimal is exact.
    pub fn decimal(&self) -> String {
        if self.is_irrational() {
            return self.to_string();
        }
        let ratio = self.ratio();
        let exact = |places: &usize| (IBig::from(10).pow(*places) % ratio.denominator().as_ibig()).is_zero();
        let Some(places) = (1..=24).find(exact) else { return ratio.to_string() };
        let digits = (ratio.clone().abs() * IBig::from(10).pow(places)).trunc().to_string();
        let digits = format!("{digits:0>width$}", width = places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        format!("{}{whole}.{fraction}", if ratio.is_negative() { "-" } else { "" })
    }
}

impl From<&Number> for Value {
    fn from(number: &Number) -> Value {
        match number {
            Number::Small(small) => Value::Small(*small),
            Number::Big(big) => Value::Big(big.clone()),
        }
    }
}

impl From<RBig> for Value {
    fn from(ratio: RBig) -> Value {
        let small = ratio.is_int().then(|| i64::try_from(ratio.numerator()).ok()).flatten();
        small.map_or_else(|| Value::Big(Arc::new(ratio)), Value::Small)
    }
}

impl From<Surd> for Value {
    fn from(surd: Surd) -> Value {
        surd.as_rational().map_or_else(|| Value::Irrational(Arc::new(surd)), Value::from)
    }
}

impl From<IBig> for Value {
    fn from(integer: IBig) -> Value {
        RBig::from(integer).into()
    }
}

/// The order of a normalized node's lists rests on this, and so do the stored keys.
impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Value::Bool(truth) => truth.hash(state),
            Value::Small(small) => small.hash(state),
            Value::Big(big) => hash_continued_fraction(big, state),
            Value::Irrational(surd) => surd.hash(state),
            Value::Array(array) => array.hash(state),
        }
    }
}

/// Each term by its sign and its words, and then a zero.
fn hash_continued_fraction(ratio: &RBig, state: &mut impl Hasher) {
    let mut hash = |term: IBig| {
        (term.cmp(&IBig::ZERO) as isize + 1).hash(state);
        if !term.is_zero() {
            term.unsigned_abs().as_words().hash(state);
        }
    };
    let (mut above, mut below) = (ratio.numerator().clone(), ratio.denominator().clone());
    while !below.is_zero() {
        let (whole, rest) = above.div_rem_euclid(below.as_ibig());
        hash(whole);
        (above, below) = (below.into(), rest);
    }
    hash(IBig::ZERO);
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        match (self, other) {
            (Value::Small(left), Value::Small(right)) => left.cmp(right),
            (Value::Bool(left), Value::Bool(right)) => left.cmp(right),
            (Value::Bool(_), _) => Ordering::Less,
            (_, Value::Bool(_)) => Ordering::Greater,
            (Value::Array(left), Value::Array(right)) => left.cmp(right),
            (Value::Array(_), _) => Ordering::Greater,
            (_, Value::Array(_)) => Ordering::Less,
            _ => match self.surds(other) {
                Some([left, right]) => left.minus(&right).sign(),
                None => self.ratio().cmp(&other.ratio()),
            },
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
            Value::Irrational(surd) => surd.fmt(out),
            Value::Array(array) => array.fmt(out),
        }
    }
}
