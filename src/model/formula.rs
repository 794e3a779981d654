//! Terms in Lustre's syntax, over the user's names.

use cache_format::Bounds;

use crate::limits::with_stack;
use crate::model::{Kind, Names, Op, Shape, Sort, StreamKind, Term, Terms, Value};

/// From loose to tight. The order is one that every dialect reads alike.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Choice,
    Implies,
    Or,
    And,
    Compare,
    Sum,
    Product,
    Atom,
}

pub struct Writer<'a> {
    pub terms: &'a Terms,
    /// The text and shape of a term that has a name. It must have one for each variable.
    pub name: &'a dyn Fn(Term) -> Option<(String, Shape)>,
    /// The variable that is true at the first step, if the terms have one.
    pub first: Option<Term>,
}

pub fn type_name(shape: &Shape) -> String {
    match shape {
        Shape::Signed(width) => format!("sint<{width}>"),
        Shape::Scalar(Sort::Bits(width)) => format!("uint<{width}>"),
        _ => format!("{:?}", shape.sort()).to_lowercase(),
    }
}

pub fn literal(value: &Value, shape: &Shape) -> String {
    match (shape, shape.show_scalar(value)) {
        (Shape::Scalar(Sort::Real), text) if text.contains('/') => format!("({}.0)", text.replace('/', ".0 / ")),
        (Shape::Signed(width), text) => format!("(sint@<{width}> {text})"),
        (Shape::Scalar(Sort::Bits(width)), text) => format!("(uint@<{width}> {text})"),
        (Shape::Enum(..), _) => value.to_string(),
        (_, text) => text,
    }
}

/// A formula for each numeric output that has a bound.
pub fn bounds(names: &Names, bounds: &[Bounds]) -> Vec<String> {
    let outputs = names
        .streams
        .iter()
        .filter(|stream| stream.kind == StreamKind::Output)
        .flat_map(|stream| stream.shape.scalars(&stream.name));
    let formula = |((name, shape), (low, high)): ((String, Shape), &Bounds)| {
        let [low, high] = [low, high].map(|bound| Some(literal(&Value::decode(bound.as_ref()?).ok()?, &shape)));
        match (low, high) {
            _ if matches!(shape, Shape::Enum(..)) => None,
            (Some(low), Some(high)) if low == high => Some(format!("{name} = {low}")),
            (Some(low), Some(high)) => Some(format!("{low} <= {name} and {name} <= {high}")),
            (Some(low), None) => Some(format!("{name} >= {low}")),
            (None, high) => Some(format!("{name} <= {}", high?)),
        }
    };
    outputs
        .filter(|(_, shape)| matches!(shape.sort(), Sort::Int | Sort::Real))
        .zip(bounds)
        .filter_map(formula)
        .collect()
}

