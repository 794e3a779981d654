//! Infers the clock of each expression, for the dialect in which memories and calls advance only on their clocks.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Span};
use crate::limits::with_stack;
use crate::syntax::ast::*;

/// An unknown of the inference. Those that end unconstrained are the base clock.
type Slot = usize;

/// A sampler, and the clock of its stream.
type Sampled = (Sampler, Slot);

type SamplesInside<'a> = &'a dyn Fn(&Text) -> bool;

#[derive(Default)]
pub struct Clocks {
    parents: Vec<Slot>,
    samplers: Vec<Option<Sampled>>,
    /// The names in scope, while inferring.
    streams: FxHashMap<Text, Slot>,
    /// Streams, automata and frame blocks, by where their first name stands.
    declared: FxHashMap<Span, Slot>,
    expressions: FxHashMap<*const ExprKind, Slot>,
    pub errors: Vec<Diagnostic>,
}

impl Clocks {
    /// `samples_inside` says whether a callee takes a clock, so that its streams need not share one.
    pub fn infer(node: &NodeDecl, samples_inside: SamplesInside) -> Clocks {
        let mut clocks = Clocks::default();
        clocks.with_streams(node.inputs.iter().chain(&node.outputs), |clocks| {
            clocks.contract(&node.contract, samples_inside);
            let body = node.body.as_deref().unwrap_or_default();
            clocks.with_streams(&node.locals, |clocks| clocks.statements(body, samples_inside));
        });
        clocks
    }

    pub fn covers(&self, expr: &Expr) -> bool {
        self.expressions.contains_key(&Arc::as_ptr(&expr.kind))
    }

    /// The samplers that must all hold at a step of the expression.
    pub fn of(&self, expr: &Expr) -> Vec<&Sampler> {
        self.chain(self.expressions.get(&Arc::as_ptr(&expr.kind)).copied())
    }

    /// The same for what is declared with this name.
    pub fn of_declared(&self, name: &Name) -> Vec<&Sampler> {
        self.chain(self.declared.get(&name.span).copied())
    }

    fn chain(&self, mut slot: Option<Slot>) -> Vec<&Sampler> {
        let mut chain = Vec::new();
        while let Some((sampler, around)) = slot.and_then(|slot| self.samplers[self.find(slot)].as_ref()) {
            if chain.contains(&sampler) {
                break;
            }
            chain.push(sampler);
            slot = Some(*around);
        }
        chain
    }

    fn slot(&mut self) -> Slot {
        self.parents.push(self.parents.len());
        self.samplers.push(None);
        self.parents.len() - 1
    }

    fn sampled_by(&mut self, sampler: Sampler) -> Slot {
        let (around, slot) = (self.stream(&sampler.stream), self.slot());
        self.samplers[slot] = Some((sampler, around));
        slot
    }

