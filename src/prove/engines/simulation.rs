//! Random runs, ever longer, that may break a goal far deeper than the solver has looked.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, How, Session, logged};
use crate::prove::runs::simulate;

/// The work of each round, in terms computed.
const ROUNDS: [usize; 3] = [20_000, 160_000, 1_280_000];

#[derive(Default)]
pub struct Simulation {
    round: usize,
}

impl Engine for Simulation {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        // A longer simulation waits until the solver has had as long.
        let is_due = |work: &&usize| board.started.elapsed() >= Duration::from_nanos(**work as u64 * 200);
        let Some(&work) = ROUNDS.get(self.round).filter(is_due) else { return false };
        let simulate = || simulate::counterexamples(&session.system, &session.goal_terms(&session.open), work);
        for (at, trace) in logged(|_| "simulation".into(), simulate) {
            board.offer_witness(session.open[at], trace, How::Solved);
        }
        self.round += 1;
        true
    }
}
