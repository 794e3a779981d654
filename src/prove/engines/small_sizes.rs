//! Bounded model checking where each array has a few elements. It gets past the steps that cannot be cleared at all
//! sizes without a lemma.

use std::time::Duration;

use super::{Board, Engine, FIRST_LIMIT};
use crate::prove::induction::Unrolling;
use crate::prove::{How, Session, logged};
use crate::smt::replay::first_failure;
use crate::smt::{Answer, Purpose, TIMED_OUT};

pub struct SmallSizes {
    path: Unrolling,
    /// How many steps have been searched, and how many have their constraints.
    searched: usize,
    constrained: usize,
    limit: Duration,
}

impl SmallSizes {
    pub fn new(session: &Session) -> SmallSizes {
        let mut path = Unrolling::new(&session.system, true, !session.system.terms.has_nonlinear());
        path.solver = path.solver.instantiating(true, Purpose::FindingSmallRuns);
        SmallSizes { path, searched: 0, constrained: 0, limit: FIRST_LIMIT }
    }
}

impl Engine for SmallSizes {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let (system, goals) = (&session.system, board.provable(session));
        let Some(cleared) = goals.iter().map(|&goal| board.runs.cleared(goal)).min() else { return false };
        let step = self.searched.max(cleared);
        if step > 0 && system.memories().next().is_none() {
            return false;
        }
        for earlier in std::mem::replace(&mut self.constrained, step + 1)..=step {
            self.path.assume(system, earlier, &system.constraints);
        }
        let (terms, known) = (session.goal_terms(&goals), goals.len());
        self.path.solver.limit(self.limit);
        match logged(|_| format!("small sizes, {} steps", step + 1), || self.path.break_one(system, step, &terms, &[]))
        {
            Answer::Unknown(why) if why == TIMED_OUT => {
                self.limit *= 2;
                return true;
            }
            Answer::Sat(model) => {
                let trace = self.path.trace(system, &model, step + 1).unwrap_or_default();
                for goal in goals {
                    if let Some(last) = first_failure(system, system.goals[goal], &trace) {
                        board.offer_witness(goal, trace.prefix(last + 1), How::Solved);
                    }
                }
            }
            Answer::Unsat | Answer::Unknown(_) => {}
        }
        // The other goals may fail at this step too.
        self.searched = if board.provable(session).len() < known { step } else { step + 1 };
        true
    }
}
