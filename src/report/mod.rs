//! What people and tools see. Nothing here decides a verdict.

mod cause;
pub mod certificates;
mod contract;
pub mod formula;
mod headings;
pub mod html;
pub mod invariants;
pub mod junit;
pub mod messages;
mod overview;
pub mod sarif;
pub mod table;
pub mod terminal;
pub mod traces;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;

use self::table::Table;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::incremental::{Checker, Finding, Outcome, Source, Unit, Workspace};
use crate::model::{ClaimKind, Key, Linked, Site, Trace};
use crate::prove::protocol::How;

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
    pub steps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Rc<Table>>,
    pub assumes: Vec<String>,
    #[serde(skip)]
    pub span: Span,
    #[serde(skip)]
    pub proof: Option<(Key, u32)>,
    /// Where `node` is declared. The claim may stand in a callee's file.
    #[serde(skip)]
    pub node_file: Arc<str>,
}

impl Property {
    /// Whether both are of one node.
    pub fn is_beside(&self, other: &Property) -> bool {
        self.node == other.node && self.node_file == other.node_file
    }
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
    pub errors: Vec<Message>,
    pub warnings: Vec<Message>,
    pub stats: Stats,
    /// The files that messages quote.
    #[serde(skip)]
    pub sources: FxHashMap<FileId, Source>,
    #[serde(skip)]
    states_nothing: bool,
    #[serde(skip)]
    has_lost_a_claim: bool,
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
        let mut sources = FxHashMap::<FileId, Source>::default();
        let mut message = |diagnostic: Diagnostic| {
            for span in diagnostic.span.iter().chain(diagnostic.related.as_deref().map(|(span, _)| span)) {
                sources.extend(
                    workspace
                        .filter(|_| !sources.contains_key(&span.file))
                        .map(|workspace| (span.file, workspace.source(span.file))),
                );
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
            states_nothing: false,
            has_lost_a_claim: false,
        }
    }

    pub fn count(&self, counts: impl Fn(&Property) -> bool) -> usize {
        self.properties.iter().filter(|property| counts(property)).count()
    }

    pub fn exit_code(&self) -> u8 {
        match () {
            _ if self.has_lost_a_claim => OWN_FAULT,
            _ if !self.errors.is_empty() => 2,
            _ if self.count(|property| property.verdict.is_failure()) > 0 => 1,
            _ if self.states_nothing || self.count(|property| !property.verdict.is_success()) > 0 => 3,
            _ => 0,
        }
    }
}

/// Makes reports, and keeps the tables of counterexamples from one to the next.
#[derive(Default)]
pub struct Reporter {
    pub shows_callees: bool,
    tables: FxHashMap<(*const Linked, *const Trace, u64), KeptTable>,
}

/// The node and the trace are held so that their addresses stay theirs.
type KeptTable = (Arc<Linked>, Arc<Trace>, Option<Rc<Table>>);

impl Reporter {
    pub fn new(shows_callees: bool) -> Reporter {
        Reporter { shows_callees, ..Reporter::default() }
    }

    pub fn report(&mut self, checker: &mut Checker) -> Report {
        let mut diagnostics = [checker.plan.diagnostics.clone(), checker.diagnostics()].concat();
        let (mut properties, mut previous) = (Vec::new(), std::mem::take(&mut self.tables));
        for (unit, outcomes, is_vacuous) in checker.outcomes() {
            let (start, mut tabulator) = (properties.len(), None);
            for (site, outcome) in unit.node.sites(unit.is_root).iter().zip(outcomes) {
                if !unit.reports(site) {
                    continue;
                }
                let mut property = property(&checker.workspace, unit, site, outcome.as_ref());
                if let Some(Outcome { finding: Finding::Falsified(trace), .. }) = outcome {
                    let id = (Arc::as_ptr(&unit.node), Arc::as_ptr(&trace), site.label);
                    let (.., table) = self.tables.entry(id).or_insert(previous.remove(&id).unwrap_or_else(|| {
                        let tabulator =
                            tabulator.get_or_insert_with(|| table::Tabulator::new(&unit.node, self.shows_callees));
                        (
                            unit.node.clone(),
                            trace.clone(),
                            tabulator.as_ref().map(|tabulator| tabulator.explain(site.label, &trace).into()),
                        )
                    }));
                    (property.steps, property.trace) = (Some(trace.steps), table.clone());
                }
                properties.push(property);
            }
            properties[start..]
                .sort_by_key(|property| (property.span.file != unit.node.names.span.file, property.span));
            diagnostics.extend(is_vacuous.then(|| {
                let message = format!(
                    "no run of `{}` satisfies its asserts and assumptions, so every property holds vacuously",
                    unit.node.names.node
                );
                Diagnostic::warning(unit.node.names.span, message)
            }));
        }
        let audit = checker.plan.audit(&properties.iter().map(|property| property.span).collect());
        let has_lost_a_claim = audit.has_lost_a_claim();
        diagnostics.extend(audit.diagnostics);
        let states_nothing = !checker.has_goals && !diagnostics.iter().any(Diagnostic::is_error);
        diagnostics.extend(states_nothing.then(|| Diagnostic::warning(None, "the sources state no property to check")));
        let unchecked = audit.unchecked.into_iter().map(|claim| Unchecked {
            file: checker.workspace.name(claim.span.file),
            line: claim.span.line,
            name: claim.name,
            reason: claim.reason,
        });
        Report {
            properties,
            unchecked: unchecked.collect(),
            stats: stats(checker),
            states_nothing,
            has_lost_a_claim,
            ..Report::of_diagnostics(diagnostics, Some(&checker.workspace))
        }
    }
}

