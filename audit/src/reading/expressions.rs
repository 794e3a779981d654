//! The walk over expressions. One with several results, such as `(a, b)`, has a list of values.

use lustre_syntax::Dialect;
use lustre_syntax::ast::{Expr, ExprKind, Name, TypeExpr, TypeKind};
use lustre_syntax::limits::with_stack;

use super::{Context, Reader};
use crate::term::{Kind, Term, not};
use crate::types::Type;
use crate::unit::{Duty, Form};
use crate::value::Value;
use crate::{Read, unreadable};

impl Reader<'_> {
    pub(super) fn values(&mut self, expr: &Expr, cx: &Context) -> Read<Vec<Value>> {
        self.spend(1)?;
        let varying = self.earlier.varying;
        let values = with_stack(|| self.values_of(expr, cx))?;
        Ok(values.into_iter().map(|value| self.as_written(expr, value, varying, cx)).collect())
    }

    fn values_of(&mut self, expr: &Expr, cx: &Context) -> Read<Vec<Value>> {
        let value = match &*expr.kind {
            ExprKind::List(parts) => return self.all_values(parts, cx),
            ExprKind::If { lazy, condition, yes, no } => return self.conditional(*lazy, condition, [yes, no], cx),
            ExprKind::Pre(operand, text) => return self.pre(expr, operand, text, cx),
            ExprKind::Last(operand, text) => return self.pre(expr, operand, text, &self.on_the_base_clock(cx)),
            ExprKind::Arrow(initial, later) => return self.arrow(expr, [initial, later], cx),
            ExprKind::When(operand, _) => return self.values(operand, cx),
            ExprKind::Current(operand) => return self.occurrence(expr, expr, cx, |own, cx| own.current(operand, cx)),
            ExprKind::Merge(clock, branches) => return self.merge(clock, branches, cx),
            ExprKind::Call(call) => return self.call(expr, call, &Term::bool(true), cx),
            ExprKind::Ascribe(operand, ty) => {
                return self.occurrence(expr, expr, cx, |own, cx| Ok(vec![own.ascription(operand, ty, cx)?]));
            }
            ExprKind::Any { ty, repeatable } => {
                return self.occurrence(expr, expr, cx, |own, cx| Ok(vec![own.any(ty, repeatable, expr.span, cx)?]));
            }
            ExprKind::Bool(truth) => Value::bool(Term::bool(*truth)),
            ExprKind::Int(number) => integer(Term::int(number.ratio().trunc()), cx),
            ExprKind::Real(number) => {
                Value::scalar(Type::Real, Term::new(Kind::Number(number.ratio()), Type::Real.sort()))
            }
            ExprKind::Name(name) => self.lookup(name, cx)?,
            ExprKind::Mode(path) => self.mode(path, cx),
            ExprKind::Unary(op, operand) => self.unary(*op, operand, cx)?,
            ExprKind::Binary(op, left, right) => self.binary(*op, [left, right], cx)?,
            ExprKind::Cast(target, operand) => self.cast(target, operand, cx)?,
            ExprKind::Bits(operand, high, low) => self.bits(operand, [high, low], cx)?,
            ExprKind::AtMostOne(parts) => self.at_most_one(parts, cx)?,
            ExprKind::Tuple(parts) => {
                let parts = self.all_values(parts, cx)?;
                Value::joined(Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect()), &parts)
            }
            ExprKind::Record(name, types, fields) => self.record(name, types, fields, cx)?,
            ExprKind::Field(whole, field) => {
                let whole = self.single(whole, cx)?;
                whole.parts().swap_remove(field_position(&whole.ty, field)?)
            }
            ExprKind::Array(elements) => super::collections::array(self.all_values(elements, cx)?)?,
            ExprKind::Repeat(element, size) => self.repeat(element, size, cx)?,
            ExprKind::Slice(whole, first, last) => self.slice(whole, [first, last], cx)?,
            ExprKind::Index(whole, key) => self.single(whole, cx).and_then(|whole| self.element(&whole, key, cx))?,
            ExprKind::Update(whole, key, new) => self.update(whole, key, new, cx)?,
            ExprKind::Set(types, elements) => self.set(types, elements, cx)?,
            ExprKind::Map(types, entries) => self.map(types, entries, cx)?,
            ExprKind::History(stream) => self.history(stream, cx)?,
            ExprKind::Quantified { universal, vars, body } => Value::bool(self.quantifier(*universal, vars, body, cx)?),
        };
        Ok(vec![value])
    }

    pub(super) fn all_values(&mut self, exprs: &[Expr], cx: &Context) -> Read<Vec<Value>> {
        Ok(exprs.iter().map(|expr| self.values(expr, cx)).collect::<Read<Vec<_>>>()?.concat())
    }

    pub(super) fn single(&mut self, expr: &Expr, cx: &Context) -> Read<Value> {
        match <[Value; 1]>::try_from(self.values(expr, cx)?) {
            Ok([only]) => Ok(only),
            Err(list) => unreadable(format!("{} values stand for one", list.len())),
        }
    }

    /// The value of a scalar expression.
    pub(super) fn term(&mut self, expr: &Expr, cx: &Context) -> Read<Term> {
        Ok(self.single(expr, cx)?.term())
    }

    pub(super) fn natural(&mut self, expr: &Expr, cx: &Context) -> Read<usize> {
        let number = self.term(expr, cx)?.natural();
        number.map_or_else(|| unreadable(format!("`{}` is no known number", self.program.text_at(expr.span))), Ok)
    }

    /// Both branches of a plain `if` are computed at every step. A branch of a lazy one has the time of its guard.
    fn conditional(&mut self, lazy: bool, condition: &Expr, [yes, no]: [&Expr; 2], cx: &Context) -> Read<Vec<Value>> {
        let holds = self.term(condition, cx)?;
        let branch = |taken: &Term| if lazy { cx.behind(condition, taken) } else { cx.clone() };
        let (yes, no) = (self.values(yes, &branch(&holds))?, self.values(no, &branch(&not(&holds)))?);
        Value::choose_each(&holds, &yes, &no)
    }

    fn ascription(&mut self, operand: &Expr, written: &TypeExpr, cx: &Context) -> Read<Value> {
        let (value, ty) = (self.single(operand, cx)?, self.resolve(written, cx)?);
        let holds = self.conforms(&value, &ty, cx)?;
        self.claim(("the value has its ascribed type", operand.span), (Duty::Obligation, Form::HasType), &holds, cx);
        Ok(value)
    }

    fn record(&mut self, name: &Name, types: &[TypeExpr], given: &[(Name, Expr)], cx: &Context) -> Read<Value> {
        let values = given.iter().map(|(_, value)| self.single(value, cx)).collect::<Read<Vec<_>>>()?;
        let value_of = |field: &str| given.iter().position(|(own, _)| *own.text == *field).map(|at| &values[at]);
        let decl = self.type_decl(name)?;
        let uses = match decl.definition.as_ref().map(|ty| &*ty.kind) {
            Some(TypeKind::Record(fields)) => {
                fields.iter().filter_map(|field| Some((&field.ty, &value_of(&field.name.text)?.ty))).collect()
            }
            _ => Vec::new(),
        };
        let arguments = self.type_arguments((&decl.params, types), uses, cx)?;
        let ty = self.global_type(name, arguments, cx)?.unrefined();
        let Type::Record(_, fields) = &ty else { return unreadable(format!("`{}` is no record", name.text)) };
        let in_order: Option<Vec<Value>> = fields.iter().map(|(field, _)| value_of(field).cloned()).collect();
        in_order.map_or_else(|| unreadable("a field has no value"), |parts| Ok(Value::joined(ty.clone(), &parts)))
    }
}

/// By JKind's rules the type of a number is the subrange of that one number.
pub fn integer(term: Term, cx: &Context) -> Value {
    let known = term.number().filter(|_| cx.scope.home().dialect == Dialect::JKind).map(|own| own.trunc());
    Value::scalar(known.map_or(Type::Int, |own| Type::Range([Some(own.clone()), Some(own)].into())), term)
}

pub fn field_position(ty: &Type, field: &Name) -> Read<usize> {
    let fields = if let Type::Record(_, fields) = ty { &fields[..] } else { &[] };
    let position = fields.iter().position(|(name, _)| *name == field.text);
    position.map_or_else(|| unreadable(format!("`{}` is no field", field.text)), Ok)
}
