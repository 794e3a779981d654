//! The command line.

mod arguments;
mod audit;
mod cache;
mod check;
mod clauses;
mod config;
mod events;
mod explain;
mod outputs;
mod pack;
mod progress;
mod realize;
mod simulate;
mod watch;
mod watchdog;
mod why;

use std::ffi::{CStr, c_char, c_int};
use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use self::arguments::{Cli, Command, Look};
use crate::analyses::cores::Sought;
use crate::console::{self, complain, print, print_json};
use crate::destinations::Destinations;
use crate::diagnostic::Diagnostic;
use crate::drop_in;
use crate::report::events::Event;
use crate::report::{OWN_FAULT, Report, terminal};
use crate::schedule::{become_worker_if_forked, fork_first_worker};
use crate::techniques::Technique;
use crate::worker::protocol::WORKER;

const BAD_INPUT: u8 = 2;
const UNKNOWN: u8 = 3;
/// The commands that verify once and end, so that their start is much of their time.
const SHORT_RUNS: [&CStr; 5] = [c"check", c"audit", c"why", c"blame", c"realize"];

/// For the loader to call before the libraries start. With no heap yet, the two processes need not copy one page by page.
///
/// # Safety
/// It takes the arguments of C's `main`, in a process with one thread.
pub unsafe extern "C" fn before_main(count: c_int, words: *const *const c_char) {
    if count > 1 && SHORT_RUNS.contains(&unsafe { CStr::from_ptr(*words.add(1)) }) {
        unsafe { fork_first_worker() };
    }
}

pub fn main() {
    std::panic::set_hook(Box::new(|panic| {
        // The store catches sled's, and sets the damaged files aside.
        if panic.location().is_none_or(|location| !location.file().contains("sled-")) {
            eprintln!("lustrum: internal error, please report it: {panic}");
        }
    }));
    if let Some(detail) = std::env::var_os("LUSTRUM_LOG") {
        let level = if detail == "2" { log::LevelFilter::Trace } else { log::LevelFilter::Debug };
        let mut logger = env_logger::Builder::new();
        logger.filter_module("lustrum", level).format_level(false).format_target(false).init();
    }
    if become_worker_if_forked() || std::env::args_os().nth(1).is_some_and(|command| command == WORKER) {
        crate::worker::serve();
    }
    let work = std::thread::Builder::new().stack_size(crate::limits::STACK_BYTES).spawn(|| exit(run()));
    work.map(|work| work.join()).ok();
    exit(OWN_FAULT)
}

/// At once, with no destructors: Z3's are slow.
fn exit(mut code: u8) {
    console::is_delivered(std::io::stdout().flush());
    if let Some(fault) = console::fault() {
        complain(&format!("error: cannot write to standard output: {fault}\n"));
        code = BAD_INPUT;
    }
    unsafe { libc::_exit(code.into()) }
}

fn run() -> u8 {
    let wants_json = has_flag("--events") || has_flag("--json");
    let outcome = match Cli::read() {
        Ok(cli) => dispatch(cli),
        Err(usage) if Cli::asks_for_techniques(&usage) => {
            print(&Technique::list());
            Ok(0)
        }
        Err(usage) if usage.use_stderr() && wants_json => Err(anyhow::anyhow!(
            "{}",
            usage.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ")
        )),
        Err(usage) if usage.use_stderr() => {
            usage.print().ok();
            Ok(BAD_INPUT)
        }
        Err(help) => {
            console::is_delivered(help.print());
            Ok(0)
        }
    };
    outcome.unwrap_or_else(|error| {
        show_alone(&Report::of_diagnostics([Diagnostic::error(None, format!("{error:#}"))], None));
        BAD_INPUT
    })
}

/// It is right also where the words are not.
fn has_flag(flag: &str) -> bool {
    std::env::args_os().any(|word| word == flag)
}

/// For a report that has only messages.
fn show_alone(report: &Report) {
    if has_flag("--events") {
        print_json(&Event::done(report));
    } else if has_flag("--json") {
        print_json(report);
    } else {
        complain(&format!("{}\n", terminal::messages(report).trim_end_matches('\n')));
    }
}

fn dispatch(Cli { command, options }: Cli) -> Result<u8> {
    match command {
        Command::Check { sources, outputs, extract } => check::run(&options, &sources.paths, &outputs, extract),
        Command::Watch { sources, outputs, poll } => watch::run(&options, &sources.paths, &outputs, poll),
        Command::Audit { from: Some(folder), outputs, .. } => audit::from_bundle(&options, &folder, &outputs.look),
        Command::Audit { sources, outputs, evidence, .. } => {
            audit::run(&options, &sources.paths, &outputs, evidence.as_deref())
        }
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
        Command::As { tied, peer, words } => {
            Ok(drop_in::run_as(peer, &|near| config::settings(&options, near), &words, tied))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lustrum", &mut script);
            print(&String::from_utf8_lossy(&script));
            Ok(0)
        }
        Command::Man { folder: Some(folder) } => {
            let mut command = Cli::command().disable_help_subcommand(true);
            command.build();
            write_manual_pages(&command, &folder).map(|()| 0)
        }
        Command::Man { folder: None } => {
            console::is_delivered(clap_mangen::Man::new(Cli::command()).render(&mut std::io::stdout()));
            Ok(0)
        }
    }
}

fn write_manual_pages(command: &clap::Command, folder: &std::path::Path) -> Result<()> {
    let (manual, mut page) = (clap_mangen::Man::new(command.clone()), Vec::new());
    manual.render(&mut page)?;
    Destinations::default().write(&folder.join(manual.get_filename()), page)?;
    command.get_subcommands().filter(|own| !own.is_hide_set()).try_for_each(|own| write_manual_pages(own, folder))
}
