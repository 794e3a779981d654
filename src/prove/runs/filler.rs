//! Any run of a given length. It fills in the streams that a counterexample of one cone leaves out.

use crate::model::{System, Trace};
use crate::prove::induction::Unrolling;
use crate::smt::{Answer, Purpose};

pub fn any_run(mut system: System, steps: usize) -> Option<Trace> {
    let free = Vec::from_iter(system.free_vars());
    let terms = Vec::from_iter(free.iter().map(|&var| system.var(var)));
    let mut path = Unrolling::new(&system, true, !system.terms.has_nonlinear());
    path.solver = path.solver.instantiating(system.terms.is_quantified(), Purpose::FindingRuns);
    for step in 0..steps {
        path.assume(&system, step, &system.constraints);
    }
    let mut column = |term| Vec::from_iter((0..steps).map(|step| path.at(&system, step, term)));
    let columns = Vec::from_iter(free.into_iter().zip(terms).map(|(var, term)| (var, column(term))));
    let Answer::Sat(model) = path.solver.check(&[]) else { return None };
    path.solver.trace(&model, steps, columns.into_iter())
}
