//! `lustrum explain`: a run in which every job is turned away, and why each was asked for.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::arguments::Options;
use super::{BAD_INPUT, check, complain, print, print_json};
use crate::diagnostic::counted;
use crate::incremental::{Change, Checker, Finding, Outcome, Purpose, Unit};
use crate::model::Linked;
use crate::report::{Report, printable, terminal};

fn reasons(checker: &Checker, unit: &Unit) -> Vec<String> {
    const MOST_NAMED: usize = 4;
    let change = |node: &Linked| checker.changes.get(&node.names.span).copied();
    let place = |node: &Linked| format!("{}:{}", checker.workspace.name(node.names.span.file), node.names.span.line);
    if change(&unit.node) == Some(Change::New) {
        return vec![format!("not checked before ({})", place(&unit.node))];
    }
    let below = unit.node.descendants();
    let reason = |node: &std::sync::Arc<Linked>| {
        let what = if change(node)? == Change::New { "is new" } else { "changed" };
        if std::ptr::eq(&**node, &*unit.node) {
            return Some(format!("{what} ({})", place(node)));
        }
        let firewall = if node.contract.is_some() { "; not redone if that keeps its contract" } else { "" };
        Some(format!("callee {} {what} ({}){firewall}", node.names.node, place(node)))
    };
    let mut reasons: Vec<String> = below.iter().rev().filter_map(reason).collect();
    let more = reasons.split_off(reasons.len().min(MOST_NAMED)).len();
    reasons.extend((more > 0).then(|| format!("and {}", counted(more, "more callee"))));
    reasons.extend(reasons.is_empty().then(|| "no certified verdict is stored".into()));
    reasons
}

pub fn run(options: &Options, paths: &[PathBuf]) -> Result<u8> {
    let mut checker = check::verify(options, paths, Purpose::DryRun)?;
    let sites = checker.plan.units.iter().flat_map(|unit| unit.node.sites(unit.is_root));
    let audit = checker.plan.audit(&sites.map(|site| site.claim.span).collect());
    let diagnostics = [checker.plan.diagnostics.clone(), audit.diagnostics, checker.diagnostics()].concat();
    let report = Report::of_diagnostics(diagnostics, Some(&checker.workspace));
    let is_open = |outcome: &Option<Outcome>| {
        outcome.as_ref().is_none_or(|outcome| matches!(outcome.finding, Finding::Unknown(_)))
    };
    let open = checker.outcomes().filter(|(_, outcomes, _)| outcomes.iter().any(is_open));
    let redone: Vec<(&str, Vec<String>)> =
        open.map(|(unit, ..)| (&*unit.node.names.node, reasons(&checker, unit))).collect();
    let units = checker.plan.units.len();
    if options.json {
        let redo: Vec<_> = redone.iter().map(|(node, reasons)| json!({"node": node, "reasons": reasons})).collect();
        print_json(
            &json!({"format": 1, "redo": redo, "units": units, "errors": report.errors, "warnings": report.warnings}),
        );
    } else {
        complain(&terminal::messages(&report));
        let lines = redone.iter().flat_map(|(node, reasons)| {
            reasons.iter().map(move |reason| printable(&format!("{node}: {reason}")) + "\n")
        });
        let closing = match redone.len() {
            0 if !report.errors.is_empty() => {
                format!(
                    "{} to mend first; the store answers for the {} without\n",
                    counted(report.errors.len(), "error"),
                    counted(units, "unit")
                )
            }
            0 => format!("nothing to redo: the store answers for {}\n", counted(units, "unit")),
            count => format!("at most {count} of {} to redo\n", counted(units, "unit")),
        };
        print(&(lines.collect::<String>() + &closing));
    }
    Ok(if report.errors.is_empty() { 0 } else { BAD_INPUT })
}
