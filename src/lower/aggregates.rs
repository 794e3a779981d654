//! Records, tuples and arrays, as lists of scalars.

use std::ops::Range;

use super::*;
use crate::diagnostic::suggestion;
use crate::syntax::ast::{Expr, ExprKind, TypeExpr, TypeKind};

impl Val {
    /// The type of an element or a field, and where its scalars lie.
    fn locate(&self, at: usize) -> (Type, Range<usize>) {
        let (ty, start) = match &self.ty {
            Type::Array(element, _) => (&**element, at * element.width()),
            _ => {
                let parts = self.ty.parts();
                (parts[at], parts[..at].iter().map(|part| part.width()).sum())
            }
        };
        (ty.clone(), start..start + ty.width())
    }

    fn part(&self, at: usize) -> Val {
        let (ty, range) = self.locate(at);
        Val { ty, scalars: self.scalars[range].iter().copied().collect() }
    }

    pub(super) fn parts(&self) -> Vec<Val> {
        let mut scalars = self.scalars.iter().copied();
        let part = |ty: &Type| Val { ty: ty.clone(), scalars: scalars.by_ref().take(ty.width()).collect() };
        self.ty.parts().into_iter().map(part).collect()
    }

    pub(super) fn joined(ty: Type, parts: &[Val]) -> Val {
        Val { ty, scalars: parts.iter().flat_map(|part| part.scalars.iter().copied()).collect() }
    }
}

