//! Plain queries that confirm an invariant.

use std::time::Duration;

use super::obligations::{Obligations, Step};
use crate::model::integers::speaks_of_integers;
use crate::model::{System, Term};
use crate::smt::{Answer, Solver, Use};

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

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Rejected {
    Malformed,
    /// With the places of some facts that do not follow.
    NotInductive(Vec<usize>),
    Undecided(String),
}

/// A deeper induction than this is forged, since no engine gets there.
const MOST_DEPTH: usize = 10_000;
const LIMIT_FOR_A_PART: Duration = Duration::from_secs(1);

/// Confirms that `facts` together hold by induction over `depth` steps.
pub fn invariant(system: &System, facts: &[Term], depth: usize, limit: Duration) -> Result<Proven, Rejected> {
    if depth > MOST_DEPTH {
        return Err(Rejected::Malformed);
    }
    let confirm = |system: &System, limit: Duration| {
        let obligations = Obligations::new(system, facts, depth);
        let in_integers = system.terms.has_bits() && speaks_of_integers(&system.terms, facts);
        discharge(&in_integers.then(|| obligations.in_integers()).flatten().unwrap_or(obligations), limit)
    };
    if small_part(system, facts).is_none_or(|part| confirm(&part, limit.min(LIMIT_FOR_A_PART)).is_err()) {
        confirm(system, limit)?;
    }
    Ok(Proven { facts: facts.to_vec(), depth })
}

/// The system with nothing said of what is outside the facts' cone, if that is most of it. This only adds runs.
fn small_part(system: &System, facts: &[Term]) -> Option<System> {
    let is_read = system.vars_in_cone(facts);
    let is_small = 2 * system.memories().filter(|(var, _)| is_read[*var]).count() < system.memories().count();
    is_small.then(|| System {
        next: system.next.iter().zip(&is_read).map(|(next, &is_read)| next.filter(|_| is_read)).collect(),
        constraints: system.confined_to(&is_read, &system.constraints),
        ..system.clone()
    })
}

fn discharge(obligations: &Obligations, limit: Duration) -> Result<(), Rejected> {
    let linearize = !obligations.terms.has_nonlinear();
    let mut solver =
        Solver::for_use(Use::Certificate, obligations.terms.count() / 4, obligations.terms.clone(), linearize);
    solver.limit(limit);
    for case in [&obligations.inductive, &obligations.base] {
        // What comes after the last claim that is not plainly true need not reach the solver.
        let is_in_doubt = |step: &Step| matches!(step, Step::Show(claim) if *claim != Term::TRUE);
        let Some(last) = case.iter().rposition(is_in_doubt) else { continue };
        solver.push();
        for (at, step) in case[..=last].iter().enumerate() {
            match *step {
                Step::Assume(fact) => solver.assert(fact),
                Step::Show(claim) => {
                    let fails = solver.terms.not(claim);
                    match solver.check_with(&[], fails) {
                        Answer::Unsat if at == last => {}
                        Answer::Unsat => solver.assert(claim),
                        Answer::Sat(model) => {
                            let parts = &obligations.parts[&claim];
                            let broken = (0..parts.len()).filter(|&at| !solver.holds(&model, parts[at]));
                            return Err(Rejected::NotInductive(broken.collect()));
                        }
                        Answer::Unknown(why) => return Err(Rejected::Undecided(why)),
                    }
                }
            }
        }
        solver.pop();
    }
    Ok(())
}
