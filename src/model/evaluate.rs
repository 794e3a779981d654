//! Computes terms with binders, once their variables have values.
//!
//! A binder's variable ranges over infinitely many numbers. They are cut into pieces at the points where a linear
//! comparison changes or an array has an entry, so that the body is constant on each piece or the piece is finite.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::array_terms::Recurrence;
use super::linear::Sum;
use super::operate::operate;
use super::{Array, Kind, Op, Sort, Term, Terms, Value};
use crate::limits::{COMPUTED_BITS, COMPUTED_ELEMENTS, with_stack};

/// The values of unknown functions. A point with no arguments gives a function's value at all that are not listed.
pub type Points = FxHashMap<(u64, Vec<Value>), Value>;

/// What a closed `Forall` comes to.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Holds,
    FailsAt(Value),
}

/// Decides a `Forall` with this body and no unknowns, where cutting its range into pieces does not.
pub type Decider = fn(&Terms, Term, Sort) -> Option<Finding>;

/// The numbers strictly between two ends. With no end it goes on for ever.
#[derive(Clone, Default)]
struct Gap {
    low: Option<Value>,
    high: Option<Value>,
}

enum Piece {
    Point(Value),
    Gap(Gap),
}

const ZERO: Value = Value::Small(0);
const ONE: Value = Value::Small(1);

impl Gap {
    fn contains(&self, number: &Value) -> bool {
        self.low.as_ref().is_none_or(|low| low < number) && self.high.as_ref().is_none_or(|high| number < high)
    }

    /// A member close to zero. Nothing if it has none of this sort.
    fn member(&self, sort: Sort) -> Option<Value> {
        let above = self.low.as_ref().map(|low| Value::from(low.integer()).plus(&ONE));
        let below = self.high.as_ref().map(|high| Value::from(high.negated().integer()).plus(&ONE).negated());
        let middle = self.low.as_ref().zip(self.high.as_ref()).map(|(low, high)| low.plus(high).over(&Value::Small(2)));
        let inside = [Some(ZERO), above, below].into_iter().flatten().filter(|number| self.contains(number));
        inside.min_by_key(Value::magnitude).or(middle.filter(|_| sort == Sort::Real))
    }

    /// Nothing if there are infinitely many, or too many to go through.
    fn integers(&self) -> Option<Vec<Value>> {
        let (first, high) = (Value::from(self.low.as_ref()?.integer()).plus(&ONE), self.high.as_ref()?);
        let all = std::iter::successors(Some(first.clone()), |number| Some(number.plus(&ONE)));
        let is_short = high.minus(&first) <= Value::Small(COMPUTED_ELEMENTS as i64);
        is_short.then(|| all.take_while(|number| number < high).collect())
    }

    /// Those near zero come first, so that a counterexample is small.
    fn cut(&self, points: BTreeSet<Value>, sort: Sort) -> Vec<(Value, Piece)> {
        let (mut pieces, mut low) = (Vec::new(), self.low.clone());
        for point in points.into_iter().filter(|point| self.contains(point)).map(Some).chain([None]) {
            let gap = Gap { low, high: point.clone().or(self.high.clone()) };
            pieces.extend(gap.member(sort).map(|member| (member, Piece::Gap(gap))));
            pieces.extend(point.clone().filter(|own| own.fits(sort)).map(|own| (own.clone(), Piece::Point(own))));
            low = point;
        }
        pieces.sort_by_key(|(member, _)| member.magnitude());
        pieces
    }
}

/// Is given each piece with a member of it and the body's value there, and says whether to go on.
type Visitor<'a> = dyn FnMut(Value, Piece, Value) -> bool + 'a;

/// Each result is nothing where it cannot be computed.
pub struct Evaluator {
    terms: Terms,
    values: FxHashMap<Term, Option<Value>>,
    decider: Option<Decider>,
}

impl Evaluator {
    pub fn new(decider: Option<Decider>) -> Evaluator {
        Evaluator { terms: Terms::default(), values: FxHashMap::default(), decider }
    }

    /// Copies a term of `source`. `known` gives the value of each closed part that it is made of, or asks for that
    /// part to be copied too.
    pub fn load(
        &mut self,
        source: &Terms,
        term: Term,
        points: &Points,
        known: &mut dyn FnMut(Term) -> Part,
    ) -> Option<Term> {
        Loader { target: &mut self.terms, source, points, known, copies: FxHashMap::default() }.made_of(term)
    }

    pub fn value(&mut self, term: Term) -> Option<Value> {
        if let Some(value) = self.terms.as_const(term) {
            return Some(value.clone());
        }
        if let Some(known) = self.values.get(&term) {
            return known.clone();
        }
        let value = with_stack(|| self.compute(term));
        self.values.insert(term, value.clone());
        value
    }

