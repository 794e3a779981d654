//! Logic, arithmetic, comparisons and casts.

use cache_format::{Op, Sort};
use dashu_int::IBig;
use lustre_syntax::ast::{Binary, Expr, TypeExpr, Unary};

use super::expressions::integer;
use super::{Context, Reader};
use crate::term::{Term, and, at_most, equal, implies, ite, not, operation, or};
use crate::types::Type;
use crate::value::{Value, pairs};
use crate::{Read, unreadable};

fn number(ty: &Type, term: Term, cx: &Context) -> Value {
    if ty.is_integer() { integer(term, cx) } else { Value::scalar(ty.clone(), term) }
}

/// Where the second operand of a connective stands. That of a lazy one is computed only if it is needed.
pub fn second_operand(op: Binary, (written, first): (&Expr, &Term), cx: &Context) -> Context {
    match op {
        Binary::AndThen | Binary::LazyImplies => cx.behind(written, first),
        Binary::OrElse => cx.behind(written, &not(first)),
        _ => cx.clone(),
    }
}

impl Reader<'_> {
    pub(super) fn unary(&mut self, op: Unary, operand: &Expr, cx: &Context) -> Read<Value> {
        let value = self.single(operand, cx)?;
        let of = |op| operation(op, &[&value.term()]);
        Ok(match (op, &value.ty) {
            (Unary::Not, _) => Value::bool(of(Op::Not)),
            (Unary::BitNot, ty) => Value::scalar(ty.clone(), of(Op::BitNot)),
            (Unary::Minus, Type::Range(bounds)) => {
                let [low, high] = bounds.each_ref().map(|bound| bound.as_ref().map(|bound| -bound));
                Value::scalar(Type::Range([high, low].into()), of(Op::Neg))
            }
            (Unary::Minus, ty) => number(ty, of(Op::Neg), cx),
        })
    }

    pub(super) fn binary(&mut self, op: Binary, [left, right]: [&Expr; 2], cx: &Context) -> Read<Value> {
        if matches!(op, Binary::Eq | Binary::Ne) {
            let (left, right) = (self.values(left, cx)?, self.values(right, cx)?);
            let same = and(&pairs(&left, &right)?.map(|(a, b)| self.equal(a, b)).collect::<Read<Vec<_>>>()?);
            return Ok(Value::bool(if op == Binary::Eq { same } else { not(&same) }));
        }
        let first = self.single(left, cx)?;
        let second = self.single(right, &second_operand(op, (left, &first.term()), cx))?;
        if op == Binary::In {
            return Ok(Value::bool(second.leaves[0].at(&first.terms()).term()));
        }
        if matches!(first.ty, Type::Set(_) | Type::Map(..)) {
            return super::collections::set_operation(op, &first, &second);
        }
        let (a, b, ty) = (&first.term(), &second.term(), &first.ty);
        let by_sign =
            |unsigned, signed| if matches!(ty, Type::Machine { signed: true, .. }) { signed } else { unsigned };
        let (less, at_most) = (by_sign(Op::Lt, Op::SignedLt), by_sign(Op::Le, Op::SignedLe));
        let arithmetic = |op| Ok(number(ty, operation(op, &[a, b]), cx));
        Ok(Value::bool(match (op, ty) {
            (Binary::And | Binary::AndThen, _) | (Binary::BitAnd, Type::Bool) => and([a, b]),
            (Binary::Or | Binary::OrElse, _) | (Binary::BitOr, Type::Bool) => or([a, b]),
            (Binary::Implies | Binary::LazyImplies, _) => implies(a, b),
            (Binary::Xor, _) => not(&equal(a, b)),
            (Binary::Lt, _) => operation(less, &[a, b]),
            (Binary::Gt, _) => operation(less, &[b, a]),
            (Binary::Le, _) => operation(at_most, &[a, b]),
            (Binary::Ge, _) => operation(at_most, &[b, a]),
            (Binary::Add, _) => return arithmetic(Op::Add),
            (Binary::Sub, _) => return arithmetic(Op::Sub),
            (Binary::Mul, _) => return arithmetic(Op::Mul),
            (Binary::Slash | Binary::Div, Type::Machine { .. }) => return arithmetic(by_sign(Op::Div, Op::SignedDiv)),
            (Binary::Mod, Type::Machine { .. }) => return arithmetic(by_sign(Op::Mod, Op::SignedRem)),
            (Binary::Slash | Binary::Div, _) => return Ok(number(ty, self.divide(Op::Div, &first, b), cx)),
            (Binary::Mod, _) => return Ok(number(ty, self.divide(Op::Mod, &first, b), cx)),
            (Binary::BitAnd, _) => return arithmetic(Op::BitAnd),
            (Binary::BitOr, _) => return arithmetic(Op::BitOr),
            (Binary::Lsh, _) => return arithmetic(Op::ShiftLeft),
            (Binary::Rsh, _) => return arithmetic(by_sign(Op::ShiftRight, Op::SignedShiftRight)),
            (Binary::Concat, _) => return with_sign_of(ty, operation(Op::Concat, &[a, b])),
            (Binary::Eq | Binary::Ne | Binary::In, _) => unreachable!("they are read above"),
        }))
    }

    /// It is Euclidean on integers. A zero divisor gives an unknown function of the dividend.
    fn divide(&mut self, op: Op, dividend: &Value, divisor: &Term) -> Term {
        let (by_zero, regular) =
            (equal(divisor, &Term::zero(divisor.sort())), operation(op, &[&dividend.term(), divisor]));
        if by_zero.truth() == Some(false) {
            return regular;
        }
        let name = if op == Op::Div { "division by zero" } else { "remainder by zero" };
        ite(&by_zero, &self.unknown(name, &[dividend.term()], &dividend.ty.widened()).term(), &regular)
    }

    pub(super) fn cast(&mut self, target: &TypeExpr, operand: &Expr, cx: &Context) -> Read<Value> {
        let (to, value) = (self.resolve(target, cx)?, self.single(operand, cx)?);
        let (term, of) = (value.term(), |op| operation(op, &[&value.term()]));
        let cast = match (&value.ty.widened(), &to) {
            (Type::Real, Type::Int) => of(Op::Floor),
            (Type::Int, Type::Real) => of(Op::ToReal),
            (Type::Int, Type::Machine { width, .. }) => of(Op::ToBits(*width)),
            (Type::Machine { signed: false, .. }, Type::Int) => of(Op::ToNatural),
            (Type::Machine { signed: true, width }, Type::Int) => {
                let (natural, modulus) = (of(Op::ToNatural), Term::int(IBig::ONE << *width as usize));
                let is_negative = operation(Op::SignedLt, &[&term, &Term::zero(term.sort())]);
                ite(&is_negative, &operation(Op::Sub, &[&natural, &modulus]), &natural)
            }
            (Type::Machine { width: from, .. }, Type::Machine { width, .. }) if width <= from => {
                of(Op::Extract { high: width - 1, low: 0 })
            }
            (Type::Machine { signed: true, .. }, Type::Machine { width, .. }) => of(Op::SignExtend(*width)),
            (Type::Machine { width: from, .. }, Type::Machine { width, .. }) => {
                operation(Op::Concat, &[&Term::zero(Sort::Bits(width - from)), &term])
            }
            (from, _) if from.is_like(&to) => term,
            (from, _) => return unreadable(format!("`{}` cannot be cast to `{}`", from.text(), to.text())),
        };
        Ok(number(&to, cast, cx))
    }

    pub(super) fn bits(&mut self, operand: &Expr, [high, low]: [&Expr; 2], cx: &Context) -> Read<Value> {
        let (value, high, low) = (self.single(operand, cx)?, self.natural(high, cx)?, self.natural(low, cx)?);
        with_sign_of(&value.ty, operation(Op::Extract { high: high as u32, low: low as u32 }, &[&value.term()]))
    }

    pub(super) fn at_most_one(&mut self, parts: &[Expr], cx: &Context) -> Read<Value> {
        let mut count = Term::int(0);
        for part in self.all_values(parts, cx)? {
            count = operation(Op::Add, &[&count, &ite(&part.term(), &Term::int(1), &Term::int(0))]);
        }
        Ok(Value::bool(at_most(&count, &Term::int(1))))
    }
}

fn with_sign_of(ty: &Type, bits: Term) -> Read<Value> {
    match (ty, bits.sort()) {
        (&Type::Machine { signed, .. }, Sort::Bits(width)) => Ok(Value::scalar(Type::Machine { signed, width }, bits)),
        _ => unreadable(format!("`{}` has no bits", ty.text())),
    }
}
