//! Seeded tests on generated programs. `LUSTRUM_TEST_PROGRAMS` and `LUSTRUM_TEST_SEED` make them run longer.

mod operators;
mod print;
mod program;
mod search;
mod theorem;

use std::collections::HashMap;

use lustrum::incremental::Workspace;
use lustrum::model::Key;
use lustrum::syntax::Dialect;

use self::print::print;
use self::program::{Program, Reader};
use self::search::Answers;
use crate::project::{Project, Report, text};

pub fn repeats(name: &str, usual: u64) -> u64 {
    std::env::var(format!("LUSTRUM_TEST_{name}")).map_or(usual, |count| count.parse().unwrap())
}

/// One in `rarity` of the usual number of seeds.
fn seeds(rarity: u64) -> std::ops::Range<u64> {
    repeats("SEED", 0)..repeats("SEED", 0) + repeats("PROGRAMS", 120) / rarity
}

/// For each property and guarantee, its earliest failure in any instance.
fn answers(report: &Report) -> Answers {
    assert_eq!(report.messages("errors"), [""; 0]);
    let mut answers = Answers::new();
    for property in report.list("properties").iter().filter(|property| property["kind"] != "assumption") {
        assert_ne!(property["verdict"], "unknown", "{property}");
        let answer = answers.entry(text(&property["name"]).rsplit('.').next().unwrap().into()).or_default();
        *answer = answer.iter().copied().chain(property["steps"].as_u64().map(|steps| steps as usize)).min();
    }
    answers
}

fn check(project: &Project, words: &[&str]) -> Report {
    project.check(&[&["--dialect", "kind2"], words].concat())
}

#[test]
fn verdicts_and_lengths_are_those_of_an_explicit_search() {
    let mut all = Vec::new();
    for seed in seeds(1) {
        let program = Program::generate(seed, Reader::Lustrum);
        let Some(expected) = search::answers(&program) else { continue };
        let source = print(&program, 0);
        assert_eq!(answers(&check(&Project::of(&source), &["--no-cache"])), expected, "seed {seed}:\n{source}");
        all.extend(expected.into_values());
    }
    let count = |counts: fn(&Option<usize>) -> bool| all.iter().filter(|answer| counts(answer)).count();
    let [valid, late] = [count(Option::is_none), count(|answer| *answer > Some(2))];
    println!("{} claims compared: {valid} valid, {late} falsified after more than 2 steps", all.len());
    assert!(valid * 10 > all.len() && late > 0, "the generator has become too tame");
}

#[test]
fn verdicts_do_not_depend_on_names_order_inlining_slicing_or_engine() {
    for seed in seeds(6) {
        let program = Program::generate(seed + 1_000_000, Reader::Lustrum);
        let project = Project::of(&print(&program, 0));
        let expected = answers(&check(&project, &[]));
        project.write("model.lus", print(&program, 1 + seed % 7));
        let restyled = check(&project, &[]);
        assert_eq!((answers(&restyled), restyled.solver_calls()), (expected.clone(), 0), "seed {seed}");
        for tactic in [&["--no-summaries"][..], &["--no-slicing"], &["--engine", "induction"], &["--engine", "spacer"]]
        {
            let report = check(&project, &[&["--no-cache", "--timeout", "2"], tactic].concat());
            // One engine alone may leave a goal open, but must not differ on one that it settles.
            let differs = |line: &&String| !line.ends_with(" unknown") && !restyled.verdicts().contains(line);
            assert_eq!(report.verdicts().iter().find(differs), None, "seed {seed} with {tactic:?}");
        }
    }
}

#[test]
fn after_any_edits_a_warm_store_gives_the_verdicts_of_none() {
    for seed in seeds(10) {
        let (mut program, project) = (Program::generate(seed + 2_000_000, Reader::Lustrum), Project::new(&[]));
        let mut history = Vec::new();
        for step in 0..8 {
            let source = print(&program, 0);
            project.write("model.lus", &source);
            let extracts: &[&str] =
                if step == 0 && seed % 2 == 0 { &["--extract", "--node-timeout", "5"] } else { &[] };
            assert_eq!(
                check(&project, extracts).verdicts(),
                check(&project, &["--no-cache"]).verdicts(),
                "seed {seed}, edit {step}:\n{source}"
            );
            history.push(program.clone());
            program.edit();
            if step == 4 {
                program.nodes[1] = history[0].nodes[1].clone();
            }
        }
    }
}

fn main_node(source: &str) -> std::sync::Arc<lustrum::model::Linked> {
    let (project, mut workspace) = (Project::of(source), Workspace::new(Some(Dialect::Kind2), &[]));
    workspace.select(&[project.path("")]);
    workspace.plan(None).roots.pop().unwrap()
}

#[test]
fn programs_with_one_key_behave_alike() {
    let mut shared = 0;
    for seed in seeds(4) {
        let (mut program, mut seen) =
            (Program::generate(seed + 3_000_000, Reader::Lustrum), HashMap::<Key, Program>::new());
        for style in 0..8 {
            if let Some(twin) = seen.insert(main_node(&print(&program, style)).deep_key, program.clone()) {
                let under_main = |program: &Program| {
                    search::explore(program, program.nodes.len() - 1)
                        .map(|answers| Vec::from_iter(answers.into_values()))
                };
                let [own, twins] = [&program, &twin].map(under_main);
                assert!(own.is_none() || twins.is_none() || own == twins, "seed {seed}");
                shared += 1;
            }
            program.edit();
        }
    }
    assert!(shared > 0);
}

/// For comparing by hand with Kind 2 and JKind: `LUSTRUM_TEST_FOLDER` is where the programs go.
#[test]
fn programs_for_the_peers_load_in_their_dialects() {
    let project = Project::new(&[]);
    let folder = std::env::var_os("LUSTRUM_TEST_FOLDER").map_or(project.path(""), Into::into);
    for (reader, dialect, name) in [(Reader::Kind2, Dialect::Kind2, "kind2"), (Reader::JKind, Dialect::JKind, "jkind")]
    {
        std::fs::create_dir_all(folder.join(name)).unwrap();
        for seed in seeds(1) {
            std::fs::write(
                folder.join(format!("{name}/{seed}.lus")),
                print(&Program::generate(seed + 4_000_000, reader), 0),
            )
            .unwrap();
        }
        let mut workspace = Workspace::new(Some(dialect), &[]);
        workspace.select(&[folder.join(name)]);
        let plan = workspace.plan(None);
        assert_eq!(
            (plan.diagnostics.iter().find(|diagnostic| diagnostic.is_error()), plan.roots.len()),
            (None, seeds(1).count())
        );
    }
}
