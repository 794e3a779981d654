//! Who wins a game: from the store, from a claim or an older answer that checks out, or from a search.

use std::rc::Rc;
use std::time::Duration;

use cache_format::{Hint, Realization, Record, Term};
use rustc_hash::FxHashMap;

use crate::certify::{Realized, Stored};
use crate::discharge::{Budget, Client, Confirmed, Context, Open, Task, Unconfirmed};
use crate::goals::games::Rules;
use crate::model::Key;
use crate::prove::{Finding, How};
use crate::store::Shelf;
use crate::worker::{Event, Job};

/// A name for the game and a label for each of its variables. They lead to its answer before an edit.
pub struct GameName {
    pub key: Key,
    pub labels: Vec<u64>,
}

/// The last answer under this name, over today's variables.
fn older(context: &Context, name: &GameName) -> Option<Box<Realization>> {
    let Hint::Game(key, labels) = context.archive.hint(name.key)? else { return None };
    let record = Rc::unwrap_or_clone(context.archive.read(Shelf::Index, key)?);
    let Record::Realization(mut old) = record else { return None };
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

/// A winner, or why the game is open.
type Outcome = Result<Realized, String>;

pub async fn realize(client: Client<'_>, rules: &Rules, name: GameName, limit: Duration) -> (Outcome, How) {
    match client.discharge(&Game { rules, name }, Budget::Search(limit)).await {
        Ok((realized, how)) => (Ok(realized), how),
        Err(Open::Spent(reason)) => (Err(reason), How::Cached),
        Err(open) => (Err(open.reason()), How::Solved),
    }
}

struct Game<'a> {
    rules: &'a Rules,
    name: GameName,
}

impl Task for Game<'_> {
    type Answer = (Realized, How);

    fn key(&self) -> Key {
        self.rules.key()
    }

    fn recall(&self, context: &Context) -> Option<Stored<Self::Answer>> {
        Some(context.archive.realization(self.rules)?.map(|realized| (realized, How::Cached)))
    }

    async fn confirm(&self, _: &Client<'_>, claimed: &Record) -> Confirmed<Self::Answer> {
        Err(if let Record::Realization(_) = claimed { Unconfirmed::Undecided } else { Unconfirmed::Refused })
    }

    fn job(&self, context: &Context, claimed: Option<&Record>) -> Job {
        let claimed = if let Some(Record::Realization(own)) = claimed { Some(own.clone()) } else { None };
        Job::Realize(self.rules.clone(), claimed.or_else(|| older(context, &self.name)))
    }

    fn admit(&self, context: &Context, event: Event) -> Option<Self::Answer> {
        let Event::Found(Finding::Certified { attestation, how, .. }) = event else { return None };
        let realized = context.archive.admit_realization(self.rules, &attestation, true)?;
        context.archive.write_hint(self.name.key, Hint::Game(self.key(), self.name.labels.clone()));
        Some((realized, how))
    }
}
