//! Replays a unit's traces, each at the cost of its own cone.
//!
//! The constraints that share no stream with a trace or its goal see only variables at rest, so one run checks them for
//! all traces.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use crate::model::localize::Localizer;
use crate::model::slice::{Slicer, outward};
use crate::model::{System, Term, Trace};
use crate::running_time::is_overdue;
use crate::smt::replay::machine;

/// With more, each trace lists only those of its own cone.
const MOST_LISTED_AT_REST: usize = 256;

pub struct Replayer {
    localizer: Localizer,
    var_terms: FxHashMap<u64, Term>,
    /// How many steps have been run with all variables at rest, and each constraint that is broken there with its step.
    at_rest: RefCell<(usize, Vec<(Term, usize)>)>,
}

/// For each of the system's goals that the run breaks while the constraints hold, its place and the step. A run that is
/// out of time breaks no more.
fn failures(system: &System, trace: &Trace) -> Vec<(usize, usize)> {
    let mut machine = machine(system, &[&system.constraints[..], &system.goals].concat());
    let (mut unbroken, mut failures) = (Vec::from_iter(0..system.goals.len()), Vec::new());
    for step in 0..trace.steps {
        machine.choose(trace, step);
        if unbroken.is_empty() || is_overdue() || !machine.evaluate() {
            break;
        }
        let ended = unbroken.extract_if(.., |at| !machine.holds(system.goals[*at]));
        failures.extend(ended.filter(|&at| machine.fails(system.goals[at])).map(|at| (at, step)));
        machine.advance();
    }
    failures
}

impl Replayer {
    pub fn new(system: &System, labels: &[u64]) -> Replayer {
        let var_terms = system.terms.all().filter_map(|term| Some((system.terms.as_var(term)? as u64, term))).collect();
        Replayer { localizer: Localizer::new(system, labels), var_terms, at_rest: RefCell::default() }
    }

    /// The constraints that may not hold for so many steps at rest.
    fn broken_at_rest(&self, system: &System, steps: usize) -> Vec<Term> {
        let (known, broken) = &mut *self.at_rest.borrow_mut();
        if *known < steps && !system.constraints.is_empty() {
            (*known, *broken) = (steps.max(2 * *known), Vec::new());
            let (mut machine, mut kept) = (machine(system, &system.constraints), system.constraints.clone());
            machine.choose(&Trace { steps: 1, ..Trace::default() }.resting_at(&self.localizer.resting), 0);
            for step in 0..*known {
                let is_late = is_overdue();
                if kept.is_empty() {
                    break;
                }
                machine.evaluate();
                broken.extend(kept.extract_if(.., |own| is_late || !machine.holds(*own)).map(|own| (own, step)));
                machine.advance();
            }
        }
        broken.iter().filter(|(_, step)| *step < steps).map(|(constraint, _)| *constraint).collect()
    }

    /// For each of the goals that the trace breaks while all constraints hold, its place and the run up to there, by the
    /// numbers of the variables.
    pub fn replay(&self, (system, slicer): (&System, &Slicer), goals: &[Term], trace: &Trace) -> Vec<(usize, Trace)> {
        let numbered = self.localizer.numbered(trace);
        let mut roots = [goals, &Vec::from_iter(numbered.columns.keys().map(|var| self.var_terms[var]))].concat();
        if !trace.points.is_empty() {
            roots.extend(&system.constraints);
        } else if slicer.related_constraints(system, &roots).len() < slicer.constraint_count() {
            roots.extend(self.broken_at_rest(system, trace.steps));
        }
        let Some((mut cone, run, vars)) = self.localizer.in_cone((system, slicer), &roots, numbered) else {
            return Vec::new();
        };
        cone.goals.truncate(goals.len());
        let resting = Some(&self.localizer.resting).filter(|all| all.len() <= MOST_LISTED_AT_REST);
        let up_to = |step: usize| outward(&run.prefix(step + 1), &vars).resting_at(resting.into_iter().flatten());
        failures(&cone, &run).into_iter().map(|(at, step)| (at, up_to(step))).collect()
    }
}
