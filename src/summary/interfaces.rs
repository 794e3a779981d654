//! Summaries extracted from a flat proof (§4 and §5 of the paper), so that later edits stop at the edited callee.
//!
//! They are hints. One stands for a callee only once today's body is proven to meet it.

use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Interface};
use futures::future::join_all;
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use crate::certify::{Conformance, Summary, View};
use crate::discharge::goal::{NO_SEEDS, decide_quickly};
use crate::discharge::{Budget, Context, Topic, run};
use crate::goals::{ANY_DEPTH, Constraints, Stands, cones, flatten};
use crate::horn::{Encoding, Entry, Inlined, Purpose};
use crate::model::{Key, Linked, Sort, Term, Terms, decode_formulas, encode_formulas};
use crate::synthesis::{Request, Route, Solution};
use crate::worker::Job;
use crate::worker::protocol::Event;

const EXTRACTION_LIMIT: Duration = Duration::from_secs(10);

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
            proofs.push(summary(context, callee, interface));
        }
    }
    let summaries: Vec<Summary> = join_all(proofs).await.into_iter().collect::<Option<_>>()?;
    View::with_summaries(root, &summaries, 1..=1, &context.equivalences).ok()
}

async fn summary(context: &Context, callee: &Arc<Linked>, interface: &Interface) -> Option<Summary> {
    let conformance = Conformance::new(callee, interface, &context.equivalences)?;
    let fact = decide_quickly(context, conformance.cone(), &context.account(callee, false), NO_SEEDS).await?.proof()?;
    conformance.summary(&fact)
}

/// Finds the least interfaces of the root's callees, and proves the goals with these labels over them.
pub async fn extract(context: &Context, root: &Arc<Linked>, labels: &[u64]) -> Option<()> {
    let (account, mut best) = (context.account(root, false), None);
    let (encoding, mut inlined) = (Encoding::new(root).ok()?, Inlined::new(root).ok()?);
    let request = Request::new(&encoding, &mut inlined, Route::Monolithic, true, EXTRACTION_LIMIT);
    let keep_the_last = |event| {
        if let Event::Solution(solution) = event {
            best = solution.ok();
        }
        None::<()>
    };
    let key = Key::of("extract", &(context.equivalences.deep_key(root), labels));
    run(context, key, (&account, Budget::WHOLE), || Job::Synthesize(Box::new(request)), keep_the_last).await.ok();
    context.write_hint(Topic::Interfaces, root, Hint::Interfaces(interfaces(context, root, &encoding, &best?)?));
    let view = view(context, root).await?;
    let goals = Vec::from_iter(labels.iter().filter_map(|&label| view.goal(label)));
    for cone in cones(view.system(), &goals, Constraints::Related) {
        decide_quickly(context, &cone, &account, NO_SEEDS).await;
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
