//! Writes that a run could not make, since a suspended process held the database. The next holder makes them.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use cache_format::Key;

use super::index::is_key;

pub const FOLDER: &str = "pending";

/// An entry of the database and its value. With no value, the entry is removed.
pub type Write = (Vec<u8>, Option<Vec<u8>>);

pub fn leave(store: &Path, writes: &[Write]) -> io::Result<()> {
    let (folder, bytes) = (store.join(FOLDER), postcard::to_stdvec(writes).map_err(io::Error::other)?);
    let path = folder.join(Key::of("pending", &bytes).to_string());
    let draft = path.with_extension(std::process::id().to_string());
    fs::create_dir_all(folder)?;
    fs::write(&draft, bytes).and_then(|()| fs::rename(&draft, path)).inspect_err(|_| _ = fs::remove_file(&draft))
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
