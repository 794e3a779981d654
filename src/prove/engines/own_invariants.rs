//! Makes lemmas of what the callees' bodies say of their memories. A cone may lack a memory that one of those rests on.

use crate::model::Term;
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};
use crate::prove::induction::invariants;

const INSTANCES_IN_A_TURN: usize = 8;

#[derive(Default)]
pub struct OwnInvariants {
    /// They are learnt together, since each new lemma has k-induction start again.
    kept: Vec<Term>,
}

impl Engine for OwnInvariants {
    fn turn(&mut self, session: &mut Session, _: &mut Board) -> bool {
        let due = session.candidates.split_off(session.candidates.len().saturating_sub(INSTANCES_IN_A_TURN));
        if due.is_empty() {
            return false;
        }
        let mut candidates = Vec::from_iter(due.iter().flat_map(|own| session.read(&own.lemmas)));
        candidates.retain(|candidate| !session.lemmas.contains(candidate));
        let confirm = || invariants(&session.system, candidates, 1, FIRST_LIMIT);
        self.kept.extend(logged(|_| "the bodies' invariants".into(), confirm).unwrap_or_default());
        if session.candidates.is_empty() {
            session.learn(&std::mem::take(&mut self.kept), 1);
        }
        true
    }
}
