//! Makes a counterexample easier to read: small steady inputs, and which values the failure rests on.

use crate::model::interpret::Machine;
use crate::model::{Op, Sort, System, Term, Trace, Value};
use crate::running_time::is_overdue;

/// In terms computed. A report is never to wait long for its looks.
const EFFORT: usize = 150_000;
/// A run that needs longer numbers is no simpler.
const MOST_BITS: u64 = 1 << 10;

fn small_values(sort: Sort) -> Vec<Value> {
    match sort {
        Sort::Bool => vec![Value::Bool(false), Value::Bool(true)],
        Sort::Array { .. } => vec![Value::zero(sort)],
        _ => [0, 1, -1, 2].map(Value::Small).into_iter().filter(|value| value.fits(sort)).collect(),
    }
}

struct Simplifier<'a> {
    machine: Machine<'a>,
    goal: Term,
    trace: Trace,
    tries_left: usize,
}

impl Simplifier<'_> {
    fn is_spent(&self) -> bool {
        self.tries_left == 0 || is_overdue()
    }

    /// Keeps the change if the run still fails at its last step, and says whether it does.
    fn attempt(&mut self, name: u64, change: impl FnOnce(&mut [Value])) -> bool {
        if self.is_spent() {
            return false;
        }
        let old = self.trace.columns[&name].clone();
        self.trace.columns.entry(name).and_modify(|column| change(column));
        if self.trace.columns[&name] == old {
            return true;
        }
        self.tries_left -= 1;
        let still_fails = self.machine.first_failure(self.goal, &self.trace) == Some(self.trace.steps - 1);
        self.trace.columns.extend((!still_fails).then_some((name, old)));
        still_fails
    }

    /// Says whether one value serves at all steps.
    fn steady(&mut self, name: u64, sort: Sort) -> bool {
        let last = self.trace.columns[&name].last().cloned();
        small_values(sort).into_iter().chain(last).any(|value| self.attempt(name, |column| column.fill(value)))
    }

    fn simplify_step(&mut self, name: u64, sort: Sort, step: usize) {
        let before = step.checked_sub(1).map(|before| self.trace.columns[&name][before].clone());
        before.into_iter().chain(small_values(sort)).any(|value| self.attempt(name, |column| column[step] = value));
        // Then an array's elements, one by one.
        let (keys, scalar) = sort.keys_and_scalar();
        let array = self.trace.columns[&name][step].clone();
        for (keys, _) in array.listed(keys.len()).into_iter().filter(|(keys, _)| !keys.is_empty()) {
            small_values(scalar).into_iter().any(|value| self.attempt(name, |column| column[step].store(&keys, value)));
        }
    }
}

/// The same failure at the same step, with as many values as possible at zero or as they were the step before.
pub fn simplified(system: &System, goal: Term, trace: Trace) -> Trace {
    let watched = [system.constraints.as_slice(), &[goal]].concat();
    let mut machine = Machine::observing(system, &watched);
    machine.most_bits = MOST_BITS;
    let cost = trace.steps * system.cone(&watched).iter().filter(|reached| **reached).count().max(1);
    let mut names = Vec::from_iter(trace.columns.keys().map(|&name| (name, system.vars[name as usize].1)));
    names.sort_unstable_by_key(|(name, _)| *name);
    let mut simplifier = Simplifier { machine, goal, trace, tries_left: (EFFORT / cost).max(2) };
    names.retain(|&(name, sort)| !simplifier.steady(name, sort));
    for (name, sort) in names {
        for step in 0..simplifier.trace.columns[&name].len() {
            if !simplifier.is_spent() {
                simplifier.simplify_step(name, sort, step);
            }
        }
    }
    simplifier.trace
}

/// For each term, whether the goal's value at the last step rests on it at some step. `truths` is by step and term.
pub fn causes(system: &System, goal: Term, truths: &[Vec<bool>]) -> Vec<bool> {
    let mut ever = vec![false; system.terms.count()];
    let mut pending = vec![goal];
    for now in truths.iter().rev() {
        let (mut seen, mut earlier) = (vec![false; ever.len()], Vec::new());
        while let Some(term) = pending.pop() {
            if std::mem::replace(&mut seen[term.index()], true) {
                continue;
            }
            ever[term.index()] = true;
            let holds = |term: &Term| now[term.index()];
            match system.terms.as_app(term) {
                // A term under a binder has no one value.
                Some((_, operands)) if !system.terms.is_closed(term) => pending.extend(operands),
                Some((Op::Ite, &[condition, yes, no])) => {
                    pending.extend([condition, if holds(&condition) { yes } else { no }])
                }
                Some((op @ (Op::And | Op::Or), both)) if holds(&term) == (op == Op::Or) => {
                    pending.extend(both.iter().find(|part| holds(part) == holds(&term)));
                }
                Some((_, operands)) => pending.extend(operands),
                None => earlier.extend(system.terms.as_var(term).and_then(|var| system.next[var])),
            }
        }
        pending = earlier;
    }
    ever
}
