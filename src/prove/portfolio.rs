//! Shares one worker's time between engines, cheap ones first.

use std::time::Duration;

use super::cells::Cells;
use super::checkpoints::Checkpoints;
use super::engines::{
    Bmc, Board, Engine, Exploration, KInduction, LemmaSearch, OneStep, Parts, Prefixes, RangeLemmas, Scout, Simulation,
    SmallSizes, SpacerRounds,
};
use super::ic3::{Ic3, Order};
use super::integer_twin::twin;
use super::messages::{Finding, How, Lane, Seeds};
use super::repair::repair;
use super::session::{Form, Session};
use super::skeleton::skeleton;
use crate::model::Trace;
use crate::running_time::Instant;
use crate::smt::replay::first_failure;

/// By then the engines that settle easy goals have had their chance.
const EARLY: Duration = Duration::from_millis(800);
/// Spacer cannot be paused, and seldom proves what IC3 does not.
const SPACER_HANDICAP: Duration = Duration::from_millis(250);
const SKELETON_LIMIT: Duration = Duration::from_secs(1);
/// For each share of Spacer's.
const IC3_SHARES: [u32; 2] = [6, 4];

struct Seat<'a> {
    engine: Box<dyn Engine + 'a>,
    /// Early in a job, and later.
    shares: [u32; 2],
    /// The engine's time so far over its share. One that starts above zero lets the others go first.
    used: Duration,
}

fn seat<'a>(engine: impl Engine + 'a, shares: [u32; 2], handicap_micros: u64) -> Seat<'a> {
    Seat { engine: Box::new(engine), shares, used: Duration::from_micros(handicap_micros) }
}

fn alone<'a>(engine: impl Engine + 'a) -> Vec<Seat<'a>> {
    vec![seat(engine, [1, 1], 0)]
}

fn seats<'a>(session: &mut Session<'a>, board: &Board, lane: Lane, seeds: &Seeds) -> Vec<Seat<'a>> {
    match lane {
        Lane::Induction | Lane::Mixed if session.is_quantified() => vec![
            seat(Bmc::new(session, &board.runs), [1, 1], 1),
            seat(SmallSizes::new(session), [1, 1], 0),
            seat(KInduction::new(session, !session.system.terms.has_nonlinear()), [1, 1], 0),
            seat(Prefixes::new(session), [4, 4], 0),
            seat(RangeLemmas::new(session), [3, 3], 5_000),
        ],
        Lane::Shortening if session.is_quantified() => alone(Bmc::new(session, &board.runs)),
        Lane::Lemmas => alone(LemmaSearch::new(session, None)),
        Lane::Cells => vec![
            seat(Scout::new(session), [1, 1], 0),
            seat(KInduction::new(session, true), [1, 1], 0),
            seat(Ic3::new(session, Order::Forward, &seeds.frames), [4, 4], 0),
            seat(Simulation::new(session), [1, 1], 2_000),
            seat(Exploration::new(session), [1, 1], 15_000),
        ],
        Lane::Bounded => alone(Bmc::new(session, &board.runs)),
        Lane::Shortening => vec![
            seat(Bmc::new(session, &board.runs), [1, 1], 0),
            seat(Ic3::for_shortening(session, seeds.old.as_ref().map(|old| &old.lemmas)), [2, 2], 50_000),
        ],
        Lane::Ic3 => alone(Ic3::new(session, Order::Forward, &seeds.frames)),
        Lane::Spacer(setting) => alone(SpacerRounds::new(setting)),
        Lane::Reachability(setting) => {
            // Time before this lane started counts too, or one that is stopped often would never come to Spacer.
            let lead = (SPACER_HANDICAP + SpacerRounds::spent(session)).saturating_sub(seeds.spent / IC3_SHARES[1]);
            vec![
                seat(Ic3::new(session, Order::Forward, &seeds.frames), IC3_SHARES, 0),
                seat(Parts::default(), [4, 4], 20_000),
                Seat { used: lead, ..seat(SpacerRounds::new(setting), [1, 1], 0) },
            ]
        }
        Lane::Integers => vec![
            seat(Scout::new(session), [1, 1], 0),
            seat(KInduction::new(session, true), [1, 1], 0),
            seat(LemmaSearch::new(session, None), [4, 4], 0),
            seat(Ic3::new(session, Order::Forward, &seeds.frames), [4, 4], 0),
            seat(SpacerRounds::new(0), [2, 2], 100_000),
        ],
        Lane::Induction => induction_seats(session, board, seeds),
        Lane::Mixed => {
            let mut seats = induction_seats(session, board, seeds);
            seats.push(seat(Ic3::new(session, Order::Backward, &seeds.frames), [4, 7], 2_000));
            seats
        }
    }
}

