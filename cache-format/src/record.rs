//! What is stored under a key. A `u32` that stands for a formula is an index into the `terms` beside it.

use serde::{Deserialize, Serialize};

use crate::{Answer, Finding, History, Key, OpenGoal, Samples, Sort, Term, Value};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Record {
    Node(Box<Node>),
    /// The body under this record's key behaves as the body with the given key.
    Equivalent(Key),
    System(System),
    Proof(Proof),
    Verdict(Verdict),
    Summary(Summary),
    /// For each goal of a unit, its counterexample, or nothing when it is valid.
    Unit(Vec<Option<Trace>>),
    Hint(Hint),
    /// A goal holds at this many steps from the start of every run.
    Cleared(u32),
    /// As `Unit`, for those of its goals that are settled, each after its number.
    PartOfUnit(Vec<(u32, Option<Trace>)>),
    Survey(Survey),
    /// Facts about the ports of the node whose deep key is in this record's key. They stand for proofs, as a `Unit` does.
    Facts(Vec<Formulas>),
    Dependence(Dependence),
    Realization(Box<Realization>),
    /// Whether some constraints end every run. Nothing if a search has not shown that they do.
    Ending(Option<Ending>),
    /// To the checks of one of the second reading's scripts, as far as the solver got.
    Answers(Vec<Answer>),
    Finding(Finding),
}

impl Record {
    pub fn kind(&self) -> &'static str {
        match self {
            Record::Node(_) => "nodes",
            Record::Equivalent(_) => "equivalences",
            Record::System(_) => "systems",
            Record::Proof(_) => "proofs",
            Record::Verdict(_) => "verdicts",
            Record::Ending(_) => "consistency",
            Record::Answers(_) | Record::Finding(_) => "audits",
            Record::Summary(_) | Record::Survey(_) | Record::Facts(_) => "summaries",
            Record::Realization(_) => "realizations",
            Record::Dependence(_) => "cores and cuts",
            Record::Unit(_) | Record::PartOfUnit(_) => "units",
            Record::Hint(Hint::OpenGoal(_) | Hint::Samples(_)) | Record::Cleared(_) => "open goals",
            Record::Hint(_) => "hints",
        }
    }
}

/// One node, with its calls as holes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub normalized: Body,
    /// This and `horn` follow from the body. They may be empty, and are never read.
    pub state: (Vec<u32>, Vec<u32>),

    pub horn: [Formulas; 2],
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Formulas {
    pub terms: Vec<Term>,
    pub roots: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Body {
    pub vars: Vec<(Var, Sort)>,
    /// How many outputs, asserts, premises and assumptions there are.
    pub counts: [u32; 4],
    pub goals: Vec<Role>,
    /// Each call's number of arguments.
    pub calls: Vec<u32>,
    /// Outputs, asserts, premises, assumptions, goals, each call's clock, restart and arguments, next values.
    pub formulas: Formulas,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Var {
    Input,
    /// True at the first step only.
    First,
    /// A value that the model leaves open, chosen anew at each step.
    Oracle,
    Memory,
    Result {
        call: u32,
        output: u32,
    },
}

/// Where a goal is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    /// In the context of each root.
    Property,
    /// In the nearest unit around it.
    Obligation,
    /// In the node's own unit. Callers may rely on it once it is proven.
    Guarantee,
    /// In the node's own unit only.
    Sanity,
}

/// A transition system. Memories start at false or zero, and other variables than `First` are free.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct System {
    pub terms: Vec<Term>,
    pub vars: Vec<(Var, Sort)>,
    /// The next value of each memory, in order.
    pub next: Vec<u32>,
    pub constraints: Vec<u32>,
    pub goals: Vec<u32>,
}

/// Lemmas that, with what they are to prove, hold by induction over `depth` steps.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Invariant {
    pub depth: u32,
    pub lemmas: Formulas,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    pub system: Key,
    pub goals: Vec<u32>,
    pub invariant: Invariant,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    Valid { proof: Key, goal: u32 },
    Falsified(Trace),
}

