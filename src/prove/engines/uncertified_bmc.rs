//! Bounded model checking with the engines' own solver. It finds counterexamples, and spares Z3 the goals that hold.

use std::time::Duration;

use crate::model::interpret::first_failure;
use crate::prove::board::Board;
use crate::prove::board::Engine;
use crate::prove::induction::Unrolling;
use crate::prove::messages::How;
use crate::prove::session::Session;
use crate::prove::timing::logged;
use crate::smt::{Answer, Model, TIMED_OUT};

/// A query that is stopped keeps what it has learned, so it need not hold up the other engines for long.
const FIRST_LIMIT: Duration = Duration::from_millis(40);

pub struct UncertifiedBmc {
    path: Unrolling,
    /// How many steps have their constraints.
    constrained: usize,
    limit: Duration,
}

impl UncertifiedBmc {
    pub fn new(session: &Session) -> UncertifiedBmc {
        let path = Unrolling::new(&session.system, true, !session.system.terms.has_nonlinear());
        UncertifiedBmc { path, constrained: 0, limit: FIRST_LIMIT }
    }

    /// Says whether the model's run breaks any goal.
    fn offer_witnesses(&mut self, session: &Session, board: &mut Board, model: &Model, step: usize) -> bool {
        let (system, mut has_broken) = (&session.system, false);
        let Some(trace) = self.path.trace(system, model, step + 1) else { return false };
        for goal in board.provable(session) {
            let now = self.path.at(system, step, system.goals[goal]);
            if !self.path.solver.holds(model, now)
                && let Some(last) = first_failure(system, system.goals[goal], &trace)
            {
                board.offer_witness(goal, trace.prefix(last + 1), How::Solved);
                has_broken = true;
            }
        }
        has_broken
    }
}

impl Engine for UncertifiedBmc {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let (system, goals) = (&session.system, board.provable(session));
        let next = goals.iter().map(|&goal| board.likely_cleared(goal)).min();
        let Some(step) = next.filter(|_| board.uncertified_steps.is_some()) else { return false };
        for earlier in std::mem::replace(&mut self.constrained, step + 1)..=step {
            self.path.assume(system, earlier, &system.constraints);
        }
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
