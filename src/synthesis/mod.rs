//! Modular invariants: a formula for each predicate of a unit's Horn clauses (§3 to §5 of the paper).
//!
//! This runs in a worker. No solution is reported before the solver has confirmed every clause under it.

mod decide;
mod minimize;
mod monolithic;
mod request;
mod solution;

use std::time::Duration;

use cache_format::Formulas;
use serde::{Deserialize, Serialize};

pub use self::request::{members, rank};
use self::solution::Candidate;
use crate::horn::{Clauses, Wire};
use crate::model::{System, Term, decode_formulas, encode_formulas};
use crate::running_time::Instant;

/// Integers, then bits. The derived order is the paper's.
pub type Rank = [u64; 2];

/// A member of one node's state: the node's entry, and the slot.
pub type Member = (usize, usize);

#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    /// The unit inlined, with one goal.
    pub system: cache_format::System,
    pub clauses: Wire,
    /// The terms of the system that `Main` is applied to.
    pub arguments: Formulas,
    pub route: Route,
    pub minimize: bool,
    pub limit: Duration,
    /// For each parameter of each predicate, the member of a state that it is.
    pub members: Vec<Vec<Option<Member>>>,
    /// For each memory of the system, its rank, and what it is in each node from the root to its own.
    pub memories: Vec<(Rank, Vec<Member>)>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Route {
    Modular,
    Monolithic,
    /// The user's monolithic invariant: a script, and the function in it.
    From(String, String),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Solution {
    /// One for each predicate, in which variable `i` is parameter `i`.
    pub formulas: Formulas,
    pub minimal: bool,
    /// Whether Spacer ran out of time on the modular clauses, so that §4 gave the formulas.
    pub fell_back: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Failure {
    Falsified(usize),
    Unknown(String),
    Unreadable(String),
    /// Which of rules (iii), (iv) and (v) the user's invariant breaks, and `Main`'s arguments before and after.
    NotInductive(usize, Vec<Vec<cache_format::Value>>),
}

/// What the routes share.
struct Problem<'a> {
    system: System,
    arguments: Vec<Term>,
    clauses: Clauses,
    request: &'a Request,
    deadline: Instant,
}

impl Problem<'_> {
    /// A part of the time that is left.
    fn share(&self, parts: u32) -> Duration {
        self.deadline.saturating_duration_since(Instant::now()) / parts
    }

    fn solve(&self, route: &Route) -> Result<(Candidate, bool), Failure> {
        const MODULAR_PATIENCE: Duration = Duration::from_secs(3);
        match route {
            Route::From(script, name) => {
                monolithic::recover(self, monolithic::read(self, script, name)?).map(|found| (found, false))
            }
            Route::Monolithic => monolithic::recover(self, monolithic::invariant(self)?).map(|found| (found, false)),
            Route::Modular => match Candidate::by_spacer(&self.clauses, self.share(4).min(MODULAR_PATIENCE)) {
                Some(found) if found.solves(&self.clauses, self.share(2)) => Ok((found, false)),
                _ => self.solve(&Route::Monolithic).map(|(found, _)| (found, true)),
            },
        }
    }
}

/// Reports each solution that is better than the one before, so that a time limit still leaves the best so far.
pub fn synthesize(request: &Request, report: &mut dyn FnMut(Result<Solution, Failure>)) {
    let Ok(mut system) = System::decode(&request.system) else { return };
    let arguments = decode_formulas(&mut system.terms, &request.arguments, |var, _| Some(var)).into_iter().collect();
    let (Some(arguments), Some(clauses)) = (arguments, Clauses::decode(&request.clauses)) else { return };
    let problem = Problem { system, arguments, clauses, request, deadline: Instant::now() + request.limit };
    let (found, fell_back) = match problem.solve(&request.route) {
        Ok(found) => found,
        Err(failure) => return report(Err(failure)),
    };
    let mut offer = |found: &Candidate, minimal: bool| {
        let confirmed = found.solves(&problem.clauses, request.limit);
        if confirmed {
            report(Ok(Solution { formulas: encode_formulas(&found.terms, &found.formulas), minimal, fell_back }));
        }
        confirmed
    };
    offer(&found, false);
    offer(&found.tidied(&problem.clauses, problem.share(8)), false);
    if request.minimize
        && let Some(least) = minimize::least(&problem)
        && offer(&least, true)
    {
        offer(&least.tidied(&problem.clauses, problem.share(4)), true);
    }
}
