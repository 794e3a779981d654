//! Searches the states themselves for a failure, once random runs have found none.

mod abridge;
mod archive;
mod demands;
mod distance;
mod explorer;
mod guide;

use std::time::Duration;

use self::explorer::Explorer;
use crate::model::System;
use crate::prove::board::Board;
use crate::prove::board::Engine;
use crate::prove::engines::simulation::ROUNDS as SIMULATIONS;
use crate::prove::messages::How;
use crate::prove::session::Session;
use crate::prove::timing::logged;
use crate::running_time::Instant;
use crate::techniques::Technique;

/// The work of each round, in terms computed. Each counts as a simulation.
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
        Exploration {
            system: session.subject.system(),
            targets: Vec::new(),
            work: 0,
            explorer: None,
            has_come_nearer: false,
        }
    }
}

impl Engine for Exploration<'_> {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let goals = board.provable(session);
        let skipped = if session.without.allows(Technique::Simulation) { 0 } else { SIMULATIONS.len() as u32 };
        let simulations = session.least_effort(&goals, |effort| effort.simulations).max(skipped);
        let Some(round) = (simulations as usize)
            .checked_sub(SIMULATIONS.len())
            .filter(|&own| own < ROUNDS.len() && !goals.is_empty())
        else {
            return false;
        };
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
        let (deadline, distance) = (Instant::now() + TURN, explorer.least_distance());
        if let Some(trace) = logged(|_| "exploration".into(), || explorer.search(deadline)) {
            board.offer_witness(*target, trace, How::Solved);
        }
        self.has_come_nearer = explorer.least_distance() < distance - LEAST_GAIN;
        if explorer.is_spent() || !goals.contains(target) || board.has_witness(*target) {
            log::debug!("explored {} states, to within {:.3}", explorer.states(), explorer.least_distance());
            self.explorer = None;
            if self.targets.is_empty() {
                session.efforts.iter_mut().for_each(|effort| effort.simulations = simulations + 1);
            }
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.has_come_nearer
    }
}
