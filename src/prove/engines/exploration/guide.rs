//! Steps that meet the constraints, from the solver, for where random inputs hardly ever do.

use std::time::Duration;

use crate::model::{Sort, System, Term, Value};
use crate::prove::induction::Unrolling;
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(50);
const MOST_QUERIES: usize = 4;

pub struct Guide<'a> {
    system: &'a System,
    /// By variable, its term if it has one.
    vars: Vec<Option<Term>>,
    /// A later step, and the first.
    steps: [Unrolling; 2],
}

impl<'a> Guide<'a> {
    /// Each of the `premises` is a memory, with the value that a step must give it.
    pub fn new(system: &'a System, premises: &[(usize, bool)]) -> Guide<'a> {
        let mut vars = vec![None; system.vars.len()];
        for (var, term) in system.terms.all().filter_map(|term| Some((system.terms.as_var(term)?, term))) {
            vars[var] = Some(term);
        }
        let steps = [false, true].map(|from_start| {
            let mut step = Unrolling::new(system, from_start, !system.terms.has_nonlinear());
            step.assume(system, 0, &system.constraints);
            for (next, value) in premises.iter().filter_map(|&(var, value)| Some((system.next[var]?, value))) {
                let next = step.at(system, 0, next);
                let demand = if value { next } else { step.solver.terms.not(next) };
                step.solver.assert(demand);
            }
            step.solver.limit(LIMIT);
            step
        });
        Guide { system, vars, steps }
    }

    /// Changes the inputs among `values` so that they lead to none of the `known` states of these memories. Reals stay
    /// as they are where they can.
    pub fn mend(&mut self, values: &mut [Value], is_first: bool, memories: &[usize], known: &[&[Value]]) -> Option<()> {
        let (system, step) = (self.system, &mut self.steps[usize::from(is_first)]);
        let mut equation = |term: Option<Term>, value: &Value| {
            let Some(term) = term.map(|term| step.at(system, 0, term)) else { return Term::TRUE };
            let value = step.solver.terms.constant(value.clone(), step.solver.terms.sort(term));
            step.solver.terms.equal(term, value)
        };
        let state = Vec::from_iter(memories.iter().map(|&var| equation(self.vars[var], &values[var])));
        let reals = system.free_vars().filter(|&var| system.vars[var].1 == Sort::Real);
        let mut wishes = Vec::from_iter(reals.map(|var| equation(self.vars[var], &values[var])));
        let arrivals = Vec::from_iter(known.iter().map(|next| {
            Vec::from_iter(memories.iter().zip(*next).map(|(&var, value)| equation(system.next[var], value)))
        }));
        let terms = &mut step.solver.terms;
        let arrivals = Vec::from_iter(arrivals.iter().map(|all| terms.conjoin(all)));
        let is_known = terms.disjoin(&arrivals);
        let is_new = terms.not(is_known);
        for tries_left in (0..MOST_QUERIES).rev() {
            wishes.retain(|_| tries_left > 0);
            match step.solver.check_with(&[state.as_slice(), &wishes].concat(), is_new) {
                Answer::Sat(model) => {
                    for (var, term) in system.free_vars().filter_map(|var| Some((var, self.vars[var]?))) {
                        let now = step.at(system, 0, term);
                        values[var] = step.solver.value(&model, now)?;
                    }
                    return Some(());
                }
                Answer::Unsat if !wishes.is_empty() && is_new != Term::FALSE => {
                    wishes = step.solver.named_by_core(&wishes, wishes.clone())
                }
                _ => break,
            }
        }
        None
    }
}
