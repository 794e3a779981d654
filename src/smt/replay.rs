//! The interpreter, with Z3 for the quantifiers that it cannot compute. Those have no unknowns left in them.

use std::time::Duration;

use super::grounding::Grounding;
use super::z3_solver::Z3Solver;
use crate::model::evaluate::Finding;
use crate::model::interpret::Machine;
use crate::model::{Sort, System, Term, Terms, Trace, Value};

const LIMIT: Duration = Duration::from_secs(2);

pub fn decide_closed(terms: &Terms, body: Term, sort: Sort) -> Option<Finding> {
    let (mut own, mut grounding) = (Terms::default(), Grounding::default());
    let (body, var) = (own.import(terms, body, &mut Vec::new(), &mut Terms::var), own.fresh(sort));
    if own.all().any(|term| own.as_recurrence(term).is_some()) {
        return None;
    }
    let holds = own.instantiate(body, &[var]);
    let holds = grounding.ground(&mut own, holds);
    let (fails, (definitions, is_complete)) = (own.not(holds), grounding.definitions(&mut own));
    let (mut z3, _meter) = (Z3Solver::for_quantifiers(), super::Meter::start());
    for fact in definitions.into_iter().chain([fails]) {
        z3.assert(&own, fact);
    }
    if !is_complete.then(|| z3.decide(&own, &[], LIMIT))?.ok()? {
        return Some(Finding::Holds);
    }
    // Where it fails is only a hint, which an irrational number cannot be.
    Some(Finding::FailsAt(z3.model().and_then(|model| z3.value(&own, &model, var)).unwrap_or(Value::Small(0))))
}

/// A machine that computes only what `roots` depend on.
pub fn machine<'a>(system: &'a System, roots: &[Term]) -> Machine<'a> {
    Machine::observing(system, roots).asking(decide_closed)
}

/// The first step at which `goal` fails on `trace`, if the constraints hold until then.
pub fn first_failure(system: &System, goal: Term, trace: &Trace) -> Option<usize> {
    machine(system, &[system.constraints.as_slice(), &[goal]].concat()).first_failure(goal, trace)
}

/// For a trace from elsewhere. A forged one must not hold up the process that keeps the time limits.
pub fn is_affordable(system: &System, trace: &Trace) -> bool {
    const MOST_TERMS_COMPUTED: usize = 500_000_000;
    trace.steps.saturating_mul(system.terms.count()) <= MOST_TERMS_COMPUTED
}
