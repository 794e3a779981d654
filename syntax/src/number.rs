//! The exact value of a literal.

use std::fmt;
use std::sync::Arc;

use dashu_int::IBig;
use dashu_ratio::RBig;

/// `Big` holds nothing that `Small` can, so equal numbers are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    Small(i64),
    Big(Arc<RBig>),
}

impl Number {
    /// Reads `-12`, `1.5` or `1.5e-3`.
    pub fn decimal(text: &str) -> Option<Number> {
        if let Ok(small) = text.parse() {
            return Some(Number::Small(small));
        }
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        Number::scaled(digits, 10, 10, exponent.parse().ok()?)
    }

    /// `digits`, which may have a point, times `base` to the `exponent`.
    pub(crate) fn scaled(digits: &str, radix: u32, base: u32, exponent: i32) -> Option<Number> {
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if exponent.unsigned_abs() as usize > crate::limits::LITERAL_DIGITS || fraction.starts_with(['-', '+']) {
            return None;
        }
        let numerator = IBig::from_str_radix(&format!("{whole}{fraction}"), radix).ok()?;
        let ratio = RBig::from_parts_signed(numerator, IBig::from(radix).pow(fraction.len()));
        let ratio = ratio * RBig::from(base).pow(exponent as isize);
        let small = ratio.is_int().then(|| i64::try_from(ratio.numerator()).ok()).flatten();
        Some(small.map_or_else(|| Number::Big(Arc::new(ratio)), Number::Small))
    }

    pub fn ratio(&self) -> RBig {
        match self {
            Number::Small(small) => RBig::from(*small),
            Number::Big(big) => RBig::clone(big),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.ratio().fmt(out)
    }
}
