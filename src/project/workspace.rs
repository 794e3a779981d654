//! The files that the user named, kept as the disk has them.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};
use salsa::{Database as _, Setter};

use super::conventions::Conventions;
use super::database::{Database, Db, Inferred, Options};
use super::file_table::{FileTable, Snapshot};

use super::program::{Member, program};
use super::queries::{Instance, invariant, linked, observers};
use super::root_asserts::slice_asserts;
use super::scope::{Reading, decl_at, includes, parsed, scope};
use super::stored_nodes;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::files::links::real_path;
use crate::files::project::DialectChoice;
use crate::files::walk::Listing;
use crate::model::{Key, Linked};
use crate::syntax::ast::{self, Namespace};
use crate::syntax::{Dialect, decode};

#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    /// Relative to the working folder, where the file is under it.
    pub name: Arc<str>,
    pub text: Arc<str>,
}

pub struct Workspace {
    pub(crate) db: Database,
    /// As the user wrote them, but absolute.
    selected: Vec<PathBuf>,
    listing: Listing,
    pub(crate) named: Vec<FileId>,
    /// Text that an editor has not saved. The disk does not override it.
    overlaid: FxHashSet<FileId>,
    here: PathBuf,
    names: RefCell<FxHashMap<FileId, Arc<str>>>,
    executed: Arc<Mutex<Vec<salsa::DatabaseKeyIndex>>>,
}

impl Workspace {
    pub fn new(dialect: Option<Dialect>, include_folders: &[PathBuf]) -> Workspace {
        Workspace::with_flags(dialect.map(DialectChoice::from), include_folders)
    }

    pub fn with_flags(dialect: Option<DialectChoice>, include_folders: &[PathBuf]) -> Workspace {
        Workspace::over(Database::default(), Arc::default(), dialect, include_folders)
    }

    /// A workspace that remembers which queries run, for `take_executed`.
    pub fn observed() -> Workspace {
        let executed = Arc::<Mutex<Vec<_>>>::default();
        let log = executed.clone();
        Workspace::over(
            Database::observed(move |query| log.lock().expect("no holder panics").push(query)),
            executed,
            None,
            &[],
        )
    }

    fn over(
        db: Database,
        executed: Arc<Mutex<Vec<salsa::DatabaseKeyIndex>>>,
        dialect: Option<DialectChoice>,
        folders: &[PathBuf],
    ) -> Workspace {
        let _ = Options::new(&db, dialect, folders.iter().flat_map(std::path::absolute).collect());
        Workspace {
            db,
            selected: Vec::new(),
            listing: Listing::default(),
            named: Vec::new(),
            overlaid: FxHashSet::default(),
            here: std::env::current_dir().unwrap_or_default(),
            names: RefCell::default(),
            executed,
        }
    }

    pub fn set_conventions(&mut self, conventions: Conventions) {
        let options = Options::get(&self.db);
        if *options.conventions(&self.db) != conventions {
            options.set_conventions(&mut self.db).to(conventions);
        }
    }

    /// The name of each query that has run since the last call, once for each time that it ran.
    pub fn take_executed(&self) -> Vec<String> {
        let executed = std::mem::take(&mut *self.executed.lock().expect("no holder panics"));
        executed.into_iter().map(|query| self.db.ingredient_debug_name(query.ingredient_index()).into_owned()).collect()
    }

    /// Takes these files, and every `.lus` under these folders that no ignore file rules out. Says whether that
    /// changes what is found.
    pub fn select(&mut self, paths: &[PathBuf]) -> bool {
        self.selected = paths.iter().map(|path| self.here.join(path)).collect();
        self.take_listing(Listing::of(&self.selected))
    }

    fn take_listing(&mut self, listing: Listing) -> bool {
        let named = self.take_in(&listing.sources);
        let has_other_files = std::mem::replace(&mut self.named, named) != self.named;
        if has_other_files {
            self.db.inputs().table.note_new_selection();
        }
        let (before, now) = (std::mem::replace(&mut self.listing, listing), &self.listing);
        has_other_files || before.unreadable != now.unreadable || before.broken_links != now.broken_links
    }

