//! How each goal of a unit came out for its last version, by name: the proofs, the trace and the view to start from.

use std::rc::Rc;

use cache_format::{self as disk, Evidence, Hint, PastGoal, Standing};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::abstraction::Abstraction;
use crate::discharge::{Context, Topic};
use crate::model::{Key, Linked};
use crate::schedule::Priority;

const MOST_PROOFS_OF_A_GOAL: usize = 3;
/// What a goal with no history starts from.
const MOST_BORROWED: usize = 12;

/// A stored proof, finished or not, with a label for every variable of its system.
#[derive(Clone)]
pub struct Labelled {
    pub proof: Key,
    pub labels: Rc<[u64]>,
}

#[derive(Clone, Default)]
pub struct Past {
    pub standing: Option<Standing>,
    /// The latest first.
    pub proofs: Vec<Labelled>,
    /// By labels.
    pub trace: Option<Rc<disk::Trace>>,
}

impl Past {
    pub fn view(&self) -> Option<Abstraction> {
        let (Standing::Proven(number) | Standing::Broken(number)) = self.standing? else { return None };
        Abstraction::numbered(number)
    }

    /// It replaces one of the same system.
    pub fn add_proof(&mut self, proof: Labelled) {
        self.proofs.retain(|known| known.labels != proof.labels);
        self.proofs.insert(0, proof);
        self.proofs.truncate(MOST_PROOFS_OF_A_GOAL);
    }
}

#[derive(Clone, Default)]
pub struct History {
    pub is_flat: bool,
    pub is_slow: bool,
    /// For each of today's goals. Empty if the unit is new.
    pub goals: Vec<Past>,
    /// Of any goal, also one that is gone.
    pub proofs: Vec<Labelled>,
    pub traces: Vec<Rc<disk::Trace>>,
}

fn goal_names(node: &Linked, is_root: bool) -> Vec<u64> {
    let (sites, mut counts) = (node.sites(is_root), FxHashMap::<_, u32>::default());
    let name = |site: &crate::model::Site| {
        let name = Key::of("name", &(&site.prefix, &site.claim.name)).short();
        name.wrapping_add((*counts.entry(name).and_modify(|count| *count += 1).or_default()).into())
    };
    sites.iter().map(name).collect()
}

impl History {
    pub fn read(context: &Context, node: &Linked, is_root: bool) -> History {
        let stored = context.hint(Topic::History(is_root), node);
        match stored.or_else(|| context.hint(Topic::Evidence(is_root), node)) {
            Some(Hint::History(stored)) => History::decode(*stored, &goal_names(node, is_root)),
            Some(Hint::Evidence(evidence)) => History::of_evidence(evidence),
            _ => History::default(),
        }
    }

    fn of_evidence(Evidence { flat, proofs, traces }: Evidence) -> History {
        let proofs = proofs.into_iter().map(|(proof, labels)| Labelled { proof, labels: labels.into() }).collect();
        History { is_flat: flat, proofs, traces: traces.into_iter().map(Rc::new).collect(), ..History::default() }
    }

    fn decode(stored: disk::History, names: &[u64]) -> History {
        let labels = Vec::from_iter(stored.labels.into_iter().map(Rc::<[u64]>::from));
        let traces = Vec::from_iter(stored.traces.into_iter().map(Rc::new));
        let proof = |at: u32| {
            let &(proof, system) = stored.proofs.get(at as usize)?;
            Some(Labelled { proof, labels: labels.get(system as usize)?.clone() })
        };
        let by_name: FxHashMap<u64, &PastGoal> = stored.goals.iter().map(|goal| (goal.name, goal)).collect();
        let past = |goal: &&PastGoal| Past {
            standing: Some(goal.standing),
            proofs: goal.proofs.iter().copied().filter_map(proof).collect(),
            trace: goal.trace.and_then(|at| traces.get(at as usize).cloned()),
        };
        History {
            is_flat: stored.is_flat,
            is_slow: stored.is_slow,
            goals: names.iter().map(|name| by_name.get(name).map(past).unwrap_or_default()).collect(),
            proofs: (0..stored.proofs.len() as u32).filter_map(proof).take(MOST_BORROWED).collect(),
            traces: traces.iter().take(MOST_BORROWED).cloned().collect(),
        }
    }

    pub fn write(&self, context: &Context, node: &Linked, is_root: bool) {
        let (mut proofs, mut labels) = (IndexSet::new(), IndexSet::<&[u64]>::new());
        let (mut traces, mut goals) = (Vec::<disk::Trace>::new(), Vec::new());
        for (name, past) in goal_names(node, is_root).into_iter().zip(&self.goals) {
            let Some(standing) = past.standing else { continue };
            let mut own = Vec::new();
            for proof in &past.proofs {
                own.push(proofs.insert_full((proof.proof, labels.insert_full(&proof.labels).0 as u32)).0 as u32);
            }
            let trace = past.trace.as_ref().map(|_| traces.len() as u32);
            traces.extend(past.trace.as_deref().cloned());
            goals.push(PastGoal { name, standing, proofs: own, trace });
        }
        let (proofs, labels) = (proofs.into_iter().collect(), labels.into_iter().map(Vec::from).collect());
        let stored = disk::History { is_flat: self.is_flat, is_slow: self.is_slow, goals, proofs, labels, traces };
        context.write_hint(Topic::History(is_root), node, Hint::History(Box::new(stored)));
    }

    pub fn standing(&self, goal: usize) -> Option<Standing> {
        self.goals.get(goal)?.standing
    }

    pub fn has_hard_goals(&self) -> bool {
        self.is_slow && self.goals.iter().any(|past| past.standing == Some(Standing::Open))
    }

    pub fn priority(&self, goal: usize) -> Priority {
        match self.standing(goal) {
            Some(Standing::Open) if self.is_slow => Priority::Hard,
            Some(Standing::Proven(_) | Standing::Broken(_)) => Priority::Familiar,
            _ => Priority::New,
        }
    }

    /// The view that settled the goal.
    pub fn view(&self, goal: usize) -> Option<Abstraction> {
        self.goals.get(goal)?.view()
    }

    pub fn proofs_for(&self, goal: usize) -> &[Labelled] {
        self.goals.get(goal).map(|past| &past.proofs).filter(|own| !own.is_empty()).unwrap_or(&self.proofs)
    }
}
