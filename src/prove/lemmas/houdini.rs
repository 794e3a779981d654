//! Keeps those of some given formulas that are invariants: the repair of an old proof.

use std::time::Duration;

use crate::model::{System, Term};
use crate::prove::induction::{Induction, Unrolling};
use crate::smt::Answer;

/// The largest part of `candidates` that holds by induction over `depth` steps. Nothing if the solver gives up.
pub fn invariants(system: &System, mut candidates: Vec<Term>, depth: usize, limit: Duration) -> Option<Vec<Term>> {
    let mut start = Unrolling::new(system, true, true);
    start.solver.limit(limit);
    for step in 0..=depth {
        start.assume(system, step, &system.constraints);
        loop {
            match start.break_one(system, step, &candidates, &[]) {
                Answer::Unsat => break,
                Answer::Unknown(_) => return None,
                Answer::Sat(model) => {
                    let before = candidates.len();
                    candidates.retain(|&candidate| {
                        let now = start.at(system, step, candidate);
                        start.solver.holds(&model, now)
                    });
                    if candidates.len() == before {
                        return None;
                    }
                }
            }
        }
    }
    Induction::new(system, true).survivors(system, &[], candidates, depth, limit).ok()
}
