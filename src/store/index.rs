//! Indexes: for one set of paths, what was known of their files when they were last checked. Each is one file, so that
//! a run with nothing to do need not open the database. Losing one costs only time.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cache_format::{Key, VERSION};

use super::disk::today;
use crate::files::replace::{PLAIN, replace};

pub const FOLDER: &str = "index";
const LONGEST_KEPT: Duration = Duration::from_secs(2 * 86_400);

#[derive(Clone)]
pub struct Index {
    store: PathBuf,
    key: Key,
}

impl Index {
    /// An index serves one build, and one day: the first run of the next marks the records behind it as used.
    pub fn new(store: &Path, subject: &impl serde::Serialize) -> Index {
        Index { store: store.into(), key: Key::of("index", &(env!("LUSTRUM_SOURCE_HASH"), today(), subject)) }
    }

    /// A further one that goes with it.
    pub fn beside(&self, subject: &impl serde::Serialize) -> Index {
        Index { store: self.store.clone(), key: Key::of("index", &(self.key, subject)) }
    }

    /// Nothing unless the folder is a store that this version may touch.
    fn path(&self) -> Option<PathBuf> {
        (super::folder::version(&self.store)? == u64::from(VERSION))
            .then(|| self.store.join(FOLDER).join(self.key.to_string()))
    }

    fn checksum(&self, bytes: &[u8]) -> [u8; 32] {
        *blake3::keyed_hash(&self.key.0, bytes).as_bytes()
    }

    pub fn exists(&self) -> bool {
        self.path().is_some_and(|path| path.exists())
    }

    /// Nothing if it is not there or not whole.
    pub fn read(&self) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.path()?).ok()?;
        let sum = bytes.split_off(bytes.len().checked_sub(32)?);
        (sum == self.checksum(&bytes)).then_some(bytes)
    }

    /// The old one stays whole until the new one is.
    pub fn write(&self, mut bytes: Vec<u8>) {
        let Some(path) = self.path() else { return };
        bytes.extend(self.checksum(&bytes));
        replace(&path, &bytes, PLAIN).ok();
        remove_if(&self.store, |metadata| {
            metadata.modified().is_ok_and(|at| at.elapsed().unwrap_or_default() > LONGEST_KEPT)
        });
    }
}

pub fn is_key(name: &std::ffi::OsStr) -> bool {
    name.len() == 64 && name.as_encoded_bytes().iter().all(u8::is_ascii_hexdigit)
}

/// The folder's entries that are named as lustrum names them.
pub fn files(store: &Path) -> impl Iterator<Item = fs::DirEntry> {
    let entries = fs::read_dir(store.join(FOLDER)).into_iter().flatten().flatten();
    entries.filter(|entry| entry.path().file_stem().is_some_and(is_key))
}

pub fn remove_if(store: &Path, is_due: impl Fn(&fs::Metadata) -> bool) {
    for entry in files(store).filter(|entry| entry.metadata().is_ok_and(|metadata| is_due(&metadata))) {
        fs::remove_file(entry.path()).ok();
    }
}
