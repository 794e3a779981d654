//! What a cube says apart from the exact values of its counters. Predicates on those would follow a run step by step.

use crate::model::linear::{self, comparison};
use crate::model::{Op, Sum, System, Term, Terms, Value};

const MOST_BOUNDS_PAIRED: usize = 12;

/// For each variable, whether it is a memory whose next value is computed from its own, and not only chosen.
pub fn counters(system: &System) -> Vec<bool> {
    let terms = &system.terms;
    let counts = |var: usize, next: Term| {
        let (mut seen, mut pending) = (rustc_hash::FxHashSet::default(), vec![(next, false)]);
        while let Some((term, is_computed)) = pending.pop() {
            match terms.as_app(term) {
                _ if !seen.insert((term, is_computed)) => {}
                Some((Op::Ite, parts)) => pending.extend(parts[1..].iter().map(|&branch| (branch, is_computed))),
                Some((Op::Add | Op::Sub | Op::Mul | Op::Div, parts)) => {
                    pending.extend(parts.iter().map(|&part| (part, true)))
                }
                _ if is_computed && terms.as_var(term) == Some(var) => return true,
                _ => {}
            }
        }
        false
    };
    system.next.iter().enumerate().map(|(var, next)| next.is_some_and(|next| counts(var, next))).collect()
}

/// Each literal as sums that are at most zero.
pub fn upper_bounds(terms: &mut Terms, literal: Term) -> Vec<Sum> {
    let negated = terms.negation_of(literal);
    let Some((op, sum)) = comparison(terms, negated.unwrap_or(literal)) else { return Vec::new() };
    let opposite = sum.clone().times(&Value::Small(-1));
    match (op, negated) {
        (Op::Eq, None) => vec![sum, opposite],
        (Op::Eq, Some(_)) => Vec::new(),
        (_, None) => vec![sum],
        (_, Some(_)) => vec![opposite.at_most_if_below()],
    }
}

/// What follows of the difference between two counters, from a bound on each.
pub fn differences(terms: &mut Terms, cube: &[Term], is_counter: &[bool]) -> Vec<Term> {
    let mut bounds = Vec::from_iter(cube.iter().flat_map(|&literal| upper_bounds(terms, literal)));
    let drift = |sum: &Sum| {
        let counted = sum.parts.iter().filter(|(part, _)| terms.as_var(**part).is_some_and(|var| is_counter[var]));
        counted.fold(Value::Small(0), |drift, (_, factor)| drift.plus(factor))
    };
    bounds.retain(|bound| drift(bound) != Value::Small(0));
    bounds.truncate(MOST_BOUNDS_PAIRED);
    let mut sums = Vec::new();
    for (at, a) in bounds.iter().enumerate() {
        let opposed = bounds[..at].iter().filter(|b| a.sort == b.sort && drift(a) == drift(b).negated());
        sums.extend(opposed.map(|b| a.clone().plus(b)).filter(|sum| !sum.parts.is_empty()));
    }
    let at_most_zero = |sum: Sum| {
        let formula = sum.compared(terms, Op::Le);
        linear::normalized(terms, formula)
    };
    sums.into_iter().map(at_most_zero).collect()
}

/// The cube with each distance between two numbers weakened to their order. Nothing if it has no such distance.
pub fn orders(terms: &mut Terms, cube: &[Term]) -> Option<Vec<Term>> {
    let zero = Value::Small(0);
    let is_distance = |bound: &Sum| {
        let total = bound.parts.values().fold(Value::Small(0), |total, factor| total.plus(factor));
        bound.parts.len() == 2 && total == zero && bound.constant > zero
    };
    let weakened = |&literal: &Term| {
        let Some(bound) = upper_bounds(terms, literal).into_iter().find(is_distance) else { return literal };
        let order = Sum { constant: zero.clone(), ..bound }.compared(terms, Op::Lt);
        linear::normalized(terms, order)
    };
    Some(Vec::from_iter(cube.iter().map(weakened))).filter(|weaker| weaker != cube)
}

/// The two ways in which a counter can differ from another number, if the literal says that it does. Each step back
/// would add a disequality to a cube, but one of these covers them all.
pub fn sides(terms: &mut Terms, literal: Term, is_counter: &[bool]) -> Option<[Term; 2]> {
    let (Op::Eq, sum) = comparison(terms, terms.negation_of(literal)?)? else { return None };
    let has_counter = sum.parts.keys().any(|&part| terms.as_var(part).is_some_and(|var| is_counter[var]));
    (has_counter && sum.parts.len() > 1).then(|| {
        [sum.clone(), sum.times(&Value::Small(-1))].map(|side| {
            let below_zero = side.compared(terms, Op::Lt);
            linear::normalized(terms, below_zero)
        })
    })
}
