//! A contract as games between the environment, which picks the inputs, and an implementation, which answers.
//!
//! Guarantees that share no output are in games of their own, and the contract is realizable if each of those is.

use std::sync::Arc;

use cache_format as disk;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::domains::{AbstractVars, Domain};
use super::players::Players;
use super::switched::substituted;
use crate::model::slice::slice;
use crate::model::{ClaimKind, Flat, Key, Op, Role, System, Term, Trace, Var};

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
    /// If not, all domains give the same games.
    pub picks_abstract_values: bool,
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
pub(super) type Demand = (Option<usize>, Term);

/// The root's goals that an implementation has to meet.
pub(super) fn guarantees(flat: &mut Flat, has_properties: bool) -> Vec<Demand> {
    let (body, names) = (flat.instances[0].body.clone(), flat.instances[0].node.names.clone());
    let counts =
        |kind: ClaimKind| kind.is_promise() || has_properties && matches!(kind, ClaimKind::Property | ClaimKind::Type);
    let goals = body.goals.iter().enumerate().filter(|(at, _)| counts(names.goals[*at].kind));
    goals.map(|(at, (_, goal))| (Some(at), flat.while_active(0, *goal))).collect()
}

/// What the question takes for granted, and what it demands.
fn sides(flat: &Flat, players: &Players, guarantees: Vec<Demand>, question: Question) -> (Vec<Term>, Vec<Demand>) {
    let unnamed = |terms: &[Term]| Vec::from_iter(terms.iter().map(|&term| (None, term)));
    match question {
        Question::Contract => (players.assumed(), [guarantees, unnamed(&players.duties)].concat()),
        Question::Satisfiable => {
            (Vec::new(), [unnamed(&players.assumed()), guarantees, unnamed(&players.duties)].concat())
        }
        Question::Environment => {
            let (body, names) = (&flat.instances[0].body, &flat.instances[0].node.names);
            let is_type =
                |at: usize| names.goals[at].kind == ClaimKind::PromisedType && body.goals[at].0 == Role::Guarantee;
            let of_outputs = guarantees.iter().filter(|(goal, _)| goal.is_some_and(is_type)).map(|(_, typed)| *typed);
            let mut demands = Vec::from_iter((0..).map(Some).zip(players.assumptions.iter().copied()));
            if !demands.is_empty() || !body.premises.is_empty() {
                demands.extend(unnamed(&[&players.givens[..], &players.duties].concat()));
            }
            (of_outputs.collect(), demands)
        }
    }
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
    pub fn new(
        flat: &mut Flat,
        environment: Option<&[Arc<str>]>,
        question: Question,
        domain: Domain,
    ) -> Result<Games, &'static str> {
        let guarantees = guarantees(flat, environment.is_some());
        let goals = Vec::from_iter(guarantees.iter().map(|(_, goal)| *goal));
        let players = Players::new(flat, environment, &goals);
        let (assumed, demands) = sides(flat, &players, guarantees, question);
        if demands.is_empty() && question == Question::Environment {
            return Ok(Games { games: Vec::new(), constants: Vec::new(), picks_abstract_values: false });
        }
        let obstacle = players.obstacle(flat, &goals).filter(|_| question == Question::Contract);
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
        obstacle.map_or(Ok(()), Err)?;
        let mut outputs = players.picks;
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
        let abstract_vars = AbstractVars::of(flat, &constants);
        let are_seen = abstract_vars.picks_are_seen(&mut system, &outputs);
        if domain == Domain::Single {
            system = abstract_vars.with_one_value(system);
        }
        let mut parts = Vec::new();
        for (&(guarantee, _), &goal) in demands.iter().zip(&system.goals) {
            parts.extend(system.terms.conjuncts(goal).into_iter().map(|conjunct| (guarantee, conjunct)));
        }
        parts.extend(are_seen.iter().filter(|_| domain == Domain::Seen).map(|&is_seen| (None, is_seen)));
        Ok(Games {
            games: split(&mut system, &parts, &outputs),
            constants,
            picks_abstract_values: !are_seen.is_empty(),
        })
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
