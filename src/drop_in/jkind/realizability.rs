//! `jrealizability`: whether the properties of the main node can be met.

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use super::counterexample::{self, Scalar, type_name};
use super::flags::{Flags, Format};
use super::names::Namer;
use super::results::{self, Results, property};
use super::{Failure, or_fail, show};
use crate::destinations::Destinations;
use crate::driver::realizability::Finding;
use crate::drop_in::session::Session;
use crate::drop_in::signals::integer_json;
use crate::drop_in::xml::Xml;
use crate::goals::games::Question;
use crate::goals::runs;
use crate::model::{Shape, Sort, Trace, Value};
use crate::project::Specification;
use crate::report::terminal;
use crate::report::terminal::Layout;
use crate::trace::{Table, Tabulator};

const PROPERTY: &str = "%REALIZABLE";

pub fn specification(session: &Session, main: &str) -> Result<Specification, Failure> {
    let (mut found, errors) = session.checker.workspace.specifications(&session.plan.members, Some(main), false);
    if !errors.is_empty() {
        show(session, errors);
        return Err(Failure::StaticChecks);
    }
    or_fail(found.pop().ok_or_else(|| anyhow!("the main node `{main}` has no --%REALIZABLE")), Failure::StaticChecks)
}

/// How one verdict is spelt.
struct Verdict {
    headline: &'static str,
    answer: &'static str,
    source: Option<&'static str>,
}

const REALIZABLE: Verdict = Verdict { headline: "REALIZABLE", answer: "valid", source: Some("extend") };
const UNREALIZABLE: Verdict = Verdict { headline: "UNREALIZABLE", answer: "falsifiable", source: Some("base") };
const INCONSISTENT: Verdict = Verdict { headline: "INCONSISTENT", answer: "inconsistent", source: Some("base") };
const UNKNOWN: Verdict = Verdict { headline: "UNKNOWN", answer: "unknown", source: None };

/// A run that keeps the contract. FRET takes a realizable one without it for a failure.
fn example(session: &mut Session, specification: &Specification, steps: usize) -> Option<Table> {
    let mut tabulator = Tabulator::new(&specification.node, false)?;
    let run = session.find_run(&specification.node, runs::example(&mut tabulator.flat, steps))?;
    Some(tabulator.run(&run.prefix(steps), None))
}

/// Whether the asserts allow no first step, which makes any contract realizable.
fn is_inconsistent(session: &mut Session, specification: &Specification) -> bool {
    let Some(mut tabulator) = Tabulator::new(&specification.node, false) else { return false };
    let has_no_start = runs::example(&mut tabulator.flat, 1);
    session.checker.analyses().probe(&specification.node, has_no_start) == Some(true)
}

pub fn run(session: &mut Session, flags: &Flags, specification: &Specification, results: &mut Results) -> Result<()> {
    let (verdict, conflict, table) = match session.ask(specification, Question::Contract) {
        Finding::Realizable if is_inconsistent(session, specification) => (INCONSISTENT, Vec::new(), None),
        Finding::Realizable if flags.format == Format::JsonFile => {
            (REALIZABLE, Vec::new(), example(session, specification, flags.trace_length.max(1)))
        }
        Finding::Realizable => (REALIZABLE, Vec::new(), None),
        Finding::Unrealizable { conflict, trace } => (UNREALIZABLE, conflict, Some(trace.unwrap_or_default())),
        Finding::Unknown(why) => {
            results.say(&format!("There is no verdict: {why}\n"));
            (UNKNOWN, Vec::new(), None)
        }
    };
    let conflict = Vec::from_iter(conflict.iter().filter(|_| flags.names_conflicts).map(|claim| &*claim.name));
    let (root, seconds, steps) = (&specification.node, session.seconds(), table.as_ref().map_or(0, |own| own.steps));
    let scalars = table.as_ref().map(|table| counterexample::scalars(session, &Namer::default(), root, table));

    let shown = table.as_ref().filter(|table| flags.format == Format::Text && table.steps > 0);
    let shown =
        shown.map(|table| terminal::table(table, Layout::of_width(crate::console::width()), 0)).unwrap_or_default();
    let named = if conflict.is_empty() { String::new() } else { format!(": [{}]", conflict.join(", ")) };
    results.announce(&format!("{}{named} || K = {steps} || Time = {seconds}s", verdict.headline), &shown);

    if flags.format == Format::JsonFile {
        let document = Document {
            runtime: json!({"unit": "sec", "value": seconds.to_string()}),
            answer: json!({"source": verdict.source, "text": verdict.headline.to_lowercase()}),
            k: steps.to_string(),
            counterexample: scalars.iter().flatten().map(|(name, scalar)| signal_json(name, scalar)).collect(),
        };
        let text = serde_json::to_string_pretty(&document)? + "\n";
        return Destinations::of(&session.checker).write(&results::path(flags, "json"), text);
    }
    let conflicts = conflict.iter().map(|name| Xml::new("Conflict").text(name));
    let depth = Xml::new(if verdict.source.is_some() { "K" } else { "TrueFor" }).text(steps);
    let result = property(PROPERTY, seconds, verdict.answer, verdict.source)
        .child(depth)
        .children(scalars.map(|scalars| counterexample::xml(&scalars, root, &Trace::default())))
        .children((!conflict.is_empty()).then(|| Xml::new("Conflicts").children(conflicts)));
    results.write(result)
}

#[derive(serde::Serialize)]
#[serde(rename_all = "PascalCase")]
struct Document {
    runtime: Json,
    answer: Json,
    k: String,
    counterexample: Vec<IndexMap<String, Json>>,
}

/// FRET counts the keys to know the steps, and shows them in their order.
fn signal_json(name: &str, Scalar { shape, values }: &Scalar) -> IndexMap<String, Json> {
    let value = |value: &Value| match (value, shape) {
        (Value::Bool(truth), _) => json!(truth),
        (_, Shape::Scalar(Sort::Real)) => json!(value.ratio().to_f64().value()),
        _ => integer_json(shape.show_scalar(value)),
    };
    let steps = values.iter().enumerate().map(|(step, own)| (format!("Step {step}"), json!(own.as_ref().map(value))));
    [("name".into(), json!(name)), ("type".into(), json!(type_name(shape)))].into_iter().chain(steps).collect()
}
