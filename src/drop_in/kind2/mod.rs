//! lustrum as `kind2`.

mod check;
mod cores;
mod cuts;
mod declarations;
mod element_set;
mod flags;
mod inputs;
mod interpreter;
mod names;
mod output;
mod property;
mod realizability;
mod traces;

use std::ffi::OsString;

use anyhow::Result;

use self::flags::{Flags, Task};
use self::names::Namer;
use self::output::{Format, Level, Output};
use super::VERSION;
use super::cancel::is_cancelled;
use super::session::{Program, Session};
use crate::console::print;
use crate::diagnostic::Diagnostic;
use crate::drop_in::session::Configure;
use crate::files::project::DialectChoice;
use crate::report::OWN_FAULT;

/// How a run ends, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Unknown,
    Unsafe,
    OutOfTime,
    Cancelled,
    Error,
    BadProgram,
    BadOptions,
    OwnFault,
}

impl Status {
    fn exit_code(self, flags: &Flags, is_old: bool) -> u8 {
        match self {
            Status::Success | Status::Unknown | Status::Unsafe | Status::OutOfTime if flags.exits_only_on_errors => 0,
            // AGREE takes any other code than 0, 10 and 20 for a crash.
            Status::Unknown | Status::Unsafe | Status::OutOfTime if is_old => 10,
            Status::Success => 0,
            Status::Unknown | Status::OutOfTime => 30,
            Status::Unsafe => 40,
            Status::Cancelled => 128 + libc::SIGTERM as u8,
            Status::Error => 1,
            Status::BadOptions => 2,
            Status::BadProgram => 3,
            Status::OwnFault => OWN_FAULT,
        }
    }
}

/// One run on a program that has no errors.
struct Job<'a> {
    flags: &'a Flags,
    session: Session,
    output: &'a mut Output,
    namer: Namer,
    status: Status,
}

impl Job<'_> {
    fn note(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    fn note_unknown(&mut self) {
        self.note(if self.session.is_out_of_time() { Status::OutOfTime } else { Status::Unknown });
    }

    fn log(&mut self, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            let level = if diagnostic.is_error() { Level::Error } else { Level::Warn };
            self.output.log_at(level, &diagnostic.message, diagnostic.span.map(|span| self.session.place(span)));
            if diagnostic.is_error() {
                self.note(Status::BadProgram);
            }
        }
    }

    fn run(&mut self) -> Result<()> {
        self.log(&self.session.plan.diagnostics.clone());
        if self.flags.lists_declarations {
            self.list_declarations();
        }
        match self.flags.task() {
            _ if self.session.has_errors() => Ok(()),
            Task::Check | Task::Cuts => self.check(),
            Task::Realizability => self.check_realizability(),
            Task::Interpreter => self.interpret(),
            Task::Parse | Task::Help | Task::Version => {
                self.output.log(Level::Note, "No parse errors found!");
                Ok(())
            }
        }
    }

    fn finish(mut self) -> Status {
        if is_cancelled() {
            self.note(Status::Cancelled);
        }
        let troubles = self.session.troubles();
        self.log(&troubles);
        if !self.session.checker.disagreements().is_empty() {
            self.note(Status::OwnFault);
        }
        self.output.log(Level::Note, &self.session.usage());
        // FRET looks for these words in the last message.
        if self.status == Status::OutOfTime {
            self.output.log(Level::Fatal, "Wallclock timeout.");
        }
        self.session.checker.leave();
        self.status
    }
}

/// By today's rules. Those before 2.0 leave free what a slip has left undefined, so they are taken only for syntax that
/// needs them, or where they are asked for.
fn open(configure: Configure, flags: &Flags, output: &mut Output) -> Result<Session> {
    let program = match &flags.file {
        Some(file) => Program::file(file)?,
        None => Program::standard_input(flags.fake_path.as_deref())?,
    };
    let mut settings = program.settings(configure, &flags.limits)?;
    settings.include_folders.extend(flags.include_folders.iter().cloned());
    if program.chosen_dialect(&settings)? == Some(DialectChoice::Kind2v1) {
        return Ok(Session::open(&program, settings, DialectChoice::Kind2v1));
    }
    let session = Session::open(&program, settings.clone(), DialectChoice::Kind2);
    let (has_old_syntax, has_syntax_errors) = (session.marks().kind2v1, session.has_syntax_errors());
    if !session.has_errors() || !(has_old_syntax || has_syntax_errors || flags.is_for_verdict) {
        return Ok(session);
    }
    // Two that are open at once would wait for each other's hold on the store.
    drop(session);
    let session = Session::open(&program, settings.clone(), DialectChoice::Kind2v1);
    if session.has_errors() && !has_old_syntax {
        drop(session);
        return Ok(Session::open(&program, settings, DialectChoice::Kind2));
    }
    output.log(Level::Warn, "Only Kind 2 before 2.0 reads this file, so its rules are taken");
    Ok(session)
}

fn analyse(configure: Configure, flags: &Flags, output: &mut Output) -> Status {
    let session = match open(configure, flags, output) {
        Ok(session) => session,
        Err(error) => {
            output.log(Level::Fatal, &format!("{error:#}"));
            return Status::Error;
        }
    };
    let mut job = Job { flags, session, namer: Namer::new(output.style.is_old), output, status: Status::Success };
    if let Err(error) = job.run() {
        job.output.log(Level::Fatal, &format!("{error:#}"));
        job.note(Status::Error);
    }
    job.finish()
}

pub fn run(configure: Configure, words: &[OsString]) -> u8 {
    let (style, version) = (flags::style(words), format!("kind2 v3.0.0 ({VERSION})\n"));
    let (flags, fault) = match Flags::read(words) {
        Ok(flags) => (flags, None),
        Err(fault) => (Flags::default(), Some(fault)),
    };
    match flags.task() {
        Task::Help => return u8::from(!print(&format!("{version}\n{}", flags::help()))),
        Task::Version => return u8::from(!print(&version)),
        _ if style.format == Format::Text => _ = print(&format!("{version}\n")),
        _ => {}
    }
    let mut output = Output::begin(style, &flags);
    let status = match fault {
        None => analyse(configure, &flags, &mut output),
        Some(fault) => {
            output.log(Level::Fatal, &format!("{fault:#}"));
            Status::BadOptions
        }
    };
    output.end();
    status.exit_code(&flags, style.is_old)
}
