//! What the store knows of goals that have no verdict, and how much more time each is due.

use std::time::Duration;

use cache_format::{Hint, OpenGoal, Trace};

use crate::certify::Archive;
use crate::model::Key;
use crate::schedule::{Ending, FIRST_SLICE};
use crate::worker::Tactics;

/// The most that a run spends on shortening a counterexample that has outlasted an edit. It was shortest before.
const CARRIED_SHORTENING: Duration = Duration::from_millis(300);

/// What a job is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aim {
    /// A verdict that comes at once or not at all.
    Probe,
    /// One from the old proof, with no search.
    Repair,
    Search,
    /// A search that has had its time, with a lemma that it did not have.
    SecondLook,
    /// A shorter counterexample.
    Shorten {
        is_carried: bool,
    },
}

impl Aim {
    /// Whether a goal that it leaves open has had a search.
    pub fn is_thorough(self) -> bool {
        !matches!(self, Aim::Probe | Aim::Repair)
    }

    pub fn is_shortening(self) -> bool {
        matches!(self, Aim::Shorten { .. })
    }
}

pub struct Efforts<'a> {
    pub(super) archive: &'a Archive,
    pub(super) tactics: Tactics,
    pub(super) node_limit: Duration,
    /// Whether goals that have had their time get it again.
    pub retries: bool,
}

impl Efforts<'_> {
    fn engines(&self) -> u64 {
        Key::of("engines", &(env!("LUSTRUM_SOURCE_HASH"), self.tactics.engines as u8, self.tactics.without)).short()
    }

    fn stored(&self, key: Key) -> OpenGoal {
        if let Some(Hint::OpenGoal(record)) = self.archive.hint(Key::of("open", &key)) {
            *record
        } else {
            OpenGoal::default()
        }
    }

    /// Of other engines' work, only what they found counts.
    pub fn read(&self, goal_key: Key) -> OpenGoal {
        let record = self.stored(goal_key);
        if record.engines == self.engines() {
            return record;
        }
        OpenGoal { lemmas: record.lemmas, witness: record.witness, ..OpenGoal::default() }
    }

    pub(super) fn write(&self, goal_key: Key, record: OpenGoal) {
        let record = OpenGoal { engines: self.engines(), ..record };
        self.archive.write_hint(Key::of("open", &goal_key), Hint::OpenGoal(Box::new(record)));
    }

    /// Whether work under this key is due any more time.
    pub fn is_due(&self, key: Key, aim: Aim) -> bool {
        self.time_left(&self.read(key), aim).is_some()
    }

    pub(super) fn note_probed(&self, key: Key) {
        let mut record = self.read(key);
        record.search_milliseconds = record.search_milliseconds.max(FIRST_SLICE.as_millis() as u64);
        self.write(key, record);
    }

    /// For a search that has come to nothing after so long.
    pub fn note_searched(&self, key: Key, time: Duration, ending: &Ending, reason: Option<&str>) {
        let mut record = self.read(key);
        self.charge(&mut record, Aim::Search, time, Some(ending));
        self.write(key, OpenGoal { reason: reason.map(String::from).or(record.reason), ..record });
    }

    /// A run that breaks the goal, and may not be the shortest.
    pub(super) fn note_witness(&self, goal_key: Key, witness: Trace) {
        self.write(goal_key, OpenGoal { witness: Some(witness), ..self.read(goal_key) });
    }

    /// For work that has come to its end, and that more time would not take further.
    pub fn note_exhausted(&self, key: Key) {
        self.write(key, OpenGoal { is_exhausted: true, ..OpenGoal::default() });
    }

    /// Stores how long a goal has had, unless more is stored. Gives the greater, whichever engines have had it.
    pub fn keep_spent(&self, key: Key, spent: Duration) -> Duration {
        let stored = Duration::from_millis(self.stored(key).search_milliseconds);
        if stored < spent {
            self.write(key, OpenGoal { search_milliseconds: spent.as_millis() as u64, ..OpenGoal::default() });
        }
        stored.max(spent)
    }

    /// For all runs together.
    fn limit(&self, aim: Aim) -> Duration {
        match aim {
            Aim::Probe | Aim::Repair => FIRST_SLICE,
            Aim::Search | Aim::SecondLook => self.node_limit,
            Aim::Shorten { .. } => self.node_limit / 4,
        }
    }

    /// Nothing for a goal that has had its time.
    pub fn time_left(&self, record: &OpenGoal, aim: Aim) -> Option<Duration> {
        let left = |spent: u64| self.limit(aim).saturating_sub(Duration::from_millis(spent));
        let searching = if record.is_exhausted { Duration::ZERO } else { left(record.search_milliseconds) };
        let time = match aim {
            Aim::Repair => FIRST_SLICE,
            Aim::Probe if self.retries => FIRST_SLICE,
            Aim::Probe => searching,
            _ if self.retries => self.node_limit,
            Aim::Search => searching,
            Aim::SecondLook => searching.max(self.node_limit / 4),
            Aim::Shorten { is_carried: false } => left(record.shortening_milliseconds),
            Aim::Shorten { is_carried: true } => left(record.shortening_milliseconds).min(CARRIED_SHORTENING),
        };
        Some(time).filter(|time| *time >= Duration::from_millis(1))
    }

    /// Adds a job's time. With an `ending` that was not cut short, the goal has had all that it is due.
    pub(super) fn charge(&self, record: &mut OpenGoal, aim: Aim, time: Duration, ending: Option<&Ending>) {
        if aim == Aim::Repair {
            return;
        }
        let (is_completed, is_shortening) = (matches!(ending, Some(Ending::Completed)), aim.is_shortening());
        record.is_exhausted = if is_shortening { record.is_exhausted } else { is_completed };
        let clock = if is_shortening { &mut record.shortening_milliseconds } else { &mut record.search_milliseconds };
        *clock += time.as_millis() as u64;
        if matches!(ending, Some(Ending::OutOfTime(_))) || is_completed && is_shortening {
            *clock = (*clock).max(self.limit(aim).as_millis() as u64);
        }
    }
}
