//! The only maker of a verdict. It never searches.
//!
//! Each type here has private fields, names what it is about, and is built only from the one before it:
//!
//! 1. In a worker, plain queries and the interpreter confirm what an engine proposes, and give an `Attestation`.
//! 2. The `Archive` turns that into a `Fact` about a goal key, and alone writes and reads the records of those.
//! 3. A `Summary` takes a callee's place in a `View` only with the facts or verdicts that justify it.
//! 4. `UnitVerdicts` takes a fact about a goal of a view of its own node, and gives a `Verdict`.

mod archive;
mod attestation;
mod bounds;
mod canonical;

mod dependence;
mod derivations;
mod endings;
mod equivalences;
mod focus;
mod frames;
mod induction;
mod obligations;
mod port_facts;
mod problem;
mod realizations;
mod replays;
mod runs;

mod step_bounds;
mod summary;
mod verdicts;
mod view;

pub use archive::{Archive, Stored};
pub use attestation::{Attestation, Attested, Subject};
pub use bounds::{Outputs, ProvenBounds};
pub use canonical::{Duplicate, ValidDuplicate};

pub use dependence::{Breach, Dependence};
pub use derivations::{Inference, Method, Summarized};
pub use endings::{Ending, ProvenEnding};
pub use equivalences::{Comparison, Equivalences};
pub use frames::Frames;
pub use induction::{Proven, Rejected, discharge, invariant};
pub use obligations::{Obligations, Path, Step, bound_goals};
pub use port_facts::{Conjecture, ProvenFacts};
pub use problem::{Fact, Problem};
pub use realizations::{Realized, confirm_realization};
pub use runs::{Outcome, Refuted, Runs};

pub use step_bounds::StateBounds;
pub use summary::{Summary, stands};
pub use verdicts::{Goal, UnitVerdicts, Verdict};
pub use view::View;

// All that the main process needs of `smt`. Its only queries are about quantifiers with no unknowns left in them.
pub use crate::smt::{grounding, replay, solver_version, take_usage};
