//! The store on a real file system that is full or read-only. Mounts need root, and last only as long as their script.

use crate::project::{BINARY, Project, Report, counters};
use crate::{as_nobody, tool};

/// Runs `script` with mounts of its own. In it, `check NAME FILE` leaves the report in `NAME.json`.
fn with_mounts(project: &Project, script: &str) {
    let script = format!("check() {{ \"$0\" check --json $2 >$1.json || true; }}\n{script}");
    let run = tool(project, "unshare", &["--mount", "bash", "-ec", &script, BINARY]);
    assert_eq!((run.code, run.err.as_str()), (Some(0), ""));
}

fn report(project: &Project, name: &str) -> Report {
    Report(serde_json::from_str(&project.read(&format!("{name}.json"))).unwrap(), None)
}

fn old_and_new() -> (Project, [Vec<String>; 2]) {
    let bad = "node bad(x: int) returns () let check \"p\" true -> x > 0; tel";
    let new = counters(60).replace("y + 1", "y + (if pre y < 0 then 0 else 1)").replace("node n", "node m") + bad;
    let project = Project::new(&[("old.lus", &counters(8)), ("new.lus", &new)]);
    let verdicts = ["old.lus", "new.lus"].map(|file| project.check(&["--no-cache", file]).verdicts());
    (project, verdicts)
}

#[test]
fn a_disk_that_fills_at_any_point_costs_one_warning_and_no_proof() {
    let (project, [old, new]) = old_and_new();
    let mut warned = 0;
    for kibibytes_left in [0, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256] {
        with_mounts(
            &project,
            &format!(
                "mkdir -p .store; mount -t tmpfs -o size=8m none .store
                 check before old.lus
                 cat /dev/zero >.store/ballast 2>/dev/null || truncate -s -{kibibytes_left}K .store/ballast
                 check full new.lus
                 \"$0\" cache gc >/dev/null 2>&1 || true
                 rm .store/ballast
                 check old old.lus; check new new.lus; \"$0\" cache verify"
            ),
        );
        let [full, old_again, new_again] = ["full", "old", "new"].map(|name| report(&project, name));
        let context = format!("{kibibytes_left} KiB left: {:?}", full.messages("warnings"));
        assert!(full.verdicts() == new && full.list("warnings").len() <= 1, "{context}");
        warned += full.messages("warnings").iter().filter(|warning| warning.contains("No space left")).count();
        assert_eq!(
            (old_again.verdicts(), old_again.solver_calls(), old_again.messages("warnings")),
            (old.clone(), 0, vec![]),
            "{context}"
        );
        assert_eq!((new_again.verdicts(), new_again.messages("warnings")), (new.clone(), vec![]), "{context}");
    }
    assert!(warned > 1, "the disk must have filled");
}

/// `old` is served with no solver and no warning, and `new` costs one warning.
fn expect_reading(project: &Project, [old, new]: [Vec<String>; 2]) {
    let [served, solved] = ["old", "new"].map(|name| report(project, name));
    assert_eq!((served.verdicts(), served.solver_calls(), served.messages("warnings")), (old, 0, vec![]));
    assert_eq!((solved.verdicts(), solved.list("warnings").len()), (new, 1));
    assert!(solved.messages("warnings")[0].contains("is read-only"));
    assert_eq!(project.check(&["old.lus"]).solver_calls(), 0);
}

#[test]
fn a_store_on_a_read_only_mount_is_read() {
    let (project, verdicts) = old_and_new();
    project.check(&["old.lus"]);
    with_mounts(
        &project,
        "mount --bind -o ro .store .store; check old old.lus; check new new.lus; \"$0\" cache verify",
    );
    expect_reading(&project, verdicts);
}

#[test]
fn another_user_runs_what_root_has_built_and_reads_roots_store() {
    let (project, verdicts) = old_and_new();
    project.check(&["old.lus"]);
    std::fs::copy(BINARY, project.path("lustrum")).unwrap();
    tool(&project, "chmod", &["-R", "a+rX", "."]);
    for name in ["old", "new"] {
        let run = as_nobody(&project, "./lustrum", &["check", "--json", &format!("{name}.lus")]);
        assert_eq!(run.err, "");
        project.write(&format!("{name}.json"), run.out);
    }
    expect_reading(&project, verdicts);
}
