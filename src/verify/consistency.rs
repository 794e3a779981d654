//! Whether a unit's asserts and assumptions end every run. A guess mostly shows a run that does not end.

use cache_format::Record;
use futures::future::join_all;
use rustc_hash::FxHashSet;

use super::unit::UnitState;
use crate::certify::{ProvenEnding, Stored};
use crate::discharge::{Budget, Context, Task};
use crate::goals::endings::{Group, groups};
use crate::model::sample::{Lifetime, lifetime};
use crate::model::{Key, System};
use crate::running_time::is_overdue;
use crate::worker::{Event, Job};

/// A longer run is a worker's to try.
const GUESSED_STEPS: usize = 12;

/// The question stays open if a job is cut short.
pub async fn check_consistency(context: &Context, unit: &UnitState) {
    if !unit.is_open(unit.verdicts.consistency()) || is_overdue() {
        return;
    }
    let (mut groups, mut seen) = (groups(unit.node()), FxHashSet::default());
    groups.retain(|group| seen.insert(group.key()) && !has_an_endless_run(group));
    let client = context.for_node(unit.node());
    let answers = join_all(groups.iter().map(|group| client.discharge(group, Budget::WHOLE))).await;
    let is_answered = answers.iter().all(Result::is_ok);
    let endings = Vec::from_iter(groups.iter().zip(answers).filter_map(|(group, answer)| Some((group, answer.ok()??))));
    if is_answered || !endings.is_empty() {
        unit.verdicts.accept_endings(&endings);
    }
}

fn has_an_endless_run(group: &Group) -> bool {
    System::decode(group.system()).is_ok_and(|system| lifetime(&system, GUESSED_STEPS, 0) == Lifetime::Endless)
}

impl Task for Group {
    /// Nothing if no end was found.
    type Answer = Option<ProvenEnding>;

    fn key(&self) -> Key {
        Group::key(self)
    }

    fn is_shared(&self) -> bool {
        false
    }

    fn recall(&self, context: &Context) -> Option<Stored<Self::Answer>> {
        context.archive.ending(self).filter(|known| known.is_some() || !context.retries).map(Stored::Trusted)
    }

    fn job(&self, _: &Context, _: Option<&Record>) -> Job {
        Job::Ending(self.system().clone())
    }

    fn admit(&self, context: &Context, event: Event) -> Option<Self::Answer> {
        let Event::Ending(found) = event else { return None };
        Some(context.archive.admit_ending(self, found.as_ref()))
    }
}
