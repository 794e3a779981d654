//! Goals that get no verdict in their time, and counterexamples that are not known to be shortest.

use crate::project::{Project, Report};
use crate::watch::Watcher;

/// `deep` fails after a billion steps, so no engine ever settles it or gives up.
const ENDLESS: &str = "node walk(go: bool) returns (x: int);
let x = 0 -> if go then pre x + 1 else pre x; tel
node top(go: bool; y: int) returns ();
let check \"deep\" walk(go) < 1000000000; check \"easy\" y + 1 > y; tel";

/// A random run breaks it, and ruling out all shorter ones takes minutes.
const LONG: &str = "node split(c, d, e: bool) returns (); var p, q, r: int;
let
  p = 0 -> pre p + (if c and d then 1 else 0);
  q = 0 -> pre q + (if c and not d and pre r <= pre p then 1 else 0);
  r = 0 -> pre r + (if not c and (e or pre p > pre q) then 1 else 0);
  check \"small\" p + q + r < 250;
tel";

fn workers(report: &Report) -> u64 {
    report.0["stats"]["workers"].as_u64().unwrap()
}

fn spent(report: &Report) -> f64 {
    report.property("deep")["spent"].as_f64().unwrap()
}

fn holds_for(report: &Report) -> u64 {
    report.property("deep")["holds_for"].as_u64().unwrap()
}

fn endless() -> (Project, Report) {
    let project = Project::of(ENDLESS);
    let report = project.check(&["--node-timeout", "1"]);
    assert_eq!(report.verdicts(), ["top.deep unknown", "top.easy valid"]);
    (project, report)
}

#[test]
fn a_goal_that_has_had_its_time_is_remembered() {
    let (project, first) = endless();
    assert!(holds_for(&first) > 0 && spent(&first) >= 1.0 && first.property("deep")["how"] == "solved");
    for limit in ["1", "0.5"] {
        let again = project.check(&["--node-timeout", limit]);
        assert_eq!((workers(&again), again.hows(), again.1), (0, vec!["cached".into()], Some(3)));
        assert_eq!((holds_for(&again), spent(&again)), (holds_for(&first), spent(&first)));
        assert_eq!(again.property("deep")["reason"], first.property("deep")["reason"]);
    }
    assert!(project.run(&["explain", "--node-timeout", "1"]).out.starts_with("nothing to redo"));
    let shown = project.run(&["check", "--node-timeout", "1"]).out;
    assert!(shown.contains("what may help: more time (--retry), a contract on `walk`, or a lemma"), "{shown}");
}

#[test]
fn it_gets_time_again_and_goes_on_from_where_it_was() {
    let (project, mut before) = endless();
    for words in [&["--node-timeout", "1", "--retry"][..], &["--node-timeout", "3"]] {
        let report = project.check(words);
        assert_eq!(report.property("deep")["how"], "solved", "{words:?}");
        assert!(spent(&report) > spent(&before) && holds_for(&report) >= holds_for(&before), "{words:?}");
        before = report;
    }
    let other_engines = project.check(&["--node-timeout", "1", "--engine", "bounded"]);
    assert!(workers(&other_engines) > 0 && holds_for(&other_engines) >= holds_for(&before));
}

#[test]
fn an_edit_gives_time_only_to_the_goals_that_it_reaches() {
    let (project, _) = endless();
    project.replace("model.lus", "y + 1", "y + 2");
    assert_eq!(project.check(&["--node-timeout", "1"]).property("deep")["how"], "cached");
    project.replace("model.lus", "pre x + 1", "pre x + 500000000");
    assert_eq!(project.check(&["--node-timeout", "30"]).verdicts(), ["top.deep falsified@3", "top.easy valid"]);
}

#[test]
fn a_run_that_is_cut_short_uses_up_only_what_it_spent() {
    let project = Project::of(ENDLESS);
    let first = project.check(&["--timeout", "0.7"]);
    assert!(spent(&first) < 30.0);
    let second = project.check(&["--timeout", "0.7"]);
    assert!(workers(&second) > 0 && second.property("deep")["how"] == "solved" && spent(&second) >= spent(&first));
}

/// Bounded model checking stands in for engines that are too weak.
#[test]
fn a_remembered_goal_hides_no_verdict_of_a_pack() {
    let model = "node n(go: bool) returns (); var x: int; let x = 0 -> pre x + 1; check \"p\" x >= 0; tel";
    let (project, weak) = (Project::of(model), ["--node-timeout", "0.5", "--engine", "bounded"]);
    assert_eq!(project.check(&weak).verdicts(), ["n.p unknown"]);
    project.run(&["pack", "export", "--cache", "other", "proofs.pack"]);
    project.run(&["pack", "import", "proofs.pack"]);
    assert_eq!(project.check(&weak).verdicts(), ["n.p valid"]);
}

