//! Bounded model checking with the engines' own solver. It finds counterexamples, and spares Z3 the goals that hold.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, How, Session, logged};
use crate::prove::induction::Unrolling;
use crate::smt::{Answer, Model, TIMED_OUT};

/// A query that is stopped keeps what it has learned, so it need not hold up the other engines for long.
const FIRST_LIMIT: Duration = Duration::from_millis(40);

pub struct UncertifiedBmc {
    path: Unrolling,

    limit: Duration,
}

impl UncertifiedBmc {
    pub fn new(session: &Session) -> UncertifiedBmc {
        UncertifiedBmc { path: Unrolling::exact(&session.system), limit: FIRST_LIMIT }
    }

    /// Says whether the model's run breaks any goal.
    fn offer_witnesses(&mut self, session: &Session, board: &mut Board, model: &Model, step: usize) -> bool {
        let (system, mut goals) = (&session.system, board.provable(session));
        goals.retain(|&goal| !self.path.holds(system, model, step, system.goals[goal]));
        self.path.trace(system, model, step + 1).is_some_and(|run| board.offer_run(system, &goals, &run, How::Solved))
    }
}

impl Engine for UncertifiedBmc {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let (system, goals) = (&session.system, board.provable(session));
        let next = goals.iter().map(|&goal| board.likely_cleared(goal)).min();
        let Some(step) = next.filter(|_| board.uncertified_steps.is_some()) else { return false };
        self.path.constrain_up_to(system, step);
        let terms = session.goal_terms(&goals);
        self.path.solver.limit(self.limit);
        match logged(|_| format!("uncertified, {} steps", step + 1), || self.path.break_one(system, step, &terms, &[]))
        {
            Answer::Unsat => {
                self.path.assume(system, step, &terms);
                board.uncertified_steps = Some(step + 1);
            }
            Answer::Sat(model) if self.offer_witnesses(session, board, &model, step) => {}
            Answer::Unknown(why) if why == TIMED_OUT => self.limit = self.limit * 3 / 2,
            _ => board.uncertified_steps = None,
        }
        true
    }
}
