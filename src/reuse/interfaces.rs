//! Summaries extracted from a flat proof (§4 and §5 of the paper), so that later edits stop at the edited callee.
//!
//! They are hints. One stands for a callee only once today's body is proven to meet it.

use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Interface};
use futures::future::join_all;
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::context::Context;
use super::hints::Topic;
use super::progress::{Progress, Proofs};
use crate::certify::{Conformance, StandIn, View};
use crate::goals::{ANY_DEPTH, Constraints, Stands, cones, flatten};
use crate::horn::{Encoding, Entry, Inlined, Purpose};
use crate::model::{Key, Linked, Sort, Term, Terms, decode_formulas, encode_formulas};
use crate::schedule::Update;
use crate::synthesis::{Request, Route, Solution};
use crate::worker::Job;
use crate::worker::protocol::Event;

const EXTRACTION_LIMIT: Duration = Duration::from_secs(10);
const MOST_TERMS: u64 = 5_000;

fn name_key(node: &Linked) -> u64 {
    Key::of("name", &node.names.node).short()
}

pub fn stored(context: &Context, root: &Linked) -> Option<Vec<Interface>> {
    match context.archive.takes_shortcuts().then(|| context.hint(Topic::Interfaces, root))?? {
        Hint::Interfaces(interfaces) => Some(interfaces),
        _ => None,
    }
}

/// Nothing unless every callee that has an interface still meets it.
pub async fn view(context: &Context, root: &Arc<Linked>) -> Option<View> {
    let (interfaces, mut seen) = (stored(context, root)?, FxHashSet::default());
    let mut proofs = Vec::new();
    for callee in root.callees.iter().filter(|callee| seen.insert(Arc::as_ptr(callee))) {
        if let Some(interface) = interfaces.iter().find(|interface| interface.node == name_key(callee)) {
            proofs.push(stand_in(context, callee, interface));
        }
    }
    let stand_ins: Vec<StandIn> = join_all(proofs).await.into_iter().collect::<Option<_>>()?;
    View::with_stand_ins(root, &stand_ins, 1..=1, &context.equivalences).ok()
}

async fn stand_in(context: &Context, callee: &Arc<Linked>, interface: &Interface) -> Option<StandIn> {
    let conformance = Conformance::new(callee, interface, &context.equivalences)?;
    let fact = context.decide_quickly(conformance.cone(), &context.account(callee, false)).await?;
    conformance.stand_in(&fact)
}

/// Whether the unit has just been proven with its callees inlined.
pub fn is_worth_extracting(context: &Context, unit: &Progress) -> bool {
    let node = unit.node();
    let is_modest = !node.callees.is_empty() && node.terms <= MOST_TERMS && !node.has_loops;
    let is_valid = unit.is_settled() && !unit.has_counterexample();
    context.archive.takes_shortcuts() && is_modest && is_valid && unit.proofs() == Proofs::Flat
}

/// Finds the least interfaces of the unit's callees, and proves the unit over them.
pub async fn extract(context: &Context, unit: &Progress) {
    try_extracting(context, unit).await;
    unit.note_proofs(Proofs::Extracted);
}

async fn try_extracting(context: &Context, unit: &Progress) -> Option<()> {
    let (root, account) = (unit.node(), context.account(unit.node(), false));
    let (encoding, mut inlined) = (Encoding::new(root).ok()?, Inlined::new(root).ok()?);
    let request = Request::new(&encoding, &mut inlined, Route::Monolithic, true, EXTRACTION_LIMIT);
    let key = Key::of("extract", &unit.verdicts.key());
    let (mut ticket, mut best) = (context.submit(key, &account, || Job::Synthesize(Box::new(request))), None);
    loop {
        match ticket.next().await {
            Update::Event(Event::Solution(solution)) => best = solution.ok(),
            Update::Over(_) => break,
            _ => {}
        }
    }
    context.write_hint(Topic::Interfaces, root, Hint::Interfaces(interfaces(context, root, &encoding, &best?)?));
    let view = view(context, root).await?;
    let goals =
        Vec::from_iter((0..unit.verdicts.consistency()).filter_map(|goal| view.goal(unit.verdicts.label(goal))));
    for cone in cones(view.system(), &goals, Constraints::Related) {
        context.decide_quickly(&cone, &account).await;
    }
    Some(())
}

fn interfaces(context: &Context, root: &Linked, encoding: &Encoding, solution: &Solution) -> Option<Vec<Interface>> {
    let mut terms = Terms::default();
    let formulas = decode_formulas(&mut terms, &solution.formulas, |param, _| Some(param));
    let formulas: Vec<Term> = formulas.into_iter().collect::<Option<_>>()?;
    let is_callee =
        |entry: &&Entry| root.callees.iter().any(|callee| Arc::ptr_eq(callee, &entry.node)) && !entry.node.has_goals();
    let callees = encoding.entries.iter().filter(is_callee);
    Some(callees.filter_map(|entry| interface(context, encoding, entry, (&terms, &formulas))).collect())
}

/// Nothing if the node's formulas speak of more than its ports and its state.
fn interface(
    context: &Context,
    encoding: &Encoding,
    entry: &Entry,
    (solved, formulas): (&Terms, &[Term]),
) -> Option<Interface> {
    let body = |node: &Linked| context.equivalences.body(node);
    let flat = flatten(&entry.node, false, (&Stands::default(), ANY_DEPTH), &body).ok()?;
    let memories: Vec<(u64, Sort)> =
        flat.system.memories().map(|(var, _)| (flat.labels[var], flat.system.vars[var].1)).collect();
    let (inputs, outputs) = (entry.node.body.input_count(), entry.node.body.outputs.len());
    let (mut terms, mut state, mut is_expressible) = (Terms::default(), IndexSet::new(), true);
    let formulas = [entry.init, entry.step].map(|predicate| {
        let mut leaf = |terms: &mut Terms, param: usize, sort| {
            let mut slot = |slot: usize| inputs + outputs + 2 * state.insert_full(memories[slot]).0;
            let var = match encoding.predicates[predicate].params[param].purpose {
                Purpose::Input(at) => at,
                Purpose::Output(at) => inputs + at,
                Purpose::State(at) => slot(at),
                Purpose::Next(at) => slot(at) + 1,
                Purpose::Ok | Purpose::Constant(_) | Purpose::Clock => {
                    is_expressible = false;
                    0
                }
            };
            terms.var(var, sort)
        };
        terms.import(solved, formulas[predicate], &mut Vec::new(), &mut leaf)
    });
    is_expressible.then(|| Interface {
        node: name_key(&entry.node),
        state: state.into_iter().collect(),
        formulas: encode_formulas(&terms, &formulas),
    })
}
