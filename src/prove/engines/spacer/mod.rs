//! Spacer cannot be paused, so it runs in rounds that grow, each with other settings.

pub mod queries;

use std::time::Duration;

use self::queries::{SETTINGS, invariant};
use crate::prove::engine::{Board, Engine, Finding, Session};
use crate::prove::messages::Lane;
use crate::smt::Reachability;

const FIRST_LIMIT: Duration = Duration::from_millis(600);
/// Each round is half as long again as the one before, so this is days.
const MOST_ROUNDS: u32 = 32;

pub struct SpacerRounds {
    first_setting: usize,
    /// The goals that it has found a failure of, which may be no run.
    hopeless: Vec<usize>,
}

fn limit(round: u32) -> Duration {
    FIRST_LIMIT.mul_f64(1.5f64.powi(round as i32))
}

/// The time of the rounds that each open goal has had.
pub fn spent(session: &Session) -> Duration {
    (0..session.least_effort(&session.open, |effort| effort.spacer_rounds)).map(limit).sum()
}

impl SpacerRounds {
    pub fn new(lane: Lane) -> SpacerRounds {
        let first_setting = if let Lane::Reachability(own) | Lane::Spacer(own) = lane { own } else { 0 };
        SpacerRounds { first_setting: first_setting as usize, hopeless: Vec::new() }
    }
}

impl Engine for SpacerRounds {
    /// Gives a round to the goal that has had the fewest.
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let rounds = board.provable(session).into_iter().map(|goal| (session.efforts[goal].spacer_rounds, goal));
        let next = rounds.filter(|(round, goal)| *round < MOST_ROUNDS && !self.hopeless.contains(goal)).min();
        let Some((round, goal)) = next else { return false };
        let options = SETTINGS[(self.first_setting + round as usize) % SETTINGS.len()];
        let term = session.system.goals[goal];
        match invariant(&mut session.system, &session.lemmas, term, options, limit(round)) {
            Ok(lemmas) => {
                // Spacer has no formula for a state that plainly cannot be reached. Then only a first step can.
                let only_first = [session.system.first()];
                if session.conclude(&[goal], &lemmas, 1, "Spacer").is_err() {
                    session.conclude(&[goal], &only_first, 1, "Spacer").ok();
                }
            }
            Err(Reachability::Unsafe) => self.hopeless.push(goal),
            Err(_) => {}
        }
        session.efforts[goal].spacer_rounds += 1;
        if session.open.contains(&goal) && !self.hopeless.contains(&goal) {
            session.tell(Finding::Checkpoint(session.efforts.clone()));
        }
        true
    }
}
