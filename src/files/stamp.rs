//! What a file's metadata says of its content.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

/// File systems take their times from a clock that ticks this seldom, if they keep fractions of a second.
const FINE_TICK: Duration = Duration::from_millis(100);
const COARSE_TICK: Duration = Duration::from_secs(3);

/// No program can set the time of the last change to the inode, so a write that keeps the size and puts the
/// modification time back still gives another stamp.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    size: u64,
    inode: u64,
    /// In seconds and nanoseconds.
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    fn of(metadata: &Metadata) -> Stamp {
        let (modified, changed) =
            ((metadata.mtime(), metadata.mtime_nsec()), (metadata.ctime(), metadata.ctime_nsec()));
        Stamp { size: metadata.size(), inode: metadata.ino(), modified, changed }
    }

    /// For a file that is about to be read at `now`. Nothing if it changed so lately that another write could come
    /// within the same tick. git distrusts such entries of its index too.
    pub fn if_settled(metadata: &Metadata, now: SystemTime) -> Option<Stamp> {
        let stamp = Stamp::of(metadata);
        let (seconds, nanoseconds) = stamp.changed.max(stamp.modified);
        let last = UNIX_EPOCH.checked_add(Duration::new(seconds.try_into().ok()?, nanoseconds as u32))?;
        let tick = if stamp.changed.1 == 0 { COARSE_TICK } else { FINE_TICK };
        now.duration_since(last).is_ok_and(|age| age > tick).then_some(stamp)
    }

    pub fn still_fits(self, path: &Path) -> bool {
        fs::metadata(path).is_ok_and(|metadata| Stamp::of(&metadata) == self)
    }
}
