//! What a worker can be asked to do, and how the lanes of one job work together.

use std::sync::Arc;
use std::time::Duration;

use cache_format::{Effort, Formulas, Invariant, Realization, Summary, System};
use serde::{Deserialize, Serialize};

use crate::certify::Attested;
use crate::goals::games::Rules;
use crate::horn::Wire;
use crate::prove::architecture::Architecture;
use crate::prove::{Finding, Lane, News, Seeds};
use crate::synthesis::Request;
use crate::techniques::Without;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Engines {
    #[default]
    All,
    /// Bounded model checking, k-induction and generated lemmas
    Induction,
    /// IC3 with predicate abstraction, beside bounded model checking
    Ic3,
    /// Spacer on the flat clauses, beside bounded model checking
    Spacer,
    /// Spacer on the modular clauses, beside bounded model checking
    Modular,
    /// Bounded model checking alone, which proves nothing
    Bounded,
    /// All engines, over inferred contracts before anything is inlined
    Surveys,
}

/// Switches for measuring and testing. No verdict depends on them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tactics {
    pub engines: Engines,
    pub without: Without,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    pub system: System,
    /// The goals that are still open.
    pub goals: Vec<u32>,
    pub seeds: Seeds,
}

impl Search {
    fn absorb_cleared(&mut self, steps: &[[u32; 2]]) {
        self.seeds.cleared.resize(steps.len(), 0);
        for (known, [_, reached]) in self.seeds.cleared.iter_mut().zip(steps) {
            *known = (*known).max(*reached);
        }
    }

    /// Each lane tells of its own engines, and repeats what it was told of the others.
    fn absorb_efforts(&mut self, efforts: &[Effort]) {
        self.seeds.efforts.resize(efforts.len(), Effort::default());
        for (known, told) in self.seeds.efforts.iter_mut().zip(efforts) {
            *known = Effort {
                induction_depth: known.induction_depth.max(told.induction_depth),
                lemma_stages: known.lemma_stages.max(told.lemma_stages),
                exploration_rounds: known.exploration_rounds.max(told.exploration_rounds),
                spacer_rounds: known.spacer_rounds.max(told.spacer_rounds),
            };
        }
    }

    fn close(&mut self, goals: Vec<u32>) -> News {
        self.goals.retain(|goal| !goals.contains(goal));
        News::Settled(goals)
    }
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
    /// Only keeps what still holds of the old lemmas.
    Repair(Search),
    /// Rules out runs that are shorter than the traces of the seeds, or finds one.
    Shorten(Search),
    /// Spacer on the modular clauses. `Main`'s arguments are these terms of the system.
    Modular(Search, Wire, Formulas),
    /// Finds any run of so many steps.
    Run(System, usize),
    /// Finds whether the constraints end every run.
    Ending(System),
    /// Finds the tightest bounds of the goal terms.
    InferBounds(System),
    /// Finds the invariants of each body in turn.
    OwnInvariants(Vec<System>),
    /// Modular PDR. It finds the facts that each node of a call tree needs of its callees.
    Inquire(Arc<Architecture>),
    /// Finds few of so many switches, and of the lemmas, that the goals can be proven with.
    Minimize(System, u64, Invariant),
    /// Only says whether each claim is true, with this limit on a query.
    Recheck(Vec<Claim>, Option<Duration>),
    /// The same, after dropping the lemmas that each can do without.
    Trim(Vec<Claim>),
    Synthesize(Box<Request>),
    /// Finds who wins the game, unless this earlier answer still holds.
    Realize(Rules, Option<Box<Realization>>),
    /// Answers the checks of the second reading's script, each with this limit on its work.
    Script(String, u32),
}

impl Job {
    /// The lanes, and how many of them take turns with other jobs. The rest run only on workers that nobody wants.
    pub fn lanes(&self, engines: Engines) -> (Vec<Lane>, usize) {
        let (lanes, regular) = self.searching_lanes(engines);
        let has_old_lemmas = matches!(self, Job::Prove(search) if search.seeds.old.is_some());
        match has_old_lemmas && matches!(lanes[0], Lane::Mixed | Lane::Induction) {
            true => ([vec![Lane::Repair], lanes].concat(), regular + 1),
            false => (lanes, regular),
        }
    }

