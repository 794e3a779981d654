//! A question whose answer is stored.

use std::rc::Rc;

use cache_format::Record;

use super::certification::Unconfirmed;
use super::context::Context;
use super::jobs::{Budget, Open, run};
use crate::certify::Stored;
use crate::model::Key;
use crate::schedule::Account;
use crate::worker::Job;
use crate::worker::protocol::Event;

pub trait Task {
    type Answer;

    /// Where the answer is stored.
    fn key(&self) -> Key;

    /// Whether the remote cache may have it.
    fn is_shared(&self) -> bool;

    /// What this machine has.
    fn recall(&self, context: &Context) -> Option<Stored<Self::Answer>>;

    /// Certifies and stores what a record from elsewhere says.
    fn confirm(
        &self,
        context: &Context,
        claimed: &Record,
        account: &Rc<Account>,
    ) -> impl Future<Output = Result<Self::Answer, Unconfirmed>>;

    /// `claimed` is a record that is neither confirmed nor refused.
    fn job(&self, context: &Context, claimed: Option<&Record>) -> Job;

    /// Stores the answer, if this event of the job is one.
    fn admit(&self, context: &Context, event: Event) -> Option<Self::Answer>;
}

/// What is known with no search. Else, any claim that may yet be true.
pub async fn recall<T: Task>(
    context: &Context,
    task: &T,
    account: &Rc<Account>,
) -> Result<T::Answer, Option<Rc<Record>>> {
    let local = task.recall(context);
    let claimed = match if task.is_shared() { context.or_download(task.key(), local).await } else { local } {
        Some(Stored::Trusted(answer)) => return Ok(answer),
        Some(Stored::Claimed(record)) => record,
        None => return Err(None),
    };
    let confirmed = task.confirm(context, &claimed, account).await;
    confirmed.map_err(|why| {
        why.drop_claim(context, task.key(), account);
        (why == Unconfirmed::Undecided).then_some(claimed)
    })
}

/// By a worker. A claim is news, whatever time the task has had.
pub async fn solve<T: Task>(
    context: &Context,
    task: &T,
    claimed: Option<&Record>,
    (account, budget): (&Rc<Account>, Budget),
) -> Result<T::Answer, Open> {
    let budget = if claimed.is_some() { budget.afresh(context.node_limit()) } else { budget };
    run(context, task.key(), (account, budget), || task.job(context, claimed), |event| task.admit(context, event)).await
}

/// From the store, from a claim that checks out, or from a worker.
pub async fn discharge<T: Task>(
    context: &Context,
    task: &T,
    account: &Rc<Account>,
    budget: Budget,
) -> Result<T::Answer, Open> {
    match recall(context, task, account).await {
        Ok(answer) => Ok(answer),
        Err(claimed) => solve(context, task, claimed.as_deref(), (account, budget)).await,
    }
}
