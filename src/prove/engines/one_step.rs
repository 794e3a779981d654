//! Proves the goals of a nonlinear system that hold in any state, or after any step. Such queries are far cheaper
//! than those of an unrolling, and cheaper for one goal than for several.

use std::collections::VecDeque;

use crate::prove::board::Board;
use crate::prove::board::Engine;
use crate::prove::board::FIRST_LIMIT;
use crate::prove::induction::Induction;
use crate::prove::session::Session;
use crate::prove::timing::logged;

pub struct OneStep {
    /// Each goal with a depth of induction.
    untried: VecDeque<(usize, usize)>,
}

impl OneStep {
    pub fn new(session: &Session) -> OneStep {
        let depths = if session.least_effort(&session.open, |effort| effort.induction_depth) > 2 { 0..0 } else { 0..2 };
        OneStep { untried: depths.flat_map(|depth| session.open.iter().map(move |&goal| (goal, depth))).collect() }
    }
}

impl Engine for OneStep {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let provable = board.provable(session);
        self.untried.retain(|(goal, _)| provable.contains(goal));
        let Some((goal, depth)) = self.untried.pop_front() else { return false };
        let (system, term) = (&session.system, session.system.goals[goal]);
        let survivors = || Induction::new(system, false).survivors(system, &[], vec![term], depth, FIRST_LIMIT);
        if logged(|_| format!("goal {goal} alone, over {depth}"), survivors).is_ok_and(|kept| !kept.is_empty()) {
            session.conclude_alone(goal, depth, "k-induction", FIRST_LIMIT * 4).ok();
        }
        true
    }
}
