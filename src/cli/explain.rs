//! `lustrum explain`: a run in which every job is turned away, and why each was asked for.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use serde_json::json;

use super::arguments::Options;
use super::{BAD_INPUT, check};
use crate::console::{complain, print, print_json};
use crate::diagnostic::counted;
use crate::driver::{Checker, Purpose};
use crate::model::Linked;
use crate::prove::How;
use crate::report::{Report, printable, terminal};
use crate::verify::{Change, Outcome};

fn reasons(checker: &Checker, unit: &Arc<Linked>) -> Vec<String> {
    const MOST_NAMED: usize = 4;
    let change = |node: &Linked| Some(checker.change(node)).filter(|change| *change != Change::None);
    let place = |node: &Linked| format!("{}:{}", checker.workspace.name(node.names.span.file), node.names.span.line);
    if change(unit) == Some(Change::New) {
        return vec![format!("not checked before ({})", place(unit))];
    }
    let below = unit.descendants();
    let reason = |node: &Arc<Linked>| {
        let what = if change(node)? == Change::New { "is new" } else { "changed" };
        if std::ptr::eq(&**node, &**unit) {
            return Some(format!("{what} ({})", place(node)));
        }
        let firewall = if node.contract.is_some() { "; not redone if that keeps its contract" } else { "" };
        Some(format!("callee {} {what} ({}){firewall}", node.names.node, place(node)))
    };
    let mut reasons: Vec<String> = below.iter().rev().filter_map(reason).collect();
    let more = reasons.split_off(reasons.len().min(MOST_NAMED)).len();
    if more > 0 {
        reasons.push(format!("and {}", counted(more, "more callee")));
    }
    if reasons.is_empty() {
        reasons.push("no certified verdict is stored".into());
    }
    reasons
}

pub fn run(options: &Options, paths: &[PathBuf]) -> Result<u8> {
    let mut checker = check::verify(options, paths, Purpose::DryRun)?;
    let report = Report::without_properties(&mut checker);
    let is_open = |outcome: Option<Outcome>| match outcome {
        Some(Outcome::Settled { verdict, how, .. }) => !verdict.is_final() && how != How::Cached,
        Some(Outcome::Unknown(unknown)) => !unknown.is_remembered,
        None => true,
    };
    let mut redone: Vec<(&str, Vec<String>)> = Vec::new();
    for unit in checker.planner().units().map(|planned| checker.answered(planned)) {
        if let Some(node) = unit.node().filter(|_| unit.outcomes().any(is_open)) {
            redone.push((&unit.planned.node.name, reasons(&checker, node)));
        }
    }
    let units = checker.planner().units().count();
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
