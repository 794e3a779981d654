//! The reuse ladder, across processes. Each warm run is compared with one that has no store.

use crate::project::{Project, Report};

fn warm(project: &Project) -> Report {
    let report = project.check(&[]);
    assert_eq!(report.verdicts(), project.check(&["--no-cache"]).verdicts());
    report
}

fn checked(project: Project) -> Project {
    assert!(project.check(&[]).solver_calls() > 0);
    project
}

#[test]
fn a_second_run_starts_no_worker() {
    for example in ["counters.lus", "tank.lus", "plant"] {
        let report = warm(&checked(Project::example(example)));
        assert_eq!((report.solver_calls(), report.hows()), (0, vec!["cached".into()]));
        assert_eq!(report.0["stats"]["workers"], 0);
    }
}

#[test]
fn names_order_comments_and_place_are_in_no_key() {
    let project = checked(Project::example("counters.lus"));
    let first = "  a = false -> not reset and not pre b;\n";
    let edits = [("intcounter", "modulo"), ("time", "phase"), ("ok", "agree"), (first, ""), ("  out = a and b;\n", "")];
    edits.iter().for_each(|(old, new)| project.replace("model.lus", old, new));
    project.replace("model.lus", "  b = false", &format!("  out = a and b; (* moved *)\n{first}\n  b = false"));
    project.write("elsewhere/other.lus", project.read("model.lus"));
    let report = project.check(&["elsewhere"]);
    assert_eq!((report.solver_calls(), report.verdicts()), (0, vec!["top.agree valid".into()]));
    assert_eq!(
        (&report.property("agree")["file"], &report.property("agree")["line"]),
        (&"elsewhere/other.lus".into(), &23.into())
    );
}

#[test]
fn each_change_of_meaning_misses() {
    let model = "include \"limit.lus\"\nnode n(x: subrange [0, 5] of int; y: int) returns ();\nlet assert y < 4; check \"p\" x + y < LIMIT; tel";
    let changes = [
        ("model.lus", "y < 4", "y < 5"),
        ("model.lus", "x + y", "x - y"),
        ("model.lus", "[0, 5]", "[0, 6]"),
        ("model.lus", "assert y < 4;", ""),
        ("limit.lus", "9", "8"),
    ];
    let project = checked(Project::new(&[("model.lus", model), ("limit.lus", "const LIMIT: int = 9;")]));
    for (file, old, new) in changes {
        let before = project.read(file);
        project.replace(file, old, new);
        let report = warm(&project);
        assert_eq!(
            (report.verdicts(), report.reverified()),
            (vec!["n.p falsified@1".into()], vec!["n".into()]),
            "{new}"
        );
        project.write(file, before);
        assert_eq!(warm(&project).solver_calls(), 0);
    }
}

#[test]
fn a_kept_contract_leaves_callers_alone_and_a_broken_one_does_not() {
    let project = checked(Project::example("plant"));
    project.replace("valve.lus", "-5, 5", "-4, 3");
    let explained = project.run(&["explain"]).out;
    assert!(
        explained.contains("valve: changed (valve.lus:4)")
            && explained.contains("plant: callee valve changed (valve.lus:4)"),
        "{explained}"
    );
    assert!(!explained.contains("alarm"));
    assert_eq!(warm(&project).reverified(), ["valve"]);
    assert!(project.run(&["explain"]).out.starts_with("nothing to redo"));

    project.replace("valve.lus", "opening = before +", "opening = 150 + before +");
    let report = warm(&project);
    assert_eq!(report.reverified(), ["plant", "valve"]);
    assert_eq!(report.property("the pipe can carry it")["verdict"], "falsified");
}

#[test]
pub fn an_equivalent_body_costs_one_node() {
    let project = checked(Project::example("plant"));
    project.replace("signals.lus", "if x > high then high else x", "if x <= high then x else high");
    assert_eq!(warm(&project).reverified(), ["clamp"]);
    assert_eq!(warm(&project).solver_calls(), 0);
    // Random values do not find this difference, and the solver must.
    project.replace("signals.lus", "if x <= high", "if x + low = 7777777 - high or x <= high");
    assert_eq!(warm(&project).1, Some(1));
}

fn uncontracted() -> Project {
    let part = |name: &str, top: u32| {
        format!(
            "node {name}(go, stop: bool; x: int) returns (y: int);\nlet y = 0 -> if stop then 0 else if go and x > {top}00 and pre y < {top} then pre y + 1 else pre y; tel\n"
        )
    };
    let top = "node top(go, stop: bool; x: int) returns ();\nlet check \"p\" a(go, stop, x) + b(stop, go, x) + c(go, go, x) <= 12; tel";
    checked(Project::of(&[part("a", 3), part("b", 4), part("c", 5), top.into()].concat()))
}

