//! What a fact about a node may speak of: its ports, and a little of their past.

use cache_format::Formulas;

use super::formula::Writer;
use super::{Names, Shape, Sort, StreamKind, Term, Terms, decode_formulas};

/// What a variable of a fact stands for. Ports are numbered through the inputs and then the outputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Now(usize),
    /// False or zero at the first step.
    Before(usize),
    /// Whether the port has been false, or not below zero, at each step until now.
    Calm(usize),
    First,
}

impl Reading {
    pub fn of(var: usize, ports: usize) -> Reading {
        match var / ports.max(1) {
            0 => Reading::Now(var),
            1 => Reading::Before(var - ports),
            2 => Reading::Calm(var - 2 * ports),
            _ => Reading::First,
        }
    }

    pub fn var(self, ports: usize) -> usize {
        match self {
            Reading::Now(port) => port,
            Reading::Before(port) => ports + port,
            Reading::Calm(port) => 2 * ports + port,
            Reading::First => 3 * ports,
        }
    }
}

/// The name and the shape of each.
pub fn ports(names: &Names) -> Vec<(String, Shape)> {
    let streams = |kind| names.streams.iter().filter(move |stream| stream.kind == kind);
    let streams = streams(StreamKind::Input).chain(streams(StreamKind::Output));
    streams.flat_map(|stream| stream.shape.scalars(&stream.name)).collect()
}

/// In Lustre. Nothing for a fact about all steps so far, which no expression over the ports can state.
pub fn text(names: &Names, fact: &Formulas) -> Option<String> {
    let (ports, mut terms) = (ports(names), Terms::default());
    let is_expressible = |var, _| (!matches!(Reading::of(var, ports.len()), Reading::Calm(_))).then_some(var);
    let fact = decode_formulas(&mut terms, fact, is_expressible).pop()??;
    let first = terms.var(Reading::First.var(ports.len()), Sort::Bool);
    let name = |term: Term| match Reading::of(terms.as_var(term)?, ports.len()) {
        Reading::Now(port) => ports.get(port).cloned(),
        Reading::Before(port) => ports.get(port).map(|(name, shape)| (format!("pre {name}"), shape.clone())),
        Reading::Calm(_) | Reading::First => None,
    };
    Some(Writer { terms: &terms, name: &name, first: Some(first) }.text(fact))
}
