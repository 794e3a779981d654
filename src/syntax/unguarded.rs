//! Whether a node may have a `pre` with no `->` before it, from its text alone. Other values that are open at each
//! step count too, since they also show which calls are one.

use super::ast::{Expr, ExprKind, NodeDecl, NodeKind, Statement, Text};
use crate::limits::with_stack;

#[derive(Default, PartialEq)]
pub struct Delays {
    pub has_unguarded_pre: bool,
    /// Whole unless it has such a `pre` itself.
    pub callees: Vec<Text>,
}

impl Delays {
    pub fn of(node: &NodeDecl) -> Delays {
        // JKind has no contracts and no blocks, so they are not looked into.
        let is_imported = node.kind == NodeKind::Node && node.body.is_none();
        let mut delays = Delays { has_unguarded_pre: is_imported || !node.contract.is_empty(), callees: Vec::new() };
        for statement in node.body.iter().flatten() {
            match statement {
                Statement::Equation(_, expr) | Statement::Assert(expr) => delays.visit(expr, false),
                Statement::Property(claim, _) => delays.visit(&claim.expr, false),
                _ => delays.has_unguarded_pre = true,
            }
        }
        delays.callees.sort();
        delays.callees.dedup();
        delays
    }

    fn visit(&mut self, expr: &Expr, mut is_guarded: bool) {
        match &*expr.kind {
            ExprKind::Arrow(first, later) => {
                return with_stack(|| {
                    [(first, is_guarded), (later, true)].iter().for_each(|own| self.visit(own.0, own.1))
                });
            }
            ExprKind::Pre(..) => self.has_unguarded_pre |= !std::mem::take(&mut is_guarded),
            ExprKind::Call(call) => {
                self.callees.push(call.callee.text.clone());
                is_guarded = false;
            }
            ExprKind::Any { repeatable: None, .. } | ExprKind::Current(_) => self.has_unguarded_pre = true,
            ExprKind::If { lazy: true, .. } => is_guarded = false,
            _ => {}
        }
        with_stack(|| expr.kind.parts().into_iter().for_each(|part| self.visit(part, is_guarded)));
    }
}
