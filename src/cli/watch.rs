//! `lustrum watch`: one checker kept alive, and a report for each batch of saves.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rustc_hash::FxHashMap;

use super::arguments::{Options, Outputs};
use super::{catch_interrupts, check, config, is_interrupted, print, terminal_size};
use crate::diagnostic::{Diagnostic, counted};
use crate::incremental::{Batch, Checker, Saves};
use crate::report::terminal::{self, BOLD, DIM, Layout};
use crate::report::{Property, Report, Reporter, Verdict, printable};

/// Work starts after a short silence, and is reported after a longer one, so that it overlaps the wait for the rest
/// of a batch.
const START_AFTER: Duration = Duration::from_millis(3);
const REPORT_AFTER: Duration = Duration::from_millis(25);
const LONGEST_BATCH: Duration = Duration::from_millis(500);
const REDRAW_EVERY: Duration = Duration::from_millis(250);

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, poll: bool) -> Result<u8> {
    // The working folder may be removed and made again.
    let paths = &paths.iter().map(std::path::absolute).collect::<Result<Vec<_>, _>>()?;
    let mut checker = Checker::new(config::settings(options, &paths[0])?, outputs.purpose());
    let mut saves = Saves::new(poll, checker.waker())?;
    let mut screen = Screen {
        options,
        outputs,
        reporter: Reporter::new(outputs.look.callees),
        verdicts: None,
        saved: Vec::new(),
        project_error: None,
    };
    catch_interrupts();
    checker.prestart();
    checker.workspace.select(paths);
    start(&mut checker, &mut saves)?;
    let (mut batch, mut batch_began, mut last_event) =
        (Batch::default(), None::<Instant>, Instant::now() - REPORT_AFTER);
    let (mut owes_report, mut drawn, mut code) = (true, Instant::now(), 3);
    while !is_interrupted() {
        if saves.collect(&mut batch) {
            last_event = Instant::now();
            batch_began.get_or_insert(last_event);
        }
        if batch_began
            .take_if(|began| last_event.elapsed() >= START_AFTER || began.elapsed() >= LONGEST_BATCH)
            .is_some()
        {
            let mut batch = std::mem::take(&mut batch);
            let has_changed = saves.apply(&mut batch, &mut checker.workspace)?;
            let is_reconfigured = batch.may_change_settings() && screen.reconfigure(&mut checker, &mut saves, paths);
            if has_changed || is_reconfigured {
                if !owes_report {
                    checker.reset_usage();
                    screen.saved.clear();
                }
                let names = batch.files.iter().filter_map(|path| path.file_name());
                screen.saved.extend(names.map(|name| name.to_string_lossy().into_owned()));
                start(&mut checker, &mut saves)?;
                (owes_report, drawn) = (true, Instant::now());
            }
        }
        let patience = match batch_began {
            Some(_) => START_AFTER.saturating_sub(last_event.elapsed()),
            None if owes_report && checker.is_done() => REPORT_AFTER.saturating_sub(last_event.elapsed()),
            None => Duration::MAX,
        };
        if owes_report && batch_began.is_none() && patience.is_zero() {
            let Some(published) = screen.publish(&mut checker) else { break };
            (owes_report, code) = (false, published);
            checker.flush();
            checker.extract_interfaces();
            checker.stand_by();
        } else if owes_report && drawn.elapsed() > REDRAW_EVERY {
            screen.show_progress(&mut checker);
            drawn = Instant::now();
        }
        checker.wait(patience.min(saves.patience()));
    }
    checker.leave();
    Ok(code)
}

/// Planning finds more files to watch, and one of those may have changed since it was read.
fn start(checker: &mut Checker, saves: &mut Saves) -> Result<()> {
    checker.start();
    while saves.follow(&mut checker.workspace)? {
        checker.start();
    }
    Ok(())
}

/// A property by its node's file, its node and its name.
type Identity = [Arc<str>; 3];

fn identity(property: &Property) -> Identity {
    [property.node_file.clone(), property.node.clone(), property.name.clone()]
}

struct Screen<'a> {
    options: &'a Options,
    outputs: &'a Outputs,
    reporter: Reporter,
    /// As last shown.
    verdicts: Option<FxHashMap<Identity, Verdict>>,
    saved: Vec<String>,
    /// Why the run's `lustrum.toml` is not in force. Until it is, that is all that `check` would say.
    project_error: Option<String>,
}

