//! Layers of unlike nodes with no contracts.

use crate::project::{Project, Report, Run};

fn check(project: &Project) -> Report {
    project.check(&["--engine", "surveys"])
}

fn proven(model: &str) -> Project {
    let project = Project::of(model);
    assert_eq!(check(&project).verdicts(), ["top.p valid"]);
    project
}

/// The nodes that need the solver after the edit.
fn redone(project: &Project, old: &str, new: &str) -> Vec<String> {
    project.replace("model.lus", old, new);
    let report = check(project);
    assert_eq!(report.verdicts(), ["top.p valid"]);
    report.reverified()
}

/// Whether the first inquiry needs none of its costly questions.
fn is_proven_with_little_effort(model: &str) -> bool {
    let project = Project::of(model);
    let mut command = project.command(&["check", "--engine", "surveys"]);
    let run = Run::from(command.env("LUSTRUM_LOG", "1").output().unwrap());
    assert_eq!(run.code, Some(0), "{run:?}");
    run.err.lines().find(|line| line.contains("inquiry up to")).unwrap().ends_with("Tightness: true")
}

const SENSOR: &str = "node sensor(raw: int) returns (reading: int; sound: bool); var used, free: int;
    let
      used = 0 -> pre used + (if raw > 700 and pre free > 0 then 1 else if raw < 0 and pre used > 0 then -1 else 0);
      free = 9 -> pre free + pre used - used;
      sound = raw <> 13; reading = if sound then used else 1000 * used - raw;
    tel\n";

/// The servo has a bound only while its target has had one, and the law gives it one only for a sound reading.
fn channel(call: &str) -> String {
    format!(
        "{SENSOR}node law(error: int; engaged: bool) returns (order: int); var boost: bool;
        let boost = false -> error > 4 or pre boost and error > 0; order = if not engaged then 0 else if boost then 3 * error else error; tel
        node servo(target: int) returns (angle: int); var was: int;
        let was = 0 -> pre angle; angle = if target > was then was + 1 else if target < was then was - 1 else was; tel
        node axis(raw: int; tick: bool) returns (angle: int); var value, order: int; ok: bool;
        let value, ok = sensor(raw); order = law(value, ok); angle = {call}; tel
        node top(a, b: int; tick: bool) returns (); let check \"p\" axis(a, tick) + axis(b, true) <= 54; tel"
    )
}

#[test]
pub fn a_callee_is_asked_under_what_is_known_of_its_arguments() {
    let project = proven(&channel("servo(order)"));
    assert_eq!(redone(&project, "if target > was then was + 1", "if target > was + 1 then was + 2"), ["servo"]);
    assert_eq!(redone(&project, "error > 4", "error > 5"), ["law"]);
    project.replace("model.lus", "then was + 2", "then was + 40");
    assert_eq!(check(&project).verdicts(), ["top.p falsified@3"]);
}

#[test]
fn a_premise_goes_by_the_clock_of_its_call() {
    for call in ["condact(tick, servo(order), 0)", "(restart servo every tick)(order)"] {
        let project = proven(&channel(call));
        assert_eq!(redone(&project, "if target > was then was + 1", "if target > was + 1 then was + 2"), ["servo"]);
    }
}

#[test]
fn a_fact_is_not_used_once_its_premise_has_failed() {
    let project = proven(&channel("servo(order)"));
    project.replace("model.lus", "servo(order)", "servo(if false -> pre tick then order else 1000)");
    assert_eq!(check(&project).verdicts(), ["top.p falsified@28"]);
}

#[test]
fn the_second_reading_confirms_facts_with_premises() {
    for call in ["servo(order)", "condact(tick, servo(order), 0)"] {
        let report = Project::of(&channel(call)).run(&["audit", "--json", "--engine", "surveys"]).report();
        assert_eq!(report.property("p")["audit"], "confirmed", "{call}");
    }
}

#[test]
fn another_caller_starts_from_the_answers_that_are_stored() {
    let project = proven(&channel("servo(order)"));
    let other = "node other(c: int) returns (); let check \"q\" 2 * axis(c, false) < 60; tel\nnode top";
    project.replace("model.lus", "node top", other);
    let report = check(&project);
    assert_eq!((report.verdicts().len(), report.reverified()), (2, vec!["other".into()]));
}

