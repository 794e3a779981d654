//! Looks for a model with fractions near one that has a root in it.

use std::time::{Duration, Instant};

use super::solver::{Answer, Model, Solver};
use crate::model::{Sort, Term, Value};

const LARGEST_DENOMINATOR: i64 = 120;
const LIMIT: Duration = Duration::from_millis(1_500);

/// From the smallest denominator.
fn fractions_near(number: Value) -> impl Iterator<Item = Value> {
    let around = move |denominator: i64| {
        let (denominator, below) =
            (Value::Small(denominator), Value::from(number.times(&Value::Small(denominator)).integer()));
        [0, 1, -1, 2].map(|offset| below.plus(&Value::Small(offset)).over(&denominator))
    };
    indexmap::IndexSet::<Value>::from_iter((1..=LARGEST_DENOMINATOR).flat_map(around)).into_iter()
}

impl Solver {
    fn roots(&mut self, model: &Model, vars: &[Term]) -> Vec<Term> {
        vars.iter().copied().filter(|&var| self.value(model, var).is_none()).collect()
    }

    /// Another model of a query, with fractions for all of `vars`. One of them after another is pinned to the fraction
    /// that leaves the fewest roots.
    pub fn rational_model(&mut self, (assumed, extra): (&[Term], Term), model: Model, vars: &[Term]) -> Option<Model> {
        let (mut roots, mut best) = (self.roots(&model, vars), (model, extra));
        let (started, most_roots) = (Instant::now(), roots.len() as u32);
        while let Some(&var) = roots.first() {
            let (count, pinned) = (roots.len(), best.1);
            let deadline = started + LIMIT / most_roots * (most_roots + 1 - count as u32);
            for fraction in fractions_near(self.approximation(&best.0, var)?).take_while(|_| Instant::now() < deadline)
            {
                let fraction = self.terms.constant(fraction, Sort::Real);
                let pin = self.terms.equal(var, fraction);
                let with_pin = self.terms.and(pinned, pin);
                let Answer::Sat(other) = self.check_with(assumed, with_pin) else { continue };
                let left = self.roots(&other, vars);
                if left.is_empty() {
                    return Some(other);
                } else if left.len() < roots.len() {
                    (roots, best) = (left, (other, with_pin));
                }
            }
            if roots.len() == count {
                return None;
            }
        }
        Some(best.0)
    }
}
