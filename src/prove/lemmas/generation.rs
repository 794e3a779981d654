//! Finds inductive lemmas without looking at the goals.
//!
//! Simulated states give a guess. Each state that the solver then reaches from the guess weakens it, until none does.

use std::iter::repeat;
use std::rc::Rc;
use std::time::Duration;

use cache_format::Formulas;
use rustc_hash::{FxHashMap, FxHashSet};

use super::elements::{Element, constants_but_indexes};
use super::facts::{Region, Vocabulary};
use crate::model::{Machine, Sampler, Sort, System, Term, Value, Var, encode_formulas};
use crate::prove::induction::Unrolling;
use crate::running_time::Instant;
use crate::smt::Answer;

const MOST_GUARDS: usize = 3;
const STEPS_OF_A_RUN: usize = 24;
/// Numbers this long mean that a simulation is diverging.
pub const MOST_BITS: u64 = 256;

/// The facts that hold of each of some vocabularies, wherever the guard that goes with it does.
struct Template {
    region: Region,
    uses: Vec<(Term, Rc<Vocabulary>)>,
}

impl Template {
    /// The vocabularies differ only in their variables.
    fn new(uses: Vec<(Term, Rc<Vocabulary>)>) -> Template {
        Template { region: Region::new(&uses[0].1), uses }
    }

    fn for_each_guard(vocabulary: Vocabulary, guards: Vec<Term>) -> Vec<Template> {
        let vocabulary = Rc::new(vocabulary);
        guards.into_iter().map(|guard| Template::new(vec![(guard, vocabulary.clone())])).collect()
    }

    /// One for all the elements of an array. Relations also go by their flags, and take in the `others` if those are few.
    fn for_elements(system: &mut System, empty: &Vocabulary, elements: &[Element], others: &[usize]) -> Vec<Template> {
        let others = if empty.is_relational() && others.len() <= MOST_GUARDS { others } else { &[] };
        let vocabulary = |element: &Element| Rc::new(empty.over(system, &[element, others].concat(), Vec::new()));
        let vocabularies = Vec::from_iter(elements.iter().map(vocabulary));
        let flags = if empty.is_relational() { vocabularies[0].flags().len().min(MOST_GUARDS) } else { 0 };
        let under = |flag: Option<(usize, bool)>| {
            let guarded = |own: &Rc<Vocabulary>| match flag {
                Some((at, true)) => (own.flags()[at], own.clone()),
                Some((at, false)) => (system.terms.not(own.flags()[at]), own.clone()),
                None => (Term::TRUE, own.clone()),
            };
            Template::new(vocabularies.iter().map(guarded).collect())
        };
        [None].into_iter().chain((0..flags).flat_map(|at| [Some((at, true)), Some((at, false))])).map(under).collect()
    }

    fn add(&mut self, system: &System, machine: &Machine, from_solver: bool) {
        for (_, vocabulary) in self.uses.iter().filter(|(guard, _)| machine.holds(*guard)) {
            self.region.add(vocabulary, &system.terms, machine, from_solver);
        }
    }
}

pub struct Search {
    templates: Vec<Template>,
    sampler: Sampler,
    /// The step from the start, then the step from anywhere.
    paths: [Unrolling; 2],
    starts_inside: bool,

    informed: usize,
}

pub enum Progress {
    Found(Vec<Term>),
    Unfinished,
    GaveUp,
}

/// Boolean memories that never leave one value, such as "the inputs have been sane so far", as the literal that
/// holds until then. Many laws hold only under it.
fn guards(system: &mut System) -> Vec<Term> {
    let (first, mut guards) = (system.first(), Vec::new());
    let flags: Vec<(usize, Term)> = system.memories().filter(|(var, _)| system.vars[*var].1 == Sort::Bool).collect();
    let is_small = system.terms.count() * flags.len() < 1 << 18;
    for (var, next) in flags.into_iter().filter(|_| is_small) {
        let memory = system.var(var);
        let mut copies = FxHashMap::from_iter([(first, Term::FALSE), (memory, Term::FALSE)]);
        if system.terms.substitute(next, &mut copies, &mut |_, _| None) == Term::FALSE {
            guards.push(memory);
        }
    }
    let all = system.terms.conjoin(&guards);
    guards.truncate(MOST_GUARDS - 1);
    guards.insert(0, Term::TRUE);
    if !guards.contains(&all) {
        guards.push(all);
    }
    guards
}

/// What holds of one node's own memories, over the system's variables and its first step. There may be thousands of nodes.
pub fn own_invariants(system: &mut System) -> Formulas {
    const RUNS: usize = 4;
    const LIMIT: Duration = Duration::from_millis(500);
    let tools = (Sampler::new(system), Template::for_each_guard(Vocabulary::for_a_body(system), vec![Term::TRUE]));
    match Search::after_runs(system, tools, RUNS).advance(system, &[], LIMIT, LIMIT) {
        Progress::Found(lemmas) => encode_formulas(&system.terms, &lemmas),
        Progress::Unfinished | Progress::GaveUp => Formulas::default(),
    }
}

impl Search {
    pub fn new(system: &mut System, relational: bool) -> Search {
        Search::with_effort(system, relational, if relational { 600_000 } else { 30_000 })
    }