#[test]
pub fn an_inferred_summary_is_a_firewall() {
    let project = uncontracted();
    project.replace("model.lus", "x > 300", "x > 317");
    assert_eq!(warm(&project).reverified(), ["a"]);
    project.replace("model.lus", "pre y < 4", "pre y < 2");
    assert_eq!(warm(&project).reverified(), ["b"], "tighter bounds still meet what the caller used");
    project.replace("model.lus", "<= 12", "<= 10");
    assert_eq!(warm(&project).verdicts(), ["top.p valid"]);
    project.replace("model.lus", "x > 500", "x > 517");
    assert_eq!(warm(&project).reverified(), ["c"], "the caller now uses the tighter ones");
    project.replace("model.lus", "pre y < 3", "pre y < 12");
    assert_eq!(warm(&project).verdicts(), ["top.p falsified@12"]);
}

#[test]
fn in_a_flat_model_only_goals_in_the_edits_cone_are_redone() {
    let project = checked(Project::of(
        "node n(go: bool) returns (a, b: int);\nlet a = 0 -> pre a + 1; b = 0 -> pre b - 2;\ncheck \"a\" a >= 0; check \"b\" b <= 0; tel",
    ));
    project.replace("model.lus", "- 2", "- 3");
    let report = warm(&project);
    assert_eq!((&report.property("a")["how"], &report.property("b")["how"]), (&"cached".into(), &"rechecked".into()));
}

#[test]
pub fn an_old_invariant_is_repaired_and_an_old_counterexample_replayed() {
    let project = Project::of(
        "node n(go: bool) returns (); var x, y, z: int;
         let x = 0 -> if go then pre x + 1 else pre x; y = 0 -> if go then pre y + 1 else pre y; z = 5 -> pre z;
         check \"p\" x = 777 => y + z >= 777; tel",
    );
    // On a busy machine IC3 may come first, with a proof that needs no repair or owes nothing to it.
    let hows = || project.check(&["--engine", "induction"]).hows();
    assert_eq!(hows(), ["solved"]);
    project.replace("model.lus", "z = 5", "z = 6");
    assert_eq!(hows(), ["repaired"]);

    let project = checked(Project::example("tank.lus"));
    project.replace("model.lus", "before > 0", "before >= 1");
    assert_eq!(warm(&project).property("never overflows")["how"], "rechecked");
}

#[test]
pub fn interfaces_extracted_from_a_flat_proof_are_a_firewall() {
    let project = Project::of(
        "node alarm(e: bool) returns (y: bool); var n: int; f: bool;
         let n = (0 -> pre n) + (if e then 1 else 0); f = e or (false -> pre f); y = n > 5 or f; tel
         node top(e: bool) returns () let check \"p\" true -> (alarm(e) or not pre e); tel",
    );
    assert_eq!(project.check(&["--extract"]).reverified(), ["top"]);
    project.replace("model.lus", "n > 5", "n > 9");
    assert_eq!(warm(&project).reverified(), ["alarm"]);
    project.replace("model.lus", "f = e or", "f = e and");
    assert_eq!(warm(&project).verdicts(), ["top.p falsified@2"]);
}

#[test]
fn recheck_asks_the_solver_about_everything() {
    let report = checked(Project::example("tank.lus")).check(&["--recheck"]);
    assert_eq!(
        (report.hows(), report.reverified(), report.messages("warnings")),
        (vec!["rechecked".into()], vec!["tank".into()], vec![])
    );
}

#[test]
fn the_cache_commands() {
    let project = checked(Project::of(&crate::project::counters(150)));
    let stats = || project.run(&["cache", "stats", "--json"]).report().0;
    let full = stats();
    assert_eq!(full["kinds"]["nodes"][0], 150);
    assert_eq!(project.run(&["cache", "verify"]).code, Some(0));
    project.run(&["cache", "gc"]);
    assert_eq!((&stats()["kinds"], project.check(&[]).solver_calls()), (&full["kinds"], 0));
    project.run(&["cache", "gc", "--max-age", "0d"]);
    assert!(
        stats()["kinds"]["nodes"].is_null() && stats()["bytes_on_disk"].as_u64() < full["bytes_on_disk"].as_u64(),
        "{} {full}",
        stats()
    );

    project.check(&[]);
    project.run(&["cache", "gc", "--max-size", "1K"]);
    assert!(stats()["kinds"]["proofs"].is_null());
    project.write(".store/notes.txt", "mine");
    assert_eq!(project.run(&["cache", "clear"]).code, Some(0));
    assert_eq!((project.read(".store/notes.txt"), warm(&project).hows()), ("mine".into(), vec!["solved".into()]));
}

