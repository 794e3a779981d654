//! A system with integers for its machine integers, and the way back for what is found about it.

use cache_format::Formulas;

use super::interface::{Transformed, Undo};
use crate::model::integers::{InIntegers, Signedness};
use crate::model::{Sort, System, Term, Terms, Trace, encode_formulas};

struct Integers;

/// Nothing if the system has no machine integers, or an operator on their bits.
pub fn apply(system: &System) -> Option<Transformed> {
    let copy = system.terms.has_bits().then(|| InIntegers::new(&system.terms, Signedness::of(&system.terms)))?;
    let all = |terms: &[Term]| terms.iter().map(|&term| copy.of(term)).collect::<Option<Vec<Term>>>();
    let as_integer = |sort: Sort| if matches!(sort, Sort::Bits(_)) { Sort::Int } else { sort };
    let next = |next: &Option<Term>| next.map_or(Some(None), |own| copy.of(own).map(Some));
    let blasted = System {
        vars: system.vars.iter().map(|&(var, sort)| (var, as_integer(sort))).collect(),
        next: system.next.iter().map(next).collect::<Option<_>>()?,
        constraints: [all(&system.constraints)?, copy.ranges.clone()].concat(),
        goals: all(&system.goals)?,
        terms: copy.terms,
    };
    Some((blasted, Box::new(Integers)))
}

impl Undo for Integers {
    fn lemmas(&self, original: &System, source: &Terms, formulas: &[Term]) -> Formulas {
        let (signedness, mut terms, mut copies) = (Signedness::of(&original.terms), Terms::default(), Vec::new());
        let mut leaf = |terms: &mut Terms, var: usize, _| {
            let (sort, own) = (original.vars[var].1, terms.var(var, original.vars[var].1));
            if let Sort::Bits(width) = sort { signedness.number(terms, own, width) } else { own }
        };
        let roots =
            Vec::from_iter(formulas.iter().map(|&formula| terms.import(source, formula, &mut copies, &mut leaf)));
        encode_formulas(&terms, &roots)
    }

    fn trace(&self, original: &System, _: usize, mut trace: Trace) -> Option<Trace> {
        for (&var, column) in &mut trace.columns {
            if let Sort::Bits(width) = original.vars[var as usize].1 {
                column.iter_mut().for_each(|value| *value = value.wrapped(width));
            }
        }
        Some(trace)
    }
}
