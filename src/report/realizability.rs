//! The report of `realize`.

use std::sync::Arc;

use serde::Serialize;

use super::terminal::{self, BOLD, DIM, Layout, WIDEST_ALIGNED, mark, one_line, table};
use super::{Message, Report, Stats, Verdict, printable};
use crate::diagnostic::{Diagnostic, counted};
use crate::driver::Checker;
use crate::driver::realizability::{Finding, Realizability};
use crate::model::Claim;
use crate::project::Workspace;
use crate::prove::How;
use crate::trace::Table;

#[derive(Serialize)]
struct Guarantee {
    name: Arc<str>,
    file: Arc<str>,
    line: u32,
}

#[derive(Serialize)]
struct Contract {
    node: Arc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<Arc<str>>,
    file: Arc<str>,
    line: u32,
    verdict: &'static str,
    how: How,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    conflict: Vec<Guarantee>,
    /// Whether no guarantee of the conflict can be spared.
    #[serde(skip_serializing_if = "Option::is_none")]
    minimal: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    steps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Table>,
    /// The verdict of `check` that it is shown like.
    #[serde(skip)]
    like: Verdict,
}

pub struct Contracts {
    contracts: Vec<Contract>,
    /// It has the messages and the figures.
    pub rest: Report,
}

#[derive(Serialize)]
struct Json<'a> {
    format: u32,
    contracts: &'a [Contract],
    errors: &'a [Message],
    warnings: &'a [Message],
    stats: &'a Stats,
}

fn contract(workspace: &Workspace, Realizability { node, finding, how }: Realizability) -> Contract {
    let (verdict, like, reason, conflict, trace) = match finding {
        Finding::Realizable => ("realizable", Verdict::Valid, None, Vec::new(), None),
        Finding::Unrealizable { conflict, trace } => ("unrealizable", Verdict::Falsified, None, conflict, trace),
        Finding::Unknown(why) => ("unknown", Verdict::Unknown, Some(why), Vec::new(), None),
    };
    let guarantee = |own: Claim| Guarantee { name: own.name, file: workspace.name(own.span.file), line: own.span.line };
    Contract {
        node: node.names.node.clone(),
        instance: node.names.instance.clone(),
        file: workspace.name(node.names.span.file),
        line: node.names.span.line,
        conflict: conflict.into_iter().map(guarantee).collect(),
        minimal: like.is_failure().then_some(trace.is_some()),
        steps: trace.as_ref().map(|trace| trace.steps),
        verdict,
        how,
        reason,
        trace,
        like,
    }
}

impl Contract {
    fn text(&self, layout: Layout) -> String {
        let ((sign, style), name) = (mark(self.like), printable(self.instance.as_ref().unwrap_or(&self.node)));
        let detail = match (&self.reason, self.steps) {
            (Some(reason), _) => format!(": {}", printable(reason)),
            (_, Some(steps)) => format!(", with no answer at step {}", steps - 1),
            _ if self.like.is_failure() => ", after too many steps to show".into(),
            _ => String::new(),
        };
        let how = if self.how == How::Solved { String::new() } else { format!(", {:?}", self.how).to_lowercase() };
        let place = format!("{}:{}{how}", printable(&self.file), self.line);
        let mut out = format!(
            "{style}{sign}{style:#} {BOLD}{name}{BOLD:#}  {style}{}{detail}{style:#}  {DIM}{place}{DIM:#}\n",
            self.verdict
        );
        if !self.conflict.is_empty() {
            out += if self.minimal == Some(true) { "    in conflict\n" } else { "    in conflict, or some of them\n" };
        }
        let names = Vec::from_iter(self.conflict.iter().map(|own| one_line(&own.name, layout.full)));
        let aligned =
            names.iter().map(|name| terminal::width(name)).filter(|own| *own <= WIDEST_ALIGNED).max().unwrap_or(0);
        for (name, Guarantee { file, line, .. }) in names.iter().zip(&self.conflict) {
            out += &format!("      {name:aligned$}  {DIM}{}:{line}{DIM:#}\n", printable(file));
        }
        out.extend(self.trace.as_ref().map(|trace| format!("\n{}\n", table(trace, layout, 4))));
        out
    }
}

impl Contracts {
    pub fn of(checker: &mut Checker, mut diagnostics: Vec<Diagnostic>, nodes: usize) -> Contracts {
        let found = checker.analyses().take_realized();
        if found.is_empty() && !diagnostics.iter().any(Diagnostic::is_error) {
            diagnostics
                .push(Diagnostic::warning(None, "the sources have no contract, `--%REALIZABLE` or refinement type"));
        }
        diagnostics.extend(checker.diagnostics());
        let mut contracts = Vec::from_iter(found.into_iter().map(|own| contract(&checker.workspace, own)));
        contracts.sort_by_key(|own| (own.file.clone(), own.line));
        let stats = Stats { nodes, ..super::stats(checker) };
        Contracts { contracts, rest: Report { stats, ..Report::of_diagnostics(diagnostics, Some(&checker.workspace)) } }
    }

    pub fn is_empty(&self) -> bool {
        self.contracts.is_empty()
    }

    pub fn json(&self) -> impl Serialize {
        let Report { errors, warnings, stats, .. } = &self.rest;
        Json { format: 1, contracts: &self.contracts, errors, warnings, stats }
    }

    fn count(&self, like: Verdict) -> usize {
        self.contracts.iter().filter(|own| own.like == like).count()
    }

    pub fn text(&self, layout: Layout) -> String {
        let shown = self.contracts.iter().filter(|own| !layout.quiet || own.like != Verdict::Valid);
        let (listing, mut counts) =
            (String::from_iter(shown.map(|own| own.text(layout))), terminal::counts(self.rest.errors.len(), |_| 0));
        for like in [Verdict::Falsified, Verdict::Unknown, Verdict::Valid] {
            let (example, (_, style)) = (self.contracts.iter().find(|own| own.like == like), mark(like));
            counts.extend(example.map(|own| format!("{style}{} {}{style:#}", self.count(like), own.verdict)));
        }
        let reused = self.contracts.iter().filter(|own| own.how <= How::Rechecked).count();
        format!(
            "{listing}{}{}  {DIM}{reused} of {} reused, {:.2} s{DIM:#}\n",
            if listing.is_empty() || listing.ends_with("\n\n") { "" } else { "\n" },
            if counts.is_empty() { "nothing checked".into() } else { counts.join(", ") },
            counted(self.contracts.len(), "verdict"),
            self.rest.stats.seconds
        )
    }

    pub fn exit_code(&self) -> u8 {
        match () {
            _ if !self.rest.errors.is_empty() => 2,
            _ if self.count(Verdict::Falsified) > 0 => 1,
            _ if self.contracts.is_empty() || self.count(Verdict::Unknown) > 0 => 3,
            _ => 0,
        }
    }
}
