//! The commands and their options. Scripts rely on these names: add to them, but rename none.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::error::ContextKind;
use clap::{Arg, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};

use crate::drop_in::Peer;
use crate::files::project::DialectChoice;
use crate::horn::print::Format;
use crate::model::elements::ElementKind;
use crate::running_time::limit_of_seconds;
use crate::techniques::Technique;
use crate::worker::Engines;

const EXAMPLES: &str = "\
Examples:
  lustrum check model.lus                 Verify one file
  lustrum watch                           Verify this folder again after each save
  lustrum check --traces out model.lus    Also write each counterexample to out/
  lustrum simulate model.lus --inputs out/top.safe.csv
  lustrum invariants --minimize --format contract model.lus

Exit codes:
  0   every property holds
  1   a property is falsified, or a goal is unreachable
  2   bad input or usage
  3   a property is unknown, or there is none
  70  a failure of lustrum itself";

/// An incremental model checker for Lustre
#[derive(Parser)]
#[command(name = "lustrum", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub options: Options,
}

impl Cli {
    /// CI systems pass a variable that has no value as an empty one. An empty remote cache turns the project's off.
    pub fn read() -> Result<Cli, clap::Error> {
        let is_blank = |arg: &Arg| arg.get_env().and_then(std::env::var_os).is_some_and(|value| value.is_empty());
        let command =
            Cli::command().mut_args(|arg| if is_blank(&arg) && arg.get_id() != "remote" { arg.env(None) } else { arg });
        Cli::from_arg_matches(&command.try_get_matches()?)
    }

    /// `--without list` needs no command, as `--help` does not.
    pub fn asks_for_techniques(usage: &clap::Error) -> bool {
        let said = |kind| usage.get(kind).map(ToString::to_string).unwrap_or_default();
        said(ContextKind::InvalidArg).starts_with("--without") && said(ContextKind::InvalidValue) == "list"
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Verify files, or every .lus under folders
    #[command(
        after_help = "Examples:\n  lustrum check\n  lustrum check --node top --timeout 30 model.lus\n  lustrum check --junit junit.xml --html report.html models/"
    )]
    Check {
        #[command(flatten)]
        sources: Sources,
        #[command(flatten)]
        outputs: Outputs,
        /// After the report, extract callees' summaries from flat proofs, as `watch` does when idle
        #[arg(long)]
        extract: bool,
    },
    /// Verify, and again after each save
    #[command(after_help = "Examples:\n  lustrum watch models/\n  lustrum watch --json | my-dashboard")]
    Watch {
        #[command(flatten)]
        sources: Sources,
        #[command(flatten)]
        outputs: Outputs,
        /// Look for changes at intervals, as network drives need
        #[arg(long)]
        poll: bool,
    },
    /// Verify, and then check each verdict against a second reading of the source
    #[command(
        after_help = "Examples:\n  lustrum audit models/\n  lustrum audit --evidence evidence models/\n  lustrum audit --from evidence"
    )]
    Audit {
        #[command(flatten)]
        sources: Sources,
        #[command(flatten)]
        outputs: Outputs,
        /// Also write the sources, the verdicts and the scripts that confirm them
        #[arg(long, value_name = "DIR")]
        evidence: Option<PathBuf>,
        /// Check such a folder, with no store and no search
        #[arg(long, value_name = "DIR", conflicts_with_all = ["evidence", "paths", "events", "junit", "sarif", "html", "traces", "certificates"])]
        from: Option<PathBuf>,
    },
    /// Say what `check` would redo and why, without solving
    Explain {
        #[command(flatten)]
        sources: Sources,
    },
    /// Say which equations, calls, asserts and contract items each valid property needs
    #[command(
        after_help = "Examples:\n  lustrum why model.lus\n  lustrum why --all --of assumption,guarantee --html why.html"
    )]
    Why {
        #[command(flatten)]
        asked: Explained,
        /// Every minimal core, and the elements that are in all
        #[arg(long)]
        all: bool,
        /// Also the elements that are in every core
        #[arg(long)]
        must: bool,
        /// Also write a report that works offline, with a matrix of elements by properties
        #[arg(long, value_name = "FILE")]
        html: Option<PathBuf>,
    },
    /// Find the least sets of elements whose failure breaks each valid property
    #[command(after_help = "Examples:\n  lustrum blame model.lus\n  lustrum blame --size 2 --of assumption model.lus")]
    Blame {
        #[command(flatten)]
        asked: Explained,
        /// Every minimal cut, and not only the smallest
        #[arg(long)]
        all: bool,
        /// Every minimal cut of up to so many elements
        #[arg(long, value_name = "N")]
        size: Option<usize>,
    },
    /// Say whether each contract and refinement type can be implemented
    #[command(after_help = "Example:\n  lustrum realize --node controller model.lus")]
    Realize {
        #[command(flatten)]
        sources: Sources,
        /// Show every message, and every stream and step of long traces
        #[arg(long)]
        full: bool,
        /// Leave out the contracts that are realizable
        #[arg(long, short)]
        quiet: bool,
    },
    /// Print a model's Horn clauses
    #[command(after_help = "Example:\n  lustrum horn --format chc model.lus | z3 -in")]
    Horn {
        file: PathBuf,
        #[arg(long, value_enum, default_value = "rules")]
        format: Format,
        /// Inline every call
        #[arg(long)]
        flat: bool,
    },
    /// Print each node's invariant
    #[command(
        after_help = "Examples:\n  lustrum invariants model.lus\n  lustrum invariants --minimize --format contract model.lus"
    )]
    Invariants(Invariants),
    /// Run a node on given inputs
    #[command(after_help = "Example:\n  lustrum simulate model.lus --inputs trace.csv")]
    Simulate {
        file: PathBuf,
        /// A CSV file with a column for each input and a row for each step
        #[arg(long, value_name = "TRACE.csv")]
        inputs: PathBuf,
        #[command(flatten)]
        look: Look,
    },
    /// Move proofs between projects and machines
    #[command(subcommand)]
    Pack(PackCommand),
    /// Look after the store
    #[command(subcommand)]
    Cache(CacheCommand),
    /// Serve an editor on standard input and output
    Lsp {
        /// Some editors always pass these
        #[arg(long, hide = true)]
        stdio: bool,
        #[arg(long = "clientProcessId", hide = true)]
        client_process: Option<u32>,
    },
    /// Write kind2, jkind, jrealizability and jkind.jar, which run lustrum, for the tools that call those
    #[command(after_help = "Example:\n  lustrum drop-in ~/lustrum-bin && export PATH=~/lustrum-bin:$PATH")]
    DropIn {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Keep the classes of this jkind.jar in the new one, as AGREE's and SpeAR's plug-in needs
        #[arg(long, value_name = "JAR")]
        classes_from: Option<PathBuf>,
    },
    /// What the programs of `drop-in` run
    #[command(hide = true)]
    As {
        /// Stop when the process that started this one has gone
        #[arg(long)]
        tied: bool,
        peer: Peer,
        #[arg(last = true)]
        words: Vec<OsString>,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, or write one for each command into a folder
    Man { folder: Option<PathBuf> },
}

