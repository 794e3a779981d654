//! A run as the peers lay it out: a tree of instances, each with its streams in the order of its text.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::analysis::Call;
use crate::model::{Linked, Shape, Sort, StreamKind, Value};
use crate::trace::{Row, Table, Tabulator, numbered};

pub fn tabulator(root: &Arc<Linked>) -> Option<Tabulator> {
    /// With more, each counterexample would be megabytes long.
    const MOST_INSTANCES_SHOWN: u64 = 2_000;
    Tabulator::new(root, root.instances <= MOST_INSTANCES_SHOWN)
}

pub struct Signal<'a> {
    /// Within its node.
    pub name: &'a str,
    pub kind: StreamKind,
    pub row: &'a Row,
}

pub struct Instance<'a> {
    pub node: &'a Arc<Linked>,
    /// Nothing for the root.
    pub call: Option<Call>,
    pub signals: Vec<Signal<'a>>,
    pub callees: Vec<Instance<'a>>,
}

impl<'a> Instance<'a> {
    pub fn tree(root: &'a Arc<Linked>, table: &'a Table) -> Instance<'a> {
        let rows = FxHashMap::from_iter(
            table.rows.iter().filter(|row| row.kind != StreamKind::Choice).map(|row| (row.name.as_str(), row)),
        );
        Instance::at(root, None, "", &rows)
    }

    fn at(node: &'a Arc<Linked>, call: Option<Call>, prefix: &str, rows: &FxHashMap<&str, &'a Row>) -> Instance<'a> {
        let streams = node.names.streams.iter().filter(|stream| stream.kind != StreamKind::Mode);
        let mut counts = FxHashMap::<&str, usize>::default();
        let signals = Vec::from_iter(streams.filter_map(|stream| {
            // A ghost and a local may have one name.
            let count = *counts.entry(&stream.name).and_modify(|count| *count += 1).or_insert(1);
            let row = rows.get(numbered(format!("{prefix}{}", stream.name), count).as_str())?;
            Some(Signal { name: &stream.name, kind: stream.kind, row })
        }));
        let mut callees = Vec::new();
        if !signals.is_empty() || call.is_none() {
            for (at, (callee, own)) in node.callees.iter().zip(&node.names.calls).enumerate() {
                let (call, prefix) = (Some((node.clone(), at)), format!("{prefix}{}.", own.name));
                callees.push(crate::limits::with_stack(|| Instance::at(callee, call, &prefix, rows)));
            }
        }
        callees.retain(|callee| !callee.signals.is_empty());
        Instance { node, call, signals, callees }
    }
}

/// A real is a fraction, which both peers write as `1/3`.
pub fn scalar_text(shape: &Shape, value: &Value) -> String {
    if *shape == Shape::Scalar(Sort::Real) { value.ratio().to_string() } else { shape.show_scalar(value) }
}

/// A whole number that does not fit in 64 bits is a string, so that it stays exact.
pub fn integer_json(digits: String) -> serde_json::Value {
    digits.parse::<i64>().map_or_else(|_| digits.into(), Into::into)
}
