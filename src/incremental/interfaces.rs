//! Summaries extracted from a flat proof (§4 and §5 of the paper), so that later edits stop at the edited callee.
//!
//! They are hints. One stands for a callee only once today's body is proven to meet it.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use cache_format::{Hint, Interface, Proof, Record, Verdict};
use futures::future::join_all;
use rustc_hash::FxHashMap;

use super::ladder::Ladder;
use super::pool::{Account, Update};
use super::records::Found;
use super::unit::Progress;
use crate::horn::{Encoding, Entry, Inlined, Purpose};
use crate::model::flatten::{Flat, Stand};
use crate::model::slice::Slicer;
use crate::model::{Key, Linked, Node, Sort, System, Term, Terms, Var, decode_formulas, encode_formulas};
use crate::prove::protocol::{Event, Job, Lane, Seeds, Task};
use crate::report::invariants::Solved;
use crate::synthesis::{Request, Route};

const EXTRACTION_LIMIT: Duration = Duration::from_secs(10);
const MOST_TERMS: u64 = 5_000;

fn name_key(node: &Linked) -> u64 {
    Key::of("name", &node.names.node).short()
}

/// What an interface says at any step, with these terms for its inputs, outputs, memories and next values.
fn relation(terms: &mut Terms, interface: &Interface, first: Term, args: &[Term]) -> Option<Term> {
    let (mut own, sorts): (_, Vec<Sort>) = (Terms::default(), args.iter().map(|&arg| terms.sort(arg)).collect());
    let formulas =
        decode_formulas(&mut own, &interface.formulas, |var, sort| (sorts.get(var) == Some(&sort)).then_some(var));
    let [Some(init), Some(step)] = formulas[..] else { return None };
    let [init, step] =
        [init, step].map(|formula| terms.import(&own, formula, &mut Vec::new(), &mut |_, var, _| args[var]));
    terms.try_app(crate::model::Op::Ite, &[first, init, step]).filter(|&relation| terms.sort(relation) == Sort::Bool)
}

/// A node that can do whatever the interface allows.
fn stand_in(callee: &Linked, interface: &Interface) -> Option<Node> {
    let mut node = Node::default();
    let mut args: Vec<Term> =
        callee.body.vars[..callee.body.input_count()].iter().map(|&(_, sort)| node.add_var(Var::Input, sort)).collect();
    node.outputs = callee.output_sorts().map(|sort| node.add_var(Var::Oracle, sort)).collect();
    args.extend(&node.outputs);
    for &(_, sort) in &interface.state {
        let [memory, next] = [Var::Memory, Var::Oracle].map(|var| node.add_var(var, sort));
        node.set_next(memory, next);
        args.extend([memory, next]);
    }
    let first = node.first();
    node.asserts = vec![relation(&mut node.terms, interface, first, &args)?];
    Some(node)
}

impl Ladder {
    fn callee_alone(&self, callee: &Arc<Linked>) -> Option<Flat> {
        Flat::new(callee, false, &|node, _| Stand::Body(self.body(node))).ok()
    }

    pub fn interfaces(&self, root: &Linked) -> Option<Vec<Interface>> {
        match self.takes_shortcuts.then(|| self.records.hint(self.hint_key("interfaces", root)))?? {
            Hint::Interfaces(interfaces) => Some(interfaces),
            _ => None,
        }
    }

    /// Nothing unless every callee that has an interface still meets it.
    pub async fn extracted_view(&self, root: &Arc<Linked>) -> Option<Flat> {
        let (interfaces, mut seen) = (self.interfaces(root)?, rustc_hash::FxHashSet::default());
        let callees = root.callees.iter().filter(|callee| seen.insert(Arc::as_ptr(callee)));
        let stand = async |(callee, interface): (&Arc<Linked>, &Interface)| {
            self.meets(callee, interface).await?.then_some(())?;
            Some((Arc::as_ptr(callee), Stand::Summary(Arc::new(stand_in(callee, interface)?), callee.clone())))
        };
        let pairs = callees.filter_map(|callee| {
            Some((callee, interfaces.iter().find(|interface| interface.node == name_key(callee))?))
        });
        let stands: FxHashMap<_, _> = join_all(pairs.map(stand)).await.into_iter().collect::<Option<_>>()?;
        Flat::new(root, true, &|node, depth| {
            stands
                .get(&Arc::as_ptr(node))
                .filter(|_| depth == 1)
                .cloned()
                .unwrap_or_else(|| Stand::Body(self.body(node)))
        })
        .ok()
    }

    /// Memories are found by name. Any pairing is sound, since the proof is of the pairing that is found.
    async fn meets(&self, callee: &Arc<Linked>, interface: &Interface) -> Option<bool> {
        let (mut flat, body) = (self.callee_alone(callee)?, self.body(callee));
        let inputs: Vec<usize> = flat.instances[0].vars[..body.input_count()].iter().copied().collect::<Option<_>>()?;
        let mut args: Vec<Term> = inputs.into_iter().map(|var| flat.system.var(var)).collect();
        args.extend(body.outputs.iter().map(|&output| flat.term(0, output)));
        for &(label, sort) in &interface.state {
            let (var, next) = flat
                .system
                .memories()
                .find(|(var, _)| (flat.labels[*var], flat.system.vars[*var].1) == (label, sort))?;
            args.extend([flat.system.var(var), next]);
        }
        let first = flat.system.first();
        let goal = relation(&mut flat.system.terms, interface, first, &args)?;
        Some(self.establish(&flat.system, goal, &self.account(callee, false)).await)
    }

