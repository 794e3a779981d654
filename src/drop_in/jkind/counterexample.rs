//! A run as JKind has it: scalars under the names of its inlined program, and a table for each unknown function.

use std::sync::Arc;

use indexmap::IndexMap;

use super::names::Namer;
use crate::drop_in::analysis::Call;
use crate::drop_in::session::Session;
use crate::drop_in::signals::{Instance, scalar_text};
use crate::drop_in::xml::Xml;
use crate::model::{Linked, Shape, Sort, StreamKind, Trace, Value};
use crate::trace::Table;

pub struct Scalar {
    pub shape: Shape,
    /// Nothing at a step where its clock does not tick.
    pub values: Vec<Option<Value>>,
}

pub fn type_name(shape: &Shape) -> &str {
    match (shape, shape.sort()) {
        (Shape::Enum(name, _), _) => name,
        (_, Sort::Bool) => "bool",
        (_, Sort::Real) => "real",
        _ => "int",
    }
}

fn value_text(shape: &Shape, value: &Value) -> String {
    if let Value::Bool(truth) = value { u8::from(*truth).to_string() } else { scalar_text(shape, value) }
}

/// By name, the root's first.
pub fn scalars(session: &Session, namer: &Namer, root: &Arc<Linked>, table: &Table) -> IndexMap<String, Scalar> {
    let (tree, mut scalars) = (Instance::tree(root, table), IndexMap::new());
    let mut pending: Vec<(&Instance, Vec<Call>)> = vec![(&tree, Vec::new())];
    while let Some((instance, calls)) = pending.pop() {
        let prefix = namer.prefix(session, &calls);
        for signal in &instance.signals {
            for (at, (name, shape)) in signal.row.shape.scalars(signal.name).into_iter().enumerate() {
                let values = signal.row.values.iter().map(|own| own.as_ref()?.get(at).cloned()).collect();
                scalars.entry(format!("{prefix}{name}")).or_insert(Scalar { shape, values });
            }
        }
        let below = |callee: &Instance| calls.iter().cloned().chain(callee.call.clone()).collect();
        let nodes = instance.callees.iter().filter(|callee| !callee.node.names.imported);
        pending.extend(nodes.rev().map(|callee| (callee, below(callee))));
    }
    scalars
}

/// One for each scalar result of the function, with the points that the run has.
fn function_tables(function: &Linked, trace: &Trace) -> Vec<Xml> {
    let of_kind = |kind: StreamKind| {
        let streams = function.names.streams.iter().filter(|stream| stream.kind == kind);
        Vec::from_iter(streams.flat_map(|stream| stream.shape.scalars(&stream.name)))
    };
    let declared =
        |tag, (name, shape): &(String, Shape)| Xml::new(tag).with("name", name).with("type", type_name(shape));
    let (inputs, mut tables) = (of_kind(StreamKind::Input), Vec::new());
    for output in of_kind(StreamKind::Output) {
        let name = format!("{}.{}", function.names.node, output.0);
        let Some((id, _)) = function.names.functions.iter().find(|(_, own)| **own == name) else { continue };
        let mut points =
            Vec::from_iter(trace.points.iter().filter(|((own, at), _)| own == id && at.len() == inputs.len()));
        points.sort();
        let row = |((_, at), result): (&(u64, Vec<Value>), &Value)| {
            let input =
                |(value, (_, shape)): (&Value, &(String, Shape))| Xml::new("InputValue").text(value_text(shape, value));
            let result = Xml::new("OutputValue").text(value_text(&output.1, result));
            Xml::new("FunctionValue").children(at.iter().zip(&inputs).map(input)).child(result)
        };
        let table = Xml::new("Function").with("name", name).children(inputs.iter().map(|own| declared("Input", own)));
        tables.push(table.child(declared("Output", &output)).children(points.into_iter().map(row)));
    }
    tables
}

pub fn xml(scalars: &IndexMap<String, Scalar>, root: &Arc<Linked>, trace: &Trace) -> Xml {
    let signal = |(name, Scalar { shape, values }): (&String, &Scalar)| {
        let value = |(time, value): (usize, &Option<Value>)| {
            Some(Xml::new("Value").with("time", time).text(value_text(shape, value.as_ref()?)))
        };
        let values = values.iter().enumerate().filter_map(value);
        Xml::new("Signal").with("name", name).with("type", type_name(shape)).children(values)
    };
    let nodes = if trace.points.is_empty() { Vec::new() } else { root.descendants() };
    let functions = nodes.iter().filter(|node| node.names.imported).flat_map(|node| function_tables(node, trace));
    Xml::new("Counterexample").children(scalars.iter().map(signal)).children(functions)
}
