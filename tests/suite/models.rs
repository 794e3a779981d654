//! Runs the programs in `tests/models`, where `-- ====` parts one from the next.
//!
//! A line states all that is reported on it: `--> valid`, `--> falsified@3`, `--> error: some of its text`.

use std::fs;

use crate::project::{Project, repository, text, verdict};

fn run(file: &str) {
    let (source, mut lines_before) = (fs::read_to_string(repository("tests/models").join(file)).unwrap(), 0);
    for program in source.split_inclusive("-- ====\n") {
        let program = "\n".repeat(lines_before) + program;
        lines_before = program.lines().count();
        let dialect = program.lines().find_map(|line| line.strip_prefix("-- dialect: ")).unwrap_or("auto");
        for tactics in [&[][..], &["--no-slicing", "--no-summaries", "--jobs", "1"]] {
            let report = Project::of(&program).check(&[&["--no-cache", "--dialect", dialect], tactics].concat());
            let place = |json: &serde_json::Value| json["line"].as_u64().unwrap_or(0) as usize;
            let mut found: Vec<(usize, String)> =
                report.list("properties").iter().map(|property| (place(property), verdict(property))).collect();
            for (field, word) in [("errors", "error"), ("warnings", "warning")] {
                found.extend(
                    report
                        .list(field)
                        .iter()
                        .map(|message| (place(message), format!("{word}: {}", text(&message["message"])))),
                );
            }
            for (number, line) in (1..).zip(program.lines()) {
                for expected in line.split("--> ").skip(1).map(str::trim) {
                    let fits = |said: &str| {
                        expected
                            .split_once(": ")
                            .map_or(said == expected, |(word, part)| said.starts_with(word) && said.contains(part))
                    };
                    let at = found.iter().position(|(line, said)| *line == number && fits(said));
                    found.remove(at.unwrap_or_else(|| {
                        panic!("{file}:{number}: expected {expected}, but what is left is {found:#?}")
                    }));
                }
            }
            assert_eq!(found, [], "{file} does not expect these");
        }
    }
}

#[test]
fn errors_and_warnings() {
    run("errors.lus");
}

#[test]
fn core_language() {
    run("core.lus");
}

#[test]
fn data_types_and_quantifiers() {
    run("data.lus");
}

#[test]
fn clocks_blocks_and_automata() {
    run("clocks.lus");
}

#[test]
fn contracts() {
    run("contracts.lus");
}

#[test]
fn jkind_rules() {
    run("jkind.lus");
}

#[test]
fn spacer_knows_that_a_function_is_one_mapping() {
    let project = Project::of(
        "function imported f(x: bool) returns (y: bool);
         node n(a: bool) returns (); var kept: bool;
         let kept = f(true) -> if a then f(a) else pre kept; check \"p\" kept = f(true); tel",
    );
    assert_eq!(project.check(&["--engine", "spacer"]).verdicts(), ["n.p valid"]);
}

#[test]
fn each_engine_proves_the_two_counters() {
    for (engine, name) in [("induction", "k-induction"), ("spacer", "Spacer"), ("modular", "modular Spacer")] {
        let report = Project::example("counters.lus").check(&["--engine", engine]);
        assert_eq!(report.verdicts(), ["top.ok valid"]);
        assert!(text(&report.property("ok")["engine"]).starts_with(name), "{report:?}");
    }
}
