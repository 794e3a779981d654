//! Goals about a recurrence, by induction over its index: what is claimed of all elements is tried for each prefix.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::{Board, Engine, FIRST_LIMIT};
use crate::model::evaluate::parts_of;
use crate::model::{Op, Sort, Term, Terms};
use crate::prove::{Session, houdini, logged};

const LONGEST_LIMIT: Duration = Duration::from_secs(8);

pub struct Prefixes {
    limit: Duration,
    is_done: bool,
}

impl Prefixes {
    pub fn new() -> Prefixes {
        Prefixes { limit: FIRST_LIMIT, is_done: false }
    }
}

fn recurrences(terms: &Terms, goal: Term) -> Vec<Term> {
    parts_of(terms, goal, |part| terms.is_closed(part) && terms.as_recurrence(part).is_some())
}

/// The goal with each length from 1 to `size` in the place of that. The recurrences themselves stay.
fn for_each_prefix(terms: &mut Terms, goal: Term, size: Term, length: Term) -> Term {
    let mut copies =
        FxHashMap::from_iter(recurrences(terms, goal).into_iter().map(|own| (own, own)).chain([(size, length)]));
    terms.substitute(goal, &mut copies, &mut |_, _| None)
}

fn for_all_lengths(terms: &mut Terms, size: Term, length: Term, claim: Term) -> Term {
    let one = terms.int(1);
    let bounds = [terms.le(one, length), terms.le(length, size)];
    let is_prefix = terms.conjoin(&bounds);
    let claim = terms.implies(is_prefix, claim);
    terms.forall(&[length], claim)
}

/// What holds of a count, at the last element of a prefix.
fn bounds_of_a_count(terms: &mut Terms, recurrence: Term, length: Term) -> Vec<Term> {
    if Some(terms.sort(recurrence)) != Sort::array(Sort::Int, Sort::Int) {
        return Vec::new();
    }
    let [zero, one] = [0, 1].map(|number| terms.int(number));
    let last = terms.app(Op::Sub, &[length, one]);
    let count = terms.select(recurrence, &[last]);
    vec![terms.le(zero, count), terms.le(count, length)]
}

/// Each claim alone, and those of the goals together.
fn candidates(terms: &mut Terms, goals: &[Term]) -> Vec<Term> {
    let (length, mut by_size) = (terms.placeholder(Sort::Int), indexmap::IndexMap::<Term, [Vec<Term>; 2]>::new());
    for &goal in goals {
        for recurrence in recurrences(terms, goal) {
            let size = terms.operands(recurrence)[0];
            let [of_goals, others] = by_size.entry(size).or_default();
            of_goals.push(for_each_prefix(terms, goal, size, length));
            others.extend(bounds_of_a_count(terms, recurrence, length));
        }
    }
    let mut all = indexmap::IndexSet::<Term>::new();
    for (size, [of_goals, others]) in by_size {
        let together = terms.conjoin(&of_goals);
        let claims = of_goals.into_iter().chain(others).chain([together]);
        all.extend(claims.map(|claim| for_all_lengths(terms, size, length, claim)));
    }
    all.into_iter().filter(|&claim| terms.as_forall(claim).is_some()).collect()
}

impl Engine for Prefixes {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let goals = board.provable(session);
        let is_due = !self.is_done && self.limit <= LONGEST_LIMIT;
        if !is_due || goals.is_empty() {
            return false;
        }
        let terms = session.goal_terms(&goals);
        let guesses = candidates(&mut session.system.terms, &terms);
        let depth = usize::from(session.system.memories().next().is_some());
        let keep = || houdini::invariants(&session.system, [&guesses[..], &terms].concat(), depth, self.limit);
        let kept = if guesses.is_empty() { Some(Vec::new()) } else { logged(|_| "prefixes".into(), keep) };
        let Some(kept) = kept else {
            self.limit *= 3;
            return true;
        };
        self.is_done = true;
        let proven = Vec::from_iter(goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])));
        if proven.is_empty() || session.conclude(&proven, &kept, depth, "induction over indexes").is_err() {
            session.learn(&kept, depth);
        }
        true
    }
}
