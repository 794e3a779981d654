//! A unit's goals, restated over the ports of its callees. A system often promises what each of its parts does.

use cache_format::{Formulas, Guesses, Term as Entry};
use rustc_hash::FxHashMap;

use crate::limits::with_stack;
use crate::model::readings::{self};
use crate::model::{Key, Kind, Linked, Node, Op, Reading, Sort, Term, Terms, Var, encode_formulas};

const MOST_GUESSES: usize = 16;

fn ports(node: &Linked) -> Vec<(u64, Sort)> {
    let named = readings::ports(&node.names).into_iter();
    named.map(|(name, shape)| (Key::of("name", &name).short(), shape.sort())).collect()
}

/// Writes terms of a body over its ports.
struct Translation<'a> {
    body: &'a Node,
    ports: Vec<Term>,
    terms: Terms,
    copies: FxHashMap<Term, Option<Term>>,
}

impl Translation<'_> {
    fn reading(&self, term: Term) -> Option<Reading> {
        let port = |term: Term| self.ports.iter().rposition(|&port| port == term);
        port(term).map(Reading::Now).or_else(|| match self.body.terms.as_var(term)? {
            var if self.body.vars[var].0 == Var::First => Some(Reading::First),
            var => port(self.body.next[var]?).map(Reading::Before),
        })
    }

    /// Nothing if it reads more than the ports.
    fn copy(&mut self, term: Term) -> Option<Term> {
        if let Some(&known) = self.copies.get(&term) {
            return known;
        }
        let (body, sort) = (self.body, self.body.terms.sort(term));
        let is_kind = |term: Term, kind: Var| body.terms.as_var(term).is_some_and(|var| body.vars[var].0 == kind);
        let copy = with_stack(|| match (body.terms.kind(term), self.reading(term)) {
            (Kind::Const(value), _) => Some(self.terms.constant(value.clone(), sort)),
            (_, Some(reading)) => Some(self.terms.var(reading.var(self.ports.len()), sort)),
            // A `pre` whose `->` is further out.
            (Kind::App(Op::Ite, parts), _) if is_kind(parts[0], Var::First) && is_kind(parts[1], Var::Oracle) => {
                self.copy(parts[2])
            }
            (Kind::App(op, operands), _) => {
                let operands: Vec<Term> = operands.iter().map(|&operand| self.copy(operand)).collect::<Option<_>>()?;
                Some(self.terms.app(*op, &operands))
            }
            (Kind::Var(_), None) => None,
        });
        *self.copies.entry(term).or_insert(copy)
    }
}

pub fn of_goals(node: &Linked) -> Guesses {
    let (body, mut own) = (&*node.body, node.body.terms.clone());
    let inputs = (0..body.input_count()).map(|var| own.var(var, body.vars[var].1));
    let terms = inputs.chain(body.outputs.iter().copied()).collect();
    let mut translation = Translation { body, ports: terms, terms: Terms::default(), copies: FxHashMap::default() };
    let mut facts = Vec::from_iter(body.goals.iter().filter_map(|(_, goal)| translation.copy(*goal)));
    let ports = ports(node);
    facts.retain(|&fact| translation.terms.as_const(fact).is_none() && translation.ports.len() == ports.len());
    let facts = facts.into_iter().take(MOST_GUESSES).map(|fact| encode_formulas(&translation.terms, &[fact]));
    Guesses { ports, facts: facts.collect() }
}

/// Ports go by name, or by place if the two nodes have the same sorts in the same order.
pub fn restated(guesses: &Guesses, callee: &Linked) -> Vec<Formulas> {
    let own = ports(callee);
    let is_alike = own.iter().map(|port| port.1).eq(guesses.ports.iter().map(|port| port.1));
    let port = |at: usize| own.iter().position(|port| Some(port) == guesses.ports.get(at)).or(is_alike.then_some(at));
    let entry = |entry: &Entry| {
        let Entry::Var(var, sort) = entry else { return Some(entry.clone()) };
        let reading = match Reading::of(*var as usize, guesses.ports.len()) {
            Reading::Now(at) => Reading::Now(port(at)?),
            Reading::Before(at) => Reading::Before(port(at)?),
            Reading::Calm(at) => Reading::Calm(port(at)?),
            Reading::First => Reading::First,
            Reading::Memory(_) | Reading::Next(_) => return None,
        };
        Some(Entry::Var(reading.var(own.len()) as u32, *sort))
    };
    let fact = |fact: &Formulas| {
        Some(Formulas { terms: fact.terms.iter().map(entry).collect::<Option<_>>()?, roots: fact.roots.clone() })
    };
    guesses.facts.iter().filter_map(fact).collect()
}
