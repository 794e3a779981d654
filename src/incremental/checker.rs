//! The driver: one loop over the workers' messages, around a workspace and a ladder that outlive each save.

use std::cell::{Cell, Ref, RefCell};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::executor::LocalPool;
use futures::future::{RemoteHandle, join_all};
use futures::task::LocalSpawnExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::equivalence::Change;
use super::ladder::{Ladder, Tactics};
use super::plan::{Plan, Unit};
use super::pool::{Pool, Update, Usage};
use super::process::Launch;
use super::program::Member;
use super::records::Records;
use super::unit::{Finding, Outcome, Progress};
use super::workspace::Workspace;
use crate::diagnostic::{Diagnostic, Span};
use crate::files::project::DialectChoice;
use crate::model::flatten::TooLarge;
use crate::model::{Key, Linked};
use crate::prove::protocol::{Event, How, Job, Report};
use crate::store::Store;
use crate::store::remote::{Address, Remote};

pub enum Message {
    Worker(u64, Option<Report>),
    Downloaded,
    Woken,
}

#[derive(Clone, PartialEq)]
pub struct Settings {
    /// From the flags and the environment. Without them, each file's own `lustrum.toml` decides.
    pub dialect: Option<DialectChoice>,
    pub include_folders: Vec<PathBuf>,
    pub node: Option<String>,
    /// Which part, from 1, of how many.
    pub shard: Option<(u64, u64)>,
    pub cache: Option<PathBuf>,
    pub remote: Option<Address>,
    pub recheck: bool,
    pub jobs: usize,
    pub launch: Launch,
    pub timeout: Option<Duration>,
    pub node_timeout: Duration,
    pub tactics: Tactics,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Verdicts,
    /// Every verdict comes with a proof that stands on its own, for a pack or for certificates.
    Proofs,
    /// Nothing is solved and nothing is written.
    DryRun,
}

/// Makes `Checker::wait` return, from any thread.
#[derive(Clone)]
pub struct Waker(Sender<Message>);

impl Waker {
    pub fn wake(&self) {
        self.0.send(Message::Woken).ok();
    }
}

type Inferred = Rc<RefCell<Vec<(Key, Vec<cache_format::Bounds>)>>>;

pub struct Checker {
    pub workspace: Workspace,
    pub plan: Plan,
    /// Whether the sources state any goal, in this shard or another.
    pub has_goals: bool,
    /// The nodes whose bodies are not those that were last seen under their names.
    pub changes: FxHashMap<Span, Change>,
    pub started: Instant,
    settings: Settings,
    purpose: Purpose,
    ladder: Rc<Ladder>,
    executor: LocalPool,
    messages: (Sender<Message>, Receiver<Message>),
    /// The body last admitted for each node of each file.
    admitted: FxHashMap<(crate::diagnostic::FileId, Arc<str>), Key>,
    comparisons: Vec<(RemoteHandle<()>, Rc<Cell<bool>>)>,
    /// Nothing until the comparisons are over.
    progress: Option<Vec<Rc<Progress>>>,
    units_done: usize,
    extraction: Option<RemoteHandle<()>>,
    inferring: Rc<()>,
    inferred: Inferred,
    warnings: Vec<String>,
}

impl Checker {
    pub fn new(settings: Settings, purpose: Purpose) -> Checker {
        Checker::on(mpsc::channel(), settings, purpose)
    }

    /// Starts again with other settings, and with no files. Wakers go on working.
    pub fn reconfigure(&mut self, settings: Settings) {
        *self = Checker::on(std::mem::replace(&mut self.messages, mpsc::channel()), settings, self.purpose);
    }

