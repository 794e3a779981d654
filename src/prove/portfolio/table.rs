//! Which engines each lane runs, and with what share of its time. A new engine is a constant and a row.

use std::time::Duration;

use self::Handicap::{BySize, IfResumed, Micros, SpacerBehindIc3};
use crate::prove::engine::{Board, Engine, Order, Session};
use crate::prove::engines::*;
use crate::prove::lemmas::elements::large_arrays;
use crate::prove::messages::{Lane, Seeds};
use crate::techniques::Technique::{self, *};

/// What an engine starts from.
pub struct Start<'s, 'a> {
    pub session: &'s mut Session<'a>,
    pub board: &'s Board<'a>,
    pub lane: Lane,
    pub seeds: &'s Seeds,
}

/// An engine's name, and how to start it.
type Named = (Technique, for<'a> fn(&mut Start<'_, 'a>) -> Box<dyn Engine + 'a>);

const BMC: Named = (Bmc, |_| Box::new(bmc::Bmc::default()));
const UNCERTIFIED_BMC: Named = (UncertifiedBmc, |at| Box::new(uncertified_bmc::UncertifiedBmc::new(at.session)));
const K_INDUCTION: Named = (KInduction, |at| Box::new(k_induction::KInduction::new(at.session, true)));
const EXACT_INDUCTION: Named = (ExactInduction, |at| Box::new(k_induction::KInduction::new(at.session, false)));
const CONE_INDUCTION: Named = (ConeInduction, |_| Box::new(cone_induction::ConeInduction::default()));
const INVARIANT_GENERATION: Named =
    (InvariantGeneration, |at| Box::new(invariant_generation::InvariantGeneration::new(at.session)));
const IC3: Named = (Ic3, |at| Box::new(ic3::Ic3::new(at.session, Order::Forward, &at.seeds.frames)));
const BACKWARD_IC3: Named = (Ic3, |at| Box::new(ic3::Ic3::new(at.session, Order::Backward, &at.seeds.frames)));
const SHORTENING_IC3: Named = (Ic3, |at| Box::new(ic3::Ic3::for_shortening(at.session, at.seeds.old.as_ref())));
const SPACER: Named = (Spacer, |at| Box::new(spacer::SpacerRounds::new(at.lane)));
const OWN_INVARIANTS: Named = (OwnInvariants, |_| Box::new(own_invariants::OwnInvariants::default()));
const STATE_GRAPH: Named = (StateGraph, |at| Box::new(state_graph::StateGraph::new(&at.session.system)));
const INTERVALS: Named = (Intervals, |_| Box::new(intervals::Intervals::default()));
const SIMULATION: Named = (Simulation, |_| Box::new(simulation::Simulation::default()));
const EXPLORATION: Named = (Exploration, |at| Box::new(exploration::Exploration::new(at.session)));
const SMALL_SIZES: Named = (SmallSizes, |at| Box::new(small_sizes::SmallSizes::new(at.session)));
const PREFIXES: Named = (Prefixes, |at| Box::new(prefixes::Prefixes::new(at.session)));
const RANGE_LEMMAS: Named = (RangeLemmas, |at| Box::new(range_lemmas::RangeLemmas::new(at.session)));

/// The time that an engine counts as having had at the start, which lets the others go first.
#[derive(Clone, Copy)]
pub enum Handicap {
    Micros(u64),
    /// A microsecond for each term, up to so many. On a tiny system the others are through their first steps at once.
    BySize(u64),
    /// The step that a job was stopped at is one that the solver is slow on.
    IfResumed,
    /// Spacer cannot be paused, and seldom proves what IC3 does not.
    SpacerBehindIc3,
}

pub struct Row {
    pub engine: Named,
    pub fits: fn(&Start) -> bool,
    /// Early in a job, and later.
    pub shares: [u32; 2],
    pub handicap: Handicap,
}

const fn row(engine: Named, fits: fn(&Start) -> bool, shares: [u32; 2], handicap: Handicap) -> Row {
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

fn has_large_arrays(at: &Start) -> bool {
    !large_arrays(&at.session.system).is_empty() && at.session.without.allows(ElementLemmas)
}

fn has_uncertified_bmc(at: &Start) -> bool {
    at.board.uncertified_steps.is_some()
}

const NONE: Handicap = Micros(0);
const RESUMED: Duration = Duration::from_millis(50);
const SPACER_HANDICAP: Duration = Duration::from_millis(250);
/// For each share of Spacer's.
const IC3_SHARES: [u32; 2] = [6, 4];

const INDUCTION: &[Row] = &[
    row(BMC, has_uncertified_bmc, [3, 1], IfResumed),
    row(BMC, |at| !has_uncertified_bmc(at), [3, 3], IfResumed),
    row(UNCERTIFIED_BMC, always, [3, 2], IfResumed),
    row(K_INDUCTION, always, [2, 1], NONE),
    row(INVARIANT_GENERATION, has_large_arrays, [12, 12], Micros(500)),
    row(INVARIANT_GENERATION, |at| !has_large_arrays(at), [3, 2], BySize(500)),
    row(STATE_GRAPH, always, [4, 4], Micros(1_000)),
    row(OWN_INVARIANTS, always, [4, 4], NONE),
    row(INTERVALS, always, [1, 1], Micros(2_000)),
    row(SIMULATION, always, [1, 1], Micros(2_000)),
    row(EXPLORATION, always, [3, 4], Micros(15_000)),
    row(EXACT_INDUCTION, is_nonlinear, [1, 1], Micros(2_000)),
    row(BACKWARD_IC3, |at| at.lane == Lane::Mixed, [4, 7], Micros(2_000)),
];

const REACHABILITY: &[Row] = &[
    row(IC3, always, IC3_SHARES, NONE),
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
    row(IC3, always, [4, 4], NONE),
    row(SIMULATION, always, [1, 1], Micros(2_000)),
    row(EXPLORATION, always, [1, 1], Micros(15_000)),
];

const INTEGERS: &[Row] = &[
    row(UNCERTIFIED_BMC, always, [1, 1], NONE),
    row(K_INDUCTION, always, [1, 1], NONE),
    row(INVARIANT_GENERATION, always, [4, 4], NONE),
    row(IC3, always, [4, 4], NONE),
    row(SPACER, always, [2, 2], Micros(100_000)),
];

const SHORTENING: &[Row] = &[
    row(INTERVALS, is_scalar, [1, 1], NONE),
    row(BMC, always, [1, 1], NONE),
    row(SHORTENING_IC3, is_scalar, [2, 2], Micros(50_000)),
];

const fn alone(engine: Named) -> [Row; 1] {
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
        Lane::Repair => &[],
        Lane::Lemmas => const { &alone(INVARIANT_GENERATION) },
        Lane::Bounded => const { &alone(BMC) },
        Lane::Ic3 => const { &alone(IC3) },
        Lane::Spacer(_) => const { &alone(SPACER) },
    }
}

impl Handicap {
    pub fn time(self, at: &Start) -> Duration {
        match self {
            Micros(micros) => Duration::from_micros(micros),
            BySize(most) => Duration::from_micros(most.min(at.session.system.terms.count() as u64)),
            IfResumed if at.seeds.cleared.iter().any(|&steps| steps > 0) => RESUMED,
            IfResumed => Duration::ZERO,
            // Time before this lane started counts too, or one that is stopped often would never come to Spacer.
            SpacerBehindIc3 => {
                (SPACER_HANDICAP + spacer::spent(at.session)).saturating_sub(at.seeds.spent / IC3_SHARES[1])
            }
        }
    }
}
