//! A store that may not be written, or that another process holds. sled cannot open one, so it opens a copy.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::database::{Database, guarded};
use super::folder::DATABASE;
use super::lock::DOOR;
use super::pending::{self, Write};
use crate::running_time::Instant;

const PATIENCE: Duration = Duration::from_secs(1);

pub type Entries = rustc_hash::FxHashMap<sled::IVec, sled::IVec>;

pub fn is_refusal(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(sled::Error::Io(cause)) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem))
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_file() {
        // `fs::copy` would keep the permissions.
        return io::copy(&mut File::open(from)?, &mut File::create(to)?).map(drop);
    }
    fs::create_dir_all(to)?;
    fs::read_dir(from)?.flatten().try_for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())))
}

pub fn apply(entries: &mut Entries, (entry, value): &Write) {
    match value {
        Some(value) => entries.insert(entry[..].into(), value[..].into()),
        None => entries.remove(&entry[..]),
    };
}

/// All of them at once, so that no copy is left behind however the process ends.
pub fn entries(folder: &Path) -> Result<Entries> {
    let scratch = tempfile::Builder::new().prefix("lustrum-").tempdir()?;
    copy(&folder.join(DATABASE), scratch.path())?;
    let mut entries = guarded(|| Database::open(scratch.path())?.iter().collect())?;
    pending::files(folder).iter().flat_map(|file| pending::writes(file)).for_each(|write| apply(&mut entries, &write));
    Ok(entries)
}

/// Its owner may be writing it. One who holds it for long has flushed by now, and records have checksums.
pub fn entries_between_writes(folder: &Path) -> Result<Entries> {
    let (door, started) = (File::open(folder.join(DOOR)).ok(), Instant::now());
    while door.as_ref().is_some_and(|door| door.try_lock_shared().is_err()) && started.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_millis(2));
    }
    entries(folder)
}
