//! Who wins a game: from the store, from a claim or an older answer that checks out, or from a search.

use std::rc::Rc;
use std::time::Duration;

use cache_format::{Hint, Realization, Record, Term};
use rustc_hash::FxHashMap;

use super::context::Context;
use super::open_goals::Aim;
use crate::certify::{Realized, Stored};
use crate::goals::games::Rules;
use crate::model::Key;
use crate::prove::{Finding, How};
use crate::schedule::{Account, Allowance, Ending, Update};
use crate::store::Shelf;
use crate::worker::Job;
use crate::worker::protocol::Event;

/// A name for the game and a label for each of its variables. They lead to its answer before an edit.
pub struct GameName {
    pub key: Key,
    pub labels: Vec<u64>,
}

/// The last answer under this name, over today's variables.
fn older(context: &Context, name: &GameName) -> Option<Box<Realization>> {
    let Record::Hint(Hint::Game(key, labels)) = &*context.archive.read(Shelf::Index, name.key)? else { return None };
    let Record::Realization(mut old) = Rc::unwrap_or_clone(context.archive.read(Shelf::Index, *key)?) else {
        return None;
    };
    let numbers = FxHashMap::<u64, u32>::from_iter(name.labels.iter().copied().zip(0..));
    // A worker adds the variable for the first step, whose label is 0, where a game has none.
    let number = |old: u32| match labels.get(old as usize).unwrap_or(&0) {
        0 => Some(numbers.get(&0).copied().unwrap_or(name.labels.len() as u32)),
        label => numbers.get(label).copied(),
    };
    for term in &mut old.formulas.terms {
        if let Term::Var(var, _) = term {
            *var = number(*var)?;
        }
    }
    for (var, _) in old.dead_end.iter_mut().flat_map(|(run, _)| &mut run.columns) {
        *var = number(*var as u32)?.into();
    }
    Some(old)
}

/// The error is why the game is open.
pub async fn realize(
    context: &Context,
    account: &Rc<Account>,
    rules: &Rules,
    name: GameName,
    limit: Duration,
) -> (Result<Realized, String>, How) {
    let (key, open_goals) = (rules.key(), context.open_goals());
    let claimed = match context.or_download(key, context.archive.realization(rules)).await {
        Some(Stored::Trusted(realized)) => return (Ok(realized), How::Cached),
        Some(Stored::Claimed(record)) => match &*record {
            Record::Realization(claimed) => Some(claimed.clone()),
            _ => None,
        },
        None => None,
    };
    let mut record = open_goals.read(key);
    if claimed.is_none() && open_goals.time_left(&record, Aim::Search).is_none() {
        return (Err(record.reason.unwrap_or_default()), How::Cached);
    }
    let (job, mut stuck) = (|| Job::Realize(rules.clone(), claimed.or_else(|| older(context, &name))), None);
    let allowance = Allowance::until(limit.min(context.node_limit()));
    let mut ticket = context.pool.borrow_mut().submit(key, account, allowance, job);
    loop {
        match ticket.next().await {
            Update::Event(Event::Found(Finding::Certified { attestation, how, .. })) => {
                if let Some(realized) = context.archive.admit_realization(rules, &attestation, true) {
                    context.archive.write_hint(name.key, Hint::Game(key, name.labels));
                    return (Ok(realized), how);
                }
            }
            Update::Event(Event::Found(Finding::Stuck(_, why))) => stuck = Some(why),
            Update::Event(_) | Update::Slow => {}
            Update::Over(ending) => {
                let reason = stuck.unwrap_or(ending.to_string());
                if !matches!(ending, Ending::CutShort(_)) {
                    open_goals.charge(&mut record, Aim::Search, ticket.ran(), Some(&ending));
                    open_goals.write(key, cache_format::OpenGoal { reason: Some(reason.clone()), ..record });
                }
                return (Err(reason), How::Solved);
            }
        }
    }
}
