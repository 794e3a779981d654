//! What people and tools see. Nothing here decides a verdict.

pub mod audits;
pub mod certificates;
mod condense;
mod contract;
pub mod elements;
pub mod events;
mod headings;
pub mod html;
pub mod invariants;
pub mod junit;
pub mod messages;
mod overview;
mod properties;
pub mod realizability;
pub mod sarif;
pub mod terminal;
pub mod traces;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;

pub use self::properties::{properties_in, properties_of_every_site, supporting_guarantees};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::driver::Checker;
use crate::model::Key;
use crate::project::{Source, Workspace};
use crate::prove::How;
use crate::trace::Table;

/// The exit code for a failure of lustrum itself.
pub const OWN_FAULT: u8 = 70;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Valid,
    Falsified,
    Unknown,
    Reachable,
    Unreachable,
    /// Only `watch` and the editor show a goal that is still being worked on.
    Pending,
}

impl Verdict {
    pub fn is_failure(self) -> bool {
        matches!(self, Verdict::Falsified | Verdict::Unreachable)
    }

    pub fn is_success(self) -> bool {
        matches!(self, Verdict::Valid | Verdict::Reachable)
    }

    pub fn word(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

#[derive(Serialize)]
pub struct Property {
    pub file: Arc<str>,
    pub line: u32,
    pub node: Arc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<Arc<str>>,
    pub name: Arc<str>,
    pub kind: &'static str,
    pub verdict: Verdict,
    pub how: How,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub engine: Option<Rc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Rc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_for: Option<u32>,
    /// In seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spent: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub would_help: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortest: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Rc<Table>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<Conflicting>,
    pub assumes: Vec<Arc<str>>,
    #[serde(flatten)]
    pub audit: Option<audits::Audit>,
    #[serde(flatten)]
    pub explained: Option<Box<elements::Explained>>,
    #[serde(skip)]
    pub span: Span,
    #[serde(skip)]
    pub proof: Option<(Key, u32)>,
    /// Whether its counterexample is being shortened.
    #[serde(skip)]
    pub is_provisional: bool,
    /// Where `node` is declared. The claim may stand in a callee's file.
    #[serde(skip)]
    pub node_file: Arc<str>,
    #[serde(skip)]
    pub node_span: Span,
}

impl Property {
    /// Whether both are of one node.
    pub fn is_beside(&self, other: &Property) -> bool {
        self.node == other.node && self.node_file == other.node_file
    }
}

/// One of the asserts and assumptions that end every run together.
#[derive(PartialEq, Serialize)]
pub struct Conflicting {
    pub name: String,
    pub file: Arc<str>,
    pub line: u32,
}

/// A claim of the sources that has no verdict and no error.
#[derive(Serialize)]
pub struct Unchecked {
    pub file: Arc<str>,
    pub line: u32,
    pub name: Arc<str>,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Message {
    pub file: Option<Arc<str>>,
    pub line: Option<u32>,
    pub column: Option<usize>,
    pub message: String,
    #[serde(skip)]
    pub diagnostic: Diagnostic,
}

#[derive(Default, Serialize)]
pub struct Stats {
    pub nodes: usize,
    pub files_parsed: usize,
    pub nodes_lowered: usize,
    pub ignored_files: usize,
    #[serde(skip)]
    pub has_more_ignored: bool,
    pub solver_calls: u64,
    pub solver_seconds: f64,
    pub reverified: Vec<Arc<str>>,
    pub workers: u64,
    pub seconds: f64,
}

#[derive(Serialize)]
pub struct Report {
    format: u32,
    pub properties: Vec<Property>,
    pub unchecked: Vec<Unchecked>,
    /// Only `why` has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unused: Option<Vec<elements::Element>>,
    pub errors: Vec<Message>,
    pub warnings: Vec<Message>,
    pub stats: Stats,
    /// The files that messages quote.
    #[serde(skip)]
    pub sources: FxHashMap<FileId, Source>,
    #[serde(skip)]
    states_nothing: bool,
    #[serde(skip)]
    has_own_fault: bool,
}

fn rounded(time: std::time::Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

/// From 1, in characters.
pub fn column(text: &str, offset: u32) -> usize {
    let before = text.get(..offset as usize).unwrap_or_default();
    before[before.rfind('\n').map_or(0, |at| at + 1)..].chars().count() + 1
}

/// Users' text with nothing in it that a terminal or an XML reader would act on.
pub fn printable(text: &str) -> String {
    let is_active = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars()
        .flat_map(|letter| if is_active(letter) { letter.escape_default().collect() } else { vec![letter] })
        .collect()
}

impl Report {
    /// A report of problems alone. Messages with a place need the workspace.
    pub fn of_diagnostics(diagnostics: impl IntoIterator<Item = Diagnostic>, workspace: Option<&Workspace>) -> Report {
        Report::with_sources(diagnostics, |file| Some(workspace?.source(file)))
    }

    fn with_sources(
        diagnostics: impl IntoIterator<Item = Diagnostic>,
        source: impl Fn(FileId) -> Option<Source>,
    ) -> Report {
        let mut sources = FxHashMap::<FileId, Source>::default();
        let mut message = |diagnostic: Diagnostic| {
            for span in diagnostic.span.iter().chain(diagnostic.related.as_deref().map(|(span, _)| span)) {
                if !sources.contains_key(&span.file) {
                    sources.extend(source(span.file).map(|source| (span.file, source)));
                }
            }
            let place = diagnostic.span.and_then(|span| Some((span, sources.get(&span.file)?)));
            Message {
                file: place.map(|(_, source)| source.name.clone()),
                line: place.map(|(span, _)| span.line),
                column: place.map(|(span, source)| column(&source.text, span.start)),
                message: diagnostic.message.clone(),
                diagnostic,
            }
        };
        let (errors, warnings) =
            diagnostics.into_iter().map(&mut message).partition(|message| message.diagnostic.is_error());
        Report {
            format: 1,
            properties: Vec::new(),
            errors,
            warnings,
            stats: Stats::default(),
            sources,
            unchecked: Vec::new(),
            unused: None,
            states_nothing: false,
            has_own_fault: false,
        }
    }

    pub fn count(&self, counts: impl Fn(&Property) -> bool) -> usize {
        self.properties.iter().filter(|property| counts(property)).count()
    }

    pub fn exit_code(&self) -> u8 {
        match () {
            _ if self.has_own_fault => OWN_FAULT,
            _ if !self.errors.is_empty() => 2,
            _ if self.count(|property| property.verdict.is_failure()) > 0 => 1,
            _ if self.states_nothing || self.count(|property| !property.verdict.is_success()) > 0 => 3,
            _ => 0,
        }
    }

    pub fn of(checker: &mut Checker) -> Report {
        let mut report = Report::without_properties(checker);
        report.properties.reserve(checker.planner().units().map(|unit| unit.sites.len()).sum());
        for unit in checker.planner().units() {
            properties::add_unit(checker, unit, &mut report.properties);
        }
        elements::add(checker, &mut report);
        report.stats.seconds = rounded(checker.started.elapsed());
        report
    }

    /// Costs nothing for a unit or a file that has no message.
    pub fn without_properties(checker: &mut Checker) -> Report {
        let mut diagnostics = checker.source_diagnostics();
        let accounting = checker.planner().account(&diagnostics);
        let has_own_fault = accounting.has_lost_a_claim() || !checker.disagreements().is_empty();
        diagnostics.extend(checker.diagnostics());
        diagnostics.extend(accounting.diagnostics);
        let states_nothing = !checker.planner().has_goals() && !diagnostics.iter().any(Diagnostic::is_error);
        if states_nothing {
            diagnostics.push(Diagnostic::warning(None, "the sources state no property to check"));
        }
        let workspace = &checker.workspace;
        let unchecked = accounting.unchecked.into_iter().map(|claim| Unchecked {
            file: workspace.name(claim.span.file),
            line: claim.span.line,
            name: claim.name,
            reason: claim.reason,
        });
        let mut unchecked = Vec::from_iter(unchecked);
        // A file's id depends on when it was first seen, which the order of a report must not.
        unchecked.sort_by(|a, b| a.file.cmp(&b.file));
        diagnostics.sort_by_cached_key(|own| own.span.map(|span| (workspace.name(span.file), span.start)));
        let messages = Report::of_diagnostics(diagnostics, Some(workspace));
        Report { unchecked, stats: stats(checker), states_nothing, has_own_fault, ..messages }
    }
}

fn stats(checker: &Checker) -> Stats {
    let (usage, (ignored_files, has_more_ignored)) =
        (checker.usage(), checker.workspace.ignored_files(|file| checker.planner().has_file(file)));
    Stats {
        nodes: checker.planner().node_count(),
        files_parsed: checker.workspace.files_parsed(),
        nodes_lowered: checker.workspace.nodes_lowered(),
        ignored_files,
        has_more_ignored,
        solver_calls: usage.solver_calls,
        solver_seconds: rounded(usage.solver_time),
        reverified: usage.reverified.iter().cloned().collect(),
        workers: usage.workers_started,
        seconds: rounded(checker.started.elapsed()),
    }
}
