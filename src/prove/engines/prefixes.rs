//! Goals about a recurrence, by induction over its index: what is claimed of all elements is tried for each prefix.

use std::collections::VecDeque;
use std::time::Duration;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use crate::certify::Rejected;
use crate::model::evaluate::parts_of;
use crate::model::{Op, Sort, System, Term, Terms};
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Session, logged};

const LONGEST_LIMIT: Duration = Duration::from_secs(8);

/// Some goals, and the lemma about prefixes that is to prove them. With no goal it may serve the others.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Guess {
    goals: Vec<usize>,
    lemma: Term,
    /// Whether it may rest on the lemmas so far. Each of those makes the solver's work harder.
    uses_lemmas: bool,
}

pub struct Prefixes {
    /// Each with the limit on a query.
    untried: VecDeque<(Guess, Duration)>,
    has_just_proven: bool,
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

impl Prefixes {
    /// Each goal alone, then the bounds of counts, then each goal with those, and last all together.
    pub fn new(session: &mut Session) -> Prefixes {
        let System { terms, goals, .. } = &mut session.system;
        let (length, mut by_size) = (terms.placeholder(Sort::Int), IndexMap::<Term, Vec<(usize, Term)>>::new());
        let [mut alone, mut bounds, mut together] = [(); 3].map(|()| Vec::new());
        let guess = |goals: Vec<usize>, lemma: Term| Guess { goals, lemma, uses_lemmas: false };
        for &goal in &session.open {
            for recurrence in recurrences(terms, goals[goal]) {
                let size = terms.operands(recurrence)[0];
                let claim = for_each_prefix(terms, goals[goal], size, length);
                by_size.entry(size).or_default().push((goal, claim));
                alone.push(guess(vec![goal], for_all_lengths(terms, size, length, claim)));
                for bound in bounds_of_a_count(terms, recurrence, length) {
                    bounds.push(guess(Vec::new(), for_all_lengths(terms, size, length, bound)));
                }
            }
        }
        for (size, claims) in by_size {
            let (goals, claims): (IndexSet<usize>, Vec<Term>) = claims.into_iter().unzip();
            let all = terms.conjoin(&claims);
            together.push(guess(goals.into_iter().collect(), for_all_lengths(terms, size, length, all)));
        }
        let helped = alone.iter().chain(&together).map(|guess| Guess { uses_lemmas: true, ..guess.clone() });
        let all = IndexSet::<Guess>::from_iter(alone.iter().cloned().chain(bounds).chain(helped));
        Prefixes { untried: all.into_iter().map(|guess| (guess, FIRST_LIMIT)).collect(), has_just_proven: false }
    }
}

impl Engine for Prefixes {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let open = board.provable(session);
        let Some((guess, limit)) = (!open.is_empty()).then(|| self.untried.pop_front()).flatten() else { return false };
        let goals = Vec::from_iter(guess.goals.iter().copied().filter(|goal| open.contains(goal)));
        if goals.is_empty() && !guess.goals.is_empty() {
            return true;
        }
        let (known, depth) = if guess.uses_lemmas { (&session.lemmas[..], session.depth) } else { (&[][..], 0) };
        let facts = [known, &[guess.lemma], &session.goal_terms(&goals)].concat();
        let outcome = logged(|_| "prefixes".into(), || session.propose(facts, depth, "induction over indexes", limit));
        self.has_just_proven = outcome.is_ok();
        if matches!(outcome, Err(Rejected::Undecided(_))) && limit < LONGEST_LIMIT {
            self.untried.push_back((guess, limit * 4));
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.has_just_proven
    }
}
