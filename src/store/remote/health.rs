//! What all connections know of the server. One that keeps failing is left alone, so that it costs little time.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use cache_format::Key;

use super::CONNECTIONS;
use crate::running_time::Instant;

/// Requests that have used up their attempts, with none that went through between them.
const MOST_FAILURES_IN_A_ROW: usize = 3;
/// For `watch` and the editor, which outlast an outage.
const REST: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Read,
    Write,
}

#[derive(Default)]
struct Record {
    failures_in_a_row: usize,
    given_up_at: Option<Instant>,
}

#[derive(Default)]
struct State {
    /// By direction.
    records: [Record; 2],
    reads_abandoned: bool,
    slow_answers: usize,
    paused_until: Option<Instant>,
    uploads: usize,
    unsent: BTreeSet<Key>,
    /// The first one, until it is passed on.
    complaint: Option<String>,
    has_complained: bool,
    /// Why it does not get the token, until that is passed on.
    withheld: Option<String>,
    has_withheld: bool,
    /// Whether each answer to a download has been 403. Nothing before the first.
    is_all_forbidden: Option<bool>,
}

#[derive(Default)]
pub struct Health(Mutex<State>);

impl Health {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("no holder panics")
    }

    /// A server that cannot be read is not written either.
    pub fn is_open(&self, direction: Direction) -> bool {
        let state = self.state();
        let [reads, writes] = state.records.each_ref().map(|record| record.given_up_at.is_none());
        reads && if direction == Direction::Read { !state.reads_abandoned } else { writes }
    }

    pub fn set_reads_abandoned(&self, abandoned: bool) {
        self.state().reads_abandoned = abandoned;
    }

    pub fn note_success(&self, direction: Direction) {
        self.state().records[direction as usize].failures_in_a_row = 0;
    }

    /// For a failure that the next request may not meet.
    pub fn note_failure(&self, direction: Direction, why: &str) {
        self.state().records[direction as usize].failures_in_a_row += 1;
        if self.state().records[direction as usize].failures_in_a_row >= MOST_FAILURES_IN_A_ROW {
            self.give_up(direction, why);
        }
        self.complain_of(direction, why);
    }

    /// Thousands of answers that each come just in time would be far slower than proving.
    pub fn note_slow_answer(&self) {
        self.state().slow_answers += 1;
        if self.state().slow_answers > CONNECTIONS {
            self.give_up(Direction::Read, "it is too slow");
        }
    }

    pub fn give_up(&self, direction: Direction, why: &str) {
        self.state().records[direction as usize].given_up_at.get_or_insert_with(Instant::now);
        self.complain_of(direction, why);
    }

    pub fn forgive(&self) {
        let mut state = self.state();
        if state.records.iter().filter_map(|record| record.given_up_at).max().is_some_and(|at| at.elapsed() > REST) {
            (state.records, state.slow_answers, state.has_complained) = Default::default();
        }
    }

    pub fn pause(&self, length: Duration) {
        let mut state = self.state();
        state.paused_until = state.paused_until.max(Some(Instant::now() + length));
    }

    pub fn paused_until(&self) -> Option<Instant> {
        self.state().paused_until
    }

    pub fn begin_upload(&self, key: Key) {
        let mut state = self.state();
        state.uploads += 1;
        state.unsent.insert(key);
    }

    pub fn end_upload(&self, key: Key, is_still_owed: bool) {
        let mut state = self.state();
        state.uploads -= 1;
        if !is_still_owed {
            state.unsent.remove(&key);
        }
    }

    pub fn is_uploading(&self) -> bool {
        self.state().uploads > 0
    }

    pub fn take_unsent(&self) -> Vec<Key> {
        Vec::from_iter(std::mem::take(&mut self.state().unsent))
    }

    fn complain_of(&self, direction: Direction, why: &str) {
        self.complain(match direction {
            Direction::Read => format!("cannot be read ({why}); what is missing is proven here"),
            Direction::Write => format!("cannot be written ({why}); a later run with this store sends the rest"),
        });
    }

    pub fn complain(&self, complaint: String) {
        let mut state = self.state();
        if !std::mem::replace(&mut state.has_complained, true) {
            state.complaint = Some(complaint);
        }
    }

    pub fn note_withheld_token(&self, why: &str) {
        let mut state = self.state();
        if !std::mem::replace(&mut state.has_withheld, true) {
            state.withheld = Some(format!("is not sent LUSTRUM_REMOTE_TOKEN, since {why}"));
        }
    }

    pub fn note_answer(&self, is_forbidden: bool) {
        *self.state().is_all_forbidden.get_or_insert(true) &= is_forbidden;
    }

    pub fn has_only_been_forbidden(&self) -> bool {
        self.state().is_all_forbidden == Some(true)
    }

    pub fn take_complaints(&self) -> impl Iterator<Item = String> {
        let mut state = self.state();
        state.withheld.take().into_iter().chain(state.complaint.take())
    }
}
