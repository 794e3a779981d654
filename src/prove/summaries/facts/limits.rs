//! The tightest bounds on each numeric output, on its distance from each input, on how fast it changes, and on
//! the sums that callers have asked about.

use indexmap::IndexSet;

use super::atoms::Vocabulary;
use super::guess::Guess;
use super::steps::Steps;
use super::templates::NodeTemplates;
use crate::model::{Op, Reading, Sort, Sum, Term, Value};
use crate::prove::lemmas::optimize::{FAR, GaveUp, least_bound};

const MINUS_ONE: Value = Value::Small(-1);
const MOST_INPUTS_COMPARED: usize = 3;

pub struct Limits<'a, 'b> {
    pub guess: &'a mut Guess<'b>,
    pub vocabulary: &'a Vocabulary,
    pub templates: &'a NodeTemplates,
    pub steps: &'a mut Steps,
    /// They are known to hold.
    pub facts: &'a [Term],
}

impl Limits<'_, '_> {
    /// Over the vocabulary's terms, each with both signs.
    fn sums(&mut self) -> Vec<Sum> {
        let (NodeTemplates { inputs, cases, .. }, vars) = (self.templates, &self.vocabulary.system.vars);
        let mut read = |reading: Reading| {
            let term = self.vocabulary.term(&mut self.guess.terms, reading);
            Sum::of(&self.guess.terms, term)
        };
        let mut sums = Vec::new();
        for output in (*inputs..cases.len()).filter(|&output| matches!(vars[output].1, Sort::Int | Sort::Real)) {
            let alike = (0..*inputs).filter(|&input| vars[input].1 == vars[output].1 && cases[input] == 0);
            let before = self.templates.with_past().then_some(Reading::Before(output));
            let (own, others) =
                (read(Reading::Now(output)), alike.take(MOST_INPUTS_COMPARED).map(Reading::Now).chain(before));
            sums.push(own.clone());
            sums.extend(others.filter(|_| cases[output] == 0).map(|other| read(other).times(&MINUS_ONE).plus(&own)));
        }
        let both =
            sums.into_iter().chain(self.vocabulary.sums.clone()).flat_map(|sum| [sum.clone(), sum.times(&MINUS_ONE)]);
        IndexSet::<Sum>::from_iter(both).into_iter().collect()
    }

    fn at_most(&mut self, sum: &Sum, bound: &Value) -> Term {
        let terms = &mut self.guess.terms;
        let fact = Sum { constant: bound.negated(), ..sum.clone() }.compared(terms, Op::Le);
        if self.vocabulary.reads_the_step_before(terms, fact) { self.guess.after_first(fact) } else { fact }
    }

    fn value(&self, sum: &Sum, step: &[Value]) -> Value {
        let var = |part: Term| self.guess.terms.as_var(part).expect("each part is a reading");
        sum.parts.iter().fold(Value::Small(0), |total, (&part, factor)| total.plus(&step[var(part)].times(factor)))
    }

    /// A step at which one of the sums is above the bound.
    fn excess(&mut self, sums: &[Sum], bound: &Value) -> Result<Option<Vec<Value>>, GaveUp> {
        let limits = Vec::from_iter(sums.iter().map(|own| self.at_most(own, bound)));
        Ok(self.steps.failure(&self.guess.terms, &limits, self.facts)?.map(|step| step.readings))
    }

    /// `seen` has the readings of some steps.
    pub fn find(&mut self, seen: &[Vec<Value>]) -> Result<Vec<Term>, GaveUp> {
        let (mut sums, far) = (self.sums(), Value::Small(FAR));
        while !sums.is_empty()
            && let Some(step) = self.excess(&sums, &far)?
        {
            let count = sums.len();
            sums.retain(|own| self.value(own, &step) <= far);
            if sums.len() == count {
                return Err(GaveUp);
            }
        }
        let is_later = |step: &&Vec<Value>| {
            step.get(Reading::First.var(self.templates.cases.len())).is_none_or(|first| !first.is_true())
        };
        let mut limits = Vec::new();
        for sum in &sums {
            let seen = seen.iter().filter(is_later).map(|step| self.value(sum, step)).max();
            let above = |bound: &Value| {
                let step = self.excess(std::slice::from_ref(sum), bound)?;
                Ok(step.map(|step| self.value(sum, &step)))
            };
            let bound = least_bound(seen.unwrap_or(Value::Small(0)), above)?;
            let is_lower_bound = sum.parts.values().eq([&MINUS_ONE]);
            let is_a_clause = bound == 0 && !is_lower_bound && !self.templates.is_on_demand();
            if bound != FAR && !is_a_clause {
                limits.push(self.at_most(sum, &Value::Small(bound)));
            }
        }
        Ok(limits)
    }
}