#[test]
fn a_pack_stops_no_search() {
    let (project, _) = endless();
    project.run(&["pack", "export", "--node-timeout", "1", "proofs.pack"]);
    project.run(&["pack", "import", "--cache", "other", "proofs.pack"]);
    let report = project.check(&["--node-timeout", "1", "--cache", "other"]);
    assert_eq!([&report.property("deep")["how"], &report.property("easy")["how"]], ["solved", "rechecked"]);
}

/// No generated lemma speaks of a remainder.
#[test]
pub fn a_new_property_serves_a_remembered_goal_as_a_lemma() {
    let project = Project::of(
        "node n(go: bool) returns (); var x: int;
         let x = 0 -> if go then pre x + 6 else pre x - 9; check \"p\" x <> 1000000; tel",
    );
    let words = ["--node-timeout", "2", "--engine", "induction"];
    assert_eq!(project.check(&words).verdicts(), ["n.p unknown"]);
    project.replace("model.lus", "tel", "check \"lemma\" x mod 3 = 0; tel");
    assert_eq!(project.check(&words).verdicts(), ["n.lemma valid", "n.p valid"]);
}

#[test]
fn a_run_that_replays_is_a_verdict_before_it_is_known_to_be_shortest() {
    let (project, words) = (Project::of(LONG), ["--node-timeout", "4"]);
    let first = project.check(&words);
    let small = first.property("small");
    assert_eq!((&small["verdict"], &small["shortest"], first.1), (&"falsified".into(), &false.into(), Some(1)));
    assert!(project.run(&["check", "--node-timeout", "4"]).out.contains("perhaps sooner"));

    let again = project.check(&words);
    assert_eq!((workers(&again), again.verdicts(), again.hows()), (0, first.verdicts(), vec!["cached".into()]));

    project.replace("model.lus", "< 250", "< 249");
    assert_eq!(project.check(&words).hows(), ["rechecked"]);
    project.replace("model.lus", "< 249", "< 3");
    let short = project.check(&["--retry"]);
    assert_eq!(
        (short.verdicts(), &short.property("small")["shortest"]),
        (vec!["split.small falsified@4".into()], &true.into())
    );
}

#[test]
fn an_idle_watch_gives_open_goals_their_time_again() {
    let (project, first) = endless();
    let watcher = Watcher::start(&project, &["--node-timeout", "1"]);
    assert_eq!(watcher.next().unwrap().property("deep")["how"], "cached");
    crate::project::eventually("the goal gets more time", || {
        (spent(&project.check(&["--node-timeout", "1"])) > spent(&first)).then_some(())
    });
}

#[test]
fn a_counterexample_is_tried_on_each_goal_that_is_open() {
    let model = "node top(x, y, z, w: int) returns (); let assert w >= 0;
        check \"apart\" x <> 8866128975287528 or y <> -8778405442862239 or z <> -2736111468807040;
        check \"cubes\" x * x * x + y * y * y + z * z * z <> 33 or w > 5; tel";
    assert_eq!(Project::of(model).check(&[]).verdicts(), ["top.apart falsified@1", "top.cubes falsified@1"]);
}

#[test]
fn what_is_shown_of_an_open_goal_never_goes_backwards() {
    let project = Project::of(&ENDLESS.replace("returns (x: int);", "returns (x: int); con guarantee x >= 0; noc"));
    let first = project.check(&["--node-timeout", "1.5"]);
    assert!(holds_for(&first) > 0 && spent(&first) > 1.0, "{first:?}");
    for words in [
        &["--without", "ic3", "--node-timeout", "0.1"][..],
        &["--timeout", "0.001"],
        &["--engine", "spacer", "--node-timeout", "0.1"],
    ] {
        let later = project.check(words);
        assert!(holds_for(&later) >= holds_for(&first) && spent(&later) >= spent(&first), "{words:?}: {later:?}");
    }
}

#[test]
fn the_limit_holds_while_the_sources_are_read() {
    let node =
        |at: usize| format!("node n{at}(x: int) returns (a: int^60000); let a[i] = x * i; check a[x] > {at}; tel\n");
    let project = Project::of(&String::from_iter((0..400).map(node)));
    for words in
        [&["check"][..], &["audit"], &["why"], &["realize"], &["horn", "model.lus"], &["invariants", "model.lus"]]
    {
        let report = project.run(&[words, &["--json", "--timeout", "0.01"]].concat()).report();
        assert_eq!(report.1, Some(3), "{words:?}");
        assert_eq!(report.messages("warnings"), ["the run used its time before the sources were read"]);
    }
}
