//! Runs the programs in `tests/models`, where `-- ====` parts one from the next.
//!
//! A line states all that is reported on it: `--> valid`, `--> falsified@3`, `--> error: some of its text`.

use std::fs;

use serde_json::Value as Json;

use crate::project::{Project, Report, repository, text, verdict};

fn read(file: &str) -> String {
    fs::read_to_string(repository("tests/models").join(file)).unwrap()
}

pub fn programs(file: &str) -> Vec<String> {
    read(file).split_inclusive("-- ====\n").map(String::from).collect()
}

/// What a line `-- name: …` says.
pub fn field<'a>(program: &'a str, name: &str) -> Option<&'a str> {
    program.lines().find_map(|line| line.strip_prefix(&format!("-- {name}: ")))
}

fn run(file: &str) {
    let mut lines_before = 0;
    for program in &programs(file) {
        let dialect = field(program, "dialect").unwrap_or("auto");
        run_program(file, &("\n".repeat(lines_before) + program), dialect);
        lines_before += program.lines().count();
    }
}

/// Each line that opens with the name of a peer's check is a program.
fn run_lines(file: &str, dialect: &str) {
    for (lines_before, line) in read(file).lines().enumerate().filter(|(_, line)| line.starts_with("(* ")) {
        assert!(line.contains("--> "), "{line} expects nothing");
        run_program(file, &("\n".repeat(lines_before) + line), dialect);
    }
}

/// All that the report says, by line. What has no place is put on the last.
fn findings(report: &Report, last_line: usize) -> Vec<(usize, String)> {
    let place = |json: &Json| json["line"].as_u64().map_or(last_line, |line| line as usize);
    let mut found = Vec::from_iter(report.list("properties").iter().map(|each| (place(each), verdict(each))));
    for (field, word) in [("errors", "error"), ("warnings", "warning")] {
        let finding = |message: &Json| (place(message), format!("{word}: {}", text(&message["message"])));
        found.extend(report.list(field).iter().map(finding));
    }
    found
}

fn fits(said: &str, expected: &str) -> bool {
    expected.split_once(": ").map_or(said == expected, |(word, part)| said.starts_with(word) && said.contains(part))
}

fn run_program(file: &str, program: &str, dialect: &str) {
    for tactics in [&[][..], &["--no-slicing", "--no-summaries", "--jobs", "1"]] {
        // A goal that is expected to stay open would use up any limit.
        let limit = if program.contains("--> unknown") { &["--node-timeout", "3"][..] } else { &[] };
        let report = Project::of(program).check(&[&["--no-cache", "--dialect", dialect], tactics, limit].concat());
        let mut found = findings(&report, program.lines().count());
        for (number, line) in (1..).zip(program.lines()) {
            for expected in line.split("--> ").skip(1).map(str::trim) {
                let Some(at) = found.iter().position(|(line, said)| *line == number && fits(said, expected)) else {
                    panic!("{file}:{number}: expected {expected}, but what is left is {found:#?}");
                };
                found.remove(at);
            }
        }
        assert_eq!(found, [], "{file} does not expect these");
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
fn identity_of_unknowns() {
    run("unknowns.lus");
}

#[test]
fn claims_that_are_easily_lost() {
    run("claims.lus");
}

#[test]
fn static_checks_of_kind2() {
    run_lines("kind2_checks.lus", "kind2");
}

#[test]
fn static_checks_of_jkind() {
    run_lines("jkind_checks.lus", "jkind");
}

#[test]
fn grammar_of_kind2() {
    run_lines("kind2_grammar.lus", "kind2");
}

#[test]
fn grammar_of_jkind() {
    run_lines("jkind_grammar.lus", "jkind");
}

#[test]
fn kind2_before_version_2() {
    run("kind2v1.lus");
}

#[test]
fn finite_quantifiers_and_standard_libraries() {
    run("quantifiers.lus");
}

#[test]
fn maps_and_sets() {
    run("collections.lus");
}

#[test]
fn unbounded_quantifiers_and_histories() {
    run("binders.lus");
}

#[test]
fn arrays_of_any_size() {
    run("sizes.lus");
}

#[test]
fn witnesses_and_guards_of_quantifiers() {
    run("witnesses.lus");
}

#[test]
fn instances_constants_and_nameless_records() {
    run("instances.lus");
}

#[test]
fn earlier_values_by_jkinds_rules() {
    run("earlier_values.lus");
}

#[test]
fn precedence_of_fby() {
    run("fby.lus");
}

#[test]
fn runs_that_all_end() {
    run("consistency.lus");
}
