//! Tries guesses about keys and about ranges of elements, one at a time. Unlike a lemma about a cell, one may rest on itself at other
//! indexes, as it must where elements move.

mod keys;
mod ranges;

use std::collections::VecDeque;

use crate::model::Term;
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};
use crate::prove::induction::{Induction, Unrolling};
use crate::smt::Answer;

pub struct RangeLemmas {
    untried: VecDeque<Term>,
    /// Those that hold at the start and are not inductive, and how many lemmas there were for the first of them.
    waiting: Vec<Term>,
    lemmas: usize,
}

impl RangeLemmas {
    pub fn new(session: &mut Session) -> RangeLemmas {
        let guesses = [keys::guesses(&mut session.system), ranges::guesses(&mut session.system)].concat();
        RangeLemmas { untried: guesses.into(), waiting: Vec::new(), lemmas: 0 }
    }
}

/// Whether the guess holds at the second step of each run, or else wherever the lemmas do.
fn holds(session: &Session, guess: Term, from_start: bool) -> bool {
    let (system, last) = (&session.system, usize::from(from_start));
    let mut path = Unrolling::new(system, from_start, true);
    for step in 0..=last {
        path.assume(system, step, &[&system.constraints[..], &session.lemmas].concat());
    }
    path.solver.limit(FIRST_LIMIT);
    matches!(path.break_one(system, last, &[guess], &[]), Answer::Unsat)
}

fn is_inductive(session: &Session, guess: Term) -> bool {
    let Session { system, lemmas, .. } = session;
    let kept = Induction::new(system, true).within(FIRST_LIMIT).survivors(system, lemmas, vec![guess], 1);
    kept.is_ok_and(|kept| !kept.is_empty())
}

impl Engine for RangeLemmas {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if self.untried.is_empty() && session.lemmas.len() > self.lemmas {
            self.untried.extend(self.waiting.drain(..));
        }
        let is_wanted = !board.provable(session).is_empty();
        let Some(guess) = is_wanted.then(|| self.untried.pop_front()).flatten() else { return false };
        if self.waiting.is_empty() {
            self.lemmas = session.lemmas.len();
        }
        let is_news = || holds(session, guess, true) && !holds(session, guess, false);
        if logged(|_| "a lemma about a range".into(), is_news) {
            if is_inductive(session, guess) { session.learn(&[guess], 1) } else { self.waiting.push(guess) }
        }
        true
    }
}
