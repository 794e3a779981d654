//! The report of asserts that end every run. `tests/models/consistency.lus` has the verdicts.

use serde_json::json;

use crate::project::{Project, text};

const FUSE: &str = "node top(x: int) returns (left: int);
let
  assert x > 0;
  left = 3 -> pre left - x;
  assert left >= 0;
  assert x < 1000000;
  check \"kept\" left >= 0;
tel";

#[test]
fn it_fails_with_the_step_and_the_asserts_in_conflict_and_is_stored() {
    let project = Project::of(FUSE);
    let report = project.check(&[]);
    let claim = report.property("some run goes on");
    let lines = Vec::from_iter(claim["conflict"].as_array().unwrap().iter().map(|own| own["line"].clone()));
    assert_eq!((report.1, text(&claim["kind"]), &claim["steps"]), (Some(1), "consistency".into(), &json!(5)));
    assert_eq!(lines, [3, 5]);
    let again = project.check(&[]);
    assert_eq!((again.solver_calls(), again.verdicts()), (0, report.verdicts()));
    assert_eq!(project.check(&["--recheck"]).verdicts(), report.verdicts());
    project.replace("model.lus", "x > 0", "x >= 0");
    assert_eq!(project.check(&[]).verdicts(), ["top.kept valid"]);
    assert_eq!(project.check(&[]).solver_calls(), 0);
}

#[test]
fn every_report_shows_it() {
    let project = Project::of(FUSE);
    let run = project.run(&["check", "--junit", "j.xml", "--sarif", "s.json", "--html", "h.html"]);
    for report in [run.out, project.read("j.xml"), project.read("s.json"), project.read("h.html")] {
        assert!(report.contains("some run goes on") && report.contains("model.lus:5"), "{report}");
    }
}

#[test]
fn runs_may_end_on_purpose_but_have_to_begin() {
    let project = Project::of(FUSE);
    assert_eq!(project.check(&["--bounded-runs"]).1, Some(0));
    project.write("lustrum.toml", "bounded-runs = true");
    assert_eq!(project.check(&[]).1, Some(0));
    project.replace("model.lus", "3 ->", "-3 ->");
    assert_eq!(project.check(&[]).1, Some(1));
}