    fn compute(&mut self, term: Term) -> Option<Value> {
        let Kind::App(op, operands) = self.terms.kind(term).clone() else { return None };
        match op {
            Op::Forall(sort) => Some(Value::Bool(self.decide(operands[0], sort)? == Finding::Holds)),
            Op::Lambda(key) => self.tabulate(operands[0], key),
            Op::Recurrence { .. } => self.unroll(term),
            Op::Witness(_) => None,
            Op::Ite => {
                let holds = self.value(operands[0])?.is_true();
                self.value(operands[if holds { 1 } else { 2 }])
            }
            Op::And | Op::Or => {
                let (deciding, first) = (Some(Value::Bool(op == Op::Or)), self.value(operands[0]));
                let second = if first == deciding { return first } else { self.value(operands[1]) };
                if second == deciding { second } else { first.and(second) }
            }
            _ => {
                let values: Vec<Value> = operands.iter().map(|&own| self.value(own)).collect::<Option<_>>()?;
                let last = self.terms.sort(*operands.last()?);
                let is_short = values.iter().map(Value::bits).sum::<u64>() <= COMPUTED_BITS;
                // Lowering guards each division, so a quotient by zero is never looked at.
                is_short.then(|| operate(op, &Vec::from_iter(&values), last).unwrap_or(ZERO))
            }
        }
    }

    /// For the body of a `Forall`.
    pub fn decide(&mut self, body: Term, sort: Sort) -> Option<Finding> {
        let mut finding = Finding::Holds;
        let is_complete = self.go_through(body, sort, &mut |member, _, value| {
            if !value.is_true() {
                finding = Finding::FailsAt(member);
            }
            value.is_true()
        });
        if is_complete || finding != Finding::Holds { Some(finding) } else { self.ask(body, sort) }
    }

    fn ask(&mut self, body: Term, sort: Sort) -> Option<Finding> {
        let (decider, body) = (self.decider?, self.with_closed_parts_computed(body));
        decider(&self.terms, body, sort)
    }

    /// Whether what `load` has made of the body of a `Forall` is true at this value.
    pub fn holds_at(&mut self, body: Term, sort: Sort, value: &Value) -> Option<bool> {
        Some(self.value_at(body, sort, value)?.is_true())
    }

    fn value_at(&mut self, body: Term, sort: Sort, value: &Value) -> Option<Value> {
        let value = self.terms.constant(value.clone(), sort);
        let instance = self.terms.instantiate(body, &[value]);
        self.has_room().then(|| self.value(instance))?
    }

    fn has_room(&self) -> bool {
        self.terms.count() < 16 * COMPUTED_ELEMENTS
    }

    /// The array, if it is the same at all keys but finitely many.
    fn tabulate(&mut self, body: Term, key: Sort) -> Option<Value> {
        let mut pieces = Vec::new();
        let is_complete = self.go_through(body, key, &mut |_, piece, value| {
            pieces.push((piece, value));
            true
        });
        let is_endless = |(piece, _): &&(Piece, Value)| matches!(piece, Piece::Gap(gap) if gap.high.is_none());
        let mut array = Array::filled(pieces.iter().find(is_endless).filter(|_| is_complete)?.1.clone());
        for (piece, element) in pieces {
            let keys = match piece {
                _ if element == *array.default_element() => Vec::new(),
                Piece::Point(point) => vec![point],
                Piece::Gap(gap) => gap.integers().filter(|_| key == Sort::Int)?,
            };
            for key in keys {
                array.set(key, element.clone());
            }
        }
        Some(array.into())
    }

