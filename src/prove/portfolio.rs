//! Shares one worker's time between engines, cheap ones first.

use std::time::{Duration, Instant};

use cache_format::Invariant;

use super::checkpoints::Checkpoints;
use super::engines::{Bmc, Board, Engine, FIRST_LIMIT, KInduction, LemmaSearch, OneStep, Simulation, SpacerRounds};
use super::ic3::Ic3;
use super::messages::{Finding, How, Lane, Seeds};
use super::repair::Repair;
use super::session::Session;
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

fn seats<'a>(session: &mut Session<'a>, bmc: Bmc<'a>, lane: Lane, seeds: &Seeds) -> Vec<Seat<'a>> {
    let spacer_handicap = 50_000 + SpacerRounds::lead(session).as_micros() as u64;
    let mut ic3 = || Ic3::new(session, seeds.frames.as_ref());
    match lane {
        Lane::Bounded | Lane::Shortening => vec![seat(bmc, 1, 0)],
        Lane::Ic3 => vec![seat(ic3(), 1, 0)],
        Lane::Spacer(setting) => vec![seat(SpacerRounds::new(setting), 1, 0)],
        Lane::Reachability(setting) => vec![seat(ic3(), 3, 0), seat(SpacerRounds::new(setting), 1, spacer_handicap)],
        Lane::Induction => {
            let is_nonlinear = session.system.terms.has_nonlinear();
            let is_resumed = seeds.cleared.iter().any(|&steps| steps > 0);
            let mut seats = vec![
                // With products, the step that it was stopped at is one that the solver is slow on.
                if is_nonlinear { seat(bmc, 1, if is_resumed { 500_000 } else { 0 }) } else { seat(bmc, 3, 0) },
                seat(KInduction::new(session, true), 2, 0),
                seat(LemmaSearch::new(session, seeds.samples.as_ref()), 3, 500),
                seat(Simulation::new(session), 1, 2_000),
            ];
            if is_nonlinear {
                seats.extend([seat(OneStep::new(session), 12, 0), seat(KInduction::new(session, false), 1, 2_000)]);
            }
            seats
        }
    }
}

pub fn prove(session: &mut Session, lane: Lane, seeds: &Seeds) {
    for lemmas in &seeds.shared {
        session.adopt(lemmas);
    }
    for (effort, earlier) in session.efforts.iter_mut().zip(&seeds.efforts) {
        *effort = *earlier;
    }
    let mut board = Board::new(session.subject, &seeds.cleared);
    if matches!(lane, Lane::Induction | Lane::Bounded | Lane::Shortening) {
        replay(session, &seeds.traces, &mut board);
    }
    let mut bmc = Bmc::new(session, &board.runs);
    if let Some(old) = seeds.old.as_ref().filter(|_| lane == Lane::Induction) {
        repair(session, old, &mut bmc, &mut board);
        session.tell(Finding::Repaired);
    }
    let (mut seats, mut checkpoints) = (seats(session, bmc, lane, seeds), Checkpoints::default());
    while session.goes_on() && take_a_turn(&mut seats, session, &mut board) {
        checkpoints.pass(session, &mut board, lane == Lane::Shortening);
    }
    if !session.open.is_empty() {
        checkpoints.finish(session, &mut board);
    }
}

/// An edit that breaks a proof has often broken a goal within a few steps, and then there is less to salvage.
fn repair(session: &mut Session, old: &Invariant, bmc: &mut Bmc, board: &mut Board) {
    const SHALLOW: usize = 3;
    let mut repair = Repair::new(session, old);
    if repair.recheck(session, board) {
        return;
    }
    let deadline = Instant::now() + (board.started.elapsed() * 4).min(FIRST_LIMIT);
    let is_shallow =
        |session: &Session, board: &Board| session.open.iter().any(|&goal| board.runs.cleared(goal) < SHALLOW);
    while Instant::now() < deadline && is_shallow(session, board) && bmc.turn(session, board) {}
    repair.salvage(session, board);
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
                board.offer_witness(goal, trace.prefix(step + 1), How::Rechecked);
            }
        }
    }
}
