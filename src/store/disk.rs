//! The sled database, held only while nobody else wants it.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Result, anyhow};
use cache_format::{Key, Record};

use super::copy::{self, Entries};
use super::database::{Database, guarded, is_damage};
use super::folder::{DATABASE, SET_ASIDE, claim, remove_database};
use super::lock::{Held, Lease};
use super::pending::{self, Write};
use crate::running_time::Instant;

const FLUSH_EVERY: Duration = Duration::from_millis(500);
/// For a holder that is suspended.
pub const PATIENCE: Duration = Duration::from_millis(400);
const ASK_AGAIN_AFTER: Duration = Duration::from_secs(5);

/// The first byte of a sled key. Shelves keep what every run reads apart from what is large.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shelf {
    Index = 0,
    Bulk = 1,
    /// From a pack or a remote, and not yet certified here.
    Foreign = 2,
}

pub fn today() -> u32 {
    (SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() / 86_400) as u32
}

/// The record in a sled entry, and the day that it was last used.
pub fn unpack(entry: &[u8], value: &[u8]) -> Result<(Record, u32), cache_format::Error> {
    let key = entry.get(1..).and_then(|key| key.try_into().ok()).ok_or(cache_format::Error::Damaged)?;
    let (day, bytes) = value.split_first_chunk().ok_or(cache_format::Error::Damaged)?;
    Ok((cache_format::decode(Key(key), bytes)?, u32::from_le_bytes(*day)))
}

type Opened = (sled::Result<Database>, Lease);

fn claim_and_open(folder: &Path) -> Result<Opened> {
    claim(folder, PATIENCE).map(|lease| (Database::of_store(folder), lease))
}

pub struct Disk {
    folder: PathBuf,
    /// The database closes before the lease ends.
    held: Option<(Database, Lease)>,
    opening: Option<std::thread::JoinHandle<Result<Opened>>>,
    /// Writes made while another process had its turn.
    waiting: Vec<Write>,
    unflushed_since: Option<Instant>,
    writable: bool,
    /// All that the store has, while its database is out of reach.
    copy: Option<Entries>,
    /// When a suspended process was last found to hold the database.
    shut_out_at: Option<Instant>,
    rebuilt: bool,
    warning: Option<String>,
    has_warned: bool,
}

fn entry(shelf: Shelf, key: Key) -> [u8; 33] {
    std::array::from_fn(|at| if at == 0 { shelf as u8 } else { key.0[at - 1] })
}

impl Disk {
    pub fn new(folder: &Path) -> Disk {
        let folder = folder.into();
        Disk {
            folder,
            held: None,
            opening: None,
            waiting: Vec::new(),
            unflushed_since: None,
            writable: true,
            copy: None,
            shut_out_at: None,
            rebuilt: false,
            warning: None,
            has_warned: false,
        }
    }

    pub fn is_writable(&self) -> bool {
        self.writable
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// For a record that would have been worth keeping.
    pub fn note_loss(&mut self) {
        if self.copy.is_some() && !self.writable {
            self.warn("is read-only, so what this run proves is not kept".into());
        }
    }

    pub fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }

    fn warn(&mut self, what: String) {
        if !std::mem::replace(&mut self.has_warned, true) {
            self.warning = Some(format!("the store in {} {what}", self.folder.display()));
        }
    }

    fn give_up(&mut self, why: anyhow::Error) {
        if why.is::<Held>() {
            self.shut_out_at = Some(Instant::now());
            // A database that its holder has left half written costs only time.
            let copy = self.copy.get_or_insert_with(|| copy::entries(&self.folder).unwrap_or_default());
            return self.waiting.iter().for_each(|write| copy::apply(copy, write));
        }
        self.writable = false;
        self.copy = copy::is_refusal(&why).then(|| copy::entries_between_writes(&self.folder).ok()).flatten();
        if self.copy.is_none() {
            self.warn(format!("cannot be used: {why}; going on without it"));
        }
    }

