//! One goal that is no unit's own.

use std::cell::OnceCell;
use std::rc::Rc;

use cache_format::{Record, Verdict};

use super::claims::{Confirmed, Unconfirmed};
use super::context::{Client, Context};
use super::jobs::Budget;
use super::task::Task;
use crate::certify::replay::{first_failure, is_affordable};
use crate::certify::{Fact, Problem, Stored};
use crate::goals::{Cone, outward};
use crate::model::{Key, Trace};
use crate::prove::{Finding, Seeds};
use crate::worker::{Event, Job, Search};

pub enum Answer {
    Valid(Fact),
    /// By the cone's variables. It may not have been replayed.
    Broken(Trace),
}

impl From<Fact> for Answer {
    fn from(fact: Fact) -> Answer {
        fact.counterexample().map_or(Answer::Valid(fact), Answer::Broken)
    }
}

impl Answer {
    pub fn proof(self) -> Option<Fact> {
        if let Answer::Valid(fact) = self { Some(fact) } else { None }
    }
}

/// Makes seeds for a job that has these variables of the whole.
pub type Seeding<'a> = &'a dyn Fn(&[usize]) -> Seeds;

pub const NO_SEEDS: Seeding = &|_| Seeds::default();

pub struct Goal<'a> {
    cone: &'a Rc<Cone>,
    seeds: Seeding<'a>,
    is_shared: bool,
    problem: OnceCell<Problem>,
}

impl<'a> Goal<'a> {
    /// One that other machines may ask about too.
    pub fn shared(cone: &'a Rc<Cone>, seeds: Seeding<'a>) -> Goal<'a> {
        Goal { cone, seeds, is_shared: true, problem: OnceCell::new() }
    }

    fn problem(&self) -> &Problem {
        self.problem.get_or_init(|| Problem::sliced(vec![self.cone.clone()]))
    }
}

impl Task for Goal<'_> {
    type Answer = Answer;

    fn key(&self) -> Key {
        self.cone.key()
    }

    fn is_shared(&self) -> bool {
        self.is_shared
    }

    fn recall(&self, context: &Context) -> Option<Stored<Answer>> {
        let witness = || Trace::decode(&context.efforts().read(self.key()).witness?).ok();
        let fact = context.archive.fact(self.key()).map(|stored| stored.map(Answer::from));
        fact.or_else(|| Some(Stored::Trusted(Answer::Broken(witness()?))))
    }

    async fn confirm(&self, client: &Client<'_>, claimed: &Record) -> Confirmed<Answer> {
        let answer = match *claimed {
            Record::Verdict(Verdict::Falsified(ref trace)) => Trace::decode(trace).ok().map(Answer::Broken),
            Record::Verdict(Verdict::Valid { proof, goal }) => {
                let mut facts = client.certify_proof(proof, vec![(goal, self.cone.clone())]).await?;
                facts.pop().map(|(_, fact)| Answer::Valid(fact))
            }
            _ => None,
        };
        answer.ok_or(Unconfirmed::Refused)
    }

    fn job(&self, _: &Context, _: Option<&Record>) -> Job {
        let problem = self.problem();
        Job::Prove(Search { system: problem.system().clone(), goals: vec![0], seeds: (self.seeds)(problem.vars()) })
    }

    fn admit(&self, context: &Context, event: Event) -> Option<Answer> {
        match event {
            Event::Found(Finding::Certified { attestation, .. }) => {
                context.archive.admit(self.problem(), &attestation, self.is_shared).pop().map(|(_, fact)| fact.into())
            }
            Event::Found(Finding::Witnesses(witnesses)) => {
                let (_, witness, _) = witnesses.into_iter().next()?;
                let trace = Trace::decode(&witness).ok()?;
                context.efforts().note_witness(self.key(), witness);
                Some(Answer::Broken(trace))
            }
            _ => None,
        }
    }
}

/// A run of the cone by the variables of the whole, if it breaks the goal there.
fn replayed(cone: &Cone, run: &Trace) -> Option<Trace> {
    let (whole, run) = (cone.whole(), outward(run, cone.vars()));
    (is_affordable(whole, &run) && first_failure(whole, cone.goal(), &run).is_some()).then_some(run)
}

impl Client<'_> {
    /// For a goal that only serves reuse on this machine. Nothing unless it is settled soon.
    pub async fn decide_soon(&self, cone: &Rc<Cone>, seeds: Seeding<'_>) -> Option<Answer> {
        self.discharge(&Goal { is_shared: false, ..Goal::shared(cone, seeds) }, Budget::PROBE).await.ok()
    }

    /// A run that breaks the goal, by the variables of the whole, if there is one. Nothing if the budget does not tell.
    pub async fn find_run(&self, cone: &Rc<Cone>, budget: Budget) -> Option<Option<Trace>> {
        match self.discharge(&Goal::shared(cone, NO_SEEDS), budget).await.ok()? {
            Answer::Valid(_) => Some(None),
            Answer::Broken(run) => replayed(cone, &run).map(Some),
        }
    }

    /// For a goal that only gives a warning. Nothing unless it is settled soon.
    pub async fn holds(&self, cone: &Rc<Cone>) -> Option<bool> {
        Some(self.find_run(cone, Budget::PROBE).await?.is_none())
    }
}