impl Screen<'_> {
    /// Reads the settings of the run again, and says whether they or their error changed.
    fn reconfigure(&mut self, checker: &mut Checker, saves: &mut Saves, paths: &[PathBuf]) -> bool {
        let settings = config::settings(self.options, &paths[0]).map_err(|error| format!("{error:#}"));
        let error = settings.as_ref().err().cloned();
        let has_other_error = std::mem::replace(&mut self.project_error, error) != self.project_error;
        let Some(settings) = settings.ok().filter(|settings| settings != checker.settings()) else {
            return has_other_error;
        };
        checker.reconfigure(settings);
        checker.workspace.select(paths);
        saves.forget();
        true
    }

    fn report(&mut self, checker: &mut Checker) -> Report {
        match &self.project_error {
            Some(error) => Report::of_diagnostics([Diagnostic::error(None, error)], None),
            None => self.reporter.report(checker),
        }
    }

    fn show_progress(&mut self, checker: &mut Checker) {
        if let Some(size) = terminal_size().filter(|_| !self.options.json) {
            let report = self.report(checker);
            self.draw(&report, "", size);
        }
    }

    /// Gives the exit code that `check` would, or nothing if nobody is reading any more.
    fn publish(&mut self, checker: &mut Checker) -> Option<u8> {
        let mut report = self.report(checker);
        check::write_outputs(&mut report, checker, self.outputs);
        let news = if self.options.json { String::new() } else { self.news(&report) };
        let is_read = match terminal_size().filter(|_| !self.options.json) {
            Some(size) => self.draw(&report, &news, size),
            None => {
                check::show(&report, self.options.json, &self.outputs.look)
                    && (self.options.json || print(&(news + "\n")))
            }
        };
        is_read.then(|| report.exit_code())
    }

    /// What the last save changed.
    fn news(&mut self, report: &Report) -> String {
        const MOST_LISTED: usize = 5;
        let listed = |mut items: Vec<String>| {
            let more = items.split_off(items.len().min(MOST_LISTED)).len();
            printable(
                &items.into_iter().chain((more > 0).then(|| format!("{more} more"))).collect::<Vec<_>>().join(", "),
            )
        };
        let now: FxHashMap<_, _> =
            report.properties.iter().map(|property| (identity(property), property.verdict)).collect();
        let Some(before) = &mut self.verdicts else {
            self.verdicts = Some(now);
            return String::new();
        };
        let changed = report.properties.iter().filter_map(|property| {
            let old = before.get(&identity(property)).map_or("new".into(), |verdict| verdict.word());
            (old != property.verdict.word()).then(|| {
                format!(
                    "{}.{} {old} → {}",
                    property.node,
                    terminal::one_line(&property.name, false),
                    property.verdict.word()
                )
            })
        });
        let changed: Vec<String> = changed.collect();
        // What an error hides has not gone.
        if report.errors.is_empty() {
            *before = now
        } else {
            before.extend(now)
        }
        self.saved.sort();
        self.saved.dedup();
        let saved = if self.saved.is_empty() { "the project".into() } else { listed(self.saved.clone()) };
        let redone = if report.stats.reverified.is_empty() {
            "nothing".into()
        } else {
            listed(report.stats.reverified.iter().map(|node| node.to_string()).collect())
        };
        let outcome = if changed.is_empty() { "no verdict changed".into() } else { listed(changed) };
        format!("{BOLD}last save{BOLD:#} {saved}: reverified {redone}; {outcome}\n")
    }

    /// The present state on one screen. Properties that hold give way when there is no room.
    fn draw(&self, report: &Report, news: &str, (columns, lines): (usize, usize)) -> bool {
        let (layout, messages) = (self.outputs.look.layout(), self.outputs.look.messages(report));
        let footer = format!("\n{news}{}{DIM}watching; Ctrl-C stops{DIM:#}", terminal::closing_line(report));
        let height =
            |line: &str| anstream::adapter::strip_str(line).to_string().chars().count().div_ceil(columns).max(1);
        let room = lines.saturating_sub(footer.lines().map(height).sum::<usize>() + 1);
        let quiet = layout.quiet || report.properties.len() * 2 > room;
        let body = messages + &terminal::properties(report, Layout { quiet, ..layout });
        let fits = |used: &mut usize, line| {
            *used += height(line);
            (*used <= room).then_some(line)
        };
        let fitting: Vec<&str> = body.trim_end().lines().scan(0, fits).collect();
        let hidden = body.trim_end().lines().count() - fitting.len();
        let more =
            (hidden > 0).then(|| format!("{DIM}{}; `lustrum check` shows all{DIM:#}", counted(hidden, "more line")));
        // Clearing the screen is no colour, so it goes past the stream that strips those.
        std::io::Write::write_all(&mut std::io::stdout(), b"\x1b[H\x1b[2J").is_ok()
            && print(
                &(fitting.into_iter().map(String::from).chain(more).map(|line| line + "\n").collect::<String>()
                    + &footer),
            )
    }
}
