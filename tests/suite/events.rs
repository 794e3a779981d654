//! `--events`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value as Json;

use crate::project::{HARD, Project, signal, text, verdict};
use crate::watch::Watcher;

/// The events before the next `done`, and that.
pub fn until_done(watcher: &Watcher) -> (Vec<Json>, Json) {
    let mut events = Vec::new();
    loop {
        let event = watcher.next().expect("`done` comes").0;
        if event["event"] == "done" {
            return (events, event);
        }
        events.push(event);
    }
}

fn told(event: &Json) -> String {
    let what = if event["event"] == "gone" { "gone".into() } else { verdict(event) };
    format!("{}:{} {}.{} {what}", text(&event["file"]), event["line"], text(&event["node"]), text(&event["name"]))
}

/// A slow machine may make several batches of one save.
fn expect(watcher: &Watcher, expected: &[&str]) {
    let mut lines = Vec::new();
    while lines.len() < expected.len() {
        lines.extend(until_done(watcher).0.iter().map(told));
    }
    lines.sort();
    assert_eq!(lines, expected);
}

fn save(project: &Project, name: &str, text: &str) {
    project.write(".draft", text);
    std::fs::rename(project.path(".draft"), project.path(name)).unwrap();
}

#[test]
fn check_tells_the_reports_properties_and_then_that_it_is_done() {
    let project = Project::example("tank.lus");
    let (run, report) = (project.run(&["check", "--events"]), project.check(&[]));
    let mut events = Vec::from_iter(run.out.lines().map(|line| serde_json::from_str::<Json>(line).unwrap()));
    let done = events.pop().unwrap();
    assert_eq!((run.code, &done["event"], &done["errors"]), (report.1, &"done".into(), &Json::Array(vec![])));
    assert!(done["stats"]["solver_calls"].as_u64() > Some(0));
    assert_eq!(events.len(), report.list("properties").len());
    for event in events {
        assert!(event["event"] == "property" && event["seconds"].is_f64(), "{event}");
        assert_eq!((told(&event), &event["trace"]), {
            let property = report.property(&text(&event["name"]));
            (told(property), &property["trace"])
        });
    }
}

#[test]
fn bad_usage_is_a_done_event_with_an_error() {
    let run = Project::of("").run(&["check", "--events", "--jobs", "0"]);
    assert_eq!((run.code, &run.report().0["event"], run.report().list("errors").len()), (Some(2), &"done".into(), 1));
}

#[test]
fn a_verdict_is_told_while_a_hard_goal_is_open() {
    let project =
        Project::new(&[("hard.lus", HARD), ("easy.lus", "node easy(x: int) returns (); let check \"p\" x > 0; tel")]);
    let mut child = project.command(&["check", "--events"]).stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut events = lines.map(|line| serde_json::from_str::<Json>(&line.unwrap()).unwrap());
    assert_eq!(told(&events.next().unwrap()), "easy.lus:1 easy.p falsified@1");
    signal(child.id(), libc::SIGINT);
    assert!(text(&events.next().unwrap()["reason"]).contains("interrupted"));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn after_a_save_watch_tells_only_what_changed() {
    let node = |name: &str, p: &str| {
        format!("node {name}(x: int) returns ();\nlet check \"p\" {p};\ncheck \"q\" x + 1 > x; tel")
    };
    let project = Project::new(&[("a.lus", &node("a", "x + 2 > x")), ("b.lus", &node("b", "x + 3 > x"))]);
    let watcher = Watcher::start(&project, &["--events"]);
    expect(&watcher, &["a.lus:2 a.p valid", "a.lus:3 a.q valid", "b.lus:2 b.p valid", "b.lus:3 b.q valid"]);
    save(&project, "a.lus", &node("a", "x > 0"));
    expect(&watcher, &["a.lus:2 a.p falsified@1"]);
    save(&project, "b.lus", &node("b", "x + 3 > x").replace("\"q\"", "\"r\""));
    expect(&watcher, &["b.lus:3 b.q gone", "b.lus:3 b.r valid"]);
    project.write("lustrum.toml", "jobs = ");
    expect(&watcher, &["a.lus:2 a.p gone", "a.lus:3 a.q gone", "b.lus:2 b.p gone", "b.lus:3 b.r gone"]);
    std::fs::remove_file(project.path("b.lus")).unwrap();
    std::fs::remove_file(project.path("lustrum.toml")).unwrap();
    expect(&watcher, &["a.lus:2 a.p falsified@1", "a.lus:3 a.q valid"]);
}
