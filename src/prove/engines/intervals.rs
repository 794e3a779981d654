//! Rules out the runs that are shorter than a witness, by an interval for each memory that widens at a steady rate.
//!
//! A solver rules out the short runs of a counter one choice at a time. Told that the counter is at most `n` at step
//! `n`, it does so at once.

use crate::goals::summaries::is_number;
use crate::model::{Op, System, Term, Value};
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Instant, Session, logged};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::optimize::greatest;
use crate::prove::transform::INT_BLASTING;

const FEWEST_STEPS_TO_GAIN: usize = 20;

/// A memory, and for its negation and for itself the greatest value after one step and the most that a step adds.
type Growth = (usize, [Option<[Value; 2]>; 2]);

#[derive(Default)]
pub struct Intervals {
    growths: Option<Vec<Growth>>,
    /// How many steps have their bounds confirmed, after the first.
    bounded: usize,
    /// The goals that the intervals have become too wide for.
    outgrown: Vec<usize>,
}

/// Of those memories that there is time for.
fn growths(session: &Session) -> Vec<Growth> {
    let (started, system) = (Instant::now(), session.subject.system());
    let mut system = INT_BLASTING.of(system, session.without).map_or_else(|| system.clone(), |(integers, _)| integers);
    let [mut first, mut later] = [true, false].map(|from_start| [Unrolling::new(&system, from_start, true)]);
    for [path] in [&mut first, &mut later] {
        path.solver.limit(FIRST_LIMIT);
        path.constrain_up_to(&system, 0);
    }
    let numbers = Vec::from_iter(system.memories().filter(|&(_, next)| is_number(system.terms.sort(next))));
    let mut growth = |both: [Term; 2], is_negated: bool, system: &mut System| {
        let [memory, next] = both.map(|own| if is_negated { system.terms.app(Op::Neg, &[own]) } else { own });
        let (start, terms) = (greatest(&mut first, system, next)?, &mut system.terms);
        let floor = terms.constant(start.clone(), terms.sort(next));
        let is_low = terms.le(memory, floor);
        let before = terms.ite(is_low, floor, memory);
        let gain = terms.app(Op::Sub, &[next, before]);
        Some([start, greatest(&mut later, system, gain)?.max(Value::Small(0))])
    };
    let each = |(var, next)| (var, [true, false].map(|side| growth([system.var(var), next], side, &mut system)));
    numbers.into_iter().take_while(|_| started.elapsed() < FIRST_LIMIT).map(each).collect()
}

impl Engine for Intervals {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let least = if self.bounded == 0 { FEWEST_STEPS_TO_GAIN } else { 1 };
        let is_due = |goal: &&usize| board.witness_steps(**goal) > Some(board.runs.cleared(**goal) + least);
        let goal = session.open.iter().filter(is_due).find(|goal| !self.outgrown.contains(goal));
        let Some(&goal) = goal else { return false };
        let start = || logged(|_| "intervals".into(), || growths(session));
        let (growths, steps) = (self.growths.get_or_insert_with(start), Value::Small(self.bounded as i64));
        let end = |own: &Option<[Value; 2]>| own.as_ref().map(|[start, rate]| start.plus(&rate.times(&steps)));
        let bounds = growths.iter().map(|(var, [low, high])| (*var, [end(low).map(|low| low.negated()), end(high)]));
        if self.bounded <= board.runs.cleared(goal) && board.runs.bound_next_step(bounds.collect(), FIRST_LIMIT) {
            self.bounded += 1;
        } else if !board.runs.clear_by_bounds(goal, FIRST_LIMIT) {
            self.outgrown.push(goal);
        }
        true
    }

    fn is_paying(&self) -> bool {
        self.outgrown.is_empty()
    }
}
