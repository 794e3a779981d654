//! A long chain of tests of one number, as the function of that number which it is.
//!
//! A read of a table or an array at an unknown index is such a chain, and so are the steps of a state machine and the
//! segments of a curve.

use std::collections::BTreeSet;
use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::{Op, Sort, Term, Terms, Value};

/// A chain whose tests overlap more than this is no table.
const MOST_PIECES_FOR_A_CASE: usize = 8;
/// How deep a condition is searched for tests.
const DEEPEST_TEST: usize = 4;

/// A place between numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cut {
    BelowAll,
    /// With whether it is just above the number, and not just below.
    Beside(Value, bool),
    AboveAll,
}

impl Cut {
    pub fn below(number: &Value) -> Cut {
        Cut::Beside(number.clone(), false)
    }

    fn above(number: &Value, sort: Sort) -> Cut {
        if sort == Sort::Int { Cut::below(&number.plus(&Value::Small(1))) } else { Cut::Beside(number.clone(), true) }
    }

    pub fn moved(self, offset: &Value) -> Cut {
        if let Cut::Beside(number, is_above) = self { Cut::Beside(number.plus(offset), is_above) } else { self }
    }

    /// That the number lies above it.
    pub fn is_passed_by(&self, terms: &mut Terms, number: Term) -> Term {
        let Cut::Beside(value, is_above) = self else {
            return if *self == Cut::BelowAll { Term::TRUE } else { Term::FALSE };
        };
        let value = terms.constant(value.clone(), terms.sort(number));
        terms.app(if *is_above { Op::Lt } else { Op::Le }, &[value, number])
    }
}

/// Where a condition can be true, by the value of the index.
struct Spans {
    spans: SmallVec<[Range<Cut>; 1]>,
    /// Whether it is sure to be true there.
    is_exact: bool,
}

/// The number that an atom compares with a constant, and where it is true.
fn comparison(terms: &Terms, atom: Term) -> Option<(Term, Range<Cut>)> {
    let (op @ (Op::Eq | Op::Le | Op::Lt), &[left, right]) = terms.as_app(atom)? else { return None };
    let sort = Some(terms.sort(left)).filter(|sort| matches!(sort, Sort::Int | Sort::Real))?;
    let is_left = terms.as_const(right).is_some();
    let (number, constant) = if is_left { (left, right) } else { (right, left) };
    let [below, above] = terms.as_const(constant).map(|own| [Cut::below(own), Cut::above(own, sort)])?;
    let span = match (op, is_left) {
        (Op::Le, true) => Cut::BelowAll..above,
        (Op::Lt, true) => Cut::BelowAll..below,
        (Op::Le, false) => below..Cut::AboveAll,
        (Op::Lt, false) => above..Cut::AboveAll,
        _ => below..above,
    };
    Some((number, span))
}

fn overlap(a: &Range<Cut>, b: &Range<Cut>) -> Option<Range<Cut>> {
    Some((&a.start).max(&b.start).clone()..(&a.end).min(&b.end).clone()).filter(|both| !both.is_empty())
}

/// Nothing if the condition does not restrict the index.
fn spans(terms: &Terms, condition: Term, index: Term, depth: usize) -> Option<Spans> {
    let Some((op @ (Op::And | Op::Or), &[a, b])) = terms.as_app(condition).filter(|_| depth > 0) else {
        let (_, span) = comparison(terms, condition).filter(|(number, _)| *number == index)?;
        return Some(Spans { spans: smallvec![span], is_exact: true });
    };
    match (op, [a, b].map(|part| spans(terms, part, index, depth - 1))) {
        (Op::And, [Some(a), Some(b)]) => {
            let spans = a.spans.iter().flat_map(|a| b.spans.iter().filter_map(|b| overlap(a, b))).collect();
            Some(Spans { spans, is_exact: a.is_exact && b.is_exact })
        }
        (Op::And, [a, b]) => Some(Spans { is_exact: false, ..a.or(b)? }),
        (_, [a, b]) => {
            let (a, b) = (a?, b?);
            Some(Spans { is_exact: a.is_exact && b.is_exact, spans: a.spans.into_iter().chain(b.spans).collect() })
        }
    }
}

