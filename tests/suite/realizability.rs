//! `realize`.

use std::collections::BTreeSet;

use cache_format::{Record, pack};
use serde_json::{Value as Json, json};

use crate::project::{Project, Report, text};

fn realize(project: &Project, words: &[&str]) -> Report {
    project.run(&[&["realize", "--json"], words].concat()).report()
}

fn verdicts(report: &Report) -> Vec<String> {
    report.list("contracts").iter().map(|own| format!("{} {}", text(&own["node"]), text(&own["verdict"]))).collect()
}

fn conflict(contract: &Json) -> Vec<String> {
    contract["conflict"].as_array().unwrap().iter().map(|guarantee| text(&guarantee["name"])).collect()
}

#[test]
fn an_unrealizable_contract_has_a_dead_end_and_a_minimal_conflict() {
    let report = realize(&Project::example("door.lus"), &[]);
    let door = &report.list("contracts")[0];
    assert_eq!((verdicts(&report), report.1, &door["steps"]), (vec!["door unrealizable".into()], Some(1), &json!(4)));
    assert_eq!(conflict(door), ["it never closes on an obstacle", "it closes within three steps"]);
    assert_eq!((&door["trace"]["obstacle"][3], &door["trace"]["button"][3]), (&json!(true), &json!(false)));
    assert_eq!(door["trace"].get("lamp"), None, "the lamp is in a game of its own");
}

#[test]
fn each_contract_gets_the_verdict_that_its_name_says() {
    expect_verdicts_as_named(include_str!("../models/realizability.lus"), 19);
    expect_verdicts_as_named(include_str!("../models/owners.lus"), 18);
}

/// Those with no verdict at the start of their name are helpers.
fn expect_verdicts_as_named(model: &str, count: usize) {
    let report = realize(&Project::of(model), &["--node-timeout", "20"]);
    let all = Vec::from_iter(
        verdicts(&report)
            .into_iter()
            .filter(|line| line.split(' ').next().unwrap().contains("realizable_") || line.starts_with("unknown_")),
    );
    assert_eq!((all.len(), report.messages("errors")), (count, vec![]), "{model}");
    for line in all {
        assert_eq!(line.split('_').next(), line.split(' ').nth(1), "{line} in {model}");
    }
}

#[test]
fn the_type_of_every_constant_holds_whether_or_not_a_contract_names_it() {
    for (constants, verdict) in [
        ("const b: subtype { v: int | 1 < v and v < a };", "realizable"),
        ("const b: subrange [2, a] of int;", "realizable"),
        ("const b: subtype { v: int | v < a }; const c: subtype { v: int | 0 < v and v < b };", "realizable"),
        ("const b: subtype { v: int | 0 < v and v < a }^2;", "realizable"),
        ("type below = subtype { v: int | 0 < v and v < a }; const b: struct { at: below };", "realizable"),
        ("const b: subtype { v: int | v < a };", "unrealizable"),
    ] {
        let contract = "(i: int) returns (o: int); con guarantee 0 < o and o < a; noc";
        expect_verdicts_as_named(&format!("const a: int; {constants} node imported {verdict}_n{contract}"), 1);
    }
}

#[test]
fn an_abstract_type_has_no_values_to_spare() {
    for (guarantee, may_be_realizable) in [
        ("o <> i", false),
        ("o <> i or o <> j", false),
        ("true -> o <> pre o", false),
        ("o <> i and o <> j or i = j", false),
        ("o <> SPARE", false),
        ("o = i or o = j", true),
        ("i <> j => o <> i", true),
    ] {
        let model =
            format!("type A; const SPARE: A; node imported n(i, j: A) returns (o: A); con guarantee {guarantee}; noc");
        let is_realizable = verdicts(&realize(&Project::of(&model), &["--node", "n"])) == ["n realizable"];
        assert_eq!(is_realizable, may_be_realizable, "{guarantee}");
    }
}

