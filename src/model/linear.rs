//! Numbers as sums of multiples, so that a comparison can be solved for a variable and written in one way.

use std::collections::BTreeMap;

use super::{Op, Sort, Term, Terms, Value};
use crate::limits::with_stack;

const ZERO: Value = Value::Small(0);
const ONE: Value = Value::Small(1);

/// A part is a variable, or any term that is not linear.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sum {
    pub parts: BTreeMap<Term, Value>,
    pub constant: Value,
    pub sort: Sort,
}

impl Sum {
    /// Of two integers or two reals.
    pub fn difference(terms: &Terms, a: Term, b: Term) -> Sum {
        let mut multiples = BTreeMap::from([(a, ONE)]);
        add_to(&mut multiples, b, ONE.negated());
        Sum::zero(terms.sort(a)).plus_terms(terms, multiples)
    }

    pub fn of(terms: &Terms, number: Term) -> Sum {
        Sum::zero(terms.sort(number)).plus_terms(terms, BTreeMap::from([(number, ONE)]))
    }

    fn zero(sort: Sort) -> Sum {
        Sum { parts: BTreeMap::new(), constant: ZERO, sort }
    }

    pub fn replaced(mut self, terms: &Terms, part: Term, number: Term) -> Sum {
        let multiple = self.parts.remove(&part).map(|factor| (number, factor));
        self.plus_terms(terms, multiple.into_iter().collect())
    }

    fn plus_terms(self, terms: &Terms, mut pending: BTreeMap<Term, Value>) -> Sum {
        let mut sum = self;
        // Operands come before their users, so going down the table meets each shared term once.
        while let Some((term, factor)) = pending.pop_last() {
            match (terms.as_const(term), summands(terms, term)) {
                (Some(value), _) => sum.constant = sum.constant.plus(&value.times(&factor)),
                (_, Some(parts)) => {
                    for (part, own) in parts {
                        add_to(&mut pending, part, own.times(&factor));
                    }
                }
                _ => add_to(&mut sum.parts, term, factor),
            }
        }
        sum
    }

    pub fn plus(mut self, other: &Sum) -> Sum {
        other.parts.iter().for_each(|(&part, factor)| add_to(&mut self.parts, part, factor.clone()));
        Sum { constant: self.constant.plus(&other.constant), ..self }
    }

    /// The greatest sum like it that is at most zero wherever this one is below zero.
    pub fn at_most_if_below(self) -> Sum {
        Sum { constant: self.constant.plus(&Value::Small((self.sort == Sort::Int).into())), ..self }
    }

    pub fn times(self, factor: &Value) -> Sum {
        let parts = self.parts.into_iter().map(|(part, own)| (part, own.times(factor))).collect();
        Sum { parts, constant: self.constant.times(factor), sort: self.sort }
    }

    /// The value of `part` at which the sum is zero. Nothing if that need not be of its sort.
    pub fn solved_for(mut self, part: Term) -> Option<Sum> {
        let factor = self.parts.remove(&part)?;
        let is_exact = self.sort == Sort::Real || factor == ONE || factor == ONE.negated();
        is_exact.then(|| self.times(&ONE.negated().over(&factor)))
    }

    pub fn term(&self, terms: &mut Terms) -> Term {
        let mut total = terms.zero(self.sort);
        for (&part, factor) in &self.parts {
            let factor = terms.constant(factor.clone(), self.sort);
            let multiple = terms.app(Op::Mul, &[factor, part]);
            total = terms.app(Op::Add, &[total, multiple]);
        }
        let constant = terms.constant(self.constant.clone(), self.sort);
        terms.app(Op::Add, &[total, constant])
    }

    /// That the sum is `op` to zero, with no minus signs on its parts.
    pub fn compared(self, terms: &mut Terms, op: Op) -> Term {
        let Sum { parts, constant, sort } = self;
        let (left, right) = parts.into_iter().partition(|(_, factor)| *factor > ZERO);
        let left = Sum { parts: left, constant: ZERO, sort }.term(terms);
        let right = Sum { parts: right, constant, sort }.times(&ONE.negated()).term(terms);
        terms.app(op, &[left, right])
    }
}

fn add_to(parts: &mut BTreeMap<Term, Value>, part: Term, factor: Value) {
    let total = parts.remove(&part).unwrap_or(ZERO).plus(&factor);
    if total != ZERO {
        parts.insert(part, total);
    }
}

