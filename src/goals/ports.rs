//! Facts about a node's ports, as goals of the node and as constraints on a stand-in.

use std::sync::Arc;

use cache_format::{Formulas, Term as Entry};

use super::view::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::{Flat, Stand};
use crate::model::{Linked, Node, Sort, Term, Terms, Var, decode_formulas};

pub fn port_count(node: &Node) -> usize {
    node.input_count() + node.outputs.len()
}

pub fn read_the_past(facts: &[Formulas], node: &Node) -> bool {
    let is_past = |entry: &Entry| matches!(entry, Entry::Var(var, _) if *var as usize >= port_count(node));
    facts.iter().flat_map(|fact| &fact.terms).any(is_past)
}

/// The term of each `Reading`. The node gets the memories that those need.
fn readings(node: &mut Node, with_past: bool) -> Vec<Term> {
    let inputs = Vec::from_iter((0..node.input_count()).map(|var| node.terms.var(var, node.vars[var].1)));
    let ports = [inputs, node.outputs.clone()].concat();
    let mut readings = ports.clone();
    if !with_past {
        return readings;
    }
    let first = node.first();
    for &port in &ports {
        let before = node.add_var(Var::Memory, node.terms.sort(port));
        node.set_next(before, port);
        readings.push(before);
    }
    for &port in &ports {
        let (sort, terms) = (node.terms.sort(port), &mut node.terms);
        let zero = terms.zero(sort);
        let is_calm = if sort == Sort::Bool { terms.not(port) } else { terms.le(zero, port) };
        readings.push(node.so_far(is_calm));
    }
    readings.push(first);
    readings
}

/// The facts with these terms for their variables. Nothing if one does not fit them.
pub fn stated(terms: &mut Terms, readings: &[Term], facts: &[Formulas]) -> Option<Vec<Term>> {
    let (mut own, mut copies, mut stated) = (Terms::default(), Vec::new(), Vec::new());
    for fact in facts {
        let fits = |var: usize, sort| readings.get(var).is_some_and(|&term| terms.sort(term) == sort).then_some(var);
        let [Some(fact)] = decode_formulas(&mut own, fact, fits)[..] else { return None };
        stated.push(terms.import(&own, fact, &mut copies, &mut |_, var, _| readings[var]));
    }
    stated.iter().all(|&fact| terms.sort(fact) == Sort::Bool).then_some(stated)
}

/// The stand-in, held to these facts too.
pub fn constrained(stand: &Stand, facts: &[Formulas]) -> Option<Stand> {
    let Stand::Summary(node, linked) = stand else { return None };
    let (with_past, mut node) = (read_the_past(facts, node), Node::clone(node));
    let readings = readings(&mut node, with_past);
    let facts = stated(&mut node.terms, &readings, facts)?;
    node.asserts.extend(facts);
    Some(Stand::Summary(Arc::new(node), linked.clone()))
}

/// The node on its own, whatever its inputs, and the term of each reading. Nothing if it is too large.
pub fn observed(
    node: &Arc<Linked>,
    with_past: bool,
    stands: &Stands,
    body: &dyn Fn(&Linked) -> Arc<Node>,
) -> Option<(Flat, Vec<Term>)> {
    let mut watched = Arc::unwrap_or_clone(body(node));
    let (readings, watched) = (readings(&mut watched, with_past), Arc::new(watched));
    let body = |other: &Linked| if std::ptr::eq(other, &**node) { watched.clone() } else { body(other) };
    let mut flat = flatten(node, false, (stands, ANY_DEPTH), &body).ok().filter(|_| !node.has_loops)?;
    let readings = readings.into_iter().map(|reading| flat.term(0, reading)).collect();
    Some((flat, readings))
}
