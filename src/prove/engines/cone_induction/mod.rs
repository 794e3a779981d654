//! Induction on each part of a system alone: the goals that have one cone, under what is known of that cone.
//!
//! Goals that hold only together are too slow to prove beside many others, and cannot be proven one by one.

mod bisection;

use indexmap::IndexMap;

use self::bisection::{Bisection, Outcome};
use crate::model::{Term, Value};
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};
use crate::prove::induction::Induction;
use crate::techniques::Technique;

const ENGINE: &str = "k-induction with lemmas";

struct Part {
    is_read: Vec<bool>,
    goals: Vec<usize>,
}

#[derive(Default)]
pub struct ConeInduction {
    /// The smallest last. They are made at the first turn.
    untried: Option<Vec<Part>>,
    /// With its goals.
    search: Option<(Bisection, Vec<usize>)>,
    last_bound: Option<Value>,
    /// Whether the last part was proven. The next is most likely another like it.
    has_paid: bool,
}

fn parts(session: &Session) -> Vec<Part> {
    let (system, mut by_memories) = (&session.system, IndexMap::<Vec<usize>, Vec<usize>>::new());
    for &goal in &session.open {
        let is_read = system.vars_in_cone(&[system.goals[goal]]);
        let memories = system.memories().map(|(var, _)| var).filter(|&var| is_read[var]);
        by_memories.entry(memories.collect()).or_default().push(goal);
    }
    by_memories.sort_by(|a, _, b, _| b.len().cmp(&a.len()));
    let part = |goals: Vec<usize>| Part { is_read: system.vars_in_cone(&session.goal_terms(&goals)), goals };
    by_memories.into_values().map(part).collect()
}

impl ConeInduction {
    fn begin(&mut self, Part { is_read, mut goals }: Part, session: &mut Session) {
        goals.retain(|goal| session.open.contains(goal));
        if goals.is_empty() {
            return;
        }
        let (system, terms) = (&session.system, session.goal_terms(&goals));
        let [constraints, lemmas] = [&system.constraints, &session.lemmas].map(|all| system.confined_to(&is_read, all));
        let mut induction = Induction::new(system, true).under(&constraints);
        let survivors = || induction.within(FIRST_LIMIT * 2).survivors(system, &lemmas, terms, 1);
        let kept = logged(|_| "induction on a part".into(), survivors).unwrap_or_default();
        let proven = Vec::from_iter(goals.extract_if(.., |goal| kept.contains(&system.goals[*goal])));
        if !proven.is_empty() && session.conclude_in_cone(&proven, &[], ENGINE).is_err() {
            self.has_paid = false;
        } else if goals.is_empty() {
            self.has_paid = true;
        } else if session.without.allows(Technique::Bisection) {
            let (known, terms): (Vec<Term>, _) = ([constraints, lemmas, kept].concat(), session.goal_terms(&goals));
            self.search = Some((Bisection::new(&mut session.system, terms, &known, self.last_bound.clone()), goals));
        }
    }
}

impl Engine for ConeInduction {
    fn turn(&mut self, session: &mut Session, _: &mut Board) -> bool {
        let Some((mut search, goals)) = self.search.take() else {
            let Some(part) = self.untried.get_or_insert_with(|| parts(session)).pop() else { return false };
            self.begin(part, session);
            return true;
        };
        match logged(|_| "bisection".into(), || search.advance(&mut session.system)) {
            _ if !goals.iter().any(|goal| session.open.contains(goal)) => {}
            Outcome::Unfinished => (self.search, self.has_paid) = (Some((search, goals)), false),
            Outcome::GaveUp => self.has_paid = false,
            Outcome::Found(lemma, bound) => {
                self.has_paid = session.conclude_in_cone(&goals, &[lemma], ENGINE).is_ok();
                self.last_bound = Some(bound);
            }
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.has_paid
    }
}
