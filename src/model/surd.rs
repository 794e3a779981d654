//! Sums of square roots, exactly. A counterexample needs one where a model asks for `x * x = 2.0`.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use dashu_base::{Abs, BitTest, Gcd, Inverse, Signed, SquareRoot};
use dashu_int::IBig;
use dashu_ratio::RBig;

use super::Value;

const FIRST_PRECISION: usize = 64;
/// What is left of a radicand after trial division up to here has at most two prime factors, if it is below the cube.
const LARGEST_TRIAL: u32 = 1 << 16;

/// The factor of each root, by its radicand. No square divides a radicand, and no factor is zero, so equal numbers are
/// equal sums. The rational part is under 1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Surd(BTreeMap<IBig, RBig>);

impl Surd {
    pub fn rational(ratio: RBig) -> Surd {
        Surd::default().with(IBig::ONE, ratio)
    }

    /// `factor` times a square root. Nothing if the radicand is not positive, or too hard to take apart.
    pub fn root(factor: RBig, radicand: IBig) -> Option<Surd> {
        const MOST_BITS: usize = 512;
        let mut rest = Some(radicand).filter(|own| *own > IBig::ZERO && own.bit_len() <= MOST_BITS)?;
        let (mut outside, mut inside) = (IBig::ONE, IBig::ONE);
        for trial in 2..=LARGEST_TRIAL {
            if rest.is_one() {
                break;
            }
            let mut count = 0;
            while &rest % trial == 0 {
                rest /= trial;
                count += 1;
            }
            outside *= IBig::from(trial).pow(count as usize / 2);
            inside *= trial.pow(count % 2);
        }
        match IBig::from(rest.sqrt()) {
            root if &root * &root == rest => outside *= root,
            _ if rest < IBig::from(LARGEST_TRIAL).pow(3) => inside *= rest,
            _ => return None,
        }
        Some(Surd::default().with(inside, factor * outside))
    }

    fn with(mut self, radicand: IBig, factor: RBig) -> Surd {
        let total = self.0.remove(&radicand).unwrap_or_default() + factor;
        self.0.extend((!total.is_zero()).then_some((radicand, total)));
        self
    }

    /// Each radicand with its factor.
    pub fn parts(&self) -> impl Iterator<Item = (&IBig, &RBig)> {
        self.0.iter()
    }

    pub fn as_rational(&self) -> Option<RBig> {
        self.0.keys().all(IBig::is_one).then(|| self.0.values().next().cloned().unwrap_or_default())
    }

    /// Grows faster than the length, since a product has a part for each pair.
    pub fn bits(&self) -> u64 {
        let length = |(radicand, factor): (&IBig, &RBig)| {
            (radicand.bit_len() + factor.numerator().bit_len() + factor.denominator().bit_len()) as u64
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
            let common = IBig::from(a.gcd(b));
            product.with((a / &common) * (b / &common), x * y * common)
        })
    }

    /// `other` is not zero. Each conjugate takes some primes out of the divisor's radicands.
    pub fn over(&self, other: &Surd) -> Surd {
        if let Some(divisor) = other.as_rational() {
            return self.times(&Surd::rational(divisor.inv()));
        }
        let shared = |so_far: IBig, radicand: &IBig| {
            Some(IBig::from((&so_far).gcd(radicand))).filter(|own| !own.is_one()).unwrap_or(so_far)
        };
        let primes = other.0.keys().fold(IBig::ZERO, shared);
        let flipped = |(radicand, factor): (&IBig, &RBig)| {
            (radicand.clone(), if (radicand % &primes).is_zero() { -factor } else { factor.clone() })
        };
        let conjugate = Surd(other.parts().map(flipped).collect());
        self.times(&conjugate).over(&other.times(&conjugate))
    }

    /// Two fractions that it lies between, with each root to so many bits.
    fn enclosure(&self, precision: usize) -> [RBig; 2] {
        let mut ends = [RBig::ZERO, RBig::ZERO];
        for (radicand, factor) in self.parts() {
            let below = IBig::from((radicand << (2 * precision)).sqrt());
            let mut own =
                [below.clone(), below + 1].map(|root| RBig::from_parts_signed(root, IBig::ONE << precision) * factor);
            own.sort();
            ends = [&ends[0] + &own[0], &ends[1] + &own[1]];
        }
        ends
    }

    pub fn approximation(&self) -> RBig {
        let [low, _] = self.enclosure(FIRST_PRECISION);
        low
    }

    /// An irrational number is no integer, so some enclosure has none in it.
    pub fn floor(&self) -> IBig {
        let settled = |doublings: u32| {
            let [low, high] = self.enclosure(FIRST_PRECISION << doublings).map(|end| end.floor());
            (low == high).then_some(low)
        };
        self.as_rational().map(|ratio| ratio.floor()).or_else(|| (0..).find_map(settled)).unwrap_or_default()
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
        let part = |(at, (radicand, factor)): (usize, (&IBig, &RBig))| {
            let (sign, size) = (if factor.is_negative() { "-" } else { ["", "+"][at.min(1)] }, factor.clone().abs());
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
        assert_eq!((tiny.sign(), tiny.floor()), (Ordering::Greater, IBig::ZERO));
        assert_eq!(Surd::default().minus(&tiny).floor(), -IBig::ONE);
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
            assert!((product.approximation().to_f64().value() - x * y).abs() < 1e-9, "{a} times {b}");
            if b.sign() != Ordering::Equal {
                assert_eq!(product.over(&b), a);
                assert_eq!(b.sign(), y.total_cmp(&0.0));
                assert_eq!(surd(&b.to_string()), b);
            }
        }
    }
}
