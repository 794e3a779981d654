//! A contract as games between the environment, which picks the inputs, and an implementation, which answers.
//!
//! Guarantees that share no output are in games of their own, and the contract is realizable if each of those is.

use std::sync::Arc;

use cache_format as disk;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::switched::substituted;
use crate::model::flatten::Flat;
use crate::model::slice::slice;
use crate::model::{ClaimKind, Key, Op, Role, StreamKind, System, Term, Trace, Var};

/// The constraints are the assumptions, and the goals are the guarantees.
#[derive(Clone, Serialize, Deserialize)]
pub struct Rules {
    pub system: disk::System,
    /// The free variables that the implementation chooses.
    pub outputs: Vec<u32>,
}

impl Rules {
    pub fn key(&self) -> Key {
        Key::of("game", self)
    }
}

pub struct Game {
    pub rules: Rules,
    /// For each variable, that of the unit. Those past its own are for its unknown constants.
    pub vars: Vec<usize>,
    /// For each goal, the node's goal that it is a part of. Nothing for what an `any` or a callee's contract asks.
    pub guarantees: Vec<Option<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    /// Can an implementation meet the guarantees, whatever inputs the assumptions allow?
    Contract,
    /// Can an environment meet the assumptions, whatever outputs their types allow?
    Environment,
    /// Does any endless run meet both?
    Satisfiable,
}

pub struct Games {
    pub games: Vec<Game>,
    /// The identifier of each unknown constant, and the input that gives it at the first step.
    constants: Vec<(u64, usize)>,
}

/// Each unknown constant becomes an input that is read at the first step and then kept.
fn with_constants_as_state(mut system: System) -> (System, Vec<(u64, usize)>) {
    let (mut copies, mut constants, first) = (FxHashMap::default(), Vec::new(), system.first());
    for term in system.terms.all() {
        if let Some((Op::Apply(id, sort), [])) = system.terms.as_app(term) {
            constants.push((id, system.vars.len()));
            let [given, kept] = [Var::Input, Var::Memory].map(|var| system.add_var(var, sort));
            let value = system.terms.ite(first, given, kept);
            *system.next.last_mut().expect("it has just been added") = Some(value);
            copies.insert(term, value);
        }
    }
    (substituted(system, copies), constants)
}

/// A term that has to hold, with the number of the root's goal that it is. For the environment that is the number of
/// an assumption.
type Demand = (Option<usize>, Term);

pub(super) fn root_assumptions(flat: &mut Flat) -> Vec<Term> {
    let body = flat.instances[0].body.clone();
    body.assumptions.iter().chain(&body.premises).map(|&own| flat.while_active(0, own)).collect()
}

/// What the question takes for granted, and what it demands.
fn sides(flat: &mut Flat, has_properties: bool, question: Question) -> (Vec<Term>, Vec<Demand>) {
    let ((assumed, demands), names) = (demands(flat, has_properties), flat.instances[0].node.names.clone());
    match question {
        Question::Contract => (assumed, demands),
        Question::Satisfiable => (Vec::new(), assumed.into_iter().map(|own| (None, own)).chain(demands).collect()),
        Question::Environment => {
            let body = flat.instances[0].body.clone();
            let is_type = |(goal, _): &Demand| {
                goal.is_some_and(|at| {
                    names.goals[at].kind == ClaimKind::PromisedType && body.goals[at].0 == Role::Guarantee
                })
            };
            let number = |(at, own): (usize, Term)| ((at < names.assumptions.len()).then_some(at), own);
            let of_outputs = demands.iter().filter(|own| is_type(own)).map(|(_, typed)| *typed).collect();
            let facts = demands.into_iter().filter(|(goal, _)| goal.is_none());
            let own = Vec::from_iter(root_assumptions(flat).into_iter().enumerate().map(number));
            let facts = Vec::from_iter(facts.filter(|_| !own.is_empty()));
            (of_outputs, [own, facts].concat())
        }
    }
}

/// The assumptions, and each other demand.
pub(super) fn demands(flat: &mut Flat, has_properties: bool) -> (Vec<Term>, Vec<Demand>) {
    let (body, names) = (flat.instances[0].body.clone(), flat.instances[0].node.names.clone());
    let assumed = Vec::from_iter(body.premises.iter().chain(&body.assumptions).map(|&own| flat.while_active(0, own)));
    let counts =
        |kind: ClaimKind| kind.is_promise() || has_properties && matches!(kind, ClaimKind::Property | ClaimKind::Type);
    let goals = body.goals.iter().enumerate().filter(|(at, _)| counts(names.goals[*at].kind));
    let mut demands = Vec::from_iter(goals.map(|(at, (_, goal))| (Some(at), flat.while_active(0, *goal))));
    demands.extend(flat.system.constraints.iter().filter(|own| !assumed.contains(own)).map(|&fact| (None, fact)));
    (assumed, demands)
}

/// The variables of the root's inputs that `environment` does not list.
fn unlisted_inputs(flat: &mut Flat, environment: &[Arc<str>]) -> Vec<usize> {
    let names = flat.instances[0].node.names.clone();
    let unlisted = names.streams.iter().filter(|own| own.kind == StreamKind::Input && !environment.contains(&own.name));
    let scalars = Vec::from_iter(unlisted.flat_map(|own| &own.scalars).map(|&scalar| flat.term(0, scalar)));
    flat.system.terms.vars_of(&scalars)
}

fn output_vars(flat: &mut Flat) -> Vec<usize> {
    let outputs = flat.instances[0].body.outputs.clone();
    let scalars = Vec::from_iter(outputs.into_iter().map(|scalar| flat.term(0, scalar)));
    flat.system.terms.vars_of(&scalars)
}

