//! Formulas about one step. An operation on literals is computed, since sizes must be known; nothing else is simplified.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use cache_format::{Op, Sort};
use dashu_base::{Abs, BitTest};
use dashu_int::IBig;
use dashu_ratio::RBig;
use lustre_syntax::ast::Text;

/// Two terms are equal only if they are one and the same.
#[derive(Clone)]
pub struct Term(Rc<Node>);

struct Node {
    kind: Kind,
    sort: Sort,
    free: Vec<Term>,
    is_steady: bool,
    length: usize,
}

pub enum Kind {
    Bool(bool),
    Number(RBig),
    /// A quantified variable, an index or a key.
    Bound(Text),
    /// A variable of the system, at these values of its parameters.
    Variable(usize, Vec<Term>),
    /// An unknown function or constant, which is the same at each step.
    Unknown(Text, Vec<Term>),
    Operation(Op, Vec<Term>),
    Forall(Vec<Term>, Term),
}

/// A script gives a name to a term with more symbols, so that it is written once.
const LONGEST_UNNAMED: usize = 40;
/// Repeated squaring in a source must not exhaust memory.
const MOST_COMPUTED_BITS: usize = 1 << 16;

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Rc::as_ptr(&self.0).hash(state);
    }
}

impl Kind {
    fn operands(&self) -> &[Term] {
        match self {
            Kind::Variable(_, operands) | Kind::Unknown(_, operands) | Kind::Operation(_, operands) => operands,
            Kind::Forall(_, body) => std::slice::from_ref(body),
            Kind::Bool(_) | Kind::Number(_) | Kind::Bound(_) => &[],
        }
    }
}

impl Term {
    pub fn new(kind: Kind, sort: Sort) -> Term {
        let operands = kind.operands();
        let mut free = free_in(operands);
        if let Kind::Forall(bound, _) = &kind {
            free.retain(|var| !bound.contains(var));
        }
        let is_steady = !matches!(kind, Kind::Variable(..)) && operands.iter().all(Term::is_steady);
        let length = 1 + operands.iter().map(|own| if own.is_long() { 1 } else { own.0.length }).sum::<usize>();
        Term(Rc::new(Node { kind, sort, free, is_steady, length }))
    }

    pub fn bool(truth: bool) -> Term {
        Term::new(Kind::Bool(truth), Sort::Bool)
    }

    pub fn int(number: impl Into<IBig>) -> Term {
        Term::new(Kind::Number(RBig::from(number.into())), Sort::Int)
    }

    /// False, or the number.
    pub fn zero(sort: Sort) -> Term {
        if sort == Sort::Bool { Term::bool(false) } else { Term::new(Kind::Number(RBig::ZERO), sort) }
    }

