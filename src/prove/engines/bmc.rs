//! Bounded model checking. Its queries are `certify`'s own, so a trace that it finds is known to be shortest.

use std::mem::take;
use std::time::{Duration, Instant};

use super::queue::Queue;
use super::{Board, Engine, FIRST_LIMIT};
use crate::certify::{Outcome, Runs, Subject};
use crate::prove::intervals::{IntervalStep, Intervals};
use crate::prove::{How, Session, logged};

const SLOW_QUERY: Duration = Duration::from_millis(2);
const FEWEST_STEPS_WORTH_INTERVALS: usize = 10;

pub struct Bmc<'a> {
    runs: Runs<'a>,
    queue: Queue,
    /// Nothing once the solver has failed to confirm it.
    intervals: Option<Intervals<'a>>,
    steps: Vec<IntervalStep>,
    confirmed_steps: usize,
    is_slow: bool,
}

impl<'a> Bmc<'a> {
    pub fn new(subject: &'a Subject) -> Bmc<'a> {
        let (runs, intervals) = (Runs::of(subject), Some(Intervals::new(subject.system())));
        Bmc { runs, queue: Queue::new(), intervals, steps: Vec::new(), confirmed_steps: 0, is_slow: false }
    }

    /// Clears the goal's next step by intervals, where they suffice.
    fn skip_step(&mut self, goal: usize) -> bool {
        let (step, Some(intervals)) = (self.runs.cleared(goal), self.intervals.as_mut()) else { return false };
        self.steps.extend((self.steps.len()..=step).map(|_| intervals.step()));
        if !self.steps[step].holds[goal] {
            return false;
        }
        let mut unconfirmed = self.steps[..=step].iter_mut().skip(self.confirmed_steps);
        let is_cleared = unconfirmed.all(|step| self.runs.bound_next_step(take(&mut step.after), FIRST_LIMIT))
            && self.runs.clear_by_bounds(goal, FIRST_LIMIT);
        self.confirmed_steps = self.confirmed_steps.max(step + 1);
        if !is_cleared {
            self.intervals = None;
        }
        is_cleared
    }
}

impl Engine for Bmc<'_> {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let is_due =
            |goal: &usize| board.witnesses.get(goal).filter(|(trace, _)| trace.steps == self.runs.cleared(*goal) + 1);
        let due = session
            .open
            .iter()
            .find_map(|goal| is_due(goal).and_then(|(trace, how)| Some((self.runs.confirm(*goal, trace)?, *how))));
        if let Some((refuted, how)) = due {
            session.refute(&refuted, how);
            return true;
        }
        let Some((goals, limit)) = self.queue.next(&session.open, |goal| self.runs.cleared(goal)) else { return false };
        let skipped: Vec<usize> = goals.iter().copied().filter(|&goal| self.is_slow && self.skip_step(goal)).collect();
        if !skipped.is_empty() {
            for goal in skipped {
                board.cleared[goal] += 1;
            }
            return true;
        }
        let (steps, started) = (board.cleared[goals[0]] + 1, Instant::now());
        let outcome = logged(|_| format!("bounded, {steps} steps"), || self.runs.advance(&goals, limit));
        self.is_slow |= steps > FEWEST_STEPS_WORTH_INTERVALS && started.elapsed() > SLOW_QUERY;
        match outcome {
            Outcome::Cleared => goals.iter().for_each(|&goal| board.cleared[goal] += 1),
            Outcome::Broken(refuted) => refuted.iter().for_each(|refuted| session.refute(refuted, How::Solved)),
            Outcome::Unknown(why) if self.queue.failed(&goals, &why) => {
                session.stuck(goals[0], format!("the solver gave up: {why}"))
            }
            Outcome::Unknown(_) => {}
        }
        true
    }
}
