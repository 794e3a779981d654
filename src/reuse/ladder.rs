//! The units and the summaries that are being worked on, each once however many callers ask for it.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::AssertUnwindSafe;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::Formulas;
use futures::FutureExt;
use futures::executor::LocalSpawner;
use futures::future::RemoteHandle;
use futures::task::LocalSpawnExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::brief::{Brief, Scope};
use super::climb::climb;
use super::context::Context;
use super::history::History;
use super::lessons::Lessons;
use super::memo::Memo;
use super::needs::establish;
use super::progress::{Changed, Progress};
use super::rechecks::{self, Rechecks};
use super::summaries::{Tightness, infer};
use super::surveys::{Surveyed, survey};
use crate::certify::{ProvenBounds, ProvenFacts, UnitVerdicts};
use crate::model::{Key, Linked};

pub struct Ladder {
    pub context: Context,
    pub(super) rechecks: Rechecks,
    /// The keys of those that have needed a worker since the last save.
    pub(super) new_surveys: RefCell<FxHashSet<Key>>,
    pub(super) lessons: Lessons,
    spawner: LocalSpawner,
    units: RefCell<FxHashMap<Key, Rc<Progress>>>,
    /// By deep key.
    summaries: Memo<(Key, Tightness), ProvenBounds>,
    /// By deep key and brief.
    surveys: Memo<Key, Rc<Surveyed>>,
    /// By deep key and the facts.
    established: Memo<Key, ProvenFacts>,
    changed: Changed,
    /// That of a task. Its handle would keep it, and nobody asks most handles.
    panic: Rc<Cell<Option<Box<dyn Any + Send>>>>,
}

impl Ladder {
    pub fn new(context: Context, spawner: LocalSpawner) -> Ladder {
        let (rechecks, new_surveys, lessons, units, summaries, surveys, established, changed, panic) =
            Default::default();
        Ladder {
            context,
            rechecks,
            new_surveys,
            lessons,
            spawner,
            units,
            summaries,
            surveys,
            established,
            changed,
            panic,
        }
    }

    /// The task ends when its handle is dropped.
    pub fn spawn<T>(&self, task: impl Future<Output = T> + 'static) -> RemoteHandle<T> {
        let panic = self.panic.clone();
        let task = async move {
            match AssertUnwindSafe(task).catch_unwind().await {
                Ok(output) => output,
                Err(payload) => {
                    panic.set(Some(payload));
                    std::future::pending().await
                }
            }
        };
        self.spawner.spawn_local_with_handle(task).expect("the executor outlives the ladder")
    }

    /// A panic in a task ends the run, which would otherwise wait for that task for ever.
    pub fn resume_panic(&self) {
        if let Some(payload) = self.panic.take() {
            std::panic::resume_unwind(payload);
        }
    }

    /// The unit's progress. Work on it starts if it has not.
    pub fn unit(self: &Rc<Self>, node: &Arc<Linked>, is_root: bool) -> Rc<Progress> {
        let verdicts = UnitVerdicts::new(node, is_root, &self.context.equivalences);
        if let Some(known) = self.units.borrow().get(&verdicts.key()) {
            return known.clone();
        }
        verdicts.recall(&self.context.archive);
        let is_stored = verdicts.is_complete();
        let before = if is_stored { History::default() } else { History::read(&self.context, node, is_root) };
        let account = self.context.account(node, !before.traces.is_empty());
        let unit = Rc::new(Progress::new(verdicts, account, (is_root, before), self.changed.clone()));
        self.units.borrow_mut().insert(unit.verdicts.key(), unit.clone());
        if !is_stored {
            unit.add_task(None, self.spawn(climb(self.clone(), unit.clone())));
        }
        unit
    }

    /// The node's unit on its own, if something has asked for it.
    pub fn contract_unit(&self, node: &Arc<Linked>) -> Option<Rc<Progress>> {
        self.units.borrow().get(&UnitVerdicts::new(node, false, &self.context.equivalences).key()).cloned()
    }

    pub async fn tightest_bounds(self: &Rc<Self>, node: &Arc<Linked>) -> Option<ProvenBounds> {
        self.bounds(node, Tightness::Tightest).await
    }

    pub(super) async fn bounds(self: &Rc<Self>, node: &Arc<Linked>, tightness: Tightness) -> Option<ProvenBounds> {
        if node.is_quantified {
            return None;
        }
        let key = (self.context.equivalences.deep_key(node), tightness);
        self.summaries.get(key, &self.spawner, || infer(self.clone(), node.clone(), tightness).boxed_local()).await
    }

    fn survey_key(&self, node: &Linked, brief: &Brief) -> Key {
        let edition = (brief.scope == Scope::Refined).then(|| self.lessons.edition());
        Key::of("surveyed", &(self.context.equivalences.deep_key(node), brief.key(), edition))
    }

