//! What the first reading says of a unit. None of it is believed.

use std::rc::Rc;

use cache_format::{System, Value};
use lustre_syntax::ast::{Namespace, Text};
use lustre_syntax::diagnostic::Span;
use serde::{Deserialize, Serialize};

/// One call in a node. An equation by element makes several at one place, which are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Call {
    /// That of the callee's name.
    pub span: Span,
    pub number: usize,
}

/// A declaration, and then calls that lead from it to an instance of a generic node.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Route {
    pub declared: (Namespace, Text),
    pub calls: Vec<Call>,
}

/// Claims that differ at most in the numbers of their calls are paired in the order of those, and then in their own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClaimId {
    /// The calls that lead to it.
    pub calls: Vec<Call>,
    /// Nothing for the claim that some mode is active.
    pub span: Option<Span>,
    pub seeks_witness: bool,
}

/// A construct that makes variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Site {
    Inputs,
    Outputs,
    /// What a `pre`, a default, a frame, an automaton or a history remembers.
    Memory(Span),
    /// What an `any`, an unguarded `pre` or a stream with no equation leaves open.
    Choice(Span),
    /// Whether the clock of this construct has ticked.
    Started(Span),
    /// The same for the instance's own.
    Called,
    /// Whether the instance's assumptions have held so far.
    Kept,
    /// The memories of the facts that stand for the instance.
    Observers,
}

/// For each variable that a site has made, the first reading's number for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Origin {
    pub site: Site,
    pub variables: Vec<Option<u32>>,
}

/// An instance as the first reading saw it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Instance {
    /// The place of an earlier instance in the view. Nothing for the unit's own node.
    pub caller: Option<(usize, Call)>,
    pub origins: Vec<Origin>,
    /// The place of the summary that stood for its body.
    pub summary: Option<usize>,
}

/// A unit with summaries for some of its callees.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct View {
    pub instances: Vec<Instance>,
}

/// Formulas over variables of their own. A memory that stands for none of the second reading keeps its next value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lemmas {
    /// Its goals are the formulas.
    pub system: System,
    /// For each variable, its number in the view.
    pub variables: Vec<Option<u32>>,
    pub functions: Vec<(u64, Text)>,
}

/// Some claims and these lemmas hold together by induction over `depth` steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proof {
    pub view: usize,
    pub lemmas: Lemmas,
    pub depth: u32,
}

/// What is known of a callee. Its proofs are of the callee on its own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    /// The guarantees that hold while the assumptions have, each with the place of its proof.
    pub guarantees: Vec<(Span, usize)>,
    pub facts: Option<Facts>,
}

/// What holds of a node's ports whatever its inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub formulas: Lemmas,
    /// Which of their variables are the inputs and the outputs.
    pub ports: Vec<Origin>,
    pub proof: usize,
}

/// A counterexample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Run {
    pub steps: u32,
    pub view: usize,
    /// By the view's numbers.
    pub columns: Vec<(u32, Vec<Value>)>,
    /// Of the constants with no value.
    pub constants: Vec<(Text, Value)>,
}

/// A claim that is met by a witness `Fails` where it is reachable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Verdict {
    /// It has none, or that is not to be audited.
    Open,
    /// With the place of its proof.
    Holds(Option<usize>),
    Fails(Run),
}

/// The parts refer to each other by their places. A summary comes after the proofs that it names, and those after
/// the summaries in their views.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    pub views: Vec<View>,
    pub proofs: Vec<Proof>,
    pub summaries: Vec<Summary>,
}

/// One unit, with all the claims that the first reading lists in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Case {
    pub node: Text,
    /// Nothing for an instance whose callers all have errors.
    pub route: Option<Route>,
    pub is_root: bool,
    pub claims: Vec<(ClaimId, Verdict)>,
    /// The step that no run is said to have.
    pub ending: Option<u32>,
    pub evidence: Rc<Evidence>,
}
