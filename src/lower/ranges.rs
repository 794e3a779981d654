//! The intervals in which integers must lie for a formula to have a given value.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::limits::with_stack;
use crate::model::{Op, Sort, Term, Terms};

pub type Interval = [Option<i64>; 2];

/// A formula, and the value that it has.
pub type Literal = (Term, bool);

/// A bound passes from one variable to the next in each round.
const ROUNDS: usize = 8;
const MOST_CASE_SPLITS: usize = 1_000;
/// A term that shares its parts can be exponentially larger as a sum.
const MOST_PARTS: usize = 200;

/// A sum of multiples of terms, and a constant.
#[derive(Default)]
pub struct Linear {
    pub parts: Vec<(Term, i64)>,
    pub constant: i64,
}

impl Linear {
    /// `a - b`. Nothing if a number in it is too large.
    pub fn difference(terms: &Terms, a: Term, b: Term) -> Option<Linear> {
        Linear::of(terms, vec![(a, 1), (b, -1)])
    }

    fn of(terms: &Terms, mut pending: Vec<(Term, i64)>) -> Option<Linear> {
        let (mut sum, number) = (Linear::default(), |term: Term| terms.as_const(term)?.small());
        for _ in 0..MOST_PARTS {
            let Some((term, factor)) = pending.pop() else {
                sum.parts.retain(|(_, factor)| *factor != 0);
                return Some(sum);
            };
            match (number(term), terms.as_app(term)) {
                (Some(number), _) => sum.constant = sum.constant.checked_add(number.checked_mul(factor)?)?,
                (_, Some((Op::Add, &[a, b]))) => pending.extend([(a, factor), (b, factor)]),
                (_, Some((Op::Sub, &[a, b]))) => pending.extend([(a, factor), (b, factor.checked_neg()?)]),
                (_, Some((Op::Neg, &[a]))) => pending.push((a, factor.checked_neg()?)),
                (_, Some((Op::Mul, &[a, b]))) if number(a).is_some() => {
                    pending.push((b, factor.checked_mul(number(a)?)?))
                }
                (_, Some((Op::Mul, &[a, b]))) if number(b).is_some() => {
                    pending.push((a, factor.checked_mul(number(b)?)?))
                }
                _ => match sum.parts.iter_mut().find(|(known, _)| *known == term) {
                    Some((_, known)) => *known = known.checked_add(factor)?,
                    None => sum.parts.push((term, factor)),
                },
            }
        }
        None
    }
}

/// The literals that all of `given` come to, once each conjunction is taken apart.
pub fn conjuncts(terms: &Terms, given: &[Literal]) -> Vec<Literal> {
    let (mut pending, mut seen, mut found) = (given.to_vec(), FxHashSet::default(), Vec::new());
    while let Some((term, truth)) = pending.pop() {
        match (terms.as_app(term), truth) {
            _ if !seen.insert((term, truth)) => {}
            (Some((Op::Not, &[inner])), _) => pending.push((inner, !truth)),
            (Some((Op::And, parts)), true) | (Some((Op::Or, parts)), false) => {
                pending.extend(parts.iter().map(|&part| (part, truth)));
            }
            _ => found.push((term, truth)),
        }
    }
    found
}

fn meet([low, high]: Interval, [other_low, other_high]: Interval) -> Interval {
    [low.into_iter().chain(other_low).max(), high.into_iter().chain(other_high).min()]
}

fn join([low, high]: Interval, [other_low, other_high]: Interval) -> Interval {
    [low.zip(other_low).map(|(a, b)| a.min(b)), high.zip(other_high).map(|(a, b)| a.max(b))]
}

#[derive(Clone)]
pub struct Intervals<'a> {
    terms: &'a Terms,
    known: FxHashMap<Term, Interval>,
}

