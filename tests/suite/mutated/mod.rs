//! Real text with seeded mutations, on which the two readings have to agree.
//!
//! `LUSTRUM_TEST_MUTANTS` and `LUSTRUM_TEST_SEED` make it run longer. `LUSTRUM_TEST_SOURCES` names further folders to take
//! text from, as `PATH` does.

mod analyses;
mod mutations;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use fastrand::Rng;
use lustrum::project::Workspace;
use lustrum::syntax::{Dialect, decode};

use self::text::Source;
use crate::project::{Project, repository, text};
use crate::random::repeats;

/// Larger models cost time, and add no form of the language.
const MOST_BYTES: usize = 4_000;
const MOST_INSTANCES: u64 = 500;
const MUTANTS_IN_A_RUN: usize = 50;

fn add_texts(path: &Path, texts: &mut Vec<String>) {
    if let Ok(entries) = fs::read_dir(path) {
        BTreeSet::from_iter(entries.map(|entry| entry.unwrap().path())).iter().for_each(|own| add_texts(own, texts));
    } else if path.extension().is_some_and(|end| end == "lus") {
        let whole = decode(&fs::read(path).unwrap());
        let (lines, programs) = (whole.lines().filter(|line| line.starts_with("(* ")), whole.split("-- ====\n"));
        texts.extend(programs.chain(lines).filter(|own| own.len() < MOST_BYTES).map(|own| format!("{own}\n")));
    }
}

/// Whether it is small, and has a goal and no error.
fn is_worth_checking(text: &str, dialect: Dialect) -> bool {
    let (project, mut workspace) = (Project::of(text), Workspace::new(Some(dialect), &[]));
    workspace.select(&[project.path("")]);
    let plan = lustrum::catalog::Plan::of_node(&workspace, None);
    let is_small = plan.units.iter().all(|unit| unit.node.instances <= MOST_INSTANCES);
    is_small && !plan.units.is_empty() && !plan.diagnostics.iter().any(|found| found.is_error())
}

/// Each text under the rules that it asks for, or else under Kind 2's. One that JKind could read is taken by its rules too.
fn originals() -> Vec<(String, Dialect)> {
    let (mut texts, more) = (Vec::new(), std::env::var_os("LUSTRUM_TEST_SOURCES").unwrap_or_default());
    let folders = ["tests/models", "examples"].map(repository).into_iter().chain(std::env::split_paths(&more));
    folders.for_each(|folder| add_texts(&folder, &mut texts));
    let readings = |text: String| {
        let marks = lustrum::syntax::parse(&text, Default::default(), Dialect::Kind2).marks;
        let asked = Dialect::ALL.into_iter().find(|own| text.contains(&format!("-- dialect: {}\n", own.name())));
        let dialects = asked.or(marks.dialect()).map_or(vec![Dialect::Kind2, Dialect::JKind], |own| vec![own]);
        dialects.into_iter().map(move |dialect| (text.clone(), dialect))
    };
    texts.into_iter().flat_map(readings).filter(|(text, dialect)| is_worth_checking(text, *dialect)).collect()
}

/// So many distinct ones, each with one to three mutations.
fn mutants(count: u64, seed: u64, is_wanted: impl Fn(&str, Dialect) -> bool) -> Vec<(String, Dialect)> {
    let originals = Vec::from_iter(originals().into_iter().filter(|(text, dialect)| is_wanted(text, *dialect)));
    let (mut random, mut mutants) = (Rng::with_seed(repeats("SEED", 0) + seed), indexmap::IndexSet::new());
    while (mutants.len() as u64) < count {
        let (original, dialect) = random.choice(&originals).unwrap();
        let mut text = original.clone();
        for number in 0..random.usize(1..=3) {
            let source = Source::new(&text, *dialect);
            let tries = (0..20).filter_map(|_| mutations::mutated(&source, &mut random, number));
            text = tries.take(5).find(|own| is_worth_checking(own, *dialect)).unwrap_or(text);
        }
        mutants.extend((text != *original).then_some((text, *dialect)));
    }
    mutants.into_iter().collect()
}

#[test]
fn the_two_readings_agree() {
    let (mutants, mut findings, mut differences) =
        (mutants(repeats("MUTANTS", 200), 0, |_, _| true), BTreeMap::new(), Vec::new());
    let mut compared = 0;
    for dialect in Dialect::ALL {
        for batch in Vec::from_iter(mutants.iter().filter(|own| own.1 == dialect)).chunks(MUTANTS_IN_A_RUN) {
            let project = Project::new(&[]);
            batch.iter().enumerate().for_each(|(at, (text, _))| project.write(&format!("{at}.lus"), text));
            let run =
                project.run(&["audit", "--json", "--no-cache", "--node-timeout", "0.5", "--dialect", &dialect.name()]);
            let report = std::panic::catch_unwind(|| run.report()).unwrap_or_else(|_| panic!("in one of {batch:?}"));
            for error in report.list("errors") {
                let source = error["file"].as_str().map(|file| project.read(file)).unwrap_or_default();
                differences.push(format!("{error}\n-- dialect: {}\n{source}", dialect.name()));
                println!("{}", differences[differences.len() - 1]);
            }
            let audited = Vec::from_iter(report.list("properties").iter().filter(|own| own["audit"].is_string()));
            for own in &audited {
                *findings.entry(own["audit_reason"].as_str().map_or(text(&own["audit"]), String::from)).or_insert(0) +=
                    1;
            }
            compared += BTreeSet::from_iter(
                audited.iter().filter(|own| own["audit"] != "unsupported").map(|own| text(&own["file"])),
            )
            .len();
        }
    }
    println!("{compared} of {} programs are compared: {findings:?}", mutants.len());
    assert!(differences.is_empty(), "{} differences, such as {}", differences.len(), differences[0]);
    assert!(findings["confirmed"] * 10 > findings.values().sum::<usize>() * 8, "{findings:?}");
}
