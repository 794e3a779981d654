//! Infers the clock of each expression, for the dialect in which memories and calls advance only on their clocks.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Span};
use crate::limits::with_stack;
use crate::syntax::ast::*;

/// An unknown of the inference. Those that end unconstrained are the base clock.
type Slot = usize;

#[derive(Default)]
pub struct Clocks {
    parents: Vec<Slot>,
    samplers: Vec<Option<Sampler>>,
    streams: FxHashMap<Text, Slot>,
    expressions: FxHashMap<*const ExprKind, Slot>,
    pub errors: Vec<Diagnostic>,
}

impl Clocks {
    /// `samples_inside` says whether a callee takes a clock, so that its streams need not share one.
    pub fn infer(node: &NodeDecl, samples_inside: &dyn Fn(&Text) -> bool) -> Clocks {
        let mut clocks = Clocks::default();
        for var in node.inputs.iter().chain(&node.outputs).chain(&node.locals) {
            let slot = clocks.slot(var.clock.clone());
            clocks.streams.insert(var.name.text.clone(), slot);
        }
        clocks.statements(node.body.as_deref().unwrap_or_default(), samples_inside);
        clocks
    }

    /// The samplers that must all hold at a step of the expression.
    pub fn of(&self, expr: &Expr) -> Vec<&Sampler> {
        let mut chain = Vec::new();
        let mut slot = self.expressions.get(&Arc::as_ptr(&expr.kind));
        while let Some(sampler) = slot.and_then(|&slot| self.samplers[self.find(slot)].as_ref()) {
            if chain.contains(&sampler) {
                break;
            }
            chain.push(sampler);
            slot = self.streams.get(&sampler.stream.text);
        }
        chain
    }

    fn slot(&mut self, sampler: Option<Sampler>) -> Slot {
        self.parents.push(self.parents.len());
        self.samplers.push(sampler);
        self.parents.len() - 1
    }

    fn find(&self, mut slot: Slot) -> Slot {
        while self.parents[slot] != slot {
            slot = self.parents[slot];
        }
        slot
    }

    fn unify(&mut self, a: Slot, b: Slot, span: Span) {
        let (a, b) = (self.find(a), self.find(b));
        let describe = |sampler: &Sampler| format!("{}({})", sampler.case.text, sampler.stream.text);
        match [a, b].map(|slot| self.samplers[slot].as_ref().map(describe)) {
            [Some(one), Some(other)] if one != other => {
                self.errors.push(Diagnostic::error(span, format!("this mixes the clocks `{one}` and `{other}`")));
            }
            _ => {
                // The older slot wins, which keeps chains short.
                let (kept, merged) = (a.min(b), a.max(b));
                self.samplers[kept] = self.samplers[kept].clone().or(self.samplers[merged].clone());
                self.parents[merged] = kept;
            }
        }
    }

    fn stream(&mut self, name: &Name) -> Slot {
        self.streams.get(&name.text).copied().unwrap_or_else(|| self.slot(None))
    }

    fn statements(&mut self, statements: &[Statement], inside: &dyn Fn(&Text) -> bool) {
        for statement in statements {
            match statement {
                Statement::Equation(targets, value) => {
                    let parts = match &*value.kind {
                        ExprKind::List(parts) if parts.len() == targets.len() => parts.iter().collect(),
                        _ => vec![value],
                    };
                    let slots: Vec<Slot> = parts.into_iter().map(|part| self.expr(part, inside)).collect();
                    for (target, &slot) in targets.iter().zip(slots.iter().cycle()) {
                        let stream = self.stream(&target.name);
                        self.unify(stream, slot, target.name.span);
                    }
                }
                Statement::Assert(expr) | Statement::Property(Claim { expr, .. }, _) => _ = self.expr(expr, inside),
                Statement::If { branches, otherwise, .. } => {
                    branches
                        .iter()
                        .map(|(_, body)| body)
                        .chain([otherwise])
                        .for_each(|body| self.statements(body, inside));
                }
                Statement::Frame { body, .. } => self.statements(body, inside),
                Statement::Automaton(_, states) => states.iter().for_each(|state| self.statements(&state.body, inside)),
            }
        }
    }

    fn expr(&mut self, expr: &Expr, inside: &dyn Fn(&Text) -> bool) -> Slot {
        let parts: Vec<Slot> = with_stack(|| expr.kind.parts().iter().map(|part| self.expr(part, inside)).collect());
        let slot = match &*expr.kind {
            ExprKind::Name(name) => self.stream(name),
            ExprKind::When(_, sampler) => {
                let around = self.stream(&sampler.stream);
                self.unify(parts[0], around, expr.span);
                self.slot(Some(sampler.clone()))
            }
            ExprKind::Merge(stream, branches) => {
                for ((case, branch), part) in branches.iter().zip(parts) {
                    let sampled = self.slot(Some(Sampler { stream: stream.clone(), case: case.clone() }));
                    self.unify(part, sampled, branch.span);
                }
                self.stream(stream)
            }
            ExprKind::Current(_) => match self.samplers[self.find(parts[0])].clone() {
                Some(sampler) => self.stream(&sampler.stream),
                None => self.slot(None),
            },
            ExprKind::Call(call) if inside(&call.callee.text) => {
                // The call runs on the fastest clock among its arguments.
                let depth = |arg: &&Expr| self.of(arg).len();
                let fastest = call.args.iter().zip(parts).min_by_key(|(arg, _)| depth(arg)).map(|(_, slot)| slot);
                self.expressions.extend(fastest.map(|slot| (Arc::as_ptr(&expr.kind), slot)));
                return self.slot(None);
            }
            ExprKind::Call(call) => {
                // The condition of `every` may be on a faster clock. It is read when the call runs.
                let is_restart = |part: &Expr| call.restart.as_ref().is_some_and(|restart| std::ptr::eq(part, restart));
                let others = expr.kind.parts().into_iter().zip(parts).filter(|(part, _)| !is_restart(part));
                self.common(&others.map(|(_, slot)| slot).collect::<Vec<_>>(), expr.span)
            }
            _ => self.common(&parts, expr.span),
        };
        self.expressions.insert(Arc::as_ptr(&expr.kind), slot);
        slot
    }

    fn common(&mut self, parts: &[Slot], span: Span) -> Slot {
        let slot = parts.first().copied().unwrap_or_else(|| self.slot(None));
        parts.iter().for_each(|&part| self.unify(slot, part, span));
        slot
    }
}
