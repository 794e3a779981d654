//! Seeded tests on generated programs. `LUSTRUM_TEST_PROGRAMS` and `LUSTRUM_TEST_SEED` make them run longer.

mod disk;
mod evaluate;
mod generate;
mod mutants;
mod operators;
mod prelude;
mod print;
mod program;
mod repository;
mod search;
mod theorem;
mod views;

use std::collections::HashMap;

use lustrum::model::Key;
use lustrum::project::Workspace;
use lustrum::syntax::Dialect;

use self::generate::{Generator, generate};
use self::print::{Shape, print, print_as};
use self::program::{Program, Reader};
use self::search::Answers;
use crate::project::{Project, Report, text};
use crate::watch::Watcher;

pub fn repeats(name: &str, usual: u64) -> u64 {
    std::env::var(format!("LUSTRUM_TEST_{name}")).map_or(usual, |count| count.parse().unwrap())
}

/// One in `rarity` of the usual number of seeds.
fn seeds(rarity: u64) -> std::ops::Range<u64> {
    repeats("SEED", 0)..repeats("SEED", 0) + repeats("PROGRAMS", 120).div_ceil(rarity)
}

fn reader(seed: u64) -> Reader {
    [Reader::Lustrum, Reader::Lustrec, Reader::Lustrum, Reader::JKind][seed as usize % 4]
}

/// Now and then with arrays and binders, which the tests of views and of stand-ins do not apply to.
fn any_reader(seed: u64) -> Reader {
    if seed % 5 == 4 { Reader::Symbolic } else { reader(seed) }
}

/// What the search calls a goal: `p3_0` for a property, `s3` for an input's type, `m3` for "some mode is active".
fn claim_name(property: &serde_json::Value) -> String {
    let (name, node) = (text(&property["name"]), text(&property["node"]));
    match name.rsplit('.').next().unwrap().trim_end_matches(" has its type") {
        "some run goes on" => name,
        "some mode is active" => format!("m{}", node.split_once('_').unwrap().1),
        input if input.starts_with('s') => input.split_once('_').unwrap().0.into(),
        mode if mode.starts_with("mode ") => mode.rsplit([' ', ':']).next().unwrap().into(),
        other => other.into(),
    }
}

/// Leaves out the claims that are open in some instance.
fn answers(report: &Report) -> Answers {
    let mut answers = Answers::new();
    for property in report.list("properties").iter().filter(|property| property["kind"] != "consistency") {
        // The prelude's helpers have the types that they declare.
        if claim_name(property) == "y" {
            assert!(property["verdict"] != "falsified", "{property}");
            continue;
        }
        search::note(&mut answers, claim_name(property), property["steps"].as_u64().map(|steps| steps as usize));
    }
    let open = report.list("properties").iter().filter(|property| property["verdict"] == "unknown");
    open.for_each(|property| _ = answers.remove(&claim_name(property)));
    answers
}

/// Z3 cannot settle quite every program, so an open goal differs from nothing. But few may be open.
#[derive(Default)]
struct Tally {
    compared: usize,
    open: usize,
}

impl Tally {
    fn expect_answers(&mut self, report: &Report, expected: &Answers, trial: &Trial) {
        let (found, mut settled) = (answers(report), expected.clone());
        let names = Vec::from_iter(report.list("properties").iter().map(claim_name));
        settled.retain(|name, _| found.contains_key(name) || !names.contains(name));
        assert_eq!(found, settled, "{trial}");
        (self.compared, self.open) = (self.compared + settled.len(), self.open + expected.len() - settled.len());
    }

    fn expect_verdicts(&mut self, found: &[String], expected: &[String], context: std::fmt::Arguments) {
        // A run that is cut short may not get to show that all runs end.
        let [found, expected] = [found, expected]
            .map(|lines| Vec::from_iter(lines.iter().filter(|line| !line.contains("some run goes on"))));
        assert_eq!(found.len(), expected.len(), "{context}");
        for (found, expected) in found.into_iter().zip(expected) {
            if found.ends_with(" unknown") || expected.ends_with(" unknown") {
                self.open += 1;
            } else {
                assert_eq!(found, expected, "{context}");
                self.compared += 1;
            }
        }
    }

    fn finish(self, test: &str) {
        println!("{test}: {} verdicts agree, {} are open", self.compared, self.open);
        assert!(self.open * 3 < self.compared);
    }
}

/// A program in a folder with a store of its own.
struct Trial {
    project: Project,
    dialect: &'static str,
    seed: u64,
}

impl Trial {
    fn new(seed: u64, program: &Program) -> Trial {
        Trial { project: Project::of(&print(program, 0)), dialect: program.reader.dialect(), seed }
    }

    fn write(&self, source: &str) {
        self.project.write("model.lus", source);
    }

