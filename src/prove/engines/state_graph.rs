//! The values that the state of a large machine can take, by a walk of its graph with every other condition left open.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::model::{Op, System, Term, Terms};
use crate::prove::engine::{Board, Engine, Session, logged};

/// The other engines soon go through fewer.
const FEWEST_STATES: usize = 32;
/// In terms copied.
const MOST_WORK: usize = 50_000_000;

/// What a term chooses among.
fn choices(terms: &Terms, term: Term) -> BTreeSet<Term> {
    let (mut pending, mut seen) = (vec![term], BTreeSet::new());
    while let Some(term) = pending.pop() {
        if let (true, Some((Op::Ite, parts))) = (seen.insert(term), terms.as_app(term)) {
            pending.extend(&parts[1..]);
        }
    }
    seen.retain(|&term| !matches!(terms.as_app(term), Some((Op::Ite, _))));
    seen
}

/// Nothing if the memory may get a value that is no constant.
fn reachable(terms: &Terms, memory: Term, next: Term) -> Option<BTreeSet<i64>> {
    let mut terms = terms.clone();

    let (mut pending, mut reached, mut work) = (vec![0], BTreeSet::from([0]), 0);
    while let Some(state) = pending.pop().filter(|_| work < MOST_WORK) {
        let mut copies = FxHashMap::from_iter([(memory, terms.int(state))]);
        let after = terms.substitute(next, &mut copies, &mut |_, _| None);
        work += copies.len();
        for choice in choices(&terms, after) {
            let state = terms.as_const(choice)?.small()?;
            pending.extend(reached.insert(state).then_some(state));
        }
    }
    (work < MOST_WORK).then_some(reached)
}

fn is_among(terms: &mut Terms, memory: Term, states: &BTreeSet<i64>) -> Term {
    let states = Vec::from_iter(states.iter().copied());
    let within = |run: &[i64]| {
        let [low, high] = [run[0], run[run.len() - 1]].map(|end| terms.int(end));
        let [from, to] = [terms.le(low, memory), terms.le(memory, high)];
        terms.and(from, to)
    };
    let runs = Vec::from_iter(states.chunk_by(|a, b| a + 1 == *b).map(within));
    terms.disjoin(&runs)
}

pub struct StateGraph {
    /// Each with its next value.
    machines: Vec<(usize, Term)>,
}

impl StateGraph {
    pub fn new(system: &System) -> StateGraph {
        let is_large = |&(_, next): &(usize, Term)| {
            system.terms.is_selection(next) && choices(&system.terms, next).len() >= FEWEST_STATES
        };
        StateGraph { machines: system.memories().filter(is_large).collect() }
    }
}

impl Engine for StateGraph {
    fn turn(&mut self, session: &mut Session, _: &mut Board) -> bool {
        let Some((var, next)) = self.machines.pop() else { return false };
        let memory = session.system.var(var);
        if let Some(states) = logged(|_| "a machine's states".into(), || reachable(&session.system.terms, memory, next))
        {
            let lemma = is_among(&mut session.system.terms, memory, &states);
            session.learn(&[lemma], 1);
        }
        true
    }
}
