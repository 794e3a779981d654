//! `why` and `blame`.

use std::collections::BTreeSet;

use cache_format::{Record, pack};
use serde_json::{Value as Json, json};

use crate::project::{Project, Report, text};

fn ask(project: &Project, words: &[&str]) -> Report {
    project.run(&[words, &["--json"]].concat()).report()
}

fn names(elements: &Json) -> String {
    Vec::from_iter(elements.as_array().unwrap().iter().map(|element| text(&element["name"]))).join(", ")
}

/// Each of the first property's cores or cuts, which have to be minimal.
fn sets(report: &Report, field: &str) -> Vec<String> {
    let sets = report.list("properties")[0][field].as_array().unwrap_or_else(|| panic!("{report:?}"));
    assert!(sets.iter().all(|set| set["minimal"] == true), "{report:?}");
    sets.iter().map(|set| names(&set["elements"])).collect()
}

#[test]
fn weak_assumptions_are_the_elements_unless_kinds_are_named() {
    let project = Project::example("brakes.lus");
    let all = ask(&project, &["why", "--all"]);
    assert_eq!(sets(&all, "cores"), ["the mains are up", "the battery is charged"]);
    assert_eq!((names(&all.0["unused"]), all.1), ("the sensor is in range".into(), Some(0)));
    let others = ask(&project, &["why", "--must", "--of", "equation,call,guarantee"]);
    assert_eq!(sets(&others, "cores"), ["a powered channel brakes, brakes, channel"]);
    assert_eq!(others.list("properties")[0]["must"].as_array().unwrap().len(), 3);
    let place =
        json!({"node": "wheel", "kind": "equation", "name": "warning", "file": "model.lus", "line": 17, "column": 3});
    assert_eq!(others.0["unused"][1], place);
}

#[test]
fn a_cut_has_a_run_that_breaks_the_property() {
    let project = Project::example("brakes.lus");
    let report = ask(&project, &["blame"]);
    assert_eq!(sets(&report, "cuts"), ["the mains are up, the battery is charged"]);
    let trace = &report.list("properties")[0]["cuts"][0]["trace"];
    assert_eq!(["pedal", "mains", "battery", "brakes"].map(|name| trace[name][0] == true), [true, false, false, false]);
    assert_eq!(sets(&ask(&project, &["blame", "--size", "1"]), "cuts"), [""; 0]);
    assert!(project.run(&["blame", "--size", "1"]).out.contains("no cut breaks it"));
}

#[test]
fn the_smallest_cut_need_not_have_the_shortest_run() {
    let project = Project::of(
        "node n(a, b, c: bool) returns (); con weakly assume \"a\" a; weakly assume \"b\" b; weakly assume \"c\" c; noc
        let check (a or b) and (true -> pre c); tel",
    );
    assert_eq!(sets(&ask(&project, &["blame"]), "cuts"), ["c"]);
    let all = ask(&project, &["blame", "--all"]);
    assert_eq!(
        (sets(&all, "cuts"), &all.list("properties")[0]["cuts"][0]["steps"]),
        (vec!["c".into(), "a, b".into()], &json!(2))
    );
}

#[test]
fn ivc_lists_name_the_equations_in_any_node() {
    let project = Project::of(
        "node part(x: int) returns (y: int); var low: int; let low = if x < 0 then 0 else x; y = low + 1; --%IVC low;
        tel;
        node top(x: int) returns (); var a, b, c: int; ok: bool;
        let a = part(x); b = 0; c = 1; ok = a > b or c > b; --%PROPERTY ok;
        --%IVC b, c;
        tel;",
    );
    assert_eq!(sets(&ask(&project, &["why", "--all"]), "cores"), ["low, b", "b, c"]);
}

#[test]
fn each_kind_of_element_can_be_dropped() {
    let project = Project::of(
        "node imported sign(x: int) returns (y: int); con mode up (require \"positive\" x > 0; ensure \"one\" y = 1;); noc
        node bounded(x: int) returns (); let assert x < 9; tel
        node top(x: int) returns (); con assume \"above\" x > 0; noc
        let () = bounded(x); assert x <> 5; check x + sign(x) < 10; tel",
    );
    let core = &ask(&project, &["why", "--property", "x + sign(x) < 10"]).0["properties"][0]["cores"][0]["elements"];
    let kinds = Vec::from_iter(core.as_array().unwrap().iter().map(|element| text(&element["kind"])));
    assert_eq!(names(core), "positive, one, x < 9, above, bounded, sign");
    assert_eq!(kinds, ["require", "ensure", "assert", "assumption", "call", "call"]);
}

