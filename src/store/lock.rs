//! sled admits one process at a time. This makes the others wait in turn, and lets the holder see that they do.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, SystemTime};

use crate::running_time::Instant;

pub const DOOR: &str = "store.lock";
const TURNSTILE: &str = "queue.lock";
/// The holder touches the door this often, which shows that it is running.
const SIGN_OF_LIFE: Duration = Duration::from_millis(100);
/// Also for a holder that is running.
pub const LONGEST_WAIT: Duration = Duration::from_secs(15);

pub struct Lease {
    /// Held by whoever is next, which keeps the last holder from jumping the queue.
    turnstile: File,
    door: File,
    _signs_of_life: mpsc::Sender<()>,
}

#[derive(Debug, thiserror::Error)]
#[error("another process holds it")]
pub struct Held;

pub fn has_been_leased(folder: &Path) -> bool {
    [DOOR, TURNSTILE].iter().all(|name| folder.join(name).is_file())
}

/// Gives up when the holder has shown no sign of life for `patience`.
fn wait_for(folder: &Path, patience: Duration, lock: impl Fn() -> Result<(), TryLockError>) -> anyhow::Result<()> {
    let started = Instant::now();
    let (mut last_sign, mut seen_at) = (None, started);
    loop {
        match lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(error)) => return Err(error.into()),
            Err(_) if seen_at.elapsed() > patience || started.elapsed() > LONGEST_WAIT => return Err(Held.into()),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_micros(fastrand::u64(500..3000))),
        }
        let sign = fs::metadata(folder.join(DOOR)).and_then(|door| door.modified()).ok();
        if std::mem::replace(&mut last_sign, sign) != sign {
            seen_at = Instant::now();
        }
    }
}

/// Until the sender is dropped.
fn show_signs_of_life(door: File) -> mpsc::Sender<()> {
    let (sender, ending) = mpsc::channel();
    std::thread::spawn(move || {
        while door.set_modified(SystemTime::now()).is_ok()
            && ending.recv_timeout(SIGN_OF_LIFE) == Err(RecvTimeoutError::Timeout)
        {}
    });
    sender
}

impl Lease {
    pub fn acquire(folder: &Path, patience: Duration) -> anyhow::Result<Lease> {
        let open = |name: &str| File::options().create(true).append(true).open(folder.join(name));
        let (turnstile, door) = (open(TURNSTILE)?, open(DOOR)?);
        for file in [&turnstile, &door] {
            wait_for(folder, patience, || file.try_lock())?;
        }
        turnstile.unlock()?;
        Ok(Lease { turnstile, door, _signs_of_life: show_signs_of_life(open(DOOR)?) })
    }

    pub fn is_wanted(&self) -> bool {
        self.turnstile.try_lock().is_err() || self.turnstile.unlock().is_err()
    }

    /// Fails on a file system that cannot make a write durable, where sled fails as it does on damage.
    pub fn probe_file_system(&self) -> io::Result<()> {
        self.door.sync_all()
    }
}
