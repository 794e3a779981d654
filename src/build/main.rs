//! Finds a Z3 library, and makes the binary remember where it is and which sources it was built from.

mod library;
mod sources;
mod wheel;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

const FOLDER_VARIABLE: &str = "LUSTRUM_Z3_DIR";

fn main() {
    for folder in sources::FOLDERS.iter().filter(|folder| std::path::Path::new(folder).exists()) {
        println!("cargo:rerun-if-changed={folder}");
    }
    println!("cargo:rustc-env=LUSTRUM_SOURCE_HASH={}", sources::hash().expect("the sources can be read"));
    println!("cargo:rerun-if-env-changed={FOLDER_VARIABLE}");
    match find().and_then(checked) {
        Ok((folder, file)) => {
            println!("cargo:rustc-env=LUSTRUM_Z3_FILE={file}");
            println!("cargo:rerun-if-changed={}", folder.join(library_name()).display());
            println!("cargo:rustc-link-search=native={}", folder.display());
            println!("cargo:rustc-link-arg=-Wl,-rpath,{}", folder.display());
        }
        Err(why) => {
            let [major, minor] = library::OLDEST;
            println!(
                "cargo::error=lustrum needs the Z3 library, but {why}. Install Python with pip, or install Z3 \
                 {major}.{minor} or newer and set {FOLDER_VARIABLE} to the folder that holds {}.",
                library_name()
            );
        }
    }
}

fn library_name() -> &'static str {
    if env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("macos") { "libz3.dylib" } else { "libz3.so" }
}

/// With the file's name, which has its version where the folder offers that. A library for another machine cannot be asked.
fn checked(folder: PathBuf) -> Result<(PathBuf, String), String> {
    let mut file = library_name().to_owned();
    if env::var_os("HOST") == env::var_os("TARGET") {
        let [major, minor] = library::check(&folder.join(&file))?;
        file = Some(format!("{file}.{major}.{minor}")).filter(|own| folder.join(own).exists()).unwrap_or(file);
    }
    Ok((folder, file))
}

fn find() -> Result<PathBuf, String> {
    if let Some(named) = env::var_os(FOLDER_VARIABLE) {
        let named = Path::new(&named);
        return [named.into(), named.join("lib"), named.join("bin")]
            .into_iter()
            .find(|folder: &PathBuf| folder.join(library_name()).exists())
            .and_then(|folder| folder.canonicalize().ok())
            .ok_or_else(|| format!("{FOLDER_VARIABLE} names {}, which has no {}", named.display(), library_name()));
    }
    system_library().map_or_else(wheel::library_folder, Ok)
}

fn system_library() -> Option<PathBuf> {
    let ask = |question: &str| {
        let output = Command::new("pkg-config").args([question, "z3"]).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let version: Vec<u32> = ask("--modversion")?.split('.').map_while(|part| part.parse().ok()).collect();
    (version.as_slice() >= library::OLDEST.as_slice()).then(|| ask("--variable=libdir"))?.map(PathBuf::from)
}
