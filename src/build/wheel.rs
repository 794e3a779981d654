//! Z3 from its pinned PyPI wheel, unpacked once for each user.

use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::{env, fs};

use sha2::{Digest, Sha256};

const VERSION: &str = "5.4.1.0";
const WHEEL_SHA256: &[&str] = &[
    "e680ce083683abca5d07c3e55c2f620ff9a29cb91c548eeeea27ae29e8060522", // manylinux_2_27_x86_64
    "9518a4cb03f49a38d4b1895b80910a12e0b0d144300472b95562426657396e01", // macosx_13_0_arm64
    "c9f20b69171ea0cf0d693b91bf6a13ec595a3aed107dd9d8c55e8e08b7125ebc", // macosx_13_0_x86_64
    "f056cb9714bb7c56ad7d25d86786b5a42c8a3c80e68b11f39af5f469b5366395", // manylinux_2_38_aarch64
];

/// The folder is not a cache folder, since installed binaries go on loading the library from it.
pub fn library_folder() -> Result<PathBuf, String> {
    let parent = dirs::data_local_dir().ok_or("there is no home folder to unpack it in")?.join("lustrum");
    let home = parent.join(format!("z3-{VERSION}-{}", env::consts::ARCH));
    let library = home.join("z3/lib");
    if !library.exists() {
        let scratch = parent.join(format!("download-{}", process::id()));
        let outcome = download(&scratch).map(|unpacked| fs::rename(unpacked, &home));
        fs::remove_dir_all(&scratch).ok();
        // Another build may have won the race to rename.
        if let Err(error) = outcome?
            && !library.exists()
        {
            return Err(format!("{} cannot be made: {error}", home.display()));
        }
    }
    Ok(library)
}

fn download(scratch: &Path) -> Result<PathBuf, String> {
    let requirement = format!("z3-solver=={VERSION}");
    python(&["-m", "pip", "download", "--no-deps", "--only-binary=:all:", &requirement, "--dest"], &[scratch])?;
    let mut files = fs::read_dir(scratch).map_err(|error| error.to_string())?.flatten();
    let wheel = files.next().ok_or("pip downloaded nothing")?.path();
    let bytes = fs::read(&wheel).map_err(|error| error.to_string())?;
    let digest: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
    if !WHEEL_SHA256.contains(&digest.as_str()) {
        return Err(format!("the wheel that pip chose has the sha256 {digest}, which is not a pinned one"));
    }
    let unpacked = scratch.join("unpacked");
    python(&["-m", "zipfile", "--extract"], &[&wheel, &unpacked])?;
    Ok(unpacked)
}

fn python(words: &[&str], paths: &[&Path]) -> Result<(), String> {
    let output = Command::new("python3").args(words).args(paths).output();
    let output = output.map_err(|error| format!("python3 does not start ({error})"))?;
    if output.status.success() {
        return Ok(());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(format!("`python3 -m {}` failed ({})", words[1], complaint.lines().last().unwrap_or_default()))
}