/// Nothing for a term that is not a linear operation.
fn summands(terms: &Terms, term: Term) -> Option<Vec<(Term, Value)>> {
    Some(match terms.as_app(term)? {
        (Op::Add, &[a, b]) => vec![(a, ONE), (b, ONE)],
        (Op::Sub, &[a, b]) => vec![(a, ONE), (b, ONE.negated())],
        (Op::Neg, &[a]) => vec![(a, ONE.negated())],
        (Op::Mul, &[a, b]) => match terms.as_const(a) {
            Some(factor) => vec![(b, factor.clone())],
            None => vec![(a, terms.as_const(b)?.clone())],
        },
        (Op::Div, &[a, b]) if terms.sort(term) == Sort::Real => {
            vec![(a, ONE.over(terms.as_const(b).filter(|divisor| **divisor != ZERO)?))]
        }
        _ => return None,
    })
}

/// The operator and the difference of its sides, for a comparison of integers or of reals.
pub fn comparison(terms: &Terms, term: Term) -> Option<(Op, Sum)> {
    let (op @ (Op::Eq | Op::Le | Op::Lt), &[a, b]) = terms.as_app(term)? else { return None };
    matches!(terms.sort(a), Sort::Int | Sort::Real).then(|| (op, Sum::difference(terms, a, b)))
}

/// The same formula with each comparison in a normal form, so that equal ones are one term, and opposite ones negate it.
pub fn normalized(terms: &mut Terms, formula: Term) -> Term {
    if let Some((op, sum)) = comparison(terms, formula) {
        return normal_comparison(terms, op, sum);
    }
    match terms.as_app(formula) {
        Some((op @ (Op::Not | Op::And | Op::Or), operands)) => {
            let operands = operands.to_vec();
            let parts = Vec::from_iter(operands.into_iter().map(|part| with_stack(|| normalized(terms, part))));
            terms.app(op, &parts)
        }
        _ => formula,
    }
}

fn normal_comparison(terms: &mut Terms, op: Op, mut sum: Sum) -> Term {
    let Some(leading) = sum.parts.values().next().cloned() else { return sum.compared(terms, op) };
    if leading < ZERO {
        let opposite = sum.times(&ONE.negated());
        if op == Op::Eq {
            return normal_comparison(terms, op, opposite);
        }
        let opposite = normal_comparison(terms, if op == Op::Le { Op::Lt } else { Op::Le }, opposite);
        return terms.not(opposite);
    }
    if sum.sort == Sort::Real {
        return sum.times(&ONE.over(&leading)).compared(terms, op);
    }
    sum.constant = sum.constant.plus(&Value::Small((op == Op::Lt).into()));
    let divisor = sum.parts.values().fold(Value::Small(0), |divisor, factor| divisor.common_divisor(factor));
    let mut sum = sum.times(&ONE.over(&divisor));
    if op == Op::Eq {
        return if sum.constant.fits(Sort::Int) { sum.compared(terms, op) } else { Term::FALSE };
    }
    sum.constant = Value::from(sum.constant.negated().integer()).negated();
    sum.compared(terms, Op::Le)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_form_is_true_at_the_same_points() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..600 {
            let (mut terms, sort) = (Terms::default(), [Sort::Int, Sort::Real][case % 2]);
            let vars = [0, 1].map(|var| terms.var(var, sort));
            let [a, b] = [0, 1].map(|_| {
                let parts = vars.map(|var| (var, Value::Small(random.i64(-4..=4)))).into();
                Sum { parts, constant: Value::Small(random.i64(-7..=7)), sort }.term(&mut terms)
            });
            let formula = terms.app([Op::Eq, Op::Le, Op::Lt][case % 3], &[a, b]);
            let normal = normalized(&mut terms, formula);
            for point in (-3..=3).flat_map(|x| (-3..=3).map(move |y| [x, y])) {
                let mut value = |terms: &mut Terms, var: usize, _| terms.constant(Value::Small(point[var]), sort);
                let [before, after] =
                    [formula, normal].map(|own| Terms::default().import(&terms, own, &mut Vec::new(), &mut value));
                assert_eq!(before, after, "case {case} at {point:?}");
            }
        }
    }
}
