//! Sums of square roots, exactly. A counterexample needs one where a model asks for `x * x = 2.0`.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Value;

const FIRST_PRECISION: u64 = 64;
/// What is left of a radicand after trial division up to here has at most two prime factors, if it is below the cube.
const LARGEST_TRIAL: u32 = 1 << 16;

/// The factor of each root, by its radicand. No square divides a radicand, and no factor is zero, so equal numbers are
/// equal sums. The rational part is under 1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Surd(BTreeMap<BigInt, BigRational>);

impl Surd {
    pub fn rational(ratio: BigRational) -> Surd {
        Surd::default().with(BigInt::one(), ratio)
    }

    /// `factor` times a square root. Nothing if the radicand is not positive, or too hard to take apart.
    pub fn root(factor: BigRational, radicand: BigInt) -> Option<Surd> {
        const MOST_BITS: u64 = 512;
        let mut rest = Some(radicand).filter(|own| own.is_positive() && own.bits() <= MOST_BITS)?;
        let (mut outside, mut inside) = (BigInt::one(), BigInt::one());
        for trial in 2..=LARGEST_TRIAL {
            if rest.is_one() {
                break;
            }
            let mut count = 0;
            while (&rest % trial).is_zero() {
                rest /= trial;
                count += 1;
            }
            outside *= BigInt::from(trial).pow(count / 2);
            inside *= trial.pow(count % 2);
        }
        match rest.sqrt() {
            root if &root * &root == rest => outside *= root,
            _ if rest < BigInt::from(LARGEST_TRIAL).pow(3) => inside *= rest,
            _ => return None,
        }
        Some(Surd::default().with(inside, factor * outside))
    }

    fn with(mut self, radicand: BigInt, factor: BigRational) -> Surd {
        let total = self.0.remove(&radicand).unwrap_or_default() + factor;
        self.0.extend((!total.is_zero()).then_some((radicand, total)));
        self
    }

    /// Each radicand with its factor.
    pub fn parts(&self) -> impl Iterator<Item = (&BigInt, &BigRational)> {
        self.0.iter()
    }

    pub fn as_rational(&self) -> Option<BigRational> {
        self.0.keys().all(One::is_one).then(|| self.0.values().sum())
    }

    /// Grows faster than the length, since a product has a part for each pair.
    pub fn bits(&self) -> u64 {
        let length = |(radicand, factor): (&BigInt, &BigRational)| {
            radicand.bits() + factor.numer().bits() + factor.denom().bits()
        };
        self.parts().map(length).sum::<u64>() * self.0.len() as u64
    }

    pub fn plus(&self, other: &Surd) -> Surd {
        other.parts().fold(self.clone(), |sum, (radicand, factor)| sum.with(radicand.clone(), factor.clone()))
    }

    pub fn minus(&self, other: &Surd) -> Surd {
        other.parts().fold(self.clone(), |sum, (radicand, factor)| sum.with(radicand.clone(), -factor))
    }

    pub fn times(&self, other: &Surd) -> Surd {
        let pairs = self.parts().flat_map(|left| other.parts().map(move |right| (left, right)));
        pairs.fold(Surd::default(), |product, ((a, x), (b, y))| {
            let common = a.gcd(b);
            product.with((a / &common) * (b / &common), x * y * common)
        })
    }

    /// `other` is not zero. Each conjugate takes some primes out of the divisor's radicands.
    pub fn over(&self, other: &Surd) -> Surd {
        if let Some(divisor) = other.as_rational() {
            return self.times(&Surd::rational(divisor.recip()));
        }
        let shared = |so_far: BigInt, radicand: &BigInt| {
            Some(so_far.gcd(radicand)).filter(|own| !own.is_one()).unwrap_or(so_far)
        };
        let primes = other.0.keys().fold(BigInt::zero(), shared);
        let flipped = |(radicand, factor): (&BigInt, &BigRational)| {
            (radicand.clone(), if radicand.is_multiple_of(&primes) { -factor } else { factor.clone() })
        };
        let conjugate = Surd(other.parts().map(flipped).collect());
        self.times(&conjugate).over(&other.times(&conjugate))
    }

    /// Two fractions that it lies between, with each root to so many bits.
    fn enclosure(&self, precision: u64) -> [BigRational; 2] {
        let mut ends = [BigRational::zero(), BigRational::zero()];
        for (radicand, factor) in self.parts() {
            let below = (radicand << (2 * precision)).sqrt();
            let mut own =
                [below.clone(), below + 1].map(|root| BigRational::new(root, BigInt::one() << precision) * factor);
            own.sort();
            ends = [&ends[0] + &own[0], &ends[1] + &own[1]];
        }
        ends
    }

