//! Looks for a counterexample among the states themselves. Each state that is reached is kept, and runs go on from
//! those nearest to a failure. That finds failures far too deep for the solver, and far too rare for random runs.

use super::abridge::abridge;
use super::archive::{Archive, MOST_IDLE_RUNS, Values};
use super::demands::{equations, premises};
use super::distance::Distance;
use super::guide::Guide;
use crate::model::{Machine, Sampler, System, Term, Trace, Value, Var};
use crate::prove::lemmas::generation::MOST_BITS;
use crate::prove::runs::simulate::cost_of_a_step;
use crate::running_time::Instant;

const MOST_VALUES_KEPT: usize = 2_000_000;
/// A run is at most two to this power long, and each length gets the same work.
const MOST_DOUBLINGS: u32 = 9;
const TRIES_FOR_A_STEP: usize = 4;
/// In steps computed.
const COST_OF_A_QUERY: usize = 16;
/// A run among known states only repeats others.
const MOST_KNOWN_STEPS: usize = 3;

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
    pub archive: Archive,
    guide: Option<Guide<'a>>,
    draws: Tally,
    queries: Tally,
    steps_left: usize,
}

impl<'a> Explorer<'a> {
    /// It steers towards a failure of the `target` goal. `work` is in terms computed.
    pub fn new(system: &'a System, target: usize, work: usize, seed: u64) -> Explorer<'a> {
        let (goal, free) = (system.goals[target], Vec::from_iter(system.free_vars()));
        let watched = [system.constraints.as_slice(), &[goal]].concat();
        let is_read = system.vars_in_cone(&watched);
        Explorer {
            machine: Machine::observing(system, &watched),
            sampler: Sampler::new(system).with_seed(seed),
            random: fastrand::Rng::with_seed(seed),
            distance: Distance::new(&system.terms, goal),
            memories: system.memories().map(|(var, _)| var).filter(|&var| is_read[var]).collect(),
            equations: equations(system),
            premises: premises(system, goal),
            archive: Archive::new(),
            guide: None,
            draws: Tally::default(),
            queries: Tally::default(),
            steps_left: work / system.terms.count(),
            system,
            free,
            goal,
        }
    }

    fn states(&self) -> usize {
        self.archive.visits.len()
    }

    pub fn is_spent(&self) -> bool {
        let values_kept = self.states() * (self.memories.len() + self.free.len());
        self.steps_left == 0 || self.archive.is_exhausted() || values_kept > MOST_VALUES_KEPT
    }

    /// A run that breaks the target, if there is one by then.
    pub fn search(&mut self, deadline: Instant) -> Option<Trace> {
        while !self.is_spent() && Instant::now() < deadline {
            let (start, known) = (self.archive.choose(&mut self.random)?, self.states());
            if let Some(trace) = self.run_from(start) {
                return Some(abridge(self.system, self.goal, trace));
            }
            let (is_idle, visit) = (self.states() == known, &mut self.archive.visits[start]);
            visit.idle_runs = if is_idle { visit.idle_runs + 1 } else { 0 };
        }
        None
    }

    fn enter(&mut self, at: usize) {
        self.machine.restart();
        let inputs = self.free.iter().zip(&self.archive.visits[at].inputs);
        for (&var, value) in self.memories.iter().zip(self.archive.state(at)).chain(inputs) {
            self.machine.vars[var] = value.clone();
        }
        if let Some(first) = self.system.vars.iter().position(|(var, _)| *var == Var::First) {
            self.machine.vars[first] = Value::Bool(at == 0);
        }
    }

    /// Some inputs stay as they were for the whole run, and all do while that comes nearer, as timers need.
    fn run_from(&mut self, mut at: usize) -> Option<Trace> {
        let mut draws_left = 1 << self.random.u32(..).trailing_zeros().min(MOST_DOUBLINGS);
        let steadiness = [0, 0, 128, 224][self.random.usize(..4)];
        let changing = Vec::from_iter(self.free.iter().copied().filter(|_| self.random.u8(..) >= steadiness));
        let (mut known_steps, mut is_nearing) = (0, false);
        self.sampler.change_bias();
        self.enter(at);
        while known_steps < MOST_KNOWN_STEPS && !self.archive.visits[at].is_exhausted() {
            if !(is_nearing && self.is_allowed()) {
                if draws_left == 0 || !self.find_step(at, &changing) {
                    break;
                }
                draws_left -= 1;
            }
            if self.machine.fails(self.goal) {
                return Some(self.trace(at));
            }
            let (known, distance) = (self.states(), self.archive.visits[at].distance);
            at = self.arrive(at)?;
            known_steps = if at < known { known_steps + 1 } else { 0 };
            is_nearing = at >= known && self.archive.visits[at].distance < distance;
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
            self.archive.visits[at].idle_runs += TRIES_FOR_A_STEP as u32;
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
        let known = self.archive.visits[at].children.iter().map(|&child| self.archive.state(child));
        let is_found = guide.mend(&mut self.machine.vars, at == 0, &self.memories, &Vec::from_iter(known)).is_some();
        self.steps_left = self.steps_left.saturating_sub(COST_OF_A_QUERY);
        if !is_found {
            self.archive.visits[at].idle_runs = MOST_IDLE_RUNS;
        }
        is_found
    }

    /// Takes the step that is computed, and gives the place of its state. Nothing if numbers have grown too long.
    fn arrive(&mut self, parent: usize) -> Option<usize> {
        const MOST_CHILDREN: usize = 24;
        self.machine.advance();
        let values = |vars: &[usize]| Values::from_iter(vars.iter().map(|&var| self.machine.vars[var].clone()));
        let state = Some(values(&self.memories)).filter(|state| state.iter().all(|own| own.bits() <= MOST_BITS))?;
        let known = self.archive.visits.get_index_of(&state);
        let at = known
            .unwrap_or_else(|| self.archive.add(state, parent, values(&self.free), self.distance.of(&self.machine)));
        let children = &mut self.archive.visits[parent].children;
        if self.guide.is_some() && children.len() < MOST_CHILDREN && !children.contains(&at) {
            children.push(at);
        }
        Some(at)
    }

    /// The way to a state, and then the step that is computed.
    fn trace(&self, last: usize) -> Trace {
        let way = self.archive.way_to(last);
        let column = |(place, &var): (usize, &usize)| {
            let values = way.iter().map(|inputs| &inputs[place]).chain([&self.machine.vars[var]]);
            (var as u64, values.cloned().collect())
        };
        Trace { steps: way.len() + 1, columns: self.free.iter().enumerate().map(column).collect(), ..Trace::default() }
    }
}
