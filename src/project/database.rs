//! The salsa database and its inputs. A file is read when a query first asks for it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rustc_hash::{FxHashMap, FxHashSet};
use salsa::Setter;

use super::conventions::Conventions;
use super::file_table::{Contents, FileTable, LookupId, Snapshot};
use super::stored_nodes::StoredNodes;
use crate::diagnostic::{FileId, Span};
use crate::files::links::real_path;
use crate::files::project::DialectChoice;
use crate::limits;
use crate::model::Key;

pub const FEWEST_FOR_A_THREAD: usize = 8;

#[salsa::input]
pub struct File {
    #[returns(copy)]
    pub id: FileId,
    #[returns(ref)]
    pub path: PathBuf,
    #[returns(ref)]
    pub contents: Contents,
}

/// Where a path leads. That is an input too, since a link on the way can change.
#[salsa::input]
pub struct Lookup {
    #[returns(copy)]
    pub file: File,
}

/// The flags, which go before each file's `lustrum.toml`.
#[salsa::input(singleton)]
pub struct Options {
    #[returns(copy)]
    pub dialect: Option<DialectChoice>,
    #[returns(ref)]
    pub include_folders: Vec<PathBuf>,
    #[returns(ref)]
    #[default]
    pub conventions: Conventions,
}

/// What a worker found for the nodes with one deep key, once it is certified. No query waits for a solver.
#[salsa::input]
pub struct Solution {
    #[returns(ref)]
    pub found: Option<Inferred>,
}

/// What holds of a node whatever its inputs.
#[derive(Clone, PartialEq)]
pub struct Inferred {
    /// For each numeric output.
    pub bounds: Vec<cache_format::Bounds>,
    /// Those that its callers' proofs use.
    pub facts: Vec<cache_format::Formulas>,
}

#[salsa::db]
pub trait Db: salsa::Database {
    /// Adds the lookup to `asked`, which is what the caller's answer then rests on.
    fn source_at(&self, path: &Path, asked: &mut Vec<LookupId>) -> File;
    /// Any answer may rest on a setting.
    fn setting_at(&self, path: &Path) -> File;
    fn solution(&self, deep_key: Key) -> Solution;
    fn count_parse(&self);
    fn count_lowering(&self, node: Span);
    /// With the hash of its text. The caller's answer does not come to rest on that.
    fn file_with_hash(&self, id: FileId) -> (File, Option<Key>);
    fn stored_nodes(&self) -> MutexGuard<'_, StoredNodes>;
}

#[derive(Default)]
pub struct Inputs {
    pub table: FileTable,
    pub files_parsed: usize,
    /// By the places of their names.
    pub nodes_lowered: FxHashSet<Span>,
    /// By their entries.
    pub programs_read: FxHashSet<FileId>,
    /// Those that a query has needed, or that were read anyway.
    files: FxHashMap<FileId, File>,
    lookups: FxHashMap<LookupId, Lookup>,
    solutions: FxHashMap<Key, Solution>,
}

#[salsa::db]
#[derive(Clone, Default)]
pub struct Database {
    storage: salsa::Storage<Database>,
    inputs: Arc<Mutex<Inputs>>,
    stored_nodes: Arc<Mutex<StoredNodes>>,
}

impl Database {
    /// A database that tells `executed` of each query that it runs.
    pub fn observed(executed: impl Fn(salsa::DatabaseKeyIndex) + Send + Sync + 'static) -> Database {
        let listener = move |event: salsa::Event| {
            if let salsa::EventKind::WillExecute { database_key } = event.kind {
                executed(database_key);
            }
        };
        Database {
            storage: salsa::Storage::new(Some(Box::new(listener))),
            inputs: Arc::default(),
            stored_nodes: Arc::default(),
        }
    }

    /// `work` on each item, on all cores if that pays.
    pub fn in_parallel<T: Sync, R: Send>(&self, items: &[T], work: impl Fn(&Database, &T) -> R + Sync) -> Vec<R> {
        static THREADS: LazyLock<Option<ThreadPool>> =
            LazyLock::new(|| ThreadPoolBuilder::new().stack_size(limits::STACK_BYTES).build().ok());
        let Some(threads) = (items.len() >= 2 * FEWEST_FOR_A_THREAD).then(|| THREADS.as_ref()).flatten() else {
            return items.iter().map(|item| work(self, item)).collect();
        };
        let (db, work) = (self.clone(), &work);
        threads.install(move || items.par_iter().map_with(db, |db, item| work(db, item)).collect())
    }

