//! Whether a unit's asserts and assumptions end every run. A guess mostly shows a run that does not end.

use std::rc::Rc;

use futures::future::join_all;
use rustc_hash::FxHashSet;

use super::context::Context;
use super::progress::Progress;
use crate::certify::ProvenEnding;
use crate::goals::endings::{Group, groups};
use crate::model::System;
use crate::model::sample::{Lifetime, lifetime};
use crate::schedule::{Account, Update};
use crate::worker::Job;
use crate::worker::protocol::Event;

/// A longer run is a worker's to try.
const GUESSED_STEPS: usize = 12;

/// The question stays open if a job is cut short.
pub async fn check_consistency(context: &Context, unit: &Progress) {
    if !unit.is_open(unit.verdicts.consistency()) {
        return;
    }
    let (mut groups, mut seen) = (groups(unit.node()), FxHashSet::default());
    groups.retain(|group| seen.insert(group.key()) && !has_an_endless_run(group));
    let account = context.account(unit.node(), false);
    let answers = join_all(groups.iter().map(|group| ending(context, group, &account))).await;
    let is_answered = answers.iter().all(Option::is_some);
    let endings = Vec::from_iter(groups.iter().zip(answers).filter_map(|(group, answer)| Some((group, answer??))));
    if is_answered || !endings.is_empty() {
        unit.verdicts.accept_endings(&endings);
    }
}

fn has_an_endless_run(group: &Group) -> bool {
    System::decode(group.system()).is_ok_and(|system| lifetime(&system, GUESSED_STEPS, 0) == Lifetime::Endless)
}

async fn ending(context: &Context, group: &Group, account: &Rc<Account>) -> Option<Option<ProvenEnding>> {
    if let Some(known) = context.archive.ending(group).filter(|known| known.is_some() || !context.retries) {
        return Some(known);
    }
    let mut ticket = context.submit(group.key(), account, || Job::Ending(group.system().clone()));
    loop {
        match ticket.next().await {
            Update::Event(Event::Ending(found)) => return Some(context.archive.admit_ending(group, found.as_ref())),
            Update::Over(_) => return None,
            Update::Event(_) | Update::Slow => {}
        }
    }
}