/// The ways to read the term as "if this, then that, else the rest". A Boolean choice is an `and` or an `or`.
fn as_choices(terms: &Terms, term: Term) -> SmallVec<[[Term; 3]; 2]> {
    match terms.as_app(term) {
        Some((Op::Ite, &[condition, value, rest])) => smallvec![[condition, value, rest]],
        Some((Op::Or, &[a, b])) => smallvec![[a, Term::TRUE, b], [b, Term::TRUE, a]],
        Some((Op::And, &[a, b])) => {
            let unless = |[first, rest]: [Term; 2]| Some([terms.negation_of(first)?, Term::FALSE, rest]);
            [[a, b], [b, a]].into_iter().filter_map(unless).collect()
        }
        _ => SmallVec::new(),
    }
}

/// The numbers that the condition compares with constants.
fn tested(terms: &Terms, condition: Term, depth: usize) -> Vec<Term> {
    match terms.as_app(condition) {
        Some((Op::And | Op::Or, both)) if depth > 0 => {
            both.iter().flat_map(|&own| tested(terms, own, depth - 1)).collect()
        }
        _ => comparison(terms, condition).into_iter().map(|(number, _)| number).collect(),
    }
}

struct Case {
    condition: Term,
    value: Term,
    true_in: Spans,
}

/// The cases for as long as they test the index, and what comes after them.
fn chain(terms: &Terms, mut rest: Term, index: Term) -> (Vec<Case>, Term) {
    let (mut cases, mut untaken) = (Vec::new(), Cut::BelowAll..Cut::AboveAll);
    let case = |[condition, value, rest]: [Term; 3]| {
        Some((Case { condition, value, true_in: spans(terms, condition, index, DEEPEST_TEST)? }, rest))
    };
    while let Some((mut next, after)) = as_choices(terms, rest).into_iter().find_map(case) {
        // Rising or falling thresholds each leave only a piece to the next.
        next.true_in.spans = next.true_in.spans.iter().filter_map(|span| overlap(span, &untaken)).collect();
        for span in next.true_in.spans.iter().filter(|_| next.true_in.is_exact) {
            if span.start == untaken.start {
                untaken.start = span.end.clone();
            } else if span.end == untaken.end {
                untaken.end = span.start.clone();
            }
        }
        cases.push(next);
        rest = after;
    }
    (cases, rest)
}

#[derive(Clone)]
pub struct Piecewise {
    pub index: Term,
    /// In order, each value with where it starts. The first starts below all numbers, and neighbours differ.
    pub pieces: Vec<(Cut, Term)>,
}

impl Piecewise {
    /// Nothing unless the term starts with so many tests of one number.
    pub fn of(terms: &mut Terms, term: Term, fewest: usize) -> Option<Piecewise> {
        let indexes =
            as_choices(terms, term).into_iter().flat_map(|[condition, ..]| tested(terms, condition, DEEPEST_TEST));
        let mut chains = indexes.map(|index| (index, chain(terms, term, index)));
        let (index, (cases, rest)) = chains.find(|(_, (cases, _))| cases.len() >= fewest)?;
        let ends = cases.iter().flat_map(|case| &case.true_in.spans).flat_map(|span| [&span.start, &span.end]);
        let mut cuts = BTreeSet::from_iter(ends.chain([&Cut::BelowAll]));
        cuts.remove(&Cut::AboveAll);
        let mut pieces = Vec::from_iter(cuts.into_iter().map(|cut| (cut.clone(), rest)));
        let mut work_left = cases.len() * MOST_PIECES_FOR_A_CASE;
        for Case { condition, value, true_in } in cases.iter().rev() {
            for span in &true_in.spans {
                let [start, end] = [&span.start, &span.end].map(|end| pieces.partition_point(|(cut, _)| cut < end));
                work_left = work_left.checked_sub(end - start)?;
                for (_, later) in &mut pieces[start..end] {
                    *later = if true_in.is_exact { *value } else { terms.ite(*condition, *value, *later) };
                }
            }
        }
        pieces.dedup_by_key(|(_, value)| *value);
        Some(Piecewise { index, pieces })
    }

