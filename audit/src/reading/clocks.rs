//! lustrec's rule on clocks: they are inferred, and memories, calls, automata and claims keep their time.
//!
//! Things that must be present together form a class. A class that is sampled has a sampler, and is present where that
//! holds and the sampler's own stream is present. Any other class is always present.

use std::sync::Arc;

use lustre_syntax::Dialect;
use lustre_syntax::ast::*;
use lustre_syntax::diagnostic::Span;
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashMap;

use super::{Context, Reader};
use crate::Read;
use crate::program::Program;
use crate::term::{Term, and};

/// What has a clock.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Clocked {
    /// By where it is declared. So are automata and frames.
    Stream(Span),
    Expression(*const ExprKind),
    /// A call that takes a clock. Its results need not share its time.
    Call(*const ExprKind),
}

fn of(expr: &Expr) -> Clocked {
    Clocked::Expression(Arc::as_ptr(&expr.kind))
}

#[derive(Default)]
pub struct Clocks {
    /// Each leads towards the one that stands for its class.
    joined: FxHashMap<Clocked, Clocked>,
    /// By class, each with its stream.
    samplers: FxHashMap<Clocked, (Sampler, Clocked)>,
}

impl Clocks {
    pub fn infer(program: &Program, node: &NodeDecl) -> Clocks {
        let mut inference = Inference { program, clocks: Clocks::default(), streams: Vec::new() };
        if program.dialect_at(node.name.span) == Dialect::Lustrec && node.samples {
            inference.node(node);
        }
        inference.clocks
    }

    fn class(&self, clocked: Clocked) -> Clocked {
        std::iter::successors(Some(clocked), |own| self.joined.get(own).copied()).last().unwrap_or(clocked)
    }

    /// All that must hold where it is present.
    fn samplers_of(&self, clocked: Clocked) -> Vec<&Sampler> {
        let sampler = |own: Clocked| self.samplers.get(&self.class(own));
        let chain = std::iter::successors(sampler(clocked), |(_, stream)| sampler(*stream));
        chain.take(self.samplers.len()).map(|(sampler, _)| sampler).collect()
    }

    fn join(&mut self, a: Clocked, b: Clocked) {
        let (a, b) = (self.class(a), self.class(b));
        if a != b {
            self.joined.insert(a, b);
            if let Some(sampler) = self.samplers.remove(&a) {
                self.samplers.insert(b, sampler);
            }
        }
    }
}

struct Inference<'a> {
    program: &'a Program,
    clocks: Clocks,
    /// Those in scope, the nearest last.
    streams: Vec<FxHashMap<&'a Text, Span>>,
}

impl<'a> Inference<'a> {
    /// A constant is present wherever it is needed.
    fn stream(&self, name: &Name) -> Clocked {
        Clocked::Stream(self.streams.iter().rev().find_map(|level| level.get(&name.text).copied()).unwrap_or(name.span))
    }

    fn sample(&mut self, clocked: Clocked, sampler: Sampler) {
        let stream = self.stream(&sampler.stream);
        self.clocks.samplers.insert(self.clocks.class(clocked), (sampler, stream));
    }

    fn with_streams(&mut self, vars: Vec<&'a VarDecl>, work: impl FnOnce(&mut Self)) {
        self.streams.push(vars.iter().map(|var| (&var.name.text, var.name.span)).collect());
        for var in vars {
            var.clock.iter().for_each(|sampler| self.sample(Clocked::Stream(var.name.span), sampler.clone()));
        }
        work(self);
        self.streams.pop();
    }

    fn node(&mut self, node: &'a NodeDecl) {
        let ghosts =
            node.contract.iter().flat_map(|item| if let Item::Ghost(vars, _) = item { &vars[..] } else { &[] });
        self.with_streams(node.inputs.iter().chain(&node.outputs).collect(), |own| {
            own.with_streams(ghosts.collect(), |own| node.contract.iter().for_each(|item| own.item(item)));
            own.with_streams(node.locals.iter().collect(), |own| {
                _ = own.block(node.body.as_deref().unwrap_or_default())
            });
        });
    }

    fn item(&mut self, item: &Item) {
        match item {
            Item::Ghost(vars, value) => _ = self.equation(vars.iter().map(|var| &var.name).collect(), value),
            Item::Assume(claim) | Item::Guarantee(claim) => _ = self.expr(&claim.expr),
            Item::Mode { requires, ensures, .. } => {
                requires.iter().chain(ensures).for_each(|own| _ = self.expr(&own.expr))
            }
            Item::Const(_) | Item::Import { .. } => {}
        }
    }

    /// Gives the streams that it defines, as the other rules for statements do.
    fn equation(&mut self, targets: Vec<&Name>, value: &Expr) -> Vec<Clocked> {
        let parts = match &*value.kind {
            ExprKind::List(parts) if parts.len() == targets.len() => parts.iter().map(|part| self.expr(part)).collect(),
            _ => vec![self.expr(value); targets.len()],
        };
        let streams = Vec::from_iter(targets.into_iter().map(|target| self.stream(target)));
        parts.into_iter().zip(&streams).for_each(|(part, stream)| self.clocks.join(part, *stream));
        streams
    }

