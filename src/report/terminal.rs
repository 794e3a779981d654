//! The report for a person. It is written with colours, which the output stream strips where they do not belong.

use std::sync::Arc;

use anstyle::{AnsiColor, Style};

use super::audits::{self, Audit};
use super::headings::Headings;
use super::{Conflicting, Property, Report, Unchecked, Verdict, elements, overview, printable};
use crate::diagnostic::counted;
use crate::model::StreamKind;
use crate::prove::How;
use crate::trace::{Row, Table};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
/// A longer name pushes only its own line to the right.
pub(super) const WIDEST_ALIGNED: usize = 44;
const RED: Style = AnsiColor::Red.on_default().bold();
const GREEN: Style = AnsiColor::Green.on_default();
const YELLOW: Style = AnsiColor::Yellow.on_default();

#[derive(Clone, Copy)]
pub struct Layout {
    pub width: usize,
    /// Leaves out the properties that hold.
    pub quiet: bool,
    /// Leaves out no message, property or stream, however many there are.
    pub full: bool,
}

impl Layout {
    pub fn of_width(width: usize) -> Layout {
        Layout { width, quiet: false, full: false }
    }
}

pub(super) fn width(text: &str) -> usize {
    text.chars().count()
}

/// `format!` cannot pad to the width of a large array.
fn padding(text: &str, to: usize) -> String {
    " ".repeat(to - width(text))
}

pub(super) fn mark(verdict: Verdict) -> (&'static str, Style) {
    match verdict {
        Verdict::Valid | Verdict::Reachable => ("✓", GREEN),
        Verdict::Falsified | Verdict::Unreachable => ("✗", RED),
        Verdict::Unknown => ("?", YELLOW),
        Verdict::Pending => ("…", DIM),
    }
}

/// Errors and warnings, each cause once.
pub fn messages(report: &Report) -> String {
    super::messages::by_cause(report)
}

/// A name on one line. One that was written over several is cut short, unless it is wanted `whole`.
pub fn one_line(name: &str, whole: bool) -> String {
    const MOST_LETTERS: usize = 72;
    if !name.contains('\n') {
        return printable(name);
    }
    let joined = printable(&name.split_whitespace().collect::<Vec<_>>().join(" "));
    match joined.char_indices().nth(MOST_LETTERS).filter(|_| !whole) {
        Some((cut, _)) => format!("{}…", &joined[..cut]),
        None => joined,
    }
}

/// What follows the verdict: when it fails, or why it is open.
pub fn detail(property: &Property) -> String {
    match (property.steps, &property.reason) {
        (Some(steps), _) if property.kind == "consistency" => format!("falsified: no run has a step {}", steps - 1),
        (Some(steps), _) if property.shortest == Some(false) => {
            format!("{} at step {}, perhaps sooner", property.verdict.word(), steps - 1)
        }
        (Some(steps), _) => format!("{} at step {}", property.verdict.word(), steps - 1),
        (_, Some(reason)) => format!("unknown: {}", printable(reason)),
        _ => property.verdict.word(),
    }
}

/// How far an open goal got, and what would help.
pub fn progress(property: &Property) -> Option<String> {
    let (steps, spent) = (counted(property.holds_for? as usize, "step"), property.spent.filter(|spent| *spent > 0.0)?);
    let help = match &property.would_help[..] {
        [others @ .., last] if !others.is_empty() => format!("{}, or {last}", others.join(", ")),
        all => all.join(""),
    };
    Some(printable(&format!("holds for {steps}, after {spent:.1} s; what may help: {help}")))
}

/// What ends every run, and what to do if that is meant.
pub fn conflict(property: &Property) -> Vec<String> {
    let line = |own: &Conflicting| format!("{}  {}:{}", one_line(&own.name, false), printable(&own.file), own.line);
    let mut lines = Vec::from_iter(property.conflict.iter().map(|own| format!("in conflict: {}", line(own))));
    if property.kind == "consistency" && property.steps > Some(1) {
        lines.push("if the runs are meant to end, say so with --bounded-runs".into());
    }
    lines
}

/// One line, for while the run goes on.
pub fn failure(property: &Property) -> String {
    let ((sign, style), detail) = (mark(property.verdict), detail(property));
    let (node, name) = (printable(&property.node), one_line(&property.name, false));
    format!("{style}{sign}{style:#} {node}.{name}  {style}{detail}{style:#}  {DIM}{}{DIM:#}\n", notes(property))
}

pub fn properties(report: &Report, layout: Layout) -> String {
    let is_explained = || report.properties.iter().any(|property| property.explained.is_some());
    if overview::is_long(report) && !layout.full && !is_explained() {
        return overview::render(report, layout);
    }
    let shown = report.properties.iter().filter(|property| !layout.quiet || !property.verdict.is_success());
    listing(report, &Vec::from_iter(shown), layout, usize::MAX)
}

