//! Projects a counterexample onto each call that it rests on, and onto the part's own memories.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::blame::{Blame, Located, Trail};
use super::cube::{is_far, translate, variables};
use super::forms::Form;
use super::prover::About;
use crate::model::{Op, Reading, Sort, Term, Value, linear};

const ZERO: Value = Value::Small(0);

/// What a counterexample needs of a call at one step, or of the memories. Its terms are those of the vocabulary.
pub struct Suspect {
    pub about: About,
    /// The places among its ports of the outputs that are read.
    pub outputs: Vec<usize>,
    /// The flags and cases that it reads at that step.
    pub guard: Vec<Term>,
    /// Whether any of those is about an output.
    pub has_flags: bool,
    /// Those of its inputs that the counterexample reads only to choose between values.
    pub switches: Vec<Term>,
    /// All that it says of these ports alone, if any is about an output.
    pub literals: Vec<Term>,
    pub forms: Vec<Form>,
    /// Each flag and case among the ports, and the sign of each number.
    pub values: Vec<Term>,
}

impl Suspect {
    pub fn call(&self) -> Option<usize> {
        if let About::Call(call) = self.about { Some(call) } else { None }
    }
}

impl Blame<'_> {
    pub fn calls(&mut self) -> Vec<Suspect> {
        (0..self.prover.calls.len()).flat_map(|call| self.suspects(About::Call(call))).collect()
    }

    pub fn suspects(&mut self, about: About) -> Vec<Suspect> {
        let steps = self.steps_read(about);
        let each = |step| {
            let located = self.locate(about, step);
            self.suspect(&located)
        };
        steps.into_iter().map(each).collect()
    }

    /// What the value says of the reading with no accident in it.
    fn abstracted(&mut self, located: &Located, reading: Term, value: &Value) -> Term {
        let (is_enum, terms) = (self.is_enum(located, reading), &mut *self.vocabulary);
        let (sort, zero) = (terms.sort(reading), terms.zero(terms.sort(reading)));
        let (atom, holds) = match sort {
            Sort::Bool => (reading, value.is_true()),
            Sort::Int | Sort::Real if !is_enum => (terms.le(zero, reading), *value >= ZERO),
            Sort::Int => {
                let case = terms.constant(value.clone(), sort);
                (terms.equal(reading, case), true)
            }
            _ => (terms.equal(reading, zero), *value == ZERO),
        };
        if holds { atom } else { terms.not(atom) }
    }

    /// The literal over the readings, if it has no other variables and no bound that was only tried.
    fn verbatim(&mut self, located: &Located, literal: Term) -> Option<Term> {
        let source = &self.prover.path(self.failure.case).0.solver.terms;
        let mut copies = FxHashMap::default();
        for var in variables(source, literal) {
            copies.insert(var, *located.readings.get(&var)?);
        }
        let is_tried =
            |part| source.as_const(part).is_some_and(|own| source.sort(part) != Sort::Bool && is_far(&own.magnitude()));
        let copy = translate((source, literal), (self.vocabulary, &mut copies));
        Some(linear::normalized(self.vocabulary, copy.filter(|_| !source.has_part(literal, is_tried))?))
    }

    /// Adds what the reasons say of the ports alone. Those in `of_outputs` read an output.
    fn add_literals(&mut self, suspect: &mut Suspect, located: &Located, of_outputs: &IndexSet<Term>, later: Term) {
        let readers = located.readings.keys().filter_map(|var| self.reasons.readers.get(var));
        let mut has_output = false;
        for literal in BTreeSet::from_iter(readers.flatten().copied()) {
            let Some(own) = self.verbatim(located, literal).filter(|&own| own != Term::TRUE) else { continue };
            let atom = self.vocabulary.negation_of(own).unwrap_or(own);
            let is_order =
                matches!(self.vocabulary.as_app(atom), Some((Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, _)));
            let is_past = self.is_past(located, own);
            if !is_order && !is_past && of_outputs.contains(&literal) {
                suspect.guard.push(own);
                suspect.has_flags = true;
            }
            // Another fact's constants are no news to the callee, and the memories' own would be counted through.
            if self.reasons.is_direct(literal) && !(is_order && located.about == About::Memories) {
                has_output |= of_outputs.contains(&literal);
                suspect.literals.extend([own].into_iter().chain(is_past.then_some(later)));
            }
        }
        if !has_output {
            suspect.literals.clear();
        }
    }

    /// Adds the flags and cases among the arguments. Gives the sign of each input.
    fn add_arguments(&mut self, suspect: &mut Suspect, located: &Located, is_first: bool) -> FxHashMap<Term, Term> {
        let mut signs = FxHashMap::default();
        for &(input, argument) in &located.arguments {
            let (value, vars) = (self.value(argument), variables(self.terms(), argument));
            let (literal, is_now) = (self.abstracted(located, input, &value), !self.is_past(located, input));
            let is_case = self.vocabulary.sort(input) == Sort::Bool || self.is_enum(located, input);
            if is_case && is_now && vars.iter().any(|var| self.reasons.readers.contains_key(var)) {
                let is_tested = vars.iter().any(|var| self.reasons.tested.contains(var));
                if is_tested { suspect.guard.push(literal) } else { suspect.switches.push(literal) }
            }
            signs.extend(is_now.then_some((input, literal)));
            suspect.values.extend((is_now || is_case && !is_first).then_some(literal));
        }
        signs
    }

    fn add_outputs(&mut self, suspect: &mut Suspect, located: &Located) {
        for (port, output) in (self.prover.scope(located.about).ports.inputs..).zip(&located.outputs) {
            suspect.outputs.extend(self.reasons.readers.contains_key(output).then_some(port));
            if let (Trail::Arguments, Some(&reading)) = (self.trail, located.readings.get(output)) {
                let value = self.value(*output);
                suspect.values.push(self.abstracted(located, reading, &value));
            }
        }
    }

    fn suspect(&mut self, located: &Located) -> Suspect {
        let readers = located.outputs.iter().filter_map(|output| self.reasons.readers.get(output));
        let of_outputs = IndexSet::<Term>::from_iter(readers.flatten().copied());
        let (first, starts) = (
            self.reading(located.about, Reading::First),
            self.at(located.step, self.prover.scope(located.about).ports.first),
        );
        let (later, is_first) = (self.vocabulary.not(first), self.value(starts).is_true());
        let mut suspect = Suspect {
            about: located.about,
            outputs: Vec::new(),
            guard: Vec::from_iter(is_first.then_some(first)),
            has_flags: false,
            switches: Vec::new(),
            literals: Vec::new(),
            forms: Vec::new(),
            values: vec![if is_first { first } else { later }],
        };
        self.add_literals(&mut suspect, located, &of_outputs, later);
        let signs = self.add_arguments(&mut suspect, located, is_first);
        self.add_outputs(&mut suspect, located);
        Suspect { forms: self.forms(located, &of_outputs, &signs), ..suspect }
    }
}
