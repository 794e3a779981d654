//! `lustrum horn` and `lustrum invariants`.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::arguments::{InvariantFormat, Invariants, Options, Via};
use super::watchdog::guarded;
use super::{BAD_INPUT, config};
use crate::catalog::Plan;
use crate::console::{catch_interrupts, complain, is_interrupted, print, print_json};
use crate::diagnostic::{Diagnostic, counted};
use crate::driver::{Checker, Purpose};
use crate::horn::print::{Format, clauses, definitions};
use crate::horn::{Encoding, Inlined};
use crate::model::{Linked, Value};
use crate::project::Workspace;
use crate::report::invariants::Solved;
use crate::report::{Report, printable, terminal};
use crate::synthesis::{Failure, Request, Route};
use crate::worker::Job;
use crate::worker::protocol::Event;

/// The nodes that could be meant, best last. With errors there are none, and they have been shown.
pub fn roots(workspace: &mut Workspace, options: &Options, file: &Path) -> Result<Option<Vec<Arc<Linked>>>> {
    ensure!(!file.is_dir(), "{} is a folder; name one file", file.display());
    workspace.select(&[file.into()]);
    let mut plan = Plan::of_node(workspace, options.node.as_deref());
    let report = Report::of_diagnostics(plan.diagnostics.into_iter().filter(Diagnostic::is_error), Some(workspace));
    if !report.errors.is_empty() {
        if options.json {
            _ = print_json(&report)
        } else {
            complain(&terminal::messages(&report))
        }
        return Ok(None);
    }
    ensure!(!plan.roots.is_empty(), "{} has no node with a body", file.display());
    plan.roots.sort_by_key(|root| root.has_goals());
    Ok(Some(plan.roots))
}

fn root(workspace: &mut Workspace, options: &Options, file: &Path) -> Result<Option<Arc<Linked>>> {
    let Some(mut roots) = roots(workspace, options, file)? else { return Ok(None) };
    let chosen = roots.pop();
    if let Some(chosen) = chosen.as_ref().filter(|_| roots.iter().any(|other| other.has_goals())) {
        complain(&format!("note: this is for `{}`; choose another node with --node\n", chosen.names.node));
    }
    Ok(chosen)
}

fn encode(root: &Arc<Linked>) -> Result<Encoding> {
    Encoding::new(root).with_context(|| format!("`{}`", root.names.node))
}

pub fn horn(options: &Options, file: &Path, format: Format, flat: bool) -> Result<u8> {
    let settings = config::settings(options, file)?;
    let encoded = || -> Result<Option<String>> {
        let workspace = &mut Workspace::with_flags(settings.dialect, &settings.include_folders);
        let Some(root) = root(workspace, options, file)? else { return Ok(None) };
        let root = if flat && !root.is_quantified { Inlined::new(&root)?.as_node() } else { root };
        Ok(Some(clauses(&encode(&root)?, format)))
    };
    let Some(text) = guarded(settings.cutoff(), |_| {}, encoded)? else { return Ok(BAD_INPUT) };
    print(&text);
    Ok(0)
}

/// The function called `Mono` or `Main`, or else the last one.
fn user_invariant(path: &Path) -> Result<Route> {
    let script =
        crate::syntax::decode(&std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?);
    let code: String =
        script.lines().map(|line| line.split(';').next().unwrap_or_default().to_owned() + "\n").collect();
    let words: Vec<&str> = code
        .split(|letter: char| letter.is_whitespace() || "()".contains(letter))
        .filter(|word| !word.is_empty())
        .collect();
    let names = || words.windows(2).filter(|pair| pair[0] == "define-fun").map(|pair| pair[1]);
    let name = names().find(|name| ["mono", "main"].contains(&&*name.to_lowercase())).or(names().next_back());
    Ok(Route::From(code.clone(), name.with_context(|| format!("{} has no `define-fun`", path.display()))?.into()))
}

