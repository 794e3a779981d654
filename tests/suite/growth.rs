//! What a run costs goes by its goals and their cones. These count, and never time.

use crate::project::{Project, Report, Run, verdict};

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

/// Tanks that fill up to their own brims, with an inflow each. Every tenth goal is false.
fn tanks(count: usize, inflow: &str, shut: &str) -> String {
    let inputs = each(count, |at| format!("; in{at}: {inflow}"));
    let levels = each(count, |at| format!(" t{at}: int;"));
    let tank = |at: usize| {
        let (brim, claimed) = (at + 5, if at.is_multiple_of(10) { 1 } else { at + 5 });
        let level = format!("0 -> if {shut} or in{at} < 1 or pre t{at} >= {brim} then pre t{at} else pre t{at} + 1");
        format!("t{at} = {level}; check \"t{at}\" t{at} <= {claimed};\n")
    };
    let valve = "valve = false -> (stop xor pre valve);";
    format!("node farm(stop: bool{inputs}) returns (); var valve: bool;{levels} let {valve}\n{}tel", each(count, tank))
}

/// With the terms of all its views, and those of its largest job.
fn logged(project: &Project, words: &[&str]) -> (Report, usize, usize) {
    let mut command = project.command(&[&["check", "--json"], words].concat());
    let run = Run::from(command.env("LUSTRUM_LOG", "2").output().unwrap());
    let terms = |marker: &str| {
        let counts = run.err.lines().filter(|line| line.contains(marker)).filter_map(|line| line.split_once(" terms"));
        Vec::from_iter(counts.filter_map(|(before, _)| before.rsplit(' ').next()?.parse::<usize>().ok()))
    };
    (run.report(), terms("a view of").iter().sum(), terms("goals left").into_iter().max().unwrap_or(0))
}

fn count(report: &Report, wanted: &str) -> usize {
    report.list("properties").iter().filter(|own| verdict(own) == wanted).count()
}

#[test]
pub fn jobs_and_reports_grow_with_the_goals_and_no_faster() {
    for (inflow, shut) in [("int", "stop"), ("int", "valve"), ("subrange [1, 9] of int", "stop")] {
        let [(small_job, small_report), (large_job, large_report)] = [300, 900].map(|size| {
            let (report, _, largest_job) = logged(&Project::of(&tanks(size, inflow, shut)), &[]);
            assert_eq!((count(&report, "valid"), count(&report, "falsified@3")), (size / 10 * 9, size / 10));
            (largest_job, report.0.to_string().len())
        });
        assert!(small_job > 0 && large_job < small_job * 3 / 2, "{small_job} and {large_job} terms with {shut}");
        assert!(large_report < small_report * 7 / 2, "{small_report} and {large_report} bytes");
    }
}

#[test]
fn an_edit_to_one_of_many_goals_costs_that_goal() {
    let project = Project::of(&tanks(600, "int", "stop"));
    project.check(&[]);
    project.replace("model.lus", "t77 <= 82", "t77 <= 83");
    let report = project.check(&[]);
    let redone = report.list("properties").iter().filter(|own| own["how"] != "cached");
    assert_eq!(Vec::from_iter(redone.map(|own| &own["name"])), ["t77"]);
    assert!(report.solver_calls() < 20, "{}", report.solver_calls());
}

#[test]
fn goals_that_hold_only_together_are_proven_however_far_apart_they_stand() {
    let follows = |own: &str, other: &str| {
        format!("{own} = 0 -> if valve then pre {other} + 6 else pre {own} * 5; check {own} mod 3 = 0;")
    };
    let model = tanks(300, "int", "valve").replace("var valve", "var a, b: int; valve");
    let model = model
        .replace("let ", &format!("let {}", follows("a", "b")))
        .replace("\ntel", &format!("{} tel", follows("b", "a")));
    assert_eq!(count(&Project::of(&model).check(&[]), "valid"), 272);
}

