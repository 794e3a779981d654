//! Nodes that can do all that a callee can, if a given fact about it is true.

use std::sync::Arc;

use cache_format::{Bounds, Formulas, Interface};

use super::ports::port_count;
use super::view::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::Stand;
use crate::model::{
    Flat, Linked, Malformed, Node, Op, Reading, Role, Sort, Term, Terms, Value, Var, decode_formulas, encode_formulas,
};

/// Whether the node has guarantees that its callers could rely on.
pub fn promises(node: &Linked) -> bool {
    let has_guarantee = |contract: &Linked| contract.body.goals.iter().any(|(role, _)| *role == Role::Guarantee);
    // An assert that holds in the node's own unit but not in a caller's may be what its proof rests on.
    node.contract.as_deref().is_some_and(has_guarantee) && !node.names.has_root_asserts
}

/// A guarantee is relied on only as "while the assumptions have held". That is true of every run of the callee, so
/// feedback between calls cannot make the reasoning circular.
pub fn by_contract(callee: &Linked, is_proven: impl Fn(usize) -> bool) -> Option<Stand> {
    let contract = callee.contract.as_ref().filter(|_| promises(callee))?;
    let mut summary = (*contract.body).clone();
    summary.assume_guarantees(is_proven, false);
    Some(Stand::Summary(Arc::new(summary), contract.clone(), Vec::new()))
}

pub fn is_number(sort: Sort) -> bool {
    matches!(sort, Sort::Int | Sort::Real)
}

/// The node on its own, whatever its inputs, and the terms of those of its outputs. Nothing if it is too large.
pub fn numeric_outputs(
    node: &Arc<Linked>,
    stands: &Stands,
    body: &dyn Fn(&Linked) -> Arc<Node>,
) -> Option<(Flat, Vec<Term>)> {
    let mut flat = flatten(node, false, (stands, ANY_DEPTH), body).ok()?;
    let own = flat.instances[0].body.clone();
    let numbers = own.outputs.iter().filter(|&&output| is_number(own.terms.sort(output)));
    let observed = numbers.map(|&output| flat.term(0, output)).collect();
    Some((flat, observed))
}

/// It says nothing of the callee: its outputs are free.
pub fn by_nothing(callee: &Arc<Linked>) -> Stand {
    let mut node = Node::default();
    callee.body.vars[..callee.body.input_count()].iter().for_each(|&(_, sort)| _ = node.add_var(Var::Input, sort));
    node.outputs = callee.output_sorts().map(|sort| node.add_var(Var::Oracle, sort)).collect();
    Stand::Summary(Arc::new(node), callee.clone(), Vec::new())
}

/// That the number is within the bounds.
pub fn bounding(terms: &mut Terms, number: Term, (low, high): &Bounds) -> Result<Vec<Term>, Malformed> {
    let (sort, mut facts) = (terms.sort(number), Vec::new());
    for (bound, is_low) in [(low, true), (high, false)] {
        let Some(bound) = bound else { continue };
        let value = Value::decode(bound)?;
        if sort == Sort::Bool || !value.fits(sort) {
            return Err(Malformed);
        }
        let bound = terms.constant(value, sort);
        facts.push(if is_low { terms.le(bound, number) } else { terms.le(number, bound) });
    }
    Ok(facts)
}

/// `bounds` has one entry for each numeric output.
pub fn bounds_as_facts(callee: &Linked, bounds: &[Bounds]) -> Vec<Formulas> {
    let numbers = (callee.body.input_count()..).zip(callee.output_sorts()).filter(|(_, sort)| is_number(*sort));
    let (mut terms, mut facts) = (Terms::default(), Vec::new());
    for ((port, sort), bounds) in numbers.zip(bounds) {
        let output = terms.var(Reading::Now(port).var(port_count(&callee.body)), sort);
        facts.extend(bounding(&mut terms, output, bounds).unwrap_or_default());
    }
    facts.into_iter().map(|fact| encode_formulas(&terms, &[fact])).collect()
}

/// Its memories are those that the interface names, in that order.
pub fn interface_as_fact(callee: &Linked, interface: &Interface) -> Option<Formulas> {
    let (mut terms, ports) = (Terms::default(), port_count(&callee.body));
    let reading = |var: usize, _| Some(if var < ports { var } else { Reading::Memory(0).var(ports) + var - ports });
    let [Some(init), Some(step)] = decode_formulas(&mut terms, &interface.formulas, reading)[..] else { return None };
    let first = terms.var(Reading::First.var(ports), Sort::Bool);
    let fact = terms.try_app(Op::Ite, &[first, init, step])?;
    Some(encode_formulas(&terms, &[fact]))
}
