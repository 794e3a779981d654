//! Says the same as a solver's clauses in fewer lines.

use indexmap::IndexMap;

use crate::model::linear::{comparison, normalized};
use crate::model::{Op, Sort, Term, Terms, Value};

type Clause = Vec<Term>;

fn literals(terms: &Terms, clause: Term) -> Clause {
    match terms.as_app(clause) {
        Some((Op::Or, cases)) => cases.iter().flat_map(|&case| literals(terms, case)).collect(),
        _ => vec![clause],
    }
}

/// The equation that two opposite bounds make together.
fn equation(terms: &mut Terms, a: Term, b: Term) -> Option<Term> {
    let at_most_zero = |literal: Term| {
        let negated = terms.negation_of(literal);
        match (comparison(terms, negated.unwrap_or(literal))?, negated) {
            ((Op::Le, sum), None) => Some(sum),
            ((Op::Lt, sum), Some(_)) => Some(sum.times(&Value::Small(-1))),
            ((Op::Lt, sum), None) if sum.sort == Sort::Int => Some(sum.at_most_if_below()),
            ((Op::Le, sum), Some(_)) if sum.sort == Sort::Int => Some(sum.times(&Value::Small(-1)).at_most_if_below()),
            _ => None,
        }
    };
    let (a, b) = (at_most_zero(a)?, at_most_zero(b)?);
    (a == b.times(&Value::Small(-1))).then(|| {
        let both = a.compared(terms, Op::Eq);
        normalized(terms, both)
    })
}

/// One clause for two that differ only in opposite bounds.
fn joined(terms: &mut Terms, a: &Clause, b: &Clause) -> Option<Clause> {
    let (mut shared, own): (Clause, Clause) = a.iter().partition(|literal| b.contains(literal));
    let other = Vec::from_iter(b.iter().copied().filter(|literal| !a.contains(literal)));
    let ([own], [other]) = (&own[..], &other[..]) else { return None };
    shared.push(equation(terms, *own, *other)?);
    Some(shared)
}

/// The literal that most clauses of two have, if several do.
fn commonest(clauses: &[Clause]) -> Option<Term> {
    let mut counts = IndexMap::<Term, usize>::new();
    for &literal in clauses.iter().filter(|clause| clause.len() == 2).flatten() {
        *counts.entry(literal).or_default() += 1;
    }
    counts.into_iter().rev().filter(|(_, count)| *count > 1).max_by_key(|(_, count)| *count).map(|(literal, _)| literal)
}

/// Opposite bounds become equations, plain facts one conjunction, and what follows from one cause one implication,
/// or with its converse one equation.
pub fn condensed(terms: &mut Terms, conjuncts: &[Term]) -> Vec<Term> {
    let mut clauses = Vec::<Clause>::new();
    for &conjunct in conjuncts {
        let own = literals(terms, conjunct);
        match clauses.iter().enumerate().find_map(|(at, other)| Some((at, joined(terms, other, &own)?))) {
            Some((at, both)) => clauses[at] = both,
            None => clauses.push(own),
        }
    }
    let plain = Vec::from_iter(clauses.extract_if(.., |clause| clause.len() == 1).flatten());
    let mut lines = Vec::from_iter((!plain.is_empty()).then(|| terms.conjoin(&plain)));
    while let Some(shared) = commonest(&clauses) {
        let pairs = clauses.extract_if(.., |clause| clause.len() == 2 && clause.contains(&shared));
        let effects = Vec::from_iter(pairs.flatten().filter(|&literal| literal != shared));
        let (cause, all) = (terms.not(shared), terms.conjoin(&effects));
        let converse = Vec::from_iter(effects.iter().map(|&effect| terms.not(effect)).chain([cause]));
        let is_converse =
            |own: &mut Clause| own.len() == converse.len() && own.iter().all(|case| converse.contains(case));
        let goes_both_ways = clauses.extract_if(.., is_converse).count() > 0;
        lines.push(if goes_both_ways { terms.equal(cause, all) } else { terms.or(shared, all) });
    }
    lines.extend(clauses.iter().map(|clause| terms.disjoin(clause)));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Shape;
    use crate::model::formula::Writer;

    #[test]
    fn bounds_and_effects_of_one_cause_are_joined() {
        let mut terms = Terms::default();
        let ([reset, out], time, zero) =
            ([0, 1].map(|var| terms.var(var, Sort::Bool)), terms.var(2, Sort::Int), terms.int(0));
        let effects = [terms.le(time, zero), terms.not(out), terms.le(zero, time)];
        let clauses = effects.map(|effect| terms.implies(reset, effect));
        let lines = condensed(&mut terms, &[effects.as_slice(), &clauses].concat());
        let name = |term| Some((["reset", "out", "time"][terms.as_var(term)?].into(), Shape::Scalar(terms.sort(term))));
        let writer = Writer { terms: &terms, name: &name, first: None };
        let texts = Vec::from_iter(lines.into_iter().map(|line| writer.text(line)));
        assert_eq!(texts, ["time = 0 and not out", "reset => time = 0 and not out"]);

        let ready = terms.var(3, Sort::Bool);
        let converse = [terms.not(reset), terms.not(ready), out];
        let clauses = [terms.implies(out, reset), terms.implies(out, ready), terms.disjoin(&converse)];
        let both = terms.and(reset, ready);
        assert_eq!(condensed(&mut terms, &clauses), [terms.equal(out, both)]);
    }
}