    fn with_streams<'v, T>(
        &mut self,
        vars: impl IntoIterator<Item = &'v VarDecl>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let declare = |var: &'v VarDecl| {
            let slot = self.slot();
            self.declared.insert(var.name.span, slot);
            (var, slot, self.streams.insert(var.name.text.clone(), slot))
        };
        let declared: Vec<_> = vars.into_iter().map(declare).collect();
        for (var, slot, _) in &declared {
            self.samplers[*slot] = var.clock.clone().map(|sampler| (sampler.clone(), self.stream(&sampler.stream)));
        }
        let result = work(self);
        for (var, _, hidden) in declared.into_iter().rev() {
            self.streams.remove(&var.name.text);
            self.streams.extend(hidden.map(|slot| (var.name.text.clone(), slot)));
        }
        result
    }

    fn find(&self, mut slot: Slot) -> Slot {
        while self.parents[slot] != slot {
            slot = self.parents[slot];
        }
        slot
    }

    fn unify(&mut self, a: Slot, b: Slot, span: Span) {
        let (a, b) = (self.find(a), self.find(b));
        let describe = |(sampler, _): &Sampled| format!("{}({})", sampler.case.text, sampler.stream.text);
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
        self.streams.get(&name.text).copied().unwrap_or_else(|| self.slot())
    }

    fn contract(&mut self, items: &[Item], inside: SamplesInside) {
        let ghosts = items.iter().flat_map(|item| if let Item::Ghost(vars, _) = item { &vars[..] } else { &[] });
        self.with_streams(ghosts, |clocks| {
            for item in items {
                let exprs: Vec<&Expr> = match item {
                    Item::Const(_) => continue,
                    Item::Ghost(vars, value) => {
                        clocks.equation(vars.iter().map(|var| &var.name), value, inside);
                        continue;
                    }
                    Item::Assume(claim) | Item::Guarantee(claim) => vec![&claim.expr],
                    Item::Mode { requires, ensures, .. } => {
                        requires.iter().chain(ensures).map(|claim| &claim.expr).collect()
                    }
                    Item::Import { args, results, .. } => args.iter().chain(results).collect(),
                };
                for expr in exprs {
                    clocks.expr(expr, inside);
                }
            }
        });
    }

    fn equation<'n>(&mut self, targets: impl ExactSizeIterator<Item = &'n Name>, value: &Expr, inside: SamplesInside) {
        let parts = match &*value.kind {
            ExprKind::List(parts) if parts.len() == targets.len() => parts.iter().collect(),
            _ => vec![value],
        };
        let slots: Vec<Slot> = parts.into_iter().map(|part| self.expr(part, inside)).collect();
        for (target, &slot) in targets.zip(slots.iter().cycle()) {
            let stream = self.stream(target);
            self.unify(stream, slot, target.span);
        }
    }

    /// Gives the streams that the statements define.
    fn statements<'s>(&mut self, statements: &'s [Statement], inside: SamplesInside) -> Vec<&'s Name> {
        statements.iter().flat_map(|statement| with_stack(|| self.statement(statement, inside))).collect()
    }

    /// A block has one clock, which its conditions and the streams that it defines share.
    fn statement<'s>(&mut self, statement: &'s Statement, inside: SamplesInside) -> Vec<&'s Name> {
        let (mut slots, mut defined) = (Vec::new(), Vec::new());
        let span = match statement {
            Statement::Equation(targets, value) => {
                self.equation(targets.iter().map(|target| &target.name), value, inside);
                return targets.iter().map(|target| &target.name).collect();
            }
            Statement::Property(Claim { expr, span, .. }, Demand::Provided(condition)) => {
                slots.extend([expr, condition].map(|expr| self.expr(expr, inside)));
                *span
            }
            Statement::Assert(expr) | Statement::Property(Claim { expr, .. }, _) => {
                self.expr(expr, inside);
                return defined;
            }
            Statement::If { branches, otherwise, span, .. } => {
                for (condition, body) in branches {
                    slots.push(self.expr(condition, inside));
                    defined.extend(self.statements(body, inside));
                }
                defined.extend(self.statements(otherwise, inside));
                *span
            }
            Statement::Frame { vars, inits, body } => {
                for part in [inits, body] {
                    self.statements(part, inside);
                }
                defined.extend(vars);
                let Some(first) = vars.first() else { return defined };
                first.span
            }
            Statement::Automaton(name, states) => {
                for state in states {
                    slots.extend(Transition::conditions(&state.unless).iter().map(|test| self.expr(test, inside)));
                    self.with_streams(&state.locals, |clocks| {
                        let is_shared = |name: &&Name| state.locals.iter().all(|own| own.name.text != name.text);
                        defined.extend(clocks.statements(&state.body, inside).into_iter().filter(is_shared));
                        slots.extend(Transition::conditions(&state.until).iter().map(|test| clocks.expr(test, inside)));
                    });
                }
                name.span
            }
        };
        slots.extend(defined.iter().map(|name| self.stream(name)));
        let slot = self.common(&slots, span);
        self.declared.insert(span, slot);
        defined
    }

    fn expr(&mut self, expr: &Expr, inside: SamplesInside) -> Slot {
        let parts: Vec<Slot> = with_stack(|| expr.kind.parts().iter().map(|part| self.expr(part, inside)).collect());
        let slot = match &*expr.kind {
            ExprKind::Name(name) => self.stream(name),
            ExprKind::When(_, sampler) => {
                let around = self.stream(&sampler.stream);
                self.unify(parts[0], around, expr.span);
                self.sampled_by(sampler.clone())
            }
            ExprKind::Merge(stream, branches) => {
                for ((case, branch), part) in branches.iter().zip(parts) {
                    let sampled = self.sampled_by(Sampler { stream: stream.clone(), case: case.clone() });
                    self.unify(part, sampled, branch.span);
                }
                self.stream(stream)
            }
            ExprKind::Current(_) => match self.samplers[self.find(parts[0])].clone() {
                Some((_, around)) => around,
                None => self.slot(),
            },
            ExprKind::Call(call) if inside(&call.callee.text) => {
                // The call runs on the fastest clock among its arguments.
                let depth = |arg: &&Expr| self.of(arg).len();
                let fastest = call.args.iter().zip(parts).min_by_key(|(arg, _)| depth(arg)).map(|(_, slot)| slot);
                self.expressions.extend(fastest.map(|slot| (Arc::as_ptr(&expr.kind), slot)));
                return self.slot();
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
        let slot = parts.first().copied().unwrap_or_else(|| self.slot());
        parts.iter().for_each(|&part| self.unify(slot, part, span));
        slot
    }
}