#[test]
fn a_named_type_is_listed_wherever_its_refinement_comes_from() {
    expect_verdicts_as_named(
        "type Apart<T> = subtype { p: [T, T] | p[0] <> p[1] };
        type Both<T> = [Apart<T>, bool];
        type one = subrange [3, 3] of int;
        type unrealizable_instance = Apart<one>;
        type unrealizable_nested = Both<one>;
        type unrealizable_array = Apart<one>^2;
        type unrealizable_field = struct { pair: Apart<one> };
        type unrealizable_alias = unrealizable_instance;
        type realizable_instance = Apart<bool>;",
        6,
    );
}

#[test]
fn a_timer_with_too_many_ticks_to_go_through_gets_its_verdict() {
    for (guarantee, verdict) in
        [("hold => not reset", "unrealizable"), ("reset => (0 -> pre t) >= 999999999", "realizable")]
    {
        let project = Project::of(&format!(
            "node imported timer(hold: bool) returns (reset: bool);
            con var t: int = if reset then 0 else (0 -> pre t) + 1; guarantee t <= 1000000000000; guarantee {guarantee}; noc"
        ));
        assert_eq!(verdicts(&realize(&project, &[])), [format!("timer {verdict}")]);
    }
}

#[test]
fn realizable_lists_the_environments_inputs() {
    let model = |listed: &str| {
        Project::of(&format!(
            "node main(i, j: int) returns (); var ok: bool;
            let assert i >= 0; ok = 0 < j and j <= i + 1; --%PROPERTY ok;\n--%REALIZABLE {listed};\ntel;"
        ))
    };
    for (listed, verdict) in [("i", "realizable"), ("i, j", "unrealizable"), ("j", "unknown")] {
        assert_eq!(verdicts(&realize(&model(listed), &[])), [format!("main {verdict}")]);
    }
    assert_eq!(realize(&model("k"), &[]).messages("errors"), ["`k` is no input of `main`"]);
}

#[test]
fn answers_are_stored_rechecked_after_an_edit_and_shared() {
    let project = Project::example("door.lus");
    project.replace("model.lus", "or button;", "or button or obstacle;");
    let how = |words: &[&str]| text(&realize(&project, words).list("contracts")[0]["how"]);
    assert_eq!((realize(&project, &[]).1, realize(&project, &[]).solver_calls()), (Some(0), 0));
    assert_eq!(how(&["--recheck"]), "rechecked");
    project.replace("model.lus", "<= 3", "<= 4");
    assert_eq!([how(&[]), how(&[])], ["rechecked", "cached"]);
    assert_eq!(project.run(&["pack", "export", "all.pack", "--with", "realize"]).code, Some(0));
    project.run(&["pack", "import", "all.pack", "--cache", ".other"]);
    assert_eq!(how(&["--cache", ".other"]), "rechecked");
    project.replace("model.lus", " or obstacle;", ";");
    assert_eq!((realize(&project, &[]).1, realize(&project, &[]).solver_calls()), (Some(1), 0));
}

#[test]
fn a_forged_strategy_changes_no_verdict() {
    let project = Project::example("door.lus");
    project.run(&["pack", "export", "all.pack", "--with", "realize", "--cache", ".author"]);
    let mut records = pack::read(&std::fs::read(project.path("all.pack")).unwrap()).unwrap();
    let mut forged = 0;
    for record in records.values_mut() {
        if let Record::Realization(own) = record
            && !own.is_realizable
        {
            (own.is_realizable, own.dead_end, own.row_lengths) = (true, None, vec![1]);
            forged += 1;
        }
    }
    project.write("forged.pack", pack::write(&records));
    project.run(&["pack", "import", "forged.pack"]);
    assert_eq!((forged, verdicts(&realize(&project, &[]))), (1, vec!["door unrealizable".into()]));
}

#[test]
fn with_no_contract_there_is_nothing_to_realize() {
    let project = Project::of("node n(x: int) returns (); let check x = x; tel");
    assert_eq!((realize(&project, &[]).1, realize(&project, &["--node", "n"]).1), (Some(3), Some(2)));
}

