//! What a question is made of. A fact is a cube that has been refuted.

use cache_format::Formulas;
use rustc_hash::FxHashMap;

use crate::limits::with_stack;
use crate::model::evaluate::parts_of;
use crate::model::{Kind, Op, Sort, Sum, Term, Terms, Value, decode_formulas, encode_formulas, readings};

/// A form that can pass this counts as unbounded.
pub const FAR: i64 = 1 << 30;

/// Whether the number may come of `FAR`, by a gain or an offset.
pub fn is_far(number: &Value) -> bool {
    *number >= Value::Small(FAR >> 8)
}

/// Some steps of a node. Its terms are those of the `Vocabulary`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cube {
    /// It has held of the node's inputs at each step so far.
    pub premise: Term,
    pub literals: Vec<Term>,
    /// It is above zero.
    pub excess: Option<Sum>,
}

impl Cube {
    pub fn of(premise: Term, mut literals: Vec<Term>) -> Cube {
        literals.sort();
        literals.dedup();
        Cube { premise, literals, excess: None }
    }

    /// Those of its steps at which the form is above the bound.
    pub fn above(&self, form: &Sum, bound: &Value) -> Cube {
        Cube { excess: Some(Sum { constant: bound.negated(), ..form.clone() }), ..self.clone() }
    }

    /// To refute this is to show that the form has a bound.
    pub fn unbounded(&self, form: &Sum) -> Cube {
        self.above(form, &Value::Small(FAR))
    }

    pub fn is_unbounded(&self) -> bool {
        self.excess.as_ref().is_some_and(|excess| is_far(&excess.constant.negated()))
    }

    /// All but the premise.
    pub fn conditions(&self, terms: &mut Terms) -> Vec<Term> {
        let is_within = self.excess.clone().map(|excess| excess.compared(terms, Op::Le));
        self.literals.iter().copied().chain(is_within.map(|own| terms.not(own))).collect()
    }
}

/// One table for all nodes. Its variables are readings of ports.
#[derive(Default)]
pub struct Vocabulary {
    pub terms: Terms,
    /// What came from outside goes back as it came, since it is stored under its hash.
    given: FxHashMap<Cube, Formulas>,
    premise_names: FxHashMap<Term, u64>,
}

impl Vocabulary {
    /// The cube that the fact refutes.
    pub fn decode(&mut self, fact: &Formulas) -> Option<Cube> {
        let mut roots = decode_formulas(&mut self.terms, fact, |var, _| Some(var));
        let claim = roots.pop()?.filter(|&claim| self.terms.sort(claim) == Sort::Bool)?;
        let cube = Cube::of(roots.pop().unwrap_or(Some(Term::TRUE))?, vec![self.terms.not(claim)]);
        self.premise_names.extend(readings::premise_name(fact).map(|name| (cube.premise, name)));
        self.given.insert(cube.clone(), fact.clone());
        Some(cube)
    }

    /// That the cube has no step, as a formula. It holds while the premise has.
    pub fn claim(&mut self, cube: &Cube) -> Term {
        let conditions = cube.conditions(&mut self.terms);
        not_all(&mut self.terms, conditions)
    }

    pub fn encode(&mut self, cube: &Cube) -> Formulas {
        if let Some(given) = self.given.get(cube) {
            return given.clone();
        }
        let roots = [cube.premise, self.claim(cube)];
        encode_formulas(&self.terms, &roots[usize::from(cube.premise == Term::TRUE)..])
    }

    pub fn premise_name(&mut self, premise: Term) -> u64 {
        let name = || readings::premise_name(&encode_formulas(&self.terms, &[premise, Term::TRUE]));
        *self.premise_names.entry(premise).or_insert_with(|| name().expect("it has a premise"))
    }
}

/// Like `Terms::import`, for a few terms of a large table. Nothing if `copies` lacks a variable.
pub fn translate(
    (source, term): (&Terms, Term),
    (target, copies): (&mut Terms, &mut FxHashMap<Term, Term>),
) -> Option<Term> {
    if let Some(&copy) = copies.get(&term) {
        return Some(copy);
    }
    let copy = match source.kind(term) {
        Kind::Const(value) => target.constant(value.clone(), source.sort(term)),
        Kind::Var(_) => return None,
        Kind::App(op, operands) => {
            let each = operands.iter().map(|&own| with_stack(|| translate((source, own), (target, copies))));
            let operands = each.collect::<Option<Vec<Term>>>()?;
            target.app(*op, &operands)
        }
    };
    copies.insert(term, copy);
    Some(copy)
}

/// The clause that rules out these conditions together.
pub fn not_all(terms: &mut Terms, conditions: impl IntoIterator<Item = Term>) -> Term {
    let cases = Vec::from_iter(conditions.into_iter().map(|own| terms.not(own)));
    terms.disjoin(&cases)
}

/// The terms of the variables that the term has.
pub fn variables(terms: &Terms, term: Term) -> Vec<Term> {
    parts_of(terms, term, |part| terms.as_var(part).is_some())
}
