//! What this run adds to a unit's history, for its next version to start from.

use std::cell::RefCell;
use std::rc::Rc;

use cache_format::Standing;

use super::abstraction::Abstraction;
use super::history::{History, Labelled, Past};
use crate::certify::{UnitVerdicts, Verdict};
use crate::prove::How;

/// The number for a goal that the store settled whole, under no view in particular.
const NO_VIEW: u8 = u8::MAX;

fn standing(verdict: &Verdict, view: u8) -> Standing {
    if verdict.is_valid() { Standing::Proven(view) } else { Standing::Broken(view) }
}

pub struct Findings {
    before: Rc<History>,
    goal_count: usize,
    /// Empty while there is no news.
    goals: RefCell<Vec<Past>>,
}

impl Findings {
    pub fn new(before: Rc<History>, goal_count: usize) -> Findings {
        Findings { before, goal_count, goals: RefCell::default() }
    }

    fn change(&self, goal: usize, change: impl FnOnce(&mut Past)) {
        let mut goals = self.goals.borrow_mut();
        if goals.is_empty() {
            goals.clone_from(&self.before.goals);
            goals.resize(self.goal_count, Past::default());
        }
        if let Some(past) = goals.get_mut(goal) {
            change(past);
        }
    }

    /// Proofs are kept through an edit that breaks their goal, which is likely to be undone.
    pub fn keep_verdict(&self, goal: usize, verdict: &Verdict, abstraction: Abstraction, how: How) {
        let standing = Some(standing(verdict, abstraction.number()));
        if how != How::Cached || self.before.is_slow && self.before.standing(goal) != standing {
            let trace = verdict.counterexample().map(|trace| Rc::new(trace.encode()));
            self.change(goal, |past| (past.standing, past.trace) = (standing, trace));
        }
    }

    /// For a proven goal.
    pub fn move_to_view(&self, goal: usize, abstraction: Abstraction) {
        self.change(goal, |past| past.standing = Some(Standing::Proven(abstraction.number())));
    }

    pub fn keep_proof(&self, goal: usize, proof: Labelled) {
        self.change(goal, |past| past.add_proof(proof));
    }

    /// The view that has last settled the goal.
    pub fn view(&self, goal: usize) -> Option<Abstraction> {
        self.goals.borrow().get(goal)?.view()
    }

    /// Of this run, or else of the last version.
    pub fn proofs_for(&self, goal: usize) -> Vec<Labelled> {
        let goals = self.goals.borrow();
        let found = goals.get(goal).map(|past| &past.proofs[..]).filter(|proofs| !proofs.is_empty());
        found.unwrap_or_else(|| self.before.proofs_for(goal)).to_vec()
    }

    /// For each goal, given those that stay open after a long search. Empty while there is no news.
    pub fn of_each_goal(&self, verdicts: &UnitVerdicts, hard: &[usize]) -> Vec<Past> {
        for &goal in hard.iter().filter(|&&goal| self.before.standing(goal) != Some(Standing::Open)) {
            self.change(goal, |past| past.standing = Some(Standing::Open));
        }
        let mut goals = self.goals.borrow().clone();
        for (goal, past) in goals.iter_mut().enumerate() {
            let verdict = verdicts.get(goal).filter(|_| matches!(past.standing, None | Some(Standing::Open)));
            past.standing = verdict.map(|verdict| standing(&verdict, NO_VIEW)).or(past.standing);
        }
        goals
    }

    /// Thousands of units may be done and kept.
    pub fn forget(&self) {
        self.goals.take();
    }
}
