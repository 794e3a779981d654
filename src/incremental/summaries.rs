//! What stands for a callee in its caller's proof: its proven guarantees, or bounds inferred for its outputs.
//!
//! A caller's goal key covers only that stand-in. So an edit that leaves it as it was stops at the callee.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Bounds, Hint, Record, Summary};
use futures::FutureExt;
use futures::future::{LocalBoxFuture, Shared, join_all};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ladder::Ladder;
use super::pool::Update;
use super::records::Found;
use super::unit::Progress;
use crate::limits::with_stack;
use crate::model::flatten::{Flat, Stand, TooLarge};
use crate::model::slice::Slicer;
use crate::model::{Key, Linked, Node, Role, Sort, Term, Value, Var};
use crate::prove::protocol::{Event, Job, Lane, Seeds, Task};

/// A unit with fewer stateful callees than this is quicker to prove inlined.
const FEWEST_WORTH_INFERRING: u64 = 3;

/// How a view shows callees, from coarse to fine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    /// The interfaces extracted from the last flat proof.
    Extracted,
    /// Contracts, and for other nodes the bounds that callers last relied on, if they still hold.
    Published,
    /// Contracts, and the tightest bounds.
    Inferred,
    Contracts,
    /// The unit's own callees inlined, and contracts below them.
    Unfolded,
    Inlined,
}

pub type Inference = Shared<LocalBoxFuture<'static, Option<Rc<Vec<Bounds>>>>>;

/// Whether the node has guarantees that its callers could rely on.
fn promises(node: &Linked) -> bool {
    let has_guarantee = |contract: &Linked| contract.body.goals.iter().any(|(role, _)| *role == Role::Guarantee);
    // An assert that holds in the node's own unit but not in a caller's may be what its proof rests on.
    node.contract.as_deref().is_some_and(has_guarantee) && !node.names.has_root_asserts
}

fn is_number(sort: Sort) -> bool {
    matches!(sort, Sort::Int | Sort::Real)
}

fn is_within((low, high): &Bounds, (least, most): &Bounds) -> bool {
    let read = |bound: &Option<cache_format::Value>| bound.as_ref().and_then(|bound| Value::decode(bound).ok());
    read(least).is_none_or(|least| read(low).is_some_and(|low| least <= low))
        && read(most).is_none_or(|most| read(high).is_some_and(|high| high <= most))
}

/// A node with free outputs that lie within `bounds`, which has one entry for each numeric output.
fn bounded(node: &Linked, bounds: &[Bounds]) -> Node {
    let (mut stand_in, mut bounds) = (Node::default(), bounds.iter());
    node.body.vars[..node.body.input_count()].iter().for_each(|&(_, sort)| _ = stand_in.add_var(Var::Input, sort));
    for sort in node.output_sorts() {
        let output = stand_in.add_var(Var::Oracle, sort);
        stand_in.outputs.push(output);
        let Some((low, high)) = is_number(sort).then(|| bounds.next()).flatten() else { continue };
        let terms = &mut stand_in.terms;
        let [low, high] = [low, high].map(|bound| {
            Some(terms.constant(Value::decode(bound.as_ref()?).ok().filter(|value| value.fits(sort))?, sort))
        });
        stand_in.asserts.extend(low.map(|low| terms.le(low, output)));
        stand_in.asserts.extend(high.map(|high| terms.le(output, high)));
    }
    stand_in
}

impl Ladder {
    /// The views to try, in order.
    pub fn views(&self, unit: &Progress) -> Vec<Detail> {
        if unit.node.has_loops {
            return vec![Detail::Inlined];
        }
        let below = &unit.node.descendants();
        let has_contracts = below[..below.len() - 1].iter().any(|node| promises(node));
        let infers = unit.node.summarizable - u64::from(unit.node.is_summarizable()) >= FEWEST_WORTH_INFERRING;
        let mut views = Vec::new();
        if !self.tactics.no_summaries {
            views.extend(
                [Detail::Published, Detail::Inferred]
                    .into_iter()
                    .skip(usize::from(!self.takes_shortcuts))
                    .filter(|_| infers),
            );
            views.extend([Detail::Contracts, Detail::Unfolded].into_iter().filter(|_| has_contracts));
        }
        // Where bounds were no help last time, the old flat proof is the better start.
        let inlined_first = unit.before.flat && !has_contracts;
        views.insert(if inlined_first { 0 } else { views.len() }, Detail::Inlined);
        if !self.tactics.no_summaries && self.interfaces(&unit.node).is_some() {
            views.insert(0, Detail::Extracted);
        }
        views
    }

    /// The topmost callees that `detail` hides.
    fn hidden(
        node: &Arc<Linked>,
        detail: Detail,
        depth: usize,
        seen: &mut FxHashSet<(*const Linked, bool)>,
        out: &mut Vec<Arc<Linked>>,
    ) {
        for callee in &node.callees {
            let is_unfolded = detail == Detail::Unfolded && depth == 0;
            let is_inferred = matches!(detail, Detail::Published | Detail::Inferred) && callee.is_summarizable();
            if !seen.insert((Arc::as_ptr(callee), is_unfolded)) {
            } else if !is_unfolded && (promises(callee) || is_inferred) {
                out.push(callee.clone());
            } else {
                with_stack(|| Ladder::hidden(callee, detail, depth + 1, seen, out));
            }
        }
    }

