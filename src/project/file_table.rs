//! What is known of each file and path that has been looked at, and what of that has changed. It holds no text, so a
//! later process can start from it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use std::{fs, io};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::diagnostic::FileId;
use crate::files::library;
use crate::files::stamp::Stamp;
use crate::limits;
use crate::model::Key;
use crate::syntax::decode;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Unreadable {
    pub exists: bool,
    pub why: String,
}

/// A missing file is an input too, so that its arrival is an edit.
pub type Contents = Result<Arc<str>, Unreadable>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileRecord {
    /// The hash and the length of the text.
    content: Result<(Key, u32), Unreadable>,
    /// While this fits, the file need not be read.
    stamp: Option<Stamp>,
}

impl FileRecord {
    fn exists(&self) -> bool {
        self.content.as_ref().err().is_none_or(|unreadable| unreadable.exists)
    }
}

/// A file as it has just been read.
pub(crate) struct Snapshot {
    pub contents: Contents,
    pub record: FileRecord,
}

impl Snapshot {
    pub fn of_text(text: Arc<str>, stamp: Option<Stamp>) -> Snapshot {
        let content = Ok((Key(*blake3::hash(text.as_bytes()).as_bytes()), text.len() as u32));
        Snapshot { contents: Ok(text), record: FileRecord { content, stamp } }
    }

    pub fn of_path(path: &Path) -> Snapshot {
        if let Some(text) = library::text(path) {
            return Snapshot::of_text(text.into(), None);
        }
        Snapshot::of_disk(path).unwrap_or_else(|error| {
            let why = if error.kind() == io::ErrorKind::NotFound {
                "there is no such file".into()
            } else {
                error.to_string()
            };
            let exists = !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
            let unreadable = Unreadable { exists, why };
            Snapshot { contents: Err(unreadable.clone()), record: FileRecord { content: Err(unreadable), stamp: None } }
        })
    }

    fn of_disk(path: &Path) -> io::Result<Snapshot> {
        let (now, metadata) = (SystemTime::now(), fs::metadata(path)?);
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a file"));
        }
        if metadata.len() > limits::FILE_BYTES {
            return Err(io::Error::other(format!("it passes the limit of {} MiB on a file", limits::FILE_BYTES >> 20)));
        }
        Ok(Snapshot::of_text(decode(&fs::read(path)?).into(), Stamp::if_settled(&metadata, now)))
    }
}

/// A path that an `include` or a search for settings has followed. A link on its way can change.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LookupId(pub(crate) u32);

#[derive(Default)]
pub(crate) struct Changes {
    pub files: FxHashSet<FileId>,
    /// Those that lead elsewhere, or to a file that has come or gone.
    pub lookups: FxHashSet<LookupId>,
    /// Whether a `lustrum.toml` or a library's folder is among them.
    pub settings: bool,
    /// Whether other files are named.
    pub selection: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct FileTable {
    /// Under paths with no links in them. A file's id is its place here.
    files: IndexMap<PathBuf, FileRecord, FxBuildHasher>,
    lookups: IndexMap<PathBuf, FileId, FxBuildHasher>,
    settings_files: FxHashSet<FileId>,
    settings_lookups: FxHashSet<LookupId>,
    #[serde(skip)]
    changes: Changes,
    #[serde(skip)]
    come_or_gone: FxHashSet<FileId>,
    /// Counts every difference, also of a stamp alone.
    #[serde(skip)]
    revision: u64,
}

impl FileTable {
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Of all the texts.
    pub fn bytes(&self) -> u64 {
        self.files.values().filter_map(|record| record.content.as_ref().ok()).map(|own| u64::from(own.1)).sum()
    }

    pub(super) fn id(&self, path: &Path) -> Option<FileId> {
        self.files.get_index_of(path).map(|at| FileId(at as u32))
    }

    pub(super) fn path(&self, file: FileId) -> &Path {
        self.files.get_index(file.0 as usize).expect("an id is a place in the table").0
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.keys()
    }

    pub(super) fn stamps(&self) -> impl Iterator<Item = (FileId, &Path, Option<Stamp>)> {
        self.files.iter().zip(0..).map(|((path, record), at)| (FileId(at), path.as_path(), record.stamp))
    }

    pub(super) fn hash(&self, file: FileId) -> Option<Key> {
        self.files[file.0 as usize].content.as_ref().ok().map(|(hash, _)| *hash)
    }

    pub(super) fn unreadable(&self, file: FileId) -> Option<&Unreadable> {
        self.files[file.0 as usize].content.as_ref().err()
    }

    pub(super) fn add(&mut self, path: &Path, record: FileRecord) -> FileId {
        self.revision += 1;
        FileId(self.files.insert_full(path.into(), record).0 as u32)
    }

    /// Says whether the content is another.
    pub(super) fn update(&mut self, file: FileId, record: FileRecord) -> bool {
        let known = &mut self.files[file.0 as usize];
        let has_changed = known.content != record.content;
        if has_changed {
            self.changes.files.insert(file);
        }
        if known.exists() != record.exists() {
            self.come_or_gone.insert(file);
        }
        self.revision += u64::from(*known != record);
        *known = record;
        has_changed
    }

    pub(super) fn lookup(&self, path: &Path) -> Option<(LookupId, FileId)> {
        self.lookups.get_full(path).map(|(at, _, file)| (LookupId(at as u32), *file))
    }

    pub(super) fn lookups(&self) -> impl Iterator<Item = (&PathBuf, FileId)> {
        self.lookups.iter().map(|(path, file)| (path, *file))
    }

    pub(super) fn lookup_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.lookups.keys()
    }

    pub(super) fn set_lookup(&mut self, path: &Path, file: FileId) -> LookupId {
        let (at, before) = self.lookups.insert_full(path.into(), file);
        if before.is_some_and(|before| before != file) {
            self.changes.lookups.insert(LookupId(at as u32));
        }
        self.revision += 1;
        LookupId(at as u32)
    }

    pub(super) fn mark_as_setting(&mut self, lookup: LookupId, file: FileId) {
        self.settings_lookups.insert(lookup);
        self.settings_files.insert(file);
    }

    pub(super) fn note_new_selection(&mut self) {
        self.changes.selection = true;
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.files.is_empty() || !self.changes.lookups.is_empty() || self.changes.selection
    }

    pub(crate) fn take_changes(&mut self) -> Changes {
        let (mut changes, come_or_gone) = (std::mem::take(&mut self.changes), std::mem::take(&mut self.come_or_gone));
        if !come_or_gone.is_empty() {
            let affected = self.lookups.values().zip(0..).filter(|(file, _)| come_or_gone.contains(file));
            changes.lookups.extend(affected.map(|(_, at)| LookupId(at)));
        }
        changes.settings = changes.files.iter().any(|file| self.settings_files.contains(file))
            || changes.lookups.iter().any(|lookup| self.settings_lookups.contains(lookup));
        changes
    }
}
