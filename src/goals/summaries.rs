//! Nodes that can do all that a callee can, if a given fact about it is true.

use std::sync::Arc;

use cache_format::{Bounds, Interface};

use super::view::{ANY_DEPTH, Stands, flatten};
use crate::model::flatten::{Flat, Stand};
use crate::model::{Linked, Node, Op, Role, Sort, Term, Terms, Value, Var, decode_formulas};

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
    Some(Stand::Summary(Arc::new(summary), contract.clone()))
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

/// A node with the callee's inputs, and outputs that are free.
fn unconstrained(callee: &Linked) -> (Node, Vec<Term>) {
    let mut node = Node::default();
    let inputs = &callee.body.vars[..callee.body.input_count()];
    let inputs = inputs.iter().map(|&(_, sort)| node.add_var(Var::Input, sort)).collect();
    node.outputs = callee.output_sorts().map(|sort| node.add_var(Var::Oracle, sort)).collect();
    (node, inputs)
}

/// It says nothing of the callee.
pub fn by_nothing(callee: &Arc<Linked>) -> Stand {
    Stand::Summary(Arc::new(unconstrained(callee).0), callee.clone())
}

/// `bounds` has one entry for each numeric output.
pub fn by_bounds(callee: &Arc<Linked>, bounds: &[Bounds]) -> Stand {
    let (mut node, _) = unconstrained(callee);
    let numbers = Vec::from_iter(node.outputs.iter().copied().filter(|&output| is_number(node.terms.sort(output))));
    for (output, (low, high)) in numbers.into_iter().zip(bounds) {
        let (sort, terms) = (node.terms.sort(output), &mut node.terms);
        let [low, high] = [low, high].map(|bound| {
            Some(terms.constant(Value::decode(bound.as_ref()?).ok().filter(|value| value.fits(sort))?, sort))
        });
        node.asserts.extend(low.map(|low| terms.le(low, output)));
        node.asserts.extend(high.map(|high| terms.le(output, high)));
    }
    Stand::Summary(Arc::new(node), callee.clone())
}

/// What an interface says at any step, with these terms for its inputs, outputs, memories and next values.
fn relation(terms: &mut Terms, interface: &Interface, first: Term, args: &[Term]) -> Option<Term> {
    let (mut own, sorts): (_, Vec<Sort>) = (Terms::default(), args.iter().map(|&arg| terms.sort(arg)).collect());
    let formulas =
        decode_formulas(&mut own, &interface.formulas, |var, sort| (sorts.get(var) == Some(&sort)).then_some(var));
    let [Some(init), Some(step)] = formulas[..] else { return None };
    let [init, step] =
        [init, step].map(|formula| terms.import(&own, formula, &mut Vec::new(), &mut |_, var, _| args[var]));
    terms.try_app(Op::Ite, &[first, init, step]).filter(|&relation| terms.sort(relation) == Sort::Bool)
}

pub fn by_interface(callee: &Arc<Linked>, interface: &Interface) -> Option<Stand> {
    let (mut node, mut args) = unconstrained(callee);
    args.extend(&node.outputs);
    for &(_, sort) in &interface.state {
        let [memory, next] = [Var::Memory, Var::Oracle].map(|var| node.add_var(var, sort));
        node.set_next(memory, next);
        args.extend([memory, next]);
    }
    let first = node.first();
    node.asserts = vec![relation(&mut node.terms, interface, first, &args)?];
    Some(Stand::Summary(Arc::new(node), callee.clone()))
}

/// The goal that a callee, flattened on its own, meets the interface. Memories are found by name. Any pairing is
/// sound, since the proof is of the pairing that is found.
pub fn conformance(flat: &mut Flat, interface: &Interface) -> Option<Term> {
    let body = flat.instances[0].body.clone();
    let inputs: Vec<usize> = flat.instances[0].vars[..body.input_count()].iter().copied().collect::<Option<_>>()?;
    let mut args: Vec<Term> = inputs.into_iter().map(|var| flat.system.var(var)).collect();
    args.extend(body.outputs.iter().map(|&output| flat.term(0, output)));
    for &(label, sort) in &interface.state {
        let is_it = |(var, _): &(usize, Term)| (flat.labels[*var], flat.system.vars[*var].1) == (label, sort);
        let (var, next) = flat.system.memories().find(is_it)?;
        args.extend([flat.system.var(var), next]);
    }
    let first = flat.system.first();
    relation(&mut flat.system.terms, interface, first, &args)
}
