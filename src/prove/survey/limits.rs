//! The tightest bounds on each numeric output, on its distance from each input, and on how fast it changes.

use super::Variety;
use super::atoms::Vocabulary;
use super::guess::Guess;
use super::steps::{CASES, GaveUp, Steps};
use crate::model::linear::normalized;
use crate::model::readings::Reading;
use crate::model::{Op, Sort, Term, Value};

/// What gets this far from zero counts as unbounded.
const FAR: i64 = 1 << 40;
const MOST_INPUTS_COMPARED: usize = 3;

/// One reading less another. Either may be missing.
#[derive(Clone, Copy)]
struct Difference([Option<Reading>; 2]);

pub struct Limits<'a, 'b> {
    pub guess: &'a mut Guess<'b>,
    pub vocabulary: &'a Vocabulary,
    pub variety: &'a Variety,
    pub steps: &'a mut Steps,
    /// They are known to hold.
    pub facts: &'a [Term],
}

impl Limits<'_, '_> {
    fn differences(&self) -> Vec<Difference> {
        let (Variety { inputs, cases, with_past, .. }, vars) = (self.variety, &self.vocabulary.system.vars);
        let mut differences = Vec::new();
        for output in (*inputs..cases.len()).filter(|&output| matches!(vars[output].1, Sort::Int | Sort::Real)) {
            let alike = (0..*inputs).filter(|&input| vars[input].1 == vars[output].1 && cases[input] == 0);
            let others =
                alike.take(MOST_INPUTS_COMPARED).map(Reading::Now).chain(with_past.then_some(Reading::Before(output)));
            for other in [None].into_iter().chain(others.filter(|_| cases[output] == 0).map(Some)) {
                let own = Some(Reading::Now(output));
                differences.extend([Difference([own, other]), Difference([other, own])]);
            }
        }
        differences
    }

    fn at_most(&mut self, Difference(readings): Difference, bound: &Value) -> Term {
        let terms = &mut self.guess.terms;
        let sides = readings.map(|reading| Some(self.vocabulary.term(terms, reading?)));
        let sort = terms.sort(sides[0].or(sides[1]).expect("one side is an output"));
        let ([more, less], bound) =
            (sides.map(|side| side.unwrap_or_else(|| terms.zero(sort))), terms.constant(bound.clone(), sort));
        let limit = terms.app(Op::Add, &[less, bound]);
        let fact = terms.le(more, limit);
        let fact = normalized(terms, fact);
        if readings.iter().any(|own| matches!(own, Some(Reading::Before(_)))) {
            self.guess.after_first(fact)
        } else {
            fact
        }
    }

    fn value(&self, Difference(readings): Difference, step: &[Value]) -> Value {
        let read = |reading: Option<Reading>| {
            reading.map_or(Value::Small(0), |own| step[own.var(self.variety.cases.len())].clone())
        };
        read(readings[0]).minus(&read(readings[1]))
    }

    /// A step at which one of the differences is above the bound.
    fn excess(&mut self, differences: &[Difference], bound: &Value) -> Result<Option<Vec<Value>>, GaveUp> {
        let limits = Vec::from_iter(differences.iter().map(|&own| self.at_most(own, bound)));
        let assumed = [self.facts, &limits].concat();
        let mut failures =
            CASES.into_iter().map(|case| self.steps.failure(case, &self.guess.terms, [&limits, &assumed]));
        Ok(failures.find_map(Result::transpose).transpose()?.map(|step| step.readings))
    }

    /// The least whole number that bounds it, given that `FAR` does. It gallops upward, then halves what is left.
    fn greatest(&mut self, difference: Difference, seen: Value) -> Result<i64, GaveUp> {
        let ceiling = |value: Value| Value::from(value.negated().integer()).negated().small().ok_or(GaveUp);
        let (mut reached, mut unreached, mut stride) = (ceiling(seen)?.max(-FAR), FAR, 0);
        while reached < unreached {
            let probe = (reached + stride).min(reached.midpoint(unreached)).min(unreached - 1);
            match self.excess(&[difference], &Value::Small(probe))? {
                Some(step) => (reached, stride) = (ceiling(self.value(difference, &step))?, stride * 8 + 1),
                None => unreached = probe,
            }
        }
        Ok(unreached)
    }

    /// `seen` has the readings of some steps.
    pub fn find(&mut self, seen: &[Vec<Value>]) -> Result<Vec<Term>, GaveUp> {
        let (mut differences, far) = (self.differences(), Value::Small(FAR));
        while !differences.is_empty()
            && let Some(step) = self.excess(&differences, &far)?
        {
            let count = differences.len();
            differences.retain(|&own| self.value(own, &step) <= far);
            if differences.len() == count {
                return Err(GaveUp);
            }
        }
        let is_later = |step: &&Vec<Value>| {
            step.get(Reading::First.var(self.variety.cases.len())).is_none_or(|first| !first.is_true())
        };
        let mut limits = Vec::new();
        for difference in differences {
            let seen = seen.iter().filter(is_later).map(|step| self.value(difference, step)).max();
            let bound = self.greatest(difference, seen.unwrap_or(Value::Small(0)))?;
            // A clause has said what is bounded by zero.
            if bound != FAR && (bound != 0 || difference.0[0].is_none()) {
                limits.push(self.at_most(difference, &Value::Small(bound)));
            }
        }
        Ok(limits)
    }
}
