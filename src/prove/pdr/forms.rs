//! The sums of a suspect's ports that a counterexample needs to be large.
//!
//! Its numbers are accidents, so none gets into a question. A suspect is asked for the tightest bound on a form instead.
//! That leaves few questions to ask of a node, and each is answered once.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::blame::{Blame, Located, Trail};
use super::cube::is_far;
use crate::model::linear::comparison;
use crate::model::{Op, Reading, Sort, Sum, Term, Value};

const ZERO: Value = Value::Small(0);
const MINUS_ONE: Value = Value::Small(-1);
const MOST_PARTS_OF_A_FORM: usize = 6;
/// So many comparisons in a row may lie between two readings of one call.
const MOST_LINKS: usize = 2;

/// A sum of readings that the counterexample needs to be large.
pub struct Form {
    pub sum: Sum,
    /// The signs of the inputs that it has.
    pub guard: Vec<Term>,
    /// Whether the counterexample needs that whatever the rest of the part does.
    pub is_whole: bool,
    /// Whether it is as good as unbounded in the counterexample.
    pub is_far: bool,
    /// Whether it comes of the cube's last condition, and not of the choices that lead there.
    pub is_principal: bool,
}

/// With no common factor, so that multiples of a form are one question.
fn reduced(form: Sum) -> Sum {
    let divisor = match form.sort {
        Sort::Real => form.parts.values().map(Value::magnitude).min().unwrap_or(Value::Small(1)),
        _ => form.parts.values().fold(ZERO, |divisor, factor| divisor.common_divisor(factor)),
    };
    Sum { constant: ZERO, ..form.times(&Value::Small(1).over(&divisor)) }
}