/// These properties under their nodes' headings, with the first `traces` counterexamples.
pub(super) fn listing(report: &Report, shown: &[&Property], layout: Layout, mut traces: usize) -> String {
    let (mut out, headings, is_long) = (String::new(), Headings::of(report), overview::is_long(report));
    for unit in shown.chunk_by(|a, b| a.is_beside(b) && a.instance == b.instance) {
        let names: Vec<String> = unit.iter().map(|property| one_line(&property.name, layout.full)).collect();
        let aligned = names.iter().map(|name| width(name)).filter(|width| *width <= WIDEST_ALIGNED).max().unwrap_or(0);
        out += &format!("{BOLD}{}{BOLD:#}\n", printable(&headings.of_instance(unit[0])));
        for (property, name) in unit.iter().zip(names) {
            let ((sign, style), detail, notes) = (mark(property.verdict), detail(property), notes(property));
            out +=
                &format!("  {style}{sign}{style:#} {name:aligned$}  {style}{detail}{style:#}  {DIM}{notes}{DIM:#}\n");
            for line in progress(property).into_iter().chain(conflict(property)) {
                out += &format!("      {DIM}{line}{DIM:#}\n");
            }
            out += &elements::explanation(property, layout, 6);
            let trace = property.trace.as_ref().filter(|_| property.verdict.is_failure() || layout.full);
            if let Some(trace) = trace.filter(|_| traces > 0) {
                out += &format!("\n{}\n", table(trace, layout, 6));
                traces -= 1;
            }
        }
        if layout.full || !is_long {
            out += &trust(&Vec::from_iter(&unit[0].assumes), "takes on trust", layout);
        }
    }
    out
}

fn notes(property: &Property) -> String {
    let kind = Some(property.kind).filter(|kind| *kind != "property");
    let how = Some(property.how).filter(|how| *how != How::Solved).map(|how| format!("{how:?}").to_lowercase());
    let place = format!("{}:{}", printable(&property.file), property.line);
    kind.map(String::from)
        .into_iter()
        .chain([place])
        .chain(how)
        .chain(property.audit.as_ref().map(Audit::note))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn trust(assumed: &[&Arc<str>], lead: &str, layout: Layout) -> String {
    const MOST_LINES: usize = 6;
    let count = if layout.full || assumed.len() <= MOST_LINES { assumed.len() } else { MOST_LINES - 1 };
    let mut out = String::new();
    for trusted in &assumed[..count] {
        out += &format!("  {DIM}{lead} {}{DIM:#}\n", printable(trusted));
    }
    if count < assumed.len() {
        out += &format!("  {DIM}{lead} {} more; --full shows all{DIM:#}\n", assumed.len() - count);
    }
    out
}

/// A line for each reason, or with `--full` for each claim.
pub fn unchecked(report: &Report, layout: Layout) -> String {
    const MOST_REASONS: usize = 5;
    if report.unchecked.is_empty() || layout.quiet {
        return String::new();
    }
    let mut lines = Vec::new();
    if layout.full {
        let line = |own: &Unchecked| format!("{}  {}, {}:{}", own.name, own.reason, own.file, own.line);
        lines.extend(report.unchecked.iter().map(line));
    } else {
        let mut counts = indexmap::IndexMap::<&str, usize>::new();
        report.unchecked.iter().for_each(|claim| *counts.entry(&claim.reason).or_default() += 1);
        let line = |(reason, count): (&&str, &usize)| format!("{}: {reason}", counted(*count, "claim"));
        lines.extend(counts.iter().take(MOST_REASONS).map(line));
        let rest = counts.values().skip(MOST_REASONS).sum();
        if rest > 0 {
            lines.push(format!("{}; --full shows all", counted(rest, "more claim")));
        }
    }
    let lines = lines.iter().map(|line| format!("  {DIM}- {}{DIM:#}\n", printable(line)));
    let gap = if overview::is_long(report) && !layout.full { "\n" } else { "" };
    format!("{gap}{BOLD}not checked{BOLD:#}\n{}", lines.collect::<String>())
}

/// Streams down and steps across, in as many bands as the width needs.
pub fn table(table: &Table, layout: Layout, indent: usize) -> String {
    const MOST_ROWS: usize = 24;
    const MOST_STEPS: usize = 48;
    const LEAST_ROOM_FOR_A_CELL: usize = 40;
    let is_telling = |row: &&Row| layout.full || row.is_cause || row.kind != StreamKind::Choice;
    let telling: Vec<&Row> = table.rows.iter().filter(is_telling).collect();
    let causes = telling.iter().filter(|row| row.is_cause).count();
    let count = if layout.full || telling.len() <= MOST_ROWS {
        telling.len()
    } else {
        causes.clamp(MOST_ROWS / 2, 2 * MOST_ROWS).min(telling.len())
    };
    let (rows, names): (Vec<&Row>, Vec<String>) =
        telling[..count].iter().map(|row| (*row, printable(&row.name))).unzip();
    let first_step = if layout.full { 0 } else { table.steps.saturating_sub(MOST_STEPS) };
    let margin = names.iter().map(|name| width(name)).max().unwrap_or(0).max(4);
    let room = layout.width.saturating_sub(indent + margin + 3).max(LEAST_ROOM_FOR_A_CELL);
    let cell = |row: &Row, step: usize| {
        let whole = row.cell(step);
        let cut = whole.char_indices().nth(room).filter(|_| !layout.full).map(|(at, _)| format!("{}…", &whole[..at]));
        cut.unwrap_or(whole)
    };
    let column =
        |step: usize| [step.to_string()].into_iter().chain(rows.iter().map(|row| cell(row, step))).collect::<Vec<_>>();
    let columns: Vec<Vec<String>> = (first_step..table.steps).map(column).collect();
    let widths: Vec<usize> =
        columns.iter().map(|cells| cells.iter().map(|cell| width(cell)).max().unwrap_or(0)).collect();

    let (mut out, mut start) = (String::new(), 0);
    while start < columns.len() {
        let mut used = indent + margin;
        let fitting = widths[start..].iter().take_while(|width| {
            used += *width + 2;
            used <= layout.width
        });
        let band = start..start + fitting.count().max(1);
        if start > 0 {
            out.push('\n');
        }
        for (line, name) in ["step"].into_iter().chain(names.iter().map(String::as_str)).enumerate() {
            let is_minor = line == 0 || causes > 0 && !rows[line - 1].is_cause;
            let style = if is_minor { DIM } else { Style::new() };
            out += &format!("{:indent$}{style}{name}{}{style:#}", "", padding(name, margin));
            for at in band.clone() {
                let style = if at + 1 == columns.len() && causes > 0 && !is_minor { BOLD } else { style };
                let cell = &columns[at][line];
                out += &format!("  {style}{}{cell}{style:#}", padding(cell, widths[at]));
            }
            out.push('\n');
        }
        start = band.end;
    }
    let left_out = [(telling.len() - count + table.outside_the_cone, "more stream"), (first_step, "earlier step")];
    let left_out: Vec<String> =
        left_out.into_iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun)).collect();
    out.extend(
        (!left_out.is_empty())
            .then(|| format!("{:indent$}{DIM}{}; --full shows all{DIM:#}\n", "", left_out.join(" and "))),
    );
    out
}

