//! What a step must meet to be worth taking.

use rustc_hash::FxHashMap;

use crate::model::{Op, Sort, System, Term, Var};

/// What keeps the goal able to fail: no flag such as "the inputs have been sane so far" falls.
pub fn premises(system: &System, goal: Term) -> Vec<(usize, bool)> {
    const MOST_WORK: usize = 1 << 20;
    let mut scratch = system.clone();
    let (first, is_read) = (scratch.first(), system.vars_in_cone(&[goal]));
    let flags = system.memories().filter(|&(var, _)| is_read[var] && system.vars[var].1 == Sort::Bool);
    let cases = flags.flat_map(|(var, next)| [(var, next, Term::FALSE), (var, next, Term::TRUE)]);
    let is_dead_end = |&(var, next, value): &(usize, Term, Term)| {
        let mut copies = FxHashMap::from_iter([(first, Term::FALSE), (scratch.var(var), value)]);
        let mut given = |term: Term| scratch.terms.substitute(term, &mut copies, &mut |_, _| None);
        given(next) == value && given(goal) == Term::TRUE
    };
    let dead_ends = cases.take(MOST_WORK / system.terms.count()).filter(is_dead_end);
    dead_ends.map(|(var, _, value)| (var, value == Term::FALSE)).collect()
}

/// The free variables that a constraint equates with a term, each with that term. No random value would do.
pub fn equations(system: &System) -> Vec<(usize, Term)> {
    let terms = &system.terms;
    let as_free = |side: Term| terms.as_var(side).filter(|&var| matches!(system.vars[var].0, Var::Input | Var::Oracle));
    let equation = |constraint: Term| {
        let (Op::Eq, &[a, b]) = terms.as_app(constraint)? else { return None };
        as_free(a).map(|var| (var, b)).or_else(|| Some((as_free(b)?, a)))
    };
    system.constraints.iter().flat_map(|&own| terms.conjuncts(own)).filter_map(equation).collect()
}
