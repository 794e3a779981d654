//! sled admits one process at a time. This makes the others wait in turn, and lets the holder see that they do.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

/// The holder may be suspended, so nobody waits for ever.
const PATIENCE: Duration = Duration::from_secs(15);

pub struct Lease {
    /// Held by whoever is next, which keeps the last holder from jumping the queue.
    turnstile: File,
    _door: File,
}

pub fn wait_for(deadline: Instant, lock: impl Fn() -> Result<(), TryLockError>) -> io::Result<()> {
    loop {
        match lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(_) if Instant::now() > deadline => return Err(io::Error::other("another process holds it")),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_micros(fastrand::u64(500..3000))),
        }
    }
}

impl Lease {
    pub fn acquire(folder: &Path) -> io::Result<Lease> {
        let deadline = Instant::now() + PATIENCE;
        let locked = |name: &str| {
            let file = File::options().create(true).append(true).open(folder.join(name))?;
            wait_for(deadline, || file.try_lock()).map(|()| file)
        };
        let (turnstile, door) = (locked("queue.lock")?, locked("store.lock")?);
        turnstile.unlock()?;
        Ok(Lease { turnstile, _door: door })
    }

    pub fn is_wanted(&self) -> bool {
        self.turnstile.try_lock().is_err() || self.turnstile.unlock().is_err()
    }
}
