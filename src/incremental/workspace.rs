//! The files that the user named, and the units of work that they make.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};
use salsa::{Database as _, Setter};

use super::database::{Contents, Database, Db, File, Options, read};
use super::program::{Member, Standing, program, unreadable};
use super::queries::{Instance, invariant, record};
use super::scope::{decl_at, includes, outline, parsed, scope};
use crate::diagnostic::{Diagnostic, FileId, Span, suggestion};
use crate::model::{ClaimKind, Key, Linked};
use crate::syntax::Dialect;
use crate::syntax::ast::{self, Namespace};

/// A node that is analysed with its inputs free.
#[derive(Clone)]
pub struct Unit {
    pub node: Arc<Linked>,
    /// Properties are checked under roots only. Other units answer for their contracts.
    pub is_root: bool,
}

#[derive(Clone, Default)]
pub struct Plan {
    pub units: Vec<Unit>,
    /// Every node without errors, callees first.
    pub members: Vec<Member>,
    /// The nodes that nobody calls or that are marked as main, with or without goals.
    pub roots: Vec<Arc<Linked>>,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone)]
pub struct Source {
    pub path: PathBuf,
    /// Relative to the working folder, where the file is under it.
    pub name: Arc<str>,
    pub text: Arc<str>,
}

pub struct Workspace {
    db: Database,
    named: Vec<File>,
    /// Text that an editor has not saved. The disk does not override it.
    overlaid: FxHashSet<File>,
    here: PathBuf,
    has_planned: Cell<bool>,
    names: RefCell<FxHashMap<FileId, Arc<str>>>,
    executed: Arc<Mutex<Vec<salsa::DatabaseKeyIndex>>>,
}

pub fn is_lustre(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lus"))
}

/// All that is under `folder`, but for what is hidden or what an ignore file rules out.
pub fn walk(folder: &Path) -> impl Iterator<Item = ignore::DirEntry> + use<> {
    ignore::WalkBuilder::new(folder).require_git(false).add_custom_ignore_filename(".lustrumignore").build().flatten()
}

