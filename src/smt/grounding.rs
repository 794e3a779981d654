//! Formulas with arrays and binders as formulas without, and the laws that tie the two.
//!
//! An unknown array becomes an unknown function of its keys. A closed quantifier becomes an unknown truth value, so
//! whatever is refuted with some of these laws is refuted for good.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::limits::with_stack;
use crate::model::evaluate::parts_of;
use crate::model::{Kind, Op, RESERVED_FUNCTIONS, Sort, Term, Terms, Value};

/// A closed `Forall`, and a closed term for its variable.
pub type Instance = [Term; 2];

/// The unknown function that gives an array's integer as an argument.
pub const ARGUMENT: u64 = u64::MAX;

#[derive(Default)]
pub struct Grounding {
    copies: FxHashMap<Term, Option<Term>>,
    /// The closed quantifiers that have been given a truth value.
    quantifiers: Vec<Term>,
}

impl Grounding {
    /// For a closed term. An array is an integer, which tells it from others as an unknown function's argument.
    pub fn ground(&mut self, terms: &mut Terms, term: Term) -> Term {
        self.first_order(terms, term).expect("each part of a closed term is closed or inside a closed binder")
    }

    /// Nothing where a witness, a recurrence or an array as an argument reads a bound variable.
    fn first_order(&mut self, terms: &mut Terms, term: Term) -> Option<Term> {
        if let Some(&copy) = self.copies.get(&term) {
            return copy;
        }
        let copy = with_stack(|| self.translate(terms, term));
        self.copies.insert(term, copy);
        copy
    }

    fn translate(&mut self, terms: &mut Terms, term: Term) -> Option<Term> {
        let (sort, is_closed) = (terms.sort(term), terms.is_closed(term));
        match terms.kind(term).clone() {
            _ if sort.is_array() => is_closed.then(|| terms.fresh(Sort::Int)),
            Kind::Const(_) | Kind::Var(_) => Some(term),
            Kind::App(Op::Forall(_), _) if is_closed => {
                self.quantifiers.push(term);
                Some(terms.fresh(sort))
            }
            Kind::App(Op::Witness(_) | Op::Instance, _) => is_closed.then(|| terms.fresh(sort)),
            Kind::App(Op::Select, _) => self.read(terms, term),
            Kind::App(Op::Apply(ARGUMENT, _), array) => self.first_order(terms, *array.first()?),
            Kind::App(op, operands) => {
                let operands = self.all(terms, &operands)?;
                Some(terms.app(op, &operands))
            }
        }
    }

    fn all(&mut self, terms: &mut Terms, each: &[Term]) -> Option<Vec<Term>> {
        each.iter().map(|&term| self.first_order(terms, term)).collect()
    }

    fn read(&mut self, terms: &mut Terms, read: Term) -> Option<Term> {
        let ((array, keys), sort) = (terms.array_and_keys(read), terms.sort(read));
        let keys = self.all(terms, &keys)?;
        match terms.kind(array).clone() {
            Kind::Const(value) => Some(by_cases(terms, &value, &keys, sort)),
            Kind::App(Op::Apply(function, _), args) => {
                let args = [self.all(terms, &args)?, keys].concat();
                Some(terms.app(Op::Apply(function, sort), &args))
            }
            _ => terms
                .is_closed(array)
                .then(|| terms.app(Op::Apply(RESERVED_FUNCTIONS + array.index() as u64, sort), &keys)),
        }
    }

    /// That a closed quantifier's truth value is its own, for a solver that knows quantifiers.
    pub fn definition(&mut self, terms: &mut Terms, forall: Term) -> Option<Term> {
        let ((sort, body), truth) = (terms.as_forall(forall)?, self.ground(terms, forall));
        let body = self.first_order(terms, body)?;
        let meaning = terms.app(Op::Forall(sort), &[body]);
        Some(terms.equal(truth, meaning))
    }

    /// Those of all truth values so far. Says whether each has one.
    pub fn definitions(&mut self, terms: &mut Terms) -> (Vec<Term>, bool) {
        let (mut definitions, mut done) = (Vec::new(), 0);
        while let Some(&forall) = self.quantifiers.get(done) {
            definitions.extend(self.definition(terms, forall));
            done += 1;
        }
        let is_complete = definitions.len() == done;
        (definitions, is_complete)
    }
}

/// The closed quantifiers in the formulas, and in the laws of their recurrences and arguments.
pub fn quantifiers_of(terms: &mut Terms, formulas: &[Term]) -> Vec<Term> {
    let all = [formulas, &all_laws(terms, formulas, &[])].concat();
    let (mut pending, mut seen, mut found) = (all, FxHashSet::default(), Vec::new());
    while let Some(term) = pending.pop() {
        if seen.insert(term) {
            found.extend((terms.is_closed(term) && terms.as_forall(term).is_some()).then_some(term));
            pending.extend(terms.operands(term));
        }
    }
    found
}

