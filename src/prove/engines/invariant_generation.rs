//! Looks for lemmas that the other engines may use.

use std::time::Duration;

use cache_format::Samples;

use crate::model::{Term, Trace};
use crate::prove::board::Board;
use crate::prove::board::Engine;
use crate::prove::board::FIRST_LIMIT;
use crate::prove::lemmas::generation::{Progress, Search};
use crate::prove::messages::Finding;
use crate::prove::session::Session;
use crate::prove::timing::logged;
use crate::running_time::Instant;

const TURN: Duration = Duration::from_millis(3);
const TELL_EVERY: Duration = Duration::from_millis(150);

pub struct InvariantGeneration {
    search: Option<Search>,
    /// Bounds and equations come first, then relations between pairs.
    stage: u32,
    /// From an earlier job, for this stage.
    earlier: Option<Trace>,
    told: Instant,
}

impl InvariantGeneration {
    pub fn new(session: &Session, samples: Option<&Samples>) -> InvariantGeneration {
        let finished = session.least_effort(&session.open, |effort| effort.lemma_stages);
        let samples = samples.filter(|samples| samples.stage >= finished);
        let earlier = samples.and_then(|samples| Trace::decode(&samples.states).ok());
        InvariantGeneration {
            search: None,
            stage: samples.map_or(finished, |own| own.stage),
            earlier,
            told: Instant::now(),
        }
    }

    fn start(&mut self, session: &mut Session) -> Search {
        let mut search = Search::new(&mut session.system, self.stage == 1);
        if let Some(states) = self.earlier.take() {
            search.resume(&session.system, &states);
        }
        search
    }
}

impl Engine for InvariantGeneration {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if self.stage > 1 || board.provable(session).is_empty() || session.system.memories().next().is_none() {
            return false;
        }
        let mut search = self.search.take().unwrap_or_else(|| logged(|_| "sampling".into(), || self.start(session)));
        let advance = || search.advance(&mut session.system, &session.lemmas, TURN, FIRST_LIMIT * 4);
        let found: Vec<Term> = match logged(|_| format!("lemmas, stage {}", self.stage), advance) {
            Progress::Unfinished => {
                if self.told.elapsed() > TELL_EVERY {
                    session.tell(Finding::Samples(Samples { stage: self.stage, states: search.admitted.encode() }));
                    self.told = Instant::now();
                }
                self.search = Some(search);
                return true;
            }
            Progress::GaveUp => Vec::new(),
            Progress::Found(found) => {
                for effort in &mut session.efforts {
                    effort.lemma_stages = self.stage + 1;
                }
                found
            }
        };
        session.learn(&found, 1);
        self.stage += 1;
        true
    }
}
