//! Writes the scripts and the jar that clients start.

use std::fs::{self, Permissions};
use std::io::{Cursor, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::console::print;
use crate::files::replace::replace;

const SCRIPTS: [&str; 3] = ["kind2", "jkind", "jrealizability"];
const SCRIPT_HEADER: &str = "#!/bin/sh\n# Written by `lustrum drop-in`.\n";
const JAR: &str = "jkind.jar";
const MANIFEST: &str = "META-INF/MANIFEST.MF";
const CLASS: &str = "lustrum/Launcher.class";
/// It holds lustrum's path.
const PROGRAM: &str = "lustrum/program";

fn script(program: &str, peer: &str) -> Vec<u8> {
    format!("{SCRIPT_HEADER}exec '{}' as {peer} -- \"$@\"\n", program.replace('\'', "'\\''")).into()
}

/// The old one's main section with another main class. Its other sections sign entries, and go with the signature.
fn manifest(old: &str) -> String {
    let (mut manifest, mut is_kept) = (String::new(), true);
    for line in old.lines().take_while(|line| !line.is_empty()) {
        if !line.starts_with(' ') {
            is_kept = !line.to_lowercase().starts_with("main-class:");
        }
        if is_kept {
            manifest += &format!("{line}\r\n");
        }
    }
    manifest + "Main-Class: lustrum.Launcher\r\n\r\n"
}

fn is_signature(entry: &str) -> bool {
    entry.starts_with("META-INF/") && [".SF", ".RSA", ".DSA", ".EC"].iter().any(|end| entry.ends_with(end))
}

fn jar(program: &str, classes_from: Option<&Path>) -> Result<Vec<u8>> {
    let mut old = classes_from.map(|path| anyhow::Ok(ZipArchive::new(Cursor::new(fs::read(path)?))?)).transpose()?;
    let mut old_manifest = String::new();
    match &mut old {
        Some(old) => _ = old.by_name(MANIFEST)?.read_to_string(&mut old_manifest)?,
        None => old_manifest += "Manifest-Version: 1.0",
    }
    let (mut jar, manifest) = (ZipWriter::new(Cursor::new(Vec::new())), manifest(&old_manifest));
    let own =
        [(MANIFEST, manifest.as_bytes()), (CLASS, include_bytes!("Launcher.class")), (PROGRAM, program.as_bytes())];
    for (name, contents) in own {
        jar.start_file(name, SimpleFileOptions::default())?;
        jar.write_all(contents)?;
    }
    if let Some(old) = &mut old {
        for at in 0..old.len() {
            let entry = old.by_index_raw(at)?;
            let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
            if own.iter().all(|(own, _)| *own != name) && !is_signature(&name) {
                jar.raw_copy_file(entry)?;
            }
        }
    }
    Ok(jar.finish()?.into_inner())
}

fn is_ours(contents: &[u8]) -> bool {
    let is_our_jar = || ZipArchive::new(Cursor::new(contents)).is_ok_and(|mut jar| jar.by_name(CLASS).is_ok());
    contents.starts_with(SCRIPT_HEADER.as_bytes()) || is_our_jar()
}

pub fn install(folder: &Path, classes_from: Option<&Path>) -> Result<u8> {
    let program = std::env::current_exe().context("cannot find lustrum's own program")?;
    let program = program.to_str().filter(|path| !path.contains(['\n', '\r']));
    let program = program.context("the path of lustrum's own program is not one line of Unicode")?;
    let source = classes_from.unwrap_or(folder).display();
    let jar = jar(program, classes_from).with_context(|| format!("cannot take the classes of {source}"))?;
    let files =
        Vec::from_iter(SCRIPTS.map(|peer| (peer, script(program, peer), 0o755)).into_iter().chain([(JAR, jar, 0o644)]));
    for path in files.iter().map(|(name, ..)| folder.join(name)) {
        let is_free = path.symlink_metadata().is_err() || fs::read(&path).is_ok_and(|contents| is_ours(&contents));
        ensure!(is_free, "{} is not one that lustrum wrote; move it, or name another folder", path.display());
    }
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for (name, contents, mode) in files {
        let path = folder.join(name);
        // A client may be running the old one, and may be another user's, whatever the umask is.
        let written =
            replace(&path, &contents, mode).and_then(|()| fs::set_permissions(&path, Permissions::from_mode(mode)));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    print(&format!("wrote {} and {JAR} in {}\n", SCRIPTS.join(", "), folder.display()));
    Ok(0)
}
