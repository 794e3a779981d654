//! Looks for a counterexample among the states themselves. Each state that is reached is kept, and runs go on from
//! those nearest to a failure. That finds failures far too deep for the solver, and far too rare for random runs.

mod abridge;
mod demands;
mod distance;
mod guide;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use self::abridge::abridge;
use self::demands::{equations, premises};
use self::distance::Distance;
use self::guide::Guide;
use super::lemmas::MOST_BITS;
use super::simulate::cost_of_a_step;
use crate::model::interpret::Machine;
use crate::model::sample::Sampler;
use crate::model::{System, Term, Trace, Value, Var};

const MOST_STEPS: u32 = 5_000;
const MOST_VALUES_KEPT: usize = 2_000_000;
/// A run is at most two to this power long, and each length gets the same work.
const MOST_DOUBLINGS: u32 = 9;
const TRIES_FOR_A_STEP: usize = 4;
/// In steps computed.
const COST_OF_A_QUERY: usize = 16;
/// What each run from a state adds to its distance.
const WEAR: f64 = 0.05;
/// With so many runs in a row that find nothing new, a state most likely has no more successors.
const MOST_IDLE_RUNS: u32 = 12;
/// A run among known states only repeats others.
const MOST_KNOWN_STEPS: usize = 3;

struct Visit {
    parent: usize,
    /// The values of the free variables that led here.
    inputs: Box<[Value]>,
    steps: u32,
    children: Vec<usize>,
    idle_runs: u32,
}

impl Visit {
    fn new(parent: usize, inputs: Box<[Value]>, steps: u32) -> Visit {
        Visit { parent, inputs, steps, children: Vec::new(), idle_runs: 0 }
    }

    fn is_exhausted(&self) -> bool {
        self.idle_runs >= MOST_IDLE_RUNS || self.steps >= MOST_STEPS
    }
}

/// How often one way to find a step has been tried, and has worked.
#[derive(Default)]
struct Tally {
    tries: usize,
    successes: usize,
}

impl Tally {
    fn count(&mut self, is_success: bool) -> bool {
        self.tries += 1;
        self.successes += usize::from(is_success);
        is_success
    }

    fn is_seldom_useful(&self) -> bool {
        self.tries > 8 * (self.successes + 2)
    }
}

pub struct Explorer<'a> {
    system: &'a System,
    goal: Term,
    machine: Machine<'a>,
    sampler: Sampler,
    random: fastrand::Rng,
    distance: Distance<'a>,
    memories: Vec<usize>,
    free: Vec<usize>,
    equations: Vec<(usize, Term)>,
    /// Memories, each with the value that it must keep.
    premises: Vec<(usize, bool)>,
    /// By the values of the memories. The start comes first, and has none.
    visits: IndexMap<Box<[Value]>, Visit, FxBuildHasher>,
    /// By the bits of a distance. The newest goes first among equals.
    nearest: BinaryHeap<(Reverse<u64>, usize)>,
    guide: Option<Guide<'a>>,
    draws: Tally,
    queries: Tally,
    /// The states that are not known to be exhausted.
    frontier: Vec<usize>,
    /// How many states there were when the frontier was last filled.
    swept: usize,
    pub least_distance: f64,
    steps_left: usize,
}