#[test]
fn a_callees_property_still_counts_when_its_call_is_dropped() {
    let project = Project::of(
        "node needs(x: int) returns (y: int); let y = x; check x > 0; tel
        node top() returns (); var one, two: int; let one = 1; two = needs(one); tel",
    );
    assert_eq!(sets(&ask(&project, &["why"]), "cores"), ["one"]);
}

#[test]
fn an_idle_premise_and_a_choice_with_no_value_get_a_warning() {
    let warnings = |range: &str, premise: &str| {
        let model = format!(
            "node n(x: int) returns (y: int); var ok: bool;
            let y = any {{ v: int | {range} }}; ok = true -> ({premise} => y >= 0); check ok; tel"
        );
        ask(&Project::of(&model), &["why"]).messages("warnings")
    };
    assert_eq!(warnings("0 <= v and x < v", "x < 0"), [""; 0]);
    assert_eq!(
        warnings("0 <= v and v < x", "x > 3"),
        ["in `n` this can be left with no value, which hides those runs"]
    );
    assert_eq!(warnings("0 <= v", "pre y < 0"), ["`ok` holds in `n` only because its premise is never true"]);
}

#[test]
fn a_second_run_and_an_edit_outside_the_core_need_no_search() {
    let project = Project::example("brakes.lus");
    for words in
        [&["why"][..], &["why", "--all", "--of", "equation,assumption"], &["blame"], &["blame", "--of", "equation"]]
    {
        let (first, second) = (ask(&project, words), ask(&project, words));
        assert_eq!(second.solver_calls(), 0, "{words:?}");
        for field in ["cores", "cuts"] {
            assert_eq!(first.list("properties")[0][field], second.list("properties")[0][field]);
        }
    }
    let before = sets(&ask(&project, &["why"]), "cores");
    project.replace("model.lus", "speed <= 300", "speed <= 200");
    project.check(&[]);
    let after = ask(&project, &["why"]);
    // The one query is whether the premise can still be true.
    assert_eq!((sets(&after, "cores"), after.solver_calls()), (before, 1));
    let every_kind = ["why", "--of", "equation,call,assumption,guarantee"];
    ask(&project, &every_kind);
    project.replace("model.lus", "con\n", "con -- a comment\n");
    assert_eq!(ask(&project, &every_kind).solver_calls(), 0);
    project.replace("model.lus", "mains or battery", "mains and battery");
    assert_eq!(sets(&ask(&project, &["why"]), "cores"), ["the mains are up, the battery is charged"]);
}

#[test]
fn a_pack_shares_cores_and_one_that_lies_changes_nothing() {
    let project = Project::example("brakes.lus");
    assert_eq!(project.run(&["pack", "export", "all.pack", "--with", "why,blame", "--cache", ".author"]).code, Some(0));
    let mut records = pack::read(&std::fs::read(project.path("all.pack")).unwrap()).unwrap();
    project.run(&["pack", "import", "all.pack"]);
    let (shared, alone) = (ask(&project, &["blame"]), ask(&project, &["blame", "--no-cache"]));
    assert_eq!(sets(&shared, "cuts"), sets(&alone, "cuts"));
    assert!(shared.solver_calls() < alone.solver_calls());
    let mut forged = 0;
    for record in records.values_mut() {
        if let Record::Dependence(dependence) = record {
            dependence.sufficient = vec![vec![], vec![99]];
            dependence.breaches.iter_mut().for_each(|(dropped, _)| dropped.truncate(1));
            forged += 1;
        }
    }
    project.write("forged.pack", pack::write(&records));
    project.run(&["pack", "import", "forged.pack", "--cache", ".misled"]);
    assert_eq!((forged, sets(&ask(&project, &["blame", "--cache", ".misled"]), "cuts")), (1, sets(&alone, "cuts")));
}

#[test]
fn under_a_time_limit_the_best_core_so_far_is_not_called_minimal() {
    let project = Project::of(
        "node n(x, y, z: int) returns (); con weakly assume \"small\" x = 1 and y = 1; noc
        let check x <= 0 or y <= 0 or z <= 0 or x * x * x + y * y * y <> z * z * z; tel",
    );
    let words = ["why", "--node-timeout", "2"];
    let property = &ask(&project, &words).0["properties"][0];
    assert_eq!(
        (names(&property["cores"][0]["elements"]), &property["cores"][0]["minimal"]),
        ("small".into(), &json!(false))
    );
    assert_eq!((&property["complete"], ask(&project, &words).solver_calls()), (&json!(false), 0));
}

#[test]
fn only_valid_properties_are_explained_and_a_wrong_name_is_an_error() {
    let project = Project::example("tank.lus");
    let report = ask(&project, &["why", "model.lus"]);
    assert_eq!((report.1, report.property("never overflows").get("cores")), (Some(1), None));
    let run = project.run(&["why", "model.lus", "--property", "never"]);
    assert!(run.code == Some(2) && run.err.contains("no property is named `never`"), "{run:?}");
}

