//! Bounds on the state at each step, each confirmed from those of the step before by a query about one step alone.

use std::time::Duration;

use crate::model::{Sort, System, Term, Terms, Value, Var};
use crate::smt::{Answer, Solver};

/// Memories with their least and greatest values. A Boolean has its one value as both.
pub type StateBounds = Vec<(usize, [Option<Value>; 2])>;

/// That `bounds` hold, where `value` gives each memory's term.
pub fn within(terms: &mut Terms, bounds: &StateBounds, value: impl Fn(&mut Terms, usize) -> Term) -> Term {
    let mut facts = Vec::new();
    for (var, sides) in bounds {
        let value = value(terms, *var);
        let sort = terms.sort(value);
        let [low, high] =
            sides.clone().map(|bound| Some(terms.constant(bound.filter(|bound| bound.fits(sort))?, sort)));
        if sort == Sort::Bool {
            facts.extend(low.map(|truth| terms.equal(value, truth)));
        } else {
            facts.extend(low.map(|low| terms.le(low, value)));
            facts.extend(high.map(|high| terms.le(value, high)));
        }
    }
    terms.conjoin(&facts)
}

pub struct StepBounds<'a> {
    system: &'a System,
    solver: Solver,
    /// For each step from the first, what holds of every run that gets there.
    steps: Vec<StateBounds>,
}

impl<'a> StepBounds<'a> {
    pub fn new(system: &'a System) -> StepBounds<'a> {
        let mut solver = Solver::new(system.terms.clone(), true);
        system.constraints.iter().for_each(|&constraint| solver.assert(constraint));
        let zero = |(var, _): (usize, Term)| (var, [(); 2].map(|()| Some(Value::zero(system.vars[var].1))));
        StepBounds { system, solver, steps: vec![system.memories().map(zero).collect()] }
    }

    pub fn steps(&self) -> &[StateBounds] {
        &self.steps
    }

    /// Takes `bounds` for the next step, if they follow from the last step's.
    pub fn extend(&mut self, bounds: StateBounds, limit: Duration) -> bool {
        let next = |_: &mut Terms, var: usize| self.system.next[var].expect("only a memory has bounds");
        let claim = within(&mut self.solver.terms, &bounds, next);
        let follows = self.implies(self.steps.len() - 1, claim, limit);
        if follows {
            self.steps.push(bounds);
        }
        follows
    }

    /// Whether a term of the system holds at this step of every run, by the step's bounds alone.
    pub fn implies(&mut self, step: usize, claim: Term, limit: Duration) -> bool {
        let (Some(bounds), terms) = (self.steps.get(step), &mut self.solver.terms) else { return false };
        let mut facts = vec![within(terms, bounds, |terms, var| terms.var(var, self.system.vars[var].1))];
        for var in (0..self.system.vars.len()).filter(|&var| self.system.vars[var].0 == Var::First) {
            let first = terms.var(var, Sort::Bool);
            facts.push(if step == 0 { first } else { terms.not(first) });
        }
        facts.push(terms.not(claim));
        self.solver.limit(limit);
        self.solver.push();
        facts.into_iter().for_each(|fact| self.solver.assert(fact));
        let answer = self.solver.check(&[]);
        self.solver.pop();
        matches!(answer, Answer::Unsat)
    }
}