    fn options(&self) -> [&str; 4] {
        ["--dialect", self.dialect, "--node-timeout", "3"]
    }

    fn check(&self, words: &[&str]) -> Report {
        self.run("check", words)
    }

    fn run(&self, command: &str, words: &[&str]) -> Report {
        let report = self.project.run(&[&[command, "--json"][..], &self.options(), words].concat()).report();
        assert_eq!(report.messages("errors"), [""; 0], "{self}");
        report
    }
}

impl std::fmt::Display for Trial {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "seed {}, by {}'s rules:\n{}", self.seed, self.dialect, self.project.read("model.lus"))
    }
}

#[test]
fn verdicts_and_lengths_are_those_of_an_explicit_search() {
    compare_with_the_search(seeds(1), reader);
}

#[test]
fn so_are_those_with_maps_sets_binders_and_symbolic_sizes() {
    compare_with_the_search(seeds(3), |_| Reader::Symbolic);
}

/// The report says when the main node's runs all end, if they soon do, and otherwise does not say that they end.
fn expect_ending(report: &Report, program: &Program, trial: &Trial) {
    let is_of_main = |own: &&serde_json::Value| text(&own["node"]).ends_with(&format!("_{}", program.main()));
    let ending = report.list("properties").iter().filter(is_of_main).find(|own| own["kind"] == "consistency");
    let has_run = |length| search::has_run(program, program.main(), length);
    match ending.map(|own| own["steps"].as_u64().unwrap() as usize) {
        Some(steps) => assert!(has_run(steps) != Some(true) && has_run(steps - 1) != Some(false), "{steps}, {trial}"),
        None => assert_ne!(has_run(4), Some(false), "{trial}"),
    }
}

fn compare_with_the_search(seeds: std::ops::Range<u64>, reader: fn(u64) -> Reader) {
    let (mut all, mut programs, mut tally) = (Vec::new(), 0, Tally::default());
    for seed in seeds {
        let mut program = generate(seed, reader(seed));
        // JKind counts an assert only if a property depends on it, which the search does not work out.
        if program.reader == Reader::JKind {
            program.nodes.last_mut().unwrap().asserts.clear();
        }
        let Some(expected) = search::answers(&program) else { continue };
        let trial = Trial::new(seed, &program);
        trial.write(&print_as(&program, 0, [Shape::Nested, Shape::Hoisted, Shape::Outlined][seed as usize % 3]));
        let report = trial.run("audit", &["--no-cache"]);
        tally.expect_answers(&report, &expected, &trial);
        expect_ending(&report, &program, &trial);
        all.extend(expected.into_values());
        programs += 1;
    }
    let count = |counts: fn(&Option<usize>) -> bool| all.iter().filter(|answer| counts(answer)).count();
    let [valid, late] = [count(Option::is_none), count(|answer| *answer > Some(2))];
    println!("{programs} programs, {} claims: {valid} valid, {late} falsified after more than 2 steps", all.len());
    assert!(programs < 100 || valid * 10 > all.len() && late > 0, "the generator has become too tame");
    tally.finish("against the search");
}

#[test]
fn verdicts_do_not_depend_on_names_order_inlining_slicing_or_engine() {
    let mut tally = Tally::default();
    for seed in seeds(8) {
        let program = generate(seed + 1_000_000, any_reader(seed));
        let trial = Trial::new(seed, &program);
        let plain = trial.check(&[]);
        let engines = ["induction", "ic3", "spacer", "modular", "surveys"].map(|name| format!("--engine={name}"));
        for tactic in ["--no-summaries", "--no-slicing"].into_iter().chain(engines.iter().map(String::as_str)) {
            let verdicts = trial.check(&["--no-cache", "--timeout", "1", tactic]).verdicts();
            tally.expect_verdicts(&verdicts, &plain.verdicts(), format_args!("with {tactic}, {trial}"));
        }
        if plain.verdicts().iter().any(|line| line.ends_with(" unknown")) {
            continue;
        }
        trial.write(&print(&program, 1 + seed % 7));
        let restyled = trial.check(&[]);
        assert_eq!((answers(&restyled), restyled.solver_calls()), (answers(&plain), 0), "{trial}");
        for shape in [Shape::Hoisted, Shape::Outlined] {
            trial.write(&print_as(&program, 0, shape));
            tally.expect_answers(&trial.check(&[]), &answers(&plain), &trial);
        }
    }
    tally.finish("written and solved otherwise");
}

/// Eight versions of a program, one of which undoes the edits of a node.
fn versions(seed: u64) -> Vec<Program> {
    let mut generator = Generator::new(seed, any_reader(seed));
    let mut versions = vec![generator.program.clone()];
    for edit in 1..8 {
        generator.edit();
        if edit == 5 {
            generator.program.nodes[1] = versions[0].nodes[1].clone();
        }
        versions.push(generator.program.clone());
    }
    versions
}