    /// Reads those that are new, and gives each file once.
    fn take_in(&self, paths: &[PathBuf]) -> Vec<FileId> {
        let known = self.with_table(|table| Vec::from_iter(paths.iter().map(|path| table.id(path))));
        let new = Vec::from_iter(paths.iter().zip(&known).filter(|(_, id)| id.is_none()).map(|(path, _)| path));
        let read = self.db.in_parallel(&new, |_, path| Snapshot::of_path(path));
        let mut added = new.into_iter().zip(read).map(|(path, snapshot)| self.db.id_of(path, || snapshot));
        let mut seen = FxHashSet::default();
        known.into_iter().filter_map(|id| id.or_else(|| added.next())).filter(|id| seen.insert(*id)).collect()
    }

    /// Selects `paths` in a new workspace, and finds out how the disk differs from what an earlier process knew. The
    /// folders are read while that is.
    pub fn restore(&mut self, paths: &[PathBuf], read_table: impl FnOnce() -> Option<FileTable>) {
        let selected = Vec::from_iter(paths.iter().map(|path| self.here.join(path)));
        let listing = std::thread::scope(|scope| {
            let walk = scope.spawn(|| Listing::of(&selected));
            self.db.inputs().table = read_table().unwrap_or_default();
            self.refresh_files();
            walk.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        self.selected = selected;
        self.take_listing(listing);
        self.refresh_lookups();
    }

    /// How many times a file has been parsed.
    pub fn files_parsed(&self) -> usize {
        self.db.inputs().files_parsed
    }

    /// How many nodes have been lowered, and not taken from the store.
    pub fn nodes_lowered(&self) -> usize {
        self.db.inputs().nodes_lowered.len()
    }

    pub fn reset_counts(&self) {
        let mut inputs = self.db.inputs();
        (inputs.files_parsed, inputs.nodes_lowered) = Default::default();
    }

    /// `read` gives what `lowered_nodes` gave for a program's entry in an earlier process.
    pub fn take_lowered_nodes_from(&self, read: impl Fn(&Path) -> Option<Vec<u8>> + Send + Sync + 'static) {
        self.db.stored_nodes().reader = Some(Arc::new(read));
    }

    /// For the entry of each large program that has had a node lowered since the last call.
    pub fn lowered_nodes(&self, is_a_program: impl Fn(FileId) -> bool) -> Vec<(FileId, Vec<u8>)> {
        stored_nodes::save(&self.db, is_a_program)
    }

    pub fn with_table<T>(&self, look: impl FnOnce(&FileTable) -> T) -> T {
        look(&self.db.inputs().table)
    }

    /// Looks again at all that has been taken from the disk, and says whether anything changed.
    pub fn refresh(&mut self) -> bool {
        let has_other_texts = self.refresh_files();
        let has_other_files = self.select(&self.selected.clone());
        self.refresh_lookups() || has_other_texts || has_other_files
    }

    fn refresh_files(&mut self) -> bool {
        let read = self.with_table(|table| {
            let on_disk = Vec::from_iter(table.stamps().filter(|(id, ..)| !self.overlaid.contains(id)));
            self.db.in_parallel(&on_disk, |_, &(id, path, stamp)| {
                (!stamp.is_some_and(|stamp| stamp.still_fits(path))).then(|| Box::new((id, Snapshot::of_path(path))))
            })
        });
        let mut has_changed = false;
        for (id, snapshot) in read.into_iter().flatten().map(|read| *read) {
            has_changed |= self.db.update(id, snapshot);
        }
        has_changed
    }

    fn refresh_lookups(&mut self) -> bool {
        let named: FxHashSet<FileId> = self.named.iter().copied().collect();
        let doubtful = self.with_table(|table| {
            // The walk has just found no link on the way to a named file.
            let is_direct = |path: &Path, file| named.contains(&file) && table.path(file).as_os_str() == path;
            let doubtful = table.lookups().filter(|&(path, file)| !is_direct(path, file));
            Vec::from_iter(doubtful.map(|(path, file)| (path.clone(), file)))
        });
        let mut folders: FxHashSet<&Path> = self.listing.folders.iter().map(PathBuf::as_path).collect();
        let others: FxHashSet<&Path> = doubtful.iter().filter_map(|(path, _)| path.parent()).collect();
        let unwalked = Vec::from_iter(others.into_iter().filter(|folder| !folders.contains(folder)));
        folders.extend(unwalked.into_iter().filter(|folder| real_path(folder).as_os_str() == folder.as_os_str()));
        let targets = self.db.in_parallel(&doubtful, |_, (path, _)| {
            let is_real = path.parent().is_some_and(|own| folders.contains(own))
                && path.file_name().is_some()
                && !path.is_symlink();
            if is_real { path.clone() } else { real_path(path) }
        });
        let mut has_changed = false;
        for ((path, before), target) in doubtful.into_iter().zip(targets) {
            let now = self.db.id_of(&target, || Snapshot::of_path(&target));
            if now != before {
                self.db.redirect(&path, now);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Reads a file again if it has been read before, and says whether it changed.
    pub fn reload(&mut self, path: &Path) -> bool {
        let known = self.with_table(|table| table.id(path)).filter(|file| !self.overlaid.contains(file));
        known.is_some_and(|file| self.db.update(file, Snapshot::of_path(path)))
    }

    /// Puts an editor's texts in the place of the files at these paths. For all others the disk counts.
    pub fn overlay<'a>(&mut self, documents: impl Iterator<Item = (&'a Path, &'a str)>) {
        let before = std::mem::take(&mut self.overlaid);
        for (path, text) in documents {
            let file = self.file(path);
            self.overlaid.insert(file);
            self.db.update(file, Snapshot::of_text(decode(text.as_bytes()).into(), None));
        }
        for file in before {
            self.reload(&self.path(file));
        }
    }

    pub fn file(&self, path: &Path) -> FileId {
        self.db.id_behind(path)
    }

    pub fn path(&self, file: FileId) -> PathBuf {
        self.with_table(|table| table.path(file).into())
    }

    /// Every file that has been looked for, whether or not a file is there, but for the first `skipped`.
    pub fn paths(&self, skipped: usize) -> Vec<PathBuf> {
        self.with_table(|table| table.paths().skip(skipped).cloned().collect())
    }

    /// Every path that an `include` or a search for settings has followed, but for the first `skipped`.
    pub fn lookups(&self, skipped: usize) -> Vec<PathBuf> {
        self.with_table(|table| table.lookup_paths().skip(skipped).cloned().collect())
    }

    pub fn selection(&self) -> (&[PathBuf], &Listing) {
        (&self.selected, &self.listing)
    }

    /// How many sources under the named folders are hidden or ruled out and in no program, and whether there may be
    /// more.
    pub fn ignored_files(&self, is_in_a_program: impl Fn(FileId) -> bool) -> (usize, bool) {
        let ignored: FxHashSet<&PathBuf> = self.listing.ignored.iter().collect();
        let is_taken = |path: &Path| self.with_table(|table| table.id(path)).is_some_and(&is_in_a_program);
        (ignored.into_iter().filter(|path| !is_taken(path)).count(), self.listing.has_more_ignored)
    }

    pub fn is_present(&self, path: &Path) -> bool {
        self.with_table(|table| table.id(path).is_some_and(|file| table.unreadable(file).is_none()))
    }

    pub fn name(&self, id: FileId) -> Arc<str> {
        let shorten = || self.with_table(|table| self.shorten(table.path(id)));
        self.names.borrow_mut().entry(id).or_insert_with(shorten).clone()
    }

    /// Relative to the working folder, where the path is under it.
    pub fn shorten(&self, path: &Path) -> Arc<str> {
        let inside = path.strip_prefix(&self.here).ok().filter(|inside| *inside != Path::new(""));
        inside.unwrap_or(path).to_string_lossy().into()
    }

    pub fn source(&self, id: FileId) -> Source {
        let file = self.db.file(id);
        Source {
            path: file.path(&self.db).clone(),
            name: self.name(id),
            text: file.contents(&self.db).clone().unwrap_or_default(),
        }
    }

    pub fn syntax(&self, id: FileId) -> &ast::File {
        parsed(&self.db, self.db.file(id), Reading::FIRST)
    }

    pub fn program_files(&self, entry: FileId) -> Vec<FileId> {
        scope(&self.db, self.db.file(entry)).files.iter().map(|file| file.id(&self.db)).collect()
    }

    pub fn included_files(&self, id: FileId) -> Vec<FileId> {
        includes(&self.db, self.db.file(id)).files.iter().map(|file| file.id(&self.db)).collect()
    }

    /// Where a global name that the file uses is declared, in its own scope or in that of a file that includes it.
    pub fn definition(&self, id: FileId, namespace: Namespace, name: &str) -> Option<Span> {
        let (db, file) = (&self.db, self.db.file(id));
        let scopes = [&id].into_iter().chain(&self.named).map(|&outer| scope(db, db.file(outer)));
        let mut scopes = scopes.filter(|scope| scope.files.contains(&file));
        let location = scopes.find_map(|scope| scope.names.get(&(namespace, name.into())))?;
        Some(decl_at(db, *location, Reading::FIRST)?.name().1.span)
    }

    pub fn set_solution(&mut self, deep_key: Key, found: Inferred) {
        let solution = self.db.solution(deep_key);
        if solution.found(&self.db).as_ref() != Some(&found) {
            solution.set_found(&mut self.db).to(Some(found));
        }
    }

    /// What is proven of the node's outputs whatever its inputs, once `Checker::summarize` has found it.
    pub fn invariant(&self, member: &Member) -> Option<&[String]> {
        invariant(&self.db, Instance::new(&self.db, member.origin.clone())).as_deref()
    }

    /// The member with a switch for each element in it and under it.
    pub fn with_switches(&self, member: &Member) -> Option<Arc<Linked>> {
        linked(&self.db, Instance::new(&self.db, member.origin.clone()).with_switches(&self.db)).clone()
    }

    /// By JKind's rules, the root's streams that a dropped assert names.
    pub fn unconstrained_streams(&self, root: &Member) -> &[Arc<str>] {
        let slicing = slice_asserts(&self.db, Instance::new(&self.db, root.origin.clone()));
        slicing.as_ref().map_or(&[], |slicing| &slicing.unconstrained)
    }

    /// What a contract has to declare before it states the `invariant`.
    pub fn observers(&self, member: &Member) -> Vec<String> {
        observers(&self.db, Instance::new(&self.db, member.origin.clone())).unwrap_or_default()
    }

    /// The nodes without errors of the entry's program, callees first.
    pub fn members(&self, entry: FileId) -> &[Member] {
        &program(&self.db, self.db.file(entry)).members
    }

    /// What is named or found, and cannot be read.
    pub(crate) fn unread(&self, entries: impl Iterator<Item = FileId>) -> Vec<Diagnostic> {
        let unreadable = self.with_table(|table| {
            Vec::from_iter(entries.filter_map(|file| Some((file, table.unreadable(file)?.why.clone()))))
        });
        let files = unreadable.into_iter().map(|(file, why)| {
            let span = Span { file, line: 1, ..Span::default() };
            Diagnostic::error(span, format!("cannot read {}: {why}", self.name(file)))
        });
        let folder = |(path, why): &(PathBuf, String)| {
            Diagnostic::error(None, format!("cannot read the folder {}: {why}", self.shorten(path)))
        };
        let link = |path: &PathBuf| Diagnostic::warning(None, format!("the link {} leads nowhere", self.shorten(path)));
        let Listing { unreadable, broken_links, .. } = &self.listing;
        files.chain(unreadable.iter().map(folder)).chain(broken_links.iter().map(link)).collect()
    }
}