impl Blame<'_> {
    /// The sums that the literal needs to be large.
    fn needed_large(&mut self, literal: Term) -> Vec<Sum> {
        let terms = self.terms();
        let negated = terms.negation_of(literal);
        let Some((op, sum)) = comparison(terms, negated.unwrap_or(literal)) else { return Vec::new() };
        let opposite = sum.clone().times(&MINUS_ONE);
        match (op, negated) {
            (Op::Eq, None) => vec![sum, opposite],
            (Op::Eq, Some(_)) => {
                let difference = sum.term(terms);
                vec![if self.value(difference) > ZERO { sum } else { opposite }]
            }
            (_, None) => vec![opposite],
            (_, Some(_)) => vec![sum],
        }
    }

    /// The sum over the readings. Inputs are put for their arguments. Says whether that leaves nothing out.
    fn over_readings(&mut self, located: &Located, mut sum: Sum) -> (Sum, bool) {
        let mut form = Sum { parts: Default::default(), constant: ZERO, sort: sum.sort };
        form.parts
            .extend(located.readings.iter().filter_map(|(var, &reading)| Some((reading, sum.parts.remove(var)?))));
        for &(reading, argument) in located.arguments.iter().filter(|own| !located.readings.contains_key(&own.1)) {
            if sum.parts.is_empty() || self.vocabulary.sort(reading) != sum.sort {
                continue;
            }
            let argument = Sum::of(self.terms(), argument);
            let factor = argument.parts.iter().find_map(|(part, own)| Some(sum.parts.get(part)?.over(own)));
            let Some(factor) = factor.filter(|factor| factor.fits(sum.sort)) else { continue };
            let rest = argument.times(&factor.negated()).plus(&sum);
            if rest.parts.len() < sum.parts.len() {
                form.parts.insert(reading, factor);
                sum = rest;
            }
        }
        (form, sum.parts.is_empty())
    }

    /// Adds the forms that come of the sum once other comparisons have cancelled all in it that is no port.
    fn link(&mut self, located: &Located, sum: &Sum, links: usize, forms: &mut Vec<(Sum, bool)>) {
        let foreign = Vec::from_iter(sum.parts.iter().filter(|(part, _)| !located.readings.contains_key(part)));
        let ([(part, factor)], 1..) = (&foreign[..], links) else { return };
        for literal in self.reasons.readers.get(part).cloned().unwrap_or_default() {
            for other in self.needed_large(literal) {
                let Some(own) = other.parts.get(part).filter(|own| (**own > ZERO) != (**factor > ZERO)) else {
                    continue;
                };
                let both = sum.clone().times(&own.magnitude()).plus(&other.clone().times(&factor.magnitude()));
                match self.over_readings(located, both.clone()) {
                    (form, true) => forms.push((form, true)),
                    _ => self.link(located, &both, links - 1, forms),
                }
            }
        }
    }

    /// Each with whether it is whole.
    fn sums(&mut self, located: &Located, literals: &IndexSet<Term>) -> IndexMap<Sum, bool> {
        let inputs = self.prover.scope(located.about).ports.inputs;
        let mut forms = Vec::new();
        for sum in Vec::from_iter(literals.iter().flat_map(|&literal| self.needed_large(literal))) {
            self.link(located, &sum, MOST_LINKS, &mut forms);
            let (whole, is_whole) = self.over_readings(located, sum);
            let mut outputs = whole.clone();
            outputs.parts.retain(|&own, _| matches!(self.kind(located, own), Reading::Now(port) | Reading::Before(port) if port >= inputs));
            let only =
                |(&part, factor): (&Term, &Value)| Sum { parts: [(part, factor.clone())].into(), ..whole.clone() };
            let is_one_step = outputs.parts.keys().all(|&own| matches!(self.kind(located, own), Reading::Now(_)));
            let singles = Vec::from_iter(outputs.parts.iter().filter(|_| is_one_step).map(only));
            // An output that must be large may only be so when an input is.
            let is_alike =
                |own: &&(Term, Term)| self.vocabulary.sort(own.0) == whole.sort && self.trail > Trail::Outputs;
            for &(input, _) in located.arguments.iter().filter(is_alike).take(2 * MOST_PARTS_OF_A_FORM) {
                if let (Reading::Now(_), [single]) = (self.kind(located, input), &singles[..]) {
                    let factor = single.parts.values().next().expect("it has a part").negated();
                    forms.push((only((&input, &factor)).plus(single), false));
                }
            }
            forms.push((whole, is_whole));
            forms.extend([outputs].into_iter().chain(singles).map(|own| (own, false)));
        }
        let is_of_use = |(form, _): &(Sum, bool)| {
            let is_output = |&own: &Term| matches!(self.kind(located, own), Reading::Now(port) if port >= inputs);
            let is_plain = form.parts.keys().all(|&own| !self.is_enum(located, own));
            form.parts.len() <= MOST_PARTS_OF_A_FORM && is_plain && form.parts.keys().any(is_output)
        };
        let mut distinct = IndexMap::new();
        for (form, is_whole) in forms.into_iter().filter(is_of_use) {
            *distinct.entry(reduced(form)).or_default() |= is_whole;
        }
        distinct
    }

    /// `reasons` are the literals that read an output. `signs` has that of each input.
    pub fn forms(&mut self, located: &Located, reasons: &IndexSet<Term>, signs: &FxHashMap<Term, Term>) -> Vec<Form> {
        let sums = self.sums(located, reasons);
        let last = self.reasons.literals[..self.reasons.direct].last().copied().filter(|last| reasons.contains(last));
        let principal = self.sums(located, &last.into_iter().collect());
        let ports =
            located.readings.iter().map(|(&var, &reading)| (reading, var)).chain(located.arguments.iter().copied());
        let values =
            FxHashMap::from_iter(ports.filter(|_| !sums.is_empty()).map(|(reading, term)| (reading, self.value(term))));
        let first = self.reading(located.about, Reading::First);
        let later = self.vocabulary.not(first);
        let form = |(sum, is_whole): (Sum, bool)| {
            let is_past = sum.parts.keys().any(|&own| self.is_past(located, own));
            let guard =
                sum.parts.keys().filter_map(|part| signs.get(part)).copied().chain(is_past.then_some(later)).collect();
            let value = sum.parts.iter().fold(ZERO, |total, (part, factor)| total.plus(&values[part].times(factor)));
            Form { guard, is_whole, is_far: is_far(&value), is_principal: principal.contains_key(&sum), sum }
        };
        sums.into_iter().map(form).collect()
    }
}
