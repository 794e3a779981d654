//! The old invariant as it is, and failing that, what is left of it.

use std::time::Duration;

use cache_format::Invariant;
use rustc_hash::FxHashSet;

use super::engines::{Board, FIRST_LIMIT};
use super::messages::How;
use super::session::Session;
use super::{houdini, logged, simulate};
use crate::model::Term;

/// For each query. What was proven once is worth more patience than a guess.
const LIMIT: Duration = Duration::from_secs(1);
/// In terms. On a smaller system a query is quicker than a simulation.
const LEAST_WORTH_SIMULATING: usize = 300;
/// A simulation is to take less time than the query that it may save.
const TERMS_FOR_A_SIMULATED_STEP: usize = 24;
const MOST_SIMULATED_TERMS: usize = 500_000;
/// A certificate that is refused shows what to drop, as a round of Houdini does. One that is not saves the last round.
const MOST_REFUSALS: usize = 2;
/// With more than this, most of the lemmas served goals that are now settled, and are better trimmed than certified.
const MOST_LEMMAS_FOR_A_GOAL: usize = 4;

/// The old lemmas, and the system's settled goals.
pub struct Repair {
    lemmas: Vec<Term>,
    depth: usize,
    /// The lemmas and goals that are known not to be inductive with the rest.
    dropped: FxHashSet<Term>,
    /// Whether the last certificate was refused with nothing to drop.
    is_undecided: bool,
}

impl Repair {
    pub fn new(session: &mut Session, old: &Invariant) -> Repair {
        let mut lemmas = session.read(&old.lemmas);
        let settled = Vec::from_iter((0..session.system.goals.len()).filter(|goal| !session.open.contains(goal)));
        lemmas.extend(session.goal_terms(&settled));
        Repair { lemmas, depth: old.depth as usize, dropped: FxHashSet::default(), is_undecided: false }
    }

    /// Says whether the old proof holds as it is, of the goals that no run is known to break.
    pub fn recheck(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if session.system.terms.count() >= LEAST_WORTH_SIMULATING && self.drop_what_runs_break(session, board) {
            return false;
        }
        let goals = board.provable(session);
        let holds = goals.is_empty() || self.certify(session, &goals, How::Rechecked);
        session.how = How::Solved;
        holds
    }

    fn certify(&mut self, session: &mut Session, goals: &[usize], how: How) -> bool {
        session.how = how;
        // A query about products that is not answered soon is seldom answered at all.
        let limit = if session.system.terms.has_nonlinear() { FIRST_LIMIT } else { LIMIT };
        let Err(refusal) = session.recheck(goals, &self.lemmas, self.depth, limit) else { return true };
        session.how = How::Solved;
        self.is_undecided = refusal.broken.is_empty();
        self.dropped.extend(refusal.broken);
        self.lemmas.retain(|lemma| !self.dropped.contains(lemma));
        false
    }

    fn hopeful_goals(&self, session: &Session, board: &Board) -> Vec<usize> {
        board
            .provable(session)
            .into_iter()
            .filter(|&goal| !self.dropped.contains(&session.system.goals[goal]))
            .collect()
    }

    /// Says whether there is any.
    fn drop_what_runs_break(&mut self, session: &Session, board: &mut Board) -> bool {
        let goals = board.provable(session);
        let facts = [session.goal_terms(&goals), self.lemmas.clone()].concat();
        let effort = (session.system.terms.count().pow(2) / TERMS_FOR_A_SIMULATED_STEP).min(MOST_SIMULATED_TERMS);
        let mut broken = logged(|_| "simulation".into(), || simulate::counterexamples(&session.system, &facts, effort));
        let has_broken = !broken.is_empty();
        for (at, &goal) in goals.iter().enumerate() {
            if let Some(trace) = broken.remove(&at) {
                board.offer_witness(goal, trace, How::Solved);
            }
        }
        self.lemmas = (goals.len()..facts.len()).filter(|at| !broken.contains_key(at)).map(|at| facts[at]).collect();
        has_broken
    }

    /// Keeps what is still inductive, goals too.
    pub fn salvage(mut self, session: &mut Session, board: &Board) {
        for _ in 0..MOST_REFUSALS {
            let goals = self.hopeful_goals(session, board);
            if self.is_undecided || goals.is_empty() || goals.len() * MOST_LEMMAS_FOR_A_GOAL < self.lemmas.len() {
                break;
            }
            if self.certify(session, &goals, How::Repaired) {
                return;
            }
        }
        let (goals, depth) = (self.hopeful_goals(session, board), self.depth);
        if board.provable(session).is_empty() {
            return;
        }
        let keep = |candidates: Vec<Term>| {
            let count = candidates.len();
            let what = |kept: &Option<Vec<Term>>| format!("Houdini keeps {:?} of {count}", kept.as_ref().map(Vec::len));
            logged(what, || houdini::invariants(&session.system, candidates, depth, LIMIT))
        };
        // A goal that is too hard for one query must not take the lemmas with it.
        let Some(kept) = keep([self.lemmas.clone(), session.goal_terms(&goals)].concat()).or_else(|| keep(self.lemmas))
        else {
            for effort in &mut session.efforts {
                effort.lemma_stages = 0;
            }
            return;
        };
        session.how = if kept.is_empty() { How::Solved } else { How::Repaired };
        let proven: Vec<usize> = goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])).collect();
        if proven.is_empty() || session.conclude(&proven, &kept, depth, "repair").is_err() {
            session.learn(&kept, depth);
        }
    }
}
