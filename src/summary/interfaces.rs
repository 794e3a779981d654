//! Summaries extracted from a flat proof (§4 and §5 of the paper), so that later edits stop at the edited callee.
//!
//! They are hints. One stands for a callee only once today's body is proven to meet it.

use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Interface};
use futures::future::join_all;
use indexmap::IndexSet;

use super::callees::topmost;
use super::establish::decide;
use crate::certify::{Conjecture, Summary, View};
use crate::discharge::goal::NO_SEEDS;
use crate::discharge::{Budget, Context, Lemmas, Topic};
use crate::goals::summaries::interface_as_fact;
use crate::goals::{ANY_DEPTH, Constraints, Stands, cones, flatten};
use crate::horn::{Encoding, Entry, Inlined, Purpose};
use crate::model::{Key, Linked, Term, Terms, decode_formulas, encode_formulas};
use crate::synthesis::{Request, Route, Solution};
use crate::worker::{Event, Job};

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
    let (interfaces, callees) = (stored(context, root)?, topmost(&root.callees, &|_| true));
    let of = |callee: &Linked| interfaces.iter().find(|interface| interface.node == name_key(callee));
    let proofs = callees.iter().filter_map(|callee| Some(summary(context, callee, of(callee)?)));
    let summaries: Vec<Summary> = join_all(proofs).await.into_iter().collect::<Option<_>>()?;
    View::with_summaries(root, &summaries, 1..=1, &context.equivalences).ok()
}

async fn summary(context: &Context, callee: &Arc<Linked>, interface: &Interface) -> Option<Summary> {
    let fact = interface_as_fact(callee, interface)?;
    let conjecture = Conjecture::new(callee, (&[fact], &interface.state), &[], &context.equivalences)?;
    let proven = decide(context, callee, &conjecture, &Lemmas::default()).await??;
    Summary::by_nothing(callee).with_facts(&proven, &context.equivalences)
}

/// Finds the least interfaces of the root's callees, and proves the goals with these labels over them.
pub async fn extract(context: &Context, root: &Arc<Linked>, labels: &[u64]) -> Option<()> {
    let (client, mut best) = (context.for_node(root), None);
    let (encoding, mut inlined) = (Encoding::new(root).ok()?, Inlined::new(root).ok()?);
    let request = Request::new(&encoding, &mut inlined, Route::Monolithic, true, EXTRACTION_LIMIT);
    let keep_the_last = |event| {
        if let Event::Solution(solution) = event {
            best = solution.ok();
        }
        None::<()>
    };
    let key = Key::of("extract", &(context.equivalences.deep_key(root), labels));
    client.run(key, Budget::WHOLE, || Job::Synthesize(Box::new(request)), keep_the_last).await.ok();
    context.write_hint(Topic::Interfaces, root, Hint::Interfaces(interfaces(context, root, &encoding, &best?)?));
    let view = view(context, root).await?;
    let goals = Vec::from_iter(labels.iter().filter_map(|&label| view.goal(label)));
    for cone in cones(view.system(), &goals, Constraints::Related) {
        client.decide_soon(&cone, NO_SEEDS).await;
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

/// A formula for each predicate.
type Solved<'a> = (&'a Terms, &'a [Term]);

/// Nothing if the node's formulas speak of more than its ports and its state.
fn interface(context: &Context, encoding: &Encoding, entry: &Entry, (solved, formulas): Solved) -> Option<Interface> {
    let body = |node: &Linked| context.equivalences.body(node);
    let flat = flatten(&entry.node, false, (&Stands::default(), ANY_DEPTH), &body).ok()?;
    let memories = Vec::from_iter(flat.system.memories().map(|(var, _)| (flat.labels[var], flat.system.vars[var].1)));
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
    let formulas = encode_formulas(&terms, &formulas);
    is_expressible.then(|| Interface { node: name_key(&entry.node), state: state.into_iter().collect(), formulas })
}