fn streams(report: &Report, name: &str) -> Vec<String> {
    let mut names = Vec::from_iter(report.property(name)["trace"].as_object().unwrap().keys().cloned());
    names.sort();
    names
}

#[test]
fn a_trace_has_its_cone_and_the_rest_on_request() {
    let project = Project::of(&tanks(300, "subrange [2, 9] of int", "stop"));
    assert_eq!(streams(&project.check(&[]), "t20"), ["in20", "stop", "t20"]);
    assert!(project.run(&["check"]).out.contains("599 more streams; --full shows all"));
    let full = project.check(&["--full"]);
    assert_eq!(streams(&full, "t20").len(), 602);
    assert_eq!(full.property("t20")["trace"]["in21"], serde_json::json!([2, 2, 2]));
    project.check(&["--traces", "out"]);
    let replay = project.run(&["simulate", "model.lus", "--inputs", "out/farm.t20.csv"]);
    assert!(replay.code == Some(1) && replay.out.contains("t20 fails at step 2"), "{}", replay.err);
}

#[test]
fn the_second_reading_confirms_a_trace_that_leaves_out_inputs_at_rest() {
    let inputs = each(300, |at| format!("; x{at}: subrange [2, 9] of int"));
    let project =
        Project::of(&format!("node top(go: bool{inputs}) returns (); let check \"p\" true -> x7 < 9 or go; tel"));
    let report = project.run(&["audit", "--json"]).report();
    assert_eq!(
        (verdict(report.property("p")), &report.property("p")["audit"]),
        ("falsified@2".into(), &"confirmed".into())
    );
}

#[test]
fn a_trace_has_only_the_elements_of_an_array_that_its_goal_reads() {
    let model = "node top(go: bool) returns (a: int^90); let a[i] = 0 -> pre a[i] + (if go then i else 0); check \"p\" a[7] < 7; tel";
    assert_eq!(streams(&Project::of(model).check(&[]), "p"), ["a[7]", "go"]);
}

#[test]
fn an_assert_far_from_a_goal_still_ends_its_runs() {
    let model =
        tanks(80, "subrange [1, 9] of int", "stop").replace("let ", "let assert true -> pre (false -> true) = false;");
    let report = Project::of(&model).check(&["--bounded-runs"]);
    assert_eq!(count(&report, "valid"), 80, "{:?}", report.verdicts());
}

#[test]
fn each_node_of_a_deep_chain_of_contracts_looks_only_at_its_callee() {
    let [short, long] = [100, 300].map(|length| {
        let stage = |at: usize| {
            let inner = if at == 0 { "x * 0".into() } else { format!("stage{}(x)", at - 1) };
            format!("node stage{at}(x: int) returns (y: int); con guarantee y >= {at}; noc let y = {inner} + 1; tel\n")
        };
        let (report, viewed, _) = logged(&Project::of(&each(length, stage)), &[]);
        assert_eq!(count(&report, "valid"), length);
        viewed
    });
    assert!(short > 0 && long < short * 4, "{short} and {long} terms");
}

fn table(length: usize, entry: impl Fn(usize) -> usize) -> String {
    format!("const T: int^{length} = [{}];\n", Vec::from_iter((0..length).map(|at| entry(at).to_string())).join(", "))
}

#[test]
pub fn a_large_table_takes_as_few_queries_as_a_small_one() {
    for length in [500, 12_000] {
        let reader =
            format!("node top(k: subrange [0, {}] of int) returns (); let check \"p\" T[k] < 977; tel", length - 1);
        let report = Project::of(&(table(length, |at| at * at % 977) + &reader)).check(&[]);
        assert_eq!(report.verdicts(), ["top.p valid"]);
        assert!(report.solver_calls() < 20, "{} for {length}", report.solver_calls());
    }
}

