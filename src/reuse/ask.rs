//! One goal that is no unit's own: from the store, from a claim that checks out, or from a job.

use std::rc::Rc;
use std::time::Duration;

use cache_format::{self as disk, OpenGoal, Record};

use super::ladder::Ladder;
use super::open_goals::Aim;
use super::rechecks::Ruling;
use crate::certify::replay::{first_failure, is_affordable};
use crate::certify::{Fact, Problem, Stored};
use crate::goals::{Cone, outward};
use crate::model::{Key, Trace};
use crate::prove::{Finding, Seeds};
use crate::schedule::{Account, Allowance, Ending, FIRST_SLICE, Update};
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job, Search};

pub enum Reply {
    Valid(Fact),
    /// By the cone's variables. It may not have been replayed.
    Broken(Trace),
    /// More patience may help.
    Slow,
    Open(Ending),
}

pub(super) enum Unconfirmed {
    /// The proof or its system is nowhere to be had.
    Missing,
    Refused,
    Undecided,
}

impl From<Fact> for Reply {
    fn from(fact: Fact) -> Reply {
        fact.counterexample().map_or(Reply::Valid(fact), Reply::Broken)
    }
}

/// By the variables of the whole, if it breaks the goal there.
fn replayed(cone: &Cone, run: &Trace) -> Option<Trace> {
    let (whole, run) = (cone.whole(), outward(run, cone.vars()));
    (is_affordable(whole, &run) && first_failure(whole, cone.goal(), &run).is_some()).then_some(run)
}

impl Ladder {
    /// What is known with no search.
    pub(super) async fn recall_goal(&self, cone: &Rc<Cone>, account: &Rc<Account>) -> Option<Reply> {
        let context = &self.context;
        match context.or_download(cone.key(), context.archive.fact(cone.key())).await {
            Some(Stored::Trusted(fact)) => Some(fact.into()),
            Some(Stored::Claimed(record)) => match &*record {
                Record::Verdict(disk::Verdict::Falsified(trace)) => Trace::decode(trace).ok().map(Reply::Broken),
                &Record::Verdict(disk::Verdict::Valid { proof, goal }) => {
                    let mut facts = self.recheck_proof(proof, vec![(goal, cone.clone())], account).await.ok()?;
                    facts.pop().map(|(_, fact)| Reply::Valid(fact))
                }
                _ => None,
            },
            None => Trace::decode(&context.open_goals().read(cone.key()).witness?).ok().map(Reply::Broken),
        }
    }

    /// Certifies the proof under `key` for these cones, each with its goal's number there. A fact comes with the
    /// place of its cone.
    pub(super) async fn recheck_proof(
        &self,
        key: Key,
        cones: Vec<(u32, Rc<Cone>)>,
        account: &Rc<Account>,
    ) -> Result<Vec<(usize, Fact)>, Unconfirmed> {
        let fetch = async |key| self.context.fetch(key).await.map(Rc::unwrap_or_clone).ok_or(Unconfirmed::Missing);
        let Record::Proof(proof) = fetch(key).await? else { return Err(Unconfirmed::Refused) };
        let Record::System(system) = fetch(proof.system).await? else { return Err(Unconfirmed::Refused) };
        let is_as_named = |problem: &Problem| Key::of("proof", &proof) == key && problem.key() == proof.system;
        let problem = Problem::imported(system, cones).filter(is_as_named).ok_or(Unconfirmed::Refused)?;
        let claim =
            || Claim::Proof { system: problem.system().clone(), goals: proof.goals, invariant: proof.invariant };
        match self.rechecks.ask(key, account, claim).await {
            Ruling::Confirmed(attestation) => Ok(self.context.archive.admit(&problem, &attestation, false)),
            Ruling::Refused => Err(Unconfirmed::Refused),
            Ruling::Undecided => Err(Unconfirmed::Undecided),
        }
    }

    /// `seeds` are over the cone's variables.
    pub(super) async fn search_goal(
        &self,
        cone: &Rc<Cone>,
        account: &Rc<Account>,
        patience: Duration,
        seeds: Seeds,
    ) -> Reply {
        let (context, problem) = (&self.context, Problem::sliced(vec![cone.clone()]));
        let allowance = Allowance { slow_after: patience, ..Allowance::until(context.node_limit()) };
        let job = || Job::Prove(Search { system: problem.system().clone(), goals: vec![0], seeds });
        let mut ticket = context.pool.borrow_mut().submit(Key::of("asked", &cone.key()), account, allowance, job);
        loop {
            match ticket.next().await {
                Update::Event(Event::Found(Finding::Certified { attestation, .. })) => {
                    if let Some((_, fact)) = context.archive.admit(&problem, &attestation, true).pop() {
                        return fact.into();
                    }
                }
                Update::Event(Event::Found(Finding::Witnesses(witnesses))) => {
                    let Some((_, witness, _)) = witnesses.into_iter().next() else { continue };
                    let Ok(trace) = Trace::decode(&witness) else { continue };
                    let record = OpenGoal { witness: Some(witness), ..context.open_goals().read(cone.key()) };
                    context.open_goals().write(cone.key(), record);
                    return Reply::Broken(trace);
                }
                Update::Event(_) => {}
                Update::Slow => return Reply::Slow,
                Update::Over(ending) => return Reply::Open(ending),
            }
        }
    }

    /// A run that breaks the goal, by the variables of the whole. Nothing if there is none, or none is found in time.
    pub async fn find_run(&self, cone: &Rc<Cone>, account: &Rc<Account>) -> Option<Trace> {
        let reply = match self.recall_goal(cone, account).await {
            Some(known) => known,
            None => self.search_goal(cone, account, Duration::MAX, Seeds::default()).await,
        };
        let Reply::Broken(run) = reply else { return None };
        replayed(cone, &run)
    }

    /// For a goal that only gives a warning. Nothing unless it is settled soon.
    pub async fn holds_at_a_glance(&self, cone: &Rc<Cone>, account: &Rc<Account>) -> Option<bool> {
        let open_goals = self.context.open_goals();
        let reply = match self.recall_goal(cone, account).await {
            Some(known) => known,
            None => {
                let patience = open_goals.time_left(&open_goals.read(cone.key()), Aim::Glance)?;
                self.search_goal(cone, account, patience, Seeds::default()).await
            }
        };
        match reply {
            Reply::Valid(_) => Some(true),
            Reply::Broken(run) => replayed(cone, &run).map(|_| false),
            Reply::Open(Ending::CutShort(_)) => None,
            Reply::Slow | Reply::Open(_) => {
                let mut record = open_goals.read(cone.key());
                open_goals.charge(&mut record, Aim::Glance, FIRST_SLICE, None);
                open_goals.write(cone.key(), record);
                None
            }
        }
    }
}
