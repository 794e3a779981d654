//! Looks for a model with fractions near one that has a root in it.

use std::time::Duration;

use super::solver::{Answer, Model, Solver};
use crate::model::{Sort, Term, Value};
use crate::running_time::Instant;

const LARGEST_DENOMINATOR: i64 = 64;
/// In numerators. A model tends to lie at the edge of what is allowed.
const MOST_OFFSET: i64 = 6;
const LIMIT: Duration = Duration::from_millis(1_500);

/// From the smallest denominator.
fn fractions_near(number: Value) -> impl Iterator<Item = Value> {
    let around = move |denominator: i64| {
        let (denominator, below) =
            (Value::Small(denominator), Value::from(number.times(&Value::Small(denominator)).integer()));
        let offsets = (1..=MOST_OFFSET).flat_map(|offset| [1 - offset, offset]);
        offsets.map(move |offset| below.plus(&Value::Small(offset)).over(&denominator))
    };
    indexmap::IndexSet::<Value>::from_iter((1..=LARGEST_DENOMINATOR).flat_map(around)).into_iter()
}

impl Solver {
    fn roots(&mut self, model: &Model, vars: &[Term]) -> Vec<Term> {
        vars.iter().copied().filter(|&var| self.value(model, var).is_none()).collect()
    }

    /// Another model of a query, with fractions for as many of `vars` as can be found. One of them after
    /// another is pinned to the fraction that leaves the fewest roots.
    pub fn rational_model(&mut self, (assumed, extra): (&[Term], Term), model: Model, vars: &[Term]) -> Model {
        let (mut roots, mut best) = (self.roots(&model, vars), (model, extra));
        let (started, most_roots) = (Instant::now(), roots.len() as u32);
        while let Some(&var) = roots.first() {
            let (count, pinned) = (roots.len(), best.1);
            let deadline = started + LIMIT / most_roots * (most_roots + 1 - count as u32);
            let Some(near) = self.irrational(&best.0, var).and_then(|own| own.approximation()) else { break };
            for fraction in fractions_near(near).take_while(|_| Instant::now() < deadline) {
                let fraction = self.terms.constant(fraction, Sort::Real);
                let pin = self.terms.equal(var, fraction);
                let with_pin = self.terms.and(pinned, pin);
                let Answer::Sat(other) = self.check_with(assumed, with_pin) else { continue };
                let left = self.roots(&other, vars);
                if left.is_empty() {
                    return other;
                } else if left.len() < roots.len() {
                    (roots, best) = (left, (other, with_pin));
                }
            }
            if roots.len() == count {
                break;
            }
        }
        best.0
    }
}
