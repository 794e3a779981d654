//! Blocked cubes that differ only in their constants. They would go on for ever, and a sum of their bounds covers all.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::counters::upper_bounds;
use super::step::{Cube, Literal, Step};
use crate::model::linear::{self};
use crate::model::{Op, Sum, Term, Value};
use crate::prove::lemmas::affine::{Equation, Hull};

const ZERO: Value = Value::Small(0);

/// The literals that are no bounds, and the sums that the others bound.
type Pattern = (Cube, Vec<BTreeMap<Term, Value>>);

struct Family {
    constants: FxHashSet<Vec<Value>>,
    hull: Hull,
}

#[derive(Default)]
pub struct Families(FxHashMap<Pattern, Family>);

/// What follows from the bounds that the equation relates. In every member it is the same.
fn combination(equation: &Equation, bounds: &[Sum]) -> Option<Sum> {
    let mut related = equation.iter().filter_map(|(at, factor)| Some((bounds.get(*at)?, factor)));
    let (first, unit) = related.next()?;
    let add = |total: Sum, (bound, factor): (&Sum, &Value)| {
        let is_usable = (*factor > ZERO) == (*unit > ZERO) && bound.sort == total.sort;
        is_usable.then(|| total.plus(&bound.clone().times(&factor.magnitude())))
    };
    related.try_fold(first.clone().times(&unit.magnitude()), add)
}

impl Families {
    /// Gives a cube that has all its family in it, once the constants are seen to follow a rule.
    pub fn add(&mut self, step: &mut Step, cube: &[Literal]) -> Option<Cube> {
        let (mut others, mut bounds) = (Cube::new(), Vec::new());
        for &literal in cube {
            let formula = step.formula(literal);
            match upper_bounds(step.terms(), formula) {
                own if own.is_empty() => others.push(literal),
                own => bounds.extend(own),
            }
        }
        bounds.sort_by(|a, b| a.parts.cmp(&b.parts));
        let pattern = (others.clone(), bounds.iter().map(|bound| bound.parts.clone()).collect());
        let point = Vec::from_iter(bounds.iter().map(|bound| bound.constant.clone()));
        let newborn = || Family { constants: FxHashSet::default(), hull: Hull::empty(point.len()) };
        let family = self.0.entry(pattern).or_insert_with(newborn);
        if !family.constants.insert(point.clone()) || family.hull.add(&point) {
            return None;
        }
        let mut sums = Vec::from_iter(family.hull.modest(point.len()).filter_map(|own| combination(&own, &bounds)));
        sums.retain(|sum| !sum.parts.is_empty());
        if sums.iter().all(|sum| bounds.contains(sum)) {
            return None;
        }
        for sum in sums {
            let formula = sum.compared(step.terms(), Op::Le);
            let formula = linear::normalized(step.terms(), formula);
            others.push(step.literal(formula));
        }
        others.sort();
        others.dedup();
        Some(others)
    }
}