    fn unroll(&mut self, recurrence: Term) -> Option<Value> {
        let Recurrence { component, sizes, definitions } = self.terms.as_recurrence(recurrence)?;
        let mut rows = vec![Vec::new()];
        for size in sizes {
            let indexes = Gap { low: Some(ONE.negated()), high: Some(self.value(size)?) }.integers()?;
            if rows.len() * indexes.len() > COMPUTED_ELEMENTS {
                return None;
            }
            let longer =
                |row: &Vec<Value>| Vec::from_iter(indexes.iter().map(|own| [row.clone(), vec![own.clone()]].concat()));
            rows = rows.iter().flat_map(longer).collect();
        }
        let sorts = Vec::from_iter(definitions.iter().map(|&own| self.terms.sort(own)));
        let mut arrays = Vec::from_iter(sorts.iter().map(|&sort| Value::zero(sort)));
        for row in rows {
            // A table of its own, or each earlier state of the arrays would be kept.
            let (mut step, mut copies) = (Evaluator::new(self.decider), Vec::new());
            let so_far =
                Vec::from_iter(arrays.iter().zip(&sorts).map(|(own, &sort)| step.terms.constant(own.clone(), sort)));
            let indexes = Vec::from_iter(row.iter().map(|index| step.terms.constant(index.clone(), Sort::Int)));
            let mut element = |&definition: &Term| {
                let definition = step.terms.import(&self.terms, definition, &mut copies, &mut Terms::var);
                let array = step.terms.instantiate(definition, &so_far);
                let element = step.terms.select(array, &indexes);
                step.value(element)
            };
            let elements: Vec<Value> = definitions.iter().map(&mut element).collect::<Option<_>>()?;
            drop(step);
            for (array, element) in arrays.iter_mut().zip(elements) {
                array.store(&row, element);
            }
        }
        Some(arrays.swap_remove(component))
    }

    /// Says whether the visitor has had every value of the binder's variable.
    fn go_through(&mut self, body: Term, sort: Sort, visit: &mut Visitor) -> bool {
        if let Sort::Bits(width) = sort {
            let all = Gap { low: Some(ONE.negated()), high: Some(ONE.negated().wrapped(width).plus(&ONE)) };
            return self.one_by_one(body, sort, &all, visit);
        }
        let var = self.terms.placeholder(sort);
        let open = self.terms.instantiate(body, &[var]);
        self.in_pieces(open, var, Gap::default(), visit)
    }

    fn one_by_one(&mut self, body: Term, sort: Sort, gap: &Gap, visit: &mut Visitor) -> bool {
        let mut visit_one = |number: Value| {
            self.value_at(body, sort, &number).is_some_and(|value| visit(number.clone(), Piece::Point(number), value))
        };
        gap.integers().filter(|_| sort != Sort::Real).is_some_and(|all| all.into_iter().all(&mut visit_one))
    }

    fn in_pieces(&mut self, open: Term, var: Term, gap: Gap, visit: &mut Visitor) -> bool {
        let (open, sort) = (self.with_closed_parts_computed(open), self.terms.sort(var));
        if self.terms.is_closed(open) {
            let value = self.value(open).zip(gap.member(sort));
            return value.is_some_and(|(value, member)| visit(member, Piece::Gap(gap), value));
        }
        let (body, (tests, points)) = (self.terms.bind(open, &[var]), tests_of(&self.terms, open, var));
        if tests.is_empty() || !self.has_room() {
            return self.one_by_one(body, sort, &gap, visit);
        }
        let tests = Vec::from_iter(tests.into_iter().map(|test| (test, self.terms.bind(test, &[var]))));
        let mut is_complete = true;
        for (member, piece) in gap.cut(points, sort) {
            // A piece that cannot be computed does not hide a counterexample in a later one.
            let mut goes_on = true;
            let mut visit = |member, piece, value| {
                goes_on = visit(member, piece, value);
                goes_on
            };
            is_complete &= match piece {
                Piece::Point(_) => self.value_at(body, sort, &member).is_some_and(|own| visit(member, piece, own)),
                Piece::Gap(gap) => self
                    .with_tests_fixed(open, &tests, (&member, sort))
                    .is_some_and(|simpler| with_stack(|| self.in_pieces(simpler, var, gap, &mut visit))),
            };
            if !goes_on {
                return false;
            }
        }
        is_complete
    }

    /// Each test comes with its form under a binder.
    fn with_tests_fixed(&mut self, open: Term, tests: &[(Term, Term)], (member, sort): (&Value, Sort)) -> Option<Term> {
        let mut copies = FxHashMap::default();
        for &(test, body) in tests {
            let value = self.value_at(body, sort, member)?;
            copies.insert(test, self.terms.constant(value, self.terms.sort(test)));
        }
        Some(self.terms.substitute(open, &mut copies, &mut |terms, term| terms.is_closed(term).then_some(term)))
    }

    fn with_closed_parts_computed(&mut self, open: Term) -> Term {
        let mut copies = FxHashMap::default();
        for part in parts_of(&self.terms, open, |term| self.terms.is_closed(term)) {
            let value = self.value(part);
            copies.insert(part, value.map_or(part, |value| self.terms.constant(value, self.terms.sort(part))));
        }
        self.terms.substitute(open, &mut copies, &mut |_, _| None)
    }
}

