//! A read of a large table is to the solver a variable, with laws that are added as models need them.
//!
//! The first laws say between which values the table lies. Where a model has a wrong entry, the solver is told the same of
//! ever smaller parts around that one, and the few entries next to it. Each law is true, so a refutation stands.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::limits::with_stack;
use crate::model::piecewise::{Cut, Piecewise};
use crate::model::{Kind, Op, Sort, Term, Terms, Value};
use crate::techniques::Technique;

const FEWEST_CASES: u8 = 48;
const PIECES_IN_A_LEAF: usize = 16;
/// How deep a choice is searched for its least and greatest value.
const DEEPEST_CHOICE: usize = 8;

type Hull = Option<[Value; 2]>;

fn join(a: Hull, b: Hull) -> Hull {
    let ([low, high], [other_low, other_high]) = (a?, b?);
    Some([low.min(other_low), high.max(other_high)])
}

/// Of a value in the piece at this place.
fn hull(terms: &Terms, function: &Piecewise, (piece, value): (usize, Term), depth: usize) -> Hull {
    match terms.kind(value) {
        Kind::Const(number) => Some([number.clone(), number.clone()]),
        Kind::App(Op::Ite, parts) if depth > 0 && value != function.index => {
            let [yes, no] = [1, 2].map(|side| hull(terms, function, (piece, parts[side]), depth - 1));
            join(yes, no)
        }
        _ => match function.extent(piece..piece + 1) {
            Range { start: Cut::Beside(low, _), end: Cut::Beside(high, _) } if value == function.index => {
                Some([low, high.minus(&Value::Small((terms.sort(value) == Sort::Int).into()))])
            }
            _ => None,
        },
    }
}

#[derive(Clone)]
pub struct Lookup {
    /// The variable that stands for it.
    pub result: Term,
    pub function: Rc<Piecewise>,
    /// For each piece.
    hulls: Rc<[Hull]>,
    /// The runs of pieces that have had their laws.
    told: FxHashSet<Range<usize>>,
}

impl Lookup {
    fn new(terms: &mut Terms, function: Piecewise, sort: Sort) -> Lookup {
        let is_number = matches!(sort, Sort::Int | Sort::Real);
        let of_piece = |(at, (_, value)): (usize, &(Cut, Term))| {
            is_number.then(|| hull(terms, &function, (at, *value), DEEPEST_CHOICE))?
        };
        let hulls = function.pieces.iter().enumerate().map(of_piece).collect();
        Lookup { result: terms.fresh(sort), function: Rc::new(function), hulls, told: FxHashSet::default() }
    }

    /// All but the two pieces at the ends, which are mostly what lies outside the table.
    fn inside(&self) -> Range<usize> {
        1..(self.hulls.len() - 1).max(1)
    }

    fn within(&self, terms: &mut Terms, pieces: Range<usize>, claim: Term) -> Term {
        let Range { start, end } = self.function.extent(pieces);
        let [has_started, has_ended] = [start, end].map(|cut| cut.is_passed_by(terms, self.function.index));
        let unless_ended = terms.or(has_ended, claim);
        terms.implies(has_started, unless_ended)
    }

    fn entry(&self, terms: &mut Terms, piece: usize) -> Term {
        let is_right = terms.equal(self.result, self.function.pieces[piece].1);
        self.within(terms, piece..piece + 1, is_right)
    }

    /// Nothing the second time.
    fn bounds(&mut self, terms: &mut Terms, pieces: Range<usize>) -> Option<Term> {
        let is_new = pieces.len() > 1 && self.told.insert(pieces.clone());
        let hull = is_new.then(|| self.hulls[pieces.clone()].iter().cloned().reduce(join))???;
        let [low, high] = hull.map(|bound| terms.constant(bound, terms.sort(self.result)));
        let both = [terms.le(low, self.result), terms.le(self.result, high)];
        let both = terms.conjoin(&both);
        Some(self.within(terms, pieces, both))
    }

    pub fn is_told(&self, piece: usize) -> bool {
        self.told.contains(&(piece..piece + 1))
    }

    /// For a piece that has not been told.
    fn laws_around(&mut self, terms: &mut Terms, piece: usize) -> Vec<Term> {
        let mut part = Some(self.inside()).filter(|inside| inside.contains(&piece)).unwrap_or(piece..piece + 1);
        let mut laws = Vec::new();
        while part.len() > PIECES_IN_A_LEAF {
            let middle = part.start.midpoint(part.end);
            let halves = [part.start..middle, middle..part.end];
            laws.extend(halves.clone().into_iter().filter_map(|half| self.bounds(terms, half)));
            part = halves[usize::from(piece >= middle)].clone();
        }
        self.told.extend(part.clone().map(|piece| piece..piece + 1));
        laws.extend(part.map(|piece| self.entry(terms, piece)));
        laws
    }
}

#[derive(Clone, Default)]
struct Scope {
    lookups: Vec<Lookup>,
    copies: FxHashMap<Term, Term>,
}