    fn searching_lanes(&self, engines: Engines) -> (Vec<Lane>, usize) {
        use Lane::{Bounded, Ic3, Induction, Mixed, Reachability, Shortening, Spacer};
        match (self, engines) {
            (Job::Prove(_), Engines::Ic3) => (vec![Ic3, Bounded], 2),
            (Job::Prove(_), Engines::All | Engines::Surveys) => {
                (vec![Mixed, Reachability(0), Spacer(1), Bounded, Spacer(2), Spacer(3)], 2)
            }
            (Job::Prove(_), Engines::Spacer) => (vec![Spacer(0), Bounded], 2),
            (Job::Prove(_), Engines::Modular | Engines::Bounded) => (vec![Bounded], 1),
            (Job::Repair(_), _) => (vec![Lane::Repair], 1),
            (Job::Shorten(_), _) => (vec![Shortening], 1),

            _ => (vec![Induction], 1),
        }
    }

    /// With all that its lanes have found so far.
    pub fn search(&self) -> Option<&Search> {
        let (Job::Prove(search) | Job::Repair(search) | Job::Shorten(search) | Job::Modular(search, ..)) = self else {
            return None;
        };
        Some(search)
    }

    fn search_mut(&mut self) -> Option<&mut Search> {
        let (Job::Prove(search) | Job::Repair(search) | Job::Shorten(search) | Job::Modular(search, ..)) = self else {
            return None;
        };
        Some(search)
    }

    /// For a lane that starts when the job has run so long.
    pub fn after(&self, ran: Duration) -> Job {
        let mut job = self.clone();
        if let Some(search) = job.search_mut() {
            search.seeds.spent += ran;
        }
        job
    }

    /// Takes in what one lane has found, for lanes that start later. Gives what to tell those that are running.
    pub fn absorb(&mut self, finding: &Finding) -> Option<News> {
        let search = self.search_mut()?;
        match finding {
            Finding::Lemmas(lemmas) => {
                search.seeds.shared.push(lemmas.clone());
                return Some(News::Lemmas(lemmas.clone()));
            }
            Finding::Certified { attestation, .. } => match attestation.attested() {
                Attested::Valid { goals, .. } => return Some(search.close(goals.clone())),
                Attested::Falsified { goal, .. } => return Some(search.close(vec![*goal])),
                Attested::Cleared(steps) => search.absorb_cleared(steps),
                Attested::Bounds(_) | Attested::Realization(_) | Attested::Ending(_) => {}
            },
            Finding::Witnesses(witnesses) => return Some(search.close(witnesses.iter().map(|own| own.0).collect())),
            Finding::Checkpoint(efforts) => search.absorb_efforts(efforts),

            Finding::Frames(order, frames) => search.seeds.frames[*order as usize] = Some(frames.clone()),
            // What is no longer inductive may still hold for some steps.
            Finding::Repaired(has_kept_any) => {
                search.seeds.frames = [search.seeds.old.take().map(|old| old.lemmas), None];
                search.seeds.is_repaired = *has_kept_any;
            }
            Finding::Traces(traces) => search.seeds.new_traces.clone_from(traces),
            Finding::Stuck(..) => {}
        }
        None
    }

    /// Gives what to tell the lanes that are running.
    pub fn withdraw(&mut self, goals: Vec<u32>) -> Option<News> {
        Some(self.search_mut()?.close(goals))
    }

    /// Gives what to tell the lanes that are running.
    pub fn suggest(&mut self, candidates: Vec<Invariant>) -> Option<News> {
        self.search_mut()?.seeds.candidates.clone_from(&candidates);
        Some(News::Candidates(candidates))
    }

    /// Whether it keeps to a limit of its own, and would lose all its work if it had to give way.
    pub fn runs_to_its_end(&self) -> bool {
        matches!(self, Job::Inquire(_))
    }

    /// Whether nothing is left for any lane to do.
    pub fn is_settled(&self) -> bool {
        self.search().is_some_and(|search| search.goals.is_empty())
    }
}