    fn block(&mut self, statements: &'a [Statement]) -> Vec<Clocked> {
        statements.iter().flat_map(|statement| with_stack(|| self.statement(statement))).collect()
    }

    /// A block has one clock, which its conditions and the streams that it defines share.
    fn statement(&mut self, statement: &'a Statement) -> Vec<Clocked> {
        let (mut tests, mut defined) = (Vec::new(), Vec::new());
        match statement {
            Statement::Equation(targets, value) => {
                return self.equation(targets.iter().map(|own| &own.name).collect(), value);
            }
            Statement::Assert(expr) => _ = self.expr(expr),
            Statement::Property(claim, Demand::Provided(condition)) => {
                tests.extend([&claim.expr, condition].map(|own| self.expr(own)))
            }
            Statement::Property(claim, _) => _ = self.expr(&claim.expr),
            Statement::If { branches, otherwise, .. } => {
                for (condition, body) in branches {
                    tests.push(self.expr(condition));
                    defined.extend(self.block(body));
                }
                defined.extend(self.block(otherwise));
            }
            Statement::Frame { vars, inits, body } => {
                [inits, body].into_iter().for_each(|part| _ = self.block(part));
                defined.extend(vars.iter().map(|var| self.stream(var)));
                tests.extend(vars.first().map(|first| Clocked::Stream(first.span)));
            }
            Statement::Automaton(name, states) => {
                tests.push(Clocked::Stream(name.span));
                for state in states {
                    tests.extend(Transition::conditions(&state.unless).into_iter().map(|test| self.expr(test)));
                    self.with_streams(state.locals.iter().collect(), |own| {
                        let is_shared =
                            |stream: &Clocked| state.locals.iter().all(|var| Clocked::Stream(var.name.span) != *stream);
                        defined.extend(own.block(&state.body).into_iter().filter(is_shared));
                        tests.extend(Transition::conditions(&state.until).into_iter().map(|test| own.expr(test)));
                    });
                }
            }
        }
        tests.extend(&defined);
        tests.windows(2).for_each(|pair| self.clocks.join(pair[1], pair[0]));
        defined
    }

    fn expr(&mut self, expr: &Expr) -> Clocked {
        let (own, parts) =
            (of(expr), with_stack(|| Vec::from_iter(expr.kind.parts().into_iter().map(|part| self.expr(part)))));
        match &*expr.kind {
            ExprKind::Name(name) => self.clocks.join(own, self.stream(name)),
            ExprKind::When(_, sampler) => {
                self.clocks.join(parts[0], self.stream(&sampler.stream));
                self.sample(own, sampler.clone());
            }
            ExprKind::Merge(stream, branches) => {
                self.clocks.join(own, self.stream(stream));
                for ((case, _), part) in branches.iter().zip(parts) {
                    self.sample(part, Sampler { stream: stream.clone(), case: case.clone() });
                }
            }
            ExprKind::Current(_) => {
                let sampled = self.clocks.samplers.get(&self.clocks.class(parts[0])).map(|(_, stream)| *stream);
                sampled.into_iter().for_each(|stream| self.clocks.join(own, stream));
            }
            ExprKind::Call(call) if self.takes_clock(call) => {
                let fastest =
                    parts.into_iter().take(call.args.len()).min_by_key(|part| self.clocks.samplers_of(*part).len());
                fastest.into_iter().for_each(|part| self.clocks.join(Clocked::Call(Arc::as_ptr(&expr.kind)), part));
            }
            // The condition of `every` may be on a faster clock. It is read when the call runs.
            ExprKind::Call(call) => {
                let restart = call.restart.as_ref().map(of);
                parts.into_iter().filter(|part| Some(*part) != restart).for_each(|part| self.clocks.join(own, part));
            }
            _ => parts.into_iter().for_each(|part| self.clocks.join(own, part)),
        }
        own
    }

    fn takes_clock(&self, call: &Call) -> bool {
        let callee = self.program.node(Namespace::Node, &call.callee.text);
        callee.is_some_and(|callee| callee.inputs.iter().any(|input| input.is_clock))
    }
}

impl Reader<'_> {
    fn all_tick(&mut self, clocked: Clocked, cx: &Context) -> Read<Term> {
        let each =
            cx.scope.home().clocks.samplers_of(clocked).into_iter().map(|own| self.ticks(&own.stream, &own.case, cx));
        Ok(and(&each.collect::<Read<Vec<_>>>()?))
    }

    pub(super) fn is_present(&mut self, expr: &Expr, cx: &Context) -> Read<Term> {
        let call = Clocked::Call(Arc::as_ptr(&expr.kind));
        self.all_tick(if cx.scope.home().clocks.joined.contains_key(&call) { call } else { of(expr) }, cx)
    }

    /// The same for the stream, the automaton or the frame whose name stands here.
    pub(super) fn is_declared_present(&mut self, name: &Name, cx: &Context) -> Read<Term> {
        self.all_tick(Clocked::Stream(name.span), cx)
    }
}
