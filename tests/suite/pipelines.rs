//! What CI systems, schedulers and viewers do to lustrum, and expect of it.

use serde_json::Value as Json;

use crate::project::{Project, Run, counters};

const FAILS: &str = "node n(x: int) returns (); let check \"p\" x > 0; tel\n";

fn sarif(project: &Project, file: &str) -> Json {
    serde_json::from_str::<Json>(&project.read(file)).unwrap()["runs"][0].take()
}

#[test]
fn one_slot_of_a_cluster_does_for_many_jobs() {
    let project = Project::of(&counters(12));
    project.write("slot.sh", "exec flock slot.lock \"$@\"");
    let report = project.check(&["--launcher", "sh slot.sh", "--jobs", "64"]);
    assert_eq!((report.1, report.verdicts().len()), (Some(0), 12), "{report:?}");
}

#[test]
fn a_launchers_own_words_say_why_it_fails() {
    let project = Project::of(&counters(12));
    project.write("refuse.sh", "echo 'error: invalid partition' >&2; exit 1");
    let report = project.check(&["--launcher", "sh refuse.sh"]);
    assert!(report.1 == Some(3) && report.messages("warnings")[0].contains("error: invalid partition"), "{report:?}");

    project.write("quota.sh", "mkdir taken && exec \"$@\"; sleep 1; exit 1");
    assert_eq!(project.check(&["--launcher", "sh quota.sh", "--jobs", "4", "--no-cache"]).1, Some(0));
}

#[test]
fn each_sarif_result_has_a_place_from_the_root_of_the_repository() {
    let project =
        Project::new(&[(".git/HEAD", ""), ("models/a b.lus", FAILS), ("models/lustrum.toml", "packs = ['gone.pack']")]);
    project.command(&["check", "--sarif", "../out.sarif"]).current_dir(project.path("models")).output().unwrap();
    let run = sarif(&project, "out.sarif");
    let [result] = &run["results"].as_array().unwrap()[..] else { panic!("{run}") };
    assert_eq!(result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "models/a%20b.lus");
    let invocation = &run["invocations"][0];
    assert!(invocation["toolExecutionNotifications"][0]["message"]["text"].to_string().contains("gone.pack"));
    assert_eq!(invocation["executionSuccessful"], true);
}

#[test]
fn no_two_junit_cases_are_alike() {
    let twice = FAILS.replace("tel", "check \"p\" x > 1; tel");
    let project = Project::new(&[
        ("a.lus", FAILS),
        ("b.lus", &twice),
        ("c.lus", "node c() returns (); let check u; check v; tel"),
    ]);
    project.check(&["--junit", "junit.xml"]);
    let text = project.read("junit.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let cases = document.descendants().filter(|own| own.has_tag_name("testcase"));
    let names = cases
        .map(|own| format!("{}: {}", own.attribute("classname").unwrap_or_default(), own.attribute("name").unwrap()));
    assert_eq!(
        Vec::from_iter(names),
        ["n (a.lus): p", "n (b.lus): p", "n (b.lus): p (2)", ": c.lus:1", ": c.lus:1 (2)"]
    );
}

#[test]
fn an_empty_variable_is_one_that_is_not_set() {
    let project = Project::of(FAILS);
    let mut command = project.command(&["check"]);
    for name in ["CACHE", "JOBS", "DIALECT", "REMOTE", "REMOTE_CA", "REMOTE_READ_ONLY", "LAUNCHER"] {
        command.env(format!("LUSTRUM_{name}"), "");
    }
    let run = Run::from(command.env("XDG_CACHE_HOME", project.path(".home")).output().unwrap());
    assert_eq!((run.code, run.err.as_str()), (Some(1), ""));
    assert!(project.path(".home/lustrum/format").exists());
}

#[test]
fn a_dialect_may_be_spelt_as_its_makers_do() {
    // Only JKind's rules take a cycle.
    let project = Project::of("node n() returns (x: int); var ok: bool; let x = x; ok = x = x; --%PROPERTY ok;\ntel");
    assert_eq!([project.check(&[]).1, project.check(&["--dialect", "JKind"]).1], [Some(2), Some(0)]);
    project.write("lustrum.toml", "dialect = \"JKind\"");
    assert_eq!(project.check(&[]).1, Some(0));
}

#[test]
fn a_fault_in_the_settings_is_in_the_reports_that_ci_reads() {
    let project = Project::new(&[("model.lus", FAILS), ("lustrum.toml", "dialekt = 1")]);
    assert_eq!(project.run(&["check", "--junit", "junit.xml", "--sarif", "out.sarif"]).code, Some(2));
    let invocation = &sarif(&project, "out.sarif")["invocations"][0];
    assert!(project.read("junit.xml").contains("dialekt") && invocation.to_string().contains("dialekt"));
    assert_eq!(invocation["executionSuccessful"], false);
}

#[test]
fn a_waveform_has_a_name_for_each_signal_and_no_stale_value() {
    let project = Project::of(
        "node half(x: real) returns (y: real); let y = x / 2.0; tel
         node n(a: int^1; a_0_: int) returns (); var r: real;
         let r = condact(true -> false, half(1.0), 0.0); check \"p\" true -> a[0] = a_0_ or r < 0.0; tel",
    );
    project.check(&["--traces", "out", "--callees"]);
    let dump = project.read("out/n.p.vcd");
    let mut parser = vcd::Parser::new(dump.as_bytes());
    let header = parser.parse_header().unwrap();
    let code = |name: &str| header.find_var(&["n", name]).unwrap_or_else(|| panic!("{name} in {dump}")).code;
    assert_ne!(code("a_0_"), code("a_0__"));
    let values = parser.filter_map(|command| match command.unwrap() {
        vcd::Command::ChangeReal(own, value) if own == code("half_1_.y") => Some(value.to_string()),
        _ => None,
    });
    assert_eq!(Vec::from_iter(values), ["0.5", "NaN"]);
}

#[test]
fn a_junit_case_has_its_file_and_says_all_in_its_content() {
    let project = Project::new(&[("a.lus", FAILS), ("b.lus", crate::project::HARD), ("c.lus", "node n(")]);
    project.check(&["--junit", "junit.xml", "--node-timeout", "1"]);
    let text = project.read("junit.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let faults = document.descendants().filter(|own| own.has_tag_name("failure") || own.has_tag_name("error"));
    let files = faults.map(|fault| {
        assert!(fault.text().unwrap().contains(fault.attribute("message").unwrap()), "{text}");
        fault.parent().unwrap().attribute("file").unwrap()
    });
    assert_eq!(Vec::from_iter(files), ["a.lus", "b.lus", "c.lus"]);
}
