//! Which engines each lane runs, and with what share of its time. A new engine is a `Kind` and a row.

use std::time::Duration;

use self::Handicap::{IfResumed, Micros, SpacerBehindIc3};
use crate::prove::board::{Board, Engine};
use crate::prove::engines::bmc::Bmc;
use crate::prove::engines::cone_induction::ConeInduction;
use crate::prove::engines::exploration::Exploration;
use crate::prove::engines::ic3::Ic3;
use crate::prove::engines::invariant_generation::InvariantGeneration;
use crate::prove::engines::k_induction::KInduction;
use crate::prove::engines::one_step::OneStep;
use crate::prove::engines::prefixes::Prefixes;
use crate::prove::engines::range_lemmas::RangeLemmas;
use crate::prove::engines::simulation::Simulation;
use crate::prove::engines::small_sizes::SmallSizes;
use crate::prove::engines::spacer::SpacerRounds;
use crate::prove::engines::uncertified_bmc::UncertifiedBmc;
use crate::prove::messages::{Lane, Order, Seeds};
use crate::prove::session::Session;
use crate::techniques::Technique;

/// What an engine starts from.
pub struct Start<'s, 'a> {
    pub session: &'s mut Session<'a>,
    pub board: &'s Board<'a>,
    pub lane: Lane,
    pub seeds: &'s Seeds,
}

pub struct Kind {
    pub name: Technique,
    pub new: for<'a> fn(&mut Start<'_, 'a>) -> Box<dyn Engine + 'a>,
}

const BMC: Kind = Kind { name: Technique::Bmc, new: |at| Box::new(Bmc::new(at.session, &at.board.runs)) };
const UNCERTIFIED_BMC: Kind =
    Kind { name: Technique::UncertifiedBmc, new: |at| Box::new(UncertifiedBmc::new(at.session)) };
const K_INDUCTION: Kind = Kind { name: Technique::KInduction, new: |at| Box::new(KInduction::new(at.session, true)) };
const EXACT_INDUCTION: Kind =
    Kind { name: Technique::ExactInduction, new: |at| Box::new(KInduction::new(at.session, false)) };
const ONE_STEP: Kind = Kind { name: Technique::OneStep, new: |at| Box::new(OneStep::new(at.session)) };
const CONE_INDUCTION: Kind = Kind { name: Technique::ConeInduction, new: |_| Box::new(ConeInduction::default()) };
const INVARIANT_GENERATION: Kind = Kind {
    name: Technique::InvariantGeneration,
    new: |at| Box::new(InvariantGeneration::new(at.session, at.seeds.samples.as_ref())),
};
const IC3_FORWARD: Kind =
    Kind { name: Technique::Ic3, new: |at| Box::new(Ic3::new(at.session, Order::Forward, &at.seeds.frames)) };
const IC3_BACKWARD: Kind =
    Kind { name: Technique::Ic3, new: |at| Box::new(Ic3::new(at.session, Order::Backward, &at.seeds.frames)) };
const IC3_SHORTENING: Kind = Kind {
    name: Technique::Ic3,
    new: |at| Box::new(Ic3::for_shortening(at.session, at.seeds.old.as_ref().map(|old| &old.lemmas))),
};
const SPACER: Kind = Kind { name: Technique::Spacer, new: |at| Box::new(SpacerRounds::new(at.lane.spacer_setting())) };
const SIMULATION: Kind = Kind { name: Technique::Simulation, new: |at| Box::new(Simulation::new(at.session)) };
const EXPLORATION: Kind = Kind { name: Technique::Exploration, new: |at| Box::new(Exploration::new(at.session)) };
const SMALL_SIZES: Kind = Kind { name: Technique::SmallSizes, new: |at| Box::new(SmallSizes::new(at.session)) };
const PREFIXES: Kind = Kind { name: Technique::Prefixes, new: |at| Box::new(Prefixes::new(at.session)) };
const RANGE_LEMMAS: Kind = Kind { name: Technique::RangeLemmas, new: |at| Box::new(RangeLemmas::new(at.session)) };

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
    pub engine: Kind,
    pub fits: fn(&Start) -> bool,
    /// Early in a job, and later.
    pub shares: [u32; 2],
    pub handicap: Handicap,
}