/// Joins the parts that share an output, now or through memories. `common` are outputs of all.
fn components(system: &System, parts: &[Term], outputs: &FxHashSet<usize>, common: &[usize]) -> Vec<Vec<usize>> {
    let mut components = Vec::<(FxHashSet<usize>, Vec<usize>)>::new();
    for (at, &part) in parts.iter().enumerate() {
        let is_read = system.vars_in_cone(&[part]);
        let (mut own, mut members) =
            (FxHashSet::from_iter(outputs.iter().filter(|&&var| is_read[var]).chain(common).copied()), vec![at]);
        let shared = own.clone();
        let is_joined = |(other, _): &mut (FxHashSet<usize>, _)| !other.is_disjoint(&shared) || *other == shared;
        for (other, theirs) in components.extract_if(.., is_joined) {
            own.extend(other);
            members.extend(theirs);
        }
        members.sort_unstable();
        components.push((own, members));
    }
    components.sort_by_key(|(_, members)| members[0]);
    components.into_iter().map(|(_, members)| members).collect()
}

impl Games {
    /// The error says why the contract is no game that can be solved.
    pub fn new(flat: &mut Flat, environment: Option<&[Arc<str>]>, question: Question) -> Result<Games, &'static str> {
        let (assumed, demands) = sides(flat, environment.is_some(), question);
        if demands.is_empty() && question == Question::Environment {
            return Ok(Games { games: Vec::new(), constants: Vec::new() });
        }
        let unlisted = environment.map(|listed| unlisted_inputs(flat, listed)).unwrap_or_default();
        let goals = demands.iter().map(|(_, demand)| *demand).collect();
        let (mut system, constants) =
            with_constants_as_state(System { constraints: assumed, goals, ..flat.system.clone() });
        let cone = system.cone(&[&system.goals[..], &system.constraints].concat());
        if system.terms.is_quantified() && system.terms.any_is_quantified(&cone) {
            return Err("it has a map, a set, a symbolic size or a quantifier that is not written out");
        }
        if system
            .terms
            .all()
            .any(|term| cone[term.index()] && matches!(system.terms.as_app(term), Some((Op::Apply(..), _))))
        {
            return Err("it calls an unknown function, or may divide by zero");
        }
        let of_environment = system.terms.vars_of(&system.constraints);
        if unlisted.iter().any(|var| of_environment.contains(var)) {
            return Err("an assert reads, at the same step, an input that `--%REALIZABLE` does not list");
        }
        let chosen =
            flat.instances.iter().flat_map(|own| own.node.names.chosen.iter().filter_map(|&var| own.vars[var]));
        let mut outputs = FxHashSet::from_iter(chosen.filter(|var| !of_environment.contains(var)).chain(unlisted));
        match question {
            Question::Contract => {}
            Question::Satisfiable => outputs = system.free_vars().collect(),
            Question::Environment => {
                let of_outputs = FxHashSet::from_iter(output_vars(flat));
                outputs = system.free_vars().filter(|var| !of_outputs.contains(var)).collect();
                // The type of an output may name an input, which is picked first.
                system
                    .constraints
                    .retain(|&typed| !system.terms.vars_of(&[typed]).iter().any(|var| outputs.contains(var)));
            }
        }
        let mut parts = Vec::new();
        for (&(guarantee, _), goal) in demands.iter().zip(system.goals.clone()) {
            let conjuncts = system.terms.conjuncts(goal).into_iter().filter(|&own| own != Term::TRUE);
            for conjunct in conjuncts {
                // The type of an unknown constant is the environment's to keep.
                let reads_outputs = || system.terms.vars_of(&[conjunct]).iter().any(|var| outputs.contains(var));
                match question != Question::Satisfiable && guarantee.is_none() && !reads_outputs() {
                    true => system.constraints.push(conjunct),
                    false => parts.push((guarantee, conjunct)),
                }
            }
        }
        Ok(Games { games: split(&mut system, &parts, &outputs), constants })
    }

    /// A run of a game, as one of the unit.
    pub fn outward(&self, game: &Game, run: &Trace) -> Trace {
        let mut run = super::outward(run, &game.vars);
        for &(id, var) in &self.constants {
            let value = run.columns.get(&(var as u64)).and_then(|column| column.first().cloned());
            run.points.extend(value.map(|value| ((id, Vec::new()), value)));
        }
        run
    }
}

fn split(system: &mut System, parts: &[(Option<usize>, Term)], outputs: &FxHashSet<usize>) -> Vec<Game> {
    // An implementation may win by leading the environment to where it cannot keep its assumptions.
    let is_assumed_of = system.vars_in_cone(&system.constraints);
    let common = Vec::from_iter(outputs.iter().copied().filter(|&var| is_assumed_of[var]));
    let components = components(system, &Vec::from_iter(parts.iter().map(|(_, part)| *part)), outputs, &common);
    let game = |members: Vec<usize>| {
        let mut by_guarantee = IndexMap::<Option<usize>, Vec<Term>>::new();
        members.into_iter().for_each(|at| by_guarantee.entry(parts[at].0).or_default().push(parts[at].1));
        let goals = Vec::from_iter(by_guarantee.values().map(|own| system.terms.conjoin(own)));
        let slice = slice(system, &goals, &system.constraints);
        let outputs = (0..).zip(&slice.vars).filter(|(_, var)| outputs.contains(var)).map(|(own, _)| own).collect();
        Game {
            rules: Rules { system: slice.system, outputs },
            vars: slice.vars,
            guarantees: by_guarantee.into_keys().collect(),
        }
    };
    components.into_iter().map(game).collect()
}
