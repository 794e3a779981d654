//! Finds facts about a node's ports that hold whatever its inputs.
//!
//! Simulated steps give a guess. Each step that the solver then finds outside the guess weakens it, until none does.

mod atoms;
mod clauses;
mod guess;
mod limits;
mod steps;

use std::time::{Duration, Instant};

use cache_format::Survey;
use serde::{Deserialize, Serialize};

use self::atoms::Vocabulary;
use self::guess::Guess;
use self::limits::Limits;
use self::steps::{CASES, GaveUp, Steps};
use super::lemmas::{MOST_BITS, Progress, Search};
use super::{How, Session, logged};
use crate::certify::Rejected;
use crate::model::interpret::Machine;
use crate::model::sample::Sampler;
use crate::model::{System, Term, Value, encode_formulas};

/// For each of the stages.
const LIMIT: Duration = Duration::from_millis(200);
/// In terms computed. A node is small, and there may be thousands.
const SIMULATION: usize = 30_000;
const STEPS_OF_A_RUN: usize = 12;
const MOST_REFUSALS: usize = 3;

/// Which kinds of fact to look for, and what the system does not say of its ports.
#[derive(Clone, Serialize, Deserialize)]
pub struct Variety {
    pub inputs: usize,
    /// For each port, the number of its cases if it is an enum, and else zero.
    pub cases: Vec<u32>,
    pub with_past: bool,
    /// Whether facts may be under the node's own tests of its inputs.
    pub with_guards: bool,
}

/// The readings of each step of some random runs.
fn simulate(system: &System) -> Vec<Vec<Value>> {
    let (mut machine, mut sampler, mut seen) = (Machine::new(system), Sampler::new(system), Vec::new());
    for _ in 0..SIMULATION / system.terms.count() {
        if !sampler.step(&mut machine, 1) {
            sampler.change_bias();
            continue;
        }
        seen.push(Vec::from_iter(system.goals.iter().map(|&reading| machine.value(reading).clone())));
        machine.advance();
        if seen.len() % STEPS_OF_A_RUN == 0 || machine.vars.iter().any(|value| value.bits() > MOST_BITS) {
            machine.restart();
            sampler.change_bias();
        }
    }
    seen
}

fn state_lemmas(system: &mut System) -> Vec<Term> {
    if system.memories().next().is_none() {
        return Vec::new();
    }
    match Search::with_effort(system, true, SIMULATION).advance(system, &[], LIMIT, LIMIT) {
        Progress::Found(lemmas) => lemmas,
        Progress::Unfinished | Progress::GaveUp => Vec::new(),
    }
}

/// The guess, once it is inductive.
fn weaken(guess: &mut Guess, steps: &mut Steps, seen: &mut Vec<Vec<Value>>) -> Result<Vec<Term>, GaveUp> {
    let started = Instant::now();
    seen.iter().for_each(|step| guess.allow(step.clone()));
    loop {
        let facts = guess.facts();
        let mut failures = CASES.into_iter().map(|case| steps.failure(case, &guess.terms, [&facts, &facts]));
        let Some(step) = failures.find_map(Result::transpose).transpose()? else { return Ok(facts) };
        if started.elapsed() > LIMIT {
            return Err(GaveUp);
        }
        guess.allow(step.clone());
        seen.push(step);
    }
}

/// The goals of the session's system are the readings.
pub fn survey(session: &mut Session, variety: &Variety) {
    let vocabulary = Vocabulary::new(&session.system, variety);
    let mut seen = logged(|_| "survey: simulation".into(), || simulate(&session.system));
    let lemmas = logged(|_| "survey: lemmas".into(), || state_lemmas(&mut session.system));
    let (mut guess, mut steps) = (Guess::new(&vocabulary, variety), Steps::new(&session.system, &lemmas));
    let Ok(mut facts) = logged(|_| "survey: clauses".into(), || weaken(&mut guess, &mut steps, &mut seen)) else {
        return;
    };
    let mut limits = Limits { guess: &mut guess, vocabulary: &vocabulary, variety, steps: &mut steps, facts: &facts };
    let limits = logged(|_| "survey: limits".into(), || limits.find(&seen)).unwrap_or_default();
    facts.extend(Vec::from_iter(limits.into_iter().filter(|limit| !facts.contains(limit))));
    // The first steps were asked about under the constraints of the second, and each limit on its own.
    for _ in 0..MOST_REFUSALS {
        let encoded = facts.iter().map(|&fact| encode_formulas(&guess.terms, &[fact])).collect();
        let survey = Survey { facts: encoded, invariant: session.invariant(&lemmas, 1) };
        let what = |_: &_| format!("survey: certifying {} facts, {} lemmas", facts.len(), lemmas.len());
        match logged(what, || session.subject.confirm_survey(survey, LIMIT)) {
            Ok(attestation) => return session.attest(attestation, How::Solved, None),
            Err(Rejected::NotInductive(broken)) => {
                facts = (0..facts.len()).filter(|at| !broken.contains(at)).map(|at| facts[at]).collect();
            }
            Err(_) => return,
        }
    }
}