#[derive(Default)]
pub struct Lookups {
    /// For each term, how many choices at most it starts with, and whether some part of it starts with many.
    chains: Vec<(u8, bool)>,
    present: Scope,
    outer: Vec<Scope>,
    /// Those that the solver has yet to be told. They may have further lookups in them.
    pub laws: Vec<Term>,
}

impl Lookups {
    pub fn all(&self) -> &[Lookup] {
        &self.present.lookups
    }

    /// The term as the solver has it.
    pub fn known_as(&self, term: Term) -> Term {
        self.present.copies.get(&term).copied().unwrap_or(term)
    }

    /// Nothing if the piece has been told.
    pub fn refine(&mut self, terms: &mut Terms, lookup: usize, piece: usize) {
        if !self.present.lookups[lookup].is_told(piece) {
            self.laws.extend(self.present.lookups[lookup].laws_around(terms, piece));
        }
    }

    pub fn push(&mut self) {
        self.outer.push(self.present.clone());
    }

    pub fn pop(&mut self) {
        self.present = self.outer.pop().expect("a scope is open");
    }

    fn measure_new_terms(&mut self, terms: &Terms) {
        for term in terms.since(self.chains.len()) {
            let length = |part: &Term| self.chains[part.index()].0.saturating_add(1);
            let length = match terms.as_app(term) {
                Some((Op::Ite, parts)) => length(&parts[2]),
                Some((Op::And | Op::Or, both)) => length(&both[0]).max(length(&both[1])),
                _ => 0,
            };
            let has_long =
                length >= FEWEST_CASES || terms.operands(term).iter().any(|part| self.chains[part.index()].1);
            self.chains.push((length, has_long));
        }
    }

    /// The term with a variable for each long chain in it.
    pub fn replace(&mut self, terms: &mut Terms, term: Term) -> Term {
        self.measure_new_terms(terms);
        let (length, has_long) = self.chains[term.index()];
        if !has_long || !super::allows(Technique::Lookups) {
            return term;
        }
        if let Some(&copy) = self.present.copies.get(&term) {
            return copy;
        }
        let copy = match (length >= FEWEST_CASES).then(|| Piecewise::of(terms, term, FEWEST_CASES.into())).flatten() {
            Some(function) => {
                let mut lookup = Lookup::new(terms, function, terms.sort(term));
                self.laws.extend(lookup.bounds(terms, lookup.inside()));
                self.present.lookups.push(lookup);
                self.present.lookups[self.present.lookups.len() - 1].result
            }
            None => {
                let (op, operands) = terms.as_app(term).map(|(op, all)| (op, all.to_vec())).expect("it has a part");
                let operands = with_stack(|| Vec::from_iter(operands.into_iter().map(|own| self.replace(terms, own))));
                terms.app(op, &operands)
            }
        };
        *self.present.copies.entry(term).or_insert(copy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::piecewise::tests::{random_chain, value_at};
    use crate::smt::{Answer, Proposer, Solver, Use};

    #[test]
    fn a_query_about_a_long_chain_has_the_answer_that_its_values_give() {
        let (mut random, mut answers) = (fastrand::Rng::with_seed(1), [0; 2]);
        for case in 0..60 {
            let (mut terms, result) = (Terms::default(), [Sort::Int, Sort::Int, Sort::Bool][case % 3]);
            let chain = random_chain(&mut terms, &mut random, [Sort::Int, result], 70);
            let mut solver = match case % 2 {
                0 => Solver::new(terms.clone(), true),
                _ => Proposer::for_terms(&terms, Use::Search, true).solver(terms.clone()),
            };
            let vars = [0, 1].map(|var| solver.terms.var(var, Sort::Int));
            for _ in 0..12 {
                let (low, other) = (random.i64(-3..70), random.i64(0..70));
                let high = low + random.i64(0..40);
                let wanted =
                    if result == Sort::Bool { Value::Bool(random.bool()) } else { Value::Small(random.i64(-9..70)) };
                let is_wanted = |point: [Value; 2]| value_at(&terms, chain, &point) == wanted;
                let own = &mut solver.terms;
                let ([from, to, fixed], value) =
                    ([low, high, other].map(|at| own.int(at)), own.constant(wanted.clone(), result));
                let facts =
                    [own.le(from, vars[0]), own.le(vars[0], to), own.equal(vars[1], fixed), own.equal(chain, value)];
                let query = own.conjoin(&facts);
                let answer = solver.check_with(&[], query);
                answers[usize::from(matches!(answer, Answer::Unsat))] += 1;
                match answer {
                    Answer::Sat(model) => {
                        assert!(is_wanted(vars.map(|var| solver.value(&model, var).unwrap())), "{case}")
                    }
                    Answer::Unsat => {
                        assert!(!(low..=high).any(|at| is_wanted([at, other].map(Value::Small))), "{case}")
                    }
                    Answer::Unknown(why) => panic!("{why}"),
                }
            }
        }
        assert!(answers.iter().all(|&count| count > 100), "{answers:?}");
    }
}