    /// Whether this body of the node is known to have been surveyed.
    pub(super) fn has_survey(&self, node: &Linked, brief: &Brief) -> bool {
        let (archive, deep_key) = (&self.context.archive, self.context.equivalences.deep_key(node));
        self.surveys.has(self.survey_key(node, brief)) || ProvenFacts::recall(deep_key, brief.key(), archive).is_some()
    }

    pub(super) async fn survey(self: &Rc<Self>, node: &Arc<Linked>, brief: &Brief) -> Option<Rc<Surveyed>> {
        let key = self.survey_key(node, brief);
        self.surveys.get(key, &self.spawner, || survey(self.clone(), node.clone(), brief.clone()).boxed_local()).await
    }

    pub(super) async fn establish(
        self: &Rc<Self>,
        node: &Arc<Linked>,
        wanted: &[Formulas],
        brief: Brief,
    ) -> Option<ProvenFacts> {
        let (archive, deep_key) = (&self.context.archive, self.context.equivalences.deep_key(node));
        let sought = Key::of("wanted", &wanted);
        if let Some(proven) = ProvenFacts::recall(deep_key, sought, archive) {
            return Some(proven);
        }
        let work = || establish(self.clone(), node.clone(), wanted.to_vec(), brief).boxed_local();
        let proven = self.established.get(Key::of("established", &(deep_key, sought)), &self.spawner, work).await?;
        proven.record(sought, archive);
        Some(proven)
    }

    /// For when a guarantee that they may rest on has been proven.
    pub(super) fn forget_bounds(&self, nodes: &[Arc<Linked>]) {
        let keys: FxHashSet<Key> = nodes.iter().map(|node| self.context.equivalences.deep_key(node)).collect();
        self.summaries.forget(|(key, _)| keys.contains(key));
    }

    /// Sends the claims that have gathered to the workers, and says whether there were any.
    pub fn send_claims(self: &Rc<Self>) -> bool {
        let batches = self.rechecks.take_batches(self.context.pool.borrow().jobs());
        let has_claims = !batches.is_empty();
        for batch in batches {
            let ladder = self.clone();
            self.spawn(async move { rechecks::rule(&ladder.context, batch).await }).forget();
        }
        has_claims
    }

    /// The keys of the units that have got further since the last call.
    pub fn take_changed(&self) -> FxHashSet<Key> {
        self.changed.take().into_iter().collect()
    }

    pub fn begin_revision(&self) {
        self.context.begin_revision();
        self.rechecks.forget_rulings();
        self.new_surveys.take();
        self.lessons.forget_untested();
        self.surveys.forget_failures();
        self.established.forget_failures();
        self.summaries.forget_failures();
    }

    pub fn has_been_edited(&self) -> bool {
        self.context.revision() > 1
    }

    /// Counts what is settled as reused from now on. A unit that the store answers for whole is left to the store, so
    /// that a save has only the open ones to go through.
    pub fn count_as_reused(&self) {
        let mut units = self.units.borrow_mut();
        if self.context.archive.takes_shortcuts() {
            units.retain(|_, unit| !unit.is_done() || !unit.verdicts.is_complete());
            units.shrink_to_fit();
        }
        for unit in units.values() {
            unit.notes.count_as_cached(&unit.verdicts);
        }
    }

    /// Stops all work that none of these nodes can need.
    pub fn retain<'a>(&self, wanted: impl IntoIterator<Item = &'a Arc<Linked>>) {
        let equivalences = &self.context.equivalences;
        let below = Linked::closure(wanted);
        let general = Linked::closure(below.iter().filter_map(|node| node.general.as_ref()));
        let live: FxHashSet<Key> = below.iter().chain(&general).map(|node| equivalences.deep_key(node)).collect();
        let is_outdated = |unit: &Progress| !unit.is_done() && !live.contains(&equivalences.deep_key(unit.node()));
        for (_, outdated) in self.units.borrow_mut().extract_if(|_, unit| is_outdated(unit)) {
            outdated.cancel();
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::executor::LocalPool;

    use super::*;
    use crate::certify::Archive;
    use crate::schedule::{Inbox, Launch, Pool};
    use crate::store::Store;

    #[test]
    #[should_panic = "a fault in a task"]
    fn a_panic_in_a_task_is_not_lost() {
        let (mut executor, waker) = (LocalPool::new(), Inbox::default().waker());
        let pool = Pool::new(
            0,
            Launch { program: "none".into(), launcher: None, memory_mebibytes: 0 },
            Default::default(),
            Default::default(),
            waker.clone(),
        );
        let archive = Archive::new(Store::new(None, true), None, false, false);
        let ladder =
            Ladder::new(Context::new(archive, None, pool, waker, Default::default(), false), executor.spawner());
        let _task = ladder.spawn(async { panic!("a fault in a task") });
        executor.run_until_stalled();
        ladder.resume_panic();
    }
}
