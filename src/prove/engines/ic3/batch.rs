//! Goals that are proven and not yet certified. They mostly rest on the same lemmas, so one certificate does for many.

use std::time::Duration;

use crate::prove::session::Session;
use crate::running_time::Instant;

/// A goal waits for others so many times as long as the last certificate took.
const PATIENCE: u32 = 3;

#[derive(Default)]
pub struct Batch {
    goals: Vec<usize>,
    since: Option<Instant>,
    last_cost: Duration,
}

impl Batch {
    /// The session's lemmas imply it.
    pub fn add(&mut self, goal: usize) {
        self.goals.push(goal);
        self.since.get_or_insert_with(Instant::now);
    }

    pub fn conclude_if_due(&mut self, session: &mut Session, may_grow: bool) {
        if self.since.take_if(|since| !may_grow || since.elapsed() > self.last_cost * PATIENCE).is_none() {
            return;
        }
        let (started, mut goals) = (Instant::now(), std::mem::take(&mut self.goals));
        goals.retain(|goal| session.open.contains(goal));
        if !goals.is_empty() {
            session.conclude(&goals, &[], 1, "IC3").ok();
            self.last_cost = started.elapsed();
        }
    }
}