impl Workspace {
    pub fn new(dialect: Option<Dialect>, include_folders: &[PathBuf]) -> Workspace {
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
        dialect: Option<Dialect>,
        folders: &[PathBuf],
    ) -> Workspace {
        let real = |folder: &PathBuf| folder.canonicalize().or_else(|_| std::path::absolute(folder)).ok();
        let _ = Options::new(&db, dialect, folders.iter().filter_map(real).collect());
        Workspace {
            db,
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
    /// changes the set.
    pub fn select(&mut self, paths: &[PathBuf]) -> bool {
        let mut named = Vec::new();
        for path in paths {
            let real = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.clone());
            if !real.is_dir() {
                named.push(self.db.real_file(&real));
                continue;
            }
            let is_source = |entry: &ignore::DirEntry| {
                is_lustre(entry.path()) && entry.file_type().is_some_and(|kind| !kind.is_dir())
            };
            let mut found: Vec<ignore::DirEntry> = walk(&real).filter(is_source).collect();
            found.sort_by(|a, b| a.path().as_os_str().cmp(b.path().as_os_str()));
            let is_new = |db: &Database, entry: &ignore::DirEntry| !db.inputs().by_path.contains_key(entry.path());
            let contents = self.db.in_parallel(&found, |db, entry| is_new(db, entry).then(|| read(entry.path())));
            named.extend(found.iter().zip(contents).map(|(entry, contents)| match contents {
                Some(contents) if !entry.path_is_symlink() => self.db.file_with(entry.path(), || contents),
                _ => self.db.file(entry.path()),
            }));
        }
        let mut seen = FxHashSet::default();
        named.retain(|file| seen.insert(*file));
        std::mem::replace(&mut self.named, named) != self.named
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

    /// With no text, the disk counts again.
    pub fn overlay(&mut self, path: &Path, text: Option<&str>) {
        let file = self.db.file(path);
        if text.is_some() {
            self.overlaid.insert(file)
        } else {
            self.overlaid.remove(&file)
        };
        self.set(file, text.map_or_else(|| read(path), |text| Ok(crate::syntax::decode(text.as_bytes()).into())));
    }

    pub fn file(&self, path: &Path) -> FileId {
        self.db.file(path).id(&self.db)
    }

    /// Every path that has been looked at, whether or not a file is there, but for the first `skipped`.
    pub fn paths(&self, skipped: usize) -> Vec<PathBuf> {
        self.db.inputs().by_id.iter().skip(skipped).map(|file| file.path(&self.db).clone()).collect()
    }

    pub fn is_present(&self, path: &Path) -> bool {
        self.db.inputs().by_path.get(path).is_some_and(|file| file.contents(&self.db).is_ok())
    }

    fn by_id(&self, id: FileId) -> File {
        self.db.inputs().by_id[id.0 as usize]
    }

    pub fn name(&self, id: FileId) -> Arc<str> {
        let shorten = || {
            let path = self.by_id(id).path(&self.db);
            path.strip_prefix(&self.here).unwrap_or(path).to_string_lossy().into()
        };
        self.names.borrow_mut().entry(id).or_insert_with(shorten).clone()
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
        parsed(&self.db, self.by_id(id), Options::get(&self.db).dialect(&self.db).unwrap_or(Dialect::Kind2))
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
        Some(decl_at(db, *location, Dialect::Kind2)?.name().1.span)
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
        let (db, mut plan) = (&self.db, Plan::default());
        let (mut called, mut places, mut ambiguity) = (FxHashSet::default(), FxHashMap::default(), None);
        let entries = self.entries();
        db.in_parallel(&entries, |db, &entry| _ = program(db, entry));
        for entry in entries {
            let span = Span { file: entry.id(db), line: 1, ..Span::default() };
            plan.diagnostics.extend(
                unreadable(db, entry)
                    .iter()
                    .map(|why| Diagnostic::error(span, format!("cannot read {}: {why}", self.name(span.file)))),
            );
            let program = program(db, entry);
            plan.diagnostics.extend(program.diagnostics.iter().cloned());
            called.extend(program.called.iter().map(|(file, name)| (*file, &**name)));
            ambiguity = ambiguity.or(program.ambiguity);
            for member in &program.members {
                let identity = (member.node.names.span, member.node.deep_key);
                let known = *places.entry(identity).or_insert(plan.members.len());
                match plan.members.get_mut(known) {
                    Some(first) if first.role >= member.role => {}
                    Some(first) => *first = member.clone(),
                    None => plan.members.push(member.clone()),
                }
            }
        }
        for member in &plan.members {
            let (node, names) = (member.node.clone(), &member.node.names);
            let is_named = only.map(|only| *names.node == *only && !member.is_spoken_for);
            let is_uncalled = member.role == Standing::Uncalled && !called.contains(&(names.span.file, &*names.node));
            let is_root = is_named.unwrap_or(member.role == Standing::Main || is_uncalled);
            plan.roots.extend((is_root && !names.imported).then(|| node.clone()));
            if (is_root || only.is_none() && node.contract.is_some() && !member.is_spoken_for)
                && node.has_goals()
                && !names.imported
            {
                plan.diagnostics.extend(member.warnings.iter().cloned());
                plan.units.push(Unit { node, is_root });
            }
        }
        match only {
            Some(only) if plan.roots.is_empty() && !plan.diagnostics.iter().any(Diagnostic::is_error) => {
                let near = suggestion(only, plan.members.iter().map(|member| &member.node.names.node));
                plan.diagnostics.push(Diagnostic::error(None, format!("there is no node `{only}` with a body{near}")));
            }
            Some(_) => {}
            None => plan.warn_of_unchecked(),
        }
        plan.diagnostics.extend(ambiguity.map(|(span, what)| {
            Diagnostic::warning(span, format!("Kind 2 and JKind differ on {what}; Kind 2's rules are taken. Choose with `--dialect`, or `dialect` in lustrum.toml"))
        }));
        plan.diagnostics.sort();
        plan.diagnostics.dedup();
        plan
    }
}

impl Plan {
    /// A property that is skipped looks like a pass.
    fn warn_of_unchecked(&mut self) {
        let first_property = |member: &Member| {
            member.node.names.goals.iter().find(|claim| claim.kind == ClaimKind::Property).map(|claim| claim.span)
        };
        let inner: Vec<(&Member, Span)> = self
            .members
            .iter()
            .filter(|member| member.role == Standing::Callee)
            .filter_map(|member| Some((member, first_property(member)?)))
            .collect();
        if inner.is_empty() || self.diagnostics.iter().any(Diagnostic::is_error) {
            return;
        }
        let reached: FxHashSet<Span> = Linked::closure(&self.roots).iter().map(|node| node.names.span).collect();
        let unchecked = inner.into_iter().filter(|(member, _)| !reached.contains(&member.node.names.span));
        self.diagnostics.extend(unchecked.map(|(member, span)| {
            let name = &member.node.names.node;
            Diagnostic::warning(
                span,
                format!("no main node calls `{name}`, so its properties are not checked; `--node {name}` checks them"),
            )
        }));
    }
}
