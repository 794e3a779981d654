//! Maps, sets and arrays of symbolic size in each output, and back in `simulate`.

use serde_json::json;

use crate::project::{Project, text};

/// One run breaks it, but for the values that nothing reads.
const STOCK: &str = "type colour = enum { Red, Green };
node stock(const n: int; sold: int^n; new: set<int>; prices: map<colour, real>) returns (all: set<int>);
let
  all = new + ({}@<int> -> pre all);
  assert n = 2 and sold[0] = 4 and sold[1] = -1 and prices = map[Green := 0.5];
  assert new = ({3, 8} -> {}@<int>);
  check \"forgets\" 3 in all => 3 in new;
tel";

const FREE: &str = "node free(const n: int; a: int^n; s: set<int>; m: map<int, bool>) returns (is_in: bool);
let is_in = 2 in s and 5 in m and m[5] and a[n - 1] = 7; check \"never\" not is_in; tel";

#[test]
fn each_output_shows_them_as_they_are_written() {
    let project = Project::of(STOCK);
    let run = project.run(&["check", "--traces", "out", "--html", "report.html", "--junit", "junit.xml"]);
    let files = ["out/stock.forgets.csv", "report.html", "junit.xml"].map(|file| project.read(file));
    for output in files.iter().chain([&run.out]) {
        assert!(
            output.contains("{3, 8}") && output.contains("map[Green := 0.5]") && output.contains("[4, -1]"),
            "{output}"
        );
    }
    assert!(project.read("out/stock.forgets.vcd").contains("s{3,8} "));
    let report = project.check(&[]);
    let trace = &report.property("forgets")["trace"];
    assert_eq!((&trace["new"], &trace["sold"][1]), (&json!(["{3, 8}", "{}"]), &json!([4, -1])));
}

#[test]
fn a_written_trace_replays() {
    let hidden = "function imported weight(s: set<int>) returns (w: int);
    node hidden(const n: int; a: bool^n; m: map<[int, bool], set<int>>; k: int) returns ();
    let check \"forgets\" not (true -> pre a[n] and not ('(k, true) in m) and weight(m['(k, true)] - {1}) = 3) or n < 1; tel";
    let long = "node long(const n: int; a: int^n) returns (); let check \"forgets\" n < 1000 or a[999] <> 3; tel";
    for (node, model) in [("stock", STOCK), ("hidden", hidden), ("long", long)] {
        let project = Project::of(model);
        let last = project.check(&["--traces", "out"]).property("forgets")["steps"].as_u64().unwrap() - 1;
        let run = project.run(&["simulate", "model.lus", "--inputs", &format!("out/{node}.forgets.csv")]);
        assert!(run.code == Some(1) && run.out.contains(&format!("forgets fails at step {last}")), "{run:?}");
    }
}

fn simulate(rows: &str) -> crate::project::Run {
    let project = Project::of(FREE);
    project.write("inputs.csv", rows);
    project.run(&["simulate", "model.lus", "--inputs", "inputs.csv"])
}

#[test]
fn simulate_reads_them_as_people_write_them() {
    for rows in [
        "n,a,s,m\n2,\"[0, 7]\",\"{2, 4}\",map[5 := true; 1 := false]\n",
        "n;a;s;m\r\n2;[0,7];{ 4,2 };\"map[1:=FALSE;5:=TRUE]\"\r\n",
        "n\ta\ts\tm\n2\t(0^2)[1 := 7]\t{2}\tmap[5 := true]\n",
    ] {
        assert_eq!(simulate(rows).code, Some(1), "{:?}", simulate(rows));
    }
    assert_eq!(simulate("n,a,s,m\n1,[7],{}@<int>,map[]\n").code, Some(0));
}

#[test]
fn a_cell_that_is_no_such_value_is_named() {
    for (row, column) in
        [("2,[7],{},map[]", "a"), ("1,[7],{true},map[]", "s"), ("1,[7],{},map[5]", "m"), ("1,[7],{1,map[]", "s")]
    {
        let run = simulate(&format!("n,a,s,m\n{row}\n"));
        assert!(run.code == Some(2) && run.err.contains(&format!("`{column}`")), "{run:?}");
    }
}

#[test]
fn a_goal_that_only_an_infinite_set_breaks_is_unknown_and_says_so() {
    let report =
        Project::of("node all(s: set<int>) returns (); let check \"gap\" exists (k: int) not (k in s); tel").check(&[]);
    assert_eq!(report.verdicts(), ["all.gap unknown"]);
    assert!(text(&report.property("gap")["reason"]).contains("finite"), "{report:?}");
}

#[test]
fn clauses_for_them_are_refused_with_a_reason() {
    for command in ["horn", "invariants"] {
        let run = Project::of(STOCK).run(&[command, "model.lus"]);
        assert!(run.code == Some(2) && run.err.contains("quantifier"), "{run:?}");
    }
}