    /// `effort` is for the first simulation, in terms computed.
    pub fn with_effort(system: &mut System, relational: bool, effort: usize) -> Search {
        let (sampler, vocabulary) = (Sampler::new(system), Vocabulary::new(system, relational));
        let most_runs = if relational { 200 } else { 6 };
        let (guards, runs) = (guards(system), (effort / (system.terms.count() * STEPS_OF_A_RUN)).clamp(1, most_runs));
        Search::after_runs(system, (sampler, Template::for_each_guard(vocabulary, guards)), runs)
    }

    /// What it finds of one element of these arrays, it finds of all.
    pub fn for_arrays(system: &mut System, arrays: &[Vec<Element>], relational: bool) -> Search {
        let (sampler, empty) =
            (Sampler::new(system), Vocabulary::empty(system, &constants_but_indexes(system), relational));
        let in_arrays = FxHashSet::from_iter(arrays.iter().flatten().flatten());
        let others = Vec::from_iter(system.memories().map(|(var, _)| var).filter(|var| !in_arrays.contains(var)));
        let mut templates = Template::for_each_guard(empty.over(system, &others, Vec::new()), vec![Term::TRUE]);
        templates.extend(arrays.iter().flat_map(|elements| Template::for_elements(system, &empty, elements, &others)));
        Search::after_runs(system, (sampler, templates), 1)
    }

    fn after_runs(system: &mut System, (sampler, templates): (Sampler, Vec<Template>), runs: usize) -> Search {
        let mut paths = [true, false].map(|from_start| Unrolling::new(system, from_start, true));
        paths.iter_mut().for_each(|path| path.assume(system, 0, &system.constraints));
        let (starts_inside, informed) = (false, 0);
        let mut search = Search { templates, sampler, paths, starts_inside, informed };
        let mut machine = Machine::observing(system, &search.watched(system));
        for _ in 0..runs {
            machine.restart();
            search.wander(system, &mut machine, STEPS_OF_A_RUN);
        }
        search
    }

    /// Adds the states of a random run from the machine's state.
    fn wander(&mut self, system: &System, machine: &mut Machine, steps: usize) {
        self.sampler.change_bias();
        let first = system.vars.iter().position(|(var, _)| *var == Var::First);
        for _ in 0..steps {
            let allowed = self.sampler.step(machine, 4);
            if first.is_some_and(|first| !machine.vars[first].is_true()) {
                self.templates.iter_mut().for_each(|own| own.add(system, machine, false));
            }
            machine.advance();
            if !allowed || machine.vars.iter().any(|value| value.bits() > MOST_BITS) {
                return;
            }
        }
    }

    fn guess(&self, system: &mut System) -> Vec<Term> {
        let (mut seen, mut guess) = (FxHashSet::from_iter([Term::TRUE]), Vec::new());
        for (region, (guard, vocabulary)) in self.templates.iter().flat_map(|own| repeat(&own.region).zip(&own.uses)) {
            for fact in region.facts(vocabulary, &mut system.terms) {
                let guarded = system.terms.implies(*guard, fact);
                if !seen.contains(&fact) && seen.insert(guarded) {
                    guess.push(guarded);
                }
            }
        }
        guess
    }

    /// Works for about `slice`. `known` are lemmas that may be assumed.
    pub fn advance(&mut self, system: &mut System, known: &[Term], slice: Duration, limit: Duration) -> Progress {
        let started = Instant::now();
        self.paths[1].assume(system, 0, &known[std::mem::replace(&mut self.informed, known.len())..]);
        let mut guess = self.guess(system);
        loop {
            let path = &mut self.paths[usize::from(self.starts_inside)];
            let assumed = path.hypotheses(system, usize::from(self.starts_inside), &guess);
            path.solver.limit(limit);
            match path.break_one(system, 1, &guess, &assumed) {
                Answer::Unknown(_) => return Progress::GaveUp,
                Answer::Unsat if !self.starts_inside => self.starts_inside = true,
                Answer::Unsat => {
                    let first = system.first();
                    return Progress::Found(guess.into_iter().map(|fact| system.terms.or(first, fact)).collect());
                }
                Answer::Sat(model) => {
                    let value = |(var, next): (usize, Term)| {
                        let next = path.at(system, 0, next);
                        Some((var, path.solver.value(&model, next)?))
                    };
                    let Some(state) = system.memories().map(value).collect() else { return Progress::GaveUp };
                    self.admit(system, state);
                    let weaker = self.guess(system);
                    if std::mem::replace(&mut guess, weaker) == guess {
                        return Progress::GaveUp;
                    }
                }
            }
            if started.elapsed() >= slice {
                return Progress::Unfinished;
            }
        }
    }

    /// What follows a state that the facts must allow must be allowed too, and is cheaper to find by running.
    fn admit(&mut self, system: &System, state: Vec<(usize, Value)>) {
        let mut machine = Machine::observing(system, &self.watched(system));
        machine.advance();
        state.into_iter().for_each(|(var, value)| machine.vars[var] = value);
        machine.evaluate();
        self.templates.iter_mut().for_each(|own| own.add(system, &machine, true));
        self.wander(system, &mut machine, 6);
    }

    fn watched(&self, system: &System) -> Vec<Term> {
        let uses = self.templates.iter().flat_map(|own| &own.uses);
        let read = uses.flat_map(|(guard, vocabulary)| vocabulary.terms().chain([*guard]));
        read.chain(system.constraints.iter().copied()).collect()
    }
}
