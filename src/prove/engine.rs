//! What an engine is, what it works with, and what the engines of one worker tell each other.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::certify::{Runs, Subject};
use crate::model::{System, Trace};
pub use crate::prove::messages::{Finding, How, Order};
pub use crate::prove::session::Session;
use crate::smt::replay::first_failure;

pub use crate::running_time::{Instant, logged};

/// The time that a query gets at its first try.
pub const FIRST_LIMIT: Duration = Duration::from_millis(250);

pub trait Engine {
    /// Says whether there was anything to do.
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool;

    /// Whether its last turn was so useful that the time is not counted.
    fn is_paying(&self) -> bool {
        false
    }
}

/// What the engines tell each other about the goals.
pub struct Board<'a> {
    /// Counterexamples that may not be the shortest, and how they were come by.
    pub witnesses: FxHashMap<usize, (Trace, How)>,
    /// Knows how many steps each goal holds for.
    pub runs: Runs<'a>,
    /// How many steps uncertified BMC has found no failure in. Nothing while that engine does not run.
    pub uncertified_steps: Option<usize>,
    /// Whether the quick sweeps over small sizes are still to come.
    pub awaits_small_runs: bool,
    pub started: Instant,
}

impl<'a> Board<'a> {
    pub fn new(subject: &'a Subject, cleared: &[u32]) -> Board<'a> {
        let (witnesses, runs) = (FxHashMap::default(), Runs::of(subject, cleared));
        Board { witnesses, runs, uncertified_steps: None, awaits_small_runs: false, started: Instant::now() }
    }

    /// For a goal with no witness. It is not certified.
    pub fn likely_cleared(&self, goal: usize) -> usize {
        self.runs.cleared(goal).max(self.uncertified_steps.unwrap_or(0))
    }

    pub fn has_witness(&self, goal: usize) -> bool {
        self.witnesses.contains_key(&goal)
    }

    pub fn witness_steps(&self, goal: usize) -> Option<usize> {
        self.witnesses.get(&goal).map(|(trace, _)| trace.steps)
    }

    /// The open goals that no run is known to break.
    pub fn provable(&self, session: &Session) -> Vec<usize> {
        session.open.iter().copied().filter(|goal| !self.witnesses.contains_key(goal)).collect()
    }

    /// Makes a witness of the run for each of these goals that it breaks, and says whether there is one.
    pub fn offer_run(&mut self, system: &System, goals: &[usize], run: &Trace, how: How) -> bool {
        let failure = |&goal: &usize| Some((goal, first_failure(system, system.goals[goal], run)?));
        goals.iter().filter_map(failure).map(|(goal, last)| self.offer_witness(goal, run.prefix(last + 1), how)).count()
            > 0
    }

    /// Keeps the trace if it is the shortest so far.
    pub fn offer_witness(&mut self, goal: usize, trace: Trace, how: How) {
        if self.witnesses.get(&goal).is_none_or(|(known, _)| known.steps > trace.steps) {
            self.witnesses.insert(goal, (trace, how));
        }
    }
}