fn induction_seats<'a>(session: &Session<'a>, board: &Board, seeds: &Seeds) -> Vec<Seat<'a>> {
    // The step that it was stopped at is one that the solver is slow on.
    let bounded_handicap = if seeds.cleared.iter().any(|&steps| steps > 0) { 50_000 } else { 0 };
    let mut seats = vec![
        seat(Bmc::new(session, &board.runs), [3, if board.scouted.is_some() { 1 } else { 3 }], bounded_handicap),
        seat(Scout::new(session), [3, 2], bounded_handicap),
        seat(KInduction::new(session, true), [2, 1], 0),
        seat(LemmaSearch::new(session, seeds.samples.as_ref()), [3, 2], 500),
        seat(Simulation::new(session), [1, 1], 2_000),
        seat(Exploration::new(session), [3, 4], 15_000),
    ];
    if session.system.terms.has_nonlinear() {
        seats.extend([seat(OneStep::new(session), [12, 12], 0), seat(KInduction::new(session, false), [1, 1], 2_000)]);
    }
    seats
}

/// The twin takes the lane for good. The skeleton settles a goal soon or never.
fn try_other_forms(session: &mut Session, is_first_start: bool) {
    if let Some(twin) = twin(session.subject.system()) {
        session.in_form(Form::IntegerTwin, twin, |twin| prove(twin, Lane::Integers, &Seeds::default()));
    } else if let Some(skeleton) = is_first_start.then(|| skeleton(session.subject.system())).flatten() {
        session.in_form(Form::Skeleton, skeleton, |skeleton| {
            skeleton.deadline = skeleton.deadline.or(Some(Instant::now() + SKELETON_LIMIT));
            prove(skeleton, Lane::Ic3, &Seeds::default());
        });
    }
}

/// The lemmas come first: they serve the other lane even where the cells are too coarse for the goals.
fn prove_by_cells(session: &mut Session, lane: Lane) {
    let Some((scalar, cells)) = Cells::of(session.subject.system()) else { return };
    session.in_form(Form::Cells(&cells), scalar, |scalar| {
        prove(scalar, Lane::Lemmas, &Seeds::default());
        prove(scalar, lane, &Seeds::default());
    });
}

pub fn prove(session: &mut Session, lane: Lane, seeds: &Seeds) {
    if session.is_quantified() && matches!(lane, Lane::Reachability(_) | Lane::Spacer(_) | Lane::Ic3) {
        return prove_by_cells(session, if matches!(lane, Lane::Reachability(_)) { Lane::Cells } else { lane });
    }
    if matches!(lane, Lane::Reachability(_)) {
        try_other_forms(session, lane == Lane::Reachability(0));
    }
    for lemmas in &seeds.shared {
        session.adopt(lemmas);
    }
    for (effort, earlier) in session.efforts.iter_mut().zip(&seeds.efforts) {
        *effort = *earlier;
    }
    let mut board = Board::new(session.subject, &seeds.cleared);
    replay(session, &seeds.traces, &mut board);
    if matches!(lane, Lane::Reachability(_) | Lane::Spacer(_) | Lane::Ic3) {
        // Only bounded model checking has anything to add to those.
        session.open.retain(|&goal| !board.has_witness(goal));
    }
    if matches!(lane, Lane::Induction | Lane::Mixed | Lane::Integers | Lane::Cells) {
        // On machine integers the scout would ask Z3 too.
        board.scouted = (!session.system.terms.has_bits() && !session.is_quantified()).then_some(0);
        if let Some(old) = &seeds.old {
            repair(session, old, &mut board);
            session.tell(Finding::Repaired);
        }
    }
    let (mut seats, mut checkpoints) = (seats(session, &board, lane, seeds), Checkpoints::default());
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
        let started = Instant::now();
        let has_worked = seat.engine.turn(session, board);
        // The first query pays for loading Z3's code, which is no engine's fault.
        let took = started.elapsed().min(board.started.elapsed() / 2);
        if !seat.engine.is_paying() {
            seat.used += took / seat.shares[usize::from(board.started.elapsed() > EARLY)];
        }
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
