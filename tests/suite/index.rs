//! What one process leaves for the next, so that it parses only what an edit reaches.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use lustrum::files::stamp::Stamp;

use crate::project::{Project, Report, eventually, padding};

const LIBRARY: &str = "const TOP: int = 9;
node clamp(x, high: int) returns (y: int); var low: int;
let low = if x < 0 then 0 else x; y = if low > high then high else low; tel
";

fn user(name: &str, bound: u32) -> String {
    format!("include \"lib.lus\"\nnode {name}(x: int) returns (); let check \"p\" clamp(x, TOP) <= {bound}; tel\n")
}

/// Three programs over one library.
fn checked() -> Project {
    let project = Project::new(&[("lib.lus", LIBRARY), ("a.lus", &user("a", 9)), ("b.lus", &user("b", 10))]);
    project.write("c.lus", user("c", 11) + &padding());
    assert_eq!(project.check(&[]).files_parsed(), 4);
    project
}

fn warm(project: &Project) -> Report {
    let report = project.check(&[]);
    assert_eq!(report.findings(), project.check(&["--no-cache"]).findings());
    report
}

#[test]
fn only_an_edited_program_is_parsed() {
    let project = checked();
    let unchanged = warm(&project);
    assert_eq!((unchanged.files_parsed(), unchanged.hows()), (0, vec!["cached".into()]));
    project.replace("a.lus", "<= 9", "<= 8");
    assert_eq!((warm(&project).files_parsed(), warm(&project).files_parsed()), (2, 0));
    assert_eq!(warm(&project).verdicts()[0], "a.p falsified@1");
    project.write("d.lus", user("d", 3));
    fs::remove_file(project.path("b.lus")).unwrap();
    assert!(warm(&project).files_parsed() <= 3);
}

#[test]
fn an_edit_that_keeps_a_librarys_exports_stops_there() {
    let project = checked();
    project.replace("lib.lus", "node clamp", "-- Limits x.\nnode clamp");
    project.replace("lib.lus", "low", "raised");
    let restyled = warm(&project);
    assert_eq!((restyled.files_parsed(), restyled.solver_calls()), (1, 0));
    project.replace("lib.lus", "if raised > high then high else raised", "if raised <= high then raised else high");
    let rewritten = warm(&project);
    assert_eq!((rewritten.files_parsed(), rewritten.reverified()), (1, vec!["clamp".into()]));
    project.write("lib.lus", LIBRARY);
    let undone = warm(&project);
    assert_eq!((undone.files_parsed(), undone.solver_calls()), (1, 0));
}

#[test]
fn any_other_edit_of_a_library_reaches_those_that_include_it() {
    let project = checked();
    let edits = [
        ("int = 9", "int = 10"),
        ("then high else", "then high + 1 else"),
        ("if low > high", "if low > high and x <> 7777777"),
        ("high: int", "high: real"),
        ("tel", "check \"own\" y > 0; tel"),
        ("tel", "assert x < 3; tel"),
        ("tel", "--%MAIN;\ntel"),
        ("const TOP", "const TIP"),
    ];
    for (old, new) in edits {
        project.replace("lib.lus", old, new);
        assert_eq!(warm(&project).files_parsed(), 4, "{new}");
        project.write("lib.lus", LIBRARY);
        assert_eq!(warm(&project).1, Some(0));
    }
}

#[test]
fn an_edit_that_keeps_the_size_and_the_time_is_seen() {
    let project = checked();
    let metadata = || fs::metadata(project.path("a.lus")).unwrap();
    eventually("the file's stamp is to be trusted", || Stamp::if_settled(&metadata(), SystemTime::now()));
    warm(&project);
    let before = metadata();
    project.replace("a.lus", "<= 9", "<= 8");
    File::options().write(true).open(project.path("a.lus")).unwrap().set_modified(before.modified().unwrap()).unwrap();
    assert_eq!((metadata().len(), metadata().modified().unwrap()), (before.len(), before.modified().unwrap()));
    assert_eq!(warm(&project).verdicts()[0], "a.p falsified@1");
}

#[test]
fn a_file_that_has_just_been_written_has_no_stamp() {
    let metadata = fs::metadata(Project::of("").path("model.lus")).unwrap();
    let after =
        |milliseconds| Stamp::if_settled(&metadata, metadata.modified().unwrap() + Duration::from_millis(milliseconds));
    assert!(after(0).is_none() && after(50).is_none() && after(60_000).is_some());
}

#[test]
fn settings_and_files_that_come_into_reach_are_seen() {
    let project = checked();
    project.write(".far/lib.lus", LIBRARY.replace("= 9", "= 10"));
    project.write("sub/d.lus", user("d", 9));
    assert_eq!(warm(&project).1, Some(2));
    project.write("sub/lustrum.toml", "include = ['../.far']");
    assert_eq!(warm(&project).verdicts()[3], "d.p falsified@1");
    project.write("sub/lib.lus", LIBRARY);
    assert_eq!(warm(&project).verdicts()[3], "d.p valid");
    fs::remove_file(project.path("sub/lib.lus")).unwrap();
    assert_eq!(warm(&project).verdicts()[3], "d.p falsified@1");
}

