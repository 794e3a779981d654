//! Makes runs of a system: at random, or by the solver where each step has to keep the constraints.

use rustc_hash::FxHashMap;

use crate::model::{Machine, Sampler, System, Term, Trace, Value};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::generation::MOST_BITS;
use crate::smt::{Answer, Purpose};

const COST_OF_LONG_NUMBERS: usize = 16;

/// Fractions and long numbers take far longer to compute with.
pub fn cost_of_a_step(machine: &Machine) -> usize {
    if machine.values().iter().any(|value| matches!(value, Value::Big(_))) { COST_OF_LONG_NUMBERS } else { 1 }
}

/// For each of `facts` that a run breaks, by its place, the shortest such run. `effort` is in terms computed.
pub fn counterexamples(system: &System, facts: &[Term], effort: usize) -> FxHashMap<usize, Trace> {
    let watched = [facts, &system.constraints].concat();
    let (mut machine, mut sampler) = (Machine::observing(system, &watched), Sampler::new(system));
    let (mut found, mut steps_left) = (FxHashMap::<usize, Trace>::default(), effort / system.terms.count());
    for length in [4, 8, 16, 8, 64, 16, 1024].into_iter().cycle() {
        let mut trace = Trace::default();
        machine.restart();
        sampler.change_bias();
        while trace.steps < length && machine.vars.iter().all(|value| value.bits() <= MOST_BITS) {
            let Some(left) = steps_left.checked_sub(cost_of_a_step(&machine)) else { return found };
            steps_left = left;
            if !sampler.step(&mut machine, 4) {
                break;
            }
            trace.steps += 1;
            for var in system.free_vars() {
                trace.columns.entry(var as u64).or_default().push(machine.vars[var].clone());
            }
            for at in (0..facts.len()).filter(|&at| machine.fails(facts[at])) {
                if found.get(&at).is_none_or(|known| known.steps > trace.steps) {
                    found.insert(at, trace.clone());
                }
            }
            machine.advance();
        }
    }
    found
}

/// Any run of this length. It fills in the streams that a counterexample of one cone leaves out.
pub fn any_run(system: &System, steps: usize) -> Option<Trace> {
    let mut path = Unrolling::exact(system);
    path.solver = path.solver.instantiating(system.terms.is_quantified(), Purpose::FindingRuns);
    path.constrain_up_to(system, steps.checked_sub(1)?);
    let Answer::Sat(model) = path.solver.check(&[]) else { return None };
    path.trace(system, &model, steps)
}
