//! What an expression or a type is made of.

use super::ast::{Expr, ExprKind, TypeExpr, TypeKind};

impl ExprKind {
    pub fn parts(&self) -> smallvec::SmallVec<[&Expr; 3]> {
        use ExprKind::*;
        match self {
            Bool(_) | Int(_) | Real(_) | Name(_) | Mode(_) | Any { .. } => Default::default(),
            List(parts) | Tuple(parts) | Array(parts) | AtMostOne(parts) | Set(_, parts) => parts.iter().collect(),
            Map(_, entries) => entries.iter().flatten().collect(),
            Record(_, _, parts) | Merge(_, parts) => parts.iter().map(|(_, part)| part).collect(),
            Unary(_, a)
            | Cast(_, a)
            | Ascribe(a, _)
            | Pre(a, _)
            | Last(a, _)
            | When(a, _)
            | Current(a)
            | History(a)
            | Field(a, _) => {
                smallvec::smallvec![a]
            }
            Quantified { body, .. } => smallvec::smallvec![body],
            Binary(_, a, b) | Arrow(a, b) | Index(a, b) | Repeat(a, b) => smallvec::smallvec![a, b],
            If { condition: a, yes: b, no: c, .. } | Slice(a, b, c) | Bits(a, b, c) | Update(a, b, c) => {
                [a, b, c].into()
            }
            Call(call) => call.args.iter().chain(&call.active).chain(&call.restart).chain(&call.defaults).collect(),
        }
    }

    /// The types that are written in the expression itself, and not in its parts.
    pub fn types(&self) -> Vec<&TypeExpr> {
        match self {
            ExprKind::Cast(ty, _) | ExprKind::Ascribe(_, ty) | ExprKind::Any { ty, .. } => vec![ty],
            ExprKind::Record(_, types, _) | ExprKind::Set(types, _) | ExprKind::Map(types, _) => types.iter().collect(),
            ExprKind::Call(call) => call.types.iter().collect(),
            ExprKind::Quantified { vars, .. } => vars.iter().map(|var| &var.ty).collect(),
            _ => Vec::new(),
        }
    }
}

impl TypeKind {
    pub fn parts(&self) -> (Vec<&TypeExpr>, Vec<&Expr>) {
        match self {
            TypeKind::Range(low, high) => (Vec::new(), low.iter().chain(high).collect()),
            TypeKind::Record(fields) => (fields.iter().map(|field| &field.ty).collect(), Vec::new()),
            TypeKind::Tuple(parts) | TypeKind::Named(_, parts) => (parts.iter().collect(), Vec::new()),
            TypeKind::Array(inner, expr) | TypeKind::Refined(_, inner, expr) => (vec![inner], vec![expr]),
            TypeKind::Set(element) => (vec![element], Vec::new()),
            TypeKind::Map(key, value) => (vec![key, value], Vec::new()),
            TypeKind::History(stream) => (Vec::new(), vec![stream]),
            _ => Default::default(),
        }
    }
}
