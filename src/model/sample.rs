//! Random runs, with values drawn from the model's own constants.

use rustc_hash::{FxHashMap, FxHashSet};

use super::interpret::Machine;
use super::{Op, Sort, System, Term, Value, Var};

pub struct Sampler {
    random: fastrand::Rng,
    constants: Vec<Value>,
    bounds: FxHashMap<usize, [Option<Value>; 2]>,
    free: Vec<(usize, Sort)>,
    /// Out of 256: how often a Boolean is true, and how often a variable stays as it was.
    bias: [u8; 2],
}

/// The numbers in the system, in order.
pub fn constants(system: &System) -> Vec<Value> {
    let literal = |term: Term| match (system.terms.as_const(term)?, system.terms.sort(term)) {
        (_, Sort::Bool | Sort::Array { .. }) => None,
        (value, Sort::Bits(width)) => Some(value.signed(width)),
        (value, _) => Some(value.clone()),
    };
    let mut all: Vec<Value> = system.terms.all().filter_map(literal).chain([0, 1].map(Value::Small)).collect();
    all.sort();
    all.dedup();
    all
}

/// For each free variable that the constraints keep from zero outright, the nearest value that they allow.
pub fn resting_values(system: &System) -> FxHashMap<u64, Value> {
    let resting = |(var, bounds): (usize, [Option<Value>; 2])| {
        let zero = matches!(system.vars[var].0, Var::Input | Var::Oracle).then(|| Value::zero(system.vars[var].1))?;
        Some((var as u64, Some(clamped(Some(&bounds), zero.clone())).filter(|value| *value != zero)?))
    };
    input_bounds(system).into_iter().filter_map(resting).collect()
}

fn clamped(bounds: Option<&[Option<Value>; 2]>, value: Value) -> Value {
    match bounds {
        Some([Some(low), _]) if value < *low => low.clone(),
        Some([_, Some(high)]) if value > *high => high.clone(),
        _ => value,
    }
}

/// What the constraints say outright of single variables.
fn input_bounds(system: &System) -> FxHashMap<usize, [Option<Value>; 2]> {
    let (terms, mut bounds) = (&system.terms, FxHashMap::<usize, [Option<Value>; 2]>::default());
    for fact in system.constraints.iter().flat_map(|&constraint| terms.conjuncts(constraint)) {
        let Some((op @ (Op::Le | Op::Lt | Op::Eq), &[a, b])) = terms.as_app(fact) else { continue };
        for (var, bound, side, inward) in [(b, a, 0, 1), (a, b, 1, -1)] {
            let Some((var, bound)) = terms.as_var(var).zip(terms.as_const(bound)) else { continue };
            let known = bounds.entry(var).or_default();
            known[side] = Some(if op == Op::Lt { bound.plus(&Value::Small(inward)) } else { bound.clone() });
            if op == Op::Eq {
                known[1 - side] = known[side].clone();
            }
        }
    }
    bounds
}

impl Sampler {
    pub fn new(system: &System) -> Sampler {
        let bounds = input_bounds(system);
        let free = system.free_vars().map(|var| (var, system.vars[var].1)).collect();
        Sampler { random: fastrand::Rng::with_seed(1), constants: constants(system), bounds, free, bias: [128, 0] }
    }

    pub fn with_seed(self, seed: u64) -> Sampler {
        Sampler { random: fastrand::Rng::with_seed(seed), ..self }
    }

    /// Runs differ in bias: protocols need rare events, and timers need steady inputs.
    pub fn change_bias(&mut self) {
        self.bias = [[128, 128, 24, 232, 64][self.random.usize(..5)], [0, 0, 128, 240][self.random.usize(..4)]];
    }

    pub fn draw(&mut self, var: usize, sort: Sort) -> Value {
        let number = match (sort, self.bounds.get(&var)) {
            (Sort::Bool, _) => return Value::Bool(self.random.u8(..) < self.bias[0]),
            (Sort::Array { .. }, _) => return Value::zero(sort),
            (_, Some([Some(Value::Small(low)), Some(Value::Small(high))])) if low <= high && self.random.bool() => {
                Value::Small(self.random.i64(*low..=*high))
            }
            _ if self.random.u8(..3) == 0 => Value::Small(self.random.i64(-3..12)),
            _ => self.constants[self.random.usize(..self.constants.len())].plus(&Value::Small(self.random.i64(-1..=1))),
        };
        match (sort, clamped(self.bounds.get(&var), number)) {
            (Sort::Bits(width), number) => number.wrapped(width),
            (_, number) if number.fits(sort) => number,
            (_, number) => number.integer().into(),
        }
    }

    /// Computes a step on random values, and says whether any were found that the constraints allow.
    pub fn step(&mut self, machine: &mut Machine, tries: usize) -> bool {
        let before = machine.vars.clone();
        (0..tries).any(|attempt| {
            if attempt > 0 {
                self.change_bias();
            }
            for at in 0..self.free.len() {
                let (var, sort) = self.free[at];
                let stays = self.random.u8(..) < self.bias[1];
                machine.vars[var] = if stays { before[var].clone() } else { self.draw(var, sort) };
            }
            machine.evaluate()
        })
    }

    /// One guess at a first step, and at the unknown constants.
    fn start(&mut self, system: &System, machine: &mut Machine) -> bool {
        for term in system.terms.all() {
            if let Some((Op::Apply(constant, sort), [])) = system.terms.as_app(term) {
                machine.points.insert((constant, Vec::new()), self.draw(usize::MAX, sort));
            }
        }
        self.change_bias();
        self.step(machine, 1)
    }
}

/// How far a run has got under the constraints.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lifetime {
    /// No guess gives a step after so many.
    Stuck(usize),
    /// It has had all the steps that it was allowed.
    Unfinished,
    /// It has come back to a state.
    Endless,
}

/// That of one run which keeps its inputs steady while it can, and else guesses.
pub fn lifetime(system: &System, most_steps: usize, seed: u64) -> Lifetime {
    const TRIES: usize = 48;
    let (mut machine, mut sampler) =
        (Machine::observing(system, &system.constraints), Sampler::new(system).with_seed(seed));
    let mut seen = FxHashSet::<Vec<Value>>::default();
    if !machine.evaluate() && !(0..TRIES).any(|_| sampler.start(system, &mut machine)) {
        return Lifetime::Stuck(0);
    }
    for steps in 1..=most_steps {
        machine.advance();
        if !seen.insert(system.memories().map(|(var, _)| machine.vars[var].clone()).collect()) {
            return Lifetime::Endless;
        }
        if !machine.evaluate() && !sampler.step(&mut machine, TRIES) {
            return Lifetime::Stuck(steps);
        }
    }
    Lifetime::Unfinished
}
