//! Finds facts about a node's ports that hold whatever its inputs.
//!
//! Simulated steps give a guess. Each step that the solver then finds outside the guess weakens it, until none does.

mod atoms;
mod clauses;
mod cubes;
mod guess;
mod limits;
mod runs;
mod state;
mod steps;
pub mod templates;

use std::time::Duration;

use cache_format::{Formulas, Survey};
use indexmap::IndexSet;

use self::atoms::Vocabulary;
use self::guess::Guess;
use self::limits::Limits;
use self::runs::Runs;
use self::steps::Steps;
use self::templates::NodeTemplates;
use crate::certify::Rejected;
use crate::model::{Reading, Sort, System, Term, Value, Var, encode_formulas};
use crate::prove::lemmas::generation::{Progress, Search};
use crate::prove::lemmas::optimize::GaveUp;
use crate::prove::messages::How;
use crate::prove::session::Session;
use crate::running_time::{Instant, logged};

/// For each of the stages. Rounds bound the search first, so that a busy machine finds the same facts.
const LIMIT: Duration = Duration::from_millis(1_500);
const MOST_ROUNDS: usize = 80;
/// In terms computed. A node is small, and there may be thousands.
const SIMULATION: usize = 30_000;
const STEPS_OF_A_RUN: usize = 8;
const FIRST_RUNS: usize = 20;
const LATER_RUNS: usize = 6;
const MOST_REFUSALS: usize = 3;

/// The system with free variables in the place of the memories that a lemma would hardly be about: those that only
/// serve a reading, and numbers that only delay a choice.
fn without_plain_memories(system: &System, templates: &NodeTemplates) -> System {
    let ports = templates.cases.len();
    let is_number = |term: Term| system.terms.sort(term) != Sort::Bool;
    let premises = (0..templates.inputs).filter(|&input| templates.with_past() && is_number(system.goals[input]));
    let premises = Vec::from_iter(premises.map(|input| system.goals[Reading::Calm(input).var(ports)]));
    let cone = system.cone(&[&system.goals[..ports], &system.constraints, &premises].concat());
    let mut plain = system.clone();
    for (var, next) in system.memories() {
        let is_delay = is_number(next) && system.terms.as_var(next).is_some_and(|own| system.next[own].is_none());
        if is_delay || cone.get(plain.var(var).index()) != Some(&true) {
            (plain.vars[var].0, plain.next[var]) = (Var::Oracle, None);
        }
    }
    plain
}

fn state_lemmas(system: &mut System, templates: &NodeTemplates) -> Vec<Term> {
    let mut searched = without_plain_memories(system, templates);
    if searched.memories().next().is_none() {
        return Vec::new();
    }
    let mut search = Search::with_effort(&mut searched, true, false, SIMULATION);
    let Progress::Found(lemmas) = search.advance(&mut searched, &[], LIMIT, LIMIT) else { return Vec::new() };
    system.terms = searched.terms;
    lemmas
}

/// The guess, once it is inductive, and the readings of the steps that it has had to allow.
fn weaken(guess: &mut Guess, steps: &mut Steps, mut runs: Runs) -> Result<(Vec<Term>, Vec<Vec<Value>>), GaveUp> {
    let started = Instant::now();
    let (mut seen, mut allowed) = (Vec::from_iter((0..FIRST_RUNS).flat_map(|_| runs.run(None, STEPS_OF_A_RUN))), 0);
    for _ in (0..MOST_ROUNDS).take_while(|_| started.elapsed() < LIMIT) {
        seen[std::mem::replace(&mut allowed, seen.len())..].iter().for_each(|step| guess.allow(step.clone()));
        let facts = guess.facts();
        let Some(step) = steps.failure(&guess.terms, &facts, &[])? else { return Ok((facts, seen)) };
        seen.push(step.readings);
        // What follows such a state must be allowed too, and is cheaper to find by running.
        seen.extend((0..LATER_RUNS).flat_map(|_| runs.run(Some(step.vars.clone()), STEPS_OF_A_RUN / 2)));
    }
    Err(GaveUp)
}

fn find_facts(system: &System, templates: &NodeTemplates, lemmas: &[Term]) -> Result<Vec<Formulas>, GaveUp> {
    let vocabulary = Vocabulary::new(system, templates);
    let (mut guess, mut steps) = (Guess::new(&vocabulary, templates), Steps::new(system, lemmas));
    let clauses = || weaken(&mut guess, &mut steps, Runs::new(system, templates.inputs));
    let (mut facts, seen) = logged(|_| "facts: clauses".into(), clauses)?;
    let mut limits = Limits { guess: &mut guess, vocabulary: &vocabulary, templates, steps: &mut steps, facts: &facts };
    let limits = logged(|_| "facts: limits".into(), || limits.find(&seen)).unwrap_or_default();
    facts.extend(limits);
    let cubes = || cubes::ruled_out(&vocabulary, &mut guess.terms, &mut steps, &facts);
    let clauses = logged(|_| "facts: cubes".into(), cubes);
    let facts = IndexSet::<Term>::from_iter([facts, clauses].concat());
    let facts = facts.into_iter().map(|fact| encode_formulas(&guess.terms, &[fact]));
    Ok(facts.chain(state::equations(system, templates)).collect())
}

/// Reports those of the facts that are left after so many tries, and says whether it has.
fn certify(session: &mut Session, mut facts: Vec<Formulas>, lemmas: &[Term], tries: usize) -> bool {
    for _ in 0..tries {
        let survey = Survey { facts: facts.clone(), invariant: session.invariant(lemmas, 1) };
        let what = |_: &_| format!("facts: certifying {} facts, {} lemmas", facts.len(), lemmas.len());
        match logged(what, || session.subject.confirm_survey(survey, LIMIT)) {
            Ok(attestation) => {
                session.attest(attestation, How::Solved, None);
                return true;
            }
            Err(Rejected::NotInductive(broken)) if (0..facts.len()).any(|at| !broken.contains(&at)) => {
                let mut places = 0..;
                facts.retain(|_| places.next().is_some_and(|at| !broken.contains(&at)));
            }
            Err(_) => break,
        }
    }
    false
}

/// The goals of the session's system are the readings.
pub fn infer_facts(session: &mut Session, templates: &NodeTemplates) {
    let guesses = &templates.guesses;
    if !guesses.is_empty() && certify(session, guesses.clone(), &[], 1) {
        return;
    }
    let lemmas = logged(|_| "facts: lemmas".into(), || state_lemmas(&mut session.system, templates));
    if !certify(session, guesses.clone(), &lemmas, guesses.len())
        && let Ok(facts) = find_facts(&session.system, templates, &lemmas)
    {
        // The search takes some short cuts at the first steps.
        certify(session, facts, &lemmas, MOST_REFUSALS);
    }
}
