//! Which elements a goal holds with, and which it fails without.
//!
//! To drop an element only adds runs. So a proof stands for every selection that keeps more, and a run for every one
//! that drops more. That makes each core and cut here follow from proofs of reduced models and from replays.

use cache_format as disk;

use super::problem::Fact;
use crate::goals::{Reduced, Reduction, Selection};
use crate::model::Trace;
use crate::model::sample::resting_values;
use crate::smt::replay::{first_failure, is_affordable};

/// A run that has been replayed, and breaks the goal at its last step.
#[derive(Clone)]
pub struct Breach {
    dropped: Selection,
    run: Trace,
}

impl Breach {
    pub fn dropped(&self) -> &Selection {
        &self.dropped
    }

    pub fn run(&self) -> &Trace {
        &self.run
    }
}

/// No selection in either list is part of another there.
pub struct Dependence {
    reduction: Reduction,
    sufficient: Vec<Selection>,
    breaches: Vec<Breach>,
}

fn without(selection: &Selection, element: u32) -> Selection {
    selection.iter().copied().filter(|&other| other != element).collect()
}

impl Dependence {
    pub fn new(reduction: Reduction) -> Dependence {
        Dependence { reduction, sufficient: Vec::new(), breaches: Vec::new() }
    }

    pub fn reduction(&self) -> &Reduction {
        &self.reduction
    }

    pub fn sufficient(&self) -> &[Selection] {
        &self.sufficient
    }

    pub fn breaches(&self) -> &[Breach] {
        &self.breaches
    }

    pub fn accept_proof(&mut self, reduced: &Reduced, fact: &Fact) {
        let Some(kept) = reduced.kept_of(&self.reduction).filter(|_| fact.proves(reduced.cone())) else { return };
        if self.proof_within(kept).is_none() {
            self.sufficient.retain(|known| !kept.is_subset(known));
            self.sufficient.push(kept.clone());
        }
    }

    /// Says whether the run breaks the goal.
    pub fn accept_run(&mut self, dropped: &Selection, run: Trace) -> bool {
        let system = self.reduction.system();
        if !is_affordable(system, &run) || !dropped.is_subset(&self.reduction.all()) {
            return false;
        }
        let run = run.resting_at(&resting_values(system));
        let Some(step) = first_failure(system, system.goals[0], &self.reduction.dropping(dropped, run.clone())) else {
            return false;
        };
        if self.breach_within(dropped).is_none() {
            self.breaches.retain(|known| !dropped.is_subset(&known.dropped));
            self.breaches.push(Breach { dropped: dropped.clone(), run: run.prefix(step + 1) });
        }
        true
    }

    /// The smallest.
    pub fn proof_within(&self, kept: &Selection) -> Option<&Selection> {
        self.sufficient.iter().filter(|known| known.is_subset(kept)).min_by_key(|known| known.len())
    }

    pub fn breach_within(&self, dropped: &Selection) -> Option<&Breach> {
        self.breaches.iter().find(|known| known.dropped.is_subset(dropped))
    }

    /// Whether the goal holds with these elements alone, if that follows from what is known.
    pub fn suffices(&self, kept: &Selection) -> Option<bool> {
        let fails = || self.breaches.iter().any(|known| known.dropped.is_disjoint(kept));
        if self.proof_within(kept).is_some() { Some(true) } else { fails().then_some(false) }
    }

    pub fn is_minimal_core(&self, core: &Selection) -> bool {
        self.suffices(core) == Some(true) && core.iter().all(|&own| self.suffices(&without(core, own)) == Some(false))
    }

    pub fn is_minimal_cut(&self, Breach { dropped, .. }: &Breach) -> bool {
        let holds_without = |fewer: Selection| self.sufficient.iter().any(|known| known.is_disjoint(&fewer));
        dropped.iter().all(|&own| holds_without(without(dropped, own)))
    }

    pub fn encode(&self) -> disk::Dependence {
        let numbers = |selection: &Selection| selection.iter().copied().collect();
        disk::Dependence {
            sufficient: self.sufficient.iter().map(numbers).collect(),
            breaches: self.breaches.iter().map(|own| (numbers(&own.dropped), own.run.encode())).collect(),
        }
    }
}