#[test]
fn an_equivalent_body_does_not_keep_an_assert_that_jkind_now_drops() {
    let project = Project::of(
        "node gate(x, fuel: int) returns (y: int); let y = x + fuel - fuel; tel
         node main() returns (ok: bool); var fuel, far: int;
         let fuel = 2 -> pre fuel - 1; assert fuel > 0; far = 0 -> pre far + 1; ok = gate(far, fuel) < 4;
         --%PROPERTY ok;
         tel",
    );
    assert_eq!(
        project.check(&["--dialect", "jkind"]).verdicts(),
        ["main.ok valid", "main.some run goes on falsified@3"]
    );
    project.replace("model.lus", "x + fuel - fuel", "x");
    assert_eq!(project.check(&["--dialect", "jkind"]).verdicts(), ["main.ok falsified@5"]);
}

#[test]
fn an_old_proof_needs_the_asserts_and_each_memory_that_it_used() {
    let model = "node n(i: int) returns (); var a, b: int;
                 let assert i >= 0; a = 0 -> pre i; b = 0 -> pre a; check \"p\" b >= 0; tel";
    for (old, new) in [("i >= 0;", "i >= -1;"), ("assert i >= 0;", ""), ("pre i", "pre (i - 1)"), ("a = 0", "a = -1")] {
        let project = checked(Project::of(model));
        project.replace("model.lus", old, new);
        assert_eq!(warm(&project).1, Some(1), "{new}");
    }
}

#[test]
fn a_trace_is_completed_for_the_asserts_outside_its_cone() {
    let project = Project::of(
        "node n(go: bool; i: int) returns (); var x: int;
         let assert i = (77 -> pre i + 13); x = 0 -> pre x + 1; check \"p\" x < 3; tel",
    );
    let report = warm(&project);
    assert_eq!(report.verdicts(), ["n.p falsified@4"]);
    assert_eq!(report.property("p")["trace"]["i"], serde_json::json!([77, 90, 103, 116]));

    project.replace("model.lus", "node n(go: bool; i: int)", "node other(i: int; go: bool)");
    let exported = warm(&project);
    assert_eq!((exported.verdicts(), exported.solver_calls()), (vec!["other.p falsified@4".into()], 0));
    assert_eq!(exported.property("p")["trace"]["i"], report.property("p")["trace"]["i"]);
}

/// The nodes that need the solver after the edit, which leaves each goal valid.
fn redone_after(model: &str, old: &str, new: &str) -> Vec<String> {
    let project = checked(Project::of(model));
    project.replace("model.lus", old, new);
    let report = warm(&project);
    assert_eq!(report.1, Some(0));
    report.reverified()
}

#[test]
pub fn an_assert_outside_a_goals_cone_is_not_in_its_key() {
    let model = "node n(i, j: int) returns (); var x: int;
                 let assert i > 0; assert j < 5; x = 0 -> pre x + i; check x >= 0; tel";
    assert_eq!(redone_after(model, "j < 5", "j < 6"), [""; 0]);
}

#[test]
pub fn the_name_of_an_unknown_function_costs_no_query() {
    let model = "function imported gain(x: int) returns (y: int);
                 node n(i: int) returns (); var x: int;
                 let x = 0 -> pre x + (if gain(i) > 0 then gain(i) else 0); check x >= 0; tel";
    assert_eq!(redone_after(model, "gain", "slope"), [""; 0]);
}

const STEP: &str = "node step(x: int) returns (y: int); con guarantee y mod 3 = 0; noc
                    let y = 0 -> if x > 0 then pre y + 6 else pre y - 9; tel";

#[test]
pub fn a_callers_proof_rests_on_the_contracts_of_its_callees() {
    let model = format!("{STEP} node n(x: int) returns (); let check step(x) + step(-x) <> 1000; tel");
    assert_eq!(redone_after(&model, "+ 6", "+ 12"), ["step"]);
}

#[test]
pub fn a_weak_contract_leaves_those_below_it_in_use() {
    let model = format!(
        "{STEP} node both(x: int) returns (y: int); con guarantee y <> 1; noc let y = step(x) + step(-x); tel
         node n(x: int) returns (); let check both(x) <> 1000; tel"
    );
    assert_eq!(redone_after(&model, "+ 6", "+ 12"), ["step"]);
}

#[test]
pub fn an_edit_that_breaks_only_unneeded_lemmas_leaves_the_proof_whole() {
    let project = Project::of(
        "node n(go: bool) returns (); var x, y, z: int;
         let
           z = 5 -> if pre z < 9 then pre z + 1 else 5;
           x = 0 -> if go and z > 6 then pre x + 1 else pre x; y = 0 -> if go and z > 6 then pre y + 2 else pre y;
           check \"p\" x = 777 => y = 1554;
         tel",
    );
    let hows = || project.check(&["--engine", "induction"]).hows();
    assert_eq!(hows(), ["solved"]);
    project.replace("model.lus", "else 5", "else -50");
    assert_eq!(hows(), ["rechecked"]);
}