#[test]
fn one_entry_of_a_large_table_that_breaks_a_goal_is_found() {
    let reader = "node top(k: subrange [0, 1998] of int) returns (); let check \"p\" T[k] < T[k + 1]; tel";
    assert_eq!(Project::of(&(table(2000, |at| 3 * at) + reader)).check(&[]).verdicts(), ["top.p valid"]);
    for wrong in [1, 1234, 1999] {
        let report = Project::of(&(table(2000, |at| 3 * at - if at == wrong { 3 } else { 0 }) + reader)).check(&[]);
        assert_eq!(report.property("p")["trace"]["k"], serde_json::json!([wrong - 1]));
    }
}

#[test]
fn a_read_past_the_end_of_a_large_table_is_still_unknown() {
    let reader = "node top(k: subrange [0, 300] of int) returns (); let check \"p\" T[k] < 977; tel";
    let report = Project::of(&(table(300, |at| at * at % 977) + reader)).check(&[]);
    assert_eq!(report.property("p")["trace"]["k"], serde_json::json!([300]));
}

fn register_file(cells: usize, most_written: usize) -> String {
    format!(
        "node top(x: int; put, get: subrange [0, {}] of int) returns (); var cells: int^{cells};
        let
          cells[i] = 0 -> if i = put and 0 <= x and x <= (if put = 77 then {most_written} else 50) then x else pre cells[i];
          check \"p\" cells[get] <= 50;
        tel",
        cells - 1
    )
}

#[test]
pub fn what_holds_of_one_cell_of_a_memory_is_found_for_all() {
    assert_eq!(Project::of(&register_file(700, 50)).check(&[]).verdicts(), ["top.p valid"]);
    assert_eq!(Project::of(&register_file(700, 51)).check(&[]).verdicts(), ["top.p falsified@2"]);
}

#[test]
pub fn the_states_that_a_large_machine_never_gets_to_are_ruled_out_at_once() {
    let names = each(900, |at| format!(", S{at}"));
    let step =
        |at: usize| format!("if was = S{at} then (if jump then S{} else S{}) else\n", at * 7 % 900, (at + 6) % 900);
    let model = |avoided: usize| {
        format!(
            "type State = enum {{ Lost{names} }};
            node top(jump: bool) returns (now: State); var was: State;
            let was = S0 -> pre now; now = {} Lost; check \"p\" now <> S{avoided}; tel",
            each(900, step)
        )
    };
    assert_eq!(Project::of(&model(601)).check(&[]).verdicts(), ["top.p valid"]);
    assert_eq!(Project::of(&model(42)).check(&[]).verdicts(), ["top.p falsified@2"]);
}

#[test]
pub fn many_voters_under_asserts_that_have_no_bearing_are_certified() {
    const COUNT: usize = 110;
    let voter = |at: usize| {
        let ([a, b, c], next, far) =
            (["a", "b", "c"].map(|name| format!("{name}{at}")), (at + 1) % COUNT, (7 * at + 3) % COUNT);
        format!(
            "m{at} = if {a} > {b} then (if {b} > {c} then {b} else if {a} > {c} then {c} else {a})
              else if {a} > {c} then {a} else if {b} > {c} then {c} else {b};
            w{at} = if s{at} then 1.37 * m{next} + 0.71 * m{far} else 0.53 * m{at} - 1.91 * m{far};
            assert w{at} + 0.3 * a{next} <= 0.77 * m{at} + 1.0 or w{at} >= 2.3 * b{far} + 5.0;
            assert {a} - {b} <= 1.0 and {b} - {a} <= 1.0;\n"
        )
    };
    let inputs = each(COUNT, |at| format!("; a{at}, b{at}, c{at}: real; s{at}: bool"));
    let (locals, goal) =
        (each(COUNT, |at| format!(" m{at}, w{at}: real;")), each(COUNT, |at| format!(" and m{at} - a{at} <= 1.0")));
    let model = format!(
        "node top(on: bool{inputs}) returns (); var{locals} let {} check \"p\" true{goal}; tel",
        each(COUNT, voter)
    );
    assert_eq!(Project::of(&model).check(&["--node-timeout", "10"]).verdicts(), ["top.p valid"]);
}
