//! A goal for the workers, with what the store knows of it.

use std::rc::Rc;
use std::time::Duration;

use cache_format::OpenGoal;

use crate::certify::Goal;
use crate::goals::Cone;
use crate::model::Trace;
use crate::schedule::{FIRST_SLICE, Prospect};

pub const HARD_AFTER: Duration = FIRST_SLICE.saturating_mul(2);

pub struct Question {
    pub goal: Goal,
    /// A claimed counterexample, by the view's variables.
    pub claimed: Option<Trace>,
    /// As it was before this attempt.
    pub record: OpenGoal,
    pub time_left: Duration,
    /// A proven goal that is in a job to serve the others as a lemma.
    pub is_passenger: bool,
}

impl From<Goal> for Question {
    fn from(goal: Goal) -> Question {
        Question { goal, claimed: None, record: OpenGoal::default(), time_left: Duration::ZERO, is_passenger: false }
    }
}

impl Question {
    /// `by_name` is what the unit's history suggests.
    pub fn prospect(&self, by_name: Prospect) -> Prospect {
        let has_had_long = Duration::from_millis(self.record.search_milliseconds) >= HARD_AFTER;
        if has_had_long && self.claimed.is_none() { Prospect::Hard } else { by_name }
    }
}

pub fn cones(questions: &[Question]) -> Vec<Rc<Cone>> {
    questions.iter().map(|question| question.goal.cone().clone()).collect()
}
