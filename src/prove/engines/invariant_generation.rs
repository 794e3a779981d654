//! Looks for lemmas that the other engines may use.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};
use crate::prove::lemmas::generation::{Progress, Search};

const TURN: Duration = Duration::from_millis(3);

pub struct InvariantGeneration {
    search: Option<Search>,
    /// Bounds and equations come first, then relations between pairs.
    stage: u32,
}

impl InvariantGeneration {
    pub fn new(session: &Session) -> InvariantGeneration {
        InvariantGeneration { search: None, stage: session.least_effort(&session.open, |effort| effort.lemma_stages) }
    }
}

impl Engine for InvariantGeneration {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if self.stage > 1 || board.provable(session).is_empty() || session.system.memories().next().is_none() {
            return false;
        }
        let start = || Search::new(&mut session.system, self.stage == 1);
        let search = self.search.get_or_insert_with(|| logged(|_| "sampling".into(), start));
        let advance = || search.advance(&mut session.system, &session.lemmas, TURN, FIRST_LIMIT * 4);
        match logged(|_| format!("lemmas, stage {}", self.stage), advance) {
            Progress::Unfinished => return true,
            Progress::GaveUp => {}
            Progress::Found(found) => {
                session.efforts.iter_mut().for_each(|effort| effort.lemma_stages = self.stage + 1);
                session.learn(&found, 1);
            }
        }
        (self.search, self.stage) = (None, self.stage + 1);
        true
    }
}
