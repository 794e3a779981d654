//! Where records are kept: sled on this machine, packs, and a remote cache. Nothing here interprets a proof.

mod copy;
mod database;
mod disk;
pub mod folder;
pub mod index;
mod lock;
pub mod maintenance;
mod outbox;
pub mod packs;
mod pending;
pub mod remote;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use cache_format::{Key, Record};
use rustc_hash::FxHashMap;

use self::disk::Disk;
pub use self::disk::Shelf;
use self::outbox::Outbox;
use self::remote::Remote;

/// The store as one run, or one `watch`, sees it. A fault of the disk costs time and one warning.
#[derive(Default)]
pub struct Store {
    disk: Option<Disk>,
    memory: FxHashMap<(Shelf, Key), Rc<Record>>,
    /// Packs that the project lists. They are read at the first miss.
    unread_packs: Vec<PathBuf>,
    listed_packs: rustc_hash::FxHashSet<PathBuf>,
    read_only: bool,
    pub warnings: Vec<String>,
}

impl Store {
    /// With no folder, records last as long as the process.
    pub fn new(folder: Option<&Path>, read_only: bool) -> Store {
        Store { disk: folder.map(Disk::new), read_only, ..Store::default() }
    }

    /// Each is read once, however often it is listed.
    pub fn add_packs(&mut self, packs: Vec<PathBuf>) {
        self.unread_packs.extend(packs.into_iter().filter(|pack| self.listed_packs.insert(pack.clone())));
    }

    pub fn prepare(&mut self) {
        self.disk.iter_mut().for_each(Disk::prepare);
    }

    pub fn has_folder(&self) -> bool {
        self.disk.is_some()
    }

    pub fn is_on_disk(&self) -> bool {
        self.disk.as_ref().is_some_and(Disk::is_writable)
    }

    pub fn get(&mut self, shelf: Shelf, key: Key) -> Option<Rc<Record>> {
        self.get_with_use(shelf, key).map(|(record, _)| record)
    }

    /// Misses once a day for each record that stands for others, so that those count as used too.
    pub fn get_if_used_today(&mut self, key: Key) -> Option<Rc<Record>> {
        self.get_with_use(Shelf::Index, key).filter(|(_, was_used_today)| *was_used_today).map(|(record, _)| record)
    }

    /// The record, and whether it had been used today.
    pub fn get_with_use(&mut self, shelf: Shelf, key: Key) -> Option<(Rc<Record>, bool)> {
        if shelf == Shelf::Foreign {
            self.read_packs();
        }
        if let Some(known) = self.memory.get(&(shelf, key)) {
            return Some((known.clone(), true));
        }
        let (record, is_fresh) = self.disk.as_mut()?.get(shelf, key)?;
        if !is_fresh && !self.read_only {
            self.disk.as_mut()?.put(shelf, key, Some(&record));
        }
        let record = Rc::new(record);
        if shelf == Shelf::Index && is_fresh {
            self.memory.insert((shelf, key), record.clone());
        }
        Some((record, is_fresh))
    }

    fn read_packs(&mut self) {
        for path in std::mem::take(&mut self.unread_packs) {
            match packs::read(&path) {
                Ok(pack) => {
                    self.memory.extend(pack.into_iter().map(|(key, record)| ((Shelf::Foreign, key), Rc::new(record))))
                }
                Err(error) => self.warnings.push(format!("{error:#}; going on without it")),
            }
        }
    }

    pub fn put(&mut self, shelf: Shelf, key: Key, record: Record) {
        let disk = self.disk.as_mut().filter(|disk| !self.read_only && disk.is_writable());
        let is_kept = disk.map(|disk| disk.put(shelf, key, Some(&record))).is_some();
        if let (Some(disk), false, Record::Verdict(_) | Record::Realization(_)) = (&mut self.disk, is_kept, &record) {
            disk.note_loss();
        }
        if shelf == Shelf::Index || !is_kept {
            self.memory.insert((shelf, key), Rc::new(record));
        }
    }

    pub fn remove(&mut self, shelf: Shelf, key: Key) {
        self.memory.remove(&(shelf, key));
        self.disk.iter_mut().filter(|_| !self.read_only).for_each(|disk| disk.put(shelf, key, None));
    }

    /// To be called often: makes recent records durable, and lets other processes have their turn.
    pub fn tend(&mut self) {
        self.disk.iter_mut().for_each(Disk::tend);
    }

    pub fn flush(&mut self) {
        self.disk.iter_mut().for_each(Disk::flush);
    }

    /// Waits for this run's uploads, sends what earlier runs could not, and notes what is left.
    pub fn settle_with(&mut self, remote: &Remote) {
        remote.finish();
        let unsent = remote.take_unsent();
        let Some(disk) = self.disk.as_ref().filter(|disk| disk.is_writable()) else { return };
        let mut outbox = Outbox::read(disk.folder(), remote.identity());
        let mut owed = Vec::from_iter(std::mem::take(&mut outbox.keys));
        if unsent.is_empty() && (owed.is_empty() || !remote.takes_uploads()) {
            return;
        }
        // A few go first, so that a server that still fails does not have the whole list read for it.
        for batch in [4, usize::MAX] {
            let count = if remote.takes_uploads() { batch.min(owed.len()) } else { 0 };
            for key in owed.drain(..count) {
                if let Some(record) = self.get(Shelf::Index, key).or_else(|| self.get(Shelf::Bulk, key)) {
                    remote.put(key, &record);
                }
            }
            remote.finish();
        }
        outbox.keys.extend([unsent, owed, remote.take_unsent()].concat());
        outbox.write();
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.extend(self.disk.as_mut().and_then(Disk::take_warning));
        std::mem::take(&mut self.warnings)
    }
}
