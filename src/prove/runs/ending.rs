//! Seeks the step that no run of a system has.

use std::time::Duration;

use crate::model::sample::{Lifetime, lifetime};
use crate::model::{System, Term};
use crate::prove::induction::Unrolling;
use crate::running_time::Instant;
use crate::smt::Purpose;

/// In terms times steps.
const SIMULATED: usize = 1_000_000;
const UNROLLED: usize = 4_000;
const FEWEST_STEPS: usize = 8;
const SIMULATIONS: u64 = 3;
/// Past so many steps, a run that goes on is not asked whether it can stay as it is.
const MOST_STEPS_TO_REST: usize = 4;
/// For runs that the solver keeps making longer.
const PATIENCE: Duration = Duration::from_millis(60);
const QUERY_LIMIT: Duration = Duration::from_secs(2);

struct Runs<'a> {
    system: &'a System,
    path: Unrolling,
    /// For each step, a literal that asserts its constraints.
    steps: Vec<Term>,
}

impl Runs<'_> {
    /// Whether some run has so many steps, if the solver can tell. With `rests`, its last one leaves the state as it is.
    fn exist(&mut self, steps: usize, rests: bool) -> Option<bool> {
        let Runs { system, path, .. } = self;
        for step in self.steps.len()..steps {
            let each = path.all_at(system, step, &system.constraints);
            let all = path.solver.terms.conjoin(&each);
            self.steps.push(path.solver.switch(all));
        }
        let mut same = Vec::new();
        for term in system.terms.all().filter(|_| rests) {
            if let Some(next) = system.terms.as_var(term).and_then(|var| system.next[var]) {
                let [now, next] = [term, next].map(|own| path.at(system, steps - 1, own));
                same.push(path.solver.terms.equal(now, next));
            }
        }
        let same = path.solver.terms.conjoin(&same);
        path.solver.limit(QUERY_LIMIT);
        path.solver.decide_with(&self.steps[..steps], same).ok()
    }
}

/// The length of the longest runs, if all are found to end.
pub fn longest_run(system: &System) -> Option<usize> {
    let steps_for = |work: usize| (work / system.terms.count()).max(FEWEST_STEPS);
    let mut longest = 0;
    for seed in 0..SIMULATIONS {
        let Lifetime::Stuck(steps) = lifetime(system, steps_for(SIMULATED), seed) else { return None };
        longest = longest.max(steps);
    }
    let mut path = Unrolling::exact(system);
    path.solver = path.solver.instantiating(system.terms.is_quantified(), Purpose::Refuting);
    let (mut runs, mut too_many) = (Runs { system, path, steps: Vec::new() }, longest + 1);
    let started = Instant::now();
    while runs.exist(too_many, false)? {
        let is_costly = too_many >= steps_for(UNROLLED) || too_many >= FEWEST_STEPS && started.elapsed() > PATIENCE;
        if is_costly || (2..=MOST_STEPS_TO_REST).contains(&too_many) && runs.exist(too_many, true)? {
            return None;
        }
        (longest, too_many) = (too_many, 2 * too_many);
    }
    while longest + 1 < too_many {
        let middle = longest.midpoint(too_many);
        if runs.exist(middle, false)? { longest = middle } else { too_many = middle }
    }
    Some(longest)
}
