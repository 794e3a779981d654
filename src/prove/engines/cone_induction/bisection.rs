//! Finds the one bound that some goals lack to be inductive, on a sum of the numbers that accumulate.
//!
//! Too low a bound is not inductive itself, and too high a one does not imply the goals. What is between may be narrow,
//! and far from any constant of the model.

use std::time::Duration;

use rustc_hash::FxHashSet;

use crate::model::{Op, Sort, System, Term, Terms, Value, Var};
use crate::prove::induction::Unrolling;
use crate::smt::{Answer, Model};

const MOST_ACCUMULATORS: usize = 4;
const MOST_GUESSES: usize = 16;
const LIMIT: Duration = Duration::from_millis(500);
const ZERO: Value = Value::Small(0);

pub enum Outcome {
    Unfinished,
    /// The lemma, and its number.
    Found(Term, Value),
    GaveUp,
}

/// What is known of the bound on one sum.
#[derive(Default)]
struct Range {
    at_least: Option<Value>,
    below: Option<Value>,
    guesses: usize,
}

impl Range {
    /// A short number near the middle. Nothing if there is no room.
    fn guess(&self, sort: Sort) -> Option<Value> {
        let two = Value::Small(2);
        let (low, high) = match (&self.at_least, &self.below) {
            _ if self.guesses >= MOST_GUESSES => return None,
            (None, below) => return below.as_ref().is_none_or(|below| *below > ZERO).then_some(ZERO),
            (Some(low), None) => return Some(Value::from(low.integer() + 1u8).times(&two)),
            (Some(low), Some(high)) => Some((low, high)).filter(|_| low < high)?,
        };
        let (middle, mut grain) = (low.plus(high).over(&two), Value::Small(1));
        while sort == Sort::Real && grain.times(&two).times(&two) > high.minus(low) {
            grain = grain.over(&Value::Small(10));
        }
        Some(Value::from(middle.over(&grain).integer()).times(&grain))
    }
}

/// Whether the memory's next value can be its own plus something.
fn accumulates(terms: &Terms, var: usize, next: Term) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![(next, false)]);
    while let Some((term, is_summand)) = pending.pop() {
        match terms.as_app(term) {
            _ if !seen.insert((term, is_summand)) => {}
            Some((Op::Ite, &[_, yes, no])) => pending.extend([(yes, is_summand), (no, is_summand)]),
            Some((Op::Add, &[a, b])) => pending.extend([(a, true), (b, true)]),
            Some((Op::Sub, &[a, _])) => pending.push((a, true)),
            _ if is_summand && terms.as_var(term) == Some(var) => return true,
            _ => {}
        }
    }
    false
}

/// Each accumulator's value now, if the state gives that, and else its memory.
fn accumulators(system: &mut System, is_read: &[bool], sort: Sort) -> Vec<Term> {
    let is_wanted = |&(var, next): &(usize, Term)| {
        is_read[var] && system.vars[var].1 == sort && accumulates(&system.terms, var, next)
    };
    let wanted = Vec::from_iter(system.memories().filter(is_wanted));
    let value = |(var, next): (usize, Term)| {
        let is_state = |own: usize| system.next[own].is_some() || system.vars[own].0 == Var::First;
        if system.terms.vars_of(&[next]).into_iter().all(is_state) { next } else { system.var(var) }
    };
    wanted.into_iter().map(value).collect()
}

/// The total comes last, and is tried first.
fn sums(system: &mut System, is_read: &[bool]) -> Vec<Term> {
    let mut sums = Vec::new();
    for sort in [Sort::Int, Sort::Real] {
        let parts = accumulators(system, is_read, sort);
        if parts.len() <= MOST_ACCUMULATORS {
            for (at, &part) in parts.iter().enumerate() {
                sums.extend(parts[..at].iter().map(|&other| system.terms.app(Op::Sub, &[other, part])));
            }
            sums.extend(parts.iter().filter(|_| parts.len() > 1));
            sums.extend(parts.into_iter().reduce(|total, part| system.terms.app(Op::Add, &[total, part])));
        }
    }
    sums
}

pub struct Bisection {
    /// A step from any state that meets the goals.
    path: Unrolling,
    goals: Vec<Term>,
    sums: Vec<Term>,
    range: Range,
    /// It has served a part like this one.
    hint: Option<Value>,
}

impl Bisection {
    /// `known` holds at every step.
    pub fn new(system: &mut System, goals: Vec<Term>, known: &[Term], hint: Option<Value>) -> Bisection {
        let is_read = system.vars_in_cone(&goals);
        let (sums, mut path) = (sums(system, &is_read), Unrolling::new(system, false, true));
        if !sums.is_empty() {
            path.assume(system, 0, &[known, &goals].concat());
            path.assume(system, 1, known);
        }
        path.solver.limit(LIMIT);
        Bisection { path, goals, sums, range: Range::default(), hint }
    }

    fn magnitude(&mut self, system: &System, model: &Model, step: usize, sum: Term) -> Option<Value> {
        let now = self.path.at(system, step, sum);
        Some(self.path.solver.value(model, now)?.magnitude())
    }

    /// Nothing if no bound on this sum will do.
    fn try_a_bound(&mut self, system: &mut System, sum: Term) -> Option<Outcome> {
        let sort = system.terms.sort(sum);
        let bound = self.hint.take().filter(|hint| hint.fits(sort)).or_else(|| self.range.guess(sort))?;
        self.range.guesses += 1;
        let [low, high] = [bound.negated(), bound.clone()].map(|end| system.terms.constant(end, sort));
        let both = [system.terms.le(low, sum), system.terms.le(sum, high)];
        let lemma = system.terms.conjoin(&both);
        let before = self.path.at(system, 0, lemma);
        let before = [self.path.solver.switch(before)];
        match self.path.break_one(system, 1, &self.goals, &before) {
            Answer::Sat(model) => self.range.below = Some(self.magnitude(system, &model, 0, sum)?),
            Answer::Unknown(_) => return None,
            Answer::Unsat => match self.path.break_one(system, 1, &[lemma], &before) {
                Answer::Sat(model) => self.range.at_least = Some(self.magnitude(system, &model, 1, sum)?),
                Answer::Unknown(_) => return None,
                Answer::Unsat => return Some(Outcome::Found(lemma, bound)),
            },
        }
        Some(Outcome::Unfinished)
    }

    pub fn advance(&mut self, system: &mut System) -> Outcome {
        let Some(&sum) = self.sums.last() else { return Outcome::GaveUp };
        self.try_a_bound(system, sum).unwrap_or_else(|| {
            self.sums.pop();
            self.range = Range::default();
            Outcome::Unfinished
        })
    }
}
