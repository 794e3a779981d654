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

/// The same failure at the same step, with as many values as possible at zero or as they were the step before.
pub fn simplified(system: &System, goal: Term, mut trace: Trace) -> Trace {
    let watched = [system.constraints.as_slice(), &[goal]].concat();
    let mut machine = Machine::observing(system, &watched);
    let cost = trace.steps * system.cone(&watched).iter().filter(|reached| **reached).count().max(1);
    let mut tries = (EFFORT / cost).max(2);
    machine.most_bits = MOST_BITS;
    let mut names: Vec<u64> = trace.columns.keys().copied().collect();
    names.sort_unstable();
    let mut attempt = |trace: &mut Trace, name: u64, column: Vec<Value>| {
        tries *= usize::from(!is_overdue());
        if tries == 0 || trace.columns[&name] == column {
            return tries > 0;
        }
        tries -= 1;
        let old = trace.columns.insert(name, column);
        let still_fails = machine.first_failure(goal, trace) == Some(trace.steps - 1);
        trace.columns.extend(old.filter(|_| !still_fails).map(|old| (name, old)));
        still_fails
    };
    let small = |name: u64| small_values(system.vars[name as usize].1);
    names.retain(|&name| {
        let own = trace.columns[&name].last().cloned();
        !small(name).into_iter().chain(own).any(|value| {
            let steady = vec![value; trace.steps];
            attempt(&mut trace, name, steady)
        })
    });
    for name in names {
        for step in 0..trace.columns[&name].len() {
            let column = trace.columns[&name].clone();
            let before = step.checked_sub(1).map(|before| column[before].clone());
            before.into_iter().chain(small(name)).any(|value| {
                let mut changed = column.clone();
                changed[step] = value;
                attempt(&mut trace, name, changed)
            });
            // Then an array's elements, one by one.
            let (keys, scalar) = system.vars[name as usize].1.keys_and_scalar();
            let array = trace.columns[&name][step].clone();
            for (keys, _) in array.listed(keys.len()).into_iter().filter(|(keys, _)| !keys.is_empty()) {
                small_values(scalar).into_iter().any(|value| {
                    let mut changed = trace.columns[&name].clone();
                    changed[step].store(&keys, value);
                    attempt(&mut trace, name, changed)
                });
            }
        }
    }
    trace
}

/// For each term, whether the goal's value at the last step rests on it at some step. `values` is by step and term.
pub fn causes(system: &System, goal: Term, values: &[Vec<Value>]) -> Vec<bool> {
    let mut ever = vec![false; system.terms.count()];
    let mut pending = vec![goal];
    for now in values.iter().rev() {
        let (mut seen, mut earlier) = (vec![false; ever.len()], Vec::new());
        while let Some(term) = pending.pop() {
            if std::mem::replace(&mut seen[term.index()], true) {
                continue;
            }
            ever[term.index()] = true;
            let holds = |term: &Term| now[term.index()].is_true();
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
