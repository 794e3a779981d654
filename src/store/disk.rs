//! The sled database, held only while nobody else wants it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use anyhow::{Result, anyhow, bail};
use cache_format::{Key, Record, VERSION};

use super::lock::Lease;
use super::read_only::{self, Entries};

const FLUSH_EVERY: Duration = Duration::from_millis(500);
pub const DATABASE: &str = "db";
pub const SET_ASIDE: &str = "damaged";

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

/// Takes the folder, after making sure that it is a store this version may touch.
pub fn claim(folder: &Path) -> Result<Lease> {
    let marker = folder.join("format");
    let version = || fs::read_to_string(&marker).ok().and_then(|text| text.trim().parse::<u64>().ok());
    if let Some(newer) = version().filter(|version| *version > VERSION.into()) {
        bail!("it is in format {newer}, from a newer lustrum, and is left as it is");
    }
    if folder.join(DATABASE).exists() && !marker.exists() && !folder.join("store.lock").exists() {
        bail!("it has a `{DATABASE}` that lustrum did not make");
    }
    fs::create_dir_all(folder)?;
    let lease = Lease::acquire(folder)?;
    if version() != Some(VERSION.into()) {
        fs::write(&marker, format!("{VERSION}\n"))?;
    }
    // `gc` was stopped between its two renames.
    if !folder.join(DATABASE).exists() && folder.join("db.old").exists() {
        fs::rename(folder.join("db.old"), folder.join(DATABASE))?;
    }
    Ok(lease)
}

/// sled meets some damage with a panic.
pub fn guarded<T>(work: impl FnOnce() -> sled::Result<T>) -> sled::Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(sled::Error::ReportableBug("its files make no sense".into())))
}

/// sled writes a snapshot under a temporary name, but takes one that a kill has left unfinished for the latest.
fn remove_unfinished_snapshots(path: &Path) {
    let files = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    for file in files.filter(|file| file.extension().is_some_and(|end| end == "generating")) {
        fs::remove_file(file).ok();
    }
}

/// The caller holds the lease.
pub fn open(path: &Path) -> sled::Result<sled::Db> {
    remove_unfinished_snapshots(path);
    let attempt = || guarded(|| sled::Config::new().path(path).flush_every_ms(None).cache_capacity(256 << 20).open());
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

type Opened = (sled::Result<sled::Db>, Lease);

fn claim_and_open(folder: &Path) -> Result<Opened> {
    claim(folder).map(|lease| (open(&folder.join(DATABASE)), lease))
}

/// Whether the fault is in the files, and not in the machine.
fn is_damage(error: &sled::Error) -> bool {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    !matches!(error, sled::Error::Io(error) if !matches!(error.kind(), UnexpectedEof | InvalidData | InvalidInput))
}

pub struct Disk {
    folder: PathBuf,
    /// The database closes before the lease ends.
    held: Option<(sled::Db, Lease)>,
    opening: Option<std::thread::JoinHandle<Result<Opened>>>,
    /// Writes made while another process had its turn.
    waiting: Vec<([u8; 33], Option<Vec<u8>>)>,
    unflushed_since: Option<Instant>,
    writable: bool,
    /// All that a store has which may not be written.
    frozen: Option<Entries>,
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
            frozen: None,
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
        if self.frozen.is_some() {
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
        self.writable = false;
        self.frozen = read_only::is_refusal(&why).then(|| read_only::entries(&self.folder).ok()).flatten();
        if self.frozen.is_none() {
            self.warn(format!("cannot be used: {why}; going on without it"));
        }
    }

    /// Sets a damaged database aside and starts a new one, once.
    fn recover(&mut self, error: sled::Error, lease: Lease) -> Result<(sled::Db, Lease)> {
        if !is_damage(&error) || std::mem::replace(&mut self.rebuilt, true) {
            return Err(error.into());
        }
        fs::remove_dir_all(self.folder.join(SET_ASIDE)).ok();
        fs::rename(self.folder.join(DATABASE), self.folder.join(SET_ASIDE))?;
        self.warn(format!("was damaged; it is set aside as `{SET_ASIDE}` and is being rebuilt"));
        Ok((open(&self.folder.join(DATABASE))?, lease))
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
        }
        Ok(())
    }

    fn with_database<T>(&mut self, work: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Option<T> {
        if !self.writable {
            return None;
        }
        let outcome = self.hold().and_then(|()| {
            let (database, lease) = self.held.take().ok_or_else(|| anyhow!("it is not open"))?;
            let outcome = guarded(|| {
                for (entry, value) in self.waiting.drain(..) {
                    value.map_or_else(|| database.remove(entry), |value| database.insert(entry, value))?;
                }
                work(&database)
            });
            match outcome {
                Ok(result) => {
                    self.held = Some((database, lease));
                    Ok(Some(result))
                }
                Err(error) => {
                    catch_unwind(AssertUnwindSafe(|| drop(database))).ok();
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
        match unpack(&entry, value.as_ref().or_else(|| self.frozen.as_ref()?.get(&entry[..]))?) {
            Ok((record, day)) => Some((record, day >= today() || self.frozen.is_some())),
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
            self.waiting.push((entry(shelf, key), value));
            self.unflushed_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn flush(&mut self) {
        if self.unflushed_since.take().is_some() || self.opening.is_some() {
            self.with_database(|database| database.flush());
        }
    }

    pub fn tend(&mut self) {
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