    pub async fn view(self: &Rc<Self>, node: &Arc<Linked>, detail: Detail, premised: bool) -> Result<Flat, TooLarge> {
        let mut hidden = Vec::new();
        Ladder::hidden(node, detail, 0, &mut FxHashSet::default(), &mut hidden);
        let stands = join_all(hidden.iter().map(|callee| self.stand_in(callee, detail))).await;
        let stands: FxHashMap<*const Linked, Stand> =
            hidden.iter().zip(stands).filter_map(|(callee, stand)| Some((Arc::as_ptr(callee), stand?))).collect();
        let shallowest = if detail == Detail::Unfolded { 2 } else { 1 };
        Flat::new(node, premised, &|callee, depth| {
            stands
                .get(&Arc::as_ptr(callee))
                .filter(|_| depth >= shallowest)
                .cloned()
                .unwrap_or_else(|| Stand::Body(self.body(callee)))
        })
    }

    /// A guarantee is relied on only once it is proven, and then only as "while the assumptions have held". That is
    /// true of every run of the callee, so feedback between calls cannot make the reasoning circular.
    async fn stand_in(self: &Rc<Self>, callee: &Arc<Linked>, detail: Detail) -> Option<Stand> {
        let Some(contract) = callee.contract.as_ref().filter(|_| promises(callee)) else {
            let bounds = self.inference(callee, detail == Detail::Published).await?;
            return Some(Stand::Summary(Arc::new(bounded(callee, &bounds)), callee.clone()));
        };
        let unit = self.unit(callee, false);
        unit.until(|unit| unit.released.get()).await;
        let mut stand_in = (*contract.body).clone();
        stand_in.assume_guarantees(|goal| unit.is_valid(Linked::goal_label(goal)), false);
        Some(Stand::Summary(Arc::new(stand_in), contract.clone()))
    }

    pub fn has_broken_callee(self: &Rc<Self>, node: &Linked) -> bool {
        let is_broken = |callee| {
            self.unit(callee, false)
                .count(|finding| matches!(finding, super::Finding::Falsified(trace) if trace.steps > 0))
                > 0
        };
        node.callees.iter().filter(|callee| promises(callee)).any(is_broken)
    }

    /// Waits for the callees whose contracts are still being proven, and says whether there were any.
    pub async fn callees_finish(self: &Rc<Self>, node: &Arc<Linked>) -> bool {
        let mut hidden = Vec::new();
        Ladder::hidden(node, Detail::Contracts, 0, &mut FxHashSet::default(), &mut hidden);
        for callee in &hidden {
            self.unit(callee, false).until(|unit| unit.done.get()).await;
        }
        !hidden.is_empty()
    }

    pub fn inference(self: &Rc<Self>, node: &Arc<Linked>, published: bool) -> Inference {
        let (ladder, node_again) = (self.clone(), node.clone());
        let start = || {
            let mut work = Box::pin(async move { ladder.infer(&node_again, published).await });
            // Each level of a deep call chain is polled from the one above it.
            std::future::poll_fn(move |context| with_stack(|| work.as_mut().poll(context))).boxed_local().shared()
        };
        let key = (self.meaning(node), published);
        self.inferences.borrow_mut().entry(key).or_insert_with(start).clone()
    }

    async fn infer(self: Rc<Self>, node: &Arc<Linked>, published: bool) -> Option<Rc<Vec<Bounds>>> {
        let mut flat =
            self.view(node, if published { Detail::Published } else { Detail::Inferred }, false).await.ok()?;
        let body = flat.instances[0].body.clone();
        let numbers = body.outputs.iter().filter(|&&output| is_number(body.terms.sort(output)));
        let observed: Vec<Term> = numbers.map(|&output| flat.term(0, output)).collect();
        let slicer = Slicer::new(&flat.system);
        let slice = slicer.slice(&observed, &slicer.related_constraints(&observed));
        drop(flat);
        let (key, hint_key) = (slice.key("summary"), self.hint_key("published", node));
        let bounds = self.summary(node, key, slice.system).await?.bounds;
        if self.takes_shortcuts {
            match self.records.hint(hint_key) {
                Some(Hint::Published(old)) if old == bounds => {}
                Some(Hint::Published(old))
                    if published
                        && old.len() == bounds.len()
                        && bounds.iter().zip(&old).all(|(new, old)| is_within(new, old)) =>
                {
                    return Some(Rc::new(old));
                }
                _ => self.records.keep(hint_key, Record::Hint(Hint::Published(bounds.clone()))),
            }
        }
        Some(Rc::new(bounds))
    }

    async fn summary(&self, node: &Linked, key: Key, system: cache_format::System) -> Option<Summary> {
        let account = self.account(node, false);
        let run = async |job_key: Key, task: Task| {
            let job = || Job {
                system: system.clone(),
                task,
                lane: Lane::Induction,
                goals: Vec::new(),
                seeds: Seeds::default(),
            };
            let mut ticket = self.pool.borrow_mut().submit(job_key, &account, job);
            loop {
                match ticket.next().await {
                    Update::Event(Event::Summary(summary)) => return Ok(summary),
                    Update::Over(why) => return Err(why),
                    _ => {}
                }
            }
        };
        match self.records.find(key, false).await.as_ref().map(|found| (found, found.record())) {
            Some((Found::Trusted(_), Record::Summary(summary))) => return Some(summary.clone()),
            Some((_, Record::Summary(claimed))) => {
                match run(Key::of("claim", &(key, claimed)), Task::RecheckSummary(claimed.clone())).await {
                    Ok(summary) => {
                        self.records.keep(key, Record::Summary(summary.clone()));
                        return Some(summary);
                    }
                    Err(ending) if ending.is_judgement() => self.records.discard(key, &node.names.node),
                    Err(_) => return None,
                }
            }
            _ => {}
        }
        let summary = run(key, Task::Summarize).await.ok()?;
        self.records.share(key, Record::Summary(summary.clone()), true);
        Some(summary)
    }
}
