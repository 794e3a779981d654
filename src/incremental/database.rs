//! The salsa database and its inputs. Files are read when a query first asks for them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{fs, io, thread};

use rustc_hash::FxHashMap;

use crate::diagnostic::FileId;
use crate::files::links::real_path;
use crate::files::project::DialectChoice;
use crate::limits;
use crate::model::Key;
use crate::syntax::decode;

/// The text of a file, or why there is none. A missing file is an input too, so that its arrival is an edit.
pub type Contents = Result<Arc<str>, (io::ErrorKind, String)>;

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
}

/// What a worker found for the nodes with one deep key, once it is certified. No query waits for a solver.
#[salsa::input]
pub struct Solution {
    #[returns(ref)]
    pub bounds: Option<Vec<cache_format::Bounds>>,
}

#[salsa::db]
pub trait Db: salsa::Database {
    fn file(&self, path: &Path) -> File;
    fn solution(&self, deep_key: Key) -> Solution;
}

#[derive(Default)]
pub struct Inputs {
    /// Under its path with no links in it.
    pub by_path: FxHashMap<PathBuf, File>,
    pub by_id: Vec<File>,
    pub lookups: indexmap::IndexMap<PathBuf, Lookup, rustc_hash::FxBuildHasher>,
    solutions: FxHashMap<Key, Solution>,
}

#[salsa::db]
#[derive(Clone, Default)]
pub struct Database {
    storage: salsa::Storage<Database>,
    inputs: Arc<Mutex<Inputs>>,
}

pub fn read(path: &Path) -> Contents {
    if let Some(text) = crate::files::library::text(path) {
        return Ok(text.into());
    }
    let read = || match fs::metadata(path)? {
        metadata if !metadata.is_file() => Err(io::Error::other("it is not a file")),
        metadata if metadata.len() > limits::FILE_BYTES => {
            Err(io::Error::other(format!("it passes the limit of {} MiB on a file", limits::FILE_BYTES >> 20)))
        }
        _ => fs::read(path),
    };
    read().map(|bytes| decode(&bytes).into()).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => (error.kind(), "there is no such file".into()),
        kind => (kind, error.to_string()),
    })
}

impl Database {
    /// A database that tells `executed` of each query that it runs.
    pub fn observed(executed: impl Fn(salsa::DatabaseKeyIndex) + Send + Sync + 'static) -> Database {
        let listener = move |event: salsa::Event| {
            if let salsa::EventKind::WillExecute { database_key } = event.kind {
                executed(database_key);
            }
        };
        Database { storage: salsa::Storage::new(Some(Box::new(listener))), inputs: Arc::default() }
    }

    /// `work` on each item, on as many threads as pay.
    pub fn in_parallel<T: Sync, R: Send>(&self, items: &[T], work: impl Fn(&Database, &T) -> R + Sync) -> Vec<R> {
        const FEWEST_FOR_A_THREAD: usize = 8;
        let threads = match items.len() / FEWEST_FOR_A_THREAD {
            ..2 => return items.iter().map(|item| work(self, item)).collect(),
            most => most.min(thread::available_parallelism().map_or(1, usize::from)),
        };
        thread::scope(|scope| {
            let start = |part: &'_ [T]| -> Vec<R> { part.iter().map(|item| work(self, item)).collect() };
            let mut parts = items.chunks(items.len().div_ceil(threads));
            let (own, work) = (parts.next().unwrap_or_default(), &work);
            let spawn = |part| {
                let (db, builder) = (self.clone(), thread::Builder::new().stack_size(limits::STACK_BYTES));
                (
                    part,
                    builder
                        .spawn_scoped(scope, move || <[T]>::iter(part).map(|item| work(&db, item)).collect::<Vec<R>>()),
                )
            };
            let others: Vec<_> = parts.map(spawn).collect();
            let mut results = start(own);
            for (part, thread) in others {
                results.extend(thread.map_or_else(
                    |_| start(part),
                    |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                ));
            }
            results
        })
    }

    pub fn inputs(&self) -> std::sync::MutexGuard<'_, Inputs> {
        self.inputs.lock().expect("no holder panics")
    }

    /// `path` has no links in it.
    pub fn real_file(&self, path: &Path) -> File {
        self.file_with(path, || read(path))
    }

    pub fn file_with(&self, path: &Path, contents: impl FnOnce() -> Contents) -> File {
        let mut inputs = self.inputs();
        inputs.by_path.get(path).copied().unwrap_or_else(|| {
            let file = File::new(self, FileId(inputs.by_id.len() as u32), path.into(), contents());
            inputs.by_id.push(file);
            inputs.by_path.insert(path.into(), file);
            file
        })
    }
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn file(&self, path: &Path) -> File {
        let known = self.inputs().lookups.get(path).copied();
        let lookup = known.unwrap_or_else(|| {
            let file = self.real_file(&real_path(path));
            *self.inputs().lookups.entry(path.into()).or_insert_with(|| Lookup::new(self, file))
        });
        lookup.file(self)
    }

    fn solution(&self, deep_key: Key) -> Solution {
        *self.inputs().solutions.entry(deep_key).or_insert_with(|| Solution::new(self, None))
    }
}
