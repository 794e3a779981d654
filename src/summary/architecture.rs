//! Cuts a call tree into the parts that ask and answer questions.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Formulas;
use futures::future::join_all;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::callees::{flatten_above, is_asked};
use super::own_invariants::{self, OwnState};
use super::summarizer::Summarizer;
use super::used_facts;
use crate::certify::{Summary, stands};
use crate::discharge::Context;
use crate::goals::Stands;
use crate::goals::summaries::by_nothing;
use crate::limits::with_stack;
use crate::model::{Flat, Key, Linked, Shape, System, readings};
use crate::prove::architecture::{Body, Instance, Part, Ports};

/// What is to be proven of a node.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// Of the node as a unit, by label. Those after the `open` first count only if no callee has them.
    Goals {
        labels: &'a [u64],
        open: usize,
    },
    Facts(&'a [Formulas]),
}

/// Callers, each with a callee that it inlines although that could be asked.
pub type Exposed = FxHashSet<[*const Linked; 2]>;

#[derive(Default)]
pub struct Parts {
    pub parts: Vec<Part>,
    /// That of each part.
    pub nodes: Vec<Arc<Linked>>,
    /// By the key of their invariants.
    pub bodies: IndexMap<Key, Body>,
    /// For each goal of the last part, its place among the wanted labels.
    pub goals: Vec<usize>,
}

struct Cutter<'a> {
    context: &'a Context,
    contracts: Stands,
    exposed: &'a Exposed,
    places: FxHashMap<*const Linked, usize>,
    states: FxHashMap<*const Linked, Option<(Rc<OwnState>, usize)>>,
    made: Parts,
}

fn ports(flat: &mut Flat, at: usize, node: &Linked) -> Ports {
    let body = flat.instances[at].body.clone();
    let mut terms = Vec::from_iter((0..body.input_count()).map(|var| flat.var(at, var, body.vars[var].1)));
    terms.extend(body.outputs.iter().map(|&output| flat.term(at, output)));
    let mut is_enum =
        Vec::from_iter(readings::ports(&node.names).iter().map(|(_, shape)| matches!(shape, Shape::Enum(..))));
    is_enum.resize(terms.len(), false);
    let (active, first, label) = (flat.is_active(at), flat.is_first(at), flat.instances[at].name_label);
    Ports {
        terms,
        inputs: body.input_count(),
        is_enum,
        active,
        first,
        is_unclocked: first == flat.system.first(),
        label,
    }
}

impl Cutter<'_> {
    fn flatten(&self, node: &Arc<Linked>, is_unit: bool, is_inlined: impl Fn(&Linked) -> bool) -> Option<Flat> {
        let is_exposed = |callee: &Linked| self.exposed.contains(&[Arc::as_ptr(node), callee]);
        let is_hidden = |callee: &Linked| is_asked(callee) && !is_exposed(callee) && !is_inlined(callee);
        let stand = |callee: &Arc<Linked>| {
            self.contracts.get(&Arc::as_ptr(callee)).cloned().unwrap_or_else(|| by_nothing(callee))
        };
        flatten_above(self.context, (node, is_unit), &is_hidden, stand)
    }

    fn instance(&mut self, flat: &mut Flat, at: usize) -> Option<Instance> {
        let (context, node, bodies) = (self.context, &flat.instances[at].node, &mut self.made.bodies);
        let add_body = || {
            let state = OwnState::of(context, node)?;
            let key = state.key();
            if !bodies.contains_key(&key) {
                let invariants = own_invariants::stored(context, key);
                bodies.insert(key, Body { system: System::decode(&state.system).ok()?, invariants });
            }
            Some((Rc::new(state), bodies.get_index_of(&key)?))
        };
        let (state, body) = self.states.entry(Arc::as_ptr(node)).or_insert_with(add_body).clone()?;
        Some(Instance { body, memories: state.memories_of(flat, at), first: flat.is_first(at) })
    }

    /// Gives its place.
    fn add_callee(&mut self, node: &Arc<Linked>) -> Option<usize> {
        if let Some(&place) = self.places.get(&Arc::as_ptr(node)) {
            return Some(place);
        }
        let flat = self.flatten(node, false, |_| false)?;
        let place = self.add_part(node, flat, used_facts::answers(self.context, node).unwrap_or_default())?;
        Some(*self.places.entry(Arc::as_ptr(node)).or_insert(place))
    }

    fn add_part(&mut self, node: &Arc<Linked>, mut flat: Flat, proven: Vec<Formulas>) -> Option<usize> {
        let (mut calls, mut instances) = (Vec::new(), Vec::new());
        for at in 0..flat.instances.len() {
            match flat.instances[at].caller.filter(|_| flat.instances[at].is_summary) {
                Some((caller, call)) => {
                    let callee = flat.instances[caller].node.callees[call].clone();
                    calls.push((with_stack(|| self.add_callee(&callee))?, ports(&mut flat, at, &callee)));
                }
                None => instances.extend(self.instance(&mut flat, at)),
            }
        }
        let ports = ports(&mut flat, 0, node);
        self.made.parts.push(Part { system: flat.system, labels: flat.labels, ports, calls, instances, proven });
        self.made.nodes.push(node.clone());
        Some(self.made.parts.len() - 1)
    }

    fn add_unit(&mut self, node: &Arc<Linked>, labels: &[u64], open: usize) -> Option<usize> {
        let mut flat = self.flatten(node, true, |_| false)?;
        if labels[..open].iter().any(|label| !flat.goals.contains_key(label)) {
            flat = self.flatten(node, true, Linked::has_goals)?;
        }
        let goals = labels.iter().enumerate().filter_map(|(at, label)| Some((at, *flat.goals.get(label)?)));
        (self.made.goals, flat.system.goals) = goals.unzip();
        self.add_part(node, flat, Vec::new())
    }
}

/// Nothing if a part is too large.
pub async fn parts(
    summarizer: &Summarizer,
    node: &Arc<Linked>,
    wanted: Wanted<'_>,
    exposed: &Exposed,
) -> Option<Parts> {
    let below = Linked::closure(&node.callees);
    let contracts = join_all(below.iter().filter(|own| is_asked(own)).map(|callee| summarizer.contract(callee))).await;
    let mut cutter = Cutter {
        context: &summarizer.context,
        contracts: stands(&Vec::<Summary>::from_iter(contracts.into_iter().flatten())),
        exposed,
        places: FxHashMap::default(),
        states: FxHashMap::default(),
        made: Parts::default(),
    };
    match wanted {
        Wanted::Goals { labels, open } => cutter.add_unit(node, labels, open)?,
        Wanted::Facts(_) => cutter.add_callee(node)?,
    };
    cutter.made.parts.last_mut()?.proven.clear();
    Some(cutter.made)
}
