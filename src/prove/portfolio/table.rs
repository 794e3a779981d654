//! Which engines each lane runs, and with what share of its time. A new engine is a case of `start` and a row.

use std::time::Duration;

use self::Handicap::{IfResumed, Micros, SpacerBehindIc3};
use crate::prove::engine::{Board, Engine, Order, Session};
use crate::prove::engines::*;
use crate::prove::messages::{Lane, Seeds};
use crate::techniques::Technique::{self, *};

/// What an engine starts from.
pub struct Start<'s, 'a> {
    pub session: &'s mut Session<'a>,
    pub board: &'s Board<'a>,
    pub lane: Lane,
    pub seeds: &'s Seeds,
}

pub fn start<'a>(engine: Technique, Start { session, lane, seeds, .. }: &mut Start<'_, 'a>) -> Box<dyn Engine + 'a> {
    match (engine, *lane) {
        (Bmc, _) => Box::new(bmc::Bmc::default()),
        (UncertifiedBmc, _) => Box::new(uncertified_bmc::UncertifiedBmc::new(session)),
        (KInduction | ExactInduction, _) => Box::new(k_induction::KInduction::new(session, engine == KInduction)),
        (ConeInduction, _) => Box::new(cone_induction::ConeInduction::default()),
        (InvariantGeneration, _) => Box::new(invariant_generation::InvariantGeneration::new(session)),
        (Ic3, Lane::Shortening) => Box::new(ic3::Ic3::for_shortening(session, seeds.old.as_ref())),
        (Ic3, Lane::Mixed) => Box::new(ic3::Ic3::new(session, Order::Backward, &seeds.frames)),
        (Ic3, _) => Box::new(ic3::Ic3::new(session, Order::Forward, &seeds.frames)),
        (Spacer, Lane::Reachability(setting) | Lane::Spacer(setting)) => Box::new(spacer::SpacerRounds::new(setting)),
        (Spacer, _) => Box::new(spacer::SpacerRounds::new(0)),
        (Intervals, _) => Box::new(intervals::Intervals::default()),
        (Simulation, _) => Box::new(simulation::Simulation::default()),
        (Exploration, _) => Box::new(exploration::Exploration::new(session)),
        (SmallSizes, _) => Box::new(small_sizes::SmallSizes::new(session)),
        (Prefixes, _) => Box::new(prefixes::Prefixes::new(session)),
        (RangeLemmas, _) => Box::new(range_lemmas::RangeLemmas::new(session)),
        (other, _) => unreachable!("{other:?} is no engine"),
    }
}

/// The time that an engine counts as having had at the start, which lets the others go first.
#[derive(Clone, Copy)]
pub enum Handicap {
    Micros(u64),
    /// The step that a job was stopped at is one that the solver is slow on.
    IfResumed,
    /// Spacer cannot be paused, and seldom proves what IC3 does not.
    SpacerBehindIc3,
}

pub struct Row {
    pub engine: Technique,
    pub fits: fn(&Start) -> bool,
    /// Early in a job, and later.
    pub shares: [u32; 2],
    pub handicap: Handicap,
}

const fn row(engine: Technique, fits: fn(&Start) -> bool, shares: [u32; 2], handicap: Handicap) -> Row {
    Row { engine, fits, shares, handicap }
}

fn always(_: &Start) -> bool {
    true
}

fn is_nonlinear(at: &Start) -> bool {
    at.session.system.terms.has_nonlinear()
}

fn is_scalar(at: &Start) -> bool {
    !at.session.is_quantified()
}

fn has_uncertified_bmc(at: &Start) -> bool {
    at.board.uncertified_steps.is_some()
}

const NONE: Handicap = Micros(0);
const RESUMED: Duration = Duration::from_millis(50);
const SPACER: Duration = Duration::from_millis(250);
/// For each share of Spacer's.
const IC3_SHARES: [u32; 2] = [6, 4];

const INDUCTION: &[Row] = &[
    row(Bmc, has_uncertified_bmc, [3, 1], IfResumed),
    row(Bmc, |at| !has_uncertified_bmc(at), [3, 3], IfResumed),
    row(UncertifiedBmc, always, [3, 2], IfResumed),
    row(KInduction, always, [2, 1], NONE),
    row(InvariantGeneration, always, [3, 2], Micros(500)),
    row(Intervals, always, [1, 1], Micros(2_000)),
    row(Simulation, always, [1, 1], Micros(2_000)),
    row(Exploration, always, [3, 4], Micros(15_000)),
    row(ExactInduction, is_nonlinear, [1, 1], Micros(2_000)),
    row(Ic3, |at| at.lane == Lane::Mixed, [4, 7], Micros(2_000)),
];

const REACHABILITY: &[Row] = &[
    row(Ic3, always, IC3_SHARES, NONE),
    row(ConeInduction, always, [4, 4], Micros(20_000)),
    row(Spacer, always, [1, 1], SpacerBehindIc3),
];

const QUANTIFIED: &[Row] = &[
    row(Bmc, always, [1, 1], Micros(1)),
    row(SmallSizes, always, [1, 1], NONE),
    row(KInduction, |at| !is_nonlinear(at), [1, 1], NONE),
    row(ExactInduction, is_nonlinear, [1, 1], NONE),
    row(Prefixes, always, [4, 4], NONE),
    row(RangeLemmas, always, [3, 3], Micros(5_000)),
];

const CELLS: &[Row] = &[
    row(UncertifiedBmc, always, [1, 1], NONE),
    row(KInduction, always, [1, 1], NONE),
    row(Ic3, always, [4, 4], NONE),
    row(Exploration, always, [1, 1], Micros(15_000)),
];

const INTEGERS: &[Row] = &[
    row(UncertifiedBmc, always, [1, 1], NONE),
    row(KInduction, always, [1, 1], NONE),
    row(InvariantGeneration, always, [4, 4], NONE),
    row(Ic3, always, [4, 4], NONE),
    row(Spacer, always, [2, 2], Micros(100_000)),
];

const SHORTENING: &[Row] = &[
    row(Intervals, is_scalar, [1, 1], NONE),
    row(Bmc, always, [1, 1], NONE),
    row(Ic3, is_scalar, [2, 2], Micros(50_000)),
];

const fn alone(engine: Technique) -> [Row; 1] {
    [row(engine, always, [1, 1], NONE)]
}

pub fn rows(at: &Start) -> &'static [Row] {
    match at.lane {
        Lane::Induction | Lane::Mixed if at.session.is_quantified() => QUANTIFIED,
        Lane::Induction | Lane::Mixed => INDUCTION,
        Lane::Reachability(_) => REACHABILITY,
        Lane::Cells => CELLS,
        Lane::Integers => INTEGERS,
        Lane::Shortening => SHORTENING,
        Lane::Lemmas => const { &alone(InvariantGeneration) },
        Lane::Bounded => const { &alone(Bmc) },
        Lane::Ic3 => const { &alone(Ic3) },
        Lane::Spacer(_) => const { &alone(Spacer) },
    }
}

impl Handicap {
    pub fn time(self, at: &Start) -> Duration {
        match self {
            Micros(micros) => Duration::from_micros(micros),
            IfResumed if at.seeds.cleared.iter().any(|&steps| steps > 0) => RESUMED,
            IfResumed => Duration::ZERO,
            // Time before this lane started counts too, or one that is stopped often would never come to Spacer.
            SpacerBehindIc3 => (SPACER + spacer::spent(at.session)).saturating_sub(at.seeds.spent / IC3_SHARES[1]),
        }
    }
}
