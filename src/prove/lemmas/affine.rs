//! The linear equations that a set of points satisfies: conservation laws.

use dashu_base::Gcd;
use dashu_int::IBig;

use crate::model::{Op, Sort, Term, Terms, Value};

const ZERO: Value = Value::Small(0);
const LARGEST_FACTOR: u64 = 1 << 12;
const LARGEST_PLAIN_FACTOR: u64 = 32;

/// Coefficients by position. The position after the last coordinate stands for the constant 1.
pub type Equation = Vec<(usize, Value)>;

#[derive(Clone)]
pub struct Hull {
    /// A basis of the equations that hold so far. Each point that is new takes one away.
    equations: Vec<Equation>,
}

impl Hull {
    pub fn empty(dimensions: usize) -> Hull {
        // The constant comes first, so that the first point turns each of the others into `x = value`.
        Hull { equations: (0..=dimensions).rev().map(|at| vec![(at, Value::Small(1))]).collect() }
    }

    /// The equations that are of use, with whole coefficients.
    pub fn modest(&self, dimensions: usize) -> impl Iterator<Item = Equation> {
        self.equations.iter().map(whole).filter(move |equation| is_modest(equation, dimensions))
    }

    /// With these terms, which are of one sort, for the coordinates.
    pub fn formulas(&self, terms: &mut Terms, coordinates: &[Term]) -> Vec<Term> {
        let (sort, mut formulas) = (terms.sort(coordinates[0]), Vec::new());
        for equation in self.modest(coordinates.len()) {
            let mut sides = [terms.zero(sort); 2];
            for (at, factor) in equation {
                let (side, size) = if factor < ZERO { (1, factor.negated()) } else { (0, factor) };
                let size = number(terms, size, sort);
                let part = coordinates.get(at).map_or(size, |&var| terms.app(Op::Mul, &[size, var]));
                sides[side] = terms.app(Op::Add, &[sides[side], part]);
            }
            formulas.push(terms.equal(sides[0], sides[1]));
        }
        formulas
    }

    /// Says whether the point was new.
    pub fn add(&mut self, point: &[Value]) -> bool {
        let residue = |equation: &Equation| {
            let product = |(at, factor): &(usize, Value)| point.get(*at).map_or(factor.clone(), |x| x.times(factor));
            equation.iter().map(product).fold(ZERO, |sum, part| sum.plus(&part))
        };
        let mut residues: Vec<Value> = self.equations.iter().map(residue).collect();
        let broken = (0..residues.len()).filter(|&at| residues[at] != ZERO);
        let Some(sparsest) = broken.min_by_key(|&at| self.equations[at].len()) else { return false };
        let (pivot, scale) = (self.equations.remove(sparsest), residues.remove(sparsest));
        for (equation, residue) in self.equations.iter_mut().zip(residues).filter(|(_, residue)| *residue != ZERO) {
            let ratio = residue.over(&scale);
            for (at, factor) in &pivot {
                let change = factor.times(&ratio);
                match equation.binary_search_by_key(at, |(at, _)| *at) {
                    Ok(found) => equation[found].1 = equation[found].1.minus(&change),
                    Err(place) => equation.insert(place, (*at, change.negated())),
                }
            }
            equation.retain(|(_, factor)| *factor != ZERO);
        }
        true
    }
}

/// A model may have one odd scale. An equation with more is an accident of the states seen, and slows the solver.
fn is_modest(equation: &Equation, dimensions: usize) -> bool {
    let factors = equation.iter().filter(|(at, _)| *at < dimensions);
    let sizes = factors.map(|(_, factor)| factor.small().map_or(u64::MAX, i64::unsigned_abs));
    let odd = Vec::from_iter(sizes.filter(|&size| size > LARGEST_PLAIN_FACTOR));
    odd.iter().all(|&size| size <= LARGEST_FACTOR && odd[0].gcd(size) > 1)
}

/// The same equation with whole coefficients.
fn whole(equation: &Equation) -> Equation {
    if equation.iter().all(|(_, factor)| factor.small().is_some()) {
        return equation.clone();
    }
    let clear = |scale: Value, (_, factor): &(usize, Value)| {
        scale.times(&IBig::from(factor.times(&scale).ratio().denominator().clone()).into())
    };
    let scale = equation.iter().fold(Value::Small(1), clear);
    equation.iter().map(|(at, factor)| (*at, factor.times(&scale))).collect()
}

pub fn number(terms: &mut Terms, value: Value, sort: Sort) -> Term {
    terms.constant(if let Sort::Bits(width) = sort { value.wrapped(width) } else { value }, sort)
}

/// A flag as 0 or 1 of this sort, and a number as it is.
pub fn as_number(terms: &mut Terms, term: Term, sort: Sort) -> Term {
    let [one, zero] = [1, 0].map(|value| number(terms, Value::Small(value), sort));
    if terms.sort(term) == Sort::Bool { terms.ite(term, one, zero) } else { term }
}
