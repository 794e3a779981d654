//! Linear formulas that are true of every product, quotient or function, and that a given model breaks.
//!
//! The model only picks among them: each holds whatever the values. `certify` relies on that.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use dashu_base::BitTest;
use rustc_hash::FxHashMap;

use crate::model::{Op, Sort, Term, Terms, Value, operate};

const ZERO: Value = Value::Small(0);
/// Pairs are looked for among so many products that follow each other.
const PAIRING_WINDOW: usize = 32;
/// Each tangent makes the next model's numbers longer.
const MOST_BITS_OF_A_POINT: u64 = 96;

/// A term with its value in the model.
#[derive(Clone)]
pub struct Reading {
    pub term: Term,
    pub value: Value,
}

pub struct Application {
    pub op: Op,
    pub operands: Vec<Reading>,
    pub result: Reading,
}

/// With the application that it is about.
pub type Law = (Term, Term);

/// Where the `guard` holds, the factors multiply to the `whole`. A quotient is one of the factors of its dividend.
#[derive(Clone)]
struct Product {
    factors: [Reading; 2],
    whole: Reading,
    guard: Term,
    owner: Term,
}

fn relation(terms: &mut Terms, a: Term, order: Ordering, b: Term) -> Term {
    match order {
        Less => terms.app(Op::Lt, &[a, b]),
        Equal => terms.equal(a, b),
        Greater => terms.app(Op::Lt, &[b, a]),
    }
}

fn has_sign(terms: &mut Terms, number: Term, sign: Ordering) -> Term {
    let zero = terms.zero(terms.sort(number));
    relation(terms, number, sign, zero)
}

fn sign_of_product(a: Ordering, b: Ordering) -> Ordering {
    (a as i8 * b as i8).cmp(&0)
}

/// The number's magnitude, if it has this sign.
fn unsigned(terms: &mut Terms, number: Term, sign: Ordering) -> Term {
    if sign == Less { terms.app(Op::Neg, &[number]) } else { number }
}

fn implication(terms: &mut Terms, premises: &[Term], conclusion: Term) -> Term {
    let all = terms.conjoin(premises);
    terms.implies(all, conclusion)
}

/// Near the middle of two numbers that differ, with few binary digits.
fn round_number_between(a: &Value, b: &Value) -> Value {
    let (two, quarter) = (Value::Small(2), a.minus(b).magnitude().over(&Value::Small(4)).ratio());
    let places = quarter.denominator().bit_len() as isize - quarter.numerator().bit_len() as isize + 1;
    let scale = Value::from(two.ratio().pow(places));
    Value::from(a.plus(b).over(&two).times(&scale).integer()).over(&scale)
}

impl Reading {
    fn sign(&self) -> Ordering {
        self.value.cmp(&ZERO)
    }

    fn magnitude(&self) -> Value {
        self.value.magnitude()
    }

    fn constant(&self, terms: &mut Terms) -> Term {
        terms.constant(self.value.clone(), terms.sort(self.term))
    }
}

impl Application {
    /// A function, or a division by zero, may have any value.
    pub fn is_exact(&self, terms: &Terms) -> bool {
        let values = Vec::from_iter(self.operands.iter().map(|operand| &operand.value));
        operate(self.op, &values, terms.sort(self.result.term)).is_none_or(|exact| exact == self.result.value)
    }

    /// That one operand has its present value, which makes the application linear. It is no law, but only a guess.
    pub fn pinned(&self, terms: &mut Terms, prefers_first: bool) -> Term {
        let at = usize::from(self.op != Op::Mul || !prefers_first);
        let mut operands = [self.operands[0].term, self.operands[1].term];
        operands[at] = self.operands[at].constant(terms);
        let stays = terms.equal(self.operands[at].term, operands[at]);
        if self.op != Op::Mul && self.operands[1].value == ZERO {
            return stays;
        }
        let linear = terms.app(self.op, &operands);
        let is_linear = terms.equal(self.result.term, linear);
        terms.and(stays, is_linear)
    }

    fn product(&self, terms: &mut Terms) -> Option<Product> {
        let ([a, b], result) = (<[Reading; 2]>::try_from(self.operands.clone()).ok()?, self.result.clone());
        let owner = result.term;
        match (self.op, terms.sort(owner)) {
            (Op::Mul, _) => Some(Product { factors: [a, b], whole: result, guard: Term::TRUE, owner }),
            (Op::Div, Sort::Real) if b.value != ZERO => {
                let is_zero = has_sign(terms, b.term, Equal);
                Some(Product { factors: [result, b], whole: a, guard: terms.not(is_zero), owner })
            }
            _ => None,
        }
    }