/// `2 errors`, `1 falsified` and so on, from the worst.
pub(super) fn counts(errors: usize, verdicts: impl Fn(Verdict) -> usize) -> Vec<String> {
    use Verdict::*;
    let part = |verdict: Verdict| {
        let (count, (_, style)) = (verdicts(verdict), mark(verdict));
        (count > 0).then(|| format!("{style}{count} {}{style:#}", verdict.word()))
    };
    let errors = (errors > 0).then(|| format!("{RED}{}{RED:#}", counted(errors, "error")));
    let verdicts = [Falsified, Unreachable, Unknown, Pending, Valid, Reachable].into_iter().filter_map(part);
    errors.into_iter().chain(verdicts).collect()
}

pub fn closing_line(report: &Report) -> String {
    let mut parts = counts(report.errors.len(), |verdict| report.count(|property| property.verdict == verdict));
    if !report.unchecked.is_empty() {
        parts.push(format!("{} unchecked", report.unchecked.len()));
    }
    let audits = audits::totals(report.properties.iter().filter_map(|property| property.audit.as_ref()));
    let audits = audits.map(|totals| format!("; {totals}")).unwrap_or_default();
    let (reused, stats) =
        (report.count(|property| matches!(property.how, How::Cached | How::Rechecked)), &report.stats);
    let at_least = if stats.has_more_ignored { "at least " } else { "" };
    let ignored =
        (stats.ignored_files > 0).then(|| format!("{at_least}{} ignored, ", counted(stats.ignored_files, "file")));
    let ignored = ignored.unwrap_or_default();
    format!(
        "{}{audits}  {DIM}{reused} of {} reused, {} of {} reverified, {ignored}{:.2} s{DIM:#}\n",
        if parts.is_empty() { "nothing checked".into() } else { parts.join(", ") },
        counted(report.properties.len(), "verdict"),
        stats.reverified.len(),
        counted(stats.nodes, "node"),
        stats.seconds
    )
}
