//! Which files a folder has, and whose settings each takes.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::project::{BINARY, Project, Report, Run, repository};

fn model(node: &str) -> String {
    format!("node {node}() returns (); let check \"p\" true; tel")
}

fn git(project: &Project, words: &[&str]) {
    assert!(project.prepared(Command::new("git"), words).output().unwrap().status.success());
}

fn ignored(report: &Report) -> u64 {
    report.0["stats"]["ignored_files"].as_u64().unwrap()
}

#[test]
fn ignored_files_are_counted_and_may_be_named() {
    let project = Project::new(&[
        ("a.lus", &model("a")),
        ("old/bad.lus", "nonsense"),
        (".hidden/bad.lus", "nonsense"),
        (".gitignore", "old/"),
    ]);
    let report = project.check(&[]);
    assert_eq!((report.1, ignored(&report)), (Some(0), 2));
    assert!(project.run(&["check"]).out.contains("2 files ignored"));
    assert_eq!(project.check(&["old/bad.lus"]).1, Some(2));
}

#[test]
fn only_the_repositorys_own_ignore_files_count_and_not_for_what_it_tracks() {
    let project = Project::new(&[
        (".gitignore", "above.lus"),
        (".ignore", "above.lus"),
        ("home/.config/git/ignore", "global.lus"),
        ("repo/.gitignore", "made*.lus"),
    ]);
    for node in ["above", "global", "made", "made_and_added", "excluded"] {
        project.write(&format!("repo/src/{node}.lus"), model(node));
    }
    git(&project, &["init", "repo"]);
    git(&project, &["-C", "repo", "add", "--force", "src/made_and_added.lus"]);
    project.write("repo/.git/info/exclude", "excluded.lus");
    for start in ["repo", "repo/src"] {
        let mut command = project.command(&["check", "--json", start]);
        command.env("HOME", project.path("home")).env_remove("XDG_CONFIG_HOME");
        let report = Run::from(command.output().unwrap()).report();
        assert_eq!(report.verdicts(), ["above.p valid", "global.p valid", "made_and_added.p valid"]);
        assert_eq!(ignored(&report), 2);
    }
}

#[test]
fn a_linked_folder_is_read_once_and_a_broken_link_is_named() {
    let project = Project::new(&[("src/a.lus", &model("a")), ("vendor/b.lus", &model("b"))]);
    for (link, target) in [("src/vendor", "../vendor"), ("src/again", "../vendor"), ("src/loop", "."), ("src/x", "y")] {
        symlink(target, project.path(link)).unwrap();
    }
    let report = project.check(&["src"]);
    assert_eq!(report.verdicts(), ["a.p valid", "b.p valid"]);
    assert_eq!(report.messages("warnings"), ["the link src/x leads nowhere"]);
}

#[test]
fn an_unreadable_folder_is_an_error() {
    let project = Project::new(&[("a.lus", &model("a")), ("private/b.lus", &model("b"))]);
    fs::set_permissions(project.path("private"), Permissions::from_mode(0o000)).unwrap();
    // Root reads everything, unless it gives up the capabilities for that.
    let is_root = fs::read_dir(project.path("private")).is_ok();
    let mut command = Command::new(if is_root { "setpriv" } else { BINARY });
    if is_root {
        command.args(["--bounding-set", "-dac_override,-dac_read_search", "--inh-caps", "-all", BINARY]);
    }
    let run = Run::from(project.prepared(command, &["check", "--json"]).output().unwrap());
    fs::set_permissions(project.path("private"), Permissions::from_mode(0o700)).unwrap();
    let report = run.report();
    assert_eq!((report.1, report.verdicts()), (Some(2), vec!["a.p valid".into()]));
    assert!(report.messages("errors")[0].starts_with("cannot read the folder private: "), "{report:?}");
}

#[test]
fn each_file_takes_its_own_nearest_settings_wherever_the_run_starts() {
    let source = |node: &str| {
        format!(
            "include \"k.lus\"\nnode {node}(x: int) returns (same, one: bool); let same = pre x = pre x; one = K = 1;\n\
             --%PROPERTY same;\n--%PROPERTY one;\ntel"
        )
    };
    let project = Project::new(&[
        ("lustrum.toml", "dialect = 'kind2'\ninclude = ['.one']"),
        ("outer.lus", &source("outer")),
        ("team/lustrum.toml", "dialect = 'jkind'\nlibraries = ['../.two']"),
        ("team/src/inner.lus", &source("inner")),
        (".one/k.lus", "const K: int = 1;"),
        (".two/k.lus", "const K: int = 2;"),
    ]);
    let inner = ["inner.one falsified@1", "inner.same valid"];
    assert_eq!(project.check(&[]).verdicts(), [inner, ["outer.one valid", "outer.same falsified@1"]].concat());
    for start in ["team", "team/src", "team/src/inner.lus"] {
        assert_eq!(project.check(&[start]).verdicts(), inner);
    }
    project.write("team/lustrum.toml", "dialect = ");
    let report = project.check(&[]);
    assert_eq!((report.1, report.verdicts().len(), report.list("errors").len()), (Some(2), 2, 1));
}

#[test]
fn the_examples_load_as_one_folder() {
    let report = Project::new(&[]).check(&[repository("examples").to_str().unwrap()]);
    assert_eq!((report.1, report.messages("errors")), (Some(1), vec![]));
}
