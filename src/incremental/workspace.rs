//! The files that the user named, kept as the disk has them.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};
use salsa::{Database as _, Setter};

use super::database::{Contents, Database, Db, File, Options, read};
use super::plan::Plan;
use super::program::{Member, program};
use super::queries::{Instance, invariant, record};
use super::scope::{Reading, decl_at, includes, outline, parsed, scope, unreadable};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::files::links::real_path;
use crate::files::project::DialectChoice;
use crate::files::walk::Listing;
use crate::model::Key;
use crate::syntax::Dialect;
use crate::syntax::ast::{self, Namespace};

#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    /// Relative to the working folder, where the file is under it.
    pub name: Arc<str>,
    pub text: Arc<str>,
}

pub struct Workspace {
    db: Database,
    /// As the user wrote them, but absolute.
    selected: Vec<PathBuf>,
    listing: Listing,
    named: Vec<File>,
    /// Text that an editor has not saved. The disk does not override it.
    overlaid: FxHashSet<File>,
    here: PathBuf,
    has_planned: Cell<bool>,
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
            has_planned: Cell::new(false),
            names: RefCell::default(),
            executed,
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
        let mut listing = Listing::default();
        for real in self.selected.iter().map(|path| real_path(path)) {
            if real.is_dir() { listing.add_folder(&real) } else { listing.sources.push(real) }
        }
        let is_new = |db: &Database, path: &PathBuf| !db.inputs().by_path.contains_key(path);
        let contents = self.db.in_parallel(&listing.sources, |db, path| is_new(db, path).then(|| read(path)));
        let file = |(path, contents): (&PathBuf, Option<Contents>)| {
            self.db.file_with(path, || contents.unwrap_or_else(|| read(path)))
        };
        let mut seen = FxHashSet::default();
        let named = listing.sources.iter().zip(contents).map(file).filter(|file| seen.insert(*file)).collect();
        let (before, now) = (std::mem::replace(&mut self.listing, listing), &self.listing);
        let has_other_faults = before.unreadable != now.unreadable || before.broken_links != now.broken_links;
        std::mem::replace(&mut self.named, named) != self.named || has_other_faults
    }

    /// Looks again at all that has been taken from the disk, and says whether anything changed.
    pub fn refresh(&mut self) -> bool {
        let mut changed = false;
        for path in self.paths(0) {
            changed |= self.reload(&path);
        }
        let lookups = self.db.inputs().lookups.clone();
        for (path, lookup) in lookups {
            let file = self.db.real_file(&real_path(&path));
            if lookup.file(&self.db) != file {
                lookup.set_file(&mut self.db).to(file);
                changed = true;
            }
        }
        self.select(&self.selected.clone()) || changed
    }

    /// A setter counts as a change even with an equal value, so this compares first.
    fn set(&mut self, file: File, contents: Contents) -> bool {
        let differs = *file.contents(&self.db) != contents;
        if differs {
            _ = file.set_contents(&mut self.db).to(contents);
        }
        differs
    }

    /// Reads a file again if it has been read before, and says whether it changed.
    pub fn reload(&mut self, path: &Path) -> bool {
        let known = self.db.inputs().by_path.get(path).copied().filter(|file| !self.overlaid.contains(file));
        known.is_some_and(|file| self.set(file, read(path)))
    }

    /// Puts an editor's texts in the place of the files at these paths. For all others the disk counts.
    pub fn overlay<'a>(&mut self, documents: impl Iterator<Item = (&'a Path, &'a str)>) {
        let before = std::mem::take(&mut self.overlaid);
        for (path, text) in documents {
            let file = self.db.real_file(&real_path(path));
            self.overlaid.insert(file);
            self.set(file, Ok(crate::syntax::decode(text.as_bytes()).into()));
        }
        for file in before {
            self.reload(&file.path(&self.db).clone());
        }
    }

    pub fn file(&self, path: &Path) -> FileId {
        self.db.real_file(&real_path(path)).id(&self.db)
    }

    /// Every file that has been looked for, whether or not a file is there, but for the first `skipped`.
    pub fn paths(&self, skipped: usize) -> Vec<PathBuf> {
        self.db.inputs().by_id.iter().skip(skipped).map(|file| file.path(&self.db).clone()).collect()
    }

    /// Every path that an `include` or a search for settings has followed, but for the first `skipped`.
    pub(super) fn lookups(&self, skipped: usize) -> Vec<PathBuf> {
        self.db.inputs().lookups.keys().skip(skipped).cloned().collect()
    }

    pub(super) fn selection(&self) -> (&[PathBuf], &Listing) {
        (&self.selected, &self.listing)
    }

    /// How many sources under the named folders are hidden or ruled out and not included by another, and whether
    /// there may be more.
    pub fn ignored_files(&self) -> (usize, bool) {
        let ignored: FxHashSet<&PathBuf> = self.listing.ignored.iter().collect();
        (ignored.into_iter().filter(|path| !self.is_present(path)).count(), self.listing.has_more_ignored)
    }

    pub fn is_present(&self, path: &Path) -> bool {
        self.db.inputs().by_path.get(path).is_some_and(|file| file.contents(&self.db).is_ok())
    }

    fn by_id(&self, id: FileId) -> File {
        self.db.inputs().by_id[id.0 as usize]
    }

    pub fn name(&self, id: FileId) -> Arc<str> {
        self.names.borrow_mut().entry(id).or_insert_with(|| self.shorten(self.by_id(id).path(&self.db))).clone()
    }

    /// Relative to the working folder, where the path is under it.
    pub fn shorten(&self, path: &Path) -> Arc<str> {
        let inside = path.strip_prefix(&self.here).ok().filter(|inside| *inside != Path::new(""));
        inside.unwrap_or(path).to_string_lossy().into()
    }

    pub fn source(&self, id: FileId) -> Source {
        let file = self.by_id(id);
        Source {
            path: file.path(&self.db).clone(),
            name: self.name(id),
            text: file.contents(&self.db).clone().unwrap_or_default(),
        }
    }

    pub fn syntax(&self, id: FileId) -> &ast::File {
        parsed(&self.db, self.by_id(id), Reading::FIRST)
    }

    pub fn included_files(&self, id: FileId) -> Vec<FileId> {
        includes(&self.db, self.by_id(id)).iter().map(|file| file.id(&self.db)).collect()
    }

    /// Where a global name that the file uses is declared, in its own scope or in that of a file that includes it.
    pub fn definition(&self, id: FileId, namespace: Namespace, name: &str) -> Option<Span> {
        let (db, file) = (&self.db, self.by_id(id));
        let mut scopes = [&file]
            .into_iter()
            .chain(&self.named)
            .map(|&outer| scope(db, outer))
            .filter(|scope| scope.files.contains(&file));
        let location = scopes.find_map(|scope| scope.names.get(&(namespace, name.into())))?;
        Some(decl_at(db, *location, Reading::FIRST)?.name().1.span)
    }

    pub fn record(&self, member: &Member) -> Option<cache_format::Node> {
        record(&self.db, &member.origin)
    }

    pub(super) fn set_solution(&mut self, deep_key: Key, bounds: Vec<cache_format::Bounds>) {
        let solution = self.db.solution(deep_key);
        if solution.bounds(&self.db).as_ref() != Some(&bounds) {
            solution.set_bounds(&mut self.db).to(Some(bounds));
        }
    }

    /// What is proven of the node's outputs whatever its inputs, once `Checker::summarize` has found it.
    pub fn invariant(&self, member: &Member) -> Option<&[String]> {
        invariant(&self.db, Instance::new(&self.db, member.origin.clone())).as_deref()
    }

    /// The named files that no other includes. In an include loop every file is included, so one stands for it.
    fn entries(&self) -> Vec<File> {
        let db = &self.db;
        if !self.has_planned.replace(true) {
            db.in_parallel(&self.named, |db, &file| _ = outline(db, file));
        }
        let included: FxHashSet<File> = self.named.iter().flat_map(|&file| includes(db, file)).copied().collect();
        let (mut entries, rest): (Vec<File>, Vec<File>) = self.named.iter().partition(|file| !included.contains(file));
        let mut covered: FxHashSet<File> = entries.iter().flat_map(|&entry| &scope(db, entry).files).copied().collect();
        for file in rest {
            if !covered.contains(&file) {
                covered.extend(&scope(db, file).files);
                entries.push(file);
            }
        }
        entries
    }

    /// `only` names the one node to analyse.
    pub fn plan(&self, only: Option<&str>) -> Plan {
        let (db, entries) = (&self.db, self.entries());
        db.in_parallel(&entries, |db, &entry| _ = program(db, entry));
        let programs = Vec::from_iter(entries.iter().map(|&entry| program(db, entry)));
        Plan::new(&programs, self.unread(&entries), only)
    }

    /// What is named or found, and cannot be read.
    fn unread(&self, entries: &[File]) -> Vec<Diagnostic> {
        let files = entries.iter().filter_map(|&entry| {
            let (span, why) =
                (Span { file: entry.id(&self.db), line: 1, ..Span::default() }, unreadable(&self.db, entry));
            Some(Diagnostic::error(span, format!("cannot read {}: {}", self.name(span.file), why.as_ref()?)))
        });
        let folder = |(path, why): &(PathBuf, String)| {
            Diagnostic::error(None, format!("cannot read the folder {}: {why}", self.shorten(path)))
        };
        let link = |path: &PathBuf| Diagnostic::warning(None, format!("the link {} leads nowhere", self.shorten(path)));
        let Listing { unreadable, broken_links, .. } = &self.listing;
        files.chain(unreadable.iter().map(folder)).chain(broken_links.iter().map(link)).collect()
    }
}
