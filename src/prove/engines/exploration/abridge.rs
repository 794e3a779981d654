//! Cuts out the stretches of a long counterexample that it does not need.

use crate::model::{Machine, System, Term, Trace};

/// In terms computed.
const WORK: usize = 12_000_000;

fn without(trace: &Trace, steps: std::ops::Range<usize>) -> Trace {
    let mut shorter = Trace { steps: trace.steps - steps.len(), ..trace.clone() };
    shorter.columns.values_mut().for_each(|column| drop(column.drain(steps.clone())));
    shorter
}

pub fn abridge(system: &System, goal: Term, mut trace: Trace) -> Trace {
    let mut machine = Machine::observing(system, &[system.constraints.as_slice(), &[goal]].concat());
    let (mut steps_left, mut stretch) = (WORK / system.terms.count(), trace.steps / 2);
    while stretch > 0 {
        let mut start = 0;
        while start + stretch < trace.steps {
            let Some(left) = steps_left.checked_sub(trace.steps) else { return trace };
            steps_left = left;
            let shorter = without(&trace, start..start + stretch);
            match machine.first_failure(goal, &shorter) {
                Some(last) => trace = shorter.prefix(last + 1),
                None => start += stretch,
            }
        }
        stretch /= 2;
    }
    trace
}
