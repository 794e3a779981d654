//! What a fact about a node may speak of: its ports, a little of their past, and where that is too little its state.

use cache_format::{Formulas, Term as Entry};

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
    /// The value that one of its memories has, by their order.
    Memory(usize),
    /// The value that it gets.
    Next(usize),
}

/// Which readings some facts may have. Each has those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Reach {
    Present,
    Past,
    State,
}

impl Reading {
    pub fn of(var: usize, ports: usize) -> Reading {
        match var / ports.max(1) {
            0 => Reading::Now(var),
            1 => Reading::Before(var - ports),
            2 => Reading::Calm(var - 2 * ports),
            _ => match (var - Reading::First.var(ports)).checked_sub(1) {
                None => Reading::First,
                Some(slot) if slot % 2 == 0 => Reading::Memory(slot / 2),
                Some(slot) => Reading::Next(slot / 2),
            },
        }
    }

    pub fn reach(self) -> Reach {
        match self {
            Reading::Now(_) => Reach::Present,
            Reading::Before(_) | Reading::Calm(_) | Reading::First => Reach::Past,
            Reading::Memory(_) | Reading::Next(_) => Reach::State,
        }
    }

    pub fn var(self, ports: usize) -> usize {
        match self {
            Reading::Now(port) => port,
            Reading::Before(port) => ports + port,
            Reading::Calm(port) => 2 * ports + port,
            Reading::First => 3 * ports,
            Reading::Memory(memory) => 3 * ports + 1 + 2 * memory,
            Reading::Next(memory) => 3 * ports + 2 + 2 * memory,
        }
    }
}

/// The name and the shape of each.
pub fn ports(names: &Names) -> Vec<(String, Shape)> {
    let streams = |kind| names.streams.iter().filter(move |stream| stream.kind == kind);
    let streams = streams(StreamKind::Input).chain(streams(StreamKind::Output));
    streams.flat_map(|stream| stream.shape.scalars(&stream.name)).collect()
}

/// Those that the facts have, some of them more than once.
pub fn of_facts(facts: &[Formulas], ports: usize) -> impl Iterator<Item = (Reading, Sort)> {
    facts.iter().flat_map(|fact| &fact.terms).filter_map(move |entry| match *entry {
        Entry::Var(var, sort) => Some((Reading::of(var as usize, ports), sort)),
        _ => None,
    })
}

/// For the stream that says whether a port has been calm so far. The node has none of that name.
fn observer_name(names: &Names, (port, shape): &(String, Shape)) -> String {
    let words =
        Vec::from_iter(port.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|own| !own.is_empty()));
    let mut name = words.join("_") + if shape.sort() == Sort::Bool { "_never" } else { "_never_negative" };
    while names.streams.iter().any(|stream| *stream.name == name) {
        name.push('_');
    }
    name
}

/// In Lustre, with the names of its `observers`. Nothing for a fact about the state, which a contract cannot name.
pub fn text(names: &Names, fact: &Formulas) -> Option<String> {
    let (ports, mut terms) = (ports(names), Terms::default());
    let is_expressible = |var, _| (Reading::of(var, ports.len()).reach() < Reach::State).then_some(var);
    let fact = decode_formulas(&mut terms, fact, is_expressible).pop()??;
    let first = terms.var(Reading::First.var(ports.len()), Sort::Bool);
    let name = |term: Term| match Reading::of(terms.as_var(term)?, ports.len()) {
        Reading::Now(port) => ports.get(port).cloned(),
        Reading::Before(port) => ports.get(port).map(|(name, shape)| (format!("pre {name}"), shape.clone())),
        Reading::Calm(port) => Some((observer_name(names, ports.get(port)?), Shape::Scalar(Sort::Bool))),
        Reading::First | Reading::Memory(_) | Reading::Next(_) => None,
    };
    Some(Writer { terms: &terms, name: &name, first: Some(first) }.text(fact))
}

/// The ghost streams that the `text` of these facts has, as a contract declares them.
pub fn observers(names: &Names, facts: &[Formulas]) -> Vec<String> {
    let ports = ports(names);
    let is_observed = |port: &usize| of_facts(facts, ports.len()).any(|(reading, _)| reading == Reading::Calm(*port));
    let declaration = |port: usize| {
        let (mut terms, own) = (Terms::default(), observer_name(names, &ports[port]));
        let stream = terms.var(0, ports[port].1.sort());
        let is_calm = calm(&mut terms, stream);
        let name = |term: Term| (term == stream).then(|| ports[port].clone());
        let is_calm = Writer { terms: &terms, name: &name, first: None }.text(is_calm);
        format!("var {own}: bool = {is_calm} and (true -> pre {own})")
    };
    (0..ports.len()).filter(is_observed).map(declaration).collect()
}

/// That the port is false, or not below zero.
pub fn calm(terms: &mut Terms, port: Term) -> Term {
    let zero = terms.zero(terms.sort(port));
    if terms.sort(port) == Sort::Bool { terms.not(port) } else { terms.le(zero, port) }
}
