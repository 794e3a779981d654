//! Looks for lemmas that the other engines may use.

use std::time::Duration;

use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};
use crate::prove::lemmas::elements::{Element, large_arrays};
use crate::prove::lemmas::generation::{Progress, Search};
use crate::techniques::Technique;

const TURN: Duration = Duration::from_millis(3);
/// Whether each takes the elements of large arrays as one, and whether it relates pairs.
const STAGES: [(bool, bool); 4] = [(true, false), (true, true), (false, false), (false, true)];

pub struct InvariantGeneration {
    search: Option<Search>,
    stage: usize,
    arrays: Vec<Vec<Element>>,
}

impl InvariantGeneration {
    pub fn new(session: &Session) -> InvariantGeneration {
        let mut arrays = large_arrays(&session.system);
        arrays.retain(|_| session.without.allows(Technique::ElementLemmas));
        let first = STAGES.iter().take_while(|(is_for_arrays, _)| *is_for_arrays && arrays.is_empty()).count();
        let stage = first.max(session.least_effort(&session.open, |effort| effort.lemma_stages) as usize);
        InvariantGeneration { search: None, stage, arrays }
    }
}

impl Engine for InvariantGeneration {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let is_of_use = |_: &_| !board.provable(session).is_empty() && session.system.memories().next().is_some();
        let Some(&(is_for_arrays, relational)) = STAGES.get(self.stage).filter(is_of_use) else { return false };
        let start = || match is_for_arrays {
            true => Search::for_arrays(&mut session.system, &self.arrays, relational),
            false => Search::new(&mut session.system, relational),
        };
        let search = self.search.get_or_insert_with(|| logged(|_| "sampling".into(), start));
        let limit = FIRST_LIMIT * if is_for_arrays { 16 } else { 4 };
        let advance = || search.advance(&mut session.system, &session.lemmas, TURN, limit);
        match logged(|_| format!("lemmas, stage {}", self.stage), advance) {
            Progress::Unfinished => return true,
            Progress::GaveUp => {}
            Progress::Found(found) => {
                session.efforts.iter_mut().for_each(|effort| effort.lemma_stages = self.stage as u32 + 1);
                session.learn(&found, 1);
            }
        }
        (self.search, self.stage) = (None, self.stage + 1);
        true
    }

    /// Until the elements of a large array have their bounds, each query of another engine is long and in vain.
    fn is_paying(&self) -> bool {
        self.stage == 0
    }
}
