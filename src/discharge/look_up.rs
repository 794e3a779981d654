//! What is known of a unit's goals with no search. Those with one claimed proof have it certified once.

use std::collections::BTreeMap;

use cache_format::{Record, Verdict};
use futures::future::join_all;

use super::claims::Unconfirmed;
use super::context::Client;
use super::question::Question;
use crate::certify::replay::{first_failure, is_affordable};
use crate::certify::{Duplicate, Fact, Goal, Stored, ValidDuplicate};
use crate::goals::{Cone, outward};
use crate::model::{Key, System, Trace};
use crate::prove::How;
use crate::techniques::Technique;

/// How far to go for a goal that this machine has no answer to.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    LocalStore,
    Workers,
}

pub enum Known {
    Fact(Fact, How),
    /// By the goal's canonical key.
    Valid(ValidDuplicate),
}

impl Client<'_> {
    /// Gives each answer to `accept` as it comes, and gives back the goals that have none.
    pub async fn look_up(&self, goals: Vec<Goal>, reach: Reach, accept: impl Fn(&Goal, Known)) -> Vec<Question> {
        let Client { context, account } = self;
        let find = async |goal: &Goal| {
            let (key, local) = (goal.cone().key(), context.archive.fact(goal.cone().key()));
            if reach == Reach::LocalStore { local } else { context.or_download(key, local).await }
        };
        let found = join_all(goals.iter().map(find)).await;
        let (mut unanswered, mut by_proof) = (Vec::new(), BTreeMap::<Key, Vec<(u32, Goal)>>::new());
        for (goal, found) in goals.into_iter().zip(found) {
            match found {
                None if !context.allows(Technique::CanonicalKeys) => unanswered.push(goal.into()),
                None => match context.archive.duplicate(goal.cone()) {
                    None => unanswered.push(goal.into()),
                    Some(Duplicate::Falsified(fact)) => accept(&goal, Known::Fact(fact, How::Cached)),
                    Some(Duplicate::Valid(valid)) => accept(&goal, Known::Valid(valid)),
                },
                Some(Stored::Trusted(fact)) => accept(&goal, Known::Fact(fact, How::Cached)),
                Some(Stored::Claimed(record)) => {
                    if let Record::Verdict(Verdict::Valid { proof, goal: number }) = *record {
                        by_proof.entry(proof).or_default().push((number, goal));
                        continue;
                    }
                    let claimed = claimed_trace(goal.cone(), &record);
                    if claimed.is_none() {
                        context.drop_claim(goal.cone().key(), Unconfirmed::Refused, &account.node);
                    }
                    unanswered.push(Question { claimed, ..goal.into() });
                }
            }
        }
        let recheck = async |(proof, goals): (Key, Vec<(u32, Goal)>)| {
            let cones = goals.iter().map(|(number, goal)| (*number, goal.cone().clone())).collect();
            let outcome = self.certify_proof(proof, cones).await;
            let why = outcome.as_ref().err().copied().unwrap_or(Unconfirmed::Refused);
            let (mut facts, mut unproven) = (BTreeMap::from_iter(outcome.unwrap_or_default()), Vec::new());
            for (at, (_, goal)) in goals.into_iter().enumerate() {
                if let Some(fact) = facts.remove(&at) {
                    accept(&goal, Known::Fact(fact, How::Rechecked));
                } else {
                    context.drop_claim(goal.cone().key(), why, &account.node);
                    unproven.push(Question::from(goal));
                }
            }
            unproven
        };
        unanswered.extend(join_all(by_proof.into_iter().map(recheck)).await.into_iter().flatten());
        unanswered
    }
}

/// One that replays is a seed: a worker still has to rule out shorter ones.
fn claimed_trace(cone: &Cone, record: &Record) -> Option<Trace> {
    let Record::Verdict(Verdict::Falsified(trace)) = record else { return None };
    let trace = outward(&Trace::decode(trace).ok()?, cone.vars());
    let system = System { constraints: cone.constraints().to_vec(), ..System::clone(cone.whole()) };
    (is_affordable(&system, &trace) && first_failure(&system, cone.goal(), &trace).is_some()).then_some(trace)
}
