//! The values that the guarantees dictate for outputs, as `y` in `c => y = e`. An answer that takes those wherever
//! they apply serves far more inputs than one that has a model's numbers.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::goals::arena::{Move, apply};
use crate::limits::with_stack;
use crate::model::linear::comparison;
use crate::model::{Op, Sort, Term, Terms};

struct Walk<'a> {
    terms: &'a mut Terms,
    outputs: &'a [Term],
    seen: FxHashSet<(Term, bool)>,
    /// For each output, the conditions under which it has to have a value, and that value.
    cases: FxHashMap<Term, Vec<[Term; 2]>>,
}

impl Walk<'_> {
    /// A free enum is kept within its cases by a choice between itself and a constant.
    fn as_output(&self, term: Term) -> Option<Term> {
        let own = match self.terms.as_app(term) {
            Some((Op::Ite, &[_, own, other])) if self.terms.as_const(other).is_some() => own,
            _ => term,
        };
        let is_alone = self.terms.vars_of(&[term]).len() == 1;
        (self.outputs.contains(&own) && is_alone).then_some(own)
    }

    fn add(&mut self, output: Term, when: Term, value: Term) -> bool {
        let is_usable = !self.terms.reach(&[when, value], |_| None)[output.index()];
        self.cases.entry(output).or_default().extend(is_usable.then_some([when, value]));
        is_usable
    }

    fn equation(&mut self, whole: Term, [a, b]: [Term; 2], truth: bool, when: Term) {
        if !truth && self.terms.sort(a) != Sort::Bool {
            return;
        }
        // An output that has no value yet goes first.
        let mut sides = [[a, b], [b, a]].map(|[own, other]| Some((self.as_output(own)?, other)));
        sides.sort_by_key(|side| side.map(|(output, _)| self.cases.contains_key(&output)));
        for (output, other) in sides.into_iter().flatten() {
            let value = if truth { other } else { self.terms.not(other) };
            if self.add(output, when, value) {
                return;
            }
        }
        let Some((_, sum)) = comparison(self.terms, whole) else { return };
        let solved = |part: &Term| Some((*part, sum.clone().solved_for(*part)?));
        if let Some((output, value)) = sum.parts.keys().filter(|part| self.outputs.contains(part)).find_map(solved) {
            let value = value.term(self.terms);
            self.add(output, when, value);
        }
    }

    /// `formula` has to be `truth` wherever `when` holds.
    fn visit(&mut self, formula: Term, truth: bool, when: Term) {
        if self.outputs.contains(&formula) {
            self.add(formula, when, if truth { Term::TRUE } else { Term::FALSE });
        }
        let is_new = self.seen.insert((formula, truth));
        let Some((op, parts)) = self.terms.as_app(formula).filter(|_| is_new) else { return };
        let parts = parts.to_vec();
        with_stack(|| match (op, &parts[..]) {
            (Op::Not, &[part]) => self.visit(part, !truth, when),
            (Op::And | Op::Or, &[a, b]) if truth == (op == Op::And) => {
                [a, b].into_iter().for_each(|own| self.visit(own, truth, when))
            }
            (Op::And | Op::Or, &[a, b]) => {
                for [own, other] in [[a, b], [b, a]] {
                    let is_left_to_it = if truth { self.terms.not(other) } else { other };
                    let when = self.terms.and(when, is_left_to_it);
                    self.visit(own, truth, when);
                }
            }
            (Op::Ite, &[condition, yes, no]) => {
                for (taken, branch) in [(condition, yes), (self.terms.not(condition), no)] {
                    let when = self.terms.and(when, taken);
                    self.visit(branch, truth, when);
                }
            }
            (Op::Eq, &[a, b]) => self.equation(formula, [a, b], truth, when),
            _ => {}
        });
    }

    /// Those of the outputs that it reads come first. One that is met again stands for its own free value.
    fn settle(&mut self, output: Term, settled: &mut Move) {
        let Some(cases) = self.cases.remove(&output) else { return };
        let value = cases.iter().rev().fold(output, |otherwise, &[when, value]| self.terms.ite(when, value, otherwise));
        let read = self.terms.reach(&[value], |_| None);
        for &other in self.outputs.iter().filter(|other| read[other.index()]) {
            with_stack(|| self.settle(other, settled));
        }
        let value = apply(self.terms, settled, value);
        settled.push((output, value));
    }
}

/// A term for some outputs, in which each output stands for its value where nothing is dictated. An answer that meets
/// `guaranteed` is its own image, so none is lost.
pub fn dictated(terms: &mut Terms, outputs: &[Term], guaranteed: Term) -> Move {
    let (mut walk, mut settled) =
        (Walk { terms, outputs, seen: FxHashSet::default(), cases: FxHashMap::default() }, Move::new());
    walk.visit(guaranteed, true, Term::TRUE);
    outputs.iter().for_each(|&output| walk.settle(output, &mut settled));
    settled
}