    /// Sets a damaged database aside and starts a new one, once.
    fn recover(&mut self, error: sled::Error, lease: Lease) -> Result<(Database, Lease)> {
        lease.probe_file_system()?;
        if !is_damage(&error) || std::mem::replace(&mut self.rebuilt, true) {
            return Err(error.into());
        }
        remove_database(&self.folder.join(SET_ASIDE))?;
        fs::rename(self.folder.join(DATABASE), self.folder.join(SET_ASIDE))?;
        self.warn(format!("was damaged; it is set aside as `{SET_ASIDE}` and is being rebuilt"));
        Ok((Database::of_store(&self.folder)?, lease))
    }

    /// Opens the database on another thread, while the sources are read.
    pub fn prepare(&mut self) {
        if self.writable && self.held.is_none() && self.opening.is_none() {
            let folder = self.folder.clone();
            self.opening = std::thread::Builder::new().spawn(move || claim_and_open(&folder)).ok();
        }
    }

    fn hold(&mut self) -> Result<()> {
        if self.held.is_none() {
            let prepared = self.opening.take().and_then(|thread| thread.join().ok());
            let (opened, lease) = prepared.unwrap_or_else(|| claim_and_open(&self.folder))?;
            self.held = Some(match opened {
                Ok(database) => (database, lease),
                Err(error) => self.recover(error, lease)?,
            });
            (self.copy, self.shut_out_at) = (None, None);
        }
        Ok(())
    }

    fn with_database<T>(&mut self, work: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Option<T> {
        let is_answered = self.opening.as_ref().is_some_and(|thread| thread.is_finished());
        if !self.writable || self.shut_out_at.is_some() && !is_answered {
            return None;
        }
        let outcome = self.hold().and_then(|()| {
            let (database, lease) = self.held.take().ok_or_else(|| anyhow!("it is not open"))?;
            let outcome = guarded(|| database.apply(self.waiting.drain(..)).and_then(|()| work(&database)));
            match outcome {
                Ok(result) => {
                    self.held = Some((database, lease));
                    Ok(Some(result))
                }
                Err(error) => {
                    drop(database);
                    self.held = Some(self.recover(error, lease)?);
                    Ok(None)
                }
            }
        });
        outcome.map_err(|why| self.give_up(why)).ok().flatten()
    }

    /// The record, and whether it has been used today.
    pub fn get(&mut self, shelf: Shelf, key: Key) -> Option<(Record, bool)> {
        let entry = entry(shelf, key);
        let value = self.with_database(|database| database.get(entry)).flatten();
        match unpack(&entry, value.as_ref().or_else(|| self.copy.as_ref()?.get(&entry[..]))?) {
            Ok((record, day)) => Some((record, day >= today() || self.copy.is_some())),
            Err(_) => {
                self.warn("has a damaged record, which is being made again".into());
                self.put(shelf, key, None);
                None
            }
        }
    }

    /// With no record, removes the key.
    pub fn put(&mut self, shelf: Shelf, key: Key, record: Option<&Record>) {
        let value =
            record.map(|record| [&today().to_le_bytes(), cache_format::encode(key, record).as_slice()].concat());
        if self.writable && value.as_ref().is_none_or(|value| value.len() <= cache_format::MAX_RECORD_BYTES) {
            let write = (entry(shelf, key).into(), value);
            self.copy.iter_mut().for_each(|copy| copy::apply(copy, &write));
            self.waiting.push(write);
            self.unflushed_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn flush(&mut self) {
        if self.unflushed_since.take().is_some() || self.opening.is_some() {
            self.with_database(|database| database.flush());
        }
        if self.shut_out_at.is_some()
            && !self.waiting.is_empty()
            && let Err(error) = pending::leave(&self.folder, &std::mem::take(&mut self.waiting))
        {
            self.warn(format!("cannot be written: {error}"));
        }
    }

    pub fn tend(&mut self) {
        if self.shut_out_at.is_some_and(|at| at.elapsed() > ASK_AGAIN_AFTER) {
            self.prepare();
        }
        if self.opening.is_some() {
            self.with_database(|_| Ok(()));
        }
        let is_wanted = self.held.as_ref().is_some_and(|(_, lease)| lease.is_wanted());
        if is_wanted || self.unflushed_since.is_some_and(|since| since.elapsed() > FLUSH_EVERY) {
            self.flush();
        }
        if is_wanted {
            self.held = None;
        }
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.flush();
    }
}
