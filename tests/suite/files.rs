//! Files as people save and arrange them, and the settings around them.

use crate::project::{HARD, Project};

const MODEL: &str =
    "-- Température\nnode n(x: int) returns ();\nlet\n  check \"été\" x > 0;\n  check \"sum\" x + 1 > x;\ntel\n";

#[test]
fn encodings_and_line_ends_give_the_result_of_the_clean_file() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let variants = [
        format!("\u{feff}{MODEL}").into_bytes(),
        utf16(&format!("\u{feff}{MODEL}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{MODEL}"), u16::to_be_bytes),
        MODEL.chars().map(|letter| letter as u8).collect(),
        MODEL.replace('\n', "\r\n").into_bytes(),
        MODEL.replace('\n', "\r").into_bytes(),
        MODEL.replace(' ', "\t").into_bytes(),
        MODEL.replace(' ', "\u{a0}").into_bytes(),
        MODEL.trim_end().into(),
    ];
    let project = Project::new(&[]);
    for bytes in variants {
        project.write("mes modèles/Un Modèle.LUS", bytes);
        let report = project.check(&[]);
        assert_eq!(report.verdicts(), ["n.sum valid", "n.été falsified@1"]);
        assert_eq!(report.property("sum")["line"], 5);
    }
    project.write("mes modèles/Un Modèle.LUS", utf16(MODEL, u16::to_le_bytes));
    assert!(project.check(&[]).messages("errors")[0].contains("if it is UTF-16"));
}

#[test]
fn a_national_encoding_is_recognized() {
    let name = b"\xf1\xea\xee\xf0\xee\xf1\xf2\xfc \xed\xe5 \xe2\xfb\xf8\xe5 \xef\xf0\xe5\xe4\xe5\xeb\xe0";
    let project = Project::new(&[]);
    project.write("model.lus", [&b"node n(x: int) returns (); let check \""[..], name, b"\" x + 1 > x; tel"].concat());
    assert_eq!(project.check(&[]).verdicts(), ["n.скорость не выше предела valid"]);
}

#[test]
fn includes_take_backslashes_and_folders_and_may_lean_on_their_includer() {
    let project = Project::new(&[
        (
            "app/top.lus",
            "const K: int = 2;\ninclude \"..\\parts\\double.lus\"\ninclude \"far.lus\"\nnode top(x: int) returns () let check \"p\" double(far(x)) = x + x; tel",
        ),
        ("parts/double.lus", "node double(x: int) returns (y: int) let y = K * x; tel"),
        (".vendor/far.lus", "node far(x: int) returns (y: int) let y = x; tel"),
    ]);
    assert_eq!(project.check(&[]).1, Some(2));
    assert_eq!(project.check(&["-I", ".vendor"]).verdicts(), ["top.p valid"]);
    project.write("lustrum.toml", "include = ['.vendor']");
    assert_eq!(project.check(&["app"]).1, Some(0));
}

#[test]
fn files_that_include_each_other_are_read_once() {
    let project = Project::new(&[
        ("a.lus", "include \"b.lus\" const ONE = 1; node top() returns (); let check \"p\" two() = 2; tel"),
        ("b.lus", "include \"a.lus\" node two() returns (y: int); let y = ONE + ONE; tel"),
    ]);
    for path in [".", "a.lus", "b.lus"] {
        assert_eq!(project.check(&[path]).verdicts(), ["top.p valid"]);
    }
}

#[test]
fn open_reads_an_interface_and_lists_what_it_takes_on_trust() {
    let project = Project::new(&[
        ("parts.lusi", "function gain(x: real) returns (y: real) prototype C lib m;\nconst LIMIT: int;"),
        (
            "top.lus",
            "#open \"parts\"\n#open <math>\nnode top(x: real) returns (ok: bool);\n\
             let ok = gain(x) + cos(x) = cos(x) + gain(x) and LIMIT = LIMIT; --%PROPERTY ok;\ntel",
        ),
    ]);
    let report = project.check(&[]);
    assert_eq!(report.verdicts(), ["top.ok valid"]);
    let assumes = report.property("ok")["assumes"].to_string();
    assert!(assumes.contains("`gain`") && assumes.contains("`cos`") && !assumes.contains("`sin`"), "{assumes}");
}

#[test]
fn an_error_shows_its_line_and_stops_no_other_file() {
    let project = Project::example("plant");
    project.replace("alarm.lus", "fault or", "fault or or");
    let run = project.run(&["check"]);
    assert_eq!(run.code, Some(2));
    assert!(
        run.err.contains("alarm.lus:9:") && run.err.contains("ringing = fault or or") && run.err.contains('^'),
        "{}",
        run.err
    );
    assert_eq!(project.check(&[]).verdicts(), ["valve.gentle valid", "valve.in range valid"]);
}

#[test]
fn exit_codes() {
    let code = |text: &str, words: &[&str]| Project::of(text).check(words).1.unwrap();
    assert_eq!(code("node n() returns () let check true; tel", &[]), 0);
    assert_eq!(code("node n() returns () let check false; tel", &[]), 1);
    assert_eq!(code("node n() returns () let check reachable false; tel", &[]), 1);
    assert_eq!(code("node n() returns () let tel", &[]), 3);
    assert_eq!(code(HARD, &["--timeout", "0.3"]), 3);
    for bad in
        [&["absent.lus"][..], &["--node", "absent"], &["--shard", "3/2"], &["--timeout", "-1"], &["--no-such-flag"]]
    {
        assert_eq!(code("node n() returns () let check true; tel", bad), 2, "{bad:?}");
    }
}

#[test]
fn a_hard_node_holds_up_no_other() {
    let project =
        Project::new(&[("a.lus", HARD), ("b.lus", "node easy(x: int) returns () let check \"p\" x + 1 > x; tel")]);
    let report = project.check(&["--node-timeout", "1", "--jobs", "1"]);
    assert_eq!(report.verdicts(), ["easy.p valid", "hard.hard unknown"]);
    assert!(report.property("hard")["reason"].is_string() && report.reverified().contains(&"hard".into()));
}

#[test]
fn a_flag_beats_the_environment_which_beats_the_project_file() {
    let project = Project::of("node n(x: int) returns (p: bool) let p = pre x = pre x; --%PROPERTY p;\ntel");
    project.write("lustrum.toml", "dialect = 'jkind'");
    let with_variable =
        |words: &[&str]| project.command(words).env("LUSTRUM_DIALECT", "kind2").output().unwrap().status.code();
    assert_eq!(project.check(&[]).1, Some(0));
    assert_eq!(with_variable(&["check"]), Some(1));
    assert_eq!(with_variable(&["check", "--dialect", "jkind"]), Some(0));
    project.write("lustrum.toml", "\ndialekt = 'jkind'");
    assert!(project.check(&[]).messages("errors")[0].contains("line 2: unknown field `dialekt`"));
}
