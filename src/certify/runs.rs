//! Shortest counterexamples. A trace counts only once plain queries have cleared every shorter length, and the
//! interpreter has replayed it.

use std::time::Duration;

use super::attestation::{Attestation, Attested, Subject};
use super::frames::Frames;
use super::obligations::Path;
use super::step_bounds::{StateBounds, StepBounds, within};
use crate::model::{Key, System, Term, Trace};
use crate::smt::replay::first_failure;
use crate::smt::{Answer, Purpose, Solver, Use};

pub struct Refuted {
    subject: Option<Key>,
    goal: usize,
    trace: Trace,
    assumed: u32,
}

impl Refuted {
    pub fn goal(&self) -> usize {
        self.goal
    }

    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// Nothing if the runs were not those of a `Subject`.
    pub fn attestation(&self) -> Option<Attestation> {
        let attested =
            Attested::Falsified { goal: self.goal as u32, trace: self.trace.encode(), assumed: self.assumed };
        Some(Attestation { system: self.subject?, attested })
    }
}

pub enum Outcome {
    /// No run of this length breaks any of the goals.
    Cleared,
    Broken(Vec<Refuted>),
    Unknown(String),
}

pub struct Runs<'a> {
    system: &'a System,
    subject: Option<Key>,
    solver: Solver,
    path: Path<'a>,
    /// For each step, a literal that asserts the constraints up to it. A run may end at any step.
    alive: Vec<Term>,
    /// For each goal, how many steps it is known to hold for.
    cleared: Vec<usize>,
    /// How many of those were cleared elsewhere. Each attestation says so.
    assumed: Vec<u32>,
    step_bounds: Option<StepBounds<'a>>,
}

impl<'a> Runs<'a> {
    pub fn new(system: &'a System) -> Runs<'a> {
        let solver =
            Solver::for_use(Use::Search, system.terms.count(), Default::default(), !system.terms.has_nonlinear());
        let (solver, path) =
            (solver.instantiating(system.terms.is_quantified(), Purpose::FindingRuns), Path::new(system, true));
        let (cleared, assumed) = (vec![0; system.goals.len()], vec![0; system.goals.len()]);
        Runs { system, subject: None, solver, path, alive: Vec::new(), cleared, assumed, step_bounds: None }
    }

    /// Goes on after the steps that each goal is `assumed` to hold for.
    pub fn of(subject: &'a Subject, assumed: &[u32]) -> Runs<'a> {
        let mut runs = Runs { subject: Some(subject.key), ..Runs::new(subject.system()) };
        for (goal, &steps) in assumed.iter().enumerate().take(runs.cleared.len()) {
            (runs.assumed[goal], runs.cleared[goal]) = (steps, steps as usize);
        }
        runs
    }

    /// Nothing if the runs are not those of a `Subject`.
    pub fn attest_cleared(&self) -> Option<Attestation> {
        let steps = self.assumed.iter().zip(&self.cleared).map(|(&assumed, &cleared)| [assumed, cleared as u32]);
        Some(Attestation { system: self.subject?, attested: Attested::Cleared(steps.collect()) })
    }

    pub fn cleared(&self, goal: usize) -> usize {
        self.cleared[goal]
    }

    /// Accepts a trace from anywhere, if it breaks the goal at the first step that is not cleared.
    pub fn confirm(&self, goal: usize, trace: &Trace) -> Option<Refuted> {
        let steps = self.cleared[goal] + 1;
        let trace = trace.prefix(steps);
        (first_failure(self.system, self.system.goals[goal], &trace) == Some(steps - 1)).then_some(Refuted {
            subject: self.subject,
            goal,
            trace,
            assumed: self.assumed[goal],
        })
    }

    /// Looks one step further for `goals`, which are all cleared equally far.
    pub fn advance(&mut self, goals: &[usize], limit: Duration) -> Outcome {
        let step = self.cleared[goals[0]];
        assert!(goals.iter().all(|&goal| self.cleared[goal] == step));
        while step >= self.alive.len() {
            self.extend();
        }
        let now: Vec<Term> =
            goals.iter().map(|&goal| self.path.at(&mut self.solver.terms, step, self.system.goals[goal])).collect();
        let holds = self.solver.terms.conjoin(&now);
        let fails = self.solver.terms.not(holds);
        self.solver.limit(limit);
        match self.solver.check_with(&[self.alive[step]], fails) {
            Answer::Unknown(why) => Outcome::Unknown(why),
            Answer::Unsat => {
                let learnt = self.solver.terms.implies(self.alive[step], holds);
                self.solver.assert(learnt);
                goals.iter().for_each(|&goal| self.cleared[goal] += 1);
                Outcome::Cleared
            }
            Answer::Sat(model) => {
                let column = |var: usize| self.path.vars[..=step].iter().map(|vars| vars[var]).collect();
                let free: Vec<(usize, Vec<Term>)> = self.system.free_vars().map(|var| (var, column(var))).collect();
                let vars = Vec::from_iter(free.iter().flat_map(|(_, column)| column).copied());
                let model = self.solver.rational_model((&[self.alive[step]], fails), model, &vars);
                self.solver.admit_roots(&model, &vars);
                let Some(trace) = self.solver.trace(&model, step + 1, free.into_iter()) else {
                    return Outcome::Unknown(
                        "the solver's counterexample has an irrational number that is no square root".into(),
                    );
                };
                let broken: Vec<Refuted> = goals.iter().filter_map(|&goal| self.confirm(goal, &trace)).collect();
                if broken.is_empty() {
                    Outcome::Unknown("the solver's counterexample does not replay".into())
                } else {
                    Outcome::Broken(broken)
                }
            }
        }
    }

    /// Takes bounds on the state after one more step, the first time after one step, if the solver confirms them.
    pub fn bound_next_step(&mut self, bounds: StateBounds, limit: Duration) -> bool {
        self.step_bounds.get_or_insert_with(|| StepBounds::new(self.system)).extend(bounds, limit)
    }

    /// Clears the goal's next step with no unrolling, if that step's bounds imply the goal.
    pub fn clear_by_bounds(&mut self, goal: usize, limit: Duration) -> bool {
        let (step, term) = (self.cleared[goal], self.system.goals[goal]);
        let holds = self.step_bounds.as_mut().is_some_and(|step_bounds| step_bounds.implies(step, term, limit));
        self.cleared[goal] += usize::from(holds);
        holds
    }

    /// Clears the steps that the frames are confirmed for, with no unrolling. They say nothing of the first step.
    pub fn clear_by_frames(&mut self, goal: usize, frames: &Frames, limit: Duration) {
        if self.cleared[goal] > 0 {
            let steps = 1 + frames.confirm(self.system, self.system.goals[goal], limit);
            self.cleared[goal] = self.cleared[goal].max(steps);
        }
    }

    fn extend(&mut self) {
        let [equations, constraints] = self.path.extend(&mut self.solver.terms);
        equations.into_iter().for_each(|equation| self.solver.assert(equation));
        let step = self.alive.len();
        if let Some(bounds) = self.step_bounds.as_ref().and_then(|step_bounds| step_bounds.steps().get(step)) {
            let holds = within(&mut self.solver.terms, bounds, |_, var| self.path.vars[step][var]);
            let learnt = self.solver.terms.implies(self.alive.last().copied().unwrap_or(Term::TRUE), holds);
            self.solver.assert(learnt);
        }
        let before = &self.alive[self.alive.len().saturating_sub(1)..];
        let so_far = self.solver.terms.conjoin(&[&constraints, before].concat());
        self.alive.push(if so_far == Term::TRUE { so_far } else { self.solver.switch(so_far) });
    }
}
