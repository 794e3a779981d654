//! The trusted part: plain queries that confirm an invariant, and the interpreter that confirms a trace.
//!
//! Engines may be wrong. Only this module makes a `Proven` or a `Refuted`, and only those become verdicts.

mod corridor;
mod obligations;
mod runs;

use std::time::Duration;

pub use corridor::StateBounds;
pub use obligations::{Obligations, Path, Step, bound_goals};
pub use runs::{Outcome, Refuted, Runs};

use crate::model::{System, Term};
use crate::smt::{Answer, Solver};

/// Formulas that hold at every step of every run.
pub struct Proven {
    facts: Vec<Term>,
    depth: usize,
}

impl Proven {
    pub fn facts(&self) -> &[Term] {
        &self.facts
    }

    pub fn depth(&self) -> usize {
        self.depth
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Rejected {
    NotInductive,
    Undecided(String),
}

/// A deeper induction than this is forged, since no engine gets there.
const MOST_DEPTH: usize = 10_000;

/// Confirms that `facts` together hold by induction over `depth` steps.
pub fn invariant(system: &System, facts: &[Term], depth: usize, limit: Duration) -> Result<Proven, Rejected> {
    if depth > MOST_DEPTH {
        return Err(Rejected::NotInductive);
    }
    let obligations = Obligations::new(system, facts, depth);
    // What holds for any function in the place of a product holds for the product, and is far cheaper to show.
    match discharge(&obligations, true, limit) {
        Err(Rejected::NotInductive) if !obligations.terms.has_nonlinear() => return Err(Rejected::NotInductive),
        Err(_) => discharge(&obligations, false, limit)?,
        Ok(()) => {}
    }
    Ok(Proven { facts: facts.to_vec(), depth })
}

fn discharge(obligations: &Obligations, linearize: bool, limit: Duration) -> Result<(), Rejected> {
    let mut solver = Solver::for_size(obligations.terms.count() / 4, obligations.terms.clone(), linearize);
    solver.limit(limit);
    for case in [&obligations.inductive, &obligations.base] {
        solver.push();
        for step in case {
            match *step {
                Step::Assume(fact) => solver.assert(fact),
                Step::Show(claim) => {
                    let fails = solver.terms.not(claim);
                    match solver.check_with(&[], fails) {
                        Answer::Unsat => solver.assert(claim),
                        Answer::Sat(_) => return Err(Rejected::NotInductive),
                        Answer::Unknown(why) => return Err(Rejected::Undecided(why)),
                    }
                }
            }
        }
        solver.pop();
    }
    Ok(())
}
