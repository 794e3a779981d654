//! A unit as one system that has all of its runs, and perhaps more.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::derivations::Summarized;
use super::equivalences::Equivalences;
use super::replays::Replayer;
use super::summary::{Summary, stands};
use crate::goals::{Cone, Constraints, Depths, flatten};
use crate::horn::{Encoding, Inlined};
use crate::model::flatten::TooLarge;
use crate::model::slice::Slicer;
use crate::model::{Flat, Linked, System, Term, Trace};

pub struct View {
    pub(super) root: Arc<Linked>,
    system: Rc<System>,
    labels: Vec<u64>,
    goals: FxHashMap<u64, Term>,
    /// Nothing if every callee is inlined.
    pub(super) abstraction: Option<Rc<Summarized>>,
    slicer: OnceCell<Slicer>,
    replayer: OnceCell<Replayer>,
}

impl View {
    fn of(root: &Arc<Linked>, flat: Flat) -> View {
        log::trace!("a view of {} has {} terms", root.names.node, flat.system.terms.count());
        View {
            root: root.clone(),
            system: Rc::new(flat.system),
            labels: flat.labels,
            goals: flat.goals,
            abstraction: None,
            slicer: OnceCell::new(),
            replayer: OnceCell::new(),
        }
    }

    pub fn inlined(root: &Arc<Linked>, equivalences: &Equivalences) -> Result<View, TooLarge> {
        let body = |node: &Linked| if root.has_loops { node.body.clone() } else { equivalences.body(node) };
        Ok(View::of(root, Flat::inlined(root, &body)?))
    }

    pub fn with_summaries(
        root: &Arc<Linked>,
        summaries: &[Summary],
        depths: Depths,
        equivalences: &Equivalences,
    ) -> Result<View, TooLarge> {
        let flat = flatten(root, true, (&stands(summaries), depths.clone()), &|node| equivalences.body(node))?;
        let has_summaries = flat.instances.iter().any(|instance| instance.is_summary);
        let abstraction = has_summaries.then(|| Rc::new(Summarized { summaries: summaries.to_vec(), depths }));
        Ok(View { abstraction, ..View::of(root, flat) })
    }

    /// The inlined unit that goes with its Horn clauses, and the terms that `Main` is applied to.
    pub fn beside_clauses(root: &Arc<Linked>, encoding: &Encoding) -> Result<(View, Vec<Term>), TooLarge> {
        let mut inlined = Inlined::new(root)?;
        let arguments = inlined.main_arguments(encoding);
        Ok((View::of(root, inlined.flat), arguments))
    }

    pub fn system(&self) -> &Rc<System> {
        &self.system
    }

    /// For each variable, a label that it keeps in other views.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    /// Nothing for a goal inside a callee that has a summary.
    pub fn goal(&self, label: u64) -> Option<Term> {
        self.goals.get(&label).copied()
    }

    pub fn has_summaries(&self) -> bool {
        self.abstraction.is_some()
    }

    fn slicer(&self) -> &Slicer {
        self.slicer.get_or_init(|| Slicer::new(&self.system))
    }

    pub(super) fn cone(&self, goal: Term, constraints: Constraints) -> Rc<Cone> {
        Cone::cut(&self.system, self.slicer(), goal, constraints)
    }

    /// For each of these goals that the trace breaks, its place and the run up to there. Nothing unless this view has the
    /// real bodies. All go by labels.
    pub(super) fn replay(&self, labels: &[u64], trace: &Trace) -> Vec<(usize, Trace)> {
        if self.has_summaries() {
            return Vec::new();
        }
        let goals = Vec::from_iter(labels.iter().map(|&label| self.goal(label).unwrap_or(Term::TRUE)));
        let replayer = self.replayer.get_or_init(|| Replayer::new(&self.system, &self.labels));
        let runs = replayer.replay((&self.system, self.slicer()), &goals, trace).into_iter();
        runs.map(|(at, run)| (at, run.renamed(|var| Some(self.labels[var as usize])))).collect()
    }
}
