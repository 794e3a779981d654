//! `lustrum invariants`.

use serde_json::json;

use crate::project::Project;

fn kept(source: &str) -> Vec<(String, serde_json::Value)> {
    let report = Project::of(source).run(&["invariants", "--minimize", "--format", "json", "model.lus"]).report();
    assert!(report.list("nodes").iter().all(|node| node["minimal"] == true), "{report:?}");
    report.list("nodes").iter().map(|node| (crate::project::text(&node["node"]), node["kept_rank"].clone())).collect()
}

#[test]
fn both_routes_define_every_predicate() {
    let project = Project::example("counters.lus");
    let declared = project.run(&["horn", "--format", "chc", "model.lus"]).out.matches("(declare-fun").count();
    for route in ["modular", "monolithic"] {
        let run = project.run(&["invariants", "--via", route, "--format", "smt2", "model.lus"]);
        assert_eq!((declared, run.out.matches("(define-fun").count()), (7, 7), "{run:?}");
    }
    assert_eq!(Project::example("tank.lus").run(&["invariants", "model.lus"]).code, Some(1));
}

#[test]
fn the_least_rank_is_found_and_not_just_an_irreducible_one() {
    // Either the integer alone, or the two flags together, carry the proof.
    let source = "node seen(e: bool) returns (y: bool); var count: int; a, b: bool;
        let count = (0 -> pre count) + (if e then 1 else 0); a = e or (false -> pre a); b = not e and (true -> pre b); y = count > 0 or a and not b; tel
        node top(e: bool) returns (y: bool) let y = seen(e); check true -> y or (not e => true) and not pre e; tel";
    assert_eq!(kept(source), [("seen".into(), json!([0, 2])), ("top".into(), json!([0, 3]))]);
}

#[test]
fn enums_and_machine_integers_count_as_bits_and_unneeded_state_as_nothing() {
    let source = "type phase = enum { A, B, C };
        node cycle() returns (p: phase; w: uint8; junk: int)
        let p = A -> if pre p = A then B else if pre p = B then A else C; w = (uint8 1) -> pre w; junk = 0 -> pre junk + 1; tel
        node top() returns (p: phase; w: uint8; junk: int) let p, w, junk = cycle(); check p <> C and w > (uint8 0); tel";
    assert_eq!(kept(source)[0], ("cycle".into(), json!([0, 10])));
}

#[test]
fn printed_contracts_can_be_pasted_and_are_proven() {
    let project = Project::example("counters.lus");
    for block in
        project.run(&["invariants", "--minimize", "--format", "contract", "model.lus"]).out.split("-- For ").skip(1)
    {
        assert!(block.lines().all(|line| !line.contains("guarantee") || line.contains("out")), "{block}");
        let header = format!("node {}(reset: bool) returns (out: bool);\n", block.split(',').next().unwrap());
        project.replace("model.lus", &header, &format!("{header}-- {block}"));
    }
    let report = project.check(&[]);
    assert_eq!((report.1, report.reverified().len()), (Some(0), 3), "{report:?}");
}

#[test]
fn a_users_invariant_is_used_or_refused_with_the_step_that_breaks_it() {
    let project = Project::example("counters.lus");
    let from = |body: &str| {
        project.write(
            "mono.smt2",
            format!(
                "; (exit)\n(define-fun MONO ((reset Bool) (ok Bool) (b Bool) (a Bool) (t Int)) Bool {body})\n(exit)"
            ),
        );
        project.run(&["invariants", "--from", "mono.smt2", "model.lus"])
    };
    let table = "(= t (ite a (ite b 2 1) (ite b 3 0)))";
    let accepted = from(&format!("(and ok {table})"));
    assert!(accepted.code == Some(0) && accepted.out.contains("node greycounter"), "{accepted:?}");
    for (body, why) in
        [("ok", "before"), ("(and ok (> t 0))", "first step"), (table, "breaks a property"), ("(+ 1", "cannot read")]
    {
        let refused = from(body);
        assert!(refused.code == Some(2) && refused.err.contains(why), "{refused:?}");
    }
}

#[test]
fn by_jkinds_rules_the_clauses_have_the_earlier_outputs_of_a_call() {
    let project = Project::of(
        "node count(up: bool) returns (n: int); let n = 0 -> if up then pre n + 1 else pre n; tel
        node top(up: bool) returns (ok: bool); var n: int; let n = count(up); ok = pre n <= n or n = 0; --%PROPERTY ok;
        tel",
    );
    assert!(project.run(&["horn", "--dialect", "jkind", "model.lus"]).out.contains("earlier.n"));
    assert_eq!(project.check(&["--dialect", "jkind", "--engine", "modular"]).verdicts(), ["top.ok valid"]);
    assert_eq!(project.run(&["invariants", "--dialect", "jkind", "model.lus"]).code, Some(0));
}

#[test]
fn the_flat_clauses_leave_out_an_unguarded_pre_that_no_goal_reads() {
    let project = Project::of(
        "node n(x: int) returns (); var a, b, c: int;
         let a = pre x; b = pre a; c = pre b; check x + 1 > x; check c = c; tel",
    );
    let run = project.run(&["horn", "--flat", "--format", "chc", "model.lus"]);
    assert!(run.code == Some(0) && run.out.contains("(check-sat)"), "{run:?}");
}
