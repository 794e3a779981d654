//! Each name that `--without` takes switches something off, and never changes a verdict.

use crate::project::{Project, Run, text};

fn names() -> Vec<String> {
    let run = Project::new(&[]).run(&["--without", "list"]);
    assert_eq!(run.code, Some(0), "{run:?}");
    run.out.lines().map(|line| line.split(' ').next().unwrap().into()).collect()
}

fn without<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    names.into_iter().flat_map(|name| ["--without", name]).collect()
}

#[test]
fn a_name_that_is_not_listed_is_refused() {
    let run = Project::example("counters.lus").run(&["check", "--without", "ic4"]);
    assert!(run.code == Some(2) && run.err.contains("'ic3'"), "{run:?}");
}

#[test]
fn no_single_technique_is_needed_for_an_easy_verdict() {
    let project = Project::example("plant");
    let expected = project.check(&["--no-cache"]).verdicts();
    assert!(names().len() > 30 && expected.len() > 3);
    for name in names() {
        assert_eq!(project.check(&["--no-cache", "--without", &name]).verdicts(), expected, "{name}");
    }
}

const COUNTER: &str = "node n() returns (y: int); let y = 0 -> pre y + 1; check \"p\" y >= 0; tel";

#[test]
fn each_engine_proves_alone_what_none_does_once_all_are_off() {
    let (names, project) = (names(), Project::of(COUNTER));
    let all_but = |kept: &[&str]| {
        let off = without(names.iter().map(String::as_str).filter(|name| !kept.contains(name)));
        project.check(&[&["--no-cache"], &off[..]].concat())
    };
    assert_eq!(all_but(&[]).verdicts(), ["n.p unknown"]);
    let engines = [
        (&["k-induction", "bmc"][..], "k-induction"),
        (&["k-induction", "uncertified-bmc"], "k-induction"),
        (&["cone-induction"], "k-induction with lemmas"),
        (&["ic3"], "IC3"),
        (&["spacer"], "Spacer"),
    ];
    for (kept, engine) in engines {
        assert_eq!(text(&all_but(kept).list("properties")[0]["engine"]), engine);
    }
}

#[test]
fn what_stays_open_without_a_technique_gets_its_time_again_with_it() {
    let (names, project) = (names(), Project::of(COUNTER));
    assert_eq!(project.check(&without(names.iter().map(String::as_str))).verdicts(), ["n.p unknown"]);
    assert_eq!(project.check(&[]).verdicts(), ["n.p valid"]);
}

#[test]
fn the_log_names_each_abstraction_that_is_tried() {
    let model = "node inner(x: int) returns (y: int); con guarantee y >= x; noc let y = x + (0 -> pre (y - x) + 1); tel
        node top(x: int) returns (); let check inner(x) >= x; tel";
    let log = |words: &[&str]| {
        let project = Project::of(model);
        let mut command = project.command(&[&["check", "--no-cache"], words].concat());
        Run::from(command.env("LUSTRUM_LOG", "1").output().unwrap()).err
    };
    assert!(log(&[]).contains("top: Search Contracts"));
    let flat = log(&["--without", "contracts"]);
    assert!(flat.contains("top: Search Inlined") && !flat.contains("Contracts"), "{flat}");
}
