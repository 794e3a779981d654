//! Looks for lemmas that the other engines may use.

use std::time::Duration;

use super::{Board, Engine, FIRST_LIMIT};
use crate::model::Term;
use crate::prove::lemmas::{Progress, Search};
use crate::prove::{Session, logged};

pub struct LemmaSearch {
    search: Option<Search>,
    /// Bounds and equations come first, then relations between pairs.
    stage: u32,
}

impl LemmaSearch {
    pub fn new(session: &Session) -> LemmaSearch {
        LemmaSearch { search: None, stage: session.least_effort(&session.open, |effort| effort.lemma_stages) }
    }
}

impl Engine for LemmaSearch {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if self.stage > 1 || board.provable(session).is_empty() || session.system.memories().next().is_none() {
            return false;
        }
        let search = self
            .search
            .get_or_insert_with(|| logged(|_| "sampling".into(), || Search::new(&mut session.system, self.stage == 1)));
        let found: Vec<Term> = match logged(
            |_| format!("lemmas, stage {}", self.stage),
            || search.advance(&mut session.system, &session.lemmas, Duration::from_millis(3), FIRST_LIMIT * 4),
        ) {
            Progress::Unfinished => return true,
            Progress::GaveUp => Vec::new(),
            Progress::Found(found) => {
                for effort in &mut session.efforts {
                    effort.lemma_stages = self.stage + 1;
                }
                found
            }
        };
        session.learn(&found, 1);
        (self.search, self.stage) = (None, self.stage + 1);
        true
    }
}
