//! `lustrum check`, and the outputs that `watch` shares with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

use super::arguments::{Look, Options, Outputs};
use super::events::Follower;
use super::progress::Progress;
use super::{catch_interrupts, complain, config, is_interrupted, print, print_json, terminal_size};
use crate::diagnostic::Diagnostic;
use crate::driver::{Checker, Purpose, Settings};
use crate::report::terminal::{self, Layout};
use crate::report::{Property, Report, elements, html, junit, messages, sarif, traces};

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, extracts: bool) -> Result<u8> {
    let mut checker = start(outputs.first_settings(options, &paths[0])?, paths, outputs.purpose());
    let mut events = outputs.events.then(Follower::default);
    let mut progress = Progress::new(events.is_none());
    wait(&mut checker, |checker| match &mut events {
        Some(events) => _ = events.print_verdicts(checker),
        None => progress.show(checker),
    });
    drop(progress);
    let mut report = Report::of(&mut checker);
    write_outputs(&mut report, &mut checker, outputs);
    match &mut events {
        Some(events) => events.print_done(Some(&mut checker), &report),
        None => show(&report, options.json, &outputs.look),
    };
    if extracts {
        checker.extract_interfaces();
        finish(&mut checker);
    }
    checker.leave();
    Ok(report.exit_code())
}

fn start(settings: Settings, paths: &[PathBuf], purpose: Purpose) -> Checker {
    let mut checker = Checker::new(settings, purpose);
    catch_interrupts();
    checker.open(paths);
    checker.start();
    checker
}

pub fn verify(options: &Options, paths: &[PathBuf], purpose: Purpose) -> Result<Checker> {
    let mut checker = start(config::settings(options, &paths[0])?, paths, purpose);
    finish(&mut checker);
    Ok(checker)
}

/// Waits for all that has been started, with a progress bar if that takes long.
pub fn finish(checker: &mut Checker) {
    let mut progress = Progress::new(false);
    wait(checker, |checker| progress.show(checker));
}

fn wait(checker: &mut Checker, mut meanwhile: impl FnMut(&mut Checker)) {
    while !checker.is_done() || checker.is_inferring() {
        if is_interrupted() {
            checker.stop("the run was interrupted");
        }
        meanwhile(checker);
        checker.wait(Duration::MAX);
    }
    checker.flush();
}

impl Look {
    pub fn layout(&self) -> Layout {
        Layout { width: terminal_size().map_or(120, |(columns, _)| columns), quiet: self.quiet, full: self.full }
    }

    pub fn messages(&self, report: &Report) -> String {
        if self.full { messages::all(report) } else { messages::by_cause(report) }
    }
}

impl Outputs {
    pub fn settings(&self, options: &Options, near: &Path) -> Result<Settings> {
        Ok(Settings { shows_callees: self.look.callees, ..config::settings(options, near)? })
    }

    /// A fault that stops the run is still in the files that a CI job goes on to read.
    pub fn first_settings(&self, options: &Options, near: &Path) -> Result<Settings> {
        self.settings(options, near).inspect_err(|error| {
            let report = Report::of_diagnostics([Diagnostic::error(None, format!("{error:#}"))], None);
            drop(self.write_ci_reports(&report));
        })
    }

    fn write_ci_reports(&self, report: &Report) -> [Option<Result<()>>; 2] {
        [
            self.junit.as_ref().map(|path| write(path, junit::render(report)?)),
            self.sarif.as_ref().map(|path| write(path, sarif::render(report))),
        ]
    }

    pub fn writes_files(&self) -> bool {
        [&self.junit, &self.sarif, &self.html, &self.traces, &self.certificates].iter().any(|path| path.is_some())
    }

    pub fn purpose(&self) -> Purpose {
        if self.certificates.is_some() { Purpose::Proofs } else { Purpose::Verdicts }
    }
}

/// Says whether anybody is still reading.
pub fn show(report: &Report, json: bool, look: &Look) -> bool {
    if json {
        return print_json(report);
    }
    complain(&look.messages(report));
    let properties =
        [terminal::properties, elements::unused, terminal::unchecked].map(|part| part(report, look.layout())).concat();
    let gap = if properties.is_empty() || properties.ends_with("\n\n") { "" } else { "\n" };
    print(&format!("{properties}{gap}{}", terminal::closing_line(report)))
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let is_source = crate::files::is_lustre(path);
    anyhow::ensure!(!is_source, "{} is named like a source file, so no report is written to it", path.display());
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, contents));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// A name as it stands in the name of a file.
pub fn tame(name: &str) -> String {
    name.chars().take(60).map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).collect()
}

/// Hands out file names that stay inside their folder and differ, also where case is ignored.
#[derive(Default)]
pub struct FileNames(FxHashSet<String>);

impl FileNames {
    pub fn stem(&mut self, property: &Property) -> String {
        let base = format!("{}.{}", tame(&property.node), tame(&property.name));
        let numbered = (1..).map(|count| if count == 1 { base.clone() } else { format!("{base}.{count}") });
        numbered.into_iter().find(|stem| self.0.insert(stem.to_lowercase())).expect("numbers do not run out")
    }
}

/// One that cannot be written is an error in the report, and does not stop the others.
pub fn write_outputs(report: &mut Report, checker: &mut Checker, outputs: &Outputs) {
    let [junit, sarif] = outputs.write_ci_reports(report);
    let results = [
        junit,
        sarif,
        outputs.traces.as_ref().map(|folder| write_traces(report, folder)),
        outputs.certificates.as_ref().map(|folder| super::certificates::write(report, checker, folder)),
        outputs.html.as_ref().map(|path| write_page(report, checker, path)),
    ];
    let failures = results
        .into_iter()
        .flatten()
        .filter_map(Result::err)
        .map(|error| Diagnostic::error(None, format!("{error:#}")));
    report.errors.extend(Report::of_diagnostics(failures, None).errors);
}

fn write_traces(report: &Report, folder: &Path) -> Result<()> {
    let mut names = FileNames::default();
    for (property, table) in report.properties.iter().filter_map(|property| Some((property, property.trace.as_ref()?)))
    {
        let stem = names.stem(property);
        write(&folder.join(format!("{stem}.csv")), traces::csv(table)?)?;
        write(&folder.join(format!("{stem}.vcd")), traces::vcd(table, &property.node)?)?;
    }
    Ok(())
}

/// The page shows each node's invariant, which the verdicts may not have needed.
fn write_page(report: &Report, checker: &mut Checker, path: &Path) -> Result<()> {
    let seconds = checker.usage().time_by_node.iter().map(|(node, time)| (node.clone(), time.as_secs_f64())).collect();
    let members = checker.plan().members;
    checker.summarize(members.iter());
    finish(checker);
    write(path, html::render(report, (&checker.workspace, &members), &seconds))
}
