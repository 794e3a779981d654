//! A record for each file and a plan for each program, kept true as the files change.
//!
//! salsa finds out what is still valid by asking from the top down, which takes as long as the project is large. This
//! goes from the changed file up, and asks salsa only about the programs that it reaches.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::planner::{Planner, Selection};
use crate::diagnostic::{Diagnostic, FileId};
use crate::model::{Key, Linked};
use crate::project::database::{Database, FEWEST_FOR_A_THREAD};
use crate::project::exports::{Exports, exports, sealed_nodes};
use crate::project::file_table::{Changes, LookupId};
use crate::project::program::{Program, program};
use crate::project::program_plan::{Focus, ProgramPlan, program_plan};
use crate::project::read_ahead::read_ahead;
use crate::project::scope::{Reading, includes};
use crate::project::workspace::Workspace;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Includes {
    files: Vec<FileId>,
    lookups: Vec<LookupId>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Records {
    /// For each named file.
    includes: FxHashMap<FileId, Includes>,
    /// For the files that several programs have, as their plans saw them.
    exports: FxHashMap<(FileId, Reading), Exports>,
    /// The programs that have outlived a rewritten body, so that their plans have its old keys.
    rekeyed: FxHashSet<FileId>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedCatalog {
    records: Records,
    plans: Vec<(FileId, Arc<ProgramPlan>)>,
}

/// A new body in a file whose exports are otherwise the same.
pub struct BodyEdit {
    pub old: Key,
    pub node: Arc<Linked>,
}

pub struct Catalog {
    pub planner: Planner,
    records: Records,
    lists_all: bool,
    /// The programs to plan again.
    outdated: FxHashSet<FileId>,
    needs_entries: bool,
    /// The programs that have one of these files stand or fall by whether each new body behaves as the old.
    body_edits: FxHashMap<FileId, Vec<BodyEdit>>,
}

impl Catalog {
    pub fn new(selection: Selection) -> Catalog {
        let (planner, (records, outdated, body_edits)) = (Planner::new(selection), Default::default());
        Catalog { planner, records, lists_all: false, outdated, needs_entries: true, body_edits }
    }

    /// Plans every node of the workspace as it is now, and leaves its changes for the catalog that follows them.
    pub(super) fn of_every_node(workspace: &Workspace, selection: Selection) -> Catalog {
        let mut catalog = Catalog { lists_all: true, ..Catalog::new(selection) };
        catalog.replan(workspace);
        catalog.planner.settle();
        catalog
    }

    /// Goes with the file table that was saved beside it.
    pub fn restore(&mut self, saved: SavedCatalog) {
        self.records = saved.records;
        for (entry, plan) in saved.plans {
            self.planner.restore_program(entry, plan);
        }
    }

    /// Nothing while a change has not been followed to its end.
    pub fn save(&self) -> Option<SavedCatalog> {
        let is_true = self.outdated.is_empty() && self.body_edits.is_empty() && !self.needs_entries;
        let plans = || self.planner.plans().map(|(entry, plan)| (entry, plan.clone())).collect();
        is_true.then(|| SavedCatalog { records: self.records.clone(), plans: plans() })
    }

    /// Follows the workspace's changes. Only a program that `is_proven` outlives an edit of one of its files, since a
    /// counterexample is shown in that file's names.
    pub fn update(&mut self, workspace: &Workspace, is_proven: &dyn Fn(FileId) -> bool) {
        loop {
            let changes = workspace.db.inputs().table.take_changes();
            self.outdate(&workspace.db, changes, is_proven);
            let replanned = self.replan(workspace);
            self.record_exports(&workspace.db, &replanned);
            for file in self.planner.settle() {
                let includers = self.planner.includers(file).map(|(entry, ..)| entry);
                self.outdated.extend(includers.filter(|entry| self.records.rekeyed.contains(entry)));
            }
            // A file that was read only now may not have been as its record said.
            if self.outdated.is_empty() && !workspace.db.inputs().table.has_changes() {
                return;
            }
        }
    }

    fn outdate(&mut self, db: &Database, changes: Changes, is_proven: &dyn Fn(FileId) -> bool) {
        self.needs_entries |= changes.selection || changes.settings;
        if changes.settings {
            self.records = Records::default();
            self.body_edits.clear();
            return self.outdated.extend(self.planner.plans().map(|(entry, _)| entry));
        }
        let known = &self.records.includes;
        let mut stale = Vec::from_iter(changes.files.iter().copied().filter(|file| known.contains_key(file)));
        if !changes.lookups.is_empty() {
            let has_moved = |lookups: &[LookupId]| lookups.iter().any(|lookup| changes.lookups.contains(lookup));
            stale.extend(known.iter().filter(|(_, own)| has_moved(&own.lookups)).map(|(file, _)| *file));
            let plans = self.planner.plans().filter(|(_, plan)| has_moved(&plan.lookups));
            self.outdated.extend(plans.map(|(entry, _)| entry));
        }
        self.read_includes(db, &stale);
        for file in changes.files {
            self.outdate_dependents(db, file, is_proven);
        }
    }

    fn read_includes(&mut self, db: &Database, files: &[FileId]) {
        let read = db.in_parallel(files, |db, &file| {
            let found = includes(db, db.file(file));
            Includes { files: found.files.iter().map(|file| file.id(db)).collect(), lookups: found.lookups.clone() }
        });
        for (&file, now) in files.iter().zip(read) {
            self.needs_entries |= self.records.includes.get(&file).is_none_or(|before| before.files != now.files);
            self.records.includes.insert(file, now);
        }
    }

    fn outdate_dependents(&mut self, db: &Database, file: FileId, is_proven: &dyn Fn(FileId) -> bool) {
        let was_in_doubt = self.body_edits.remove(&file).is_some();
        let readings: FxHashSet<Reading> = self.planner.includers(file).map(|(_, plan, _)| plan.reading).collect();
        let kept =
            Vec::from_iter(readings.into_iter().filter(|&own| !was_in_doubt && self.keeps_surface(db, file, own)));
        for (entry, plan, part) in self.planner.includers(file) {
            if !(part.needs_only_exports && kept.contains(&plan.reading) && is_proven(entry)) {
                self.outdated.insert(entry);
            }
        }
    }

    /// If so, notes the bodies that are new.
    fn keeps_surface(&mut self, db: &Database, id: FileId, reading: Reading) -> bool {
        let Some(before) = self.records.exports.remove(&(id, reading)) else { return false };
        let file = db.file(id);
        let Some(now) = exports(db, file, reading).as_ref().filter(|now| now.surface == before.surface) else {
            return false;
        };
        for (sealed, old) in sealed_nodes(db, file, reading).into_iter().zip(before.bodies) {
            if sealed.node.body_key != old {
                let edit = BodyEdit { old, node: sealed.node.clone() };
                self.body_edits.entry(id).or_default().push(edit);
            }
        }
        self.records.exports.insert((id, reading), now.clone());
        true
    }

    pub fn body_edits(&self) -> impl Iterator<Item = &BodyEdit> {
        self.body_edits.values().flatten()
    }

    /// Outdates the programs that rest on a body that is not known to behave as before.
    pub fn resolve_body_edits(&mut self, behaves_alike: impl Fn(&BodyEdit) -> bool) {
        for (file, edits) in std::mem::take(&mut self.body_edits) {
            let is_harmless = edits.iter().all(&behaves_alike);
            let entries = self.planner.includers(file).map(|(entry, ..)| entry);
            if is_harmless { self.records.rekeyed.extend(entries) } else { self.outdated.extend(entries) }
        }
    }

    fn fresh_plans(&self, db: &Database, entries: &[FileId]) -> Vec<Arc<ProgramPlan>> {
        let (only, lists_all) = (&self.planner.selection().only, self.lists_all);
        if entries.len() < 2 * FEWEST_FOR_A_THREAD {
            entries.iter().for_each(|&entry| read_ahead(db, entry));
        }
        db.in_parallel(entries, |db, &entry| {
            program_plan(db, db.file(entry), Focus::new(db, only.clone(), lists_all)).clone()
        })
    }

    /// Plans those of `entries` that are new or outdated.
    fn plan(&mut self, db: &Database, entries: &[FileId], replanned: &mut Vec<FileId>) {
        let is_due = |entry: &FileId| self.outdated.remove(entry) || self.planner.plan(*entry).is_none();
        let due = Vec::from_iter(entries.iter().copied().filter(is_due));
        for (&entry, plan) in due.iter().zip(self.fresh_plans(db, &due)) {
            let files = |plan: &ProgramPlan| Vec::from_iter(plan.files.iter().map(|part| part.file));
            self.needs_entries |= self.planner.plan(entry).is_none_or(|old| files(old) != files(&plan));
            self.records.rekeyed.remove(&entry);
            self.planner.set_program(entry, plan);
        }
        replanned.extend(due);
    }

    /// Gives the programs that it has planned.
    fn replan(&mut self, workspace: &Workspace) -> Vec<FileId> {
        let mut replanned = Vec::new();
        if !self.needs_entries {
            self.plan(&workspace.db, &Vec::from_iter(self.outdated.iter().copied()), &mut replanned);
        }
        if self.needs_entries {
            self.plan_entries(workspace, &mut replanned);
        }
        replanned
    }

    /// The named files that no other includes. In an include loop every file is included, so one stands for it.
    fn plan_entries(&mut self, workspace: &Workspace, replanned: &mut Vec<FileId>) {
        let (db, named) = (&workspace.db, &workspace.named);
        let unread = named.iter().copied().filter(|file| !self.records.includes.contains_key(file));
        self.read_includes(db, &Vec::from_iter(unread));
        let included: FxHashSet<FileId> =
            named.iter().flat_map(|file| &self.records.includes[file].files).copied().collect();
        let (mut entries, rest): (Vec<FileId>, Vec<FileId>) = named.iter().partition(|file| !included.contains(file));
        self.plan(db, &entries, replanned);
        let mut covered: FxHashSet<FileId> = entries.iter().flat_map(|&entry| self.files_of(entry)).collect();
        for file in rest {
            if !covered.contains(&file) {
                self.plan(db, &[file], replanned);
                covered.extend(self.files_of(file));
                entries.push(file);
            }
        }
        self.planner.set_entries(&entries);
        self.outdated.clear();
        self.needs_entries = false;
    }

    fn files_of(&self, entry: FileId) -> impl Iterator<Item = FileId> {
        self.planner.plan(entry).into_iter().flat_map(|plan| &plan.files).map(|part| part.file)
    }

    /// For a file that one program has, planning that again costs no more.
    fn record_exports(&mut self, db: &Database, replanned: &[FileId]) {
        let mut wanted = FxHashSet::default();
        for plan in replanned.iter().filter_map(|&entry| self.planner.plan(entry)) {
            for part in plan.files.iter().filter(|part| part.needs_only_exports) {
                self.records.exports.remove(&(part.file, plan.reading));
                if self.planner.includers(part.file).nth(1).is_some() {
                    wanted.insert((part.file, plan.reading));
                }
            }
        }
        for (file, reading) in wanted {
            if let Some(now) = exports(db, db.file(file), reading) {
                self.records.exports.insert((file, reading), now.clone());
            }
        }
    }

    /// Each program with its nodes lowered, if that bears out its plan. Otherwise it is outdated.
    pub fn load<'a>(&mut self, workspace: &'a Workspace, entries: &[FileId]) -> Vec<Option<&'a Program>> {
        let (db, mut programs) = (&workspace.db, Vec::new());
        for (&entry, fresh) in entries.iter().zip(self.fresh_plans(db, entries)) {
            let is_borne_out = self.planner.plan(entry).is_some_and(|plan| Arc::ptr_eq(plan, &fresh) || *plan == fresh);
            if !is_borne_out {
                self.outdated.insert(entry);
            }
            programs.push(is_borne_out.then(|| program(db, db.file(entry))));
        }
        programs
    }

    pub fn has_program(&self, entry: FileId) -> bool {
        self.planner.plan(entry).is_some()
    }

    /// What is wrong with the sources, or may be.
    pub fn diagnostics(&self, workspace: &Workspace) -> Vec<Diagnostic> {
        self.planner.diagnostics(workspace.unread(self.planner.plans().map(|(entry, _)| entry)))
    }
}
