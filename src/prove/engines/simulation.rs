//! Random runs, ever longer, that may break a goal far deeper than the solver has looked.

use std::time::Duration;

use super::{Board, Engine};
use crate::diagnostic::counted;
use crate::prove::{How, Session, logged, simulate};

const FIRST_EFFORT: usize = 20_000;
const MOST_EFFORT: usize = 10_000_000;

pub struct Simulation {
    /// In terms computed.
    effort: usize,
}

impl Default for Simulation {
    fn default() -> Simulation {
        Simulation { effort: FIRST_EFFORT }
    }
}

impl Engine for Simulation {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        // A longer simulation waits until the solver has had as long.
        if self.effort > MOST_EFFORT || board.started.elapsed() < Duration::from_nanos(self.effort as u64 * 200) {
            return false;
        }
        let simulate = || simulate::counterexamples(&session.system, &session.open, self.effort);
        for (goal, trace) in logged(|_| "simulation".into(), simulate) {
            let steps = counted(trace.steps, "step");
            if board.offer_witness(goal, trace, How::Solved) {
                session.stuck(goal, format!("a run of {steps} breaks it, but shorter ones are not ruled out"));
            }
        }
        self.effort *= 8;
        true
    }
}
