//! Machine integers as integers, with each overflow written out. Solvers are far quicker with sums of those.

use dashu_int::IBig;

use super::{Kind, Op, Sort, Term, Terms, Value};

/// The least and the greatest value.
type Range = [Value; 2];

/// Whether any of the formulas reads a machine integer as an integer.
pub fn speaks_of_integers(terms: &Terms, formulas: &[Term]) -> bool {
    let is_part = terms.reach(formulas, |_| None);
    terms.all().any(|term| is_part[term.index()] && matches!(terms.as_app(term), Some((Op::ToNatural, _))))
}

fn period(width: u32) -> Value {
    (IBig::ONE << width as usize).into()
}

fn range(width: u32, is_signed: bool) -> Range {
    let least = if is_signed { period(width - 1).negated() } else { Value::Small(0) };
    [least.clone(), least.plus(&period(width)).minus(&Value::Small(1))]
}

/// The number in the `wanted` range that differs by whole periods from one that is known to be `within` another.
fn wrap(terms: &mut Terms, number: Term, within: &Range, wanted: &Range) -> Term {
    let period = wanted[1].minus(&wanted[0]).plus(&Value::Small(1));
    let is_near = within[0] >= wanted[0].minus(&period) && within[1] <= wanted[1].plus(&period);
    let [least, most, period] = [&wanted[0], &wanted[1], &period].map(|own| terms.constant(own.clone(), Sort::Int));
    if !is_near {
        let offset = terms.app(Op::Sub, &[number, least]);
        let remainder = terms.app(Op::Mod, &[offset, period]);
        return terms.app(Op::Add, &[remainder, least]);
    }
    let mut wrapped = number;
    for (can_pass, order, op) in
        [(within[0] < wanted[0], [number, least], Op::Add), (within[1] > wanted[1], [most, number], Op::Sub)]
    {
        if can_pass {
            let (passes, corrected) = (terms.app(Op::Lt, &order), terms.app(op, &[number, period]));
            wrapped = terms.ite(passes, corrected, wrapped);
        }
    }
    wrapped
}

/// How machine integers are read. Either way is exact, but a model's own needs fewer cases.
#[derive(Clone, Copy)]
pub struct Signedness(bool);

impl Signedness {
    pub fn of(terms: &Terms) -> Signedness {
        Signedness(terms.has_signed_comparison())
    }

    /// The integer that a machine integer is read as.
    pub fn number(self, terms: &mut Terms, bits: Term, width: u32) -> Term {
        let (natural, zero) = (terms.app(Op::ToNatural, &[bits]), terms.zero(Sort::Bits(width)));
        if !self.0 {
            return natural;
        }
        let (is_negative, period) = (terms.app(Op::SignedLt, &[bits, zero]), terms.constant(period(width), Sort::Int));
        let negative = terms.app(Op::Sub, &[natural, period]);
        terms.ite(is_negative, negative, natural)
    }
}

/// A copy of a table. Variables keep their numbers.
pub struct InIntegers {
    pub terms: Terms,
    /// That each variable is within its range.
    pub ranges: Vec<Term>,
    is_signed: bool,
    /// Nothing for a term with an operator that is not linear in integers.
    copies: Vec<Option<Term>>,
}

impl InIntegers {
    pub fn new(source: &Terms, Signedness(is_signed): Signedness) -> InIntegers {
        let mut copy = InIntegers { terms: Terms::default(), ranges: Vec::new(), is_signed, copies: Vec::new() };
        for term in source.all() {
            let own = copy.translate(source, term);
            copy.copies.push(own);
        }
        copy
    }

    pub fn of(&self, term: Term) -> Option<Term> {
        self.copies[term.index()]
    }

    fn translate(&mut self, source: &Terms, term: Term) -> Option<Term> {
        Some(match (source.kind(term), source.sort(term)) {
            (Kind::Const(value), Sort::Bits(width)) if self.is_signed => {
                self.terms.constant(value.signed(width), Sort::Int)
            }
            (Kind::Const(value), Sort::Bits(_)) => self.terms.constant(value.clone(), Sort::Int),
            (Kind::Const(value), sort) => self.terms.constant(value.clone(), sort),
            (Kind::Var(var), Sort::Bits(width)) => {
                let [least, most] = range(width, self.is_signed).map(|end| self.terms.constant(end, Sort::Int));
                let var = self.terms.var(*var, Sort::Int);
                self.ranges.extend([self.terms.le(least, var), self.terms.le(var, most)]);
                var
            }
            (Kind::Var(var), sort) => self.terms.var(*var, sort),
            (Kind::App(op, operands), sort) => {
                let copies: Vec<Term> = operands.iter().map(|&operand| self.of(operand)).collect::<Option<_>>()?;
                match (operands.iter().map(|&operand| source.sort(operand)).chain([sort]).find_map(width_of), op) {
                    (None, _) | (_, Op::Ite | Op::Eq) => self.terms.app(*op, &copies),
                    (Some(width), _) => self.on_machine_integers(*op, &copies, width)?,
                }
            }
        })
    }