#[test]
pub fn a_bodys_own_invariants_answer_a_question() {
    let top = "node top(a: int) returns (); var v: int; ok: bool; let v, ok = sensor(a); check \"p\" ok => v <= 9; tel";
    assert!(is_proven_with_little_effort(&format!("{SENSOR}{top}")));
}

#[test]
pub fn the_memories_of_a_filter_share_a_bound() {
    assert!(is_proven_with_little_effort(
        "node lag(u: real) returns (y: real); var old, older, oldest: real;
        let old = 0.0 -> pre y; older = 0.0 -> pre old; oldest = 0.0 -> pre older; y = 0.5 * old + 0.25 * oldest + 0.25 * u; tel
        node top(high: bool) returns (); let check \"p\" lag(if high then 1.25 else -0.5) <= 1.25; tel"
    ));
}

#[test]
pub fn a_law_of_conservation_crosses_the_ports() {
    let project = proven(
        "node shelf(put: bool; pull: int) returns (stock: int; taken: bool); var came, went: int;
        let
          came = (0 -> pre came) + (if put then 1 else 0); went = (0 -> pre went) + (if taken then 1 else 0);
          taken = false -> pull > 7 and pre came > pre went; stock = came - went;
        tel
        node top(want: bool; a, b: int) returns (); var near, far, out: int; enters, moves, leaves: bool;
        let
          enters = want and (0 -> pre out) < 60;
          out = (0 -> pre out) + (if enters then 1 else 0) - (if false -> pre leaves then 1 else 0);
          near, moves = shelf(enters, a); far, leaves = shelf(moves, b);
          check \"p\" 3 * near + far <= 180;
        tel",
    );
    assert_eq!(redone(&project, "pull > 7", "pull > 8"), ["shelf"]);
}

#[test]
fn a_node_with_many_ports_is_asked_about_those_that_are_read() {
    let project = proven(&format!(
        "{SENSOR}node rack(raw: int^40) returns (value: int^40; ok: bool^40; last: int); var v: int; sound: bool;
        let value[i] = raw[i] + (0 -> pre raw[i]); ok[i] = raw[i] > i; v, sound = sensor(raw[39]); last = if sound then v else 0; tel
        node top(raw: int^40) returns (); var value: int^40; ok: bool^40; last: int;
        let value, ok, last = rack(raw); check \"p\" last < 10; tel"
    ));
    assert_eq!(redone(&project, "raw > 700", "raw > 800"), ["sensor"]);
}

#[test]
fn a_rate_is_kept_through_a_line_of_delays() {
    assert!(is_proven_with_little_effort(
        "node delay(x: int) returns (y: int); let y = x -> pre x; tel
        node motor(raw: int) returns (place: int); var speed: int;
        let speed = 2 -> if raw = 77 then -pre speed else pre speed; place = 0 -> pre place + speed; tel
        node top(raw: int) returns (); var y: int; let y = delay(delay(delay(delay(motor(raw))))); check \"p\" true -> y - pre y <= 2; tel"
    ));
}

#[test]
fn an_argument_with_one_bound_is_asked_for_its_rate_both_ways() {
    assert!(is_proven_with_little_effort(
        "node meter(x: int) returns (rate: int); let rate = 0 -> if x = 77 then pre rate else 3 * (x - pre x); tel
        node top(go: bool) returns (); var n: int; let n = 0 -> pre n + (if go then 2 else 1); check \"p\" meter(n) >= 0; tel"
    ));
}

/// It takes an equation with the flag as a number, and with one callee there is no inquiry.
#[test]
pub fn a_bodys_own_invariants_serve_the_inlined_proof() {
    let project = Project::of(
        "node shelf(take, back: bool; more: int) returns (came, went: int); var lent: bool;
        let
          lent = false -> if pre lent then not back else take;
          came = 0 -> pre came + more + (if pre lent and back then 7 else 0);
          went = 0 -> pre went + more + (if not pre lent and take then 7 else 0);
        tel
        node top(a, b, tick: bool; n: int) returns (); var came, went: int;
        let came, went = condact(tick, shelf(a, b, n), 0, 0); check \"p\" went <> came + 3; tel",
    );
    assert_eq!(project.check(&["--without", "ic3", "--without", "spacer"]).verdicts(), ["top.p valid"]);
}
