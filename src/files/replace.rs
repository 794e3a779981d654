//! Writes a file so that a reader sees the old one or the new one, and never a part.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub const PLAIN: u32 = 0o666;

/// A draft that a kill leaves behind is named like the file, with a further extension. The umask applies to `mode`.
pub fn replace(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    let (folder, mut prefix) = (path.parent().unwrap_or(path), path.file_name().unwrap_or_default().to_owned());
    prefix.push(".");
    fs::create_dir_all(folder)?;
    let mut draft =
        tempfile::Builder::new().prefix(&prefix).permissions(Permissions::from_mode(mode)).tempfile_in(folder)?;
    draft.write_all(contents)?;
    Ok(draft.persist(path).map(drop)?)
}
