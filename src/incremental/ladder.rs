//! One unit's way to its verdicts: the coarsest view of its callees first, and a finer one for what is left.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Evidence, Hint, Record};
use futures::executor::LocalSpawner;
use futures::task::LocalSpawnExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::attempt::{Attempt, Constraints};
use super::pool::{Account, Engines, Pool};
use super::records::Records;
use super::summaries::{Detail, Inference};
use super::unit::{Effort, Finding, Goal, Outcome, Progress, VACUITY};
use crate::diagnostic::FileId;
use crate::limits::with_stack;
use crate::model::flatten::{Flat, TooLarge};
use crate::model::{Key, Linked, Node, Trace, sample};
use crate::prove::protocol::How;

/// Switches for measuring and testing. No verdict depends on them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tactics {
    pub engines: Engines,
    pub no_slicing: bool,
    pub no_summaries: bool,
}

pub struct Ladder {
    pub records: Records,
    pub pool: RefCell<Pool>,
    pub spawner: LocalSpawner,
    pub tactics: Tactics,
    /// Whether to use what only makes sense on this machine: unit records, equivalences and published summaries.
    pub takes_shortcuts: bool,
    pub revision: Cell<i64>,
    /// For a body key, an older body that behaves alike.
    pub equivalents: RefCell<FxHashMap<Key, (Key, Arc<Node>)>>,
    /// For a deep key, what it is with those older bodies in place.
    pub meanings: RefCell<FxHashMap<Key, Key>>,
    pub units: RefCell<FxHashMap<(Key, bool), Rc<Progress>>>,
    pub inferences: RefCell<FxHashMap<(Key, bool), Inference>>,
    /// Hints go by the name of the file and of the node, so that they outlast a move to another folder.
    pub file_names: RefCell<FxHashMap<FileId, Arc<str>>>,
}

impl Ladder {
    pub fn hint_key(&self, purpose: &str, node: &Linked) -> Key {
        Key::of(purpose, &(self.file_names.borrow().get(&node.names.span.file), &node.names.node))
    }

    pub fn account(&self, node: &Linked, failed_before: bool) -> Rc<Account> {
        let priority = -2 * self.revision.get() - i64::from(failed_before);
        Rc::new(Account { node: node.names.node.clone(), spent: Cell::default(), priority })
    }

    pub fn body(&self, node: &Linked) -> Arc<Node> {
        let equivalents = self.equivalents.borrow();
        equivalents.get(&node.body_key).filter(|_| !node.has_loops).map_or(&node.body, |(_, body)| body).clone()
    }

    pub fn meaning(&self, node: &Linked) -> Key {
        if self.equivalents.borrow().is_empty() || node.has_loops {
            return node.deep_key;
        }
        if let Some(known) = self.meanings.borrow().get(&node.deep_key) {
            return *known;
        }
        let body = self.equivalents.borrow().get(&node.body_key).map_or(node.body_key, |(key, _)| *key);
        let callees: Vec<Key> = with_stack(|| node.callees.iter().map(|callee| self.meaning(callee)).collect());
        let meaning = Linked::deep_key(body, &callees, &[]);
        self.meanings.borrow_mut().insert(node.deep_key, meaning);
        meaning
    }

    /// Units are one if they mean the same and have the same goals. Which callees have contracts decides the goals.
    pub fn unit_id(&self, node: &Linked, is_root: bool) -> (Key, bool) {
        let (meaning, layout) = (self.meaning(node), node.contract_layout.to_le_bytes());
        (Key(std::array::from_fn(|at| meaning.0[at] ^ layout[at % 8])), is_root)
    }

