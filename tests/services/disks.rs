//! The store on a real file system that is full or read-only. Mounts need root, and last only as long as their script.

use crate::project::{BINARY, Project, Report, counters};
use crate::tool;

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

#[test]
fn a_read_only_store_costs_one_warning_and_stays_whole() {
    let (project, [old, new]) = old_and_new();
    project.check(&["old.lus"]);
    with_mounts(&project, "mount --bind -o ro .store .store; check old old.lus; check new new.lus");
    for (name, verdicts) in [("old", old), ("new", new)] {
        let report = report(&project, name);
        assert_eq!((report.verdicts(), report.list("warnings").len()), (verdicts, 1));
        assert!(report.messages("warnings")[0].contains("Read-only"));
    }
    assert_eq!(project.check(&["old.lus"]).solver_calls(), 0);
}