const fn row(engine: Kind, fits: fn(&Start) -> bool, shares: [u32; 2], handicap: Handicap) -> Row {
    Row { engine, fits, shares, handicap }
}

fn always(_: &Start) -> bool {
    true
}

fn is_nonlinear(at: &Start) -> bool {
    at.session.system.terms.has_nonlinear()
}

fn has_uncertified_bmc(at: &Start) -> bool {
    at.board.uncertified_steps.is_some()
}

const NONE: Handicap = Micros(0);
/// For each share of Spacer's.
const IC3_SHARES: [u32; 2] = [6, 4];

const INDUCTION: &[Row] = &[
    row(BMC, has_uncertified_bmc, [3, 1], IfResumed),
    row(BMC, |at| !has_uncertified_bmc(at), [3, 3], IfResumed),
    row(UNCERTIFIED_BMC, always, [3, 2], IfResumed),
    row(K_INDUCTION, always, [2, 1], NONE),
    row(INVARIANT_GENERATION, always, [3, 2], Micros(500)),
    row(SIMULATION, always, [1, 1], Micros(2_000)),
    row(EXPLORATION, always, [3, 4], Micros(15_000)),
    row(ONE_STEP, is_nonlinear, [12, 12], NONE),
    row(EXACT_INDUCTION, is_nonlinear, [1, 1], Micros(2_000)),
    row(IC3_BACKWARD, |at| at.lane == Lane::Mixed, [4, 7], Micros(2_000)),
];

const REACHABILITY: &[Row] = &[
    row(IC3_FORWARD, always, IC3_SHARES, NONE),
    row(CONE_INDUCTION, always, [4, 4], Micros(20_000)),
    row(SPACER, always, [1, 1], SpacerBehindIc3),
];

const QUANTIFIED: &[Row] = &[
    row(BMC, always, [1, 1], Micros(1)),
    row(SMALL_SIZES, always, [1, 1], NONE),
    row(K_INDUCTION, |at| !is_nonlinear(at), [1, 1], NONE),
    row(EXACT_INDUCTION, is_nonlinear, [1, 1], NONE),
    row(PREFIXES, always, [4, 4], NONE),
    row(RANGE_LEMMAS, always, [3, 3], Micros(5_000)),
];

const CELLS: &[Row] = &[
    row(UNCERTIFIED_BMC, always, [1, 1], NONE),
    row(K_INDUCTION, always, [1, 1], NONE),
    row(IC3_FORWARD, always, [4, 4], NONE),
    row(SIMULATION, always, [1, 1], Micros(2_000)),
    row(EXPLORATION, always, [1, 1], Micros(15_000)),
];

const INTEGERS: &[Row] = &[
    row(UNCERTIFIED_BMC, always, [1, 1], NONE),
    row(K_INDUCTION, always, [1, 1], NONE),
    row(INVARIANT_GENERATION, always, [4, 4], NONE),
    row(IC3_FORWARD, always, [4, 4], NONE),
    row(SPACER, always, [2, 2], Micros(100_000)),
];

const SHORTENING: &[Row] =
    &[row(BMC, always, [1, 1], NONE), row(IC3_SHORTENING, |at| !at.session.is_quantified(), [2, 2], Micros(50_000))];

const fn alone(engine: Kind) -> [Row; 1] {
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
        Lane::Lemmas => const { &alone(INVARIANT_GENERATION) },
        Lane::Bounded => const { &alone(BMC) },
        Lane::Ic3 => const { &alone(IC3_FORWARD) },
        Lane::Spacer(_) => const { &alone(SPACER) },
    }
}

impl Handicap {
    pub fn time(self, at: &Start) -> Duration {
        const RESUMED: Duration = Duration::from_millis(50);
        const SPACER: Duration = Duration::from_millis(250);
        match self {
            Micros(micros) => Duration::from_micros(micros),
            IfResumed if at.seeds.cleared.iter().any(|&steps| steps > 0) => RESUMED,
            IfResumed => Duration::ZERO,
            // Time before this lane started counts too, or one that is stopped often would never come to Spacer.
            SpacerBehindIc3 => {
                (SPACER + SpacerRounds::spent(at.session)).saturating_sub(at.seeds.spent / IC3_SHARES[1])
            }
        }
    }
}
