//! What is written for people and tools, and traces read back.

use std::fs;

use crate::project::Project;

pub const HOSTILE: &str = "node n(and, Error, x': int) returns ();
let
  check \"../../<b>&'é' ]]> </script><img src=x onerror=document.title='run'> \u{1b}[31m\" and + Error > x';
  check \"=cmd|\n\" true;
tel";

pub fn hostile() -> Project {
    Project::of(&HOSTILE.replace("|\n\" true", "|\" (0 -> pre and) + 1 > (0 -> pre and)"))
}

#[test]
fn the_terminal_report() {
    let run = Project::example("tank.lus").run(&["check"]);
    let expected = "\
tank
  ✓ never negative   valid  model.lus:12
  ✗ never overflows  falsified at step 3  model.lus:13

      step        0      1      2      3
      demand   true   true   true   true
      drain   false  false  false  false
      before      0      3      6      9
      pump     true   true   true   true
      level       3      6      9     12

1 falsified, 1 valid  0 of 2 verdicts reused, 1 of 1 node reverified, ";
    assert!(run.out.starts_with(expected), "{}", run.out);
}

#[test]
fn colour_is_for_terminals_unless_it_is_turned_off() {
    let project = Project::example("tank.lus");
    let has_colour = |variables: &[(&str, &str)]| {
        project.command(&["check"]).envs(variables.iter().copied()).output().unwrap().stdout.contains(&0x1b)
    };
    assert!(!has_colour(&[]));
    assert!(has_colour(&[("CLICOLOR_FORCE", "1")]));
    assert!(!has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn users_text_stays_text() {
    let project = hostile();
    let words = [
        "check",
        "--traces",
        "out/traces",
        "--certificates",
        "out/proofs",
        "--junit",
        "out/j.xml",
        "--sarif",
        "out/s.json",
        "--html",
        "out/r.html",
    ];
    let coloured = project.command(&words).env("CLICOLOR_FORCE", "1").output().unwrap();
    assert!(String::from_utf8_lossy(&coloured.stdout).contains("\\u{1b}[31m"));
    assert_eq!(
        [
            fs::read_dir(project.path("out/traces")).unwrap().count(),
            fs::read_dir(project.path("out/proofs")).unwrap().count()
        ],
        [2, 1]
    );
    let junit = project.read("out/j.xml");
    assert!(junit.contains("&lt;b&gt;&amp;") && !junit.contains("<b>") && !junit.contains('\u{1b}'));
    assert!(!project.read("out/r.html").contains("<img"));
    let sarif: serde_json::Value = serde_json::from_str(&project.read("out/s.json")).unwrap();
    assert_eq!(sarif["runs"][0]["results"][0]["locations"][0]["physicalLocation"]["region"]["startLine"], 3);
    let clauses = project.run(&["horn", "model.lus"]).out;
    assert!(
        clauses.contains("(declare-var v.and Int)")
            && clauses.contains("(declare-var |x'| Int)")
            && !clauses.contains("(declare-var Error ")
    );
}

const RICH: &str = "type gear = enum { Low, High };
type state = struct { gear: gear; speeds: real^2 };
node imported sensor() returns (reading: int);
function imported table(x: int) returns (y: int);
node inner(x: int) returns (y: int) var doubled: int; let doubled = 2 * x; y = doubled; tel
node n(s: state; noise: int; w: int8) returns (y: int);
con
  mode fast (require s.gear = High;);
  mode slow (require s.gear = Low;);
noc
let
  y = inner(sensor());
  check \"p\" true -> not (s.gear = High and 3.0 * s.speeds[1] = 1.0 and y = 14 and table(y) = 5 and pre pre y = 9 and w = (int8 -3));
tel";

#[test]
fn a_counterexample_shows_values_as_written_with_its_causes_first() {
    let project = Project::of(RICH);
    let report = project.check(&["--callees"]);
    let trace = &report.property("p")["trace"];
    assert_eq!(trace["s"][1], serde_json::json!({"gear": "High", "speeds": ["0.0", "1/3"]}));
    assert_eq!(
        (&trace["::fast"][1], &trace["inner[1].doubled"][1], &trace["w"][1]),
        (&true.into(), &14.into(), &(-3).into())
    );
    assert_eq!(trace["noise"], serde_json::json!([0, 0]));
    let shown = project.run(&["check"]).out;
    assert!(
        shown.find("{gear = High; speeds = [0.0, 1/3]}").unwrap() < shown.find("noise").unwrap()
            && !shown.contains("doubled"),
        "{shown}"
    );
}

#[test]
fn a_written_trace_replays_to_the_same_failure() {
    let project = Project::of(RICH);
    project.check(&["--traces", "out"]);
    let replayed = project.run(&["simulate", "model.lus", "--inputs", "out/n.p.csv", "--json"]).report();
    assert_eq!((replayed.1, &replayed.property("p")["steps"]), (Some(1), &2.into()));
    let mut waves = vcd::Parser::new(std::io::BufReader::new(fs::File::open(project.path("out/n.p.vcd")).unwrap()));
    let gear = waves.parse_header().unwrap().find_var(&["n", "s.gear"]).unwrap().code;
    assert!(waves.any(|change| change.unwrap() == vcd::Command::ChangeString(gear, "High".into())));
}

#[test]
fn simulate_reads_what_spreadsheets_save_or_names_the_cell() {
    let project = Project::of(
        "node n(on: bool; rate: real) returns (y: real) let y = if on then rate else 0.0; check \"p\" y < 2.0; tel",
    );
    let simulate = |sheet: &str| {
        project.write("in.csv", sheet);
        project.run(&["simulate", "model.lus", "--inputs", "in.csv", "--json"]).report()
    };
    let sheets = [
        "on,rate\ntrue,1.5\nfalse,9\n1,2.25\n",
        "\u{feff}Run of Monday;;\r\n\r\nRATE;note;On\r\n1,5;a, b;TRUE\r\n;;\r\n9;;FALSE\r\n2,25;;TRUE",
        "sep=;\n\"on\";\"rate\"\n WAHR ; 3/2\n0;9,0\n1;225E-2\n\n",
        "rate\ton\n1.5\tTrue\n9\tFalse\n2.25\tTrue\n",
    ];
    for sheet in sheets {
        let report = simulate(sheet);
        assert_eq!(
            (report.1, &report.0["trace"]["y"]),
            (Some(1), &serde_json::json!(["1.5", "0.0", "2.25"])),
            "{sheet}"
        );
    }
    assert_eq!(simulate("on,rate\ntrue,1\n").1, Some(0));
    let faults = [
        ("on,rate\n\ntrue,fast\n", "cell B3 (`rate`): expected a number, found `fast`"),
        ("on,rate\ntrue,\"1,234\"\n", "thousands separator"),
        ("on,rate\ntrue,1,5\n", "row 2 has more cells"),
        ("on,rat\ntrue,1\n", "no column for the input `rate`; did you mean `rat`?"),
        ("on,rate\n", "no row of values"),
    ];
    for (sheet, message) in faults {
        assert!(simulate(sheet).messages("errors")[0].contains(message), "{:?}", simulate(sheet));
    }
}

#[test]
fn help_completions_and_the_manual_page() {
    let project = Project::new(&[]);
    assert!(project.run(&["--help"]).out.contains("Examples:"));
    assert!(project.run(&["completions", "bash"]).out.contains("--node-timeout"));
    assert!(project.run(&["man"]).out.contains(".TH lustrum 1"));
}

const CALLER_AND_CALLEE: &str = "node part(x: int) returns (y: int); con guarantee \"g\" y >= 0; noc
let y = 0 -> pre y + 1; tel
node top(x: int) returns (); let check \"p\" part(if x < 0 then 0 else x) > -1; tel";

#[test]
fn a_trace_is_replayed_on_the_node_that_it_is_of() {
    let project = Project::of(&CALLER_AND_CALLEE.replace("0 -> pre y + 1", "x"));
    assert_eq!(project.check(&["--traces", "out"]).verdicts(), ["part.g falsified@1", "top.p valid"]);
    fs::copy(project.path("out/part.g.csv"), project.path("renamed.csv")).unwrap();
    let code = |words: &[&str]| project.run(&[&["simulate", "model.lus", "--inputs"], words].concat()).code;
    assert_eq!([code(&["out/part.g.csv"]), code(&["renamed.csv"])], [Some(1), Some(1)]);
    assert_eq!(code(&["out/part.g.csv", "--node", "top"]), Some(0));
}

#[test]
fn certificates_cover_what_a_proof_leans_on_and_nothing_that_is_now_false() {
    let project = Project::of(CALLER_AND_CALLEE);
    project.write("out/mine.smt2", "(check-sat)");
    let certificates = |words: &[&str]| {
        project.check(&[&["--certificates", "out"], words].concat());
        let entries = fs::read_dir(project.path("out")).unwrap();
        let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name()));
        names.sort();
        names
    };
    assert_eq!(certificates(&["--node", "top"]), ["mine.smt2", "part.g.smt2", "top.p.smt2"]);
    project.replace("model.lus", "+ 1", "- 1");
    assert_eq!(certificates(&[]), ["mine.smt2"]);
}