#[test]
fn flags_that_bear_on_the_report_have_an_index_of_their_own() {
    let project = checked();
    project.replace("a.lus", "<= 9", "<= 8");
    for flags in
        [&[][..], &["--callees"], &["--node", "b"], &["--shard", "1/2"], &["--dialect", "jkind"], &["a.lus", "c.lus"]]
    {
        let expected = project.check(&[flags, &["--no-cache"]].concat()).findings();
        assert_eq!(project.check(flags).findings(), expected, "{flags:?}");
        let again = project.check(flags);
        assert_eq!((again.findings(), again.files_parsed()), (expected, 0), "{flags:?}");
    }
    assert_eq!(project.check(&["--recheck"]).hows(), ["rechecked"]);
}

#[test]
fn a_damaged_or_removed_index_costs_only_parsing() {
    let project = checked();
    let index = fs::read_dir(project.path(".store/index")).unwrap().next().unwrap().unwrap().path();
    let mut bytes = fs::read(&index).unwrap();
    bytes[100] ^= 1;
    fs::write(&index, bytes).unwrap();
    let report = warm(&project);
    assert_eq!((report.files_parsed(), report.solver_calls()), (4, 0));
    project.run(&["cache", "clear"]);
    assert_eq!(warm(&project).hows(), ["solved"]);
}

#[test]
fn an_unknown_is_not_taken_from_the_index() {
    let project = checked();
    project.write("d.lus", user("d", 12));
    assert_eq!(project.check(&["--launcher", "false"]).verdicts()[3], "d.p unknown");
    assert_eq!(warm(&project).reverified(), ["d"]);
}

#[test]
pub fn an_edit_that_keeps_a_librarys_exports_reaches_no_program() {
    let project = checked();
    project.replace("lib.lus", "low", "raised");
    assert_eq!(project.check(&[]).files_parsed(), 1);
}

const STAGES: u64 = 70;

/// One program of many files. Each stage calls the one before.
fn chain() -> Project {
    let project = Project::new(&[(
        "base.lus",
        "const GAIN: real = 0.5; type Level = real; type Mode = enum { Off, On };
         contract Calm(x: real) returns (y: real); let guarantee x = 0.0 => y = 0.0; tel",
    )]);
    project.write("s0.lus", "include \"base.lus\"\nnode s0(x: Level) returns (y: Level); let y = GAIN * x; tel");
    for (at, before) in (1..STAGES).zip(0..) {
        let stage =
            format!("node s{at}(x: real) returns (y: real); let y = if x > {at}.5 then x else s{before}(x); tel");
        project.write(&format!("s{at}.lus"), format!("include \"s{before}.lus\"\n{stage}"));
    }
    let top = "include \"s69.lus\"
        node top(x: real; m: Mode) returns (y: real); (*@contract import Calm(x) returns (y); *)
        let y = s69(x); check \"p\" x = 1.0 => y = 0.5; check \"m\" m = Off or m = On; tel";
    project.write("top.lus", top.to_owned() + &padding());
    assert_eq!(project.check(&[]).nodes_lowered(), STAGES + 1);
    project
}

#[test]
pub fn a_new_process_lowers_only_the_edited_files_nodes() {
    let project = chain();
    for (file, old, new) in
        [("s0.lus", "GAIN * x", "x"), ("s9.lus", "node", "-- Ninth.\nnode"), ("s0.lus", "= x", "= -x")]
    {
        project.replace(file, old, new);
        assert_eq!(warm(&project).nodes_lowered(), 1, "{new}");
    }
    project.replace("s0.lus", "-x", "x");
    assert_eq!(project.check(&["--without", "stored-nodes"]).nodes_lowered(), STAGES + 1);
}

#[test]
fn a_stored_node_does_not_outlive_what_it_has_read() {
    let project = chain();
    let before = warm(&project).findings();
    let edits = [
        ("base.lus", "0.5", "0.25"),
        ("base.lus", "Off, On", "Off, On, Idle"),
        ("base.lus", "y = 0.0", "y = 1.0"),
        ("base.lus", "Level = real", "Level = subtype { v: real | v > 0.0 }"),
        ("s0.lus", "(x: Level)", "(x, z: Level)"),
        ("s0.lus", "(y: Level); let y = GAIN * x", "(y: bool); let y = true"),
        ("s0.lus", "node s0", "node t0"),
    ];
    for (file, old, new) in edits {
        project.replace(file, old, new);
        assert_ne!(warm(&project).findings(), before, "{new}");
        project.replace(file, new, old);
        assert_eq!(warm(&project).findings(), before, "{old}");
    }
}
