//! Logic, arithmetic, comparisons and casts.

use super::*;
use crate::limits::MACHINE_INTEGER_BITS;
use crate::model::{Op, Sort};
use crate::syntax::ast::{Binary, Expr, TypeExpr, Unary};

impl Lowerer<'_> {
    fn misfit<T>(&mut self, ty: &Type, span: Span) -> Checked<T> {
        self.fail(span, format!("this operator does not apply to `{}`", ty.erased(false)))
    }

    fn number(&mut self, ty: &Type, term: Term) -> Val {
        if ty.matches(&Type::Int) { self.integer(term) } else { Val::scalar(ty.clone(), term) }
    }

    pub(super) fn unary(&mut self, op: Unary, operand: &Expr) -> Checked<Val> {
        if op == Unary::Not {
            let term = self.condition(operand)?;
            return Ok(Val::bool(self.terms().not(term)));
        }
        let val = self.single(operand)?;
        let core = match (op, &val.ty) {
            (Unary::Minus, Type::Int | Type::Range(_) | Type::Real | Type::Machine { .. }) => Op::Neg,
            (Unary::BitNot, Type::Machine { .. }) => Op::BitNot,
            _ => return self.misfit(&val.ty, operand.span),
        };
        let term = self.terms().app(core, &val.scalars);
        Ok(match (&val.ty, val.ty.bounds().map(|bound| bound.map(|bound| bound.negated()))) {
            (Type::Range(_), [low, high]) => Val::scalar(Type::range(high, low), term),
            _ => self.number(&val.ty, term),
        })
    }

    pub(super) fn binary(&mut self, op: Binary, left: &Expr, right: &Expr) -> Checked<Val> {
        use Binary::*;
        let term = match op {
            And | AndThen | Or | OrElse | Implies | LazyImplies => {
                self.connective(op, left, Lowerer::condition, |lowerer| lowerer.condition(right))?
            }
            In => self.membership(left, right)?,
            Xor => {
                let [left, right] = [left, right].map(|side| self.condition(side));
                let same = self.terms().equal(left?, right?);
                self.terms().not(same)
            }
            Eq | Ne => {
                let [a, b] = [left, right].map(|side| self.values(side));
                let (a, b) = (a?, b?);
                self.alike(&a, &b, right.span)?;
                let each: Vec<Term> = a.iter().zip(&b).flat_map(|(a, b)| self.equalities(a, b)).collect();
                let same = self.terms().conjoin(&each);
                if op == Eq { same } else { self.terms().not(same) }
            }
            _ => {
                let [a, b] = [left, right].map(|side| self.single(side));
                return self.arithmetic(op, a?, b?, [left.span, right.span]);
            }
        };
        Ok(Val::bool(term))
    }

    pub(super) fn connective(
        &mut self,
        op: Binary,
        left: &Expr,
        lower_left: impl FnOnce(&mut Self, &Expr) -> Checked<Term>,
        lower_right: impl FnOnce(&mut Self) -> Checked<Term>,
    ) -> Checked<Term> {
        let implies = matches!(op, Binary::Implies | Binary::LazyImplies);
        let is_lazy = matches!(op, Binary::AndThen | Binary::OrElse | Binary::LazyImplies);
        // A lazy operator's first operand is a clock, which counts at the first step too.
        let first = Context { guard: self.context.guard.filter(|_| !is_lazy), ..self.context };

        let a = self.within(first, |lowerer| lower_left(lowerer, left));
        let b = match a {
            Ok(a) if is_lazy => {
                let needed = if op == Binary::OrElse { self.terms().not(a) } else { a };
                let second = |lowerer: &mut Self| lowerer.lazily(needed, lower_right);
                self.behind(left, |lowerer| lowerer.stateless("the second operand of a lazy operator", second))?
            }
            _ => lower_right(self)?,
        };
        Ok(match op {
            Binary::And | Binary::AndThen => self.terms().and(a?, b),
            _ if implies => {
                self.note_premise(left, a?);
                self.terms().implies(a?, b)
            }
            _ => self.terms().or(a?, b),
        })
    }

    fn arithmetic(&mut self, op: Binary, a: Val, b: Val, [left, right]: [Span; 2]) -> Checked<Val> {
        use Binary::*;
        if let Some(result) = self.set_operation(op, &a, &b, right) {
            return result;
        }
        let ty = a.ty.erased(false);
        match (op, &ty, &b.ty) {
            (Concat, &Type::Machine { signed, width }, Type::Machine { width: more, .. }) => {
                let Some(term) = self.terms().try_app(Op::Concat, &[a.term(), b.term()]) else {
                    return self.fail(left.to(right), format!("this passes the limit of {MACHINE_INTEGER_BITS} bits"));
                };
                return Ok(Val::scalar(Type::Machine { signed, width: width + more }, term));
            }
            (Lsh | Rsh, Type::Machine { width, .. }, Type::Machine { width: same, .. }) if width == same => {}
            _ => self.assignable(&b.ty, &ty, right)?,
        }
        let signed = matches!(ty, Type::Machine { signed: true, .. });
        let core = match (op, &ty) {
            (BitAnd, Type::Bool) => Op::And,
            (BitOr, Type::Bool) => Op::Or,
            (_, ty) if !matches!(ty, Type::Int | Type::Real | Type::Machine { .. }) => return self.misfit(ty, left),
            (Lt | Gt, _) => {
                if signed {
                    Op::SignedLt
                } else {
                    Op::Lt
                }
            }
            (Le | Ge, _) => {
                if signed {
                    Op::SignedLe
                } else {
                    Op::Le
                }
            }
            (Add, _) => Op::Add,
            (Sub, _) => Op::Sub,
            (Mul, _) => Op::Mul,
            (Slash, Type::Int) if self.dialect == Dialect::JKind => {
                return self.fail(left.to(right), "by JKind's rules `/` is for reals; integers divide with `div`");
            }
            (Div | Mod, Type::Real) => return self.misfit(&ty, left),
            (Slash | Div, _) => {
                if signed {
                    Op::SignedDiv
                } else {
                    Op::Div
                }
            }
            (Mod, _) => {
                if signed {
                    Op::SignedRem
                } else {
                    Op::Mod
                }
            }
            (BitAnd, Type::Machine { .. }) => Op::BitAnd,
            (BitOr, Type::Machine { .. }) => Op::BitOr,
            (Lsh, Type::Machine { .. }) => Op::ShiftLeft,
            (Rsh, Type::Machine { .. }) => {
                if signed {
                    Op::SignedShiftRight
                } else {
                    Op::ShiftRight
                }
            }
            _ => return self.misfit(&ty, left),
        };
        let operands = if matches!(op, Gt | Ge) { [b.term(), a.term()] } else { [a.term(), b.term()] };
        let term = match (core, &ty) {
            (Op::Div | Op::Mod, Type::Int | Type::Real) => self.divide(core, operands, &ty, right)?,
            _ => self.terms().app(core, &operands),
        };
        Ok(if matches!(op, Lt | Le | Gt | Ge) { Val::bool(term) } else { self.number(&ty, term) })
    }

    /// A zero divisor gives an unknown function of the dividend.
    fn divide(&mut self, op: Op, [dividend, divisor]: [Term; 2], ty: &Type, span: Span) -> Checked<Term> {
        let zero = self.terms().zero(ty.sort());
        let (by_zero, regular) = (self.terms().equal(divisor, zero), self.terms().app(op, &[dividend, divisor]));
        match self.terms().as_const(by_zero).map(Value::is_true) {
            Some(false) => Ok(regular),
            Some(true) if self.dialect == Dialect::JKind => self.fail(span, "division by zero"),
            _ => {
                let unknown = self.apply(
                    if op == Op::Div { "division by zero" } else { "remainder by zero" },
                    "",
                    &[dividend],
                    ty,
                );
                Ok(self.terms().ite(by_zero, unknown.term(), regular))
            }
        }
    }

    pub(super) fn cast(&mut self, target: &TypeExpr, operand: &Expr) -> Checked<Val> {
        let (to, val) = (self.resolve(target)?, self.single(operand)?);
        let from = val.ty.erased(false);
        let terms = self.terms();
        let term = match (&from, &to) {
            _ if from == to => val.term(),
            (Type::Real, Type::Int) => terms.app(Op::Floor, &val.scalars),
            (Type::Int, Type::Real) => terms.app(Op::ToReal, &val.scalars),
            (Type::Int, Type::Machine { width, .. }) => terms.app(Op::ToBits(*width), &val.scalars),
            (&Type::Machine { signed, width }, Type::Int) => {
                let (natural, zero) = (terms.app(Op::ToNatural, &val.scalars), terms.zero(Sort::Bits(width)));
                let negative = if signed { terms.app(Op::SignedLt, &[val.term(), zero]) } else { Term::FALSE };
                let modulus = terms.constant(Value::Small(-1).wrapped(width).plus(&Value::Small(1)), Sort::Int);
                let wrapped = terms.app(Op::Sub, &[natural, modulus]);
                terms.ite(negative, wrapped, natural)
            }
            (Type::Machine { signed, width: from }, &Type::Machine { signed: same, width }) if *signed == same => {
                if width < *from {
                    terms.app(Op::Extract { high: width - 1, low: 0 }, &val.scalars)
                } else if same {
                    terms.app(Op::SignExtend(width), &val.scalars)
                } else {
                    let zeros = terms.zero(Sort::Bits(width - from));
                    terms.app(Op::Concat, &[zeros, val.term()])
                }
            }
            _ => return self.fail(operand.span, format!("`{from}` cannot be cast to `{to}`")),
        };
        Ok(self.number(&to, term))
    }

    pub(super) fn bits(&mut self, operand: &Expr, high: &Expr, low: &Expr) -> Checked<Val> {
        let (val, span) = (self.single(operand)?, high.span.to(low.span));
        let Type::Machine { signed, .. } = val.ty else { return self.misfit(&val.ty, operand.span) };
        let (high, low) = (self.size(high)? as u32, self.size(low)? as u32);
        match self.terms().try_app(Op::Extract { high, low }, &val.scalars) {
            Some(term) => Ok(Val::scalar(Type::Machine { signed, width: high - low + 1 }, term)),
            None => self.fail(span, format!("`{}` has no such bits", val.ty)),
        }
    }

    pub(super) fn at_most_one(&mut self, parts: &[Expr]) -> Checked<Val> {
        let (mut one, mut two) = (Term::FALSE, Term::FALSE);
        for part in parts {
            let (part, terms) = (self.condition(part)?, self.terms());
            let another = terms.and(one, part);
            (one, two) = (terms.or(one, part), terms.or(two, another));
        }
        Ok(Val::bool(self.terms().not(two)))
    }
}
