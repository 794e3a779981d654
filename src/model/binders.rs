//! Terms that bind variables. A bound variable is its de Bruijn index, so terms that differ only in names are one.
//!
//! A body is built over placeholders, which a binder then takes. Replacing variables by closed terms, as every other
//! pass does, is right under a binder too.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::term::Operands;
use super::{Array, Kind, Op, Sort, Term, Terms, Value};
use crate::limits::with_stack;

/// The variables of a term that no binder inside it binds.
#[derive(Debug, Default)]
struct Loose {
    /// Each index with its sort.
    bound: Vec<(u32, Sort)>,
    /// In order.
    placeholders: Vec<Term>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Binders {
    /// A closed term has no entry.
    loose: FxHashMap<Term, Arc<Loose>>,
    /// What each array and key have been rewritten to.
    pub selected: FxHashMap<[Term; 2], Term>,
}

/// One pass over the loose variables of a term.
#[derive(Clone, Copy)]
enum Replacement<'a> {
    /// Makes room for so many binders.
    Shift(u32),
    /// Puts these for the innermost bound variables, and takes their binder away.
    Instantiate(&'a [Term]),
    /// Turns these placeholders into the variables of a new binder.
    Bind(&'a [Term]),
}

/// How many variables `op` binds in each of its operands.
fn binder_count(op: Op, operands: usize) -> u32 {
    match op {
        Op::Lambda(_) | Op::Forall(_) | Op::Witness(_) => 1,
        Op::Recurrence { dimensions, .. } => operands as u32 - dimensions,
        _ => 0,
    }
}

impl Terms {
    /// Whether the table has any array or binder.
    pub fn is_quantified(&self) -> bool {
        self.binders.is_some()
    }

    pub fn is_binder(&self, term: Term) -> bool {
        self.as_app(term).is_some_and(|(op, operands)| binder_count(op, operands.len()) > 0)
    }

    /// Whether `roots` are made with an array or a binder.
    pub fn any_is_quantified(&self, reached: &[bool]) -> bool {
        let is_such = |term: Term| reached[term.index()] && (self.sort(term).is_array() || self.is_binder(term));
        self.is_quantified() && self.all().take(reached.len()).any(is_such)
    }

    fn loose(&self, term: Term) -> Option<&Arc<Loose>> {
        self.binders.as_ref()?.loose.get(&term)
    }

    pub fn is_closed(&self, term: Term) -> bool {
        self.loose(term).is_none()
    }

    /// Whether it reads a variable of a binder around it.
    pub fn has_bound_vars(&self, term: Term) -> bool {
        self.loose(term).is_some_and(|loose| !loose.bound.is_empty())
    }

    /// The oldest first.
    pub fn placeholders_in(&self, terms: &[Term]) -> Vec<Term> {
        let each = terms.iter().filter_map(|&term| self.loose(term)).flat_map(|loose| &loose.placeholders);
        let mut all = Vec::from_iter(each.copied());
        all.sort();
        all.dedup();
        all
    }

    pub fn has_placeholder(&self, term: Term, placeholder: Term) -> bool {
        self.loose(term).is_some_and(|loose| loose.placeholders.contains(&placeholder))
    }

    pub fn placeholder(&mut self, sort: Sort) -> Term {
        self.app(Op::Placeholder(self.count() as u32, sort), &[])
    }

    #[inline]
    pub(super) fn note_loose_vars(&mut self, term: Term) {
        let is_special = match self.kind(term) {
            Kind::App(Op::Bound(..) | Op::Placeholder(..) | Op::Forall(_) | Op::Witness(_), _) => true,
            _ => self.sort(term).is_array(),
        };
        if is_special || self.is_quantified() {
            let loose = self.loose_of_new(term);
            self.binders.get_or_insert_default().loose.extend(loose.map(|loose| (term, loose)));
        }
    }

    fn loose_of_new(&self, term: Term) -> Option<Arc<Loose>> {
        let (op, operands) = self.as_app(term)?;
        let (binds, open) = (binder_count(op, operands.len()), operands.iter().filter_map(|&own| self.loose(own)));
        let loose = match (op, &Vec::from_iter(open)[..]) {
            (Op::Bound(index, sort), _) => Loose { bound: vec![(index, sort)], ..Loose::default() },
            (Op::Placeholder(..), _) => Loose { placeholders: vec![term], ..Loose::default() },
            (_, []) => return None,
            (_, [only]) if binds == 0 => return Some(Arc::clone(only)),
            (_, open) => {
                let mut bound = Vec::new();
                for &(index, sort) in open.iter().flat_map(|own| &own.bound).filter(|(index, _)| *index >= binds) {
                    if !bound.contains(&(index - binds, sort)) {
                        bound.push((index - binds, sort));
                    }
                }
                Loose { bound, placeholders: self.placeholders_in(operands) }
            }
        };
        (!loose.bound.is_empty() || !loose.placeholders.is_empty()).then(|| Arc::new(loose))
    }

    /// Whether the variables that `op` would bind have its sorts. A stored formula may be forged.
    pub(super) fn binds_rightly(&self, op: Op, operands: &[Term]) -> bool {
        let (sizes, sorts) = match op {
            Op::Lambda(sort) | Op::Forall(sort) | Op::Witness(sort) => (&[][..], vec![sort]),
            Op::Recurrence { dimensions, .. } => {
                let (sizes, definitions) = operands.split_at(dimensions as usize);
                (sizes, definitions.iter().map(|&own| self.sort(own)).collect())
            }
            _ => return true,
        };
        let bound_in = |terms: &[Term]| {
            Vec::from_iter(terms.iter().filter_map(|&own| self.loose(own)).flat_map(|loose| loose.bound.clone()))
        };
        bound_in(operands).iter().all(|(index, sort)| sorts.get(*index as usize).is_none_or(|own| own == sort))
            && bound_in(sizes).iter().all(|(index, _)| *index as usize >= sorts.len())
    }

    fn replace(&mut self, term: Term, replacement: Replacement) -> Term {
        self.replace_under(term, 0, replacement, &mut FxHashMap::default())
    }

    /// `term` lies under `depth` binders of the whole.
    fn replace_under(
        &mut self,
        term: Term,
        depth: u32,
        replacement: Replacement,
        copies: &mut FxHashMap<(Term, u32), Term>,
    ) -> Term {
        let Some(loose) = self.loose(term) else { return term };
        let takes = |own: &Term| matches!(replacement, Replacement::Bind(taken) if taken.contains(own));
        if loose.bound.iter().all(|(index, _)| *index < depth) && !loose.placeholders.iter().any(takes) {
            return term;
        }
        if let Some(&copy) = copies.get(&(term, depth)) {
            return copy;
        }
        let Kind::App(op, operands) = self.kind(term).clone() else { unreachable!("a leaf of another kind is closed") };
        let copy = match (op, replacement) {
            (Op::Bound(index, sort), Replacement::Shift(by)) => self.app(Op::Bound(index + by, sort), &[]),
            (Op::Bound(index, sort), Replacement::Bind(taken)) => {
                self.app(Op::Bound(index + taken.len() as u32, sort), &[])
            }
            (Op::Bound(index, sort), Replacement::Instantiate(values)) => match values.get((index - depth) as usize) {
                Some(&value) => self.replace(value, Replacement::Shift(depth)),
                None => self.app(Op::Bound(index - values.len() as u32, sort), &[]),
            },
            (Op::Placeholder(_, sort), Replacement::Bind(taken)) => {
                let position = taken.iter().position(|own| *own == term).expect("it is one of them") as u32;
                self.app(Op::Bound(depth + position, sort), &[])
            }
            _ => {
                let inside = depth + binder_count(op, operands.len());
                let mut operand =
                    |terms: &mut Terms, at: usize| terms.replace_under(operands[at], inside, replacement, copies);
                let copy = with_stack(|| self.rebuild(op, operands.len(), &mut operand));
                self.with_one_offset(copy)
            }
        };
        copies.insert((term, depth), copy);
        copy
    }

    /// `i + 1 - 1` is `i`. Without this, an array that reads its neighbours would double at each step.
    fn with_one_offset(&mut self, term: Term) -> Term {
        let offset = |terms: &Terms, term: Term| match terms.as_app(term).filter(|_| terms.sort(term) == Sort::Int)? {
            (Op::Add, &[base, number]) => Some((base, terms.as_const(number)?.clone())),
            (Op::Sub, &[base, number]) => Some((base, terms.as_const(number)?.negated())),
            _ => None,
        };
        let Some((inner, outer_offset)) = offset(self, term) else { return term };
        let (base, inner_offset) = offset(self, inner).unwrap_or((inner, Value::Small(0)));
        let sum = self.constant(outer_offset.plus(&inner_offset), Sort::Int);
        self.app(Op::Add, &[base, sum])
    }

    /// The operand of a binder, with these in the place of its variables.
    pub fn instantiate(&mut self, body: Term, values: &[Term]) -> Term {
        self.replace(body, Replacement::Instantiate(values))
    }

    /// `body` as the operand of a binder that takes these placeholders.
    pub(super) fn bind(&mut self, body: Term, placeholders: &[Term]) -> Term {
        self.replace(body, Replacement::Bind(placeholders))
    }

    /// `body` with `value` in the place of a placeholder.
    pub fn at_value(&mut self, body: Term, placeholder: Term, value: Term) -> Term {
        let bound = self.bind(body, &[placeholder]);
        self.instantiate(bound, &[value])
    }

    pub fn forall(&mut self, placeholders: &[Term], body: Term) -> Term {
        placeholders.iter().rev().fold(body, |body, &placeholder| {
            let bound = self.bind(body, &[placeholder]);
            self.app(Op::Forall(self.sort(placeholder)), &[bound])
        })
    }

    pub fn exists(&mut self, placeholders: &[Term], body: Term) -> Term {
        let fails = self.not(body);
        let never = self.forall(placeholders, fails);
        self.not(never)
    }

    /// The sort of a `Forall`'s variable, and its body.
    pub fn as_forall(&self, term: Term) -> Option<(Sort, Term)> {
        if let Some((Op::Forall(sort), &[body])) = self.as_app(term) { Some((sort, body)) } else { None }
    }

    pub(super) fn equal_at_each_key(&mut self, a: Term, b: Term) -> Term {
        let (key, _) = self.sort(a).key_and_element().expect("it is an array");
        let at = self.app(Op::Bound(0, key), &[]);
        let [a, b] = [a, b].map(|array| {
            let inside = self.replace(array, Replacement::Shift(1));
            self.app(Op::Select, &[inside, at])
        });
        let same = self.equal(a, b);
        self.app(Op::Forall(key), &[same])
    }

    fn reads_own_variable(&self, body: Term) -> bool {
        self.loose(body).is_some_and(|loose| loose.bound.iter().any(|(index, _)| *index == 0))
    }

    pub(super) fn rewrite_binder(&mut self, op: Op, body: Term, sort: Sort) -> Option<Term> {
        // A variable that is not read can be given any value.
        let without_binder = |terms: &mut Terms, body: Term| terms.instantiate(body, &[Term::FALSE]);
        Some(match (op, self.kind(body).clone()) {
            (Op::Lambda(_), Kind::Const(element)) => self.constant(Array::filled(element).into(), sort),
            (Op::Lambda(key), Kind::App(Op::Select, parts))
                if self.as_app(parts[1]) == Some((Op::Bound(0, key), &[])) && !self.reads_own_variable(parts[0]) =>
            {
                without_binder(self, parts[0])
            }
            (Op::Forall(_), _) if !self.reads_own_variable(body) => without_binder(self, body),
            (Op::Witness(_), _) if !self.reads_own_variable(body) => self.zero(sort),
            (Op::Forall(Sort::Bool), _) => {
                let cases: Operands =
                    [Term::FALSE, Term::TRUE].iter().map(|&own| self.instantiate(body, &[own])).collect();
                self.app(Op::And, &cases)
            }
            _ => return None,
        })
    }
}
