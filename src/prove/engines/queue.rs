//! Which goals an engine asks the solver about next.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::prove::engine::FIRST_LIMIT;

/// Goals go to the solver together until it times out on them, and from then on one by one.
#[derive(Default)]
pub struct Queue {
    apart: bool,
    /// How often they have come together again.
    reunions: u32,
    limits: FxHashMap<usize, Duration>,
    pub given_up: Vec<usize>,
}

impl Queue {
    /// The goals to work on next, and the time for each query.
    pub fn next(&self, goals: &[usize], progress: impl Fn(usize) -> usize) -> Option<(Vec<usize>, Duration)> {
        let rank = |goal: usize| (self.limits.get(&goal).copied().unwrap_or(FIRST_LIMIT), progress(goal));
        let live = goals.iter().copied().filter(|goal| !self.given_up.contains(goal));
        let least = live.clone().map(rank).min()?;
        let next = live.filter(|&goal| rank(goal) == least).take(if self.apart { 1 } else { usize::MAX });
        let next = Vec::from_iter(next);
        let joint_limit = FIRST_LIMIT * 2 * 3u32.pow(self.reunions.min(12));
        let limit = if next.len() > 1 { least.0.max(joint_limit) } else { least.0 };
        Some((next, limit))
    }

    /// Goals may hold only together, so each new round tries that again, with more time.
    pub fn reunite(&mut self) {
        self.reunions += u32::from(std::mem::take(&mut self.apart));
    }

    /// Says whether the goal is given up.
    pub fn failed(&mut self, goals: &[usize], why: &str) -> bool {
        let timed_out = why == crate::smt::TIMED_OUT;
        match goals {
            [goal] if timed_out => *self.limits.entry(*goal).or_insert(FIRST_LIMIT) *= 3,
            [goal] => self.given_up.push(*goal),
            _ => self.apart = true,
        }
        goals.len() == 1 && !timed_out
    }
}
