//! `lustrum simulate`: the interpreter on the user's inputs.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use serde_json::json;

use super::arguments::{Look, Options};
use super::outputs::tame;
use super::watchdog::guarded;
use super::{BAD_INPUT, UNKNOWN, clauses, config, show_alone};
use crate::catalog::Plan;
use crate::certify::replay::first_failure;
use crate::console::{complain, print, print_json};
use crate::diagnostic::{Diagnostic, counted};
use crate::limits::{COMPUTED_BITS, COMPUTED_ELEMENTS};
use crate::model::flatten::TooLarge;
use crate::model::{Linked, Site, Trace};
use crate::project::Workspace;
use crate::report::terminal::{self, Layout};
use crate::report::traces::STEP_COLUMN;
use crate::report::{Report, printable};
use crate::running_time::{is_overdue, set_cutoff};
use crate::sheets::runs::{column_names, read_trace};
use crate::sheets::spreadsheet::Sheet;
use crate::trace::Tabulator;

/// Whether some goal first fails at the last step of the trace, as one does in a counterexample.
fn ends_in_failure(root: &Linked, tabulator: &Tabulator, trace: &Trace) -> bool {
    let fails = |site: &Site| first_failure(&tabulator.flat.system, tabulator.flat.goals[&site.label], trace);
    root.sites(true).iter().any(|site| fails(site) == Some(trace.steps - 1))
}

/// The node that the sheet is for. `--traces` names its files after their nodes. Failing that, it is the node that
/// the sheet has the most columns of, and for a sheet that `--traces` wrote, one that it is a counterexample to.
fn best_fit(roots: &[Arc<Linked>], file: &Path, text: &str, callees: bool) -> Result<(Arc<Linked>, Tabulator)> {
    let mut candidates = roots.iter().filter_map(|root| Some((root.clone(), Tabulator::new(root, callees)?)));
    let fit = |(root, tabulator): &(Arc<Linked>, Tabulator)| {
        let (names, trace) = (column_names(tabulator), read_trace(tabulator, text));
        let sheet = Sheet::read(text, &names);
        let has = |name: &str| matches!(sheet.column(name, &names), Ok(Some(_)));
        let prefix = format!("{}.", tame(&root.names.node));
        let is_named = file.file_stem().is_some_and(|stem| stem.to_string_lossy().starts_with(&prefix));
        let is_refuted = has(STEP_COLUMN) && trace.as_ref().is_ok_and(|trace| ends_in_failure(root, tabulator, trace));
        (is_named, trace.is_ok(), names.iter().filter(|name| has(name)).count(), is_refuted)
    };
    Ok(if roots.len() == 1 { candidates.next_back() } else { candidates.max_by_key(fit) }.ok_or(TooLarge)?)
}

pub fn run(options: &Options, file: &Path, inputs: &Path, look: &Look) -> Result<u8> {
    let settings = config::settings(options, file)?;
    let mut workspace = Workspace::with_flags(settings.dialect, &settings.include_folders);
    let cutoff = settings.cutoff();
    set_cutoff(cutoff);
    let Some(mut roots) = guarded(cutoff, |_| {}, || clauses::roots(&mut workspace, options, file))? else {
        return Ok(BAD_INPUT);
    };
    // A counterexample may also be to the contract of a node that others call.
    roots.splice(
        0..0,
        Plan::of_node(&workspace, options.node.as_deref())
            .units
            .into_iter()
            .filter(|unit| !unit.is_root)
            .map(|unit| unit.node),
    );
    let text =
        crate::syntax::decode(&std::fs::read(inputs).with_context(|| format!("cannot read {}", inputs.display()))?);
    let (root, tabulator) = best_fit(&roots, inputs, &text, look.callees)?;
    let mut trace = read_trace(&tabulator, &text).with_context(|| format!("in {}", inputs.display()))?;

    let (flat, sites) = (&tabulator.flat, root.sites(true));
    let (mut machine, mut failed_at, mut refused_at) = (tabulator.machine(), vec![None; sites.len()], None);
    for step in 0..trace.steps {
        if is_overdue() {
            let warning = Diagnostic::warning(None, format!("the run used its time after {}", counted(step, "step")));
            show_alone(&Report::of_diagnostics([warning], None));
            return Ok(UNKNOWN);
        }
        machine.choose(&trace, step);
        let is_allowed = machine.evaluate();
        let mut needed = flat.system.constraints.iter().chain(sites.iter().map(|site| &flat.goals[&site.label]));
        if needed.any(|&term| machine.is_lost(term)) {
            let also =
                format!(", an array that of {COMPUTED_ELEMENTS} elements, or the solver cannot decide a quantifier");
            let also = if flat.system.terms.is_quantified() { also.as_str() } else { "" };
            anyhow::bail!("at step {step}, a number passes the limit of {COMPUTED_BITS} bits{also}");
        }
        if !is_allowed {
            (refused_at, trace.steps) = (Some(step), step + 1);
            break;
        }
        let failing = sites.iter().zip(&mut failed_at).filter(|(site, _)| !machine.holds(flat.goals[&site.label]));
        failing.for_each(|(_, first)| *first = first.or(Some(step)));
        machine.advance();
    }
    let failures: Vec<_> = sites
        .iter()
        .zip(&failed_at)
        .filter(|(site, _)| !site.claim.kind.seeks_witness())
        .filter_map(|(site, step)| Some((site, (*step)?)))
        .collect();
    let table = tabulator.run(
        &trace,
        failures.iter().find(|(_, step)| step + 1 == trace.steps).map(|(site, _)| flat.goals[&site.label]),
    );
    let refusal = refused_at.map(|step| {
        format!("the inputs break an assert, an assumption or a type at step {step}, so the run ends there")
    });
    if options.json {
        let failure = |(site, step): &(&Site, usize)| {
            let (name, span) = (format!("{}{}", site.prefix, site.claim.name), site.claim.span);
            json!({"file": workspace.name(span.file), "line": span.line, "name": name, "verdict": "falsified", "steps": step + 1})
        };
        let errors = Vec::from_iter(refusal.as_ref().map(|message| json!({"message": message})));
        let properties: Vec<_> = failures.iter().map(failure).collect();
        print_json(
            &json!({"format": 1, "node": root.names.node, "steps": trace.steps, "trace": table, "properties": properties, "errors": errors}),
        );
    } else {
        let lines = failures.iter().map(|(site, step)| {
            printable(&format!("✗ {}{} fails at step {step}", site.prefix, site.claim.name)) + "\n"
        });
        let passed = (failures.is_empty() && refusal.is_none())
            .then(|| format!("✓ no property fails in {}\n", counted(trace.steps, "step")));
        let shown = terminal::table(&table, Layout { full: true, ..look.layout() }, 2);
        print(&format!("{}\n{shown}\n{}", printable(&root.names.node), lines.chain(passed).collect::<String>()));
        refusal.iter().for_each(|message| complain(&format!("error: {message}\n")));
    }
    Ok(if !failures.is_empty() {
        1
    } else if refusal.is_some() {
        BAD_INPUT
    } else {
        0
    })
}