impl<'a> Intervals<'a> {
    /// What `given` implies. It goes into disjunctions only if it must, to bound all of `wanted`.
    pub fn implied(terms: &'a Terms, given: &[Literal], wanted: &[Term]) -> Intervals<'a> {
        let mut intervals = Intervals { terms, known: FxHashMap::default() };
        intervals.narrow(given, &mut 0);
        if wanted.iter().any(|&term| intervals.of(term).contains(&None)) {
            intervals.narrow(given, &mut { MOST_CASE_SPLITS });
        }
        intervals
    }

    pub fn of(&self, term: Term) -> Interval {
        match self.terms.sort(term) {
            Sort::Bool => [Some(0), Some(1)],
            Sort::Bits(width) if width < 63 => [Some(0), Some((1 << width) - 1)],
            Sort::Int => self.of_part(term, &mut { MOST_PARTS }),
            _ => [None, None],
        }
    }

    fn of_part(&self, term: Term, fuel: &mut usize) -> Interval {
        let divisor = |term: Term| self.terms.as_const(term)?.small().filter(|number| *number > 0);
        *fuel = fuel.saturating_sub(1);
        let by_form = match self.terms.as_app(term).filter(|_| *fuel > 0) {
            Some((Op::Ite, &[_, yes, no])) => join(self.of_sum(yes, fuel), self.of_sum(no, fuel)),
            Some((Op::Mod, &[_, by])) => divisor(by).map_or([None, None], |by| [Some(0), Some(by - 1)]),
            Some((Op::Div, &[whole, by])) => self.of_sum(whole, fuel).map(|end| Some(end?.div_euclid(divisor(by)?))),
            Some((Op::ToNatural, &[bits])) => self.of(bits),
            _ => [None, None],
        };
        meet(by_form, self.known.get(&term).copied().unwrap_or_default())
    }

    fn of_sum(&self, term: Term, fuel: &mut usize) -> Interval {
        let Some(Linear { parts, constant }) = Linear::of(self.terms, vec![(term, 1)]) else { return [None, None] };
        parts.into_iter().fold([Some(constant); 2], |sum, (part, factor)| {
            let ends = self.of_multiple(part, factor, fuel);
            [0, 1].map(|side| sum[side]?.checked_add(ends[side]?))
        })
    }

    fn of_multiple(&self, part: Term, factor: i64, fuel: &mut usize) -> Interval {
        let [low, high] = self.of_part(part, fuel).map(|end| end?.checked_mul(factor));
        if factor < 0 { [high, low] } else { [low, high] }
    }

    fn is_empty(&self) -> bool {
        self.known.values().any(|interval| matches!(interval, [Some(low), Some(high)] if low > high))
    }

    fn narrow(&mut self, given: &[Literal], splits: &mut usize) {
        let literals = conjuncts(self.terms, given);
        self.compare_all(&literals);
        if *splits > 0 {
            literals.iter().for_each(|literal| self.split(*literal, splits));
            self.compare_all(&literals);
        }
    }

    fn compare_all(&mut self, literals: &[Literal]) {
        for _ in 0..ROUNDS {
            let before = self.known.clone();
            literals.iter().for_each(|literal| self.compare(*literal));
            if self.known == before {
                return;
            }
        }
    }

    fn compare(&mut self, (term, truth): Literal) {
        match (self.terms.as_app(term), truth) {
            (Some((_, &[a, _])), _) if self.terms.sort(a) != Sort::Int => {}
            (Some((op @ (Op::Le | Op::Lt), &[a, b])), true) => self.at_most(a, b, (op == Op::Lt).into()),
            (Some((op @ (Op::Le | Op::Lt), &[a, b])), false) => self.at_most(b, a, (op == Op::Le).into()),
            (Some((Op::Eq, &[a, b])), true) => {
                self.at_most(a, b, 0);
                self.at_most(b, a, 0);
            }
            _ => {}
        }
    }

    /// Given `small + gap <= large`, each part is bounded by the least that the others can be.
    fn at_most(&mut self, small: Term, large: Term, gap: i64) {
        let Some(Linear { parts, constant }) = Linear::difference(self.terms, small, large) else { return };
        let least = |&(part, factor): &(Term, i64)| self.of_multiple(part, factor, &mut { MOST_PARTS })[0];
        let least = Vec::from_iter(parts.iter().map(least));
        for (at, &(part, factor)) in parts.iter().enumerate() {
            let others = least.iter().enumerate().filter(|(other, _)| *other != at).map(|(_, least)| *least);
            let rest: Option<i128> = others.chain([Some(constant), Some(gap)]).map(|each| each.map(i128::from)).sum();
            let Some(steps) = rest.map(|rest| (-rest).div_euclid(i128::from(factor).abs())) else { continue };
            let bound = if factor > 0 { [None, steps.try_into().ok()] } else { [(-steps).try_into().ok(), None] };
            let known = self.known.entry(part).or_default();
            *known = meet(*known, bound);
        }
    }

    /// Keeps what both cases of a disjunction imply.
    fn split(&mut self, (term, truth): Literal, splits: &mut usize) {
        let cases = match self.terms.as_app(term).filter(|_| *splits > 0) {
            Some((Op::And | Op::Or, &[a, b])) => [vec![(a, truth)], vec![(b, truth)]],
            Some((Op::Ite, &[test, yes, no])) => [vec![(test, true), (yes, truth)], vec![(test, false), (no, truth)]],
            _ => return,
        };
        *splits -= 1;
        let [first, second] = cases.map(|case| {
            let mut inside = self.clone();
            with_stack(|| inside.narrow(&case, splits));
            inside
        });
        *self = match (first.is_empty(), second.is_empty()) {
            (true, _) => second,
            (_, true) => first,
            _ => {
                let both = |(term, own): (&Term, &Interval)| Some((*term, join(*own, *second.known.get(term)?)));
                Intervals { terms: self.terms, known: first.known.iter().filter_map(both).collect() }
            }
        };
    }
}
