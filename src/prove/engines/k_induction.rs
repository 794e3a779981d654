//! k-induction under the lemmas known so far, to the depth that bounded model checking has cleared.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, Instant, Session, logged};
use crate::prove::engines::queue::Queue;
use crate::prove::induction::Induction;

/// For each try at certifying goals whose first steps are not cleared. If they fail there, it may never end.
const LIMITS_ON_A_GUESS: [Duration; 3] = [Duration::from_millis(700), Duration::from_secs(3), Duration::from_secs(10)];

pub struct KInduction {
    induction: Induction,
    linearize: bool,
    queue: Queue,
    depth: usize,
    /// Where an earlier run stopped. It is next, after one try with today's lemmas.
    resumed_depth: usize,
    /// The goals that are tried at this depth, and how many lemmas there were.
    tried: Vec<usize>,
    lemmas: usize,
    /// How many guesses have run out of time.
    slow_guesses: usize,
}

impl KInduction {
    pub fn new(session: &Session, linearize: bool) -> KInduction {
        let (system, (queue, tried, lemmas, slow_guesses)) = (&session.system, Default::default());
        let (induction, depth) = (Induction::new(system, linearize), usize::from(system.memories().next().is_some()));
        let resumed_depth = session.least_effort(&session.open, |effort| effort.induction_depth) as usize;
        KInduction { induction, linearize, queue, depth, resumed_depth, tried, lemmas, slow_guesses }
    }

    /// Says whether the goals are to be tried again with more time, once the engines that find failures have had theirs.
    fn conclude(&mut self, proven: &[usize], session: &mut Session, board: &Board) -> bool {
        let engine = if session.lemmas.is_empty() { "k-induction" } else { "k-induction with lemmas" };
        if proven.iter().all(|&goal| board.likely_cleared(goal) > self.depth) {
            session.conclude(proven, &[], self.depth, engine).ok();
            return false;
        }
        let (started, limit) = (Instant::now(), LIMITS_ON_A_GUESS[self.slow_guesses]);
        let is_slow =
            session.conclude_within(limit, proven, &[], self.depth, engine).is_err() && started.elapsed() >= limit;
        let has_another_try = is_slow && self.slow_guesses + 1 < LIMITS_ON_A_GUESS.len();
        self.slow_guesses += usize::from(has_another_try);
        has_another_try
    }
}

impl Engine for KInduction {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        // New lemmas often make a short induction do, which is also the cheapest to certify.
        if session.lemmas.len() > self.lemmas {
            self.depth = self.depth.max(1);
            if self.depth > 1 {
                (self.induction, self.depth) = (Induction::new(&session.system, self.linearize), 1);
            }
            (self.tried, self.lemmas) = (Vec::new(), session.lemmas.len());
        }
        let mut untried = board.provable(session);
        untried.retain(|goal| !self.queue.given_up.contains(goal));
        if !untried.is_empty() && untried.iter().all(|goal| self.tried.contains(goal)) {
            self.depth = (self.depth + 1 + self.depth / 4).max(std::mem::take(&mut self.resumed_depth));
            self.tried.clear();
            untried.iter().for_each(|&goal| session.efforts[goal].induction_depth = self.depth as u32);
        }
        if self.tried.is_empty() {
            self.queue.reunite();
        }
        untried.retain(|goal| !self.tried.contains(goal));
        // With quantifiers, even the first steps may need the lemmas.
        let is_worth_a_try =
            session.is_quantified() && self.depth <= 1 && !session.lemmas.is_empty() && !board.awaits_small_runs;
        let based = |goal: &usize| is_worth_a_try || board.likely_cleared(*goal) > self.depth;
        if !untried.iter().any(based) {
            return false;
        }
        self.tried.extend(untried.extract_if(.., |goal| !based(goal)));
        let Some((goals, limit)) = self.queue.next(&untried, |_| 0) else { return false };
        let (system, terms) = (&session.system, session.goal_terms(&goals));
        let survivors = || self.induction.within(limit).survivors(system, &session.lemmas, terms, self.depth);
        match logged(|_| format!("induction over {} with {} lemmas", self.depth, session.lemmas.len()), survivors) {
            Ok(kept) => {
                let proven = Vec::from_iter(goals.iter().copied().filter(|&goal| kept.contains(&system.goals[goal])));
                if proven.is_empty() || !self.conclude(&proven, session, board) {
                    self.tried.extend(goals);
                }
            }
            Err(why) => {
                self.queue.failed(&goals, &why);
                self.tried.extend(goals.first());
            }
        }
        true
    }
}
