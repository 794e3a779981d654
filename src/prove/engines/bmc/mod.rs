//! Bounded model checking. Its queries are `certify`'s own, so a trace that it finds is known to be shortest.

mod intervals;

use std::mem::take;
use std::time::Duration;

use self::intervals::{IntervalStep, Intervals};
use crate::certify::{Outcome, Runs};
use crate::prove::board::Board;
use crate::prove::board::Engine;
use crate::prove::board::FIRST_LIMIT;
use crate::prove::engines::queue::Queue;
use crate::prove::messages::How;
use crate::prove::session::Session;
use crate::prove::timing::logged;
use crate::running_time::Instant;
use crate::techniques::Technique;

/// Of a goal that is proven within this time, nobody asks how many steps it holds for.
const LEFT_UNCERTIFIED: Duration = Duration::from_millis(300);
const LONGEST_BEFORE_A_VERDICT: Duration = Duration::from_millis(25);
const SLOW_QUERY: Duration = Duration::from_millis(2);
const FEWEST_STEPS_WORTH_INTERVALS: usize = 10;

pub struct Bmc<'a> {
    queue: Queue,
    /// Nothing once the solver has failed to confirm it.
    intervals: Option<Intervals<'a>>,
    steps: Vec<IntervalStep>,
    confirmed_steps: usize,
    is_slow: bool,
    last_query: Duration,
    /// Whether the last turn cleared a step before a witness, with no unrolling.
    has_skipped: bool,
}

impl<'a> Bmc<'a> {
    pub fn new(session: &Session<'a>, runs: &Runs) -> Bmc<'a> {
        let system = session.subject.system();
        let has_intervals = !system.terms.is_quantified() && session.without.allows(Technique::Intervals);
        let intervals = has_intervals.then(|| Intervals::new(system));
        let is_slow = session.open.iter().any(|&goal| runs.cleared(goal) > FEWEST_STEPS_WORTH_INTERVALS);
        Bmc {
            queue: Queue::new(),
            intervals,
            steps: Vec::new(),
            confirmed_steps: 0,
            is_slow,
            last_query: Duration::ZERO,
            has_skipped: false,
        }
    }

    /// The goals that are due another step. Uncertified BMC is quicker for those that may yet be proven.
    fn wanted(&self, session: &Session, board: &Board) -> Vec<usize> {
        let broken = Vec::from_iter(session.open.iter().copied().filter(|&goal| board.has_witness(goal)));
        match board.uncertified_steps {
            None if broken.is_empty() => session.open.clone(),
            None => broken,
            // A witness is to be reported first, and shortened in a job of its own.
            Some(_) if !broken.is_empty() && self.last_query > LONGEST_BEFORE_A_VERDICT => Vec::new(),
            Some(_) if !broken.is_empty() || board.started.elapsed() <= LEFT_UNCERTIFIED => broken,
            Some(uncertified_steps) => {
                // With products, a step that uncertified BMC cannot clear would only time out here too.
                let is_linear = !session.system.terms.has_nonlinear();
                session
                    .open
                    .iter()
                    .copied()
                    .filter(|&goal| is_linear || uncertified_steps > board.runs.cleared(goal))
                    .collect()
            }
        }
    }

    /// Clears the goal's next step by intervals, where they suffice.
    fn skip_step(&mut self, runs: &mut Runs, goal: usize) -> bool {
        let (step, Some(intervals)) = (runs.cleared(goal), self.intervals.as_mut()) else { return false };
        self.steps.extend((self.steps.len()..=step).map(|_| intervals.step()));
        // A job that goes on from an earlier one has not seen the steps before.
        let Some(last) = self.steps[..=step].iter().rposition(|step| step.holds[goal]) else { return false };
        let mut unconfirmed = self.steps[..=last].iter_mut().skip(self.confirmed_steps);
        let is_confirmed = unconfirmed.all(|step| runs.bound_next_step(take(&mut step.after), FIRST_LIMIT))
            && (last < step || runs.clear_by_bounds(goal, FIRST_LIMIT));
        self.confirmed_steps = self.confirmed_steps.max(last + 1);
        if !is_confirmed {
            self.intervals = None;
        }
        is_confirmed && last == step
    }
}

impl Engine for Bmc<'_> {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        self.has_skipped = false;
        let is_due =
            |goal: &usize| board.witnesses.get(goal).filter(|(trace, _)| trace.steps == board.runs.cleared(*goal) + 1);
        let due = session
            .open
            .iter()
            .find_map(|goal| is_due(goal).and_then(|(trace, how)| Some((board.runs.confirm(*goal, trace)?, *how))));
        if let Some((refuted, how)) = due {
            session.refute(&refuted, how);
            return true;
        }
        let wanted = self.wanted(session, board);
        let Some((goals, limit)) = self.queue.next(&wanted, |goal| board.runs.cleared(goal)) else {
            return false;
        };
        let steps = board.runs.cleared(goals[0]) + 1;
        if self.is_slow && goals.iter().filter(|&&goal| self.skip_step(&mut board.runs, goal)).count() > 0 {
            self.has_skipped = board.has_witness(goals[0]);
            return true;
        }
        let started = Instant::now();
        let outcome = logged(|_| format!("bounded, {steps} steps"), || board.runs.advance(&goals, limit));
        self.last_query = started.elapsed();
        self.is_slow |= steps > FEWEST_STEPS_WORTH_INTERVALS && self.last_query > SLOW_QUERY;
        match outcome {
            Outcome::Broken(refuted) => refuted.iter().for_each(|refuted| session.refute(refuted, How::Solved)),
            Outcome::Unknown(why) if self.queue.failed(&goals, &why) => {
                session.stuck(goals[0], format!("the solver gave up: {why}"))
            }
            Outcome::Cleared | Outcome::Unknown(_) => {}
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.has_skipped
    }
}
