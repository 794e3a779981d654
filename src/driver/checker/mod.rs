//! One loop over the workers' messages, around a workspace and a verifier that outlive each save.

mod analyses;
mod auditing;
mod idle;

use std::cell::Ref;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use audit::Depth;
use futures::FutureExt;
use futures::executor::LocalPool;
use rustc_hash::FxHashSet;

use super::admissions::Admissions;
use super::answer::AnsweredUnit;
use super::answers::Answers;
use super::audits::Audits;
use super::explanations::ExplainedUnit;
use super::index::ProjectIndex;
use super::settings::{Purpose, Settings};
use super::side_work::SideWork;
use crate::catalog::{Catalog, Plan, PlannedUnit, Planner, UnitId};
use crate::certify::Archive;
use crate::diagnostic::{Diagnostic, FileId};
use crate::discharge::send_claims;
use crate::model::Linked;
use crate::model::flatten::TooLarge;
use crate::project::{FileTable, Member, Program, Workspace};
use crate::running_time::{Instant, interruption, set_cutoff};
use crate::schedule::{Inbox, Usage, Waker};
use crate::techniques::Technique;
use crate::verify::{self, Change, UnitState, Verifier};

pub struct Checker {
    pub workspace: Workspace,
    pub started: Instant,
    settings: Settings,
    purpose: Purpose,
    catalog: Catalog,
    admissions: Admissions,
    answers: Answers,
    audits: Audits,
    index: Option<ProjectIndex>,
    side_work: SideWork,
    verifier: Rc<Verifier>,
    executor: LocalPool,
    inbox: Inbox,
    /// Whether the work that the last edits outdated is still to be stopped.
    has_outdated_work: bool,
    warnings: Vec<String>,
}

impl Checker {
    pub fn new(settings: Settings, purpose: Purpose) -> Checker {
        Checker::on(Inbox::default(), settings, purpose)
    }

    /// Starts again with other settings, and with no files. Wakers go on working.
    pub fn reconfigure(&mut self, settings: Settings) {
        *self = Checker::on(std::mem::take(&mut self.inbox), settings, self.purpose);
    }

