//! `lustrum watch`: one checker kept alive, and a report for each batch of saves.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use rustc_hash::FxHashMap;

use super::arguments::{Options, Outputs};
use super::check;
use super::events::Follower;
use super::watchdog::guarded;
use crate::console::{catch_interrupts, is_interrupted, print, terminal_size};
use crate::diagnostic::{Diagnostic, counted};
use crate::driver::{Batch, Checker, Saves};
use crate::report::terminal::{self, BOLD, DIM, Layout};
use crate::report::{Property, Report, Verdict, printable};
use crate::running_time::Instant;

/// Work starts after a short silence, and is reported after a longer one, so that it overlaps the wait for the rest
/// of a batch.
const START_AFTER: Duration = Duration::from_millis(3);
const REPORT_AFTER: Duration = Duration::from_millis(25);
const LONGEST_BATCH: Duration = Duration::from_millis(500);
const REDRAW_EVERY: Duration = Duration::from_millis(250);

pub fn run(options: &Options, paths: &[PathBuf], outputs: &Outputs, poll: bool) -> Result<u8> {
    // The working folder may be removed and made again.
    let paths = &paths.iter().map(std::path::absolute).collect::<Result<Vec<_>, _>>()?;
    let mut checker = Checker::new(outputs.first_settings(options, &paths[0])?, outputs.purpose());
    let mut saves = Saves::new(poll, checker.waker())?;
    let events = outputs.events.then(Follower::default);
    let mut screen = Screen { options, outputs, events, verdicts: None, saved: Vec::new(), project_error: None };
    catch_interrupts();
    checker.prestart();
    checker.open(paths);
    start(&mut checker, &mut saves)?;
    let (mut debounce, mut owes_report, mut drawn, mut code) = (Debounce::default(), true, Instant::now(), None);
    while !is_interrupted() {
        if let Some(mut batch) = debounce.next_batch(&mut saves) {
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
        let patience = debounce.patience(owes_report && checker.is_done());
        if owes_report && !debounce.is_gathering() && patience.is_zero() {
            let Some(published) = screen.publish(&mut checker) else { break };
            checker.flush();
            if code.replace(published).is_none() {
                checker.write_index();
            }
            checker.idle().extract_interfaces();
            checker.idle().stand_by();
            checker.idle().retry_open_goals();
            owes_report = false;
        } else if !owes_report && checker.idle().take_news_of_retries() {
            let Some(published) = screen.publish(&mut checker) else { break };
            code = Some(published);
        } else if owes_report && !screen.show_progress(&mut checker, &mut drawn) {
            break;
        }
        checker.wait(patience.min(saves.patience()));
    }
    // Events leave out what has not changed, so their exit code takes a whole report.
    let code = match &screen.events {
        Some(_) => screen.report(&mut checker, true).exit_code(),
        None => code.unwrap_or(super::UNKNOWN),
    };
    checker.leave();
    Ok(code)
}

/// Gathers the events of one save, or of one switch of branch.
#[derive(Default)]
struct Debounce {
    batch: Batch,
    began: Option<Instant>,
    last_event: Option<Instant>,
}

impl Debounce {
    fn silence(&self) -> Duration {
        self.last_event.map_or(Duration::MAX, |last| last.elapsed())
    }

    fn is_gathering(&self) -> bool {
        self.began.is_some()
    }

    fn next_batch(&mut self, saves: &mut Saves) -> Option<Batch> {
        if saves.collect(&mut self.batch) {
            self.last_event = Some(Instant::now());
            self.began = self.began.or(self.last_event);
        }
        let is_silent = self.silence() >= START_AFTER;
        self.began.take_if(|began| is_silent || began.elapsed() >= LONGEST_BATCH)?;
        Some(std::mem::take(&mut self.batch))
    }

    /// How long it is until the batch is to be started on, or the report to be given.
    fn patience(&self, has_report: bool) -> Duration {
        match self.began {
            Some(_) => START_AFTER.saturating_sub(self.silence()),
            None if has_report => REPORT_AFTER.saturating_sub(self.silence()),
            None => Duration::MAX,
        }
    }
}

/// Planning finds more files to watch, and one of those may have changed since it was read.
fn start(checker: &mut Checker, saves: &mut Saves) -> Result<()> {
    // `--timeout` ends a round, and not the process.
    let read = |checker: &mut Checker| guarded(None, |_| {}, || checker.read_sources());
    read(checker);
    while saves.follow(&mut checker.workspace)? {
        read(checker);
    }
    checker.wait(Duration::ZERO);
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
    events: Option<Follower>,
    /// As last shown.
    verdicts: Option<FxHashMap<Identity, Verdict>>,
    saved: Vec<String>,
    /// Why the run's `lustrum.toml` is not in force. Until it is, that is all that `check` would say.
    project_error: Option<String>,
}

impl Screen<'_> {
    /// Reads the settings of the run again, and says whether they or their error changed.
    fn reconfigure(&mut self, checker: &mut Checker, saves: &mut Saves, paths: &[PathBuf]) -> bool {
        let settings = self.outputs.settings(self.options, &paths[0]).map_err(|error| format!("{error:#}"));
        let error = settings.as_ref().err().cloned();
        let has_other_error = std::mem::replace(&mut self.project_error, error) != self.project_error;
        // The reader of events has been told that all is gone, and only a new checker tells of it all again.
        let starts_anew = has_other_error && self.events.is_some();
        let Some(settings) = settings.ok().filter(|settings| starts_anew || settings != checker.settings()) else {
            return has_other_error;
        };
        if let Some(events) = &mut self.events {
            events.log.doubt_all();
        }
        checker.reconfigure(settings);
        checker.open(paths);
        saves.forget();
        true
    }

    fn report(&self, checker: &mut Checker, has_properties: bool) -> Report {
        match &self.project_error {
            Some(error) => Report::of_diagnostics([Diagnostic::error(None, error)], None),
            None if has_properties => Report::of(checker),
            None => Report::without_properties(checker),
        }
    }

    /// Says whether anybody is still reading.
    fn show_progress(&mut self, checker: &mut Checker, drawn: &mut Instant) -> bool {
        if let Some(events) = &mut self.events {
            return self.project_error.is_some() || events.print_verdicts(checker);
        }
        if drawn.elapsed() > REDRAW_EVERY {
            if let Some(size) = terminal_size().filter(|_| !self.options.json) {
                self.draw(&self.report(checker, true), "", size);
            }
            *drawn = Instant::now();
        }
        true
    }

    /// Gives the report's exit code, or nothing if nobody is reading any more.
    fn publish(&mut self, checker: &mut Checker) -> Option<u8> {
        let mut report = self.report(checker, self.events.is_none() || self.outputs.writes_files());
        self.outputs.write(&mut report, checker);
        if let Some(events) = &mut self.events {
            let checker = Some(checker).filter(|_| self.project_error.is_none());
            return events.print_done(checker, &report).then(|| report.exit_code());
        }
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
        crate::console::print_bytes(b"\x1b[H\x1b[2J")
            && print(
                &(fitting.into_iter().map(String::from).chain(more).map(|line| line + "\n").collect::<String>()
                    + &footer),
            )
    }
}
