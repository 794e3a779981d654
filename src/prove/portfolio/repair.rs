//! The old invariant as it is, and failing that, what is left of it.

use std::time::Duration;

use cache_format::Invariant;

use crate::model::Term;
use crate::prove::engine::{Board, FIRST_LIMIT, How, Session, logged};
use crate::prove::induction::invariants;
use crate::prove::runs::simulate;

/// For each query. What was proven once is worth more patience than a guess.
const LIMIT: Duration = Duration::from_secs(1);
/// In terms. On a smaller system a query is quicker than a simulation.
const LEAST_WORTH_SIMULATING: usize = 300;
/// A simulation is to take less time than the queries that it may save.
const TERMS_FOR_A_SIMULATED_STEP: usize = 64;
const MOST_SIMULATED_TERMS: usize = 500_000;

/// The system's settled goals count as old lemmas too.
pub fn repair(session: &mut Session, old: &Invariant, board: &mut Board) {
    let settled = Vec::from_iter((0..session.system.goals.len()).filter(|goal| !session.open.contains(goal)));
    let (lemmas, depth) = ([session.read(&old.lemmas), session.goal_terms(&settled)].concat(), old.depth as usize);
    let (goals, lemmas_left) = (board.provable(session), unbroken_by_runs(session, board, &lemmas));
    if board.provable(session).is_empty() {
        return;
    }
    let may_be_whole = lemmas_left.len() == lemmas.len() && board.provable(session) == goals;
    // Houdini's solver is far quicker than the certifier's, but for what it leaves to Z3 or reads only roughly.
    let terms = &session.system.terms;
    let certifies_first = terms.has_bits() || terms.has_nonlinear() || session.is_quantified();
    if may_be_whole && certifies_first && recheck(session, &goals, &lemmas, depth) {
        return;
    }
    let goals = board.provable(session);
    let keep = |candidates: Vec<Term>| {
        let count = candidates.len();
        let what = |kept: &Option<Vec<Term>>| format!("Houdini keeps {:?} of {count}", kept.as_ref().map(Vec::len));
        logged(what, || invariants(&session.system, candidates, depth, LIMIT))
    };
    // A goal that is too hard for one query must not take the lemmas with it.
    let Some(kept) = keep([lemmas_left.clone(), session.goal_terms(&goals)].concat()).or_else(|| keep(lemmas_left))
    else {
        session.efforts.iter_mut().for_each(|effort| effort.lemma_stages = 0);
        return;
    };
    let is_whole = may_be_whole && kept.len() == lemmas.len() + goals.len();
    if is_whole && !certifies_first && recheck(session, &goals, &lemmas, depth) {
        return;
    }
    session.how = if kept.is_empty() { How::Solved } else { How::Repaired };
    let proven = Vec::from_iter(goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])));
    if proven.is_empty() || session.conclude(&proven, &kept, depth, "repair").is_err() {
        session.learn(&kept, depth);
    }
}

/// Says whether the old proof holds as it is.
fn recheck(session: &mut Session, goals: &[usize], lemmas: &[Term], depth: usize) -> bool {
    // A query about products that is not answered soon is seldom answered at all.
    let limit = if session.system.terms.has_nonlinear() { FIRST_LIMIT } else { LIMIT };
    session.how = How::Rechecked;
    let all = [&session.lemmas, lemmas, &session.goal_terms(goals)].concat();
    let holds = session.propose(all, depth.max(session.depth), "recheck", limit).is_ok();
    session.how = How::Solved;
    holds
}

/// The goals that a run breaks get it as their witness.
fn unbroken_by_runs(session: &Session, board: &mut Board, lemmas: &[Term]) -> Vec<Term> {
    let (size, goals) = (session.system.terms.count(), board.provable(session));
    if size < LEAST_WORTH_SIMULATING || goals.is_empty() || session.is_quantified() {
        return lemmas.to_vec();
    }
    let facts = [&session.goal_terms(&goals), lemmas].concat();
    let effort = (size.pow(2) / TERMS_FOR_A_SIMULATED_STEP).min(MOST_SIMULATED_TERMS);
    let mut broken = logged(|_| "simulation".into(), || simulate::counterexamples(&session.system, &facts, effort));
    for (at, &goal) in goals.iter().enumerate() {
        if let Some(trace) = broken.remove(&at) {
            board.offer_witness(goal, trace, How::Solved);
        }
    }
    (goals.len()..facts.len()).filter(|at| !broken.contains_key(at)).map(|at| facts[at]).collect()
}
