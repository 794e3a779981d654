//! A goal for the workers, with what the store knows of it.

use std::rc::Rc;
use std::time::Duration;

use cache_format::OpenGoal;
use rustc_hash::FxHashMap;

use crate::certify::{Goal, Problem};
use crate::goals::Cone;
use crate::model::Trace;
use crate::schedule::{FIRST_SLICE, Priority};

pub const HARD_AFTER: Duration = FIRST_SLICE.saturating_mul(2);

pub struct Question {
    pub goal: Goal,
    /// A claimed counterexample, by the view's variables.
    pub claimed: Option<Trace>,
    /// As it was before this attempt.
    pub record: OpenGoal,
    pub time_left: Duration,
    /// A proven goal that is in a job to serve the others as a lemma.
    pub is_lemma: bool,
}

impl From<Goal> for Question {
    fn from(goal: Goal) -> Question {
        Question { goal, claimed: None, record: OpenGoal::default(), time_left: Duration::ZERO, is_lemma: false }
    }
}

impl Question {
    /// `by_name` is what the unit's history suggests.
    pub fn priority(&self, by_name: Priority) -> Priority {
        let has_had_long = Duration::from_millis(self.record.search_milliseconds) >= HARD_AFTER;
        if has_had_long && self.claimed.is_none() { Priority::Hard } else { by_name }
    }

    /// For each variable of its cone and then for the first step, its number in the problem.
    pub fn numbers_in_problem(&self, problem: &Problem) -> Vec<u32> {
        let numbers: FxHashMap<usize, u32> = problem.vars().iter().copied().zip(0..).collect();
        let vars = self.goal.cone().vars().iter().chain([&0]);
        vars.map(|var| numbers.get(var).copied().unwrap_or(numbers.len() as u32)).collect()
    }
}

pub fn cones(questions: &[Question]) -> Vec<Rc<Cone>> {
    questions.iter().map(|question| question.goal.cone().clone()).collect()
}