impl Writer<'_> {
    pub fn text(&self, term: Term) -> String {
        self.at(term, Level::Choice)
    }

    /// Safe on either side of `->`.
    pub fn operand(&self, term: Term) -> String {
        self.at(term, Level::Implies)
    }

    fn at(&self, term: Term, least: Level) -> String {
        let (text, level) = with_stack(|| self.write(term));
        if level < least { format!("({text})") } else { text }
    }

    /// Machine integers take their sign from the first name in the term.
    pub fn shape(&self, term: Term) -> Shape {
        let sort = self.terms.sort(term);
        let is_signed = |part: Term| matches!((self.name)(part), Some((_, Shape::Signed(_))));
        match sort {
            Sort::Bits(width)
                if self
                    .terms
                    .reach(&[term], |_| None)
                    .iter()
                    .zip(self.terms.all())
                    .any(|(reached, part)| *reached && is_signed(part)) =>
            {
                Shape::Signed(width)
            }
            _ => Shape::Scalar(sort),
        }
    }

    fn infix(&self, a: Term, sign: &str, b: Term, level: Level, [left, right]: [Level; 2]) -> (String, Level) {
        let side = |term: Term, other: Term, least: Level| match self.terms.as_const(term) {
            Some(value) if matches!(self.terms.sort(term), Sort::Bits(_)) => literal(value, &self.shape(other)),
            _ => self.at(term, least),
        };
        (format!("{} {sign} {}", side(a, b, left), side(b, a, right)), level)
    }

    fn write(&self, term: Term) -> (String, Level) {
        use Level::*;
        let (op, operands) = match ((self.name)(term), self.terms.kind(term)) {
            _ if Some(term) == self.first => return ("true -> false".into(), Choice),
            (Some((name, Shape::Enum(_, cases))), _) => {
                let tests: String = cases
                    .iter()
                    .enumerate()
                    .skip(1)
                    .map(|(at, case)| format!("if {name} = {case} then {at} else "))
                    .collect();
                return (tests + "0", Choice);
            }
            (Some((name, _)), _) => return (name, Atom),
            (_, Kind::Const(value)) => {
                return (
                    literal(value, &Shape::Scalar(self.terms.sort(term))),
                    if *value < Value::Small(0) && self.terms.sort(term) != Sort::Bool { Sum } else { Atom },
                );
            }
            (_, Kind::Var(var)) => return (format!("v{var}"), Atom),
            (_, Kind::App(op, operands)) => (*op, operands.as_slice()),
        };
        let (a, b) = (operands.first().copied().unwrap_or(term), operands.last().copied().unwrap_or(term));
        let binary = |sign: &str| self.infix(a, sign, b, Choice, [Atom; 2]);
        match op {
            Op::Not => self.comparison(a, true).unwrap_or_else(|| (format!("not {}", self.at(a, Atom)), Compare)),
            Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt => {
                self.comparison(term, false).unwrap_or_else(|| binary("="))
            }
            Op::And if self.first.is_some() && self.negated(a) == self.first => {
                (format!("false -> {}", self.operand(b)), Choice)
            }
            Op::And => self.infix(a, "and", b, And, [And; 2]),
            Op::Or if Some(a) == self.first => (format!("true -> {}", self.operand(b)), Choice),
            Op::Or => self.clause(term),
            Op::Ite if Some(a) == self.first => self.infix(operands[1], "->", b, Choice, [Implies; 2]),
            Op::Ite => (
                format!("if {} then {}", self.text(a), self.infix(operands[1], "else", b, Choice, [Implies, Choice]).0),
                Choice,
            ),
            Op::Add => self.infix(a, "+", b, Sum, [Sum, Product]),
            Op::Sub => self.infix(a, "-", b, Sum, [Sum, Product]),
            Op::Neg => (format!("-{}", self.at(a, Atom)), Sum),
            Op::Mul => self.infix(a, "*", b, Product, [Product, Atom]),
            Op::Div | Op::SignedDiv => {
                self.infix(a, if self.terms.sort(a) == Sort::Real { "/" } else { "div" }, b, Product, [Product, Atom])
            }
            Op::Mod | Op::SignedRem => self.infix(a, "mod", b, Product, [Product, Atom]),
            Op::ToReal => (format!("real({})", self.text(a)), Product),
            Op::Floor | Op::ToNatural => (format!("int({})", self.text(a)), Product),
            Op::ToBits(width) => (format!("uint@<{width}> {}", self.at(a, Atom)), Choice),
            Op::SignExtend(width) => (format!("sint@<{width}> {}", self.at(a, Atom)), Choice),
            Op::BitNot => (format!("!{}", self.at(a, Atom)), Product),
            Op::BitAnd => binary("&&"),
            Op::BitOr => binary("||"),
            Op::ShiftLeft => binary("lsh"),
            Op::ShiftRight | Op::SignedShiftRight => binary("rsh"),
            Op::Concat => binary("++"),
            Op::Extract { high, low } => (format!("({})[{high}:{low}]", self.text(a)), Atom),
            Op::Select
            | Op::Lambda(_)
            | Op::Forall(_)
            | Op::Witness(_)
            | Op::Bound(..)
            | Op::Placeholder(..)
            | Op::Recurrence { .. }
            | Op::Instance => {
                unreachable!("nothing is inferred about a node with arrays or binders")
            }
            Op::Apply(function, _) => (
                format!("f{function}({})", operands.iter().map(|&arg| self.text(arg)).collect::<Vec<_>>().join(", ")),
                Atom,
            ),
        }
    }

    fn negated(&self, term: Term) -> Option<Term> {
        if let Some((Op::Not, &[inner])) = self.terms.as_app(term) { Some(inner) } else { None }
    }

    /// A disjunction, as an implication where some of its parts are negations.
    fn clause(&self, whole: Term) -> (String, Level) {
        let (mut pending, mut given, mut cases) = (vec![whole], Vec::new(), Vec::new());
        while let Some(term) = pending.pop() {
            match (self.terms.as_app(term).filter(|_| (self.name)(term).is_none()), self.negated(term)) {
                (Some((Op::Or, both)), _) => pending.extend(both.iter().rev()),
                (Some(_), Some(inner)) => given.push((term, inner)),
                _ => cases.push(term),
            }
        }
        if cases.is_empty() {
            cases.extend(given.pop().map(|(negation, _)| negation));
        }
        let cases = cases.iter().map(|&case| self.at(case, Level::And)).collect::<Vec<_>>().join(" or ");
        let given = given.iter().map(|&(_, inner)| self.at(inner, Level::And)).collect::<Vec<_>>().join(" and ");
        if given.is_empty() { (cases, Level::Or) } else { (format!("{given} => {cases}"), Level::Implies) }
    }

    /// The summands of `term` times `factor`, with the constant ones added up.
    fn summands(&self, term: Term, factor: &Value, parts: &mut Vec<(Term, Value)>, constant: &mut Value) {
        let number = |term: Term| self.terms.as_const(term);
        match self.terms.as_app(term).filter(|_| (self.name)(term).is_none()) {
            Some((Op::Add, both)) => {
                both.iter().for_each(|&part| with_stack(|| self.summands(part, factor, parts, constant)))
            }
            Some((Op::Sub, &[a, b])) => [(a, factor.clone()), (b, factor.negated())]
                .iter()
                .for_each(|(part, factor)| with_stack(|| self.summands(*part, factor, parts, constant))),
            Some((Op::Neg, &[a])) => self.summands(a, &factor.negated(), parts, constant),
            Some((Op::Mul, &[a, b])) if number(a).is_some() => {
                self.summands(b, &factor.times(number(a).unwrap_or(factor)), parts, constant)
            }
            _ => match number(term) {
                Some(value) => *constant = constant.plus(&value.times(factor)),
                None => parts.push((term, factor.clone())),
            },
        }
    }

    /// A comparison or its negation, with no minus signs: solvers write `x - y <= -1` for `x < y`.
    fn comparison(&self, term: Term, negated: bool) -> Option<(String, Level)> {
        let (op, &[a, b]) = self.terms.as_app(term).filter(|_| (self.name)(term).is_none())? else { return None };
        let signs = match (op, negated) {
            (Op::Eq, false) => ["=", "="],
            (Op::Eq, true) => ["<>", "<>"],
            (Op::Le | Op::SignedLe, false) => ["<=", ">="],
            (Op::Le | Op::SignedLe, true) => [">", "<"],
            (Op::Lt | Op::SignedLt, false) => ["<", ">"],
            (Op::Lt | Op::SignedLt, true) => [">=", "<="],
            _ => return None,
        };
        let sort = self.terms.sort(a);
        if !matches!(sort, Sort::Int | Sort::Real) {
            return Some(self.infix(a, signs[0], b, Level::Compare, [Level::Sum; 2]));
        }
        let (mut parts, mut constant, zero) = (Vec::new(), Value::Small(0), Value::Small(0));
        self.summands(a, &Value::Small(1), &mut parts, &mut constant);
        self.summands(b, &Value::Small(-1), &mut parts, &mut constant);
        let flipped = parts.iter().all(|(_, factor)| *factor < zero);
        if flipped {
            parts.iter_mut().for_each(|(_, factor)| *factor = factor.negated());
        } else {
            constant = constant.negated();
        }
        let mut sign = signs[usize::from(flipped)];
        // Between integers, `x > -1` reads better as `x >= 0`.
        for (from, at, to) in [(">", -1, ">="), ("<", 1, "<="), ("<=", -1, "<"), (">=", 1, ">")] {
            if sort == Sort::Int && (sign, &constant) == (from, &Value::Small(at)) {
                (sign, constant) = (to, zero.clone());
            }
        }
        if let ([(only, Value::Small(1))], Op::Eq) = (&parts[..], op)
            && let Some((name, shape @ Shape::Enum(..))) = (self.name)(*only)
            && shape.show_scalar(&constant) != constant.to_string()
        {
            return Some((format!("{name} {sign} {}", shape.show_scalar(&constant)), Level::Compare));
        }
        let number = |value: &Value| literal(value, &Shape::Scalar(sort));
        let side = |positive: bool| {
            let part = |(term, factor): &(Term, Value)| match if positive { factor.clone() } else { factor.negated() } {
                Value::Small(1) => Some(self.at(*term, Level::Product)),
                size => (size > zero).then(|| format!("{} * {}", number(&size), self.at(*term, Level::Atom))),
            };
            parts.iter().filter_map(part).collect::<Vec<_>>().join(" + ")
        };
        let left = Some(side(true)).filter(|left| !left.is_empty()).unwrap_or_else(|| number(&zero));
        let right = match side(false) {
            right if right.is_empty() => number(&constant),
            right if constant == zero => right,
            right if constant < zero => format!("{right} - {}", number(&constant.negated())),
            right => format!("{right} + {}", number(&constant)),
        };
        Some((format!("{left} {sign} {right}"), Level::Compare))
    }
}
