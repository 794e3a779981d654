//! The old invariant as it is, and failing that, what is left of it.

use std::time::Duration;

use cache_format::Invariant;

use super::messages::How;
use super::session::Session;
use super::{houdini, logged};
use crate::model::Term;

/// For each query. What was proven once is worth more patience than a guess.
const LIMIT: Duration = Duration::from_millis(1500);

/// `goals` are the open ones that may hold. The system's settled goals are candidates too.
pub fn repair(session: &mut Session, old: &Invariant, goals: Vec<usize>) {
    let (depth, mut lemmas) = (old.depth as usize, session.system.read_lemmas(&old.lemmas));
    let settled = Vec::from_iter((0..session.system.goals.len()).filter(|goal| !session.open.contains(goal)));
    lemmas.extend(session.goal_terms(&settled));
    session.how = How::Rechecked;
    if session.conclude_within(LIMIT, &goals, &lemmas, depth, "recheck").is_ok() {
        session.how = How::Solved;
        return;
    }
    let all = [lemmas.clone(), session.goal_terms(&goals)].concat();
    let keep = |candidates: Vec<Term>| {
        let count = candidates.len();
        let what = |kept: &Option<Vec<Term>>| format!("Houdini keeps {:?} of {count}", kept.as_ref().map(Vec::len));
        logged(what, || houdini::invariants(&session.system, candidates, depth, LIMIT))
    };
    // A goal that is too hard for one query must not take the lemmas with it.
    let Some(kept) = keep(all).or_else(|| keep(lemmas)) else {
        session.how = How::Solved;
        return session.efforts.iter_mut().for_each(|effort| effort.lemma_stages = 0);
    };
    session.how = if kept.is_empty() { How::Solved } else { How::Repaired };
    let proven: Vec<usize> = goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])).collect();
    if proven.is_empty() || session.conclude(&proven, &kept, depth, "repair").is_err() {
        session.learn(&kept, depth);
    }
}