pub fn invariants(options: &Options, asked: &Invariants) -> Result<u8> {
    ensure!(
        asked.from.is_none() || asked.via != Some(Via::Modular),
        "--from gives a monolithic invariant, so it goes with --via monolithic"
    );
    let settings = config::settings(options, &asked.file)?;
    let limit = settings.timeout.unwrap_or(settings.node_timeout).min(settings.node_timeout);
    let mut checker = Checker::new(settings, Purpose::Verdicts);
    catch_interrupts();
    let cutoff = checker.cutoff();
    let Some(root) = guarded(cutoff, |_| {}, || root(&mut checker.workspace, options, &asked.file))? else {
        return Ok(BAD_INPUT);
    };
    let (encoding, inlined) = guarded(cutoff, |_| {}, || (encode(&root), Inlined::new(&root)));
    let (encoding, mut inlined) = (encoding?, inlined?);
    let route = match (&asked.from, asked.via) {
        (Some(path), _) => user_invariant(path)?,
        (_, Some(Via::Monolithic)) => Route::Monolithic,
        _ => Route::Modular,
    };
    let request = Request::new(&encoding, &mut inlined, route, asked.minimize, limit.mul_f64(0.95));
    let (events, ending) = checker.analyses().run(&root, Job::Synthesize(Box::new(request)), is_interrupted);
    let best = events
        .into_iter()
        .filter_map(|event| if let Event::Solution(found) = event { Some(found) } else { None })
        .next_back();
    let solution = match best.unwrap_or(Err(Failure::Unknown(ending))) {
        Ok(solution) => solution,
        Err(failure) => return explain_failure(&encoding, &root, failure),
    };
    if solution.fell_back {
        complain("note: Spacer did not solve the modular clauses in its time, so these come from a monolithic proof\n");
    }
    let solved = Solved::new(&encoding, &solution).context("the worker's solution is not well formed")?;
    match if options.json { InvariantFormat::Json } else { asked.format } {
        InvariantFormat::Text => print(&solved.text(asked.minimize)),
        InvariantFormat::Smt2 => print(&definitions(&encoding, &solved.terms, &solved.formulas)),
        InvariantFormat::Contract => print(&solved.contracts()),
        InvariantFormat::Json => print_json(&solved.json(asked.minimize)),
    };
    Ok(0)
}

fn explain_failure(encoding: &Encoding, root: &Linked, failure: Failure) -> Result<u8> {
    let (name, params) = (&root.names.node, &encoding.predicates[encoding.clauses.main()].params);
    let (code, text) = match failure {
        Failure::Falsified(steps) => (
            1,
            format!(
                "`{name}` has no invariant: a run of {} breaks a property; `lustrum check` shows it",
                counted(steps, "step")
            ),
        ),
        Failure::Unknown(why) => (3, format!("no invariant for `{name}`: {why}")),
        Failure::Unreadable(why) => {
            let expected: Vec<String> = params
                .iter()
                .map(|param| format!("({} {})", param.symbol(), crate::horn::smtlib::sort(param.shape.sort())))
                .collect();
            bail!("cannot read the invariant: {why}; its parameters must be {}", expected.join(" "));
        }
        Failure::NotInductive(rule, states) => {
            let (what, titles): (_, &[&str]) = match rule {
                0 => ("it does not hold after this first step", &["after"]),
                1 => ("it is not inductive: it holds before this step and not after it", &["before", "after"]),
                _ => ("it allows this, which breaks a property", &["state"]),
            };
            let line = |(title, values): (&&str, &Vec<cache_format::Value>)| {
                let shown = params.iter().zip(values).filter_map(|(param, value)| {
                    Some(format!("{} = {}", param.symbol(), param.shape.show_scalar(&Value::decode(value).ok()?)))
                });
                format!("\n  {title:7} {}", printable(&shown.collect::<Vec<_>>().join(", ")))
            };
            (
                BAD_INPUT,
                format!(
                    "error: the given invariant is refused, since {what}{}",
                    titles.iter().zip(&states).map(line).collect::<String>()
                ),
            )
        }
    };
    complain(&(text + "\n"));
    Ok(code)
}
