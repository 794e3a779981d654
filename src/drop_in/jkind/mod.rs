//! lustrum as `jkind` and as `jrealizability`.

mod check;
mod cores;
mod counterexample;
mod flags;
mod names;
mod realizability;
mod results;

use std::ffi::OsString;

use anyhow::Result;

use self::flags::{Command, Flags};
use self::results::Results;
use super::session::{Program, Session};
use super::{VERSION, cancel};
use crate::console::{complain, print};
use crate::destinations::Destinations;
use crate::diagnostic::Diagnostic;
use crate::drop_in::session::{Configure, Peer};
use crate::files::project::DialectChoice;
use crate::report::{OWN_FAULT, Report, terminal};

/// JKind's exit codes. Each verdict ends with 0.
#[derive(Clone, Copy)]
enum Failure {
    Options = -2,
    NoFile = -3,
    Syntax = -5,
    StaticChecks = -6,
    Other = -8,
    OwnFault = OWN_FAULT as isize,
}

fn or_fail<T>(result: Result<T>, failure: Failure) -> Result<T, Failure> {
    result.inspect_err(|error| complain(&format!("error: {error:#}\n"))).map_err(|_| failure)
}

fn show(session: &Session, diagnostics: Vec<Diagnostic>) {
    complain(&terminal::messages(&Report::of_diagnostics(diagnostics, Some(&session.checker.workspace))));
}

pub fn run(peer: Peer, configure: Configure, words: &[OsString]) -> u8 {
    let version = format!("{} 4.6.1 ({VERSION})\n", if peer == Peer::Jkind { "JKind" } else { "JRealizability" });
    let outcome = or_fail(flags::read(peer, words), Failure::Options).and_then(|command| {
        match command {
            Command::Help => print(&format!("{version}\n{}", flags::help(peer))),
            Command::Version => print(&version),
            Command::Run(flags) => return open(peer, configure, &flags),
        };
        Ok(())
    });
    outcome.map_or_else(|failure| failure as u8, |()| 0)
}

fn open(peer: Peer, configure: Configure, flags: &Flags) -> Result<(), Failure> {
    let program = or_fail(Program::file(&flags.file), Failure::NoFile)?;
    let settings = or_fail(program.settings(configure, &flags.limits), Failure::Options)?;
    cancel::watch_standard_input();
    let mut session = Session::open(&program, settings, DialectChoice::Jkind);
    let outcome = analyse(peer, &mut session, flags);
    session.checker.leave();
    outcome
}

fn analyse(peer: Peer, session: &mut Session, flags: &Flags) -> Result<(), Failure> {
    show(session, session.plan.diagnostics.clone());
    if session.has_errors() {
        let is_syntax = session.checker.workspace.syntax(session.file).diagnostics.iter().any(Diagnostic::is_error);
        return Err(if is_syntax { Failure::Syntax } else { Failure::StaticChecks });
    }
    let main = match &flags.main {
        Some(name) => session.node_named(name).ok_or_else(|| anyhow::anyhow!("no node is named `{name}`")),
        None => session.plan.roots.first().ok_or_else(|| anyhow::anyhow!("the file has no node with a body")),
    };
    let main = or_fail(main, Failure::StaticChecks)?.names.node.clone();
    let specification =
        (peer == Peer::Jrealizability).then(|| realizability::specification(session, &main)).transpose()?;
    let mut results = or_fail(Results::begin(flags, &Destinations::of(&session.checker)), Failure::Other)?;
    let written = match specification {
        Some(specification) => realizability::run(session, flags, &specification, &mut results),
        None => check::run(session, flags, &main, &mut results),
    };
    let troubles = session.troubles();
    show(session, troubles);
    results.say(&format!("{}\n", session.usage()));
    or_fail(written.and_then(|()| results.end()), Failure::Other)?;
    if session.checker.disagreements().is_empty() { Ok(()) } else { Err(Failure::OwnFault) }
}
