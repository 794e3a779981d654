//! The keys that a remote cache has not taken, for a later run to send. Each run writes a list of its own, so runs
//! that overlap lose none.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use cache_format::Key;

use super::index::is_key;
use crate::files::replace::{PLAIN, replace};

pub const FOLDER: &str = "unsent";

pub struct Outbox {
    folder: PathBuf,
    lists: Vec<PathBuf>,
    pub keys: BTreeSet<Key>,
}

impl Outbox {
    pub fn read(store: &Path, remote: Key) -> Outbox {
        let folder = store.join(FOLDER).join(remote.to_string());
        let entries = fs::read_dir(&folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let lists = Vec::from_iter(entries.filter(|path| path.extension().is_some_and(|end| end == "keys")));
        let mut keys = BTreeSet::new();
        for bytes in lists.iter().flat_map(fs::read) {
            keys.extend(bytes.as_chunks().0.iter().copied().map(Key));
        }
        Outbox { folder, lists, keys }
    }

    /// Puts `keys` in the place of the lists that were read. Those stay if it cannot be written.
    pub fn write(self) {
        let list = self.folder.join(format!("{:016x}.keys", fastrand::u64(..)));
        if self.keys.is_empty()
            || replace(&list, &Vec::from_iter(self.keys.iter().flat_map(|key| key.0)), PLAIN).is_ok()
        {
            for list in &self.lists {
                fs::remove_file(list).ok();
            }
        }
    }
}

pub fn clear(store: &Path) {
    let outboxes = fs::read_dir(store.join(FOLDER)).into_iter().flatten().flatten();
    for folder in outboxes.filter(|entry| is_key(&entry.file_name())) {
        fs::remove_dir_all(folder.path()).ok();
    }
}
