//! `lustrum check`, and what `watch` shares with it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;

use super::arguments::{Look, Options, Outputs};
use super::config;
use super::events::Follower;
use super::progress::Progress;
use super::watchdog::guarded;
use crate::console::{catch_interrupts, complain, print, print_json};
use crate::destinations::Destinations;
use crate::diagnostic::Diagnostic;
use crate::driver::{Checker, Purpose, Settings};
use crate::report::terminal::{self, Layout};
use crate::report::{Report, elements, messages};
use crate::trace::Shown;

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, extracts: bool) -> Result<u8> {
    let mut checker = outputs.start(options, paths, outputs.purpose())?;
    let report = follow(&mut checker, (options, outputs), Report::of);
    if extracts {
        checker.idle().extract_interfaces();
        finish(&mut checker);
    }
    checker.leave();
    Ok(report.exit_code())
}

/// Waits for the verdicts, and shows and writes the report that `conclude` makes of them.
pub fn follow(
    checker: &mut Checker,
    (options, outputs): (&Options, &Outputs),
    conclude: impl FnOnce(&mut Checker) -> Report,
) -> Report {
    let mut events = outputs.events.then(Follower::default);
    let mut progress = Progress::new(events.is_none());
    wait(checker, |checker| match &mut events {
        Some(events) => _ = events.print_verdicts(checker),
        None => progress.show(checker),
    });
    drop(progress);
    let mut report = conclude(checker);
    outputs.write(&mut report, checker);
    match &mut events {
        Some(events) => events.print_done(Some(checker), &report),
        None => show(&report, options.json, &outputs.look),
    };
    report
}

/// `write` gets the report if the time is over before the sources are read.
fn start(settings: Settings, paths: &[PathBuf], purpose: Purpose, write: impl FnOnce(&Report) + Send) -> Checker {
    let mut checker = Checker::new(settings, purpose);
    catch_interrupts();
    guarded(checker.cutoff(), write, || {
        checker.open(paths);
        checker.read_sources();
    });
    checker.wait(Duration::ZERO);
    checker
}

pub fn verify(options: &Options, paths: &[PathBuf], purpose: Purpose) -> Result<Checker> {
    let mut checker = start(config::settings(options, &paths[0])?, paths, purpose, |_| {});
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
        meanwhile(checker);
        checker.wait(Duration::MAX);
    }
    checker.flush();
}

impl Look {
    pub fn layout(&self) -> Layout {
        Layout { width: crate::console::width(), quiet: self.quiet, full: self.full }
    }

    pub fn messages(&self, report: &Report) -> String {
        if self.full { messages::all(report) } else { messages::by_cause(report) }
    }
}

impl Outputs {
    pub fn settings(&self, options: &Options, near: &Path) -> Result<Settings> {
        // `simulate` needs all the inputs of a trace.
        let shown = Shown { callees: self.look.callees, is_whole: self.look.full || self.traces.is_some() };
        Ok(Settings { shown, ..config::settings(options, near)? })
    }

    /// A fault that stops the run is still in the files that a CI job goes on to read.
    pub fn first_settings(&self, options: &Options, near: &Path) -> Result<Settings> {
        self.settings(options, near).inspect_err(|error| {
            let report = Report::of_diagnostics([Diagnostic::error(None, format!("{error:#}"))], None);
            drop(self.write_ci_reports(&report, &Destinations::default()));
        })
    }

    pub fn start(&self, options: &Options, paths: &[PathBuf], purpose: Purpose) -> Result<Checker> {
        let write = |report: &Report| drop(self.write_ci_reports(report, &Destinations::default()));
        Ok(start(self.first_settings(options, &paths[0])?, paths, purpose, write))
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
