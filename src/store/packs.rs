//! Pack files.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cache_format::pack::{self, MAX_UNPACKED_BYTES, Pack};

use crate::files::replace::{PLAIN, replace};

pub fn read(path: &Path) -> Result<Pack> {
    let read = || {
        ensure!(
            fs::metadata(path)?.len() <= MAX_UNPACKED_BYTES as u64,
            "it passes the limit of {} MiB on a pack",
            MAX_UNPACKED_BYTES >> 20
        );
        Ok(pack::read(&fs::read(path)?)?)
    };
    read().with_context(|| format!("cannot read the pack {}", path.display()))
}

/// The old pack stays whole until the new one is. A file that is not a pack is never replaced.
pub fn write(path: &Path, pack: &Pack) -> Result<usize> {
    let write = || {
        let is_other =
            fs::read(path).is_ok_and(|old| !old.is_empty() && pack::read(&old) == Err(cache_format::Error::NotAPack));
        ensure!(!is_other, "a file that is not a pack has that name");
        let bytes = pack::write(pack);
        replace(path, &bytes, PLAIN)?;
        Ok(bytes.len())
    };
    write().with_context(|| format!("cannot write the pack {}", path.display()))
}
