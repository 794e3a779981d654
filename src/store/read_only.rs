//! A store that may not be written. sled cannot open one, so it opens a copy.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::disk::{DATABASE, guarded, open};
use super::lock::wait_for;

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

/// All of them at once, so that no copy is left behind however the process ends.
pub fn entries(folder: &Path) -> Result<Entries> {
    let scratch = tempfile::Builder::new().prefix("lustrum-").tempdir()?;
    // Its owner may be writing it. One who holds it for long has flushed by now, and records have checksums.
    let door = File::open(folder.join("store.lock")).ok();
    if let Some(door) = &door {
        wait_for(Instant::now() + PATIENCE, || door.try_lock_shared()).ok();
    }
    copy(&folder.join(DATABASE), scratch.path())?;
    drop(door);
    Ok(guarded(|| open(scratch.path())?.iter().collect())?)
}