    /// A remainder is below its divisor, and a quotient of positive integers is at most its dividend.
    fn range(&self, terms: &mut Terms) -> Option<Law> {
        let ([a, b], result, Sort::Int) = (&self.operands[..], &self.result, terms.sort(self.result.term)) else {
            return None;
        };
        let (premise, limit) = match self.op {
            Op::Mod if b.sign() != Equal && (result.sign() == Less || result.value >= b.magnitude()) => {
                let divisor = unsigned(terms, b.term, b.sign());
                (has_sign(terms, b.term, b.sign()), terms.app(Op::Lt, &[result.term, divisor]))
            }
            Op::Div if b.sign() == Greater && a.sign() != Less && !(&ZERO..=&a.value).contains(&&result.value) => {
                let [is_positive, is_negative] =
                    [(b, Greater), (a, Less)].map(|(own, sign)| has_sign(terms, own.term, sign));
                let is_natural = terms.not(is_negative);
                (terms.and(is_positive, is_natural), terms.le(result.term, a.term))
            }
            _ => return None,
        };
        let zero = terms.int(0);
        let is_natural = terms.le(zero, result.term);
        let within = terms.and(is_natural, limit);
        Some((result.term, terms.implies(premise, within)))
    }
}

impl Product {
    fn sign(&self) -> Ordering {
        sign_of_product(self.factors[0].sign(), self.factors[1].sign())
    }

    fn swapped(&self) -> Product {
        Product { factors: [self.factors[1].clone(), self.factors[0].clone()], ..self.clone() }
    }

    /// One times the second factor.
    fn trivial(&self, terms: &mut Terms) -> Product {
        let (value, factor) = (Value::Small(1), self.factors[1].clone());
        let one = Reading { term: terms.constant(value.clone(), terms.sort(factor.term)), value };
        Product { factors: [one, factor.clone()], whole: factor, guard: Term::TRUE, owner: self.owner }
    }

    /// That the factors have the signs that they have in the model.
    fn signs(&self, terms: &mut Terms) -> Term {
        let zero = self.factors.iter().find(|factor| factor.sign() == Equal);
        let deciding = zero.map_or(&self.factors[..], std::slice::from_ref);
        let each = Vec::from_iter(deciding.iter().map(|factor| has_sign(terms, factor.term, factor.sign())));
        terms.conjoin(&[&each[..], &[self.guard]].concat())
    }

    fn sign_law(&self, terms: &mut Terms) -> Option<Law> {
        if self.whole.sign() == self.sign() {
            return None;
        }
        let (premise, conclusion) = (self.signs(terms), has_sign(terms, self.whole.term, self.sign()));
        Some((self.owner, terms.implies(premise, conclusion)))
    }

    /// That smaller factors give a smaller product. Only for two that are alike in something, or there would be no end.
    fn order_law(&self, terms: &mut Terms, larger: &Product) -> Option<Term> {
        let orders = [0, 1].map(|at| self.factors[at].magnitude().cmp(&larger.factors[at].magnitude()));
        let (is_strict, order) = (orders.contains(&Less), self.whole.magnitude().cmp(&larger.whole.magnitude()));
        let is_broken = !orders.contains(&Greater) && (order == Greater || order == Equal && is_strict);
        if !is_broken || self.sign() == Equal || !orders.contains(&Equal) && order != Equal {
            return None;
        }
        let comparison = |terms: &mut Terms, sides: [(Term, Ordering); 2], is_strict: bool| {
            let sides = sides.map(|(number, sign)| unsigned(terms, number, sign));
            terms.app(if is_strict { Op::Lt } else { Op::Le }, &sides)
        };
        let [first, second] = [0, 1].map(|at| {
            let sides = [self, larger].map(|own| (own.factors[at].term, own.factors[at].sign()));
            comparison(terms, sides, orders[at] == Less)
        });
        let conclusion = comparison(terms, [self, larger].map(|own| (own.whole.term, own.sign())), is_strict);
        let premises = [self.signs(terms), larger.signs(terms), first, second];
        Some(implication(terms, &premises, conclusion))
    }

    /// The factors' values at which a tangent plane cuts the model off. A plane through an axis compares the product with
    /// a multiple of one factor, however large that is. Halving the gap to the model's multiple soon leads to the other
    /// factor's bound.
    fn tangent_points(&self, sort: Sort) -> Vec<[Value; 2]> {
        let values = self.factors.clone().map(|factor| factor.value);
        let mut points = Vec::new();
        for (scaled, scale) in [(0, 1), (1, 0)].into_iter().filter(|&(scaled, _)| values[scaled] != ZERO) {
            let halfway = round_number_between(&self.whole.value.over(&values[scaled]), &values[scale]);
            for multiple in [halfway, values[scale].clone()] {
                let mut point = [ZERO, ZERO];
                point[scale] = multiple;
                points.push(point);
            }
        }
        points.push(values);
        points.retain(|point| point.iter().all(|own| own.fits(sort) && own.bits() <= MOST_BITS_OF_A_POINT));
        points
    }

