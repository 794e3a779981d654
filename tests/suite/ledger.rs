//! Each claim has a verdict, an error, or a line under `unchecked`.

use lustrum::project::Workspace;

use crate::project::{Project, Report, counters, text};

fn unchecked(report: &Report) -> Vec<String> {
    let line = |claim: &serde_json::Value| {
        format!("{}:{} {}: {}", text(&claim["file"]), claim["line"], text(&claim["name"]), text(&claim["reason"]))
    };
    report.list("unchecked").iter().map(line).collect()
}

const MODEL: &str = "node imported sensor() returns (y: int); con guarantee \"positive\" y > 0; noc
contract spare(x: int) returns (y: int); let guarantee \"same\" y = x; tel
node old() returns (); let check reachable \"ever\" false; tel
node sized(const n: int) returns (); var xs: int^n; let xs[i] = i; check \"first\" xs[0] = 0; tel
node part(x: int) returns (y: int); con guarantee \"copies\" y = x; noc let y = x; tel
node top() returns (); let check \"p\" part(sensor()) > 0; --%MAIN;
tel";

#[test]
fn what_is_not_checked_is_listed_with_its_reason_and_counted() {
    let project = Project::of(MODEL);
    let report = project.check(&[]);
    assert_eq!(report.verdicts(), ["part.copies valid", "top.p valid"]);
    assert_eq!(
        unchecked(&report),
        [
            "model.lus:1 positive: `sensor` is imported, so it is taken on trust",
            "model.lus:2 same: no node imports the contract `spare`",
            "model.lus:3 ever: no main node calls `old`",
            "model.lus:4 first: no main node calls `sized`",
        ]
    );
    let out = project.run(&["check"]).out;
    assert!(out.lines().last().unwrap().starts_with("2 valid, 4 unchecked"), "{out}");
    let narrowed = unchecked(&project.check(&["--node", "top"]));
    assert!(narrowed.contains(&"model.lus:5 copies: `--node` leaves it out".into()), "{narrowed:?}");
}

#[test]
fn the_claims_that_an_error_stops_are_listed() {
    let report = Project::of(
        "node part() returns (y: int); let y = true; tel\nnode top() returns (); let check \"p\" part() > 0; tel",
    )
    .check(&[]);
    assert_eq!((report.1, unchecked(&report)), (Some(2), vec!["model.lus:2 p: an error stops `top`".into()]));
}

#[test]
fn a_shard_lists_the_claims_of_the_others() {
    let report = Project::of(&counters(8)).check(&["--shard", "1/2"]);
    assert_eq!(report.verdicts().len() + unchecked(&report).len(), 8);
    assert!(unchecked(&report)[0].ends_with("it is in another shard"));
}

#[test]
fn a_library_root_that_only_dead_code_calls_is_checked() {
    let project = Project::new(&[
        ("lib.lus", "node cap(x: int) returns (y: int); let y = x; check \"low\" y < 5; tel"),
        ("a.lus", "include \"lib.lus\"\nnode a() returns (); let check \"p\" true; tel"),
        (
            "b.lus",
            "include \"lib.lus\"\nnode dead() returns (y: int); let y = cap(1); tel\n\
             node b() returns (); let check \"p\" true; --%MAIN;\ntel",
        ),
    ]);
    assert_eq!(project.check(&[]).verdicts(), ["a.p valid", "b.p valid", "cap.low falsified@1"]);
    project.replace("b.lus", "\"p\" true", "\"p\" dead() = 1");
    assert!(project.check(&[]).verdicts().iter().all(|line| line.ends_with(" valid")));
}

#[test]
fn a_claim_that_loses_its_verdict_is_a_failure_of_lustrum() {
    let (project, mut workspace) = (Project::of(MODEL), Workspace::new(None, &[]));
    workspace.select(&[project.path("")]);
    let plan = lustrum::catalog::Plan::of_node(&workspace, None);
    let sites = plan.units.iter().flat_map(|unit| unit.node.sites(unit.is_root));
    let places = Vec::from_iter(sites.map(|site| site.claim.span));
    assert_eq!(places.len(), 2);
    assert!(!plan.account(&places.iter().copied().collect()).has_lost_a_claim());
    for lost in &places {
        assert!(plan.account(&places.iter().copied().filter(|place| place != lost).collect()).has_lost_a_claim());
    }
}