#[test]
fn after_any_edits_a_store_a_pack_and_watch_give_the_verdicts_of_none() {
    let mut tally = Tally::default();
    for seed in seeds(12) {
        let versions = versions(seed + 2_000_000);
        let trial = Trial::new(seed, &versions[0]);
        if seed % 3 == 0 {
            trial.check(&["--extract"]);
        }
        let export = trial.project.run(&[&["pack", "export", "first.pack"], &trial.options()[..]].concat());
        assert!(matches!(export.code, Some(0 | 1 | 3)), "{export:?}, {trial}");
        assert_eq!(trial.project.run(&["pack", "import", "first.pack", "--cache", ".packed"]).code, Some(0));
        let watcher = Watcher::start(&trial.project, &[&trial.options()[..], &["--cache", ".watched"]].concat());
        for (edit, program) in versions.iter().enumerate() {
            // The goal's name tells which version a report is about.
            let marker = format!("node mark() returns (v{edit}: bool); let v{edit} = true; --%PROPERTY v{edit};\ntel");
            trial.write(&print(program, 0));
            let expected = trial.check(&["--no-cache", "model.lus"]).verdicts();
            for store in [".store", ".packed"] {
                let verdicts = trial.check(&["--cache", store, "model.lus"]).verdicts();
                tally.expect_verdicts(&verdicts, &expected, format_args!("{store}, {trial}"));
            }
            trial.project.write("mark.lus", marker);
            let mut watched =
                watcher.until(|report| report.verdicts().contains(&format!("mark.v{edit} valid"))).verdicts();
            watched.retain(|line| !line.starts_with("mark."));
            tally.expect_verdicts(&watched, &expected, format_args!("watch, {trial}"));
        }
    }
    tally.finish("after edits");
}

fn dialect(reader: Reader) -> Dialect {
    match reader {
        Reader::Lustrum | Reader::Symbolic | Reader::Kind2 => Dialect::Kind2,
        Reader::Lustrec => Dialect::Lustrec,
        Reader::JKind => Dialect::JKind,
    }
}

fn main_node(program: &Program, style: u64) -> std::sync::Arc<lustrum::model::Linked> {
    let dialect = Some(dialect(program.reader));
    let (project, mut workspace) = (Project::of(&print(program, style)), Workspace::new(dialect, &[]));
    workspace.select(&[project.path("")]);
    let mut plan = lustrum::catalog::Plan::of_node(&workspace, None);
    plan.roots.pop().unwrap_or_else(|| panic!("{:?} in\n{}", plan.diagnostics, project.read("model.lus")))
}

#[test]
fn programs_with_one_key_behave_alike() {
    let mut shared = 0;
    for seed in seeds(4) {
        let mut seen = HashMap::<Key, Program>::new();
        for (style, program) in (0..).zip(versions(seed + 3_000_000)) {
            let is_searchable = program.reader != Reader::JKind || program.nodes[program.main()].asserts.is_empty();
            let twin = seen.insert(main_node(&program, style).deep_key, program.clone());
            if let Some(twin) = twin.filter(|_| is_searchable) {
                let [own, twins] = [&program, &twin].map(|program| search::explore(program, program.main()));
                assert!(own.is_none() || twins.is_none() || own == twins, "seed {seed}: {own:?}, {twins:?}");
                shared += 1;
            }
        }
    }
    assert!(shared > 0);
}

/// For comparing with Kind 2 and JKind outside the suite: `LUSTRUM_TEST_FOLDER` is where the programs go.
#[test]
fn programs_for_the_peers_load_in_their_dialects() {
    let project = Project::new(&[]);
    let folder = std::env::var_os("LUSTRUM_TEST_FOLDER").map_or(project.path(""), Into::into);
    for reader in [Reader::Kind2, Reader::JKind] {
        let folder = folder.join(reader.dialect());
        std::fs::create_dir_all(&folder).unwrap();
        for seed in seeds(1) {
            let source =
                print_as(&generate(seed + 4_000_000, reader), 0, [Shape::Nested, Shape::Hoisted][seed as usize % 2]);
            std::fs::write(folder.join(format!("{seed}.lus")), source).unwrap();
        }
        let mut workspace = Workspace::new(Some(dialect(reader)), &[]);
        workspace.select(&[folder]);
        let plan = lustrum::catalog::Plan::of_node(&workspace, None);
        assert_eq!(
            (plan.diagnostics.iter().find(|diagnostic| diagnostic.is_error()), plan.roots.len()),
            (None, seeds(1).count())
        );
    }
}
