//! The report on a whole repository.

use crate::project::Project;

/// Each file has a node `main` with an unguarded `pre`, ten properties that hold, and in `bad` one that fails.
fn repository() -> Project {
    let project = Project::new(&[("lustrum.toml", "dialect = 'kind2'")]);
    for at in 0..40 {
        let (folder, failing) = if at < 12 { ("bad", "check \"fails\" x > 0;") } else { ("good", "") };
        let holding: String = (0..10).map(|gap| format!("check \"holds{gap}\" y + {gap} >= y;\n")).collect();
        let text = format!("node main(x: int) returns (y: int);\nlet y = pre x;\n{holding}{failing}\ntel");
        project.write(&format!("{folder}/m{at:02}.lus"), text);
    }
    project
}

#[test]
fn a_long_report_shows_what_needs_attention_and_full_shows_all() {
    let project = repository();
    let (short, full) = (project.run(&["check"]), project.run(&["check", "--full"]));
    let count = |text: &str, part: &str| text.matches(part).count();
    assert_eq!([count(&short.out, "✗ fails"), count(&short.out, "holds"), count(&short.out, " step  ")], [12, 0, 3]);
    assert_eq!([count(&full.out, "✗ fails"), count(&full.out, "✓ holds"), count(&full.out, " step  ")], [12, 400, 12]);
    for line in ["main (bad/m03.lus)\n", "  ✗ bad/   12 falsified, 120 valid\n", "  ✓ good/  280 valid\n"] {
        assert!(short.out.contains(line), "{line} in {}", short.out);
    }
    assert_eq!((count(&short.err, "warning:"), count(&full.err, "warning:")), (1, 40));
    assert!(short.err.contains("39 more like this"), "{}", short.err);
    let json = project.check(&[]);
    assert_eq!((json.list("properties").len(), json.list("warnings").len()), (412, 40));
}

#[test]
fn nodes_of_one_name_are_suites_of_their_own() {
    let project = repository();
    project.run(&["check", "--junit", "junit.xml"]);
    assert!(project.read("junit.xml").contains("<testsuite name=\"main (good/m39.lus)\" tests=\"10\""));
}

#[test]
fn one_cause_gives_one_error() {
    let project = Project::new(&[("lib.lus", "node f(x: int) returns (y: int); let y = x + K; tel")]);
    for at in 0..4 {
        project.write(&format!("top{at}.lus"), "include \"lib.lus\" node top() returns (); let check f(1) > 0; tel");
    }
    assert_eq!(project.check(&[]).messages("errors").len(), 1);
    let explained = project.run(&["explain"]);
    assert!(explained.out.contains("1 error") && !explained.out.contains("nothing to redo"), "{explained:?}");
}

#[test]
fn a_name_over_several_lines_is_one_line_for_people_and_exact_for_scripts() {
    let project = Project::of("node n() returns (); let check \"first\n  second\" true; tel");
    assert!(project.run(&["check"]).out.contains("✓ first second  valid"));
    assert_eq!(project.check(&[]).verdicts(), ["n.first\n  second valid"]);
}

#[test]
fn a_free_enum_is_shown_by_its_cases() {
    let project = Project::of(
        "type phase = enum { Idle, Busy }; node imported sense() returns (now: phase);
         node n() returns (); let check \"p\" true -> sense() = Busy; tel",
    );
    let report = project.check(&[]);
    assert_eq!(report.property("p")["trace"]["sense[1].now"][1], "Idle", "{report:?}");
}