    /// The unit's progress. Work on it starts if it has not.
    pub fn unit(self: &Rc<Self>, node: &Arc<Linked>, is_root: bool) -> Rc<Progress> {
        let id = self.unit_id(node, is_root);
        if let Some(known) = self.units.borrow().get(&id) {
            return known.clone();
        }
        let labels: Vec<u64> = node.sites(is_root).iter().map(|site| site.label).chain([VACUITY]).collect();
        let key = Key::of("unit", &(self.meaning(node), &labels));
        let stored = self.takes_shortcuts.then(|| self.stored_unit(key, labels.len())).flatten();
        let hint_key = self.hint_key(if is_root { "root" } else { "contract" }, node);
        let before = match stored.is_none().then(|| self.records.hint(hint_key)).flatten() {
            Some(Hint::Evidence(evidence)) => evidence,
            _ => Evidence::default(),
        };
        let goal = |(at, label): (usize, u64)| Goal {
            label,
            outcome: stored.as_ref().map(|stored| stored[at].clone()),
            reason: None,
        };
        let unit = Rc::new(Progress {
            node: node.clone(),
            account: self.account(node, !before.traces.is_empty()),
            goals: RefCell::new(labels.into_iter().enumerate().map(goal).collect()),
            released: Cell::new(stored.is_some()),
            done: Cell::new(stored.is_some()),
            key,
            hint_key,
            before,
            flat: Default::default(),
            is_too_large: Default::default(),
            found: Default::default(),
            proven_modularly: Default::default(),
            proven_flat: Default::default(),
            running: Default::default(),
            promising: Default::default(),
            tasks: Default::default(),
            wakers: Default::default(),
        });
        self.units.borrow_mut().insert(id, unit.clone());
        if stored.is_none() {
            self.spawn(&unit, self.clone().climb(unit.clone()));
        }
        unit
    }

    fn stored_unit(&self, key: Key, goals: usize) -> Option<Vec<Outcome>> {
        let record = self.records.store.borrow_mut().get_if_used_today(key)?;
        let Record::Unit(traces) = &*record else { return None };
        let finding = |trace: &Option<_>| {
            trace
                .as_ref()
                .map_or(Some(Finding::Valid(None)), |trace| Some(Finding::Falsified(Trace::decode(trace).ok()?.into())))
        };
        traces
            .iter()
            .map(|trace| Some(Outcome::new(finding(trace)?, How::Cached)))
            .collect::<Option<Vec<_>>>()
            .filter(|outcomes| outcomes.len() == goals)
    }

    /// The task ends when the unit is done or outdated.
    pub fn spawn(&self, unit: &Progress, task: impl Future<Output = ()> + 'static) {
        let handle = self.spawner.spawn_local_with_handle(task).expect("the executor outlives the ladder");
        unit.tasks.borrow_mut().push(handle);
    }

