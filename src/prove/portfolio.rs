//! Shares one worker's time between engines, cheap ones first.

use std::time::{Duration, Instant};

use super::engines::{Bmc, Board, Engine, FIRST_LIMIT, KInduction, LemmaSearch, Simulation};
use super::messages::{How, Lane, Seeds};
use super::session::Session;
use super::{houdini, spacer};
use crate::certify::Subject;
use crate::model::Trace;
use crate::model::interpret::first_failure;

struct Seat<'a> {
    engine: Box<dyn Engine + 'a>,
    share: u32,
    /// The engine's time so far over its share. One that starts above zero lets the others go first.
    used: Duration,
}

fn seat<'a>(engine: impl Engine + 'a, share: u32, handicap_micros: u64) -> Seat<'a> {
    Seat { engine: Box::new(engine), share, used: Duration::from_micros(handicap_micros) }
}

fn seats(subject: &Subject, lane: Lane) -> Vec<Seat<'_>> {
    let mut seats = vec![seat(Bmc::new(subject), 3, 0)];
    if lane == Lane::Induction {
        seats.push(seat(KInduction::new(subject.system(), true), 2, 0));
        seats.push(seat(LemmaSearch::default(), 3, 500));
        seats.push(seat(Simulation::default(), 1, 2_000));
        if subject.system().terms.has_nonlinear() {
            seats.push(seat(KInduction::new(subject.system(), false), 1, 2_000));
        }
    }
    seats
}

pub fn prove(session: &mut Session, lane: Lane, seeds: &Seeds) {
    session.adopt(&seeds.shared);
    if let Lane::Spacer(setting) = lane {
        return spacer::flat(session, setting as usize);
    }
    let mut board = Board::new(session.system.goals.len());
    replay(session, &seeds.traces, &mut board);
    if lane == Lane::Induction {
        repair(session, seeds, &board);
    }
    let mut seats = seats(session.subject, lane);
    while session.goes_on() && take_a_turn(&mut seats, session, &mut board) {}
}

/// Gives a turn to the engine that has had the least time and has something to do. Says whether there is one.
fn take_a_turn(seats: &mut [Seat], session: &mut Session, board: &mut Board) -> bool {
    seats.sort_by_key(|seat| seat.used);
    for seat in seats {
        let started = Instant::now();
        let has_worked = seat.engine.turn(session, board);
        // The first query pays for loading Z3's code, which is no engine's fault.
        seat.used += started.elapsed().min(board.started.elapsed() / 2) / seat.share;
        if has_worked {
            return true;
        }
    }
    false
}

fn replay(session: &Session, traces: &[cache_format::Trace], board: &mut Board) {
    for trace in traces.iter().filter_map(|trace| Trace::decode(trace).ok()) {
        for &goal in &session.open {
            if let Some(step) = first_failure(&session.system, session.system.goals[goal], &trace) {
                board.offer_witness(goal, Trace { steps: step + 1, ..trace.clone() }, How::Rechecked);
            }
        }
    }
}

/// The old invariant as it is, and failing that, what is left of it.
fn repair(session: &mut Session, seeds: &Seeds, board: &Board) {
    let goals = board.provable(session);
    let Some(old) = seeds.old.as_ref().filter(|_| !goals.is_empty()) else { return };
    let (depth, mut old) = (old.depth as usize, session.system.read_lemmas(&old.lemmas));
    old.extend(session.goal_terms(&goals));
    session.how = How::Rechecked;
    if session.conclude(&goals, &old, depth, "recheck").is_ok() {
        session.how = How::Solved;
        return;
    }
    let kept = houdini::invariants(&session.system, old, depth, FIRST_LIMIT).unwrap_or_default();
    session.how = if kept.is_empty() { How::Solved } else { How::Repaired };
    let proven: Vec<usize> = goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])).collect();
    if proven.is_empty() || session.conclude(&proven, &kept, depth, "repair").is_err() {
        session.learn(&kept, depth);
    }
}