    fn on(messages: (Sender<Message>, Receiver<Message>), settings: Settings, purpose: Purpose) -> Checker {
        let (executor, is_dry) = (LocalPool::new(), purpose == Purpose::DryRun);
        let jobs = if is_dry { 0 } else { settings.jobs };
        let pool = Pool::new(
            jobs,
            settings.launch.clone(),
            settings.tactics.engines,
            settings.node_timeout,
            messages.0.clone(),
        );
        let store = Store::new(settings.cache.as_deref(), is_dry);
        let remote = settings.remote.clone().filter(|_| !is_dry).map(Remote::new);
        let ladder = Rc::new(Ladder {
            records: Records::new(store, remote, messages.0.clone(), settings.recheck, purpose == Purpose::Proofs),
            pool: RefCell::new(pool),
            spawner: executor.spawner(),
            tactics: settings.tactics,
            takes_shortcuts: purpose != Purpose::Proofs && !settings.recheck,
            revision: Cell::new(0),
            equivalents: Default::default(),
            meanings: Default::default(),
            units: Default::default(),
            inferences: Default::default(),
            file_names: Default::default(),
        });
        Checker {
            workspace: Workspace::with_flags(settings.dialect, &settings.include_folders),
            plan: Plan::default(),
            has_goals: false,
            changes: FxHashMap::default(),
            started: Instant::now(),
            admitted: FxHashMap::default(),
            comparisons: Vec::new(),
            progress: None,
            units_done: 0,
            extraction: None,
            inferring: Rc::default(),
            inferred: Inferred::default(),
            warnings: Vec::new(),
            settings,
            purpose,
            ladder,
            executor,
            messages,
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn waker(&self) -> Waker {
        Waker(self.messages.0.clone())
    }

    /// Opens the store while the sources are read. With none there is sure to be work, so a worker starts instead.
    pub fn prestart(&self) {
        self.ladder.records.store.borrow_mut().prepare();
        if self.settings.cache.is_none() {
            self.ladder.pool.borrow_mut().prestart(1);
        }
    }

    /// Has workers ready for the next save.
    pub fn stand_by(&self) {
        self.ladder.pool.borrow_mut().prestart(2);
    }

    /// Forgets the time and the work so far, and counts what is settled as reused from now on.
    pub fn reset_usage(&mut self) {
        if self.extraction.take().is_some() {
            self.executor.run_until_stalled();
            self.ladder.pool.borrow_mut().stop_unwanted();
        }
        self.started = Instant::now();
        self.ladder.pool.borrow_mut().usage = Usage::default();
        self.warnings.clear();
        for unit in self.ladder.units.borrow().values() {
            unit.goals
                .borrow_mut()
                .iter_mut()
                .filter_map(|goal| goal.outcome.as_mut())
                .for_each(|outcome| outcome.how = How::Cached);
        }
    }

    /// Starts on the workspace as it is now. Work that the last edits left valid goes on.
    pub fn start(&mut self) {
        let mut plan = self.workspace.plan(self.settings.node.as_deref());
        self.has_goals = !plan.units.is_empty();
        if let Some((part, parts)) = self.settings.shard {
            plan.keep_shard(part, parts);
        }
        for project in plan.projects.iter().filter(|_| self.settings.cache.is_some()) {
            self.ladder.records.store.borrow_mut().add_packs(project.packs());
        }
        self.ladder.revision.update(|revision| revision + 1);
        self.ladder.pool.borrow_mut().reopen();
        self.ladder.records.forget_downloads();
        self.changes.clear();
        let called = std::cell::LazyCell::new(|| {
            plan.members
                .iter()
                .flat_map(|member| &member.node.callees)
                .map(|callee| callee.body_key)
                .collect::<FxHashSet<_>>()
        });
        for member in &plan.members {
            let (node, file) = (&member.node, member.node.names.span.file);
            if self.admitted.insert((file, node.names.node.clone()), node.body_key) == Some(node.body_key) {
                continue;
            }
            let base_name = || self.workspace.name(file).rsplit('/').next().unwrap_or_default().into();
            self.ladder.file_names.borrow_mut().entry(file).or_insert_with(base_name);
            if self.settings.cache.is_none() {
                continue;
            }
            let record = || self.workspace.record(member);
            let (change, comparison) = self.ladder.admit(node, || called.contains(&node.body_key), record);
            self.changes.extend((change != Change::None).then_some((node.names.span, change)));
            if let Some(comparison) = comparison {
                let over = Rc::new(Cell::new(false));
                let signal = over.clone();
                let handle = self.ladder.spawner.spawn_local_with_handle(comparison.map(move |()| signal.set(true)));
                self.comparisons.push((handle.expect("the executor is alive"), over));
            }
        }
        (self.plan, self.progress, self.units_done) = (plan, None, 0);
        self.advance();
    }

    fn advance(&mut self) {
        self.executor.run_until_stalled();
        self.comparisons.retain(|(_, over)| !over.get());
        if self.progress.is_none() && self.comparisons.is_empty() {
            self.progress =
                Some(self.plan.units.iter().map(|unit| self.ladder.unit(&unit.node, unit.is_root)).collect());
            // New units go first, so that they take over the jobs that they share with outdated ones.
            self.executor.run_until_stalled();
            // What an error hides for now is likely to come back.
            if self.ladder.revision.get() > 1 && !self.plan.diagnostics.iter().any(Diagnostic::is_error) {
                self.ladder.retain(self.plan.members.iter().map(|member| &*member.node));
                self.executor.run_until_stalled();
            }
        }
        for (key, bounds) in self.inferred.take() {
            self.workspace.set_solution(key, bounds);
        }
        let rest = self.progress.iter().flatten().skip(self.units_done);
        self.units_done += rest.take_while(|unit| unit.done.get()).count();
    }

    pub fn is_done(&self) -> bool {
        self.progress.as_ref().is_some_and(|units| self.units_done == units.len())
    }

    pub fn is_inferring(&self) -> bool {
        Rc::strong_count(&self.inferring) > 1
    }

    /// How many goals are settled, of how many.
    pub fn progress(&self) -> (usize, usize) {
        let each = self.progress.iter().flatten().map(|unit| (unit.vacuity() - unit.open().len(), unit.vacuity()));
        each.fold((0, 0), |sum, unit| (sum.0 + unit.0, sum.1 + unit.1))
    }

    /// Waits for one round of messages, but not for longer than `patience`.
    pub fn wait(&mut self, patience: Duration) {
        let left = self.settings.timeout.map(|limit| (limit, limit.saturating_sub(self.started.elapsed())));
        if let Some((limit, Duration::ZERO)) = left.filter(|_| !self.is_done() || self.is_inferring()) {
            self.stop(&format!("the run used its {} s", limit.as_secs_f64()));
        }
        let was_busy = !self.is_done();
        let soon = self.ladder.pool.borrow_mut().tick();
        self.advance();
        self.ladder.records.store.borrow_mut().tend();
        let first =
            if was_busy && self.is_done() { None } else { self.messages.1.recv_timeout(patience.min(soon)).ok() };
        for message in first.into_iter().chain(self.messages.1.try_iter()) {
            if let Message::Worker(id, report) = message {
                self.ladder.pool.borrow_mut().receive(id, report);
            }
        }
        self.advance();
    }

    /// What is open becomes unknown for this reason.
    pub fn stop(&mut self, why: &str) {
        self.ladder.pool.borrow_mut().close(why);
        self.ladder.records.remote.iter().for_each(Remote::abandon_reads);
        self.advance();
    }

    /// Infers bounds for these nodes' outputs, which `Workspace::invariant` then has.
    pub fn summarize<'a>(&mut self, members: impl Iterator<Item = &'a Member>) {
        let nodes: Vec<Arc<Linked>> = members.map(|member| member.node.clone()).collect();
        let (ladder, inferred, token) = (self.ladder.clone(), self.inferred.clone(), self.inferring.clone());
        let all = async move {
            let one = async |node: &Arc<Linked>| {
                let bounds = ladder.inference(node, false).await;
                inferred.borrow_mut().extend(bounds.map(|bounds| (node.deep_key, bounds.to_vec())));
            };
            join_all(nodes.iter().map(one)).await;
            drop(token);
        };
        self.ladder.spawner.spawn_local(all).expect("the executor is alive");
        self.advance();
    }

    /// Extracts interfaces from the flat proofs just made, one unit at a time. It only serves later edits, so
    /// `reset_usage` ends it.
    pub fn extract_interfaces(&mut self) {
        let units: Vec<Rc<Progress>> =
            self.progress.iter().flatten().filter(|unit| self.ladder.is_worth_extracting(unit)).cloned().collect();
        let (ladder, token) = (self.ladder.clone(), self.inferring.clone());
        let all = async move {
            for unit in units {
                ladder.extract(&unit).await;
                unit.proven_flat.set(false);
            }
            drop(token);
        };
        self.extraction = self.ladder.spawner.spawn_local_with_handle(all).ok();
        self.advance();
    }

    /// Runs one job of the caller's own to its end, or until `interrupted`.
    pub fn run(&mut self, node: &Linked, job: Job, interrupted: impl Fn() -> bool) -> (Vec<Event>, String) {
        let mut ticket =
            self.ladder
                .pool
                .borrow_mut()
                .submit(Key::of("own", &job), &self.ladder.account(node, false), || job.clone());
        let mut events = Vec::new();
        loop {
            match ticket.next().now_or_never() {
                Some(Update::Event(event)) => events.push(event),
                Some(Update::Over(why)) => return (events, why.to_string()),
                Some(Update::Slow) => {}
                None if interrupted() => self.stop("the run was interrupted"),
                None => self.wait(Duration::MAX),
            }
        }
    }

    /// Each unit with an outcome for each of its sites, and whether its constraints allow no run. A goal that is
    /// still being worked on has none.
    pub fn outcomes(&self) -> impl Iterator<Item = (&Unit, Vec<Option<Outcome>>, bool)> {
        self.plan.units.iter().enumerate().map(|(at, unit)| {
            let Some(progress) = self.progress.as_ref().map(|units| &units[at]) else {
                return (unit, vec![None; unit.node.sites(unit.is_root).len()], false);
            };
            let goals = progress.goals.borrow();
            let outcome = |goal: &super::unit::Goal| {
                let fallback = || {
                    if progress.is_too_large.get() {
                        TooLarge.to_string().into()
                    } else {
                        "no counterexample replays".into()
                    }
                };
                let unknown =
                    || Outcome::new(Finding::Unknown(goal.reason.clone().unwrap_or_else(fallback)), How::Solved);
                goal.outcome.clone().or_else(|| progress.done.get().then(unknown))
            };
            (unit, goals[..goals.len() - 1].iter().map(outcome).collect(), progress.is_valid(super::unit::VACUITY))
        })
    }

    /// The callees whose contracts were analysed for their callers' sake, and that no unit reports in full.
    pub fn supporting_outcomes(&self) -> Vec<(Unit, Vec<Option<Outcome>>)> {
        let is_whole = |unit: &&Unit| unit.node.sites(unit.is_root).iter().all(|site| unit.reports(site));
        let identity = |node: &Linked| (node.names.span, node.deep_key);
        let mut seen: FxHashSet<_> = self.plan.units.iter().filter(is_whole).map(|unit| identity(&unit.node)).collect();
        let below = Linked::closure(self.plan.units.iter().flat_map(|unit| &unit.node.callees));
        let outcomes = |node: Arc<Linked>| {
            let progress = self.ladder.units.borrow().get(&self.ladder.unit_id(&node, false))?.clone();
            let outcomes = progress.goals.borrow().iter().map(|goal| goal.outcome.clone()).collect();
            Some((Unit::for_contract(node), outcomes))
        };
        below
            .into_iter()
            .filter(|node| node.contract.is_some() && seen.insert(identity(node)))
            .filter_map(outcomes)
            .collect()
    }

    /// What the sources do not explain: the store's and the workers' troubles, and units past a limit.
    pub fn diagnostics(&mut self) -> Vec<Diagnostic> {
        let records = &self.ladder.records;
        self.warnings.extend(records.store.borrow_mut().take_warnings());
        self.warnings.extend(records.remote.as_ref().and_then(Remote::take_warning));
        self.warnings.append(&mut self.ladder.pool.borrow_mut().usage.warnings);
        self.warnings.sort();
        self.warnings.dedup();
        let units = self.plan.units.iter().zip(self.progress.iter().flatten());
        let refused = units
            .filter(|(_, progress)| progress.done.get() && progress.is_too_large.get() && !progress.open().is_empty());
        let errors = refused.map(|(unit, _)| {
            Diagnostic::error(unit.node.names.span, format!("`{}`: {TooLarge}", unit.node.names.node))
        });
        errors.chain(self.warnings.iter().map(|warning| Diagnostic::warning(None, warning))).collect()
    }

    pub fn usage(&self) -> Ref<'_, Usage> {
        Ref::map(self.ladder.pool.borrow(), |pool| &pool.usage)
    }

    /// Makes what has been proven durable, here and on the remote cache.
    pub fn flush(&mut self) {
        self.ladder.records.store.borrow_mut().flush();
        self.ladder.records.remote.iter().for_each(Remote::finish);
    }

    /// For the end of the process, which frees memory far sooner than destructors do.
    pub fn leave(mut self) {
        self.flush();
        self.ladder.pool.borrow_mut().dismiss();
        std::mem::forget(self);
    }

    pub fn pack(&self) -> cache_format::pack::Pack {
        self.ladder.records.pack()
    }

    pub fn proof(&self, key: Key) -> Option<(cache_format::Proof, cache_format::System)> {
        self.ladder.records.local_proof(key)
    }
}

/// Tasks hold the ladder and the ladder holds tasks, so the workers and the store are let go by hand.
impl Drop for Checker {
    fn drop(&mut self) {
        self.ladder.pool.borrow_mut().dismiss();
        self.ladder.records.store.take();
        self.ladder.retain(std::iter::empty());
    }
}
