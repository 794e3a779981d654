//! Bounded model checking. Its queries are `certify`'s own, so a trace that it finds is known to be shortest.

use std::time::Duration;

use crate::certify::Outcome;
use crate::prove::engine::{Board, Engine, Finding, How, Instant, Session, logged};
use crate::prove::engines::queue::Queue;

/// Of a goal that is proven within this time, nobody asks how many steps it holds for.
const LEFT_UNCERTIFIED: Duration = Duration::from_millis(300);
const LONGEST_BEFORE_A_VERDICT: Duration = Duration::from_millis(25);

#[derive(Default)]
pub struct Bmc {
    queue: Queue,
    last_query: Duration,
}

impl Bmc {
    /// The goals that are due another step. Uncertified BMC is quicker for those that may yet be proven.
    fn wanted(&self, session: &Session, board: &Board) -> Vec<usize> {
        let broken = Vec::from_iter(session.open.iter().copied().filter(|&goal| board.has_witness(goal)));
        match board.uncertified_steps {
            None if broken.is_empty() => session.open.clone(),
            None => broken,
            // A witness is to be reported first, and shortened in a job of its own.
            Some(_) if !broken.is_empty() && self.last_query > LONGEST_BEFORE_A_VERDICT => Vec::new(),
            Some(_) if !broken.is_empty() || board.started.elapsed() <= LEFT_UNCERTIFIED => broken,
            Some(_) if !session.system.terms.has_nonlinear() => session.open.clone(),
            // With products, a step that uncertified BMC cannot clear would only time out here too.
            Some(steps) => session.open.iter().copied().filter(|&goal| steps > board.runs.cleared(goal)).collect(),
        }
    }
}

impl Engine for Bmc {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let shortest = |&goal: &usize| {
            let (trace, how) = board.witnesses.get(&goal).filter(|own| own.0.steps == board.runs.cleared(goal) + 1)?;
            Some((board.runs.confirm(goal, trace)?, *how))
        };
        if let Some((refuted, how)) = session.open.iter().find_map(shortest) {
            session.refute(&refuted, how);
            return true;
        }
        let wanted = self.wanted(session, board);
        let Some((goals, limit)) = self.queue.next(&wanted, |goal| board.runs.cleared(goal)) else { return false };
        let (steps, started) = (board.runs.cleared(goals[0]) + 1, Instant::now());
        let outcome = logged(|_| format!("bounded, {steps} steps"), || board.runs.advance(&goals, limit));
        self.last_query = started.elapsed();
        match outcome {
            Outcome::Broken(refuted) => refuted.iter().for_each(|refuted| session.refute(refuted, How::Solved)),
            Outcome::Unknown(why) if self.queue.failed(&goals, &why) => {
                session.tell(Finding::Stuck(goals[0] as u32, format!("the solver gave up: {why}")))
            }
            Outcome::Cleared | Outcome::Unknown(_) => {}
        }
        true
    }
}
