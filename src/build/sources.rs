//! A hash of lustrum's own sources. What one build has made of a text says nothing of what another would.

use std::path::Path;
use std::{fs, io};

use sha2::{Digest, Sha256};

/// A published crate has only the first, and names the versions of the others.
pub const FOLDERS: [&str; 3] = ["src", "syntax/src", "audit/src"];

pub fn hash() -> io::Result<String> {
    let mut hasher = Sha256::new();
    for folder in FOLDERS {
        add(Path::new(folder), &mut hasher)?;
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

fn add(path: &Path, hasher: &mut Sha256) -> io::Result<()> {
    if path.is_file() {
        hasher.update(Sha256::digest(fs::read(path)?));
    } else if path.is_dir() {
        let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        entries.sort();
        for entry in entries {
            add(&entry, hasher)?;
        }
    }
    Ok(())
}