    /// Whether the goal is valid, by the store or by a quick job.
    pub async fn establish(&self, system: &System, goal: Term, account: &Rc<Account>) -> bool {
        let slicer = Slicer::new(system);
        let slice = slicer.slice(&[goal], &slicer.related_constraints(&[goal]));
        let (key, system_key) = (slice.key("goal"), slice.key("system"));
        if let Some(Found::Trusted(record)) = self.records.find(key, true).await {
            return matches!(*record, Record::Verdict(Verdict::Valid { .. }));
        }
        let job = || Job {
            system: slice.system.clone(),
            task: Task::Prove,
            lane: Lane::Induction,
            goals: vec![0],
            seeds: Seeds::default(),
        };
        let mut ticket = self.pool.borrow_mut().submit(system_key, account, job);
        loop {
            match ticket.next().await {
                Update::Event(Event::Valid { goals, invariant, .. }) => {
                    let proof = Proof { system: system_key, goals, invariant };
                    let proof_key = Key::of("proof", &proof);
                    self.records.keep(system_key, Record::System(slice.system));
                    self.records.keep(proof_key, Record::Proof(proof));
                    self.records.keep(key, Record::Verdict(Verdict::Valid { proof: proof_key, goal: 0 }));
                    return true;
                }
                Update::Event(Event::Falsified { trace, .. }) => {
                    self.records.keep(key, Record::Verdict(Verdict::Falsified(trace)));
                    return false;
                }
                Update::Event(_) => {}
                Update::Slow | Update::Over(_) => return false,
            }
        }
    }

    /// Whether the unit has just been proven with its callees inlined.
    pub fn is_worth_extracting(&self, unit: &Progress) -> bool {
        let is_valid = unit.count(|finding| matches!(finding, super::Finding::Valid(_))) == unit.vacuity();
        let is_modest = !unit.node.callees.is_empty() && unit.node.terms <= MOST_TERMS && !unit.node.has_loops;
        self.takes_shortcuts && is_valid && is_modest && unit.proven_flat.get() && !unit.proven_modularly.get()
    }

    /// Finds the least interfaces of the unit's callees, and proves the unit over them.
    pub async fn extract(&self, unit: &Progress) -> Option<()> {
        let (root, account) = (&unit.node, self.account(&unit.node, false));
        let (encoding, mut inlined) = (Encoding::new(root).ok()?, Inlined::new(root).ok()?);
        let job = Request::job(&encoding, &mut inlined, Route::Monolithic, true, EXTRACTION_LIMIT);
        let (mut ticket, mut best) =
            (self.pool.borrow_mut().submit(Key::of("extract", &unit.key), &account, || job), None);
        loop {
            match ticket.next().await {
                Update::Event(Event::Solution(solution)) => best = solution.ok(),
                Update::Over(_) => break,
                _ => {}
            }
        }
        let solved = Solved::new(&encoding, &best?)?;
        let is_callee = |entry: &&Entry| {
            root.callees.iter().any(|callee| Arc::ptr_eq(callee, &entry.node)) && !entry.node.has_goals()
        };
        let interfaces =
            encoding.entries.iter().filter(is_callee).filter_map(|entry| self.interface(&encoding, entry, &solved));
        self.records.keep(self.hint_key("interfaces", root), Record::Hint(Hint::Interfaces(interfaces.collect())));
        let view = self.extracted_view(root).await?;
        for goal in (0..unit.vacuity()).filter_map(|goal| view.goals.get(&unit.label(goal))) {
            self.establish(&view.system, *goal, &account).await;
        }
        Some(())
    }

    fn interface(&self, encoding: &Encoding, entry: &Entry, solved: &Solved) -> Option<Interface> {
        let flat = self.callee_alone(&entry.node)?;
        let memories: Vec<(u64, Sort)> =
            flat.system.memories().map(|(var, _)| (flat.labels[var], flat.system.vars[var].1)).collect();
        let (inputs, outputs) = (entry.node.body.input_count(), entry.node.body.outputs.len());
        let (mut terms, mut state, mut is_expressible) = (Terms::default(), indexmap::IndexSet::new(), true);
        let formulas = [entry.init, entry.step].map(|predicate| {
            let mut leaf = |terms: &mut Terms, param: usize, sort| {
                let mut slot = |slot: usize| inputs + outputs + 2 * state.insert_full(memories[slot]).0;
                let var = match encoding.predicates[predicate].params[param].purpose {
                    Purpose::Input(at) => at,
                    Purpose::Output(at) => inputs + at,
                    Purpose::State(at) => slot(at),
                    Purpose::Next(at) => slot(at) + 1,
                    Purpose::Ok | Purpose::Constant(_) | Purpose::Clock => {
                        usize::from(std::mem::take(&mut is_expressible))
                    }
                };
                terms.var(var, sort)
            };
            terms.import(&solved.terms, solved.formulas[predicate], &mut Vec::new(), &mut leaf)
        });
        is_expressible.then(|| Interface {
            node: name_key(&entry.node),
            state: state.into_iter().collect(),
            formulas: encode_formulas(&terms, &formulas),
        })
    }
}
