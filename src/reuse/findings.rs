//! What this run adds to a unit's history, for its next version to start from.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use cache_format::Standing;

use super::context::Context;
use super::history::{History, Labelled, Past};
use super::progress::{Progress, Proofs};
use super::views::Detail;
use crate::certify::Verdict;
use crate::prove::How;

/// A unit that takes less is as quick from its coarsest view, with all its goals together.
const SLOW: Duration = Duration::from_millis(120);
/// The number for a goal that the store settled whole, under no view in particular.
const NO_VIEW: u8 = u8::MAX;

fn standing(verdict: &Verdict, view: u8) -> Standing {
    if verdict.is_valid() { Standing::Proven(view) } else { Standing::Broken(view) }
}

/// One for each goal. Empty while there is no news.
#[derive(Default)]
pub struct Findings(RefCell<Vec<Past>>);

impl Findings {
    fn change(&self, unit: &Progress, goal: usize, change: impl FnOnce(&mut Past)) {
        let mut goals = self.0.borrow_mut();
        if goals.is_empty() {
            goals.clone_from(&unit.before.goals);
            goals.resize(unit.verdicts.consistency(), Past::default());
        }
        if let Some(past) = goals.get_mut(goal) {
            change(past);
        }
    }

    /// Proofs are kept through an edit that breaks their goal, which is likely to be undone.
    pub fn keep_verdict(&self, unit: &Progress, goal: usize, detail: Detail, how: How) {
        let Some(verdict) = unit.verdicts.get(goal) else { return };
        let standing = Some(standing(&verdict, detail.number()));
        if how != How::Cached || unit.before.is_slow && unit.before.standing(goal) != standing {
            let trace = verdict.counterexample().map(|trace| Rc::new(trace.encode()));
            self.change(unit, goal, |past| (past.standing, past.trace) = (standing, trace));
        }
    }

    /// For a proven goal.
    pub fn move_to_view(&self, unit: &Progress, goal: usize, detail: Detail) {
        self.change(unit, goal, |past| past.standing = Some(Standing::Proven(detail.number())));
    }

    pub fn keep_proof(&self, unit: &Progress, goal: usize, proof: Labelled) {
        self.change(unit, goal, |past| past.add_proof(proof));
    }

    /// The view that has last settled the goal.
    pub fn view(&self, goal: usize) -> Option<Detail> {
        self.0.borrow().get(goal)?.view()
    }

    /// Of this run, or else of the last version.
    pub fn proofs_for(&self, unit: &Progress, goal: usize) -> Vec<Labelled> {
        let goals = self.0.borrow();
        let found = goals.get(goal).map(|past| &past.proofs[..]).filter(|proofs| !proofs.is_empty());
        found.unwrap_or_else(|| unit.before.proofs_for(goal)).to_vec()
    }

    pub fn write(&self, unit: &Progress, context: &Context) {
        let hard = Vec::from_iter(unit.open().into_iter().filter(|&goal| unit.notes.open(goal).spent >= SLOW));
        for &goal in hard.iter().filter(|&&goal| unit.before.standing(goal) != Some(Standing::Open)) {
            self.change(unit, goal, |past| past.standing = Some(Standing::Open));
        }
        let mut goals = self.0.borrow().clone();
        if goals.is_empty() {
            return;
        }
        for (goal, past) in goals.iter_mut().enumerate() {
            let verdict = unit.verdicts.get(goal).filter(|_| matches!(past.standing, None | Some(Standing::Open)));
            past.standing = verdict.map(|verdict| standing(&verdict, NO_VIEW)).or(past.standing);
        }
        let is_flat =
            if unit.proofs() == Proofs::None { unit.before.is_flat } else { unit.proofs() != Proofs::Modular };
        let is_slow = unit.before.is_slow || !hard.is_empty() || unit.account.spent.get() >= SLOW;
        History { is_flat, is_slow, goals, ..History::default() }.write(context, unit.node(), unit.is_root);
    }

    /// Thousands of units may be done and kept.
    pub fn forget(&self) {
        self.0.take();
    }
}
