//! Finds the calls whose summaries a counterexample needs: it remains if all others do as in a real run.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::{System, Term, Trace};
use crate::prove::induction::Unrolling;
use crate::prove::summaries::projection::Suspects;
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(100);

#[derive(Clone, Serialize, Deserialize)]
pub struct Isolated {
    /// The places of the calls.
    pub culprits: Vec<usize>,
    pub counterexample: cache_format::Trace,
}

/// That the goal terms at these places have the values of `real`, up to the `last` step.
fn pin(path: &mut Unrolling, system: &System, places: std::ops::Range<usize>, real: &Trace, last: usize) -> Term {
    let mut equations = Vec::new();
    for place in places {
        for (step, value) in real.columns.get(&(place as u64)).into_iter().flatten().enumerate().take(last + 1) {
            let output = path.at(system, step, system.goals[place]);
            let value = path.solver.terms.constant(value.clone(), path.solver.terms.sort(output));
            equations.push(path.solver.terms.equal(output, value));
        }
    }
    let all = path.solver.terms.conjoin(&equations);
    path.solver.switch(all)
}

/// `real` has the calls' outputs, by their places among the goal terms. Nothing if no counterexample is as short.
pub fn isolate(system: &System, suspects: &Suspects, real: &Trace) -> Option<Isolated> {
    let (mut path, goals) = (Unrolling::new(system, true, true), system.goals.get(..suspects.goals)?);
    path.solver.limit(LIMIT);
    let (last, mut model) = (0..real.steps).find_map(|step| {
        path.assume(system, step, &system.constraints);
        if let Answer::Sat(model) = path.break_one(system, step, goals, &[]) { Some((step, model)) } else { None }
    })?;
    let (mut pins, mut culprits) = (Vec::new(), Vec::new());
    for (call, outputs) in suspects.outputs().enumerate() {
        pins.push(pin(&mut path, system, outputs, real, last));
        match path.break_one(system, last, goals, &pins) {
            Answer::Sat(closer) => model = closer,
            _ => {
                pins.pop();
                culprits.push(call);
            }
        }
    }
    Some(Isolated { culprits, counterexample: path.trace(system, &model, last + 1)?.encode() })
}
