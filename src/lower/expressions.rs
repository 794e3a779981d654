//! The walk over expressions, and choices between values.

use smallvec::smallvec;

use super::*;
use crate::diagnostic::counted;
use crate::limits;
use crate::model::{ClaimKind, Role, Sort};
use crate::syntax::ast::{Expr, ExprKind, TypeExpr};

impl Lowerer<'_> {
    pub(super) fn spend(&mut self, amount: usize, span: Span) -> Checked<()> {
        if self.fuel == 0 {
            return Err(Reported);
        }
        self.fuel = self.fuel.saturating_sub(amount);
        if self.fuel == 0 || self.terms().count() > limits::TERMS {
            self.fuel = 0;
            let (expressions, terms) = (limits::EXPANSION, limits::TERMS);
            return self.fail(
                span,
                format!("written out, this node passes the limit of {expressions} expressions or {terms} terms"),
            );
        }
        Ok(())
    }

    /// The values of an expression, which is a list when it is a call with several results or `(a, b)`.
    pub(super) fn values(&mut self, expr: &Expr) -> Checked<Vals> {
        self.spend(1, expr.span)?;
        limits::with_stack(|| self.as_written(expr, |lowerer| lowerer.values_of(expr)))
    }

    fn values_of(&mut self, expr: &Expr) -> Checked<Vals> {
        if matches!(*expr.kind, ExprKind::When(..) | ExprKind::Current(_) | ExprKind::Merge(..)) {
            self.expect_clock(expr)?;
        }
        let val = match &*expr.kind {
            ExprKind::List(parts) => return self.all_values(parts),
            ExprKind::If { lazy, condition, yes, no } => return self.choice(*lazy, condition, [yes, no]),
            ExprKind::Pre(operand, text) => return self.pre(expr, operand, text),
            ExprKind::Last(operand, text) => {
                return self.within(Context::on(self.base), |lowerer| lowerer.pre(expr, operand, text));
            }
            ExprKind::Arrow(initial, later) => return self.arrow(expr, [initial, later]),
            ExprKind::When(operand, sampler) => return self.when(expr, operand, sampler),
            ExprKind::Current(operand) => return self.occurrence(expr, expr, |lowerer| lowerer.current(operand)),
            ExprKind::Merge(clock, branches) => return self.merge(clock, branches),
            ExprKind::Call(call) => return self.call(expr, call, Term::TRUE),
            ExprKind::Bool(truth) => Val::bool(if *truth { Term::TRUE } else { Term::FALSE }),
            ExprKind::Int(value) => {
                let term = self.terms().constant(value.into(), Sort::Int);
                self.integer(term)
            }
            ExprKind::Real(value) => Val::scalar(Type::Real, self.terms().constant(value.into(), Sort::Real)),
            ExprKind::Name(name) => self.lookup(name)?,
            ExprKind::Mode(path) => self.mode_reference(path, expr.span)?,
            ExprKind::Unary(op, operand) => self.unary(*op, operand)?,
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right)?,
            ExprKind::Cast(target, operand) => self.cast(target, operand)?,
            ExprKind::Bits(operand, high, low) => self.bits(operand, high, low)?,
            ExprKind::AtMostOne(parts) => self.at_most_one(parts)?,
            ExprKind::Ascribe(operand, ty) => {
                let ascribe = |lowerer: &mut Self| Ok(smallvec![lowerer.ascribe(operand, ty)?]);
                return self.occurrence(expr, expr, |lowerer| lowerer.unguarded(ascribe));
            }
            ExprKind::Tuple(parts) => self.tuple(parts, expr.span)?,
            ExprKind::Array(parts) => self.array(parts, expr.span)?,
            ExprKind::Record(name, types, fields) => self.record(name, types, fields)?,
            ExprKind::Field(whole, field) => self.field(whole, field)?,
            ExprKind::Index(whole, index) => self.index(whole, index)?,
            ExprKind::Slice(whole, first, last) => self.slice(whole, first, last)?,
            ExprKind::Update(whole, key, value) => self.update(whole, key, value)?,
            ExprKind::Repeat(element, size) => self.repeat(element, size)?,
            ExprKind::Set(types, elements) => self.set_literal(types, elements, expr.span)?,
            ExprKind::Map(types, entries) => self.map_literal(types, entries, expr.span)?,
            ExprKind::History(stream) => self.history(stream)?,
            ExprKind::Quantified { universal, vars, body } => {
                Val::bool(self.writing_out(|lowerer| lowerer.quantified(expr, *universal, vars, body))?)
            }
            ExprKind::Any { ty, repeatable } => {
                let choose = |lowerer: &mut Self| Ok(smallvec![lowerer.any(ty, repeatable.as_ref(), expr.span)?]);
                return self.occurrence(expr, expr, choose);
            }
        };
        Ok(smallvec![val])
    }

    /// By JKind's rules a number's type is the subrange of that one number.
    pub(super) fn integer(&mut self, term: Term) -> Val {
        let known = self.draft.node.terms.as_const(term).filter(|_| self.keeps_ranges()).cloned();
        Val::scalar(known.map_or(Type::Int, |value| Type::range(Some(value.clone()), Some(value))), term)
    }

    /// Goes on past an error, so that each part's is reported.
    pub(super) fn all_values(&mut self, exprs: &[Expr]) -> Checked<Vals> {
        let each: Vec<Checked<Vals>> = exprs.iter().map(|expr| self.values(expr)).collect();
        Ok(each.into_iter().collect::<Checked<Vec<_>>>()?.into_iter().flatten().collect())
    }

    pub(super) fn single(&mut self, expr: &Expr) -> Checked<Val> {
        let mut vals = self.values(expr)?;
        self.counts_as(vals.len(), 1, expr.span)?;
        Ok(vals.remove(0))
    }

    pub(super) fn counts_as(&mut self, found: usize, wanted: usize, span: Span) -> Checked<()> {
        if found == wanted {
            Ok(())
        } else {
            self.fail(span, format!("expected {}, found {found}", counted(wanted, "value")))
        }
    }

    pub(super) fn typed(&mut self, expr: &Expr, scalar: &Type) -> Checked<Term> {
        let val = self.single(expr)?;
        self.assignable(&val.ty, scalar, expr.span)?;
        Ok(val.term())
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> Checked<Term> {
        self.typed(expr, &Type::Bool)
    }

    /// Runs `work` for a branch that is computed only when `condition` holds.
    pub(super) fn lazily<T>(&mut self, condition: Term, work: impl FnOnce(&mut Self) -> T) -> T {
        let taken = self.draft.node.terms.and(self.context.taken, condition);
        self.within(Context { taken, ..self.context }, work)
    }

    fn choice(&mut self, lazy: bool, written: &Expr, [yes, no]: [&Expr; 2]) -> Checked<Vals> {
        // A lazy condition is a clock, which counts at the first step too.
        let tested = if lazy { self.unguarded(|lowerer| lowerer.condition(written)) } else { self.condition(written) };
        let condition = tested.unwrap_or(Term::TRUE);
        let otherwise = self.terms().not(condition);

        let [yes_vals, no_vals] = [(yes, condition), (no, otherwise)].map(|(branch, taken)| match lazy {
            true => self.behind(written, |own| own.lazily(taken, |lowerer| lowerer.values(branch))),
            false => self.values(branch),
        });
        self.select(tested?, &yes_vals?, &no_vals?, no.span)
    }

    /// Checks that two lists are of one type.
    pub(super) fn alike(&mut self, first: &[Val], second: &[Val], span: Span) -> Checked<()> {
        self.counts_as(second.len(), first.len(), span)?;
        match first.iter().zip(second).find(|(first, second)| !first.ty.matches(&second.ty)) {
            Some((first, second)) => self.assignable(&second.ty, &first.ty.erased(false), span),
            None => self.spend(first.iter().map(|val| val.scalars.len()).sum(), span),
        }
    }

    pub(super) fn select(&mut self, condition: Term, yes: &[Val], no: &[Val], span: Span) -> Checked<Vals> {
        self.alike(yes, no, span)?;
        Ok(yes.iter().zip(no).map(|(yes, no)| self.pick(condition, yes, no)).collect())
    }

    pub(super) fn pick(&mut self, condition: Term, yes: &Val, no: &Val) -> Val {
        let pairs = yes.scalars.iter().zip(no.scalars.iter());
        Val {
            ty: yes.ty.join(&no.ty),
            scalars: pairs.map(|(&yes, &no)| self.terms().ite(condition, yes, no)).collect(),
        }
    }

    fn ascribe(&mut self, operand: &Expr, written: &TypeExpr) -> Checked<Val> {
        let (val, ty) = (self.single(operand)?, self.resolve(written)?);
        self.assignable(&val.ty, &ty.erased(false), operand.span)?;
        let typed = self.conforms(&val, &ty)?;
        self.add_goal(Role::Obligation, ClaimKind::Type, "the value has its ascribed type", operand.span, typed);
        Ok(val)
    }
}
