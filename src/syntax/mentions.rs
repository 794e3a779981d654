//! What an expression or a type says, apart from where it stands: the names that it leaves free, and its outline.

use std::fmt::Write;

use super::ast::{Expr, ExprKind, Name, Text, TypeExpr, TypeKind};
use crate::limits::with_stack;

/// A value that is named and not bound inside.
#[derive(Clone, Copy)]
pub enum Mention<'a> {
    Name(&'a Name),
    Mode(&'a [Name]),
}

#[derive(Default)]
pub struct Mentions<'a> {
    /// In the order of the text, each with whether a `pre` stands over it.
    pub found: Vec<(Mention<'a>, bool)>,
    /// How many expressions were looked at.
    pub work: usize,
    bound: Vec<&'a Text>,
    delays: usize,
}

impl<'a> Mentions<'a> {
    pub fn of(expr: &'a Expr) -> Mentions<'a> {
        let mut mentions = Mentions::default();
        mentions.expr(expr);
        mentions
    }

    pub fn of_type(ty: &'a TypeExpr) -> Mentions<'a> {
        let mut mentions = Mentions::default();
        mentions.ty(ty);
        mentions
    }

    pub fn names(&self) -> impl Iterator<Item = &'a Name> {
        self.found.iter().filter_map(|(mention, _)| if let Mention::Name(name) = mention { Some(*name) } else { None })
    }

    fn name(&mut self, name: &'a Name) {
        if !self.bound.contains(&&name.text) {
            self.found.push((Mention::Name(name), self.delays > 0));
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        let (bound, delays) = (self.bound.len(), self.delays);
        self.work += 1;
        match &*expr.kind {
            ExprKind::Name(name) | ExprKind::Merge(name, _) => self.name(name),
            ExprKind::When(_, sampler) => self.name(&sampler.stream),
            ExprKind::Mode(path) => self.found.push((Mention::Mode(path), delays > 0)),
            ExprKind::Pre(..) | ExprKind::Last(..) => self.delays += 1,
            _ => {}
        }
        with_stack(|| {
            if let ExprKind::Quantified { vars, .. } = &*expr.kind {
                for var in vars {
                    self.ty(&var.ty);
                    self.bound.push(&var.name.text);
                }
            } else {
                expr.kind.types().into_iter().for_each(|ty| self.ty(ty));
            }
            expr.kind.parts().into_iter().for_each(|part| self.expr(part));
        });
        self.bound.truncate(bound);
        self.delays = delays;
    }

    fn ty(&mut self, ty: &'a TypeExpr) {
        let (bound, (types, exprs)) = (self.bound.len(), ty.kind.parts());
        with_stack(|| types.into_iter().for_each(|part| self.ty(part)));
        if let TypeKind::Refined(var, ..) = &*ty.kind {
            self.bound.push(&var.text);
        }
        exprs.into_iter().for_each(|part| self.expr(part));
        self.bound.truncate(bound);
    }
}

fn words<'a>(names: impl IntoIterator<Item = &'a Name>) -> String {
    names.into_iter().map(|name| &*name.text).collect::<Vec<_>>().join(" ")
}

/// Writes a text that two expressions share only if they differ in nothing but layout.
pub fn spell(expr: &Expr, out: &mut String) {
    use ExprKind::*;
    let own = match &*expr.kind {
        Bool(truth) => truth.to_string(),
        Int(value) | Real(value) => value.to_string(),
        Name(name) | Field(_, name) => words([name]),
        Mode(path) => words(path),
        Record(name, _, parts) | Merge(name, parts) => words(parts.iter().map(|(label, _)| label).chain([name])),
        Unary(op, _) => format!("{op:?}"),
        Binary(op, ..) => format!("{op:?}"),
        If { lazy, .. } => lazy.to_string(),
        When(_, sampler) => words([&sampler.stream, &sampler.case]),
        Call(call) => format!("{} {} {}", call.callee.text, call.active.is_some(), call.restart.is_some()),
        Quantified { universal, vars, .. } => format!("{universal} {}", words(vars.iter().map(|var| &var.name))),
        Any { repeatable, .. } => format!("{repeatable:?}"),
        _ => String::new(),
    };
    _ = write!(out, "({:?} {own}", std::mem::discriminant(&*expr.kind));
    spell_parts((expr.kind.types(), expr.kind.parts().to_vec()), out);
}

fn spell_type(ty: &TypeExpr, out: &mut String) {
    let own = match &*ty.kind {
        TypeKind::Machine { signed, width } => format!("{signed} {width}"),
        TypeKind::Range(low, _) => low.is_some().to_string(),
        TypeKind::Enum(cases) => words(cases),
        TypeKind::Record(fields) => words(fields.iter().map(|field| &field.name)),
        TypeKind::Refined(name, ..) | TypeKind::Named(name, _) => words([name]),
        _ => String::new(),
    };
    _ = write!(out, "(type {:?} {own}", std::mem::discriminant(&*ty.kind));
    spell_parts(ty.kind.parts(), out);
}

fn spell_parts((types, exprs): (Vec<&TypeExpr>, Vec<&Expr>), out: &mut String) {
    with_stack(|| {
        types.into_iter().for_each(|ty| spell_type(ty, out));
        exprs.into_iter().for_each(|expr| spell(expr, out));
    });
    out.push(')');
}
