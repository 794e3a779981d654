//! The store's folder: which entries are lustrum's, and whether it may touch them.

use std::fs;
use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use cache_format::VERSION;

use super::lock::{self, Lease};
use super::{index, outbox, pending};

const MARKER: &str = "format";
pub const DATABASE: &str = "db";
pub const SET_ASIDE: &str = "damaged";
/// The databases of a `cache gc` that is under way.
pub const NEXT: &str = "db.new";
pub const LAST: &str = "db.old";
/// All that lustrum makes in the folder, but for the locks.
const PARTS: [&str; 8] = [MARKER, DATABASE, SET_ASIDE, NEXT, LAST, index::FOLDER, outbox::FOLDER, pending::FOLDER];

pub fn has_part(folder: &Path, path: &Path) -> bool {
    PARTS.iter().any(|part| path.starts_with(folder.join(part)))
}

/// Nothing unless the folder says that it is a store.
pub fn version(folder: &Path) -> Option<u64> {
    fs::read_to_string(folder.join(MARKER)).ok()?.trim().parse().ok().filter(|version| *version > 0)
}

/// The folder may have other files, as long as none has the name of a part.
pub fn ensure_own(folder: &Path) -> Result<()> {
    // Another run may be making the store, and makes its marks before any part. So they are looked for last.
    let part = PARTS.into_iter().find(|part| folder.join(part).symlink_metadata().is_ok());
    match (version(folder), part) {
        (Some(newer), _) if newer > VERSION.into() => {
            bail!("it is in format {newer}, from a newer lustrum, and is left as it is")
        }
        (None, Some(part)) if !lock::has_been_leased(folder) => bail!("it has a `{part}` that lustrum did not make"),
        _ => Ok(()),
    }
}

/// Takes the folder, if it is a store that this version may touch. `patience` is for a holder that is not running.
pub fn claim(folder: &Path, patience: Duration) -> Result<Lease> {
    ensure_own(folder)?;
    fs::create_dir_all(folder)?;
    let lease = Lease::acquire(folder, patience)?;
    if version(folder) != Some(VERSION.into()) {
        fs::write(folder.join(MARKER), format!("{VERSION}\n"))?;
    }
    // `gc` was stopped between its two renames.
    if !folder.join(DATABASE).exists() && folder.join(LAST).exists() {
        fs::rename(folder.join(LAST), folder.join(DATABASE))?;
    }
    Ok(lease)
}

/// Removes what sled has made there, and the folder too if that was all.
pub fn remove_database(path: &Path) -> io::Result<()> {
    let remove_from = |folder: &Path, is_own: fn(&str) -> bool| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut own = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_own));
        own.try_for_each(|entry| fs::remove_file(entry.path())).map(|()| _ = fs::remove_dir(folder))
    };
    remove_from(&path.join("blobs"), |name| name.parse::<i64>().is_ok())?;
    remove_from(path, |name| matches!(name, "db" | "conf") || name.starts_with("snap."))
}
