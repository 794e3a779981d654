//! Facts about a node's ports, as goals of the node and as constraints on a summary.

use std::sync::Arc;

use cache_format::Formulas;
use rustc_hash::FxHashMap;

use super::view::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::{Observers, Stand, observer_label};
use crate::model::readings;
use crate::model::{Flat, Linked, Node, Reach, Reading, Sort, Term, Terms, Var, decode_formulas};

/// Facts that do not name their memories speak of so many, in the order of the bodies.
const FIRST_MEMORIES: usize = 16;
const MOST_MEMORIES: usize = 4_096;

/// A memory's label and its sort.
pub type NamedMemory = (u64, Sort);

pub fn port_count(node: &Node) -> usize {
    node.input_count() + node.outputs.len()
}

fn reach(facts: &[Formulas], node: &Node) -> Reach {
    readings::of_facts(facts, port_count(node)).map(|(reading, _)| reading.reach()).max().unwrap_or(Reach::Present)
}

/// The terms of a node that some facts are about.
struct Watched {
    /// For each `Reading` but those of the state.
    readings: Vec<Term>,
    /// For each fact, that its premise has held so far.
    premises: Vec<Term>,
    observers: Observers,
}

/// Gives the node the memories that the facts need. Nothing if a premise does not fit its ports.
fn watch(node: &mut Node, facts: &[Formulas]) -> Option<Watched> {
    let inputs = Vec::from_iter((0..node.input_count()).map(|var| node.terms.var(var, node.vars[var].1)));
    let ports = [inputs, node.outputs.clone()].concat();
    let (mut readings, mut observers) = (ports.clone(), Observers::new());
    let so_far = |node: &mut Node, observers: &mut Observers, condition: Term, name: u64| {
        let always = node.so_far(condition);
        observers.extend((condition != Term::TRUE).then(|| (node.vars.len() - 1, name)));
        always
    };
    if reach(facts, node) > Reach::Present {
        let first = node.first();
        for (at, &port) in ports.iter().enumerate() {
            let before = node.add_var(Var::Memory, node.terms.sort(port));
            node.set_next(before, port);
            readings.push(before);
            observers.push((node.vars.len() - 1, readings::before_name(at)));
        }
        for &port in &ports {
            let (is_calm, name) = (readings::calm(&mut node.terms, port), readings.len() as u64);
            readings.push(so_far(node, &mut observers, is_calm, name));
        }
        readings.push(first);
    }
    let (mut premises, mut known) = (Vec::new(), FxHashMap::default());
    for fact in facts {
        premises.push(match readings::premise_name(fact) {
            Some(name) => {
                let premise = roots(&mut node.terms, &readings, fact)?[0];
                *known.entry(premise).or_insert_with(|| so_far(node, &mut observers, premise, name))
            }
            None => (fact.roots.len() == 1).then_some(Term::TRUE)?,
        });
    }
    Some(Watched { readings, premises, observers })
}

/// With these terms for the variables. Nothing if the fact does not fit them.
fn roots(terms: &mut Terms, readings: &[Term], fact: &Formulas) -> Option<Vec<Term>> {
    let (mut own, mut copies) = (Terms::default(), Vec::new());
    let fits = |var: usize, sort| readings.get(var).is_some_and(|&term| terms.sort(term) == sort).then_some(var);
    let roots = decode_formulas(&mut own, fact, fits).into_iter().collect::<Option<Vec<Term>>>()?;
    let each = |root| {
        Some(terms.import(&own, root, &mut copies, &mut |_, var, _| readings[var]))
            .filter(|_| own.sort(root) == Sort::Bool)
    };
    roots.into_iter().map(each).collect()
}

/// Each fact's claim under its premise.
fn stated(terms: &mut Terms, readings: &[Term], premises: &[Term], facts: &[Formulas]) -> Option<Vec<Term>> {
    let each = |(fact, &premise)| {
        let claim = roots(terms, readings, fact)?.pop()?;
        Some(terms.implies(premise, claim))
    };
    facts.iter().zip(premises).map(each).collect()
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
    let Stand::Summary(node, linked, _) = stand else { return None };
    let mut node = Node::clone(node);
    let Watched { readings, premises, observers } = watch(&mut node, facts)?;
    let readings = [readings, add_free_state(&mut node, facts)].concat();
    let facts = stated(&mut node.terms, &readings, &premises, facts)?;
    node.asserts.extend(facts);
    Some(Stand::Summary(Arc::new(node), linked.clone(), observers))
}

/// The node on its own, whatever its inputs, and the goal that the facts hold. Nothing if it is too large, or they do
/// not fit it. `state` names the memories that they speak of, or is empty.
pub fn observed(
    node: &Arc<Linked>,
    (facts, state): (&[Formulas], &[NamedMemory]),
    stands: &Stands,
    body: &dyn Fn(&Linked) -> Arc<Node>,
) -> Option<(Flat, Term)> {
    let mut watched = Arc::unwrap_or_clone(body(node));
    let own_vars = watched.vars.len();
    let (Watched { readings, premises, observers }, watched) = (watch(&mut watched, facts)?, Arc::new(watched));
    let body = |other: &Linked| if std::ptr::eq(other, &**node) { watched.clone() } else { body(other) };
    let mut flat = flatten(node, false, (stands, ANY_DEPTH), &body).ok().filter(|_| !node.has_loops)?;
    for &(var, name) in &observers {
        flat.labels[flat.instances[0].vars[var]?] = observer_label(flat.instances[0].name_label, name);
    }
    flat.instances[0].observers = observers;
    let [mut readings, premises] =
        [readings, premises].map(|all| Vec::from_iter(all.into_iter().map(|own| flat.term(0, own))));
    if reach(facts, &watched) == Reach::State {
        readings.extend(state_readings(&mut flat, own_vars, state)?);
    }
    let each = stated(&mut flat.system.terms, &readings, &premises, facts)?;
    let goal = flat.system.terms.conjoin(&each);
    Some((flat, goal))
}
