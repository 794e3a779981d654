//! Random runs of a node whose callees have summaries. Few random choices meet their facts, so each step is mended.

use crate::model::{Machine, Sampler, Sort, System, Value};
use crate::prove::lemmas::generation::MOST_BITS;

const MOST_REPAIRS: usize = 40;

pub struct Runs<'a> {
    system: &'a System,
    machine: Machine<'a>,
    sampler: Sampler,
    random: fastrand::Rng,
    inputs: Vec<usize>,
    /// The other free variables.
    choices: Vec<usize>,
    /// For each constraint, the choices that it reads at its own step.
    read: Vec<Vec<usize>>,
}

impl<'a> Runs<'a> {
    /// The first `inputs` goals of the system are the node's inputs.
    pub fn new(system: &'a System, inputs: usize) -> Runs<'a> {
        let inputs = system.terms.vars_of(&system.goals[..inputs]);
        let choices = Vec::from_iter(system.free_vars().filter(|var| !inputs.contains(var)));
        let read =
            |constraint| system.terms.vars_of(&[constraint]).into_iter().filter(|var| choices.contains(var)).collect();
        let read = system.constraints.iter().copied().map(read).collect();
        let (machine, sampler, random) = (Machine::new(system), Sampler::new(system), fastrand::Rng::with_seed(1));
        Runs { system, machine, sampler, random, inputs, choices, read }
    }

    /// Facts compare numbers, so a value is often near another that the step has.
    fn draw(&mut self, var: usize) -> Value {
        let (vars, sort) = (&self.system.vars, self.system.vars[var].1);
        let alike = (0..vars.len()).filter(|&other| vars[other].1 == sort);
        let near = self.random.choice(Vec::from_iter(alike)).filter(|_| sort != Sort::Bool && self.random.u8(..3) > 0);
        let Some(near) = near else { return self.sampler.draw(var, sort) };
        let base = if self.random.bool() { var } else { near };
        let value = self.machine.vars[base].plus(&Value::Small([0, 0, 1, -1, 2, -2, 3, -3][self.random.usize(..8)]));
        if let Sort::Bits(width) = sort { value.wrapped(width) } else { value }
    }

    fn broken(&mut self) -> Vec<usize> {
        self.machine.evaluate();
        (0..self.read.len()).filter(|&at| !self.machine.holds(self.system.constraints[at])).collect()
    }

    /// Keeps a new value for the choice if it breaks no more constraints.
    fn try_another(&mut self, choice: usize, broken: &mut Vec<usize>) {
        let value = self.draw(choice);
        let (old, now) = (std::mem::replace(&mut self.machine.vars[choice], value), self.broken());
        if now.len() <= broken.len() {
            *broken = now;
        } else {
            self.machine.vars[choice] = old;
        }
    }

    /// Says whether it has found one that the constraints allow.
    fn step(&mut self) -> bool {
        for at in 0..self.inputs.len() {
            if self.random.u8(..4) > 0 {
                self.machine.vars[self.inputs[at]] = self.draw(self.inputs[at]);
            }
        }
        let mut broken = self.broken();
        for at in 0..self.choices.len() {
            self.try_another(self.choices[at], &mut broken);
        }
        for _ in 0..MOST_REPAIRS {
            let Some(&constraint) = self.random.choice(&broken) else {
                return self.choices.is_empty() || self.machine.evaluate();
            };
            let Some(&choice) = self.random.choice(&self.read[constraint]) else { return false };
            self.try_another(choice, &mut broken);
        }
        false
    }

    /// The readings at each step of a run from the start, or from these values of the variables.
    pub fn run(&mut self, from: Option<Vec<Value>>, steps: usize) -> Vec<Vec<Value>> {
        match from {
            Some(vars) => self.machine.vars = vars,
            None => self.machine.restart(),
        }
        self.sampler.change_bias();
        let mut seen = Vec::new();
        while seen.len() < steps && self.machine.vars.iter().all(|value| value.bits() <= MOST_BITS) && self.step() {
            seen.push(self.system.goals.iter().map(|&reading| self.machine.value(reading).clone()).collect());
            self.machine.advance();
        }
        seen
    }
}
