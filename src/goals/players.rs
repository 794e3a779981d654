//! Whose each open value and each fact of a contract is.
//!
//! The implementation picks its outputs, and each `any` that no assumption reads. It has to meet the types of those, and
//! the asserts that depend on them. The environment picks all else, and keeps the other facts.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::model::slice::Slicer;
use crate::model::{Flat, Source, StreamKind, System, Term, Var};

/// A fact in one instance, over the system's terms and variables.
struct Fact {
    term: Term,
    source: Source,
    oracles: Vec<usize>,
}

pub(super) struct Players {
    /// The root's assumptions, in order.
    pub assumptions: Vec<Term>,
    /// What else the environment keeps.
    pub givens: Vec<Term>,
    /// What the implementation has to meet beside the guarantees.
    pub duties: Vec<Term>,
    /// The variables that the implementation picks.
    pub picks: FxHashSet<usize>,
}

fn facts(flat: &mut Flat) -> Vec<Fact> {
    let mut facts = Vec::new();
    for at in 0..flat.instances.len() {
        let (names, body) = (flat.instances[at].node.names.clone(), flat.instances[at].body.clone());
        for fact in names.facts.iter().filter(|own| own.term == Term::TRUE || body.asserts.contains(&own.term)) {
            let oracles = fact.oracles.iter().filter_map(|&var| flat.instances[at].vars[var]).collect();
            let source = if names.imported { Source::Guarantee } else { fact.source };
            facts.push(Fact { term: flat.while_active(at, fact.term), source, oracles });
        }
    }
    let cycles = &flat.system.constraints[flat.constraint_labels.len()..];
    facts.extend(cycles.iter().map(|&term| Fact { term, source: Source::Assert, oracles: Vec::new() }));
    facts
}

/// The variables of the root's inputs that `environment` does not list.
fn unlisted_inputs(flat: &mut Flat, environment: &[Arc<str>]) -> Vec<usize> {
    let names = flat.instances[0].node.names.clone();
    let unlisted = names.streams.iter().filter(|own| own.kind == StreamKind::Input && !environment.contains(&own.name));
    let scalars = Vec::from_iter(unlisted.flat_map(|own| &own.scalars).map(|&scalar| flat.term(0, scalar)));
    flat.system.terms.vars_of(&scalars)
}

impl Players {
    /// `environment` lists its inputs, unless it has all. The types of constants count where `goals` can depend on them.
    pub fn new(flat: &mut Flat, environment: Option<&[Arc<str>]>, goals: &[Term]) -> Players {
        let (body, names) = (flat.instances[0].body.clone(), flat.instances[0].node.names.clone());
        let [assumptions, givens] = [&body.assumptions, &body.premises]
            .map(|all| Vec::from_iter(all.iter().map(|&own| flat.while_active(0, own))));
        let mut picks = FxHashSet::from_iter(names.chosen.iter().filter_map(|&var| flat.instances[0].vars[var]));
        picks.extend(environment.map(|listed| unlisted_inputs(flat, listed)).unwrap_or_default());
        let (mut players, mut facts) = (Players { assumptions, givens, duties: Vec::new(), picks }, facts(flat));
        players.share_out_choices(&flat.system, &mut facts);
        players.share_out_asserts(&flat.system, &mut facts);
        players.givens.extend(facts.iter().map(|fact| fact.term));
        players.drop_unrelated_constants(&flat.system, goals);
        players
    }

    pub fn assumed(&self) -> Vec<Term> {
        [&self.givens[..], &self.assumptions].concat()
    }

    fn share_out_choices(&mut self, system: &System, facts: &mut Vec<Fact>) {
        loop {
            let is_read = system.vars_in_cone(&self.assumed());
            let is_assumed_of = |fact: &mut Fact| {
                let is_oracle_in_use = |var: &usize| is_read[*var] && system.vars[*var].0 == Var::Oracle;
                fact.source == Source::Choice && fact.oracles.iter().any(is_oracle_in_use)
            };
            let known = self.givens.len();
            self.givens.extend(facts.extract_if(.., is_assumed_of).map(|fact| fact.term));
            if self.givens.len() == known {
                break;
            }
        }
        facts.extract_if(.., |fact| fact.source == Source::Choice).for_each(|fact| self.add_duty(fact));
    }

    fn share_out_asserts(&mut self, system: &System, facts: &mut Vec<Fact>) {
        let picks = self.picks.clone();
        let depends_on_picks = |fact: &mut Fact| {
            let is_read = system.vars_in_cone(&[fact.term]);
            fact.source == Source::Assert && picks.iter().any(|&var| is_read[var])
        };
        facts.extract_if(.., depends_on_picks).for_each(|fact| self.add_duty(fact));
    }

    fn add_duty(&mut self, fact: Fact) {
        self.duties.extend((fact.term != Term::TRUE).then_some(fact.term));
        self.picks.extend(fact.oracles);
    }

    fn drop_unrelated_constants(&mut self, system: &System, goals: &[Term]) {
        self.givens.retain(|given| *given != Term::TRUE);
        let (of_constants, others): (Vec<Term>, Vec<Term>) =
            self.givens.iter().partition(|&&given| system.terms.vars_of(&[given]).is_empty());
        if !of_constants.is_empty() {
            let constants = System { constraints: of_constants, ..system.clone() };
            let roots = [goals, &self.assumptions, &self.duties, &others].concat();
            let related = Slicer::new(&constants).related_constraints(&constants, &roots);
            self.givens.retain(|given| others.contains(given) || related.contains(given));
        }
    }

    /// Why the environment cannot make its whole move before the implementation does, if it cannot.
    pub fn obstacle(&self, flat: &mut Flat, goals: &[Term]) -> Option<&'static str> {
        let picks_in = |system: &System, roots: &[Term]| {
            Vec::from_iter(system.terms.vars_of(roots).into_iter().filter(|var| self.picks.contains(var)))
        };
        let is_read = flat.system.vars_in_cone(&[goals, &self.duties, &self.assumed()].concat());
        for at in 0..flat.instances.len() {
            let instance = &flat.instances[at];
            if instance.node.names.imported && instance.vars.iter().flatten().any(|&var| is_read[var]) {
                let body = instance.body.clone();
                let mut passed = Vec::from_iter((0..body.input_count()).map(|var| flat.var(at, var, body.vars[var].1)));
                passed.push(flat.is_active(at));
                if !picks_in(&flat.system, &passed).is_empty() {
                    return Some("an imported node reads an output at the same step");
                }
            }
        }
        let early = picks_in(&flat.system, &self.assumed());
        match early.iter().any(|&var| flat.system.vars[var].0 == Var::Input) {
            true => Some("an assert reads, at the same step, an input that `--%REALIZABLE` does not list"),
            false => early.first().map(|_| "what the environment picks depends on an output at the same step"),
        }
    }
}