    pub fn approximation(&self) -> BigRational {
        let [low, _] = self.enclosure(FIRST_PRECISION);
        low
    }

    /// An irrational number is no integer, so some enclosure has none in it.
    pub fn floor(&self) -> BigInt {
        let settled = |doublings: u32| {
            let [low, high] = self.enclosure(FIRST_PRECISION << doublings).map(|end| end.floor());
            (low == high).then_some(low)
        };
        self.as_rational().or_else(|| (0..).find_map(settled)).unwrap_or_default().floor().to_integer()
    }

    pub fn sign(&self) -> Ordering {
        match self.0.is_empty() {
            true => Ordering::Equal,
            false if self.floor().is_negative() => Ordering::Less,
            false => Ordering::Greater,
        }
    }

    /// Reads what it is shown as, such as `1/2-3*sqrt(5)`.
    pub fn parse(text: &str) -> Option<Surd> {
        let text = text.replace(' ', "").replace('-', "+-");
        let part = |part: &str| {
            let Some((factor, radicand)) = part.split_once("sqrt(") else {
                return Some(Surd::rational(Value::parse(part)?.ratio()));
            };
            let factor = match factor {
                "" | "-" => Value::parse(&format!("{factor}1"))?,
                _ => Value::parse(factor.strip_suffix('*')?)?,
            };
            Surd::root(factor.ratio(), radicand.strip_suffix(')')?.parse().ok()?)
        };
        text.strip_prefix('+')
            .unwrap_or(&text)
            .split('+')
            .try_fold(Surd::default(), |sum, own| Some(sum.plus(&part(own)?)))
    }
}

impl fmt::Display for Surd {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let part = |(at, (radicand, factor)): (usize, (&BigInt, &BigRational))| {
            let (sign, size) = (if factor.is_negative() { "-" } else { ["", "+"][at.min(1)] }, factor.abs());
            match (radicand.is_one(), size.is_one()) {
                (true, _) => format!("{sign}{size}"),
                (false, true) => format!("{sign}sqrt({radicand})"),
                (false, false) => format!("{sign}{size}*sqrt({radicand})"),
            }
        };
        out.pad(&self.parts().enumerate().map(part).collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use num_traits::ToPrimitive;

    use super::*;

    fn surd(text: &str) -> Surd {
        Surd::parse(text).unwrap()
    }

    #[test]
    fn equal_numbers_are_equal_sums() {
        assert_eq!(surd("sqrt(72)"), surd("6*sqrt(2)"));
        assert_eq!(surd("sqrt(6)").times(&surd("sqrt(10)")), surd("2*sqrt(15)"));
        assert_eq!(surd("1+sqrt(2)").times(&surd("1-sqrt(2)")), surd("-1"));
        assert_eq!(surd(&format!("sqrt({})", 3 * 1_000_003u64.pow(2))), surd("1000003*sqrt(3)"));
        for text in ["sqrt(0)", "sqrt(-2)", "sqrt(2", "2sqrt(2)", "", &format!("sqrt({})", 1_000_003u64.pow(3))] {
            assert_eq!(Surd::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_sign_is_exact_beyond_the_first_precision() {
        let tiny = (0..7).fold(surd("sqrt(2)-1"), |power, _| power.times(&power));
        assert_eq!((tiny.sign(), tiny.floor()), (Ordering::Greater, BigInt::zero()));
        assert_eq!(Surd::default().minus(&tiny).floor(), -BigInt::one());
    }

    #[test]
    fn arithmetic_agrees_with_floating_point() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let [(a, x), (b, y)] = [(); 2].map(|()| {
                let parts = [(); 3].map(|()| (random.i32(1..9) * [1, -1][random.usize(..2)], random.u32(1..31)));
                let text = parts.map(|(factor, radicand)| format!("{factor:+}*sqrt({radicand})")).concat();
                (surd(&text), parts.iter().map(|&(factor, own)| f64::from(factor) * f64::from(own).sqrt()).sum::<f64>())
            });
            let product = a.times(&b);
            assert!((product.approximation().to_f64().unwrap() - x * y).abs() < 1e-9, "{a} times {b}");
            if b.sign() != Ordering::Equal {
                assert_eq!(product.over(&b), a);
                assert_eq!(b.sign(), y.total_cmp(&0.0));
                assert_eq!(surd(&b.to_string()), b);
            }
        }
    }
}
