//! Asks for a step of the node at which a formula over its readings fails.

use std::time::Duration;

use crate::model::{System, Term, Terms, Value};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::optimize::GaveUp;
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(500);

/// The steps that an induction has to cover, the one that allows most first.
#[derive(Clone, Copy, PartialEq)]
enum Case {
    Later,
    First,
    Second,
}

const CASES: [Case; 3] = [Case::Later, Case::First, Case::Second];

pub struct Step {
    pub readings: Vec<Value>,
    pub vars: Vec<Value>,
}

pub struct Steps {
    /// Its goals are the readings.
    system: System,
    vars: Vec<Term>,
    /// From the start, and from any state that meets the lemmas.
    paths: [Unrolling; 2],
    /// Of the formulas over the readings.
    copies: Vec<Option<Term>>,
}

impl Steps {
    pub fn new(system: &System, lemmas: &[Term]) -> Steps {
        let mut paths = [true, false].map(|from_start| Unrolling::new(system, from_start, true));
        paths.iter_mut().for_each(|path| path.solver.limit(LIMIT));
        paths[1].assume(system, 0, lemmas);
        let mut system = system.clone();
        let vars = (0..system.vars.len()).map(|var| system.var(var)).collect();
        Steps { system, vars, paths, copies: Vec::new() }
    }

    fn stated(&mut self, terms: &Terms, formulas: &[Term]) -> Vec<Term> {
        let System { terms: own, goals, .. } = &mut self.system;
        let mut reading = |_: &mut Terms, var: usize, _| goals[var];
        formulas.iter().map(|&formula| own.import(terms, formula, &mut self.copies, &mut reading)).collect()
    }

    /// A step at which one of the formulas fails. They and the `known` ones hold at the step before it.
    pub fn failure(&mut self, terms: &Terms, formulas: &[Term], known: &[Term]) -> Result<Option<Step>, GaveUp> {
        let (formulas, assumed) = (self.stated(terms, formulas), self.stated(terms, &[known, formulas].concat()));
        let mut failures = CASES.into_iter().map(|case| self.failure_in(case, &formulas, &assumed));
        failures.find_map(Result::transpose).transpose()
    }

    fn failure_in(&mut self, case: Case, formulas: &[Term], assumed: &[Term]) -> Result<Option<Step>, GaveUp> {
        let (system, step) = (&self.system, usize::from(case != Case::First));
        let path = &mut self.paths[usize::from(case == Case::Later)];
        path.constrain_up_to(system, step);
        let switches = path.hypotheses(system, usize::from(case == Case::Later), assumed);
        match path.break_one(system, step, formulas, &switches) {
            Answer::Unsat => Ok(None),
            Answer::Unknown(_) => Err(GaveUp),
            Answer::Sat(model) => {
                let mut values = |terms: &[Term]| {
                    let now = path.all_at(system, step, terms);
                    now.into_iter().map(|own| path.solver.value(&model, own)).collect::<Option<_>>().ok_or(GaveUp)
                };
                Ok(Some(Step { readings: values(&system.goals)?, vars: values(&self.vars)? }))
            }
        }
    }
}
