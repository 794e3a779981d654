//! Has the workers certify what a pack or a remote cache claims.

use std::rc::Rc;
use std::time::Duration;

use cache_format::Record;
use futures::future::join_all;

use super::claims::{Confirmed, Request, Ruling, Unconfirmed};
use super::context::{Client, Context};
use super::jobs::{Budget, Open};
use crate::certify::{Attestation, Fact, Problem, Rejected};
use crate::goals::Cone;
use crate::model::Key;
use crate::schedule::Ending;
use crate::worker::{Claim, Event, Job};

/// A claim that needs longer for one query gets a job of its own, so that it holds up no other.
const LIMIT_IN_A_BATCH: Duration = Duration::from_millis(100);

impl Client<'_> {
    /// Certifies what the record under this key says.
    pub async fn certify(&self, key: Key, record: &Record, claim: Claim) -> Ruling {
        self.context.claims.ask(Key::of("claim", &(key, record)), &self.account, || claim).await
    }

    /// Certifies the proof under `key` for these cones, each with its goal's number there. A fact comes with the place of
    /// its cone.
    pub(super) async fn certify_proof(&self, key: Key, cones: Vec<(u32, Rc<Cone>)>) -> Confirmed<Vec<(usize, Fact)>> {
        let Client { context, account } = self;
        let fetch = async |key| context.fetch(key).await.map(Rc::unwrap_or_clone).ok_or(Unconfirmed::Missing);
        let Record::Proof(proof) = fetch(key).await? else { return Err(Unconfirmed::Refused) };
        let Record::System(system) = fetch(proof.system).await? else { return Err(Unconfirmed::Refused) };
        let is_as_named = |problem: &Problem| Key::of("proof", &proof) == key && problem.key() == proof.system;
        let problem = Problem::imported(system, cones).filter(is_as_named).ok_or(Unconfirmed::Refused)?;
        let claim =
            || Claim::Proof { system: problem.system().clone(), goals: proof.goals, invariant: proof.invariant };
        Ok(context.archive.admit(&problem, &*context.claims.ask(key, account, claim).await?, false))
    }
}

/// Sends the claims that have gathered to the workers, and says whether there were any.
pub fn send_claims(context: &Rc<Context>) -> bool {
    let batches = context.claims.take_batches(context.pool.borrow().jobs);
    let has_claims = !batches.is_empty();
    for batch in batches {
        let own = context.clone();
        context.spawner.spawn(async move { rule(&own, batch).await }).forget();
    }
    has_claims
}

/// One result for each request, or else the ruling on all of them.
async fn recheck(context: &Context, batch: &[Request]) -> Confirmed<Vec<Result<Attestation, Rejected>>> {
    let key = Key::of("claims", &Vec::from_iter(batch.iter().map(|request| request.key)));
    let claims = || batch.iter().map(|request| request.claim.clone()).collect();
    let limit = (batch.len() > 1).then_some(LIMIT_IN_A_BATCH);
    let answer = |event| match event {
        Event::Rechecked(results) if results.len() == batch.len() => Some(results),
        _ => None,
    };
    let client = context.on(&batch[0].account);
    let results = client.run(key, Budget::WHOLE, || Job::Recheck(claims(), limit), answer).await;
    results.map_err(|open| match open {
        Open::Ended(Ending::Completed, _) => Unconfirmed::Refused,
        _ => Unconfirmed::Undecided,
    })
}

async fn rule_alone(context: &Context, request: Request) {
    let results = recheck(context, std::slice::from_ref(&request)).await;
    let ruling = results.and_then(|mut results| results.remove(0).map(Rc::new).or(Err(Unconfirmed::Refused)));
    request.reply.send(ruling).ok();
}

async fn rule(context: &Context, batch: Vec<Request>) {
    let results = if batch.len() > 1 { recheck(context, &batch).await.unwrap_or_default() } else { Vec::new() };
    let (mut results, mut undecided) = (results.into_iter(), Vec::new());
    for request in batch {
        let ruling = match results.next() {
            Some(Ok(attestation)) => Ok(attestation.into()),
            Some(Err(Rejected::Malformed | Rejected::NotInductive(_))) => Err(Unconfirmed::Refused),
            Some(Err(Rejected::Undecided(_))) | None => {
                undecided.push(rule_alone(context, request));
                continue;
            }
        };
        context.pool.borrow_mut().usage.reverified.insert(request.account.node.clone());
        request.reply.send(ruling).ok();
    }
    join_all(undecided).await;
}
