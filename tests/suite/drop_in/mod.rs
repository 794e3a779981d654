//! The programs of `lustrum drop-in`, started as their clients start them. The formats are pinned here.

mod conventions;
mod jkind;
mod kind2;
mod kind2_analyses;

use std::io::Write;
use std::process::{Child, Command, Stdio};

use crate::project::{Project, Run};

/// A project with the programs in `bin`.
fn installed(model: &str) -> Project {
    let project = Project::of(model);
    assert_eq!(project.run(&["drop-in", "bin"]).code, Some(0));
    project
}

/// `line` is the program's name and its words.
fn start(project: &Project, line: &str) -> Child {
    let words = Vec::from_iter(line.split_whitespace());
    let mut command = project.prepared(Command::new(project.path("bin").join(words[0])), &words[1..]);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run(project: &Project, line: &str) -> Run {
    start(project, line).wait_with_output().unwrap().into()
}

fn run_on_input(project: &Project, line: &str, input: &str) -> Run {
    let mut child = start(project, line);
    child.stdin.as_mut().unwrap().write_all(input.as_bytes()).unwrap();
    child.wait_with_output().unwrap().into()
}

/// Well-formed ASCII, without the lines that differ from run to run.
fn steady(xml: &str) -> String {
    assert!(xml.is_ascii());
    roxmltree::Document::parse(xml).unwrap_or_else(|error| panic!("{error} in {xml}"));
    let lines = xml.lines().filter(|line| !line.contains("<Runtime ") && !line.contains(" solver call"));
    String::from_iter(lines.map(|line| format!("{line}\n")))
}

/// For each element with this tag, the values of these attributes and the texts of these children.
fn listed(xml: &str, tag: &str, parts: &[&str]) -> Vec<String> {
    let document = roxmltree::Document::parse(xml).unwrap_or_else(|error| panic!("{error} in {xml}"));
    let line = |element: roxmltree::Node| {
        let values = parts.iter().flat_map(|part| {
            let children = element.children().filter(|own| own.has_tag_name(*part));
            element.attribute(*part).into_iter().chain(children.filter_map(|own| own.text()))
        });
        Vec::from_iter(values).join(" ")
    };
    let mut lines = Vec::from_iter(document.descendants().filter(|own| own.has_tag_name(tag)).map(line));
    lines.sort();
    lines
}

#[test]
fn the_programs_say_that_they_are_lustrum() {
    let project = installed("");
    let probes = [
        ("kind2 --version", "kind2 v3.0.0 (lustrum "),
        ("kind2 -h", "kind2 v3.0.0 (lustrum "),
        ("jkind -version", "JKind 4.6.1 (lustrum "),
        ("jkind -help", "JKind 4.6.1 (lustrum "),
        ("jrealizability -version", "JRealizability 4.6.1 (lustrum "),
    ];
    for (line, start) in probes {
        let run = run(&project, line);
        assert!(run.code == Some(0) && run.out.starts_with(start), "{run:?}");
    }
}

#[test]
fn only_its_own_programs_are_written_over() {
    let project = installed("");
    assert_eq!(project.run(&["drop-in", "bin"]).code, Some(0));
    project.write("theirs/jkind.jar", "the real one");
    let refused = project.run(&["drop-in", "theirs"]);
    assert!(refused.code == Some(2) && refused.err.contains("jkind.jar"), "{refused:?}");
    assert!(project.read("theirs/jkind.jar") == "the real one" && !project.path("theirs/kind2").exists());
}

/// The same model as a generator writes it twice: with other names, and with its declarations in another order.
const EXPORTS: [&str; 2] = [
    "function gain(x: int) returns (y: int);
     node _N0(up: bool) returns (n: int); let n = 0 -> if up and pre n < 9 then pre n + 1 else pre n; tel;
     node main(a, b, c, d: int; go: bool) returns (); var __G0, __G1: bool;
     let assert a = b + 1; assert c = d + 1; assert b = d + 1; assert gain(a) > 0;
       __G0 = a > c - 1 and _N0(go) + gain(a) > 0; __G1 = _N0(go) + gain(a) + d < 3 or c = b;
       --%PROPERTY __G0; --%PROPERTY __G1;
     tel;",
    "node _N7(more: bool) returns (k: int); let k = 0 -> if more and pre k < 9 then pre k + 1 else pre k; tel;
     function uf3(i: int) returns (o: int);
     node _TOP(run: bool; v4, v3, v2, v1: int) returns (); var __G5, __G6: bool;
     let --%PROPERTY __G5; --%PROPERTY __G6;
       __G5 = _N7(run) + uf3(v1) + v4 < 3 or v3 = v2; __G6 = v1 > v3 - 1 and _N7(run) + uf3(v1) > 0;
       assert uf3(v1) > 0; assert v2 = v4 + 1; assert v3 = v4 + 1; assert v1 = v2 + 1;
     tel;",
];

#[test]
fn the_store_serves_an_export_with_other_names_and_another_order() {
    let failing = EXPORTS.map(|text| text.replace("or c = b", "or c <> b").replace("or v3 = v2", "or v3 <> v2"));
    for (exports, answer) in [(EXPORTS.map(String::from), "valid"), (failing, "falsifiable")] {
        let project = installed(&exports[0]);
        assert!(!run(&project, "jkind -xml model.lus").out.contains("made 0 solver calls"));
        project.write("other.lus", &exports[1]);
        let again = run(&project, "jkind -xml other.lus");
        assert!(again.out.contains("made 0 solver calls"), "{again:?}");
        let answers = listed(&project.read("other.lus.xml"), "Property", &["name", "Answer"]);
        assert_eq!(answers, [format!("__G5 {answer}"), "__G6 valid".into()]);
    }
}

#[test]
fn two_functions_are_not_taken_for_one() {
    let model = "function f(x: int) returns (y: int); function g(x: int) returns (y: int);
        node main(a, b: int) returns (); var ok: bool; let ok = a = b => f(a) = f(b); --%PROPERTY ok;\ntel;";
    let project = installed(model);
    assert!(run(&project, "jkind model.lus").out.contains("VALID PROPERTIES: [ok]"));
    project.replace("model.lus", "= f(b)", "= g(b)");
    assert!(run(&project, "jkind model.lus").out.contains("INVALID PROPERTY: ok"));
}