/// The last values of `y`, `z` and `count`, then two inputs, then `y`, `z` and `count` now.
type Point = [i64; 8];
type Atom = (&'static str, fn(Point) -> bool);

/// An assumption may read the first five.
const ATOMS: [Atom; 12] = [
    ("a", |p| p[3] == 1),
    ("b", |p| p[4] == 1),
    ("(false -> pre y)", |p| p[0] == 1),
    ("(0 -> pre z) = 2", |p| p[1] == 2),
    ("(0 -> pre count) >= 2", |p| p[2] >= 2),
    ("y", |p| p[5] == 1),
    ("y = a", |p| p[5] == p[3]),
    ("z = (0 -> pre z)", |p| p[6] == p[1]),
    ("z > (0 -> pre z)", |p| p[6] > p[1]),
    ("z = (if b then 0 else 1)", |p| p[6] == 1 - p[4]),
    ("count = 4", |p| p[7] == 4),
    ("z + count < 4", |p| p[6] + p[7] < 4),
];

/// Each atom with the truth value that makes the clause true.
type Clause = Vec<(Atom, bool)>;

fn is_realizable(assumed: &Clause, guaranteed: &[Clause]) -> bool {
    let holds = |clause: &Clause, point: Point| clause.iter().any(|((_, meaning), truth)| meaning(point) == *truth);
    let mut viable = BTreeSet::from_iter((0..30).map(|at| [at % 2, at / 2 % 3, at / 6]));
    loop {
        let is_answered = |[y, z, count]: [i64; 3], [a, b]: [i64; 2]| {
            let answers = (0..6).map(|at| [at % 2, at / 2, if at % 2 == 1 { 4.min(count + 1) } else { 0 }]);
            let mut points =
                answers.filter(|next| viable.contains(next)).map(|next| [y, z, count, a, b, next[0], next[1], next[2]]);
            !holds(assumed, [y, z, count, a, b, 0, 0, 0])
                || points.any(|point| guaranteed.iter().all(|own| holds(own, point)))
        };
        let left = BTreeSet::from_iter(
            viable.iter().copied().filter(|&state| (0..4).all(|at| is_answered(state, [at % 2, at / 2]))),
        );
        if std::mem::replace(&mut viable, left) == viable {
            return viable.contains(&[0; 3]);
        }
    }
}

#[test]
fn verdicts_are_those_of_an_explicit_game() {
    let (mut model, mut expected, mut random) = (String::new(), Vec::new(), fastrand::Rng::with_seed(1));
    for at in 0..crate::random::repeats("PROGRAMS", 120) * 3 {
        let mut clause = |atoms: usize| {
            Clause::from_iter((0..random.usize(2..4)).map(|_| (ATOMS[random.usize(..atoms)], random.bool())))
        };
        let (assumed, guaranteed) = (clause(5), [(); 5].map(|()| clause(ATOMS.len())));
        let written = |clause: &Clause| {
            Vec::from_iter(clause.iter().map(|((atom, _), truth)| format!("({atom}) = {truth}"))).join(" or ")
        };
        model += &format!(
            "node imported n{at}(a, b: bool) returns (y: bool; z: subrange [0, 2] of int);
            con var count: int = if not y then 0 else if (0 -> pre count) < 4 then (0 -> pre count) + 1 else 4;
            assume {}; {} noc\n",
            written(&assumed),
            String::from_iter(guaranteed.iter().map(|own| format!("guarantee {};", written(own))))
        );
        expected.push(format!("n{at} {}realizable", if is_realizable(&assumed, &guaranteed) { "" } else { "un" }));
    }
    let report = realize(&Project::of(&model), &["--no-cache"]);
    assert_eq!(verdicts(&report), expected);
    assert!(report.list("contracts").iter().any(|own| own["steps"].as_u64() > Some(2)), "no dead end is deep");
}
