//! Bounded model checking where each array has a few elements. It gets past the steps that cannot be cleared at all
//! sizes without a lemma. Sizes deepen along with steps, so neither starves the other.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, FIRST_LIMIT, How, Instant, Session, logged};
use crate::prove::induction::Unrolling;
use crate::smt::{Answer, Purpose, TIMED_OUT};

/// The largest key or size of each sweep.
const MAGNITUDES: [i64; 5] = [3, 4, 8, 16, 64];

/// So many sweeps get their first turn, within so much time, before a proof is tried of what may fail at once.
const QUICK_SWEEPS: (usize, Duration) = (3, Duration::from_millis(500));

/// Goes through the steps with one bound on sizes.
struct Sweep {
    magnitude: i64,
    path: Unrolling,
    /// How many steps have been searched.
    searched: usize,
    limit: Duration,
    used: Duration,
    /// Whether it has passed a step that larger sizes may fail at.
    has_left_a_step: bool,
}

impl Sweep {
    fn new(session: &Session, magnitude: i64) -> Sweep {
        let mut path = Unrolling::exact(&session.system);
        path.solver = path.solver.instantiating(true, Purpose::FindingSmallRuns { magnitude });
        Sweep { magnitude, path, searched: 0, limit: FIRST_LIMIT, used: Duration::ZERO, has_left_a_step: false }
    }

    fn search(&mut self, step: usize, session: &Session, board: &mut Board) {
        let (system, goals) = (&session.system, board.provable(session));
        self.path.constrain_up_to(system, step);
        let (terms, known) = (session.goal_terms(&goals), goals.len());
        self.path.solver.limit(self.limit);
        let what = |_: &_| format!("sizes up to {}, {} steps", self.magnitude, step + 1);
        match logged(what, || self.path.break_one(system, step, &terms, &[])) {
            Answer::Unknown(why) if why == TIMED_OUT => return self.limit *= 2,
            Answer::Sat(model) => {
                let trace = self.path.trace(system, &model, step + 1).unwrap_or_default();
                board.offer_run(system, &goals, &trace, How::Solved);
            }
            Answer::Unsat => {}
            Answer::Unknown(_) => self.has_left_a_step = true,
        }
        // The other goals may fail at this step too.
        self.searched = if board.provable(session).len() < known { step } else { step + 1 };
    }
}

pub struct SmallSizes {
    sweeps: Vec<Sweep>,
}

impl SmallSizes {
    pub fn new(session: &Session) -> SmallSizes {
        SmallSizes { sweeps: vec![Sweep::new(session, MAGNITUDES[0])] }
    }

    fn has_quick_sweeps_left(&self) -> bool {
        let (count, limit) = QUICK_SWEEPS;
        let leads_on = |largest: &Sweep| largest.has_left_a_step && self.sweeps.len() < count;
        let is_due =
            self.sweeps.iter().take(count).any(|own| own.searched == 0) || self.sweeps.last().is_some_and(leads_on);
        is_due && self.sweeps.iter().map(|own| own.used).sum::<Duration>() < limit
    }
}

impl Engine for SmallSizes {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        board.awaits_small_runs = false;
        let goals = board.provable(session);
        let Some(cleared) = goals.iter().map(|&goal| board.runs.cleared(goal)).min() else { return false };
        if self.sweeps.last().is_some_and(|largest| largest.has_left_a_step) {
            self.sweeps.extend(MAGNITUDES.get(self.sweeps.len()).map(|&magnitude| Sweep::new(session, magnitude)));
        }
        let has_memories = session.system.memories().next().is_some();
        let unfinished =
            (0u32..).zip(&mut self.sweeps).filter(|(_, own)| has_memories || own.searched.max(cleared) == 0);
        // Each sweep has half the time of the one before it.
        let Some((_, sweep)) = unfinished.min_by_key(|(rank, own)| own.used * (1 << *rank)) else { return false };
        let started = Instant::now();
        sweep.search(sweep.searched.max(cleared), session, board);
        sweep.used += started.elapsed();
        board.awaits_small_runs = self.has_quick_sweeps_left();
        true
    }
}
