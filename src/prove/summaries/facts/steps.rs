//! Asks for a step of the node at which a formula over its readings fails.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::model::{System, Term, Terms, Value};
use crate::prove::induction::Unrolling;
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(500);

/// The steps that an induction has to cover, the one that allows most first.
#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Later,
    First,
    Second,
}

pub const CASES: [Case; 3] = [Case::Later, Case::First, Case::Second];

pub struct GaveUp;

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
    switches: FxHashMap<Term, Term>,
    has_second_step: bool,
}

impl Steps {
    pub fn new(system: &System, lemmas: &[Term]) -> Steps {
        let mut paths = [true, false].map(|from_start| Unrolling::new(system, from_start, true));
        for path in &mut paths {
            path.solver.limit(LIMIT);
            path.assume(system, 0, &system.constraints);
        }
        paths[1].assume(system, 0, lemmas);
        paths[1].assume(system, 1, &system.constraints);
        let mut system = system.clone();
        let vars = (0..system.vars.len()).map(|var| system.var(var)).collect();
        Steps { system, vars, paths, copies: Vec::new(), switches: FxHashMap::default(), has_second_step: false }
    }

    fn stated(&mut self, terms: &Terms, formulas: &[Term]) -> Vec<Term> {
        let System { terms: own, goals, .. } = &mut self.system;
        formulas
            .iter()
            .map(|&formula| own.import(terms, formula, &mut self.copies, &mut |_, var, _| goals[var]))
            .collect()
    }

    /// The `assumed` formulas hold at the step before it.
    pub fn failure(
        &mut self,
        case: Case,
        terms: &Terms,
        [formulas, assumed]: [&[Term]; 2],
    ) -> Result<Option<Step>, GaveUp> {
        let (formulas, assumed) = (self.stated(terms, formulas), self.stated(terms, assumed));
        let (system, path, step) =
            (&self.system, &mut self.paths[usize::from(case == Case::Later)], usize::from(case != Case::First));
        if case == Case::Second && !std::mem::replace(&mut self.has_second_step, true) {
            path.assume(system, 1, &system.constraints);
        }
        let switch = |fact: Term| {
            *self.switches.entry(fact).or_insert_with(|| {
                let before = path.at(system, 0, fact);
                path.solver.switch(before)
            })
        };
        let switches = Vec::from_iter(assumed.into_iter().filter(|_| case == Case::Later).map(switch));
        match path.break_one(system, step, &formulas, &switches) {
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
