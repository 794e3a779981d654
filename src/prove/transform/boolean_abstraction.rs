//! A system's control without its data: each comparison of reals may go either way. That only adds runs.

use super::interface::{Transformed, Undo};
use crate::model::{Sort, System, Term, Terms, Trace, Var};

struct Control;

/// Variables keep their numbers. Nothing unless that leaves out most of the system, and not all of its memories.
pub fn apply(system: &System) -> Option<Transformed> {
    let source = &system.terms;
    let reads_reals = |term: Term| source.operands(term).iter().any(|&operand| source.sort(operand) == Sort::Real);
    let is_cut = |term: &Term| source.sort(*term) == Sort::Real || reads_reals(*term);
    if 2 * source.all().filter(is_cut).count() <= source.count() {
        return None;
    }
    let (mut control, mut copies) = (System { terms: Terms::default(), ..system.clone() }, vec![None; source.count()]);
    for term in source.all().filter(|&term| source.sort(term) != Sort::Real && reads_reals(term)) {
        copies[term.index()] = Some(control.add_var(Var::Oracle, source.sort(term)));
    }
    let System { terms, vars, next, constraints, goals } = &mut control;
    for (next, _) in next.iter_mut().zip(vars).filter(|(_, (_, sort))| *sort == Sort::Real) {
        *next = None;
    }
    for root in next.iter_mut().flatten().chain(constraints).chain(goals) {
        *root = terms.import(source, *root, &mut copies, &mut |terms, var, sort| terms.var(var, sort));
    }
    let has_memories = control.memories().next().is_some();
    has_memories.then(|| (control, Box::new(Control) as _))
}

impl Undo for Control {
    fn trace(&self, _: &System, _: usize, _: Trace) -> Option<Trace> {
        None
    }
}