impl<'a> Explorer<'a> {
    /// It steers towards a failure of the `target` goal. `work` is in terms computed.
    pub fn new(system: &'a System, target: usize, work: usize, seed: u64) -> Explorer<'a> {
        let (goal, free) = (system.goals[target], Vec::from_iter(system.free_vars()));
        let is_read = system.vars_in_cone(&[system.constraints.as_slice(), &[goal]].concat());
        let inputs = free.iter().map(|&var| Value::zero(system.vars[var].1)).collect();
        Explorer {
            equations: equations(system),
            swept: 1,
            machine: Machine::observing(system, &[system.constraints.as_slice(), &[goal]].concat()),
            sampler: Sampler::new(system).with_seed(seed),
            random: fastrand::Rng::with_seed(seed),
            distance: Distance::new(&system.terms, goal),
            memories: system.memories().map(|(var, _)| var).filter(|&var| is_read[var]).collect(),
            premises: premises(system, goal),
            visits: IndexMap::from_iter([(Box::default(), Visit::new(0, inputs, 0))]),
            nearest: BinaryHeap::from([(Reverse(0), 0)]),
            guide: None,
            draws: Tally::default(),
            queries: Tally::default(),
            frontier: vec![0],
            least_distance: f64::MAX,
            steps_left: work / system.terms.count(),
            system,
            free,
            goal,
        }
    }

    pub fn states(&self) -> usize {
        self.visits.len()
    }

    pub fn is_spent(&self) -> bool {
        self.steps_left == 0
            || self.frontier.is_empty()
            || self.visits.len() * (self.memories.len() + self.free.len()) > MOST_VALUES_KEPT
    }

    /// A run that breaks the target, if there is one by then.
    pub fn search(&mut self, deadline: Instant) -> Option<Trace> {
        while !self.is_spent() && Instant::now() < deadline {
            let (start, known) = (self.choose()?, self.visits.len());
            if let Some(trace) = self.run_from(start) {
                return Some(abridge(self.system, self.goal, trace));
            }
            let is_idle = self.visits.len() == known;
            let idle_runs = &mut self.visits[start].idle_runs;
            *idle_runs = if is_idle { *idle_runs + 1 } else { 0 };
        }
        None
    }

    /// Mostly the nearest state, but the distance may mislead.
    fn choose(&mut self) -> Option<usize> {
        if self.random.u8(..3) > 0 {
            while let Some((Reverse(distance), at)) = self.nearest.pop() {
                if !self.visits[at].is_exhausted() {
                    self.nearest.push((Reverse((f64::from_bits(distance) + WEAR).to_bits()), at));
                    return Some(at);
                }
            }
        }
        while let Some(place) = self.random.choice(0..self.frontier.len()) {
            if !self.visits[self.frontier[place]].is_exhausted() {
                return Some(self.frontier[place]);
            }
            self.frontier.swap_remove(place);
            // Random runs miss some successors, so all states are tried again for as long as that finds any.
            if self.frontier.is_empty() && std::mem::replace(&mut self.swept, self.visits.len()) < self.visits.len() {
                self.visits.values_mut().for_each(|visit| visit.idle_runs = 0);
                self.frontier.extend(0..self.visits.len());
            }
        }
        None
    }

    fn enter(&mut self, at: usize) {
        let (state, visit) = self.visits.get_index(at).expect("it has been visited");
        self.machine.restart();
        for (&var, value) in self.memories.iter().zip(state).chain(self.free.iter().zip(&visit.inputs)) {
            self.machine.vars[var] = value.clone();
        }
        if let Some(first) = self.system.vars.iter().position(|(var, _)| *var == Var::First) {
            self.machine.vars[first] = Value::Bool(at == 0);
        }
    }

    /// Some inputs stay as they were for the whole run, as timers need.
    fn run_from(&mut self, mut at: usize) -> Option<Trace> {
        let length = 1 << self.random.u32(..).trailing_zeros().min(MOST_DOUBLINGS);
        let steadiness = [0, 0, 128, 224][self.random.usize(..4)];
        let changing = Vec::from_iter(self.free.iter().copied().filter(|_| self.random.u8(..) >= steadiness));
        self.sampler.change_bias();
        self.enter(at);
        let mut known_steps = 0;
        for _ in 0..length {
            if known_steps >= MOST_KNOWN_STEPS || self.visits[at].is_exhausted() || !self.find_step(at, &changing) {
                return None;
            }
            if self.machine.fails(self.goal) {
                return Some(self.trace(at));
            }
            let known = self.visits.len();
            at = self.arrive(at)?;
            known_steps = if at < known { known_steps + 1 } else { 0 };
        }
        None
    }

    /// Computes the step, and says whether it breaks the goal or leaves that possible.
    fn is_allowed(&mut self) -> bool {
        let is_run = self.machine.evaluate();
        self.steps_left = self.steps_left.saturating_sub(cost_of_a_step(&self.machine));
        let keeps =
            |&(var, value): &(usize, bool)| self.system.next[var].map(|own| self.machine.holds(own)) == Some(value);
        is_run && (self.machine.fails(self.goal) || self.premises.iter().all(keeps))
    }

    fn find_step(&mut self, at: usize, changing: &[usize]) -> bool {
        for _ in 0..if self.draws.is_seldom_useful() { 1 } else { TRIES_FOR_A_STEP } {
            for &var in changing.iter().filter(|&var| self.equations.iter().all(|(defined, _)| defined != var)) {
                self.machine.vars[var] = self.sampler.draw(var, self.system.vars[var].1);
            }
            let is_allowed = self.is_allowed() || self.meet_equations() && self.is_allowed();
            if self.draws.count(is_allowed) {
                return true;
            }
        }
        // Where most refusals are dead ends, the guide could only confirm them.
        if self.queries.is_seldom_useful() && self.random.u8(..) > 0 {
            self.visits[at].idle_runs += TRIES_FOR_A_STEP as u32;
            return false;
        }
        let is_found = self.ask_guide(at) && self.is_allowed();
        self.queries.count(is_found)
    }

    /// Says whether that changes any variable.
    fn meet_equations(&mut self) -> bool {
        let mut has_changed = false;
        for &(var, term) in &self.equations {
            let value = self.machine.value(term).clone();
            has_changed |= std::mem::replace(&mut self.machine.vars[var], value.clone()) != value;
        }
        has_changed
    }

    fn ask_guide(&mut self, at: usize) -> bool {
        let guide = self.guide.get_or_insert_with(|| Guide::new(self.system, &self.premises));
        let known = self.visits[at].children.iter().filter_map(|&child| Some(&**self.visits.get_index(child)?.0));
        let is_found = guide.mend(&mut self.machine.vars, at == 0, &self.memories, &Vec::from_iter(known)).is_some();
        self.steps_left = self.steps_left.saturating_sub(COST_OF_A_QUERY);
        if !is_found {
            self.visits[at].idle_runs = MOST_IDLE_RUNS;
        }
        is_found
    }

    /// Takes the step that is computed, and gives the place of its state. Nothing if numbers have grown too long.
    fn arrive(&mut self, parent: usize) -> Option<usize> {
        const MOST_CHILDREN: usize = 24;
        self.machine.advance();
        let values = |vars: &[usize]| Box::<[Value]>::from_iter(vars.iter().map(|&var| self.machine.vars[var].clone()));
        let state = Some(values(&self.memories)).filter(|state| state.iter().all(|own| own.bits() <= MOST_BITS))?;
        let at = self.visits.get_index_of(&state).unwrap_or_else(|| {
            let (inputs, steps) = (values(&self.free), self.visits[parent].steps + 1);
            let distance = self.distance.of(&self.machine);
            self.least_distance = self.least_distance.min(distance);
            self.nearest.push((Reverse(distance.to_bits()), self.visits.len()));
            self.frontier.push(self.visits.len());
            self.visits.insert_full(state, Visit::new(parent, inputs, steps)).0
        });
        let children = &mut self.visits[parent].children;
        if self.guide.is_some() && children.len() < MOST_CHILDREN && !children.contains(&at) {
            children.push(at);
        }
        Some(at)
    }

    /// The way to a state, and then the step that is computed.
    fn trace(&self, last: usize) -> Trace {
        let earlier = std::iter::successors(Some(last), |&at| Some(self.visits[at].parent));
        let mut way = Vec::from_iter(earlier.take_while(|&at| at > 0));
        way.reverse();
        let column = |(place, &var): (usize, &usize)| {
            let values = way.iter().map(|&at| &self.visits[at].inputs[place]).chain([&self.machine.vars[var]]);
            (var as u64, values.cloned().collect())
        };
        Trace { steps: way.len() + 1, columns: self.free.iter().enumerate().map(column).collect(), ..Trace::default() }
    }
}
