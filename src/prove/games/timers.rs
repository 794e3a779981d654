//! Where a losing cube is an earlier one shifted, as by one tick of a timer, guesses all further shifts at once.

use crate::model::linear::comparison;
use crate::model::{Op, Sort, Sum, Term, Terms, Value};

const ZERO: Value = Value::Small(0);

/// A cube as sums that are at most zero, or below it, and its other literals.
struct Bounds {
    sums: Vec<(Sum, bool)>,
    others: Vec<Term>,
}

impl Bounds {
    fn of(terms: &Terms, cube: &[Term]) -> Bounds {
        let (mut sums, mut others) = (Vec::new(), Vec::new());
        let opposite = |sum: &Sum| sum.clone().times(&Value::Small(-1));
        for &literal in cube {
            let (atom, is_positive) = match terms.as_app(literal) {
                Some((Op::Not, &[atom])) => (atom, false),
                _ => (literal, true),
            };
            match (comparison(terms, atom), is_positive) {
                (Some((Op::Eq, sum)), true) => sums.extend([(opposite(&sum), false), (sum, false)]),
                (Some((op @ (Op::Le | Op::Lt), sum)), true) => sums.push((sum, op == Op::Lt)),
                (Some((op @ (Op::Le | Op::Lt), sum)), false) => sums.push((opposite(&sum), op == Op::Le)),
                _ => others.push(literal),
            }
        }
        let weak = |(sum, is_strict): (Sum, bool)| {
            if is_strict && sum.sort == Sort::Int { (sum.at_most_if_below(), false) } else { (sum, is_strict) }
        };
        Bounds { sums: sums.into_iter().map(weak).collect(), others }
    }
}

fn at_most_zero(terms: &mut Terms, sum: Sum, is_strict: bool) -> Term {
    sum.compared(terms, if is_strict { Op::Lt } else { Op::Le })
}

/// The states that some number of further shifts would give, and numbers that may count those shifts down.
pub fn all_shifts(terms: &mut Terms, earlier: &[Term], later: &[Term]) -> Option<(Vec<Term>, Vec<Term>)> {
    let (before, Bounds { sums, others: mut cube }) = (Bounds::of(terms, earlier), Bounds::of(terms, later));
    let (mut loosened, mut tightened) = (Vec::new(), Vec::new());
    for (sum, is_strict) in sums {
        let old = before.sums.iter().find(|(old, _)| old.parts == sum.parts);
        let shift = old.map_or(ZERO, |(old, _)| sum.constant.minus(&old.constant));
        if shift >= ZERO {
            cube.push(at_most_zero(terms, sum.clone(), is_strict));
        }
        if shift != ZERO {
            if shift < ZERO { &mut loosened } else { &mut tightened }.push((sum, is_strict, shift.magnitude()));
        }
    }
    for ((low, is_low_strict, down), (high, is_high_strict, up)) in
        loosened.iter().flat_map(|low| tightened.iter().map(move |high| (low, high)))
    {
        let between = (low.sort == high.sort).then(|| low.clone().times(up).plus(&high.clone().times(down)))?;
        cube.push(at_most_zero(terms, between, *is_low_strict || *is_high_strict));
    }
    let rank = |(sum, _, shift): (Sum, bool, Value)| {
        let factor = if sum.sort == Sort::Real { Value::Small(1).over(&shift) } else { Value::Small(1) };
        sum.times(&factor).term(terms)
    };
    (!loosened.is_empty()).then(|| (cube, loosened.into_iter().map(rank).collect()))
}
