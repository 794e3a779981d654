//! A read of a large table is to the solver a variable, with laws that are added as models need them.
//!
//! The first laws say between which values the table lies. Where a model has a wrong entry, the solver is told the same of
//! ever smaller parts around that one, and the few entries next to it. Each law is true, so a refutation stands.

use std::ops::Range;
use std::rc::Rc;

use indexmap::IndexMap;
use indexmap::map::Slice;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::limits::with_stack;
use crate::model::piecewise::{Cut, Piecewise};
use crate::model::{Kind, Op, Sort, Sum, Term, Terms, Value};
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

pub fn halves(pieces: Range<usize>) -> [Range<usize>; 2] {
    let middle = pieces.start.midpoint(pieces.end);
    [pieces.start..middle, middle..pieces.end]
}

#[derive(Clone)]
pub struct Lookup {
    /// The variable that stands for it.
    pub result: Term,
    pub function: Rc<Piecewise>,
    /// For each piece.
    hulls: Rc<[Hull]>,
}

impl Lookup {
    fn new(terms: &mut Terms, function: Piecewise, sort: Sort) -> Lookup {
        let is_number = matches!(sort, Sort::Int | Sort::Real);
        let of_piece = |(at, (_, value)): (usize, &(Cut, Term))| {
            is_number.then(|| hull(terms, &function, (at, *value), DEEPEST_CHOICE))?
        };
        let hulls = function.pieces.iter().enumerate().map(of_piece).collect();
        Lookup { result: terms.fresh(sort), function: Rc::new(function), hulls }
    }

    /// All but the two pieces at the ends, which are mostly what lies outside the table.
    pub fn inside(&self) -> Range<usize> {
        1..(self.hulls.len() - 1).max(1)
    }

    pub fn is_bounded(&self, pieces: Range<usize>) -> bool {
        self.hulls[pieces].iter().all(Option::is_some)
    }

    /// What its index lacks of the other's, if that is a constant.
    pub fn offset_to(&self, terms: &Terms, other: &Lookup) -> Option<Value> {
        let [own, other] = [self, other].map(|lookup| lookup.function.index);
        let difference = (terms.sort(own) == terms.sort(other)).then(|| Sum::difference(terms, other, own))?;
        difference.parts.is_empty().then_some(difference.constant)
    }

    /// Those that the other's index is in while its own is in these.
    pub fn pieces_of(&self, terms: &Terms, other: &Lookup, pieces: Range<usize>) -> Option<Range<usize>> {
        let (offset, Range { start, end }) = (self.offset_to(terms, other)?, self.function.extent(pieces));
        Some(other.function.pieces_in(start.moved(&offset)..end.moved(&offset)))
    }

    /// That the index is in one of these pieces.
    pub fn is_within(&self, terms: &mut Terms, pieces: Range<usize>) -> Term {
        let Range { start, end } = self.function.extent(pieces);
        let [has_started, has_ended] = [start, end].map(|cut| cut.is_passed_by(terms, self.function.index));
        let goes_on = terms.not(has_ended);
        terms.and(has_started, goes_on)
    }

    pub fn entry(&self, terms: &mut Terms, piece: usize) -> Term {
        let (is_here, is_right) =
            (self.is_within(terms, piece..piece + 1), terms.equal(self.result, self.function.pieces[piece].1));
        terms.implies(is_here, is_right)
    }

    pub fn bounds(&self, terms: &mut Terms, pieces: Range<usize>) -> Option<Term> {
        let (first, rest) = self.hulls[pieces.clone()].split_first()?;
        let hull = rest.iter().try_fold(first.clone()?, |hull, other| join(Some(hull), other.clone()))?;
        let [low, high] = hull.map(|bound| terms.constant(bound, terms.sort(self.result)));
        let both = [terms.le(low, self.result), terms.le(self.result, high)];
        let (is_here, both) = (self.is_within(terms, pieces), terms.conjoin(&both));
        Some(terms.implies(is_here, both))
    }
}

#[derive(Clone, Default)]
struct Scope {
    /// By their results.
    lookups: IndexMap<Term, Lookup, FxBuildHasher>,
    copies: FxHashMap<Term, Term>,
    /// By lookup, the runs of pieces whose bounds the solver has, and the pieces whose entries it has.
    told_bounds: FxHashSet<(usize, Range<usize>)>,
    told_entries: FxHashSet<(usize, usize)>,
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
    pub fn all(&self) -> &Slice<Term, Lookup> {
        self.present.lookups.as_slice()
    }

    /// The place of the lookup that has this result.
    pub fn standing_behind(&self, var: Term) -> Option<usize> {
        self.present.lookups.get_index_of(&var)
    }

    /// The term as the solver has it.
    pub fn known_as(&self, term: Term) -> Term {
        self.present.copies.get(&term).copied().unwrap_or(term)
    }

    /// Adds the laws on the way to the piece, and the entries around it.
    pub fn refine(&mut self, terms: &mut Terms, at: usize, piece: usize) {
        let Scope { lookups, told_bounds, told_entries, .. } = &mut self.present;
        let mut part = Some(lookups[at].inside()).filter(|inside| inside.contains(&piece)).unwrap_or(piece..piece + 1);
        while part.len() > PIECES_IN_A_LEAF {
            let [low, high] = halves(part);
            let new = [&low, &high].into_iter().filter(|&half| told_bounds.insert((at, half.clone())));
            self.laws.extend(new.filter_map(|half| lookups[at].bounds(terms, half.clone())));
            part = if low.contains(&piece) { low } else { high };
        }
        self.laws.extend(part.filter(|&own| told_entries.insert((at, own))).map(|own| lookups[at].entry(terms, own)));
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
                let lookup = Lookup::new(terms, function, terms.sort(term));
                self.laws.extend(lookup.bounds(terms, lookup.inside()));
                self.present.lookups.entry(lookup.result).or_insert(lookup).result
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