    fn on(inbox: Inbox, settings: Settings, purpose: Purpose) -> Checker {
        let executor = LocalPool::new();
        let verifier = verify::start(settings.context(purpose, executor.spawner(), inbox.waker.clone()));
        Checker {
            workspace: Workspace::with_flags(settings.dialect, &settings.include_folders),
            started: Instant::now(),
            catalog: Catalog::new(settings.selection()),
            admissions: Admissions::new(verifier.context.clone(), settings.cache.is_some()),
            answers: Answers::with_audits(purpose.depth()),
            audits: Audits::new(
                verifier.context.clone(),
                purpose.depth().unwrap_or(Depth::Short),
                purpose == Purpose::Audit(true),
            ),
            index: None,
            side_work: SideWork::default(),
            verifier,
            has_outdated_work: false,
            warnings: Vec::new(),
            settings,
            purpose,
            executor,
            inbox,
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn waker(&self) -> Waker {
        self.inbox.waker.clone()
    }

    pub fn planner(&self) -> &Planner {
        &self.catalog.planner
    }

    pub fn archive(&self) -> &Archive {
        &self.verifier.context.archive
    }

    /// Selects these paths in a new checker, starting from their index if the store has one.
    pub fn open(&mut self, paths: &[PathBuf]) {
        self.index = ProjectIndex::new(&self.settings, paths).filter(|_| self.archive().takes_shortcuts());
        if let Some(index) = self.index.as_ref().filter(|_| self.verifier.context.allows(Technique::StoredNodes)) {
            index.lend_nodes(&self.workspace);
        }
        let Some(index) = self.index.as_ref().filter(|index| index.exists()) else {
            self.prestart();
            self.workspace.select(paths);
            return;
        };
        self.workspace.restore(paths, || {
            let (table, catalog, answers) = index.read()?;
            self.catalog.restore(catalog);
            self.answers.restore(answers);
            Some(table)
        });
        if self.workspace.with_table(FileTable::has_changes) {
            self.archive().prepare();
        }
    }

    /// Opens the store while the sources are read. With none there is sure to be work, so a worker starts instead.
    pub fn prestart(&self) {
        self.archive().prepare();
        if self.settings.cache.is_none() {
            self.verifier.context.pool.borrow_mut().prestart(1);
        }
    }

    /// Forgets the time and the work so far, and counts what is settled as reused from now on.
    pub fn reset_usage(&mut self) {
        if self.side_work.cancel() {
            self.executor.run_until_stalled();
            self.verifier.context.pool.borrow_mut().stop_unwanted();
        }
        self.started = Instant::now();
        self.verifier.context.pool.borrow_mut().usage = Usage::default();
        self.warnings.clear();
        self.workspace.reset_counts();
        self.verifier.count_as_reused();
        self.answers.next_round();
    }

    /// Starts on the workspace as it is now. Work that the last edits left valid goes on.
    pub fn start(&mut self) {
        self.read_sources();
        self.advance();
    }

    /// The part of `start` that cannot be cut short. `wait` does the rest.
    pub fn read_sources(&mut self) {
        self.verifier.begin_revision();
        self.admissions.forget_changes();
        self.audits.forget_programs();
        self.replan();
    }

    /// When `--timeout` ends the present round.
    pub fn cutoff(&self) -> Option<Instant> {
        self.settings.timeout.map(|limit| self.started + limit)
    }

    fn has_work(&self) -> bool {
        !self.is_done() || self.is_inferring()
    }

    /// What goes on once all is reported has no limit.
    fn mind_the_time(&mut self) {
        let cutoff = self.cutoff().filter(|_| self.has_work());
        set_cutoff(cutoff);
        if let Some((_, limit)) = cutoff.zip(self.settings.timeout).filter(|(cutoff, _)| Instant::now() >= *cutoff) {
            self.verifier.context.stop(&format!("the run used its {} s", limit.as_secs_f64()));
        } else if interruption().is_some() {
            self.verifier.context.stop("the run was interrupted");
        }
    }

    /// Leaves what it was at, and starts on this node alone. What is known so far serves it.
    pub fn focus(&mut self, node: &str) {
        self.settings.node = Some(node.into());
        self.audits.further = self.disagreements();
        (self.catalog, self.answers) =
            (Catalog::new(self.settings.selection()), Answers::with_audits(self.purpose.depth()));
        self.side_work.cancel();
        self.start();
    }

    /// Follows the changes up to the programs that they reach, and lowers those that have a unit with no answer.
    fn replan(&mut self) {
        let (mut replanned, mut revised) = (FxHashSet::default(), FxHashSet::default());
        let uses_exports = self.verifier.context.allows(Technique::Exports);
        loop {
            let may_outlive = |entry| uses_exports && self.answers.is_proven(entry) && !replanned.contains(&entry);
            self.catalog.update(&self.workspace, &may_outlive);
            let revisions = self.catalog.planner.take_revisions();
            self.answers.changed_files.extend(revisions.files);
            replanned.extend(revisions.replanned);
            revised.extend(revisions.programs);
            if self.answer_programs(&revised, &replanned) {
                break;
            }
        }
        for edit in self.catalog.body_edits() {
            self.admissions.admit_edit(&self.workspace, edit);
        }
        self.has_outdated_work = true;
    }

    /// Gives each unit of the `revised` programs its old answer or a pending one. Does nothing, and says so, if a plan
    /// turns out not to be that of its program's files.
    fn answer_programs(&mut self, revised: &FxHashSet<FileId>, replanned: &FxHashSet<FileId>) -> bool {
        let (present, gone): (Vec<FileId>, Vec<FileId>) =
            revised.iter().partition(|&&own| self.catalog.has_program(own));
        let needs_nodes = |entry: &FileId| replanned.contains(entry) || !self.answers.covers(*entry, self.planner());
        let (mut lowered, covered): (Vec<FileId>, Vec<FileId>) = present.into_iter().partition(needs_nodes);
        lowered.sort();
        if !lowered.is_empty() {
            self.archive().prepare();
        }
        let programs: Option<Vec<&Program>> = self.catalog.load(&self.workspace, &lowered).into_iter().collect();
        let Some(programs) = programs.filter(|_| !self.workspace.with_table(|table| table.has_changes())) else {
            return false;
        };
        let planner = &self.catalog.planner;
        for entry in gone {
            self.answers.remove_program(entry);
        }
        for entry in covered {
            self.answers.keep_program(entry, planner, &[]);
        }
        for (entry, program) in lowered.iter().zip(&programs) {
            if replanned.contains(entry) {
                self.answers.renew_program(*entry, planner, &program.members);
            } else {
                self.answers.keep_program(*entry, planner, &program.members);
            }
        }
        if let Some(index) = &mut self.index {
            index.is_behind |= !lowered.is_empty();
        }
        self.admissions.admit_programs(&self.workspace, &programs);
        true
    }

    fn run_tasks(&mut self) {
        self.executor.run_until_stalled();
        while send_claims(&self.verifier.context) {
            self.executor.run_until_stalled();
        }
        self.verifier.context.spawner.resume_panic();
        self.admissions.forget_finished_comparisons();
    }

    fn can_start_units(&self) -> bool {
        self.answers.has_unstarted() && !self.is_comparing() && self.verifier.context.pool.borrow().has_room()
    }

    fn advance(&mut self) {
        if self.has_work() {
            self.mind_the_time();
        }
        self.run_tasks();
        while !self.is_comparing() && self.catalog.body_edits().next().is_some() {
            let context = &self.verifier.context;
            self.catalog.resolve_body_edits(|edit| {
                context.equivalences.are_alike([edit.old, edit.node.body_key], &context.archive)
            });
            self.replan();
            self.run_tasks();
        }
        if !self.is_comparing() && (self.can_start_units() || self.has_outdated_work) {
            // New units go first, so that they take over the jobs that they share with outdated ones.
            self.answers.start_some(&self.verifier, &self.catalog.planner);
            self.run_tasks();
            // What an error hides for now is likely to come back.
            if std::mem::take(&mut self.has_outdated_work)
                && self.verifier.has_been_edited()
                && !self.planner().has_errors()
            {
                self.verifier.retain(self.answers.open_nodes());
                self.run_tasks();
            }
        }
        self.answers.collect(&self.verifier, &self.catalog.planner);
        while !self.is_comparing() && self.answers.tend_audits(&mut self.audits, &self.workspace, &self.catalog.planner)
        {
            self.executor.run_until_stalled();
        }
        for (key, found) in self.side_work.take_inferred() {
            self.workspace.set_solution(key, found);
        }
    }

    /// Whether it is not yet known which units the last edits reach.
    pub fn is_comparing(&self) -> bool {
        self.admissions.is_comparing()
    }

    pub fn is_done(&self) -> bool {
        !self.is_comparing() && self.answers.is_done()
    }

    pub fn is_inferring(&self) -> bool {
        self.side_work.is_running()
    }

    /// How many of the goals that needed looking up have an outcome, of how many.
    pub fn progress(&self) -> (usize, usize) {
        self.answers.progress()
    }

    /// Waits for one round of messages, but not for longer than `patience`.
    pub fn wait(&mut self, patience: Duration) {
        let was_busy = !self.is_done();
        self.mind_the_time();
        let soon = self.verifier.context.pool.borrow_mut().tick();
        self.advance();
        self.archive().tend();
        let has_news = was_busy && self.is_done() || self.can_start_units();
        let patience = if has_news { Duration::ZERO } else { patience.min(soon) };
        self.verifier.context.pool.borrow_mut().listen(&self.inbox, patience);
        self.advance();
    }

    /// What is open becomes unknown for this reason.
    pub fn stop(&mut self, why: &str) {
        self.verifier.context.stop(why);
        self.advance();
    }

    /// Lowers every node.
    pub fn plan(&self) -> Plan {
        Plan::of(&self.workspace, self.settings.selection())
    }

    /// The file's own nodes without errors.
    pub fn members_in(&self, file: FileId) -> impl Iterator<Item = &Member> {
        let members = self.planner().entry_above(file).map_or(&[][..], |entry| self.workspace.members(entry));
        members.iter().filter(move |member| member.node.names.span.file == file)
    }

    pub fn explained(&self) -> Ref<'_, Vec<ExplainedUnit>> {
        self.side_work.explained.borrow()
    }

    /// The unit's node with a switch for each element in it and under it.
    pub fn with_switches(&self, unit: UnitId) -> Option<Arc<Linked>> {
        self.workspace.with_switches(&self.workspace.members(unit.entry)[self.planner().unit(unit)?.member()])
    }

    fn block_on<T>(&mut self, work: impl Future<Output = T>, interrupted: impl Fn() -> bool) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            match work.as_mut().now_or_never() {
                Some(result) => return result,
                None if interrupted() => self.stop("the run was interrupted"),
                None => self.wait(Duration::MAX),
            }
        }
    }

    pub fn answered<'a>(&'a self, planned: PlannedUnit<'a>) -> AnsweredUnit<'a> {
        let answer = self.answers.get(planned.id).filter(|_| !self.is_comparing());
        AnsweredUnit { planned, answer, round: self.answers.round, shown: self.settings.shown }
    }

    /// The steps for which a goal that is being worked on is known to hold.
    pub fn holds_for(&self, unit: UnitId, site: usize) -> u32 {
        self.answers.working_on(unit).map_or(0, |progress| progress.verdicts.holds_for(site))
    }

    /// The files whose units, or their outcomes, may be others than at the last call.
    pub fn take_changed_files(&mut self) -> FxHashSet<FileId> {
        std::mem::take(&mut self.answers.changed_files)
    }

    /// How the node's body stands to the one that was last seen under its name.
    pub fn change(&self, node: &Linked) -> Change {
        self.admissions.change(node)
    }

    /// The node's unit on its own, if that has been analysed for a caller's sake or its own.
    pub fn contract_unit(&self, node: &Arc<Linked>) -> Option<Rc<UnitState>> {
        self.verifier.contract_unit(node)
    }

    pub fn source_diagnostics(&self) -> Vec<Diagnostic> {
        self.catalog.diagnostics(&self.workspace)
    }

    /// Each is a fault of lustrum's.
    pub fn disagreements(&self) -> Vec<Diagnostic> {
        let disputed = self.answers.disputed().filter_map(|id| self.planner().unit(id));
        disputed
            .flat_map(|unit| self.answered(unit).disagreements())
            .chain(self.audits.further.iter().cloned())
            .collect()
    }

    pub fn purpose(&self) -> Purpose {
        self.purpose
    }

    /// What the sources alone do not show: the store's and the workers' troubles, and units past a limit.
    pub fn diagnostics(&mut self) -> Vec<Diagnostic> {
        self.warnings.extend(self.verifier.context.archive.take_warnings());
        self.warnings.append(&mut self.verifier.context.pool.borrow_mut().usage.warnings);
        self.warnings.sort();
        self.warnings.dedup();
        let mut diagnostics = Vec::from_iter(self.warnings.iter().map(|warning| Diagnostic::warning(None, warning)));
        for PlannedUnit { node, .. } in self.answers.too_large().filter_map(|id| self.planner().unit(id)) {
            diagnostics.push(Diagnostic::error(node.span, format!("`{}`: {TooLarge}", node.name)));
        }
        diagnostics.extend(self.disagreements());
        diagnostics.extend(self.explained().iter().flat_map(|unit| unit.diagnostics.iter().cloned()));
        diagnostics.sort();
        diagnostics
    }

    pub fn usage(&self) -> Ref<'_, Usage> {
        // This process asks the solver only to replay a quantifier.
        if let (queries @ 1.., time) = crate::certify::take_usage() {
            let usage = &mut self.verifier.context.pool.borrow_mut().usage;
            usage.solver_calls += queries;
            usage.solver_time += time;
        }
        Ref::map(self.verifier.context.pool.borrow(), |pool| &pool.usage)
    }

    /// Makes what has been proven durable, here and on the remote cache.
    pub fn flush(&mut self) {
        self.archive().flush();
    }

    /// Leaves the files' records and the answers for the next process. It takes as long as the project is large.
    pub fn write_index(&mut self) {
        if let Some(index) = self.index.as_mut().filter(|_| self.purpose == Purpose::Verdicts) {
            index.write(&self.workspace, &self.catalog, &self.answers, self.settings.shown);
        }
    }

    /// For the end of the process, which frees memory far sooner than destructors do.
    pub fn leave(mut self) {
        // Searches store how far they are as they end.
        self.stop("the run was interrupted");
        self.flush();
        self.verifier.context.pool.borrow_mut().leave();
        self.write_index();
        std::mem::forget(self);
    }
}

/// Tasks hold the verifier and the verifier holds tasks, so the workers and the store are let go by hand.
impl Drop for Checker {
    fn drop(&mut self) {
        self.verifier.context.pool.borrow_mut().dismiss();
        self.archive().close();
        self.verifier.retain([]);
    }
}