/// The largest parts of `whole` that are wanted.
pub fn parts_of(terms: &Terms, whole: Term, mut is_wanted: impl FnMut(Term) -> bool) -> Vec<Term> {
    let (mut pending, mut seen, mut found) = (vec![whole], FxHashSet::default(), Vec::new());
    while let Some(term) = pending.pop() {
        match seen.insert(term) {
            true if is_wanted(term) => found.push(term),
            true => pending.extend(terms.operands(term)),
            false => {}
        }
    }
    found
}

/// The parts of `open` that change with `var` only at some points, and those points.
fn tests_of(terms: &Terms, open: Term, var: Term) -> (Vec<Term>, BTreeSet<Value>) {
    let mut points = BTreeSet::new();
    let is_test = |term: Term| {
        let is_number = |own: Term| matches!(terms.sort(own), Sort::Int | Sort::Real);
        let (sum, targets) = match terms.as_app(term).filter(|_| !terms.has_bound_vars(term)) {
            Some((Op::Eq | Op::Le | Op::Lt, &[a, b])) if is_number(a) => (Sum::difference(terms, a, b), vec![ZERO]),
            Some((Op::Select, &[array, key])) => match terms.as_const(array).and_then(Value::as_array) {
                Some(array) => (Sum::of(terms, key), array.entries().map(|(key, _)| key.clone()).collect()),
                None => return false,
            },
            _ => return false,
        };
        let Some(slope) = sum.parts.get(&var).filter(|_| sum.parts.len() == 1) else { return false };
        points.extend(targets.iter().map(|target| target.minus(&sum.constant).over(slope)));
        true
    };
    (parts_of(terms, open, is_test), points)
}

/// What is known of a closed part of a term that is being loaded.
pub enum Part {
    Is(Value),
    /// It cannot be computed.
    Lost,
    /// It follows from its own parts.
    Compound,
}

struct Loader<'a> {
    target: &'a mut Terms,
    source: &'a Terms,
    points: &'a Points,
    known: &'a mut dyn FnMut(Term) -> Part,
    copies: FxHashMap<Term, Option<Term>>,
}

impl Loader<'_> {
    fn copy(&mut self, term: Term) -> Option<Term> {
        if let Some(&copy) = self.copies.get(&term) {
            return copy;
        }
        let is_asked = self.source.is_closed(term) && self.source.as_const(term).is_none();
        let copy = match if is_asked { (self.known)(term) } else { Part::Compound } {
            Part::Is(value) => self.constant(&value, self.source.sort(term)),
            Part::Lost => None,
            Part::Compound => with_stack(|| self.made_of(term)),
        };
        self.copies.insert(term, copy);
        copy
    }

    fn constant(&mut self, value: &Value, sort: Sort) -> Option<Term> {
        (!value.is_irrational()).then(|| self.target.constant(value.clone(), sort))
    }

    fn made_of(&mut self, term: Term) -> Option<Term> {
        match self.source.kind(term) {
            Kind::Const(value) => self.constant(value, self.source.sort(term)),
            Kind::Var(_) => None,
            Kind::App(op, operands) => {
                let operands: Vec<Term> = operands.iter().map(|&own| self.copy(own)).collect::<Option<_>>()?;
                match *op {
                    Op::Apply(function, sort) => self.by_cases(function, &operands, sort),
                    _ => Some(self.target.app(*op, &operands)),
                }
            }
        }
    }

    /// An unknown function, as a choice between its points.
    fn by_cases(&mut self, function: u64, args: &[Term], sort: Sort) -> Option<Term> {
        let sorts = Vec::from_iter(args.iter().map(|&arg| self.target.sort(arg)));
        let fits = |at: &[Value]| at.len() == sorts.len() && at.iter().zip(&sorts).all(|(own, sort)| own.fits(*sort));
        let mut own = Vec::from_iter(self.points.iter().filter(|((own, at), _)| *own == function && fits(at)));
        own.sort();
        let mut result = self.constant(&value_elsewhere(self.points, function, sort), sort)?;
        for ((_, at), value) in own.into_iter().filter(|(_, value)| value.fits(sort)) {
            let mut is_here = Term::TRUE;
            for ((&arg, own), &sort) in args.iter().zip(at).zip(&sorts) {
                let own = self.constant(own, sort)?;
                let is_same = self.target.equal(arg, own);
                is_here = self.target.and(is_here, is_same);
            }
            let value = self.constant(value, sort)?;
            result = self.target.ite(is_here, value, result);
        }
        Some(result)
    }
}

/// What an unknown function gives where it has no point.
pub fn value_elsewhere(points: &Points, function: u64, sort: Sort) -> Value {
    let listed = points.get(&(function, Vec::new())).filter(|value| value.fits(sort));
    listed.cloned().unwrap_or_else(|| Value::zero(sort))
}