/// Five streams. Those that are not in `kept` copy an input.
fn counters(seed: u64, kept: u32) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut equation = |at: u32| {
        let other = format!("s{}", random.u32(..5));
        let value = match random.u8(..4) {
            0 => format!("0 -> if pre s{at} < 3 and go then pre s{at} + 1 else 0"),
            1 => format!("1 -> pre {other}"),
            2 => format!("2 -> if go then pre {other} else 1"),
            _ => "if go then 1 else 2".into(),
        };
        format!("s{at} = {};", if kept >> at & 1 == 1 { value } else { format!("free{at}") })
    };
    let equations = String::from_iter((0..5).map(&mut equation));
    let [a, b, c, d] = [(); 4].map(|()| random.u32(..5));
    format!(
        "node n{kept}(go: bool; free0, free1, free2, free3, free4: int) returns (); var s0, s1, s2, s3, s4: int;
        let {equations} check s{a} <= 3 and s{b} >= 0 or s{c} <= 3 and s{d} <= 3; tel\n"
    )
}

#[test]
fn cores_and_cuts_are_those_that_checking_each_subset_gives() {
    let mut with_several = 0;
    for seed in 0..crate::random::repeats("PROGRAMS", 120) / 6 {
        let each = Project::of(&String::from_iter((0..32).map(|kept| counters(seed, kept)))).check(&[]);
        let holds = |kept: u32| each.list("properties")[kept as usize]["verdict"] == "valid";
        let members = |set: u32| (0..5).filter(move |at| set >> at & 1 == 1);
        let minimal = |is_one: &dyn Fn(u32) -> bool| {
            let sets = (0..32).filter(|&set| is_one(set) && members(set).all(|at| !is_one(set ^ 1 << at)));
            BTreeSet::from_iter(sets.map(|set| Vec::from_iter(members(set).map(|at| format!("s{at}"))).join(", ")))
        };
        let (cores, cuts) = (minimal(&holds), minimal(&|dropped| !holds(31 ^ dropped)));
        let project = Project::of(&counters(seed, 31));
        let found = |words: &[&str], field| {
            BTreeSet::from_iter(sets(&ask(&project, &[words, &["--no-cache"]].concat()), field))
        };
        assert_eq!(found(&["why", "--all"], "cores"), cores, "seed {seed}");
        assert_eq!(found(&["blame", "--all"], "cuts"), cuts, "seed {seed}");
        assert!(found(&["why"], "cores").is_subset(&cores), "seed {seed}");
        with_several += usize::from(cores.len() > 1);
    }
    assert!(with_several > 0);
}

#[test]
fn a_function_in_a_recurrence_can_fail() {
    for (definition, claim) in [
        ("if i = 0 then x[0] else add(s[i - 1], x[i])", "s[1] = x[0] + x[1]"),
        ("if i = 0 then 0 else add(s[i - 1], 1)", "s[1] = 1"),
        ("if i = 0 then 0 else twice(s[i - 1])", "s[1] = 0"),
        ("add(x[i], 1)", "s[1] > x[1]"),
        ("if i = 0 then add(1, 1) else s[i - 1]", "s[1] = 2"),
    ] {
        let project = Project::of(&format!(
            "function add(a, b: int) returns (sum: int); let sum = a + b; --%IVC sum;\ntel
            function twice(a: int) returns (b: int); let b = add(a, a); tel
            node top(const n: int; x: int^n) returns (s: int^n); let s[i] = {definition}; check n >= 2 => {claim}; tel"
        ));
        assert_eq!(sets(&ask(&project, &["blame", "--all"]), "cuts"), ["sum"], "{definition}");
    }
}

#[test]
fn a_valid_property_does_not_fail_with_nothing_dropped() {
    for (equations, claim) in [
        ("y = x; z = 0;", "pre y = pre x"),
        ("y = x; z = y;", "pre z = pre x"),
        ("y = same(x); z = 0;", "pre y = pre x"),
        ("y = x + 1; z = y;", "pre z = pre y"),
        ("y = 3; z = 0;", "pre y = 3"),
        ("y = x; z = pre y;", "z = pre x"),
    ] {
        let project = Project::of(&format!(
            "node same(a: int) returns (b: int); let b = a; tel
            node main(x: int) returns (ok: bool); var y, z: int; let {equations} ok = {claim}; --%PROPERTY ok;\ntel"
        ));
        let [blamed, explained] = ["blame", "why"].map(|command| ask(&project, &[command, "--dialect", "jkind"]));
        assert_eq!(explained.verdicts(), ["main.ok valid"], "{equations}");
        assert!(sets(&blamed, "cuts").iter().all(|cut| !cut.is_empty()) && !sets(&explained, "cores").is_empty());
    }
}