impl Lowerer<'_> {
    fn assemble(&mut self, ty: Type, parts: &[Val], span: Span) -> Checked<Val> {
        let ty = self.fits_limit(ty, span)?;
        self.spend(ty.width(), span)?;
        Ok(Val::joined(ty, parts))
    }

    pub(super) fn tuple(&mut self, parts: &[Expr], span: Span) -> Checked<Val> {
        let parts = self.all_values(parts)?;
        self.assemble(Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect()), &parts, span)
    }

    pub(super) fn array(&mut self, written: &[Expr], span: Span) -> Checked<Val> {
        let elements: Vec<Val> = written.iter().map(|element| self.single(element)).collect::<Checked<_>>()?;
        let Some(mut ty) = elements.first().map(|first| first.ty.clone()) else {
            return self.fail(span, "an array needs an element");
        };
        for (element, written) in elements.iter().zip(written) {
            self.alike(&elements[..1], std::slice::from_ref(element), written.span)?;
            ty = ty.join(&element.ty);
        }
        self.assemble(Type::Array(Arc::new(ty), elements.len()), &elements, span)
    }

    pub(super) fn repeat(&mut self, element: &Expr, size: &Expr) -> Checked<Val> {
        let val = self.single(element)?;
        match self.array_type(val.ty.clone(), size)? {
            ty @ Type::Array(_, length) => self.assemble(ty, &vec![val; length], size.span),
            ty => self.fits_limit(ty, size.span).and_then(|ty| self.by_index(ty, |_, _, _| Ok(val))),
        }
    }

    pub(super) fn record(&mut self, name: &Name, types: &[TypeExpr], given: &[(Name, Expr)]) -> Checked<Val> {
        let vals: Vec<Val> = given.iter().map(|(_, value)| self.single(value)).collect::<Checked<_>>()?;
        let Some(Decl::Type(decl)) = self.world.decl(Namespace::Type, &name.text) else {
            return Err(self.unknown(Namespace::Type, name));
        };
        let declared = match decl.definition.as_ref().map(|ty| &*ty.kind) {
            Some(TypeKind::Record(fields)) => fields.as_slice(),
            _ => &[],
        };
        let uses = given.iter().zip(&vals).filter_map(|((field, _), val)| {
            Some((&declared.iter().find(|declared| declared.name.text == field.text)?.ty, &val.ty))
        });
        let args = self.type_arguments(name, &decl.params, types, uses)?;
        let ty = self.global_type(name, args)?.erased(self.keeps_ranges());
        let Type::Record(record) = &ty else {
            return self.fail(name.span, format!("`{}` is not a record type", name.text));
        };
        let mut fields = vec![None; record.fields.len()];
        for ((field, value), val) in given.iter().zip(vals) {
            let at = self.field_position(&ty, field)?;
            self.assignable(&val.ty, &record.fields[at].1, value.span)?;
            if fields[at].replace(val).is_some() {
                return self.fail(field.span, format!("the field `{}` is given twice", field.text));
            }
        }
        match fields.iter().position(Option::is_none) {
            Some(at) => self.fail(name.span, format!("the field `{}` has no value", record.fields[at].0)),
            None => self.assemble(ty, &Vec::from_iter(fields.into_iter().flatten()), name.span),
        }
    }

    fn field_position(&mut self, ty: &Type, field: &Name) -> Checked<usize> {
        let fields = if let Type::Record(record) = ty { record.fields.as_slice() } else { &[] };
        fields.iter().position(|(name, _)| *name == field.text).ok_or_else(|| {
            let near = suggestion(&field.text, fields.iter().map(|(name, _)| name));
            self.report(Diagnostic::error(field.span, format!("`{ty}` has no field `{}`{near}", field.text)))
        })
    }

    pub(super) fn field(&mut self, whole: &Expr, field: &Name) -> Checked<Val> {
        let whole = self.single(whole)?;
        Ok(whole.part(self.field_position(&whole.ty, field)?))
    }

    /// The part of a tuple or a record that `key` names.
    fn fixed_position(&mut self, ty: &Type, key: &Expr) -> Checked<usize> {
        match (ty, &*key.kind) {
            (Type::Record(_), ExprKind::Name(field)) => self.field_position(ty, field),
            (Type::Tuple(parts), _) => {
                let index = self.typed(key, &Type::Int)?;
                self.known_index(index, parts.len())
                    .ok_or(Reported)
                    .or_else(|_| self.fail(key.span, format!("`{ty}` has no such part")))
            }
            _ => self.fail(key.span, format!("`{}` cannot be indexed", ty.erased(false))),
        }
    }

    fn known_index(&mut self, index: Term, length: usize) -> Option<usize> {
        usize::try_from(self.terms().as_const(index)?.small()?).ok().filter(|&at| at < length)
    }

    fn is_at(&mut self, index: Term, at: usize) -> Term {
        let at = self.terms().int(at as i64);
        self.terms().equal(index, at)
    }

    pub(super) fn index(&mut self, written: &Expr, key: &Expr) -> Checked<Val> {
        let whole = self.single(written)?;
        self.element(&whole, matches!(*written.kind, ExprKind::Array(_)), key)
    }

    pub(super) fn element(&mut self, whole: &Val, is_literal: bool, key: &Expr) -> Checked<Val> {
        if whole.ty.is_collection() {
            return self.look_up(whole, key);
        }
        let Type::Array(element, length) = &whole.ty else {
            return Ok(whole.part(self.fixed_position(&whole.ty, key)?));
        };
        let index = self.typed(key, &Type::Int)?;
        if let Some(at) = self.known_index(index, *length) {
            return Ok(whole.part(at));
        }
        let is_refused = (self.dialect == Dialect::JKind || is_literal) && self.terms().as_const(index).is_some();
        if (is_refused || *length == 0) && !self.bound.is_writing_out() {
            return self.fail(key.span, format!("this index is outside `{}`", whole.ty.erased(false)));
        }
        self.spend(whole.scalars.len(), key.span)?;
        let outside = match self.dialect {
            Dialect::JKind if *length > 0 => whole.part(length - 1),
            _ => {
                let is_known = self.terms().as_const(index).is_some();
                self.read_outside(whole, &[index], element, is_known)
            }
        };
        Ok((0..*length).rev().fold(outside, |rest, at| {
            let here = self.is_at(index, at);
            self.pick(here, &whole.part(at), &rest)
        }))
    }

    pub(super) fn slice(&mut self, whole: &Expr, first: &Expr, last: &Expr) -> Checked<Val> {
        let (val, from, to) = (self.single(whole)?, self.size(first)?, self.size(last)?);
        match &val.ty {
            Type::Array(element, length) if from <= to && to < *length => {
                self.assemble(Type::Array(element.clone(), to - from + 1), &val.parts()[from..=to], whole.span)
            }
            Type::Sized(..) => {
                Err(self.report_of_sizes(Diagnostic::unsupported(whole.span, "slices of an array of symbolic size")))
            }
            _ => self.fail(first.span.to(last.span), format!("`{}` has no such slice", val.ty)),
        }
    }

    pub(super) fn update(&mut self, whole: &Expr, key: &Expr, value: &Expr) -> Checked<Val> {
        let (whole, new) = (self.single(whole)?, self.single(value)?);
        if whole.ty.is_collection() {
            return self.store(&whole, key, (&new, value.span));
        }
        let mut parts = whole.parts();
        let Type::Array(element, length) = &whole.ty else {
            let at = self.fixed_position(&whole.ty, key)?;
            self.assignable(&new.ty, &parts[at].ty, value.span)?;
            parts[at] = new;
            return self.assemble(whole.ty, &parts, key.span);
        };
        self.assignable(&new.ty, &element.erased(false), value.span)?;
        let index = self.typed(key, &Type::Int)?;
        if let Some(at) = self.known_index(index, *length) {
            parts[at] = new.clone();
        } else {
            for (at, part) in parts.iter_mut().enumerate() {
                let here = self.is_at(index, at);
                *part = self.pick(here, &new, part);
            }
        }
        self.assemble(Type::Array(Arc::new(element.join(&new.ty)), *length), &parts, key.span)
    }
}
