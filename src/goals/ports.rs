//! Facts about a node's ports, as goals of the node and as constraints on a summary.

use std::sync::Arc;

use cache_format::Formulas;

use super::view::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::Stand;
use crate::model::readings::{self};
use crate::model::{Flat, Linked, Node, Reach, Reading, Sort, Term, Terms, Var, decode_formulas};

/// Facts that do not name their memories speak of so many, in the order of the bodies.
const FIRST_MEMORIES: usize = 16;
const MOST_MEMORIES: usize = 4_096;

/// A memory's label and its sort.
pub type NamedMemory = (u64, Sort);

pub fn port_count(node: &Node) -> usize {
    node.input_count() + node.outputs.len()
}

pub fn reach(facts: &[Formulas], node: &Node) -> Reach {
    readings::of_facts(facts, port_count(node)).map(|(reading, _)| reading.reach()).max().unwrap_or(Reach::Present)
}

/// The term of each `Reading` but those of the state. The node gets the memories that they need.
fn port_readings(node: &mut Node, reach: Reach) -> Vec<Term> {
    let inputs = Vec::from_iter((0..node.input_count()).map(|var| node.terms.var(var, node.vars[var].1)));
    let ports = [inputs, node.outputs.clone()].concat();
    let mut readings = ports.clone();
    if reach == Reach::Present {
        return readings;
    }
    let first = node.first();
    for &port in &ports {
        let before = node.add_var(Var::Memory, node.terms.sort(port));
        node.set_next(before, port);
        readings.push(before);
    }
    for &port in &ports {
        let is_calm = readings::calm(&mut node.terms, port);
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

/// Gives the node a memory for each that the facts speak of, with any next value. Gives the readings of those.
fn add_free_state(node: &mut Node, facts: &[Formulas]) -> Vec<Term> {
    let mut sorts = Vec::new();
    for (reading, sort) in readings::of_facts(facts, port_count(node)) {
        if let Reading::Memory(memory @ ..MOST_MEMORIES) | Reading::Next(memory @ ..MOST_MEMORIES) = reading {
            sorts.resize(sorts.len().max(memory + 1), Sort::Bool);
            sorts[memory] = sort;
        }
    }
    let mut readings = Vec::new();
    for sort in sorts {
        let [memory, next] = [Var::Memory, Var::Oracle].map(|var| node.add_var(var, sort));
        node.set_next(memory, next);
        readings.extend([memory, next]);
    }
    readings
}

/// The memories of the bodies in `flat`, each before its next value. The root's are among its first `own_vars`.
/// Any choice is sound, since one proof covers all the facts that a summary is held to.
fn state_readings(flat: &mut Flat, own_vars: usize, named: &[NamedMemory]) -> Option<Vec<Term>> {
    let inlined = flat.instances[1..].iter().filter(|instance| !instance.is_summary).flat_map(|own| &own.vars);
    let vars = flat.instances[0].vars[..own_vars].iter().chain(inlined).flatten();
    let mut memories = Vec::from_iter(vars.filter_map(|&var| Some((var, flat.system.next[var]?))).take(FIRST_MEMORIES));
    if !named.is_empty() {
        let find = |name| flat.system.memories().find(|&(var, _)| (flat.labels[var], flat.system.vars[var].1) == name);
        memories = named.iter().copied().map(find).collect::<Option<_>>()?;
    }
    Some(memories.into_iter().flat_map(|(var, next)| [flat.system.var(var), next]).collect())
}

/// The summary, held to these facts too.
pub fn constrained(stand: &Stand, facts: &[Formulas]) -> Option<Stand> {
    let Stand::Summary(node, linked) = stand else { return None };
    let (reach, mut node) = (reach(facts, node), Node::clone(node));
    let readings = [port_readings(&mut node, reach), add_free_state(&mut node, facts)].concat();
    let facts = stated(&mut node.terms, &readings, facts)?;
    node.asserts.extend(facts);
    Some(Stand::Summary(Arc::new(node), linked.clone()))
}

/// The node on its own, whatever its inputs, and the term of each reading. Nothing if it is too large.
pub fn observed(
    node: &Arc<Linked>,
    (reach, state): (Reach, &[NamedMemory]),
    stands: &Stands,
    body: &dyn Fn(&Linked) -> Arc<Node>,
) -> Option<(Flat, Vec<Term>)> {
    let mut watched = Arc::unwrap_or_clone(body(node));
    let own_vars = watched.vars.len();
    let (readings, watched) = (port_readings(&mut watched, reach), Arc::new(watched));
    let body = |other: &Linked| if std::ptr::eq(other, &**node) { watched.clone() } else { body(other) };
    let mut flat = flatten(node, false, (stands, ANY_DEPTH), &body).ok().filter(|_| !node.has_loops)?;
    let mut readings = Vec::from_iter(readings.into_iter().map(|reading| flat.term(0, reading)));
    if reach == Reach::State {
        readings.extend(state_readings(&mut flat, own_vars, state)?);
    }
    Some((flat, readings))
}
