//! Asks a callee under what its caller can prove of the arguments. The answer holds while that has held so far.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::cube::Cube;
use super::inquiry::{Chore, Context, Effort, Inquiry, Question};
use super::prover::About;
use super::suspect::Suspect;
use crate::model::{Reading, Sort, Sum, Term, Value};
use crate::techniques::Technique;

/// In one caller each call of a node has all its facts, so one that is called in many contexts is better inlined.
const MOST_PREMISES: usize = 24;
/// A bound may hold only under a flag, and flags may exclude each other.
const MOST_FLAGS: usize = 8;

/// The inputs of a call, in the vocabulary.
#[derive(Default)]
struct Inputs {
    flags: Vec<Term>,
    /// Each with both signs.
    forms: Vec<Sum>,
    /// How much each number changes in a step.
    changes: Vec<Sum>,
    later: Vec<Term>,
}

impl Inquiry {
    fn inputs(&mut self, Context { part, call, inputs: ports, .. }: &Context) -> Inputs {
        let (prover, terms) = (&self.provers[*part], &mut self.vocabulary.terms);
        let (scope, mut inputs) = (prover.scope(About::Call(*call)), Inputs::default());
        let both_signs = |form: Sum| [form.clone(), form.times(&Value::Small(-1))];
        for &port in ports {
            let [now, before] = [Reading::Now(port), Reading::Before(port)]
                .map(|own| scope.reading(&prover.observed.system, terms, own));
            match terms.sort(now) {
                Sort::Bool => inputs.flags.push(now),
                Sort::Int | Sort::Real => {
                    inputs.forms.extend(both_signs(Sum::of(terms, now)));
                    inputs.changes.extend(both_signs(Sum::difference(terms, now, before)));
                }
                _ => {}
            }
        }
        let first = scope.reading(&prover.observed.system, terms, Reading::First);
        inputs.later.push(terms.not(first));
        inputs.flags.truncate(MOST_FLAGS);
        inputs
    }

    /// The cubes over a call's inputs that the part refutes under its own premise.
    fn refuted_arguments(&mut self, context: &Context, effort: Effort) -> Vec<Cube> {
        let (&Context { part, call, premise, .. }, Inputs { flags, forms, changes, later }) =
            (context, self.inputs(context));
        let literals = Vec::from_iter(flags.iter().flat_map(|&flag| [flag, self.vocabulary.terms.not(flag)]));
        let mut ask = |cube: Cube| self.ask(Question { part, about: About::Call(call), cube }, effort);
        let mut refuted = Vec::new();
        for (both_forms, both_changes) in forms.chunks(2).zip(changes.chunks(2)) {
            let mut is_bounded = true;
            for form in both_forms {
                let mut bound = |guard: Vec<Term>| ask(Cube::of(premise, guard).unbounded(form));
                let plain = bound(Vec::new());
                if plain.is_none() || effort >= Effort::Tightness {
                    refuted.extend(literals.iter().filter_map(|&literal| bound(vec![literal])));
                }
                is_bounded &= plain.is_some();
                refuted.extend(plain);
            }
            // Of a number that has both bounds, those mostly say enough.
            if !is_bounded || effort >= Effort::Relations {
                refuted.extend(
                    both_changes.iter().filter_map(|change| ask(Cube::of(premise, later.clone()).unbounded(change))),
                );
            }
        }
        for (at, &literal) in literals.iter().enumerate() {
            match ask(Cube::of(premise, vec![literal])) {
                Some(cube) => refuted.push(cube),
                None => refuted.extend(
                    literals[..at & !1].iter().filter_map(|&other| ask(Cube::of(premise, vec![other, literal]))),
                ),
            }
        }
        refuted
    }

    pub fn ask_in_context(&mut self, (part, premise): (usize, Term), suspect: &Suspect, effort: Effort) {
        let Some(call) = suspect.call() else { return };
        let callee = self.provers[part].calls[call].callee;
        let inputs = suspect
            .outputs
            .iter()
            .flat_map(|&output| Vec::from_iter(self.reads.inputs(&self.provers, callee, output).iter().copied()));
        let about = Context { part, call, premise, inputs: inputs.collect() };
        if self.without.allows(Technique::Contexts) && self.is_due(Chore::Context(about.clone()), effort) {
            let refuted = self.refuted_arguments(&about, effort);
            let claims = BTreeSet::from_iter(refuted.iter().map(|cube| self.vocabulary.claim(cube)));
            self.contexts.insert(about.clone(), self.vocabulary.terms.conjoin(&Vec::from_iter(claims)));
        }
        let Some(&context) = self.contexts.get(&about).filter(|&&own| own != Term::TRUE) else { return };
        let calls = self.provers[part].calls.iter().filter(|own| own.callee == callee);
        let premises =
            FxHashSet::from_iter(calls.flat_map(|own| own.facts.keys()).map(|fact| fact.premise).chain([context]));
        if premises.len() > MOST_PREMISES {
            return;
        }
        self.ask_callee(part, suspect, context, suspect.cubes(context, effort), effort);
        let prover = &mut self.provers[part];
        if prover.calls[call].facts.keys().any(|fact| fact.premise == context) {
            let [own, _] = prover.so_far(&mut self.vocabulary, About::Ports, premise);
            let [callees, _] = prover.so_far(&mut self.vocabulary, suspect.about, context);
            let lemma = prover.observed.system.terms.implies(own, callees);
            prover.learn(lemma);
        }
    }
}
