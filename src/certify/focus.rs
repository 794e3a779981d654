//! Shows a claim one conjunct at a time, each from the few assumptions that it needs.
//!
//! Z3 gives every atom a value, so among hundreds of asserts it gets lost in those that have no bearing on the claim. The
//! engines' solver picks the assumptions. It is not believed: to leave one out can only make the claim harder to show.

use std::time::Duration;

use crate::limits::with_stack;
use crate::model::{Op, Term, Terms};
use crate::running_time::Instant;
use crate::smt::{Answer, Proposer, Solver, Use};

/// Formulas that together say what `unless` or the formula does. An implication is taken apart by its conclusions.
fn split(terms: &mut Terms, unless: Term, formula: Term, parts: &mut Vec<Term>) {
    for conjunct in terms.conjuncts(formula) {
        let is_conjunction = |term: Term| matches!(terms.as_app(term), Some((Op::And, _)));
        match terms.as_app(conjunct) {
            Some((Op::Or, &[case, rest] | &[rest, case])) if is_conjunction(rest) => {
                let unless = terms.or(unless, case);
                with_stack(|| split(terms, unless, rest, parts));
            }
            _ => parts.push(terms.or(unless, conjunct)),
        }
    }
}

/// Whether Z3 has shown that the claim follows, within the limit.
pub fn follows(terms: &Terms, assumed: &[Term], claim: Term, limit: Duration) -> bool {
    let (started, mut terms, mut assumptions, mut conjuncts) = (Instant::now(), terms.clone(), Vec::new(), Vec::new());
    assumed.iter().for_each(|&fact| split(&mut terms, Term::FALSE, fact, &mut assumptions));
    split(&mut terms, Term::FALSE, claim, &mut conjuncts);
    let mut picker = Proposer::for_terms(&terms, Use::Search, true).solver(terms.clone());
    let switches = Vec::from_iter(assumptions.iter().map(|&fact| picker.switch(fact)));
    conjuncts.into_iter().all(|conjunct| {
        let (fails, time_left) = (picker.terms.not(conjunct), limit.saturating_sub(started.elapsed()));
        picker.limit(time_left);
        if time_left.is_zero() || !matches!(picker.check_with(&switches, fails), Answer::Unsat) {
            return false;
        }
        let (mut own, mut copies) = (Terms::default(), Vec::new());
        // The numbers of the variables could be those that the solver gives its own.
        let mut copy = |term: Term| own.import(&terms, term, &mut copies, &mut |own, _, sort| own.fresh(sort));
        let needed =
            Vec::from_iter(picker.named_by_core(&switches, assumptions.iter().copied()).into_iter().map(&mut copy));
        let conjunct = copy(conjunct);
        let fails = own.not(conjunct);
        let mut solver = Solver::for_use(Use::Certificate, own.count(), own, true);
        solver.limit(time_left);
        needed.into_iter().for_each(|fact| solver.assert(fact));
        matches!(solver.check_with(&[], fails), Answer::Unsat)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Sort;

    #[test]
    fn each_conjunct_has_to_follow() {
        let mut terms = Terms::default();
        let [is_on, a, b, c] = [(); 4].map(|()| terms.fresh(Sort::Bool));
        let (both, all) = (terms.and(a, b), terms.conjoin(&[a, b, c]));
        let (promise, limit) = (terms.implies(is_on, both), Duration::from_secs(60));
        let claims = [(&[promise, is_on][..], both), (&[promise, is_on], all), (&[promise], both), (&[both], promise)];
        assert_eq!(claims.map(|(assumed, claim)| follows(&terms, assumed, claim, limit)), [true, false, false, true]);
    }
}
