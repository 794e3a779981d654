//! Writes that a run could not make, since a suspended process held the database. The next holder makes them.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use cache_format::Key;

use super::index::is_key;
use crate::files::replace::{PLAIN, replace};

pub const FOLDER: &str = "pending";

/// An entry of the database and its value. With no value, the entry is removed.
pub type Write = (Vec<u8>, Option<Vec<u8>>);

pub fn leave(store: &Path, writes: &[Write]) -> io::Result<()> {
    let bytes = postcard::to_stdvec(writes).map_err(io::Error::other)?;
    replace(&store.join(FOLDER).join(Key::of("pending", &bytes).to_string()), &bytes, PLAIN)
}

/// The oldest first.
pub fn files(store: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(store.join(FOLDER)).into_iter().flatten().flatten();
    let mut own = Vec::from_iter(entries.filter(|entry| is_key(&entry.file_name())));
    own.sort_by_cached_key(|entry| entry.metadata().and_then(|metadata| metadata.modified()).ok());
    own.iter().map(fs::DirEntry::path).collect()
}

/// A damaged file has none. Each record has a checksum of its own.
pub fn writes(file: &Path) -> Vec<Write> {
    fs::read(file).ok().and_then(|bytes| postcard::from_bytes(&bytes).ok()).unwrap_or_default()
}