    pub fn bound(name: &str, sort: Sort) -> Term {
        Term::new(Kind::Bound(name.into()), sort)
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub fn sort(&self) -> Sort {
        self.0.sort
    }

    pub fn operands(&self) -> &[Term] {
        self.0.kind.operands()
    }

    /// Whether it has the same value at each step.
    pub fn is_steady(&self) -> bool {
        self.0.is_steady
    }

    pub fn is_long(&self) -> bool {
        self.0.length > LONGEST_UNNAMED
    }

    pub fn is_literal(&self) -> bool {
        matches!(self.kind(), Kind::Bool(_) | Kind::Number(_))
    }

    pub fn truth(&self) -> Option<bool> {
        if let Kind::Bool(truth) = self.kind() { Some(*truth) } else { None }
    }

    pub fn number(&self) -> Option<&RBig> {
        if let Kind::Number(number) = self.kind() { Some(number) } else { None }
    }

    pub fn natural(&self) -> Option<usize> {
        self.number()?.trunc().try_into().ok()
    }
}

/// The bound variables that no quantifier in the terms binds.
pub fn free_in<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Vec<Term> {
    let mut free = Vec::new();
    for term in terms {
        let own = if matches!(term.kind(), Kind::Bound(_)) { std::slice::from_ref(term) } else { &term.0.free };
        for var in own {
            if !free.contains(var) {
                free.push(var.clone());
            }
        }
    }
    free
}

pub fn operation(op: Op, operands: &[&Term]) -> Term {
    let width =
        |at: usize| if let Some(Sort::Bits(width)) = operands.get(at).map(|own| own.sort()) { width } else { 0 };
    let sort = match op {
        Op::Not | Op::And | Op::Or | Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt => Sort::Bool,
        Op::ToReal => Sort::Real,
        Op::Select => operands[0].sort().key_and_element().map_or(Sort::Bool, |(_, element)| element),
        Op::Floor | Op::ToNatural => Sort::Int,
        Op::Concat => Sort::Bits(width(0).saturating_add(width(1))),
        Op::Extract { high, low } => Sort::Bits(high.saturating_sub(low).saturating_add(1)),
        Op::SignExtend(width) | Op::ToBits(width) => Sort::Bits(width),
        _ => operands.last().map_or(Sort::Bool, |last| last.sort()),
    };
    let kind = computed(op, operands, sort);
    Term::new(kind.unwrap_or_else(|| Kind::Operation(op, operands.iter().copied().cloned().collect())), sort)
}

/// Machine integers are left to the solver.
fn computed(op: Op, operands: &[&Term], sort: Sort) -> Option<Kind> {
    use Kind::{Bool, Number};
    let is_small = |own: &RBig| own.numerator().bit_len() + own.denominator().bit_len() < MOST_COMPUTED_BITS;
    let is_plain =
        |own: &&Term| own.is_literal() && !matches!(own.sort(), Sort::Bits(_)) && own.number().is_none_or(is_small);
    if !operands.iter().all(is_plain) {
        return None;
    }
    let quotient = |a: &RBig, b: &RBig| RBig::from((a / b.clone().abs()).floor()) * b.signum();
    Some(match (op, &Vec::from_iter(operands.iter().map(|own| own.kind()))[..]) {
        (Op::Not, [Bool(a)]) => Bool(!a),
        (Op::And, _) => Bool(operands.iter().all(|own| own.truth() == Some(true))),
        (Op::Or, _) => Bool(operands.iter().any(|own| own.truth() == Some(true))),
        (Op::Ite, [Bool(test), Bool(yes), Bool(no)]) => Bool(if *test { *yes } else { *no }),
        (Op::Ite, [Bool(test), Number(yes), Number(no)]) => Number(if *test { yes } else { no }.clone()),
        (Op::Eq, [Bool(a), Bool(b)]) => Bool(a == b),
        (Op::Eq, [Number(a), Number(b)]) => Bool(a == b),
        (Op::Le, [Number(a), Number(b)]) => Bool(a <= b),
        (Op::Lt, [Number(a), Number(b)]) => Bool(a < b),
        (Op::Add, [Number(a), Number(b)]) => Number(a + b),
        (Op::Sub, [Number(a), Number(b)]) => Number(a - b),
        (Op::Mul, [Number(a), Number(b)]) => Number(a * b),
        (Op::Neg, [Number(a)]) => Number(-a),
        (Op::Div, [Number(a), Number(b)]) if !b.is_zero() => {
            Number(if sort == Sort::Int { quotient(a, b) } else { a / b })
        }
        (Op::Mod, [Number(a), Number(b)]) if !b.is_zero() => Number(a - b * quotient(a, b)),
        (Op::ToReal, [Number(a)]) => Number(a.clone()),
        (Op::Floor, [Number(a)]) => Number(a.floor().into()),
        _ => return None,
    })
}

/// `neutral` operands are left out.
fn junction<'t>(op: Op, neutral: bool, terms: impl IntoIterator<Item = &'t Term>) -> Term {
    match &Vec::from_iter(terms.into_iter().filter(|term| term.truth() != Some(neutral)))[..] {
        [] => Term::bool(neutral),
        [only] => (*only).clone(),
        several => operation(op, several),
    }
}

pub fn and<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Term {
    junction(Op::And, true, terms)
}

pub fn or<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Term {
    junction(Op::Or, false, terms)
}

pub fn not(term: &Term) -> Term {
    operation(Op::Not, &[term])
}

pub fn implies(premise: &Term, conclusion: &Term) -> Term {
    or([&not(premise), conclusion])
}

pub fn ite(condition: &Term, yes: &Term, no: &Term) -> Term {
    operation(Op::Ite, &[condition, yes, no])
}

pub fn equal(a: &Term, b: &Term) -> Term {
    operation(Op::Eq, &[a, b])
}

pub fn at_most(a: &Term, b: &Term) -> Term {
    operation(Op::Le, &[a, b])
}

/// That `0 <= index < size`.
pub fn is_index(index: &Term, size: &Term) -> Term {
    and([&at_most(&Term::int(0), index), &operation(Op::Lt, &[index, size])])
}

pub fn forall(vars: &[Term], body: &Term) -> Term {
    let read = Vec::from_iter(free_in([body]).into_iter().filter(|var| vars.contains(var)));
    if read.is_empty() { body.clone() } else { Term::new(Kind::Forall(read, body.clone()), Sort::Bool) }
}

pub fn exists(vars: &[Term], body: &Term) -> Term {
    if vars.is_empty() { body.clone() } else { not(&forall(vars, &not(body))) }
}

/// For all values of its bound variables.
pub fn closed(term: &Term) -> Term {
    forall(&free_in([term]), term)
}