fn stats(checker: &Checker) -> Stats {
    let (usage, (ignored_files, has_more_ignored)) = (checker.usage(), checker.workspace.ignored_files());
    Stats {
        nodes: checker.plan.members.iter().filter(|member| !member.is_constant()).count(),
        ignored_files,
        has_more_ignored,
        solver_calls: usage.solver_calls,
        solver_seconds: rounded(usage.solver_time),
        reverified: usage.reverified.iter().cloned().collect(),
        workers: usage.workers_started,
        seconds: rounded(checker.started.elapsed()),
    }
}

/// The guarantees that the report's proofs may lean on, and that it does not list.
pub fn supporting_guarantees(checker: &Checker) -> Vec<Property> {
    let mut guarantees = Vec::new();
    for (unit, outcomes) in checker.supporting_outcomes() {
        let sites = unit.node.sites(false);
        let own =
            sites.iter().zip(&outcomes).filter(|(site, _)| site.prefix.is_empty() && site.claim.kind.is_promise());
        guarantees.extend(own.map(|(site, outcome)| property(&checker.workspace, &unit, site, outcome.as_ref())));
    }
    guarantees
}

fn property(
    workspace: &Workspace,
    unit: &Unit,
    Site { prefix, claim, .. }: &Site,
    outcome: Option<&Outcome>,
) -> Property {
    let finding = outcome.map(|outcome| &outcome.finding);
    Property {
        file: workspace.name(claim.span.file),
        line: claim.span.line,
        node: unit.node.names.node.clone(),
        instance: unit.node.names.instance.clone(),
        name: if prefix.is_empty() { claim.name.clone() } else { [prefix, &*claim.name].concat().into() },
        kind: match claim.kind {
            ClaimKind::Property | ClaimKind::Reachable => "property",
            ClaimKind::Guarantee | ClaimKind::PromisedType => "guarantee",
            ClaimKind::Ensure => "ensure",
            ClaimKind::Assumption => "assumption",
            ClaimKind::Type => "type",
            ClaimKind::Modes | ClaimKind::ModeReachable => "modes",
            ClaimKind::Provided => "provided",
        },
        verdict: match (finding, claim.kind.seeks_witness()) {
            (None, _) => Verdict::Pending,
            (Some(Finding::Unknown(_)), _) => Verdict::Unknown,
            (Some(Finding::Valid(_)), false) => Verdict::Valid,
            (Some(Finding::Valid(_)), true) => Verdict::Unreachable,
            (Some(Finding::Falsified(_)), false) => Verdict::Falsified,
            (Some(Finding::Falsified(_)), true) => Verdict::Reachable,
        },
        how: outcome.map_or(How::Solved, |outcome| outcome.how),
        engine: outcome.filter(|outcome| outcome.how != How::Cached).and_then(|outcome| outcome.engine.clone()),
        reason: if let Some(Finding::Unknown(why)) = finding { Some(why.clone()) } else { None },
        proof: if let Some(Finding::Valid(proof)) = finding { *proof } else { None },
        assumes: unit.node.trusted.iter().map(|trusted| trusted.to_string()).collect(),
        span: claim.span,
        node_file: workspace.name(unit.node.names.span.file),
        steps: None,
        trace: None,
    }
}
