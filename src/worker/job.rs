//! What a worker can be asked to do, and how the lanes of one job work together.

use std::time::Duration;

use cache_format::{Formulas, Invariant, Summary, System};
use serde::{Deserialize, Serialize};

use crate::certify::Attested;
use crate::horn::Wire;
use crate::prove::{Finding, Lane, News, Seeds};
use crate::synthesis::Request;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Engines {
    #[default]
    All,
    /// Bounded model checking, k-induction and generated lemmas
    Induction,
    /// Spacer on the flat clauses, beside bounded model checking
    Spacer,
    /// Spacer on the modular clauses, beside bounded model checking
    Modular,
    /// Bounded model checking alone, which proves nothing
    Bounded,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    pub system: System,
    /// The goals that are still open.
    pub goals: Vec<u32>,
    pub seeds: Seeds,
}

/// What a pack, a remote cache or the store says of a system.
#[derive(Clone, Serialize, Deserialize)]
pub enum Claim {
    Proof { system: System, goals: Vec<u32>, invariant: Invariant },
    Bounds { system: System, summary: Summary },
}

impl Claim {
    pub fn system(&self) -> &System {
        let (Claim::Proof { system, .. } | Claim::Bounds { system, .. }) = self;
        system
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Job {
    Prove(Search),
    /// Spacer on the modular clauses. `Main`'s arguments are these terms of the system.
    Modular(Search, Wire, Formulas),
    /// Finds the tightest bounds of the goal terms.
    Summarize(System),
    /// Only says whether each claim is true, with this limit on a query.
    Recheck(Vec<Claim>, Option<Duration>),
    /// The same, after dropping the lemmas that each can do without.
    Trim(Vec<Claim>),
    Synthesize(Box<Request>),
}

impl Job {
    /// The lanes, and how many of them take turns with other jobs. The rest run only on workers that nobody wants.
    pub fn lanes(&self, engines: Engines) -> (Vec<Lane>, usize) {
        use Lane::{Bounded, Induction, Spacer};
        match (self, engines) {
            (Job::Prove(_), Engines::All) => (vec![Induction, Spacer(0), Spacer(1), Bounded, Spacer(2), Spacer(3)], 2),
            (Job::Prove(_), Engines::Spacer) => (vec![Spacer(0), Bounded], 2),
            (Job::Prove(_), Engines::Modular | Engines::Bounded) => (vec![Bounded], 1),
            (Job::Modular(..), Engines::All) => (vec![Induction], 0),
            _ => (vec![Induction], 1),
        }
    }

    /// Takes in what one lane has found, for lanes that start later. Gives what to tell those that are running.
    pub fn absorb(&mut self, finding: &Finding) -> Option<News> {
        let (Job::Prove(search) | Job::Modular(search, ..)) = self else { return None };
        let settled = match finding {
            Finding::Lemmas(lemmas) => {
                search.seeds.shared = lemmas.clone();
                return Some(News::Lemmas(lemmas.clone()));
            }
            Finding::Certified { attestation, .. } => match attestation.attested() {
                Attested::Valid { goals, .. } => goals.clone(),
                Attested::Falsified { goal, .. } => vec![*goal],
                Attested::Bounds(_) => return None,
            },
            Finding::Stuck(..) => return None,
        };
        search.goals.retain(|goal| !settled.contains(goal));
        Some(News::Settled(settled))
    }

    /// Whether nothing is left for any lane to do.
    pub fn is_settled(&self) -> bool {
        matches!(self, Job::Prove(search) | Job::Modular(search, ..) if search.goals.is_empty())
    }
}
