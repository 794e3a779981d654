//! Where each variable of a flattened unit comes from, in the terms of the source.

use std::sync::Arc;

use audit::hints::{Instance, Origin, Site};

use crate::goals::ports::port_count;
use crate::model::flatten::Flat;
use crate::model::{Linked, Var};

/// The callee that the instance is of, whatever stands for it.
pub fn callee_of(flat: &Flat, instance: usize) -> Option<&Arc<Linked>> {
    let (caller, call) = flat.instances[instance].caller?;
    Some(&flat.instances[caller].node.callees[call])
}

/// `number` is given the node's own number of a variable.
pub fn of_node(node: &Linked, number: impl Fn(usize) -> Option<usize>) -> Vec<Origin> {
    let mut origins = node.names.origins.clone();
    origins.sort_by_key(|(site, _)| *site);
    let numbered = |(_, var): &(Site, Option<u32>)| Some(number((*var)? as usize)? as u32);
    let origin = |own: &[(Site, Option<u32>)]| Origin { site: own[0].0, variables: own.iter().map(numbered).collect() };
    origins.chunk_by(|a, b| a.0 == b.0).map(origin).collect()
}

/// With no summary named yet.
pub fn instance(flat: &Flat, at: usize) -> Instance {
    let own = &flat.instances[at];
    let (inputs, ports) = (own.body.input_count(), port_count(&own.body));
    let origin = |site: Site, vars: &[Option<usize>]| Origin {
        site,
        variables: vars.iter().map(|var| Some((*var)? as u32)).collect(),
    };
    // What says nothing of a callee has only its ports. A contract is lowered as a node of its own.
    let is_bare = own.is_summary && callee_of(flat, at).is_some_and(|callee| Arc::ptr_eq(callee, &own.node));
    let (lowered, mut origins) = match is_bare {
        true => (ports, vec![origin(Site::Outputs, &own.vars[inputs..ports])]),
        false => (own.node.body.vars.len(), of_node(&own.node, |var| *own.vars[..own.node.body.vars.len()].get(var)?)),
    };
    // The memories that are added later: one for the assumptions, and those that facts need.
    let is_observer = |var: &usize| own.observers.iter().any(|observer| observer.0 == *var);
    let added = (lowered..own.vars.len()).filter(|&var| own.body.vars[var].0 == Var::Memory);
    let (observers, kept): (Vec<usize>, Vec<usize>) = added.partition(is_observer);
    let [observers, kept] = &[observers, kept].map(|vars| Vec::from_iter(vars.into_iter().map(|var| own.vars[var])));
    origins.extend([
        origin(Site::Kept, kept),
        origin(Site::Observers, observers),
        origin(Site::Called, &[own.started]),
    ]);
    origins.retain(|origin| origin.variables.iter().any(Option::is_some));
    let caller = own.caller.map(|(caller, number)| (caller, flat.instances[caller].node.names.calls[number].place()));
    Instance { caller, origins, summary: None }
}
