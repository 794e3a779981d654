//! Searches the states themselves for a failure.

mod abridge;
mod archive;
mod demands;
mod distance;
mod explorer;
mod guide;

use std::time::Duration;

use self::explorer::Explorer;
use crate::model::System;
use crate::prove::engine::{Board, Engine, How, Instant, Session, logged};

/// The work of each round, in terms computed.
const ROUNDS: [usize; 3] = [16_000_000, 48_000_000, 144_000_000];
const MOST_TARGETS: usize = 6;
const LEAST_GAIN: f64 = 1e-4;
const TURN: Duration = Duration::from_millis(5);

pub struct Exploration<'a> {
    system: &'a System,
    /// The goals that this round has yet to steer towards, and the work for each.
    targets: Vec<usize>,
    work: usize,
    explorer: Option<(usize, Explorer<'a>)>,
    has_come_nearer: bool,
}

impl<'a> Exploration<'a> {
    pub fn new(session: &Session<'a>) -> Exploration<'a> {
        let (targets, work, explorer, has_come_nearer) = Default::default();
        Exploration { system: session.subject.system(), targets, work, explorer, has_come_nearer }
    }
}

impl Engine for Exploration<'_> {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let goals = board.provable(session);
        let round = session.least_effort(&goals, |effort| effort.exploration_rounds) as usize;
        if round >= ROUNDS.len() || goals.is_empty() {
            return false;
        }
        let system = self.system;
        let (target, explorer) = self.explorer.get_or_insert_with(|| {
            if self.targets.is_empty() {
                let in_turn = goals.iter().cycle().skip(round * MOST_TARGETS);
                self.targets = in_turn.take(goals.len().min(MOST_TARGETS)).copied().collect();
                self.work = ROUNDS[round] / self.targets.len();
            }
            let target = self.targets.remove(0);
            (target, Explorer::new(system, target, self.work, round as u64))
        });
        let (deadline, distance) = (Instant::now() + TURN, explorer.archive.least_distance);
        if let Some(trace) = logged(|_| "exploration".into(), || explorer.search(deadline)) {
            board.offer_witness(*target, trace, How::Solved);
        }
        self.has_come_nearer = explorer.archive.least_distance < distance - LEAST_GAIN;
        if explorer.is_spent() || !goals.contains(target) || board.has_witness(*target) {
            self.explorer = None;
            if self.targets.is_empty() {
                session.efforts.iter_mut().for_each(|effort| effort.exploration_rounds = round as u32 + 1);
            }
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.has_come_nearer
    }
}
