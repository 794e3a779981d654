//! The name of each engine, transformation, abstraction and kind of reuse. Any of them can be switched off, which may
//! leave a goal open and never changes a verdict.

use std::sync::atomic::{AtomicU64, Ordering};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Technique {
    /// Engine: bounded model checking, which shows that a counterexample is shortest
    Bmc,
    /// Engine: the same with lustrum's own solver, which is quicker and only finds failures
    UncertifiedBmc,

    /// Engine: intervals that widen with each step, to rule out the shorter runs of a counter
    Intervals,
    /// Engine: k-induction
    KInduction,

    /// Engine: k-induction with exact products
    ExactInduction,
    /// Engine: induction on the goals that have one cone
    ConeInduction,
    /// Engine: the one bound on a sum that such goals lack
    Bisection,
    /// Engine: bounds, affine equations and implications, as lemmas
    InvariantGeneration,
    /// Engine: such lemmas about all the elements of a large array at once
    ElementLemmas,
    /// Engine: the states that a large state machine can get to, as a lemma
    StateGraph,
    /// Engine: IC3 with predicate abstraction
    Ic3,
    /// Engine: Spacer on the flat clauses
    Spacer,

    /// Engine: random runs
    Simulation,
    /// Engine: a guided search among the states that runs reach
    Exploration,
    /// Engine: failures with a few elements in each array
    SmallSizes,
    /// Engine: induction over the index of a recurrence
    Prefixes,
    /// Engine: lemmas about each key of a set, and about ranges of elements
    RangeLemmas,

    /// Transformation: a goal gets only the asserts that share streams with it
    Slicing,
    /// Transformation: many goals get many small jobs
    Batching,
    /// Transformation: memories that are computed alike are one
    Merging,
    /// Transformation: a large table, a read of a large array or a large state machine is a function of its index
    Lookups,
    /// Transformation: machine integers as integers, with each overflow written out
    IntBlasting,
    /// Transformation: each comparison of reals is left free
    BooleanAbstraction,
    /// Transformation: one cell of each array, at any key
    Cells,
    /// Transformation: Z3 gets each part of a large proof with only the assumptions that it needs
    Focus,
    /// Transformation: a proof keeps only the lemmas that it uses
    Trimming,

    /// Abstraction: callees by their proven guarantees
    Contracts,
    /// Abstraction: the same below the unit's own callees, which are inlined
    Unfolding,
    /// Abstraction: callees by the tightest bounds on their outputs
    Bounds,
    /// Abstraction: callees by the bounds that callers last relied on
    PublishedBounds,
    /// Abstraction: callees by the interfaces extracted from the last flat proof
    Interfaces,
    /// Abstraction: callees by the facts that the last proof used
    UsedFacts,
    /// Abstraction: callees by their answers to what the caller's counterexamples ask
    Questions,
    /// Reuse: each body's own invariants serve at all its instances, in questions and in every view
    OwnInvariants,
    /// Questions: a node asks itself for bounds on its memories
    StateQuestions,
    /// Questions: a callee is asked under what is known of its arguments
    Contexts,
    /// Questions: a callee is asked for the equations over its ports
    PortEquations,
    /// Questions: a callee whose answers do not help is inlined
    Exposure,
    /// Questions: a bound is kept no tighter than the caller's own
    Loosening,

    /// Reuse: a new process takes a large program's unchanged nodes from the store
    StoredNodes,
    /// Reuse: an edit that keeps what a file exports stops at that file
    Exports,
    /// Reuse: an edited body that behaves as before keeps its callers' verdicts
    Equivalence,
    /// Reuse: a verdict serves a goal that differs only in names and in order
    CanonicalKeys,

    /// Reuse: the old lemmas that still hold are kept
    Repair,
    /// Reuse: the proof for every size is tried on an instance
    EverySize,
    /// Reuse: proven goals serve as lemmas for hard ones
    GoalsAsLemmas,
    /// Reuse: a node's properties serve as lemmas for its own contract
    OwnLemmas,
}

impl Technique {
    /// Those that let a callee's proof serve its caller.
    pub const MODULAR: [Technique; 8] = {
        use Technique::*;
        [Contracts, Unfolding, Bounds, PublishedBounds, Interfaces, UsedFacts, Questions, EverySize]
    };

    /// A line for each, with its name first.
    pub fn list() -> String {
        let described = Technique::value_variants().iter().filter_map(ValueEnum::to_possible_value);
        described.map(|own| format!("{:22}{}\n", own.get_name(), own.get_help().cloned().unwrap_or_default())).collect()
    }
}

/// The techniques that are switched off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Without(u64);

impl Without {
    /// The log names each that a process asks about. No other can have had a part in the run.
    pub fn allows(self, technique: Technique) -> bool {
        static ASKED: AtomicU64 = AtomicU64::new(0);
        let bit = 1 << technique as u8;
        if log::log_enabled!(log::Level::Debug) && ASKED.fetch_or(bit, Ordering::Relaxed) & bit == 0 {
            log::debug!("technique {}", technique.to_possible_value().expect("none is skipped").get_name());
        }
        self.0 & bit == 0
    }
}

impl FromIterator<Technique> for Without {
    fn from_iter<I: IntoIterator<Item = Technique>>(techniques: I) -> Without {
        Without(techniques.into_iter().fold(0, |bits, technique| bits | 1 << technique as u8))
    }
}