/// No run of a system has this step, counted from 0.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    pub step: u32,
    /// The places of constraints that rule it out together.
    pub conflict: Vec<u32>,
}

/// The choices that make one run. What is not listed is false or zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trace {
    pub steps: u32,
    pub columns: Vec<(u64, Vec<Value>)>,
    /// Points of unknown functions: function, arguments, result.
    pub points: Vec<(u64, Vec<Value>, Value)>,
}

/// The least and the greatest value of a stream, where there is one.
pub type Bounds = (Option<Value>, Option<Value>);

/// Bounds on each goal term of a system, and why they hold.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    pub bounds: Vec<Bounds>,
    pub invariant: Invariant,
}

/// Facts about a node's ports, and why they hold. Variable `i` of a fact stands for goal term `i` of a system.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survey {
    /// One formula each.
    pub facts: Vec<Formulas>,
    pub invariant: Invariant,
}

/// A unit's goals as facts about its ports, which its callees may meet too.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guesses {
    /// A hash of each one's name, and its sort.
    pub ports: Vec<(u64, Sort)>,
    pub facts: Vec<Formulas>,
}

/// What a proof of some of a node's facts or goals needed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Needs {
    /// The kind of survey that the callees' facts are from.
    pub scope: u8,
    pub guesses: Guesses,
    /// By a hash of the callee's name. Any other callee was inlined.
    pub callees: Vec<(u64, Vec<Formulas>)>,
    pub invariant: Invariant,
    /// For each variable of the invariant.
    pub labels: Vec<u64>,
}

/// How much of a node its callers' proofs see.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Exposure {
    #[default]
    Ports,
    /// Its memories too.
    State,
    /// It is inlined.
    Body,
}

/// What spurious counterexamples of its callers have taught about a node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refinement {
    /// What they have asked of it. The roots of each are literals over its ports.
    pub cubes: Vec<Formulas>,
    pub exposure: Exposure,
}

/// What was last seen under a name. A wrong hint costs time, never a verdict.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Hint {
    Body(Key),
    /// The bounds that callers' proofs rest on.
    Published(Vec<Bounds>),
    /// Still read, but written as a `History`.
    Evidence(Evidence),
    Interfaces(Vec<Interface>),
    History(Box<History>),
    /// This one goes by a goal key.
    OpenGoal(Box<OpenGoal>),
    Samples(Box<Samples>),
    Needs(Box<Needs>),
    Refinement(Refinement),
    /// The hashes of the names of the elements in a property's last core.
    Core(Vec<u64>),
    /// The key of the last game that had a guarantee, and a label for each of its variables.
    Game(Key, Vec<u64>),
    /// A run that keeps a system's constraints.
    Filler(Trace),
}

/// Who wins a game, and how. `SPEC.md` says what the rows are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Realization {
    pub is_realizable: bool,
    /// Its roots are the rows, one after another.
    pub formulas: Formulas,
    pub row_lengths: Vec<u32>,
    /// A run whose last step has no answer, and the goals that conflict there.
    pub dead_end: Option<(Trace, Vec<u32>)>,
}

/// What is known of a goal whose elements can be dropped. Each goes by the number of its switch. It is never trusted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dependence {
    /// The goal holds with the elements of any one of these alone.
    pub sufficient: Vec<Vec<u32>>,
    /// Each run breaks the goal once these elements are dropped.
    pub breaches: Vec<(Vec<u32>, Trace)>,
}

/// What a flat proof needed of one callee.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interface {
    /// A hash of the callee's name.
    pub node: u64,
    /// The memories that are kept, by label.
    pub state: Vec<(u64, Sort)>,
    /// `I_N` and `T_N`. Their variables are the inputs, the outputs, then each memory with its next value.
    pub formulas: Formulas,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Evidence {
    /// Whether the proofs needed every callee inlined.
    pub flat: bool,
    /// Proofs, each with a label for every variable of its system.
    pub proofs: Vec<(Key, Vec<u64>)>,
    pub traces: Vec<Trace>,
}
