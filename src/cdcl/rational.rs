//! Exact numbers for the simplex. Unlike the model's values, small fractions need no allocation.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::num::NonZeroI64;
use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_base::{Gcd, Sign};
use dashu_ratio::RBig;

use crate::model::Value;

const WHOLE: NonZeroI64 = NonZeroI64::new(1).unwrap();

/// In lowest terms, with a positive denominator. `Big` never holds what `Small` can.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rational {
    Small(i64, NonZeroI64),
    Big(Box<RBig>),
}

use Rational::{Big, Small};

impl Rational {
    pub const ZERO: Rational = Small(0, WHOLE);
    pub const ONE: Rational = Small(1, WHOLE);

    /// `below` is positive.
    fn fraction(above: i128, below: i128) -> Rational {
        let divisor = match (u64::try_from(above.unsigned_abs()), u64::try_from(below)) {
            (Ok(above), Ok(below)) => i128::from(above.gcd(below)),
            _ => above.unsigned_abs().gcd(below.unsigned_abs()) as i128,
        };
        let (above, below) = if divisor == 1 { (above, below) } else { (above / divisor, below / divisor) };
        match (i64::try_from(above), i64::try_from(below).ok().and_then(NonZeroI64::new)) {
            (Ok(above), Some(below)) => Small(above, below),
            _ => Big(Box::new(RBig::from_parts_signed(above.into(), below.into()))),
        }
    }

    fn parts(&self) -> Option<(i128, i128)> {
        if let Small(above, below) = *self { Some((above.into(), below.get().into())) } else { None }
    }

    fn ratio(&self) -> Cow<'_, RBig> {
        match self {
            Small(above, below) => Cow::Owned(RBig::from_parts_signed((*above).into(), below.get().into())),
            Big(big) => Cow::Borrowed(big),
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0, _))
    }

    pub fn is_positive(&self) -> bool {
        match self {
            Small(above, _) => *above > 0,
            Big(big) => big.sign() == Sign::Positive,
        }
    }

    pub fn is_whole(&self) -> bool {
        match self {
            Small(_, below) => *below == WHOLE,
            Big(big) => big.is_int(),
        }
    }

    /// Whether a few more operations may make it `Big`.
    pub fn is_long(&self) -> bool {
        self.parts().is_none_or(|(above, below)| above.abs() >= 1 << 48 || below >= 1 << 24)
    }

    pub fn floor(&self) -> Rational {
        match self {
            Small(above, below) => Small(above.div_euclid(below.get()), WHOLE),
            Big(big) => RBig::from(big.floor()).into(),
        }
    }

    /// The largest number that both are whole multiples of.
    pub fn common_measure(&self, other: &Rational) -> Rational {
        let (mut a, mut b) = (self.clone(), other.clone());
        while !b.is_zero() {
            let remainder = &a - &(&(&a / &b).floor() * &b);
            (a, b) = (b, remainder);
        }
        if a.is_positive() { a } else { -&a }
    }

    #[inline(never)]
    fn exactly(
        &self,
        other: &Rational,
        small: fn([i128; 4]) -> (i128, i128),
        big: fn(&RBig, &RBig) -> RBig,
    ) -> Rational {
        let Some(((a, b), (c, d))) = self.parts().zip(other.parts()) else {
            return big(&self.ratio(), &other.ratio()).into();
        };
        let (above, below) = small([a, b, c, d]);
        Rational::fraction(above * below.signum(), below.abs())
    }

    #[inline]
    fn quickly(&self, other: &Rational, whole: impl Fn(i64, i64) -> Option<i64>) -> Option<Rational> {
        let (&Small(a, WHOLE), &Small(b, WHOLE)) = (self, other) else { return None };
        Some(Small(whole(a, b)?, WHOLE))
    }
}

impl Add for &Rational {
    type Output = Rational;
    #[inline]
    fn add(self, other: &Rational) -> Rational {
        let exactly = || self.exactly(other, |[a, b, c, d]| (a * d + c * b, b * d), |x, y| x + y);
        self.quickly(other, i64::checked_add).unwrap_or_else(exactly)
    }
}

impl Sub for &Rational {
    type Output = Rational;
    #[inline]
    fn sub(self, other: &Rational) -> Rational {
        let exactly = || self.exactly(other, |[a, b, c, d]| (a * d - c * b, b * d), |x, y| x - y);
        self.quickly(other, i64::checked_sub).unwrap_or_else(exactly)
    }
}

impl Mul for &Rational {
    type Output = Rational;
    #[inline]
    fn mul(self, other: &Rational) -> Rational {
        let exactly = || self.exactly(other, |[a, b, c, d]| (a * c, b * d), |x, y| x * y);
        self.quickly(other, i64::checked_mul).unwrap_or_else(exactly)
    }
}