    /// The place of the piece that has this value of the index.
    pub fn piece_at(&self, index: &Value) -> usize {
        self.pieces_in(Cut::below(index)..Cut::AboveAll).start
    }

    /// Those that have some of the span.
    pub fn pieces_in(&self, span: Range<Cut>) -> Range<usize> {
        let first = self.pieces.partition_point(|(start, _)| *start <= span.start) - 1;
        first..self.pieces.partition_point(|(start, _)| *start < span.end)
    }

    /// Where these pieces start and end.
    pub fn extent(&self, pieces: Range<usize>) -> Range<Cut> {
        let start = |at: usize| self.pieces.get(at).map_or(Cut::AboveAll, |(start, _)| start.clone());
        start(pieces.start)..start(pieces.end)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Of the variables 0 and 1, which are numbers of this sort.
    pub fn random_chain(
        terms: &mut Terms,
        random: &mut fastrand::Rng,
        [index, result]: [Sort; 2],
        length: i64,
    ) -> Term {
        let ([tested, other], style) = ([0, 1].map(|var| terms.var(var, index)), random.u8(..5));
        let atom = |terms: &mut Terms, random: &mut fastrand::Rng, at: i64| {
            let (number, bound) = (if at == 0 && random.u8(..4) == 0 { other } else { tested }, random.i64(0..length));
            let [own, any] = [at, bound].map(|own| terms.constant(Value::Small(own), index));
            match style {
                0 => terms.equal(number, own),
                1 => terms.equal(any, number),
                2 => terms.app([Op::Le, Op::Lt][random.usize(..2)], &[number, own]),
                3 => {
                    let falling = terms.constant(Value::Small(length - at), index);
                    terms.app([Op::Le, Op::Lt][random.usize(..2)], &[falling, number])
                }
                _ => {
                    let next = terms.constant(Value::Small(at + random.i64(0..3)), index);
                    let [from, to] = [terms.le(own, number), terms.app(Op::Lt, &[number, next])];
                    terms.and(from, to)
                }
            }
        };
        let value = |terms: &mut Terms, random: &mut fastrand::Rng| match (result, random.u8(..12)) {
            (Sort::Bool, 0) => terms.le(tested, other),
            (Sort::Bool, draw) => terms.constant(Value::Bool(draw % 2 == 0), result),
            (_, draw @ (0 | 1)) if result == index && style % 2 == 0 => [tested, other][usize::from(draw)],
            _ => terms.constant(Value::Small(random.i64(-9..length)), result),
        };
        (0..length).rev().fold(value(terms, random), |rest, at| {
            let (test, side, second) = (atom(terms, random, at), terms.le(other, tested), atom(terms, random, at + 1));
            let condition = [terms.and(test, side), terms.or(test, second), test][random.usize(..8).min(2)];
            let value = value(terms, random);
            terms.ite(condition, value, rest)
        })
    }

    pub fn value_at(terms: &Terms, term: Term, point: &[Value; 2]) -> Value {
        let mut own = Terms::default();
        let folded =
            own.import(terms, term, &mut Vec::new(), &mut |own, var, sort| own.constant(point[var].clone(), sort));
        own.as_const(folded).expect("it has no other variable").clone()
    }

    #[test]
    fn the_pieces_have_the_values_of_the_chain() {
        let (mut random, mut found) = (fastrand::Rng::with_seed(1), 0);
        for case in 0..400 {
            let (mut terms, index) = (Terms::default(), [Sort::Int, Sort::Real][case % 2]);
            let chain = random_chain(&mut terms, &mut random, [index, [index, Sort::Bool][case / 2 % 2]], 12);
            let Some(function) = Piecewise::of(&mut terms, chain, 4) else { continue };
            found += 1;
            let halves = (-4..30).map(|own| Value::Small(own).over(&Value::Small(2))).filter(|own| own.fits(index));
            for point in halves.flat_map(|at| [-5, 6, 20].map(|other| [at.clone(), Value::Small(other)])) {
                let piece = function.piece_at(&value_at(&terms, function.index, &point));
                assert_eq!(
                    value_at(&terms, function.pieces[piece].1, &point),
                    value_at(&terms, chain, &point),
                    "{case}"
                );
            }
        }
        assert!(found > 200, "{found}");
    }
}