    pub fn inputs(&self) -> MutexGuard<'_, Inputs> {
        self.inputs.lock().expect("no holder panics")
    }

    /// `path` has no links in it. `read` is asked only if the file is new.
    pub fn id_of(&self, path: &Path, read: impl FnOnce() -> Snapshot) -> FileId {
        let mut inputs = self.inputs();
        inputs.table.id(path).unwrap_or_else(|| {
            let Snapshot { contents, record } = read();
            let id = inputs.table.add(path, record);
            inputs.files.insert(id, File::new(self, id, path.into(), contents));
            id
        })
    }

    pub fn id_behind(&self, path: &Path) -> FileId {
        let real = real_path(path);
        self.id_of(&real, || Snapshot::of_path(&real))
    }

    /// A file that only the table knows is read now. If it has changed meanwhile, the table notes that.
    pub fn file(&self, id: FileId) -> File {
        let path = {
            let inputs = self.inputs();
            if let Some(&file) = inputs.files.get(&id) {
                return file;
            }
            inputs.table.path(id).to_path_buf()
        };
        // Other threads go on while it is read, and one of them may be quicker.
        let Snapshot { contents, record } = Snapshot::of_path(&path);
        let Inputs { files, table, .. } = &mut *self.inputs();
        *files.entry(id).or_insert_with(|| {
            table.update(id, record);
            File::new(self, id, path, contents)
        })
    }

    /// Says whether the content is another. A setter counts as a change even with an equal value.
    pub fn update(&mut self, id: FileId, Snapshot { contents, record }: Snapshot) -> bool {
        let mut inputs = self.inputs();
        if !inputs.table.update(id, record) {
            return false;
        }
        if let Some(file) = inputs.files.get(&id).copied() {
            drop(inputs);
            _ = file.set_contents(self).to(contents);
        } else {
            let file = File::new(self, id, inputs.table.path(id).into(), contents);
            inputs.files.insert(id, file);
        }
        true
    }

    /// Has a known path lead to another file.
    pub fn redirect(&mut self, path: &Path, file: FileId) {
        let id = self.inputs().table.set_lookup(path, file);
        let lookup = self.inputs().lookups.get(&id).copied();
        if let Some(lookup) = lookup {
            let file = self.file(file);
            lookup.set_file(self).to(file);
        }
    }

    fn look_up(&self, path: &Path) -> (LookupId, File) {
        let known = self.inputs().table.lookup(path);
        let (id, file) = known.unwrap_or_else(|| {
            let file = self.id_behind(path);
            (self.inputs().table.set_lookup(path, file), file)
        });
        let file = self.file(file);
        let lookup = *self.inputs().lookups.entry(id).or_insert_with(|| Lookup::new(self, file));
        (id, lookup.file(self))
    }
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn source_at(&self, path: &Path, asked: &mut Vec<LookupId>) -> File {
        let (lookup, file) = self.look_up(path);
        asked.push(lookup);
        file
    }

    fn setting_at(&self, path: &Path) -> File {
        let (lookup, file) = self.look_up(path);
        let id = file.id(self);
        self.inputs().table.mark_as_setting(lookup, id);
        file
    }

    fn count_parse(&self) {
        self.inputs().files_parsed += 1;
    }

    fn count_lowering(&self, node: Span) {
        self.inputs().nodes_lowered.insert(node);
    }

    fn file_with_hash(&self, id: FileId) -> (File, Option<Key>) {
        (self.file(id), self.inputs().table.hash(id))
    }

    fn stored_nodes(&self) -> MutexGuard<'_, StoredNodes> {
        self.stored_nodes.lock().expect("no holder panics")
    }

    fn solution(&self, deep_key: Key) -> Solution {
        *self.inputs().solutions.entry(deep_key).or_insert_with(|| Solution::new(self, None))
    }
}