/// Panics on a divisor of zero.
impl Div for &Rational {
    type Output = Rational;
    #[inline]
    fn div(self, other: &Rational) -> Rational {
        assert!(!other.is_zero(), "a division by zero");
        let exactly = || self.exactly(other, |[a, b, c, d]| (a * d, b * c), |x, y| x / y);
        self.quickly(other, |a, b| a.checked_mul(b).filter(|_| b == 1 || b == -1)).unwrap_or_else(exactly)
    }
}

impl Neg for &Rational {
    type Output = Rational;
    fn neg(self) -> Rational {
        &Rational::ZERO - self
    }
}

impl Ord for Rational {
    #[inline]
    fn cmp(&self, other: &Rational) -> Ordering {
        match self.parts().zip(other.parts()) {
            Some(((a, b), (c, d))) if b == d => a.cmp(&c),
            Some(((a, b), (c, d))) => (a * d).cmp(&(c * b)),
            None => self.ratio().cmp(&other.ratio()),
        }
    }
}

impl PartialOrd for Rational {
    fn partial_cmp(&self, other: &Rational) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<RBig> for Rational {
    fn from(ratio: RBig) -> Rational {
        match (i64::try_from(ratio.numerator()), i64::try_from(ratio.denominator()).ok().and_then(NonZeroI64::new)) {
            (Ok(above), Some(below)) => Small(above, below),
            _ => Big(Box::new(ratio)),
        }
    }
}

impl From<&Value> for Rational {
    fn from(value: &Value) -> Rational {
        value.small().map_or_else(|| value.ratio().into(), |small| Small(small, WHOLE))
    }
}

impl From<&Rational> for Value {
    fn from(number: &Rational) -> Value {
        if let Small(small, WHOLE) = number { Value::Small(*small) } else { number.ratio().into_owned().into() }
    }
}

/// A number plus some multiple of an infinitesimal, so that `x < 1` is the bound `x <= 1 - δ`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delta {
    pub standard: Rational,
    pub infinitesimal: Rational,
}

impl Delta {
    pub const ZERO: Delta = Delta::exact(Rational::ZERO);

    pub const fn exact(standard: Rational) -> Delta {
        Delta { standard, infinitesimal: Rational::ZERO }
    }

    pub fn just_below(standard: Rational) -> Delta {
        Delta { standard, infinitesimal: -&Rational::ONE }
    }

    /// The least integer or real that is above this bound.
    pub fn successor(&self, is_integer: bool) -> Delta {
        match is_integer {
            true => Delta::exact(&self.standard + &Rational::ONE),
            false => Delta { standard: self.standard.clone(), infinitesimal: &self.infinitesimal + &Rational::ONE },
        }
    }

    pub fn is_whole(&self) -> bool {
        self.standard.is_whole() && self.infinitesimal.is_zero()
    }

    pub fn floor(&self) -> Delta {
        let is_just_below = self.standard.is_whole() && self.infinitesimal < Rational::ZERO;
        Delta::exact(if is_just_below { &self.standard - &Rational::ONE } else { self.standard.floor() })
    }

    #[inline]
    pub fn add_multiple(&mut self, other: &Delta, factor: &Rational) {
        if !other.standard.is_zero() {
            self.standard = &self.standard + &(&other.standard * factor);
        }
        if !other.infinitesimal.is_zero() {
            self.infinitesimal = &self.infinitesimal + &(&other.infinitesimal * factor);
        }
    }

    /// What is to be added, times `factor`, to come to `target`.
    pub fn distance_to(&self, target: &Delta, factor: &Rational) -> Delta {
        Delta {
            standard: &(&target.standard - &self.standard) / factor,
            infinitesimal: &(&target.infinitesimal - &self.infinitesimal) / factor,
        }
    }

    pub fn at(&self, delta: &Rational) -> Rational {
        if self.infinitesimal.is_zero() {
            self.standard.clone()
        } else {
            &self.standard + &(&self.infinitesimal * delta)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operation_is_exact_at_the_edges_of_the_small_form() {
        let edges = [i64::MIN, i64::MIN + 1, -7, -2, -1, 0, 1, 3, 1 << 32, i64::MAX];
        let fractions = edges.iter().flat_map(|&above| [1, 2, 6, i64::MAX].map(|below| (above, below)));
        let ratios =
            Vec::from_iter(fractions.map(|(above, below)| RBig::from_parts_signed(above.into(), below.into())));
        let rational = |ratio: RBig| Rational::from(&Value::from(ratio));
        for (a, b) in ratios.iter().flat_map(|a| ratios.iter().map(move |b| (a, b))) {
            let [x, y] = [a, b].map(|ratio| rational(ratio.clone()));
            assert_eq!(&x + &y, rational(a + b));
            assert_eq!(&x - &y, rational(a - b));
            assert_eq!(Value::from(&(&(&x * &y) * &y)), Value::from(a * b * b));
            assert_eq!((&x * &y).floor(), rational((a * b).floor().into()));
            assert_eq!(x.cmp(&y), a.cmp(b));
            if !y.is_zero() {
                assert_eq!(&x / &y, rational(a / b));
            }
        }
    }
}
