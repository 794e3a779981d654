//! The states that have been reached, and which of them to go on from.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::model::Value;

const MOST_STEPS: u32 = 5_000;
/// What each run from a state adds to its distance.
const WEAR: f64 = 0.05;
/// With so many runs in a row that find nothing new, a state most likely has no more successors.
pub const MOST_IDLE_RUNS: u32 = 12;

pub type Values = Box<[Value]>;

#[derive(Default)]
pub struct Visit {
    parent: usize,
    steps: u32,
    /// The values of the free variables that led here.
    pub inputs: Values,
    pub distance: f64,
    pub children: Vec<usize>,
    pub idle_runs: u32,
}

impl Visit {
    pub fn is_exhausted(&self) -> bool {
        self.idle_runs >= MOST_IDLE_RUNS || self.steps >= MOST_STEPS
    }
}

pub struct Archive {
    /// By the values of the memories. The start comes first, and has none.
    pub visits: IndexMap<Values, Visit, FxBuildHasher>,
    /// By the bits of a distance. The newest goes first among equals.
    nearest: BinaryHeap<(Reverse<u64>, usize)>,
    /// For each memory that is a number, by its place, the states in which it is least and greatest.
    extremes: Vec<(usize, [usize; 2])>,
    /// The states that are not known to be exhausted.
    frontier: Vec<usize>,
    /// How many states there were when the frontier was last filled.
    swept: usize,
    pub least_distance: f64,
}

impl Archive {
    pub fn new() -> Archive {
        let (visits, nearest) = (IndexMap::from_iter([Default::default()]), BinaryHeap::from([(Reverse(0), 0)]));
        Archive { visits, nearest, extremes: Vec::new(), frontier: vec![0], swept: 1, least_distance: f64::MAX }
    }

    pub fn state(&self, at: usize) -> &[Value] {
        self.visits.get_index(at).expect("it has been visited").0
    }

    pub fn is_exhausted(&self) -> bool {
        self.frontier.is_empty()
    }

    /// For a state that is new. Gives its place.
    pub fn add(&mut self, state: Values, parent: usize, inputs: Values, distance: f64) -> usize {
        let (at, steps) = (self.visits.len(), self.visits[parent].steps + 1);
        if at == 1 {
            let numbers = (0..state.len()).filter(|&place| !matches!(state[place], Value::Bool(_)));
            self.extremes = numbers.map(|place| (place, [at; 2])).collect();
        }
        self.visits.insert(state, Visit { parent, steps, inputs, distance, ..Visit::default() });
        for number in 0..self.extremes.len() {
            let (place, [least, greatest]) = self.extremes[number];
            let value = |at: usize| &self.state(at)[place];
            let least = if value(at) < value(least) { at } else { least };
            self.extremes[number].1 = [least, if value(at) > value(greatest) { at } else { greatest }];
        }
        self.least_distance = self.least_distance.min(distance);
        self.nearest.push((Reverse(distance.to_bits()), at));
        self.frontier.push(at);
        at
    }

    /// Mostly the nearest to a failure. But the distance may mislead, and a failure often needs a number at its limit.
    pub fn choose(&mut self, random: &mut fastrand::Rng) -> Option<usize> {
        let chosen = match random.u8(..6) {
            0..3 => self.nearest(),
            3 => random.choice(&self.extremes).map(|(_, ends)| ends[usize::from(random.bool())]),
            _ => None,
        };
        chosen.filter(|&at| !self.visits[at].is_exhausted()).or_else(|| self.any(random))
    }

    fn nearest(&mut self) -> Option<usize> {
        let mut all = std::iter::from_fn(|| self.nearest.pop());
        let (Reverse(distance), at) = all.find(|&(_, at)| !self.visits[at].is_exhausted())?;
        self.nearest.push((Reverse((f64::from_bits(distance) + WEAR).to_bits()), at));
        Some(at)
    }

    fn any(&mut self, random: &mut fastrand::Rng) -> Option<usize> {
        while let Some(place) = random.choice(0..self.frontier.len()) {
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

    /// The inputs of each step from the start.
    pub fn way_to(&self, last: usize) -> Vec<&[Value]> {
        let earlier = std::iter::successors(Some(last), |&at| Some(self.visits[at].parent));
        let mut way = Vec::from_iter(earlier.take_while(|&at| at > 0).map(|at| &*self.visits[at].inputs));
        way.reverse();
        way
    }
}
