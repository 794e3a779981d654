//! The command line.

mod arguments;
mod cache;
mod certificates;
mod check;
mod clauses;
mod config;
mod drop_in;
mod events;
mod explain;
mod literals;
mod pack;
mod progress;
mod realize;
mod sheet_run;
mod simulate;
mod spreadsheet;
mod watch;
mod why;

use std::io::{BufWriter, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use clap::CommandFactory;

use self::arguments::{Cli, Command, Look};
use crate::diagnostic::Diagnostic;
use crate::report::events::Event;
use crate::report::{OWN_FAULT, Report, terminal};
use crate::reuse::cores::Sought;

const BAD_INPUT: u8 = 2;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// The first Ctrl-C lets the run keep and report what it has. The second ends it at once.
fn catch_interrupts() {
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    };
    ctrlc::set_handler(handler).ok();
}

/// A closed pipe is the reader's choice and no error. Says whether anybody is still reading.
fn print(text: &str) -> bool {
    let mut out = anstream::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).is_ok()
}

fn print_json(value: &impl serde::Serialize) -> bool {
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    serde_json::to_writer(&mut out, value).is_ok() && out.write_all(b"\n").and_then(|()| out.flush()).is_ok()
}

fn complain(text: &str) {
    anstream::stderr().write_all(text.as_bytes()).ok();
}

/// Columns and lines, if standard output is a terminal.
fn terminal_size() -> Option<(usize, usize)> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    let is_known = std::io::stdout().is_terminal() && unsafe { libc::ioctl(1, libc::TIOCGWINSZ, &mut size) } == 0;
    (is_known && size.ws_col > 0).then_some((size.ws_col.into(), size.ws_row.into()))
}

pub fn main() -> ExitCode {
    std::panic::set_hook(Box::new(|panic| {
        // The store catches sled's, and sets the damaged files aside.
        if panic.location().is_none_or(|location| !location.file().contains("sled-")) {
            eprintln!("lustrum: internal error, please report it: {panic}");
        }
    }));
    let work = std::thread::Builder::new().stack_size(crate::limits::STACK_BYTES).spawn(run);
    ExitCode::from(work.ok().and_then(|work| work.join().ok()).unwrap_or(OWN_FAULT))
}

fn run() -> u8 {
    let wants_events = std::env::args_os().any(|word| word == "--events");
    let wants_json = wants_events || std::env::args_os().any(|word| word == "--json");
    let outcome = match Cli::read() {
        Ok(cli) => dispatch(cli),
        Err(usage) if usage.use_stderr() && wants_json => Err(anyhow::anyhow!(
            "{}",
            usage.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ")
        )),
        Err(usage) => {
            usage.print().ok();
            Ok(if usage.use_stderr() { BAD_INPUT } else { 0 })
        }
    };
    outcome.unwrap_or_else(|error| {
        let report = Report::of_diagnostics([Diagnostic::error(None, format!("{error:#}"))], None);
        if wants_events {
            print_json(&Event::done(&report));
        } else if wants_json {
            print_json(&report);
        } else {
            complain(&format!("{}\n", terminal::messages(&report).trim_end_matches('\n')));
        }
        BAD_INPUT
    })
}

fn dispatch(Cli { command, options }: Cli) -> Result<u8> {
    match command {
        Command::Check { sources, outputs, extract } => check::run(&options, &sources.paths, &outputs, extract),
        Command::Watch { sources, outputs, poll } => watch::run(&options, &sources.paths, &outputs, poll),
        Command::Explain { sources } => explain::run(&options, &sources.paths),
        Command::Why { asked, all, must, html } => {
            why::run(&options, &asked, if all { Sought::AllCores } else { Sought::Core { with_must: must } }, html)
        }
        Command::Blame { asked, all, size } => {
            let sought = Sought::Cuts { all: all || size.is_some(), most: size.unwrap_or(usize::MAX) };
            why::run(&options, &asked, sought, None)
        }
        Command::Realize { sources, full, quiet } => {
            realize::run(&options, &sources.paths, &Look { callees: false, full, quiet })
        }
        Command::Horn { file, format, flat } => clauses::horn(&options, &file, format, flat),
        Command::Invariants(request) => clauses::invariants(&options, &request),
        Command::Simulate { file, inputs, look } => simulate::run(&options, &file, &inputs, &look),
        Command::Pack(command) => pack::run(&options, &command),
        Command::Cache(command) => cache::run(&options, &command),
        Command::Lsp { .. } => crate::lsp::serve(config::settings_under(&options, Default::default())?, |root| {
            config::settings(&options, root)
        }),
        Command::DropIn { folder, classes_from } => drop_in::install(&folder, classes_from.as_deref()),
        Command::As { tied, peer, words } => Ok(drop_in::run_as(peer, &options, &words, tied)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lustrum", &mut script);
            print(&String::from_utf8_lossy(&script));
            Ok(0)
        }
        Command::Man { folder: Some(folder) } => {
            std::fs::create_dir_all(&folder)?;
            Ok(clap_mangen::generate_to(Cli::command(), folder).map(|()| 0)?)
        }
        Command::Man { folder: None } => {
            Ok(clap_mangen::Man::new(Cli::command()).render(&mut std::io::stdout()).map(|()| 0)?)
        }
        Command::Worker { memory } => crate::worker::serve(memory),
    }
}
