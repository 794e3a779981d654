//! Runs one lane: its engines take turns, each for its share of the time.

use std::time::Duration;

use super::checkpoints::Checkpoints;
use super::repair::repair;
use super::table::{Row, Start, rows};
use crate::model::Trace;
use crate::prove::engine::{Board, Engine, Finding, How, Instant, Session};
use crate::prove::messages::{Lane, Seeds};
use crate::prove::transform::interface::Transform;
use crate::prove::transform::{BOOLEAN_ABSTRACTION, CELLS, INT_BLASTING};
use crate::techniques::Technique;

/// By then the engines that settle easy goals have had their chance.
const EARLY: Duration = Duration::from_millis(800);

struct Seat<'a> {
    engine: Box<dyn Engine + 'a>,
    shares: [u32; 2],
    /// The time of the engine's turns that have settled nothing, over its share.
    used: Duration,
}

fn seats<'a>(mut at: Start<'_, 'a>) -> Vec<Seat<'a>> {
    let (rows, without) = (rows(&at), at.session.without);
    let seat = |Row { engine: (name, start), fits, shares, handicap }: &Row| {
        let (used, shares) = (handicap.time(&at), *shares);
        (fits(&at) && without.allows(*name)).then(|| Seat { used, engine: start(&mut at), shares })
    };
    rows.iter().filter_map(seat).collect()
}

/// Runs the lanes in turn on the transformed subject. Says whether there is one.
fn prove_transformed(session: &mut Session, transform: Transform, lanes: &[Lane]) -> bool {
    let Some(transformed) = transform.of(session.subject.system(), session.without) else { return false };
    session.in_form(transformed, |inner| {
        inner.deadline = inner.deadline.or(transform.limit.map(|limit| Instant::now() + limit));
        lanes.iter().for_each(|&lane| prove(inner, lane, &Seeds::default()));
    });
    true
}

pub fn prove(session: &mut Session, lane: Lane, seeds: &Seeds) {
    if session.is_quantified() && matches!(lane, Lane::Reachability(_) | Lane::Spacer(_) | Lane::Ic3) {
        // The lemmas come first: they serve the other lane even where the cells are too coarse for the goals.
        let lane = if matches!(lane, Lane::Reachability(_)) { Lane::Cells } else { lane };
        prove_transformed(session, CELLS, &[Lane::Lemmas, lane]);
        return;
    }
    if let Lane::Reachability(restarts) = lane
        && !prove_transformed(session, INT_BLASTING, &[Lane::Integers])
        && restarts == 0
    {
        prove_transformed(session, BOOLEAN_ABSTRACTION, &[Lane::Ic3]);
    }
    seeds.shared.iter().for_each(|lemmas| session.adopt(lemmas));
    session.candidates.extend_from_slice(&seeds.candidates);
    session.efforts.iter_mut().zip(&seeds.efforts).for_each(|(effort, earlier)| *effort = *earlier);
    let mut board = Board::new(session.subject, &seeds.cleared);
    for (traces, how) in [(&seeds.traces, How::Rechecked), (&seeds.new_traces, How::Solved)] {
        for trace in traces.iter().filter_map(|trace| Trace::decode(trace).ok()) {
            board.offer_run(&session.system, &session.open, &trace, how);
        }
    }
    if matches!(lane, Lane::Reachability(_) | Lane::Spacer(_) | Lane::Ic3) {
        // Only bounded model checking has anything to add to those.
        session.open.retain(|&goal| !board.has_witness(goal));
    }
    if matches!(lane, Lane::Induction | Lane::Mixed | Lane::Integers | Lane::Cells) {
        // On machine integers uncertified BMC would ask Z3 too.
        let has_own_solver = !session.system.terms.has_bits() && !session.is_quantified();
        board.uncertified_steps = (has_own_solver && session.without.allows(Technique::UncertifiedBmc)).then_some(0);
    }
    if lane == Lane::Repair {
        if let Some(old) = seeds.old.as_ref().filter(|_| session.without.allows(Technique::Repair)) {
            repair(session, old, &mut board);
        }
        session.tell(Finding::Repaired(session.how == How::Repaired));
        return offer_witnesses(session, &board);
    }
    if seeds.is_repaired {
        session.how = How::Repaired;
    }
    let (mut seats, mut checkpoints) = (seats(Start { session, board: &board, lane, seeds }), Checkpoints::default());
    while session.goes_on() && take_a_turn(&mut seats, session, &mut board) {
        checkpoints.pass(session, &mut board, lane == Lane::Shortening);
        if lane == Lane::Shortening && session.open.iter().all(|&goal| is_out_of_reach(goal, session, &board, seeds)) {
            break;
        }
    }
    if !session.open.is_empty() {
        checkpoints.finish(session, &mut board);
    }
}

/// For the lanes that come after this one.
fn offer_witnesses(session: &mut Session, board: &Board) {
    let found = board.witnesses.values().filter(|(_, how)| *how == How::Solved);
    let traces = Vec::from_iter(found.map(|(trace, _)| trace.encode()));
    if !traces.is_empty() {
        session.tell(Finding::Traces(traces));
    }
}

/// Whether it would take too long to clear the steps of a witness, at the pace so far.
fn is_out_of_reach(goal: usize, session: &Session, board: &Board, seeds: &Seeds) -> bool {
    const FEWEST_STEPS: usize = 200;
    const LEAST_TRIAL: Duration = Duration::from_millis(600);
    const LONGEST: Duration = Duration::from_secs(3);
    let (age, cleared) = (board.started.elapsed(), board.runs.cleared(goal));
    let left = board.witness_steps(goal).unwrap_or(0).saturating_sub(cleared);
    let gained = cleared - seeds.cleared.get(goal).map_or(0, |&steps| steps as usize);
    // To clear one step at all sizes may take a lemma, and then more time does not help.
    let may_never_end = left > FEWEST_STEPS || session.is_quantified();
    !seeds.is_retry && age > LEAST_TRIAL && may_never_end && age * left as u32 > LONGEST * gained as u32
}

/// Gives a turn to the engine that has had the least time and has something to do. Says whether there is one.
fn take_a_turn(seats: &mut [Seat], session: &mut Session, board: &mut Board) -> bool {
    seats.sort_by_key(|seat| seat.used);
    for seat in seats {
        let (started, open) = (Instant::now(), session.open.len());
        let has_worked = seat.engine.turn(session, board);
        // The first query pays for loading Z3's code, which is no engine's fault.
        let took = started.elapsed().min(board.started.elapsed() / 2);
        if !seat.engine.is_paying() && session.open.len() == open {
            seat.used += took / seat.shares[usize::from(board.started.elapsed() > EARLY)];
        }
        if has_worked {
            return true;
        }
    }
    false
}