    fn on_machine_integers(&mut self, op: Op, operands: &[Term], width: u32) -> Option<Term> {
        let (terms, own) = (&mut self.terms, range(width, self.is_signed));
        let read_as = |terms: &mut Terms, number: Term, is_signed| wrap(terms, number, &own, &range(width, is_signed));
        let span = |number: Term| terms.as_const(number).map_or(own.clone(), |value| [value.clone(), value.clone()]);
        let within = match (op, operands) {
            (Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, &[a, b]) => {
                let sides = [a, b].map(|side| read_as(terms, side, matches!(op, Op::SignedLe | Op::SignedLt)));
                return Some(terms.app(if matches!(op, Op::Le | Op::SignedLe) { Op::Le } else { Op::Lt }, &sides));
            }
            (Op::ToNatural, &[a]) => return Some(read_as(terms, a, false)),
            (Op::Neg, &[a]) => [span(a)[1].negated(), span(a)[0].negated()],
            (Op::Add, &[a, b]) => [0, 1].map(|end| span(a)[end].plus(&span(b)[end])),
            (Op::Sub, &[a, b]) => [0, 1].map(|end| span(a)[end].minus(&span(b)[1 - end])),
            (Op::Mul, &[a, b]) => {
                let factor = terms.as_const(a).or(terms.as_const(b))?;
                let mut ends = [own[0].times(factor), own[1].times(factor)];
                ends.sort();
                ends
            }
            _ => return None,
        };
        let exact = terms.app(op, operands);
        Some(wrap(terms, exact, &within, &own))
    }
}

fn width_of(sort: Sort) -> Option<u32> {
    if let Sort::Bits(width) = sort { Some(width) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value_at(terms: &Terms, term: Term, point: [Value; 2]) -> Value {
        let mut folded = Terms::default();
        let mut leaf = |terms: &mut Terms, var: usize, sort| terms.constant(point[var].clone(), sort);
        let constant = folded.import(terms, term, &mut Vec::new(), &mut leaf);
        folded.as_const(constant).unwrap().clone()
    }

    #[test]
    fn each_operator_means_the_same_at_every_point() {
        const WIDTH: u32 = 3;
        let (mut terms, sort) = (Terms::default(), Sort::Bits(WIDTH));
        let mut operands = Vec::from([0, 1].map(|var| terms.var(var, sort)));
        operands.extend((0..8).map(|value| terms.constant(Value::Small(value), sort)));
        for op in [Op::Add, Op::Sub, Op::Mul, Op::Eq, Op::Le, Op::Lt, Op::SignedLe, Op::SignedLt] {
            for &other in &operands[1 + usize::from(op == Op::Mul)..] {
                terms.app(op, &[operands[0], other]);
                terms.app(op, &[other, operands[0]]);
            }
        }
        terms.app(Op::Neg, &operands[..1]);
        terms.app(Op::ToNatural, &operands[..1]);
        for is_signed in [false, true] {
            let mut terms = terms.clone();
            let number = Signedness(is_signed).number(&mut terms, operands[0], WIDTH);
            let copy = InIntegers::new(&terms, Signedness(is_signed));
            let read = |value: &Value| if is_signed { value.signed(WIDTH) } else { value.clone() };
            for point in (0..64).map(|both| [both / 8, both % 8].map(Value::Small)) {
                let numbers = [read(&point[0]), read(&point[1])];
                assert_eq!(value_at(&terms, number, point.clone()), numbers[0]);
                assert!(copy.ranges.iter().all(|&own| value_at(&copy.terms, own, numbers.clone()).is_true()));
                for term in terms.all() {
                    let meant = value_at(&terms, term, point.clone());
                    let meant = if terms.sort(term) == sort { read(&meant) } else { meant };
                    let got = value_at(&copy.terms, copy.of(term).unwrap(), numbers.clone());
                    assert_eq!(got, meant, "{:?} at {point:?}", terms.kind(term));
                }
            }
        }
    }
}
