//! What holds of one node's own memories whatever it reads. It is found once for a body, and stored by content as a hint.

use std::sync::Arc;

use cache_format::{Formulas, Hint, Invariant, Needs};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::callees::flatten_above;
use crate::discharge::{Client, Context, renamed};
use crate::goals::summaries::by_nothing;
use crate::model::slice::{Slice, slice_with_related_constraints};
use crate::model::{Flat, Key, Linked, System, Var, encode_formulas};
use crate::worker::{Event, Job};

/// A larger body is left to the engines.
const MOST_TERMS: usize = 2_000;

/// A node's own memories as a system, with the outputs of its stateful callees left free.
pub struct OwnState {
    pub system: cache_format::System,
    /// For each variable of the system that is a memory, the node's own number for it.
    memories: Vec<Option<usize>>,
}

impl OwnState {
    /// Nothing for a node with no memory of its own.
    pub fn of(context: &Context, node: &Arc<Linked>) -> Option<OwnState> {
        node.body.memories().next().filter(|_| node.body.terms.count() <= MOST_TERMS)?;
        let mut flat = flatten_above(context, (node, false), &|callee| callee.memories > 0, by_nothing)?;
        let own = &flat.instances[0];
        let memories = Vec::from_iter(own.body.memories().filter_map(|(number, _)| Some((own.vars[number]?, number))));
        let terms = Vec::from_iter(memories.iter().map(|&(var, _)| flat.system.var(var)));
        let (Slice { system, vars }, numbers) =
            (slice_with_related_constraints(&flat.system, &terms), FxHashMap::from_iter(memories));
        Some(OwnState { system, memories: vars.iter().map(|var| numbers.get(var).copied()).collect() })
    }

    pub fn key(&self) -> Key {
        Key::of("own invariants", &self.system)
    }

    /// For each variable of the system that is a memory, that of this instance of the node.
    pub fn memories_of(&self, flat: &Flat, instance: usize) -> Vec<Option<usize>> {
        self.memories.iter().map(|&number| flat.instances[instance].vars[number?]).collect()
    }
}

pub fn stored(context: &Context, key: Key) -> Option<Formulas> {
    if let Hint::Needs(needs) = context.archive.hint(key)? { Some(needs.invariant.lemmas) } else { None }
}

pub fn store(context: &Context, key: Key, lemmas: Formulas) {
    let needs = Needs { invariant: Invariant { depth: 1, lemmas }, ..Needs::default() };
    context.archive.write_hint(key, Hint::Needs(Box::new(needs)));
}

/// What each instance's body says of its memories.
pub struct InstanceInvariants {
    invariants: Vec<Invariant>,
    /// For each of their variables.
    labels: Vec<u64>,
}

impl InstanceInvariants {
    /// For the system whose variables have these labels.
    pub fn renamed(&self, labels: &[u64]) -> Vec<Invariant> {
        let numbers = FxHashMap::from_iter(labels.iter().zip(0..));
        let each = self.invariants.iter().map(|own| renamed(own, |var| numbers.get(&self.labels[var]).copied()));
        each.filter(|own| !own.lemmas.roots.is_empty()).collect()
    }
}

/// Has a worker find those that are not stored.
async fn find(client: &Client<'_>, mut states: IndexMap<Key, &OwnState>) {
    states.retain(|&key, _| stored(client.context, key).is_none());
    let job = Job::OwnInvariants(states.values().map(|state| state.system.clone()).collect());
    let mut keys = states.keys();
    let keep = |event| {
        let Event::OwnInvariants(lemmas) = event else { return None };
        store(client.context, *keys.next()?, lemmas);
        (keys.len() == 0).then_some(())
    };
    if !states.is_empty() {
        client.probe("own invariants", job, keep).await;
    }
}

/// Nothing if the unit is too large.
pub async fn of_each_instance(client: &Client<'_>, node: &Arc<Linked>) -> Option<InstanceInvariants> {
    let context = client.context;
    let state = |own: &Arc<Linked>| Some((Arc::as_ptr(own), OwnState::of(context, own).map(|own| (own.key(), own))?));
    // The engines find those of the root themselves.
    let states = IndexMap::<_, _>::from_iter(Linked::closure(&node.callees).iter().filter_map(state));
    states.first()?;
    find(client, states.values().map(|(key, state)| (*key, state)).collect()).await;
    let mut flat = Flat::inlined(node, &|own| context.equivalences.body(own)).ok()?;
    let of_instance = |at: usize| {
        let instance = Some(&flat.instances[at]).filter(|own| !own.is_in_a_family())?;
        let (key, state) = states.get(&Arc::as_ptr(&instance.node))?;
        let (memories, first) = (state.memories_of(&flat, at), flat.is_first(at));
        // A worker adds the variable for the first step where a slice has none.
        let term_of = |system: &mut System, var: usize| match state.system.vars.get(var) {
            None | Some((Var::First, _)) => Some(first),
            _ => Some(system.var(memories[var]?)),
        };
        let lemmas = flat.system.restate(&stored(context, *key)?, term_of);
        Some(Invariant { depth: 1, lemmas: encode_formulas(&flat.system.terms, &lemmas) })
    };
    let invariants = Vec::from_iter((0..node.instances as usize).filter_map(of_instance));
    Some(InstanceInvariants { invariants, labels: flat.labels })
}