fn by_cases(terms: &mut Terms, value: &Value, keys: &[Term], sort: Sort) -> Term {
    let (Some(array), Some((&key, rest))) = (value.as_array(), keys.split_first()) else {
        return terms.constant(value.clone(), sort);
    };
    let elsewhere = by_cases(terms, array.default_element(), rest, sort);
    array.entries().fold(elsewhere, |otherwise, (at, element)| {
        let (at, element) = (terms.constant(at.clone(), terms.sort(key)), by_cases(terms, element, rest, sort));
        let is_here = terms.equal(key, at);
        terms.ite(is_here, element, otherwise)
    })
}

/// Nothing if the two are no instance. A proof from elsewhere may name anything.
pub fn instance_law(terms: &mut Terms, [forall, value]: Instance) -> Option<Term> {
    let (_, body) = terms.as_forall(forall).filter(|(sort, _)| *sort == terms.sort(value))?;
    let holds = terms.instantiate(body, &[value]);
    Some(terms.implies(forall, holds))
}

/// A quantifier that is false is so at its witness. Over a range, it is true just before: that is induction.
pub fn witness_law(terms: &mut Terms, forall: Term) -> Term {
    let (sort, body) = terms.as_forall(forall).expect("it is one");
    let witness = terms.app(Op::Witness(sort), &[body]);
    let holds = terms.instantiate(body, &[witness]);
    let mut fails = terms.not(holds);
    if sort == Sort::Int && is_over_a_range(terms, body, holds, witness) {
        let [zero, one] = [0, 1].map(|number| terms.int(number));
        let (is_least, before) = (terms.le(witness, zero), terms.app(Op::Sub, &[witness, one]));
        let holds_before = terms.instantiate(body, &[before]);
        let is_first = terms.or(is_least, holds_before);
        fails = terms.and(fails, is_first);
    }
    terms.or(forall, fails)
}

/// Whether induction may help: the body reads an array, and has a lower bound on its variable.
fn is_over_a_range(terms: &Terms, body: Term, at_witness: Term, witness: Term) -> bool {
    let has = |whole: Term, is_it: &dyn Fn(Op, &[Term]) -> bool| {
        !parts_of(terms, whole, |part| terms.as_app(part).is_some_and(|(op, operands)| is_it(op, operands))).is_empty()
    };
    has(body, &|op, _| op == Op::Select)
        && has(at_witness, &|op, sides| matches!(op, Op::Le | Op::Lt) && sides[1] == witness)
}

/// Equal arrays are the same argument.
fn argument_law(terms: &mut Terms, [a, b]: [Term; 2]) -> Term {
    let [number_a, number_b] = [a, b].map(|array| terms.app(Op::Apply(ARGUMENT, Sort::Int), &[array]));
    let (is_equal, is_same) = (terms.equal(a, b), terms.equal(number_a, number_b));
    terms.implies(is_equal, is_same)
}

/// The laws that go with these formulas and instances, with no search for any.
pub fn all_laws(terms: &mut Terms, formulas: &[Term], instances: &[Instance]) -> Vec<Term> {
    let mut laws = Vec::from_iter(instances.iter().filter_map(|&instance| instance_law(terms, instance)));
    let (mut pending, mut seen, mut arguments) = ([formulas, &laws].concat(), FxHashSet::default(), Vec::new());
    while let Some(term) = pending.pop() {
        if !seen.insert(term) {
            continue;
        }
        let (known, operands) = (laws.len(), terms.operands(term).to_vec());
        match terms.as_app(term).map(|(op, _)| op).filter(|_| terms.is_closed(term)) {
            Some(Op::Forall(_)) => laws.push(witness_law(terms, term)),
            Some(Op::Recurrence { .. }) => laws.extend(terms.unfolding(term)),
            Some(Op::Apply(..)) => {
                for &array in operands.iter().filter(|&&own| terms.sort(own).is_array()).collect::<Vec<_>>() {
                    laws.extend(argument_laws(terms, array, &mut arguments));
                }
            }
            _ => {}
        }
        pending.extend(operands.into_iter().chain(laws[known..].iter().copied()));
    }
    laws
}

/// Those between `array` and each of `others`, to which it is then added.
pub fn argument_laws(terms: &mut Terms, array: Term, others: &mut Vec<Term>) -> Vec<Term> {
    if others.contains(&array) {
        return Vec::new();
    }
    let alike = Vec::from_iter(others.iter().copied().filter(|&other| terms.sort(other) == terms.sort(array)));
    others.push(array);
    alike.into_iter().map(|other| argument_law(terms, [other.min(array), other.max(array)])).collect()
}
