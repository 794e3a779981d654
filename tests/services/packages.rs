//! The wheel and the archive, and the Z3 that a build takes.

#[path = "../../src/build/library.rs"]
mod library;
#[path = "../../src/build/wheel.rs"]
#[allow(dead_code, reason = "only the download is tested here")]
mod wheel;

use std::path::Path;
use std::process::Command;

use crate::project::{BINARY, Project, Run, repository};
use crate::{as_nobody, files, tool};

fn built(project: &Project, package: &str) -> String {
    let script = repository("packaging/build.py");
    let run = tool(project, "python3", &[script.to_str().unwrap(), package, "--binary", BINARY, "--out", "dist"]);
    assert_eq!(run.code, Some(0), "{run:?}");
    files(project, "dist").remove(0)
}

/// The program finds its Z3 in this folder, and would look nowhere else.
fn expect_own_z3(project: &Project, program: &str, folder: &str) {
    assert_eq!(tool(project, "patchelf", &["--print-rpath", program]).out, "$ORIGIN/../lib/lustrum\n");
    assert!(files(project, folder).iter().any(|file| file.contains("libz3")));
}

#[test]
fn the_wheel_verifies_an_example_in_a_fresh_environment() {
    let project = Project::example("tank.lus");
    let wheel = built(&project, "wheel");
    tool(&project, "python3", &["-m", "venv", "env"]);
    let bare = |words: &[&str]| -> Run {
        let mut command = Command::new(project.path("env/bin").join(words[0]));
        command.args(&words[1..]).current_dir(project.path("")).env_clear().env("HOME", project.path("home"));
        command.output().unwrap().into()
    };
    let installed = bare(&["pip", "install", "--no-index", &wheel]);
    assert_eq!(installed.code, Some(0), "{installed:?}");
    expect_own_z3(&project, "env/bin/lustrum", "env/lib/lustrum");
    assert_eq!(
        bare(&["lustrum", "check", "--json", "model.lus"]).report().verdicts(),
        project.check(&["model.lus"]).verdicts()
    );
    assert_eq!(bare(&["pip", "uninstall", "--yes", "lustrum"]).code, Some(0));
    assert_eq!(files(&project, "env/lib/lustrum"), [""; 0]);
}

#[test]
fn the_archive_verifies_its_example_anywhere_and_for_anyone() {
    let project = Project::new(&[("some where/note", "")]);
    let archive = built(&project, "archive");
    assert_eq!(tool(&project, "tar", &["xf", &archive, "-C", "some where", "--strip-components=1"]).code, Some(0));
    tool(&project, "chmod", &["a+rx", ".", "some where"]);
    expect_own_z3(&project, "some where/bin/lustrum", "some where/lib/lustrum");
    std::os::unix::fs::symlink("some where/bin/lustrum", project.path("link")).unwrap();
    let run = as_nobody(&project, "link", &["check", "--json", "--no-cache", "some where/examples/tank.lus"]);
    assert_eq!(run.report().verdicts(), ["tank.never negative valid", "tank.never overflows falsified@4"]);
    assert!(
        ["MIT", "APACHE", "Z3", "CRATES"]
            .iter()
            .all(|name| project.path(&format!("some where/LICENSE-{name}")).exists())
    );
    std::fs::remove_dir_all(project.path("some where/lib")).unwrap();
    let report =
        as_nobody(&project, "link", &["check", "--json", "--no-cache", "some where/examples/tank.lus"]).report();
    assert_eq!(report.1, Some(3));
    assert!(report.messages("warnings")[0].contains("Z3's library does not load (libz3.so"), "{report:?}");
}

#[test]
fn a_build_refuses_debians_old_z3_and_a_file_that_is_no_library() {
    let debians = format!("/usr/lib/{}-linux-gnu/libz3.so.4", std::env::consts::ARCH);
    assert!(library::check(Path::new(&debians)).unwrap_err().contains("is Z3 4.8.12, which is too old"));
    assert!(library::check(&repository("README.md")).unwrap_err().contains("does not load"));
}

#[test]
fn arm_with_an_older_glibc_has_a_pinned_z3() {
    let scratch = Project::new(&[]);
    let unpacked = wheel::download(&scratch.path("download"), &["--platform", "manylinux_2_34_aarch64"]).unwrap();
    assert!(unpacked.join("z3/lib/libz3.so").exists());
}