    /// `(x - p) * (y - q)` is the product less its tangent plane at `p` and `q`.
    fn tangent_law(&self, terms: &mut Terms, point: [Value; 2]) -> Law {
        let [x, y] = &self.factors;
        let [p, q] = point.map(|value| terms.constant(value, terms.sort(x.term)));
        let [along_x, along_y, corner] = [[q, x.term], [p, y.term], [p, q]].map(|sides| terms.app(Op::Mul, &sides));
        let slope = terms.app(Op::Add, &[along_x, along_y]);
        let plane = terms.app(Op::Sub, &[slope, corner]);
        let mut cases = Vec::new();
        for (a, b) in [Less, Equal, Greater].into_iter().flat_map(|a| [Less, Equal, Greater].map(|b| (a, b))) {
            let premises = [self.guard, relation(terms, x.term, a, p), relation(terms, y.term, b, q)];
            let conclusion = relation(terms, self.whole.term, sign_of_product(a, b), plane);
            cases.push(implication(terms, &premises, conclusion));
        }
        (self.owner, terms.conjoin(&cases))
    }
}

fn products(terms: &mut Terms, applications: &[Application]) -> Vec<Product> {
    applications.iter().filter_map(|application| application.product(terms)).collect()
}

/// Equal operands give equal results.
pub fn congruences(terms: &mut Terms, applications: &[Application]) -> Vec<Law> {
    let (mut firsts, mut laws) = (FxHashMap::default(), Vec::new());
    for later in applications {
        let point = Vec::from_iter(later.operands.iter().map(|operand| (terms.sort(operand.term), &operand.value)));
        let first: &Application = firsts.entry((later.op, point)).or_insert(later);
        if first.result.value != later.result.value {
            let pairs = first.operands.iter().zip(&later.operands);
            let premises = Vec::from_iter(pairs.map(|(a, b)| terms.equal(a.term, b.term)));
            let conclusion = terms.equal(first.result.term, later.result.term);
            laws.push((later.result.term, implication(terms, &premises, conclusion)));
        }
    }
    laws
}

pub fn signs(terms: &mut Terms, applications: &[Application]) -> Vec<Law> {
    let ranges = Vec::from_iter(applications.iter().filter_map(|application| application.range(terms)));
    products(terms, applications).iter().filter_map(|product| product.sign_law(terms)).chain(ranges).collect()
}

/// At most one for each product.
pub fn orders(terms: &mut Terms, applications: &[Application]) -> Vec<Law> {
    let (products, mut laws) = (products(terms, applications), Vec::new());
    for (at, product) in products.iter().enumerate().filter(|(_, own)| own.sign() != Equal) {
        let law = [product.clone(), product.swapped()].into_iter().find_map(|own| {
            let trivial = own.trivial(terms);
            let mut others = [&trivial].into_iter().chain(products[..at].iter().rev().take(PAIRING_WINDOW));
            others.find_map(|other| own.order_law(terms, other).or_else(|| other.order_law(terms, &own)))
        });
        laws.extend(law.map(|law| (product.owner, law)));
    }
    laws
}

pub fn tangents(terms: &mut Terms, applications: &[Application]) -> Vec<Law> {
    let is_inexact = |own: &&Product| own.factors[0].value.times(&own.factors[1].value) != own.whole.value;
    let mut laws = Vec::new();
    for product in products(terms, applications).iter().filter(is_inexact) {
        let points = product.tangent_points(terms.sort(product.owner));
        laws.extend(points.into_iter().map(|point| product.tangent_law(terms, point)));
    }
    laws
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_law_is_true_at_every_point() {
        let (mut random, mut counts) = (fastrand::Rng::with_seed(1), [0; 4]);
        for case in 0..1500 {
            let (mut terms, sort) = (Terms::default(), [Sort::Int, Sort::Real][case % 2]);
            let unit = Value::Small(1).over(&Value::Small(1 + case as i64 % 2));
            let mut any = || Value::Small(random.i64(-3..=3)).times(&unit);
            let vars = [0, 1, 2].map(|var| Reading { term: terms.var(var, sort), value: any() });
            let applications = [[0, 1], [case / 2 % 3, 2]].map(|places| {
                let op = [Op::Mul, Op::Div, Op::Mod][(case / 6 + places[1] * (case / 18)) % (3 - case % 2)];
                let result = Reading { term: terms.app(op, &places.map(|at| vars[at].term)), value: any() };
                Application { op, operands: places.map(|at| vars[at].clone()).into(), result }
            });
            for (kind, count) in [congruences, signs, orders, tangents].into_iter().zip(&mut counts) {
                for (_, law) in kind(&mut terms, &applications) {
                    *count += 1;
                    for _ in 0..60 {
                        let point = [any(), any(), any()];
                        let mut leaf = |terms: &mut Terms, var: usize, _| terms.constant(point[var].clone(), sort);
                        let mut folded = Terms::default();
                        let truth = folded.import(&terms, law, &mut Vec::new(), &mut leaf);
                        // A division by zero is not folded, and may be any number.
                        let mut arbitrary = |terms: &mut Terms, term: Term| {
                            let (Op::Div | Op::Mod, &[a, _]) = terms.as_app(term)? else { return None };
                            Some(terms.app(Op::Neg, &[a]))
                        };
                        let truth = folded.substitute(truth, &mut FxHashMap::default(), &mut arbitrary);
                        assert_eq!(truth, Term::TRUE, "case {case} at {point:?}");
                    }
                }
            }
        }
        assert!(counts.iter().all(|&count| count > 10), "{counts:?}");
    }
}
