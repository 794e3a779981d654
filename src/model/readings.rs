//! What a fact about a node may speak of: its ports, a little of their past, and where that is too little its state.

use cache_format::{Formulas, Term as Entry};

use indexmap::IndexSet;

use super::Key;
use super::formula::Writer;
use super::normalize::mix;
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

/// That of the memory which keeps a port's value for the next step.
pub fn before_name(port: usize) -> u64 {
    mix([1, port as u64])
}

/// A fact with two roots has a *premise*: it claims the second while the first has held at each step so far. This gives a
/// name to the memory that says whether it has.
pub fn premise_name(fact: &Formulas) -> Option<u64> {
    let [premise, _] = fact.roots[..] else { return None };
    Some(Key::of("premise", &(fact.terms.get(..=premise as usize)?, premise)).short())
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

/// For the stream that says whether a port has been calm so far.
fn observer_name(names: &Names, (port, shape): &(String, Shape)) -> String {
    let words =
        Vec::from_iter(port.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|own| !own.is_empty()));
    unused(names, words.join("_") + if shape.sort() == Sort::Bool { "_never" } else { "_never_negative" })
}

fn unused(names: &Names, mut name: String) -> String {
    while names.streams.iter().any(|stream| *stream.name == name) {
        name.push('_');
    }
    name
}

/// For the stream that says whether the fact's premise has held so far. `facts` are all that are shown with it.
fn premise_observer(names: &Names, facts: &[Formulas], fact: &Formulas) -> Option<String> {
    let place = IndexSet::<u64>::from_iter(facts.iter().filter_map(premise_name)).get_index_of(&premise_name(fact)?)?;
    Some(unused(names, if place == 0 { "so_far".into() } else { format!("so_far_{}", place + 1) }))
}

/// In Lustre. Nothing for a fact about the state, which a contract cannot name.
fn roots_as_text(names: &Names, fact: &Formulas) -> Option<Vec<String>> {
    let (ports, mut terms) = (ports(names), Terms::default());
    let is_expressible = |var, _| (Reading::of(var, ports.len()).reach() < Reach::State).then_some(var);
    let roots = decode_formulas(&mut terms, fact, is_expressible);
    let first = terms.var(Reading::First.var(ports.len()), Sort::Bool);
    let name = |term: Term| match Reading::of(terms.as_var(term)?, ports.len()) {
        Reading::Now(port) => ports.get(port).cloned(),
        Reading::Before(port) => ports.get(port).map(|(name, shape)| (format!("pre {name}"), shape.clone())),
        Reading::Calm(port) => Some((observer_name(names, ports.get(port)?), Shape::Scalar(Sort::Bool))),
        Reading::First | Reading::Memory(_) | Reading::Next(_) => None,
    };
    roots.into_iter().map(|root| Some(Writer { terms: &terms, name: &name, first: Some(first) }.text(root?))).collect()
}

/// In Lustre, with the names of their `observers`.
pub fn texts(names: &Names, facts: &[Formulas]) -> Vec<String> {
    let text = |fact: &Formulas| {
        let claim = roots_as_text(names, fact)?.pop()?;
        Some(premise_observer(names, facts, fact).map_or(claim.clone(), |observer| format!("{observer} => ({claim})")))
    };
    facts.iter().filter_map(text).collect()
}

/// The ghost streams that the `texts` of these facts have, as a contract declares them.
pub fn observers(names: &Names, facts: &[Formulas]) -> Vec<String> {
    let ports = ports(names);
    let so_far = |own: &str, condition: &str| format!("var {own}: bool = {condition} and (true -> pre {own})");
    let is_observed = |port: &usize| of_facts(facts, ports.len()).any(|(reading, _)| reading == Reading::Calm(*port));
    let declaration = |port: usize| {
        let (mut terms, own) = (Terms::default(), observer_name(names, &ports[port]));
        let stream = terms.var(0, ports[port].1.sort());
        let is_calm = calm(&mut terms, stream);
        let name = |term: Term| (term == stream).then(|| ports[port].clone());
        let is_calm = Writer { terms: &terms, name: &name, first: None }.text(is_calm);
        so_far(&own, &is_calm)
    };
    let of_premise = |fact: &Formulas| {
        Some(so_far(&premise_observer(names, facts, fact)?, &format!("({})", roots_as_text(names, fact)?.first()?)))
    };
    let all = (0..ports.len()).filter(is_observed).map(declaration).chain(facts.iter().filter_map(of_premise));
    IndexSet::<String>::from_iter(all).into_iter().collect()
}

/// That the port is false, or not below zero.
pub fn calm(terms: &mut Terms, port: Term) -> Term {
    let zero = terms.zero(terms.sort(port));
    if terms.sort(port) == Sort::Bool { terms.not(port) } else { terms.le(zero, port) }
}
