//! Guesses at lemmas about the sets and maps that are memories: that each key passes the tests that the model puts a
//! value to as it adds it.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::model::evaluate::parts_of;
use crate::model::{Op, Sort, System, Term, Terms};

const MOST_GUESSES_FOR_A_SET: usize = 12;

fn comparisons(terms: &Terms, formula: Term) -> Vec<Term> {
    let is_number = |term: Term| matches!(terms.sort(term), Sort::Int | Sort::Real);
    let is_test = |part| matches!(terms.as_app(part), Some((Op::Eq | Op::Le | Op::Lt, &[a, _])) if is_number(a));
    parts_of(terms, formula, is_test)
}

/// `is_kept` says whether `key` is in the set at the next step.
fn tests(system: &mut System, is_kept: Term, key: Term) -> IndexSet<Term> {
    let (all, mut tests) = (comparisons(&system.terms, is_kept), IndexSet::new());
    let added = all.iter().filter_map(|&comparison| match *system.terms.as_app(comparison)?.1 {
        [own, value] | [value, own] if own == key && system.terms.is_closed(value) => Some(value),
        _ => None,
    });
    let assumed = system.constraints.iter().flat_map(|&constraint| comparisons(&system.terms, constraint));
    let (added, all) = (Vec::from_iter(added), Vec::from_iter(all.iter().copied().chain(assumed)));
    for (&value, &comparison) in added.iter().flat_map(|value| all.iter().map(move |own| (value, own))) {
        let test = system.terms.substitute(comparison, &mut FxHashMap::from_iter([(value, key)]), &mut |_, _| None);
        let is_of_the_state = system.terms.vars_of(&[test]).into_iter().all(|var| system.next[var].is_some());
        if is_of_the_state && system.terms.has_placeholder(test, key) && !system.terms.has_bound_vars(test) {
            tests.extend([test, system.terms.not(test)]);
        }
    }
    tests
}

pub fn guesses(system: &mut System) -> Vec<Term> {
    let (first, mut guesses) = (system.first(), Vec::new());
    for (var, next) in Vec::from_iter(system.memories()) {
        let Some((sort, Sort::Bool)) = system.vars[var].1.key_and_element() else { continue };
        let (set, key) = (system.var(var), system.terms.placeholder(sort));
        let [is_in, is_kept] = [set, next].map(|own| system.terms.select(own, &[key]));
        for test in tests(system, is_kept, key).into_iter().take(MOST_GUESSES_FOR_A_SET) {
            let claim = system.terms.implies(is_in, test);
            let always = system.terms.forall(&[key], claim);
            guesses.push(system.terms.or(first, always));
        }
    }
    guesses
}
