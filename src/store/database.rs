//! sled, with its panics caught.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use super::folder::DATABASE;
use super::pending::{self, Write};

/// sled meets some damage with a panic.
pub fn guarded<T>(work: impl FnOnce() -> sled::Result<T>) -> sled::Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(sled::Error::ReportableBug("its files make no sense".into())))
}

/// Whether the fault is in the files, and not in the machine.
pub fn is_damage(error: &sled::Error) -> bool {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    let sled::Error::Io(error) = error else { return true };
    error.raw_os_error().is_none() && matches!(error.kind(), UnexpectedEof | InvalidData | InvalidInput)
}

pub struct Database(Option<sled::Db>);

impl std::ops::Deref for Database {
    type Target = sled::Db;

    fn deref(&self) -> &sled::Db {
        self.0.as_ref().expect("it is open until it is dropped")
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        catch_unwind(AssertUnwindSafe(|| drop(self.0.take()))).ok();
    }
}

/// sled writes a snapshot under a temporary name, but takes one that a kill has left unfinished for the latest.
fn remove_unfinished_snapshots(path: &Path) {
    let files = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    for file in files.filter(|file| file.extension().is_some_and(|end| end == "generating")) {
        fs::remove_file(file).ok();
    }
}

impl Database {
    pub fn open(path: &Path) -> sled::Result<Database> {
        remove_unfinished_snapshots(path);
        let config = || sled::Config::new().path(path).flush_every_ms(None).cache_capacity(256 << 20);
        let attempt = || guarded(|| config().open()).map(|own| Database(Some(own)));
        // The last holder's own lock can outlast its lease by a moment.
        for _ in 0..1000 {
            match attempt() {
                Err(sled::Error::Io(error)) if error.to_string().contains("lock") => {
                    std::thread::sleep(Duration::from_millis(3))
                }
                other => return other,
            }
        }
        attempt()
    }

    /// With the writes that were pending. The caller holds the lease.
    pub fn of_store(folder: &Path) -> sled::Result<Database> {
        let database = Database::open(&folder.join(DATABASE))?;
        for file in pending::files(folder) {
            guarded(|| database.apply(pending::writes(&file)).and_then(|()| database.flush()))?;
            fs::remove_file(file).ok();
        }
        Ok(database)
    }

    pub fn apply(&self, writes: impl IntoIterator<Item = Write>) -> sled::Result<()> {
        writes.into_iter().try_for_each(|(entry, value)| match value {
            Some(value) => self.insert(entry, value).map(drop),
            None => self.remove(entry).map(drop),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_system_refuses_is_no_damage() {
        assert!(!is_damage(&io::Error::from_raw_os_error(libc::EINVAL).into()));
        assert!(is_damage(&io::Error::from(io::ErrorKind::InvalidInput).into()));
    }
}
