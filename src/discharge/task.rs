//! A question whose answer is stored.

use std::rc::Rc;

use cache_format::Record;

use super::claims::{Confirmed, Unconfirmed};
use super::context::{Client, Context};
use super::jobs::{Budget, Open};
use crate::certify::Stored;
use crate::model::Key;
use crate::worker::{Event, Job};

#[expect(async_fn_in_trait, reason = "all futures run on one thread")]
pub trait Task {
    type Answer;

    /// Where the answer is stored.
    fn key(&self) -> Key;

    /// Whether the remote cache may have it.
    fn is_shared(&self) -> bool {
        true
    }

    /// What this machine has.
    fn recall(&self, context: &Context) -> Option<Stored<Self::Answer>>;

    /// Certifies and stores what a record from elsewhere says. One that is `Undecided` goes to the job.
    async fn confirm(&self, _: &Client<'_>, _claimed: &Record) -> Confirmed<Self::Answer> {
        Err(Unconfirmed::Refused)
    }

    /// `claimed` is a record that is neither confirmed nor refused.
    fn job(&self, context: &Context, claimed: Option<&Record>) -> Job;

    /// Stores the answer, if this event of the job is one.
    fn admit(&self, context: &Context, event: Event) -> Option<Self::Answer>;
}

impl Client<'_> {
    /// What is known with no search. Else, any claim that may yet be true.
    pub async fn recall<T: Task>(&self, task: &T) -> Result<T::Answer, Option<Rc<Record>>> {
        let local = task.recall(self.context);
        let claimed = match if task.is_shared() { self.context.or_download(task.key(), local).await } else { local } {
            Some(Stored::Trusted(answer)) => return Ok(answer),
            Some(Stored::Claimed(record)) => record,
            None => return Err(None),
        };
        task.confirm(self, &claimed).await.map_err(|why| {
            self.context.drop_claim(task.key(), why, &self.account.node);
            (why == Unconfirmed::Undecided).then_some(claimed)
        })
    }

    /// By a worker. A claim is news, whatever time the task has had.
    pub async fn solve<T: Task>(&self, task: &T, claimed: Option<&Record>, budget: Budget) -> Result<T::Answer, Open> {
        let budget = if claimed.is_some() { budget.afresh(self.context.node_limit()) } else { budget };
        self.run(task.key(), budget, || task.job(self.context, claimed), |event| task.admit(self.context, event)).await
    }

    /// From the store, from a claim that checks out, or from a worker.
    pub async fn discharge<T: Task>(&self, task: &T, budget: Budget) -> Result<T::Answer, Open> {
        match self.recall(task).await {
            Ok(answer) => Ok(answer),
            Err(claimed) => self.solve(task, claimed.as_deref(), budget).await,
        }
    }
}