    /// Stops the work on everything that is not among `nodes` any more.
    pub fn retain<'a>(&self, nodes: impl Iterator<Item = &'a Linked>) {
        let live: FxHashSet<Key> = nodes.flat_map(|node| [self.meaning(node), self.unit_id(node, true).0]).collect();
        for (_, outdated) in self.units.borrow_mut().extract_if(|(key, _), _| !live.contains(key)) {
            outdated.tasks.take();
        }
        self.inferences.borrow_mut().retain(|(key, _), _| live.contains(key));
    }

    pub fn flat(&self, unit: &Progress) -> Result<Rc<Flat>, TooLarge> {
        let mut flat = unit.flat.borrow_mut();
        if flat.is_none() {
            let body = |node: &Linked| if unit.node.has_loops { node.body.clone() } else { self.body(node) };
            let inlined = Flat::inlined(&unit.node, &body);
            *flat = Some(Rc::new(inlined.inspect_err(|_| unit.is_too_large.set(true))?));
        }
        flat.clone().ok_or(TooLarge)
    }

    async fn climb(self: Rc<Self>, unit: Rc<Progress>) {
        let is_settled = |unit: &Progress| unit.open().is_empty();
        let mut views = std::collections::VecDeque::from(self.views(&unit));
        if views.len() > 1
            && let Ok(flat) = self.flat(&unit)
        {
            Attempt::new(&self, &unit, flat, Detail::Inlined, Constraints::Related).look_up_only(unit.open()).await;
            // Thousands of units may be waiting for their callees at once.
            unit.flat.take();
        }
        let mut tried = Vec::new();
        while let Some(detail) = views.pop_front() {
            // A callee that breaks its own contract most likely breaks this unit too, and only inlining shows that.
            if detail == Detail::Unfolded && views.contains(&Detail::Inlined) && self.has_broken_callee(&unit.node) {
                views.push_back(detail);
            } else if !is_settled(&unit) {
                self.try_view(&unit, detail, &mut tried).await;
                unit.until(|unit| is_settled(unit) || unit.promising.get() == 0).await;
            }
        }
        if matches!(self.tactics.engines, Engines::All | Engines::Modular) && !is_settled(&unit) {
            self.try_modular_spacer(&unit);
        }
        unit.released.set(true);
        unit.notify();
        if !is_settled(&unit) && !self.tactics.no_summaries && !unit.node.has_loops {
            // A callee's guarantee that was slow to prove may be what is missing.
            let (ladder, unit_again, mut effort) = (self.clone(), unit.clone(), Effort::new(&unit));
            self.spawn(&unit, async move {
                effort.slow();
                if ladder.callees_finish(&unit_again.node).await {
                    ladder.try_view(&unit_again, Detail::Contracts, &mut tried).await;
                }
            });
        }
        unit.until(|unit| is_settled(unit) || unit.running.get() == 0).await;
        unit.tasks.borrow_mut().truncate(1);
        self.check_vacuity(&unit).await;
        self.conclude(&unit);
    }

    async fn try_view(self: &Rc<Self>, unit: &Rc<Progress>, detail: Detail, tried: &mut Vec<Key>) {
        let flat = match detail {
            Detail::Inlined => self.flat(unit).ok(),
            Detail::Extracted => self.extracted_view(&unit.node).await.map(Rc::new),
            _ => self.view(&unit.node, detail, true).await.ok().map(Rc::new),
        };
        let Some(flat) = flat else { return };
        if detail != Detail::Inlined {
            let print = Key::of("view", &flat.system.encode());
            if tried.contains(&print) || flat.instances.iter().all(|instance| !instance.is_summary) {
                return;
            }
            tried.push(print);
        }
        let constraints = if self.tactics.no_slicing { Constraints::All } else { Constraints::Related };
        Attempt::new(self, unit, flat, detail, constraints).start(unit.open());
    }

    /// Only a unit whose goals all hold needs the question asked, and a guess usually answers it.
    async fn check_vacuity(self: &Rc<Self>, unit: &Rc<Progress>) {
        let is_suspect = unit.count(|finding| matches!(finding, Finding::Falsified(_))) == 0 && unit.open().is_empty();
        if let Some(flat) = self.flat(unit).ok().filter(|flat| is_suspect && !sample::can_start(&flat.system)) {
            Attempt::new(self, unit, flat, Detail::Inlined, Constraints::All).start(vec![unit.vacuity()]);
            unit.until(|unit| !unit.is_open(unit.vacuity()) || unit.promising.get() == 0).await;
            unit.tasks.borrow_mut().truncate(1);
        } else {
            unit.settle(unit.vacuity(), Outcome::new(Finding::Falsified(Arc::default()), How::Solved));
        }
    }

    fn conclude(&self, unit: &Progress) {
        let goals = unit.goals.borrow();
        let trace = |goal: &Goal| match &goal.outcome.as_ref()?.finding {
            Finding::Valid(_) => Some(None),
            Finding::Falsified(trace) => Some(Some(trace.encode())),
            Finding::Unknown(_) => None,
        };
        if let Some(traces) = goals.iter().map(trace).collect() {
            self.records.keep(unit.key, Record::Unit(traces));
        }
        let mut evidence = unit.found.take();
        if !evidence.proofs.is_empty() || !evidence.traces.is_empty() {
            const MOST_KEPT: usize = 12;
            let reuses =
                goals.iter().filter_map(|goal| goal.outcome.as_ref()).any(|outcome| outcome.how == How::Cached);
            evidence.flat = if evidence.proofs.is_empty() { unit.before.flat } else { !unit.proven_modularly.get() };
            // Proofs are kept through a falsified edit, which is likely to be undone.
            if reuses || evidence.proofs.is_empty() {
                evidence.proofs.extend(unit.before.proofs.iter().cloned());
            }
            evidence.traces.extend(unit.before.traces.iter().filter(|_| reuses).cloned());
            evidence.proofs.truncate(MOST_KEPT);
            evidence.traces.truncate(MOST_KEPT);
            self.records.keep(unit.hint_key, Record::Hint(Hint::Evidence(evidence)));
        }
        unit.flat.take();
        unit.done.set(true);
        unit.notify();
    }
}
