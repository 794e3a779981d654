//! Which terms are worth putting for a quantifier's variable. A poor choice costs time, and nothing else.

use crate::model::evaluate::parts_of;
use crate::model::linear::Sum;
use crate::model::{Op, Sort, Term, Terms, Value};

/// An unknown array or function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unknown {
    Array(Term),
    Function(u64),
}

/// What a term reads, and its arguments and keys in a row.
pub fn unknown_and_keys(terms: &Terms, read: Term) -> Option<(Unknown, Vec<Term>)> {
    let (array, keys) = terms.array_and_keys(read);
    match terms.as_app(array) {
        Some((Op::Apply(function, _), args)) => Some((Unknown::Function(function), [args, &keys].concat())),
        _ => (!keys.is_empty()).then_some((Unknown::Array(array), keys)),
    }
}

pub struct Triggers {
    /// A placeholder for the variable.
    var: Term,
    /// Each place of an unknown at which the body has a key that reads the variable, with that key.
    keys: Vec<(Unknown, usize, Term)>,
    /// The values at which a comparison in the body changes.
    pub edges: Vec<Term>,
}

impl Triggers {
    pub fn of(terms: &mut Terms, forall: Term) -> Triggers {
        let (sort, body) = terms.as_forall(forall).expect("it is one");
        let var = terms.placeholder(sort);
        let (open, mut triggers) =
            (terms.instantiate(body, &[var]), Triggers { var, keys: Vec::new(), edges: Vec::new() });
        let mut parts = Vec::new();
        parts_of(terms, open, |part| {
            parts.push(part);
            !terms.has_placeholder(part, var)
        });
        parts.retain(|&part| terms.has_placeholder(part, var) && !terms.sort(part).is_array());
        for part in parts {
            if let Some((unknown, keys)) = unknown_and_keys(terms, part) {
                let is_usable =
                    |&(_, key): &(usize, Term)| terms.has_placeholder(key, var) && !terms.has_bound_vars(key);
                triggers
                    .keys
                    .extend(keys.into_iter().enumerate().filter(is_usable).map(|(at, key)| (unknown, at, key)));
            } else if let Some((Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, &[a, b])) = terms.as_app(part) {
                let edges = if terms.has_bound_vars(part) { Vec::new() } else { solutions(terms, [a, b], var) };
                triggers.edges.extend(edges);
            }
        }
        triggers.edges.sort();
        triggers.edges.dedup();
        triggers
    }

    /// The values at which the body reads what one of `reads` does.
    pub fn matches(&self, terms: &mut Terms, reads: &[(Unknown, Vec<Term>)]) -> Vec<Term> {
        let mut values = Vec::new();
        for (unknown, keys) in reads {
            for &(_, at, key) in self.keys.iter().filter(|(own, at, _)| own == unknown && *at < keys.len()) {
                values.extend(solutions(terms, [key, keys[at]], self.var));
            }
        }
        values
    }

    /// The edges, the numbers beside each, and the reals half way between two.
    pub fn around_edges(&self, terms: &mut Terms) -> Vec<Term> {
        let sort = terms.sort(self.var);
        let offsets: &[i64] = if matches!(sort, Sort::Int | Sort::Real) { &[0, -1, 1] } else { &[0] };
        let shifted = |(&edge, &offset): (&Term, &i64)| {
            let mut sum = Sum::of(terms, edge);
            sum.constant = sum.constant.plus(&Value::Small(offset));
            if offset == 0 { edge } else { sum.term(terms) }
        };
        let each = offsets.iter().flat_map(|offset| self.edges.iter().map(move |edge| (edge, offset)));
        let mut around = Vec::from_iter(each.map(shifted));
        if sort == Sort::Real {
            let two = terms.constant(Value::Small(2), sort);
            for (at, &edge) in self.edges.iter().enumerate() {
                for &other in &self.edges[..at] {
                    let sum = terms.app(Op::Add, &[edge, other]);
                    around.push(terms.app(Op::Div, &[sum, two]));
                }
            }
        }
        around
    }
}

/// Values of `var` at which the two sides may be equal.
fn solutions(terms: &mut Terms, [a, b]: [Term; 2], var: Term) -> Vec<Term> {
    let [own, target] = if terms.has_placeholder(a, var) { [a, b] } else { [b, a] };
    if terms.sort(own) != terms.sort(target) {
        return Vec::new();
    }
    match terms.as_app(own).map(|(op, operands)| (op, operands.to_vec())).filter(|_| terms.is_closed(target)) {
        _ if own == var && terms.is_closed(target) => vec![target],
        Some((Op::Ite, parts)) => parts[1..].iter().flat_map(|&part| solutions(terms, [part, target], var)).collect(),
        // The index of a ring.
        Some((Op::Mod, parts)) if terms.is_closed(parts[1]) => {
            let wrapped = terms.app(Op::Add, &[target, parts[1]]);
            [target, wrapped].into_iter().flat_map(|target| solutions(terms, [parts[0], target], var)).collect()
        }
        Some((Op::ToNatural, bits)) => {
            let target = match terms.as_app(target) {
                Some((Op::ToNatural, &[own])) => own,
                _ => terms.scalar_of_key(target, terms.sort(bits[0])),
            };
            solutions(terms, [bits[0], target], var)
        }
        Some((Op::ToBits(_), number)) => {
            let target = terms.as_key(target);
            solutions(terms, [number[0], target], var)
        }
        // Each of these has an inverse on machine integers.
        Some((op @ (Op::Neg | Op::BitNot), parts)) if matches!(terms.sort(own), Sort::Bits(_)) => {
            let target = terms.app(op, &[target]);
            solutions(terms, [parts[0], target], var)
        }
        Some((op @ (Op::Add | Op::Sub), parts)) if matches!(terms.sort(own), Sort::Bits(_)) => {
            let (open, target) = match (op, terms.has_placeholder(parts[0], var)) {
                (Op::Add, is_left) => {
                    (parts[usize::from(!is_left)], terms.app(Op::Sub, &[target, parts[usize::from(is_left)]]))
                }
                (_, true) => (parts[0], terms.app(Op::Add, &[target, parts[1]])),
                (_, false) => (parts[1], terms.app(Op::Sub, &[parts[0], target])),
            };
            if terms.is_closed(target) { solutions(terms, [open, target], var) } else { Vec::new() }
        }
        _ => linear_solution(terms, [own, target], var).into_iter().collect(),
    }
}

fn linear_solution(terms: &mut Terms, [a, b]: [Term; 2], var: Term) -> Option<Term> {
    let sort = Some(terms.sort(a)).filter(|sort| matches!(sort, Sort::Int | Sort::Real))?;
    let mut sum = Sum::difference(terms, a, b);
    let factor = sum.parts.get(&var)?.clone();
    let value = match sum.clone().solved_for(var) {
        Some(solved) => solved.term(terms),
        None => {
            sum.parts.remove(&var);
            let operands = [sum.term(terms), terms.constant(factor.negated(), sort)];
            terms.app(Op::Div, &operands)
        }
    };
    terms.is_closed(value).then_some(value)
}