#[derive(Subcommand)]
pub enum PackCommand {
    /// Write the proofs that the sources need into one file
    Export {
        out: PathBuf,
        #[command(flatten)]
        sources: Sources,
        /// Also what these commands find
        #[arg(long, value_name = "COMMAND,…", value_enum, value_delimiter = ',')]
        with: Vec<Analysis>,
    },
    /// Add packs to the store; each proof is certified before its first use
    Import {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Analysis {
    Why,
    Blame,
    Realize,
}

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Count the records and their bytes
    Stats,
    /// Exit 0 if every record is whole
    Verify,
    /// Remove old records and give the space back
    Gc {
        /// Keep what was used within this time, counted in days
        #[arg(long, value_name = "AGE", default_value = "30d", value_parser = humantime::parse_duration)]
        max_age: Duration,
        /// Then keep the latest that fit, such as 500M or 2G
        #[arg(long, value_name = "SIZE", value_parser = size)]
        max_size: Option<u64>,
    },
    /// Remove every record
    Clear,
}

#[derive(Args)]
pub struct Sources {
    /// Files and folders
    #[arg(value_name = "PATH", default_value = ".")]
    pub paths: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Explained {
    #[command(flatten)]
    pub sources: Sources,
    /// Only the property with this name; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The elements that may be dropped [default: those after `--%IVC` or `weakly`, or else all]
    #[arg(long, value_name = "KIND,…", value_enum, value_delimiter = ',')]
    pub of: Vec<ElementKind>,
    /// Show every element, trace, stream and step
    #[arg(long)]
    pub full: bool,
}

#[derive(Args, Default)]
pub struct Look {
    /// Show callees' streams in counterexamples
    #[arg(long)]
    pub callees: bool,
    /// Show every message and property, every stream and step of long counterexamples, and witnesses too
    #[arg(long)]
    pub full: bool,
    /// Leave out the properties that hold
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args, Default)]
pub struct Outputs {
    #[command(flatten)]
    pub look: Look,
    /// Print a line of JSON for each verdict as it is found or changes, in the place of the report
    #[arg(long)]
    pub events: bool,
    /// Also write JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// Also write SARIF
    #[arg(long, value_name = "FILE")]
    pub sarif: Option<PathBuf>,
    /// Also write a report that works offline
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Also write each counterexample as CSV and VCD
    #[arg(long, value_name = "DIR")]
    pub traces: Option<PathBuf>,
    /// Also write each proof as SMT-LIB, for another solver to confirm
    #[arg(long, value_name = "DIR")]
    pub certificates: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Via {
    /// Solve the modular clauses
    Modular,
    /// Solve the inlined system, then recover each node's formulas
    Monolithic,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum InvariantFormat {
    Text,
    Smt2,
    Contract,
    Json,
}

#[derive(Args)]
pub struct Invariants {
    pub file: PathBuf,
    /// [default: modular]
    #[arg(long, value_enum)]
    pub via: Option<Via>,
    /// Start from this monolithic invariant, a function of Main's arguments
    #[arg(long, value_name = "MONO.smt2")]
    pub from: Option<PathBuf>,
    /// Keep as little state as possible
    #[arg(long)]
    pub minimize: bool,
    #[arg(long, value_enum, default_value = "text")]
    pub format: InvariantFormat,
}

#[derive(Args)]
#[command(next_help_heading = "Options for all commands", next_display_order = 100)]
pub struct Options {
    /// Print the report as JSON, and nothing else
    #[arg(long, global = true)]
    pub json: bool,
    /// The store [default: the user's cache folder]
    #[arg(long, global = true, value_name = "DIR", env = "LUSTRUM_CACHE")]
    pub cache: Option<PathBuf>,
    /// Read and write no store, pack or remote cache
    #[arg(long, global = true)]
    pub no_cache: bool,
    /// Check each stored proof again with the solver
    #[arg(long, global = true)]
    pub recheck: bool,
    /// Give open goals their time again, going on from where they stopped
    #[arg(long, global = true)]
    pub retry: bool,
    /// Say that the asserts end every run on purpose
    #[arg(long, global = true)]
    pub bounded_runs: bool,
    /// Whose rules apply [default: auto]
    #[arg(long, global = true, value_enum, ignore_case = true, env = "LUSTRUM_DIALECT")]
    pub dialect: Option<DialectChoice>,
    /// Only this node
    #[arg(long, global = true, value_name = "NAME")]
    pub node: Option<String>,
    /// Limit on the run; what is open by then is unknown
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Limit on one node [default: 60]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub node_timeout: Option<Duration>,
    /// Solver workers [default: one for each core]
    #[arg(long, short, global = true, value_name = "N", env = "LUSTRUM_JOBS")]
    pub jobs: Option<std::num::NonZeroUsize>,
    /// A further folder to look for included files in
    #[arg(short = 'I', global = true, value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// A shared HTTP cache; its token is read from LUSTRUM_REMOTE_TOKEN
    #[arg(long, global = true, value_name = "URL", env = "LUSTRUM_REMOTE", hide_env_values = true)]
    pub remote: Option<String>,
    /// Never write to the remote cache
    #[arg(long, global = true, env = "LUSTRUM_REMOTE_READ_ONLY", value_parser = clap::builder::FalseyValueParser::new())]
    pub remote_read_only: bool,
    /// Limit on one request to the remote cache [default: 5]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub remote_timeout: Option<Duration>,
    /// Trust these PEM certificates for the remote cache
    #[arg(long, global = true, value_name = "FILE", env = "LUSTRUM_REMOTE_CA")]
    pub remote_ca: Option<PathBuf>,
    /// Do part I of N of the work, I from 1
    #[arg(long, global = true, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(u64, u64)>,
    /// Start each worker through this shell command, such as "srun --exact -n1"
    #[arg(long, global = true, value_name = "COMMAND", env = "LUSTRUM_LAUNCHER")]
    pub launcher: Option<String>,
    /// Limit on each worker's memory [default: 8G]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub worker_memory: Option<u64>,
    /// Only these engines, for measuring
    #[arg(long, global = true, value_enum, default_value = "all", hide_short_help = true)]
    pub engine: Engines,
    /// Switch off this engine, abstraction or transformation; `--without list` prints the names
    #[arg(long, global = true, value_name = "NAME", value_enum, hide_possible_values = true, hide_short_help = true)]
    pub without: Vec<Technique>,
    /// The same as `--without slicing`
    #[arg(long, global = true, hide_short_help = true)]
    pub no_slicing: bool,
    /// Switch off every abstraction, so that every callee is inlined
    #[arg(long, global = true, hide_short_help = true)]
    pub no_summaries: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse().ok().and_then(limit_of_seconds).ok_or("expected a number of seconds above 0")
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let parts = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    parts.filter(|(part, parts)| (1..=*parts).contains(part)).ok_or("expected I/N, with I from 1 to N")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let upper = text.to_ascii_uppercase();
    let number = upper.trim_end_matches(['B', 'I']);
    let power = "KMGT".find(|unit| number.ends_with(unit)).map_or(0, |at| at + 1);
    let count: Option<f64> = number[..number.len() - usize::from(power > 0)].trim().parse().ok();
    count
        .filter(|count| *count >= 0.0)
        .map(|count| (count * 1024f64.powi(power as i32)) as u64)
        .ok_or("expected a size such as 500M")
}
