//! `pre`, `->` and clocks.

use super::*;
use crate::limits::with_stack;
use crate::model::{Kind, Var};
use crate::syntax::ast::{Expr, ExprKind, Name, Sampler};

impl Lowerer<'_> {
    pub(super) fn takes_time(&mut self, span: Span) -> Checked<()> {
        self.temporal += 1;
        if self.in_function {
            self.fail(span, "a function has no state, so it cannot use `pre`, `->` or a node")
        } else {
            Ok(())
        }
    }

    /// A memory whose next value is given later, with `set_next`.
    pub(super) fn memory(&mut self, ty: &Type, name: &str) -> Val {
        let name = self.distinct(name);
        self.add_vars(Var::Memory, ty, &name)
    }

    /// The memory keeps its value at the steps that the frame skips.
    pub(super) fn set_next(&mut self, memory: &[Term], next: &[Term], frame: Frame) {
        for (&memory, &next) in memory.iter().zip(next) {
            let next = self.terms().ite(frame.active, next, memory);
            self.draft.node.set_next(memory, next);
        }
    }

    /// The value at the frame's step before. At its first step it means nothing.
    pub(super) fn remember(&mut self, val: &Val, frame: Frame, text: &str) -> Val {
        let scalar = |(at, (ty, &term)): (usize, (&Type, &Term))| {
            if self.terms().as_const(term).is_some() {
                return term;
            }
            self.memories.get(&(term, frame.active)).copied().unwrap_or_else(|| {
                let stream =
                    self.draft.node.terms.as_var(term).filter(|&var| self.draft.node.vars[var].0 != Var::Memory);
                let name = match stream.and_then(|var| self.var_names.get(var)) {
                    Some((name, _)) => name.to_string(),
                    None if val.scalars.len() == 1 => text.into(),
                    None => format!("{text}[{at}]"),
                };
                let memory = self.memory(ty, &name);
                self.set_next(&memory.scalars, &[term], frame);
                self.memories.insert((term, frame.active), memory.term());
                memory.term()
            })
        };
        let scalars = val.ty.scalars().into_iter().zip(val.scalars.iter()).enumerate().map(scalar).collect();
        Val { ty: val.ty.clone(), scalars }
    }

    /// The steps of `around` at which `condition` holds. `restart` makes the next of them a first step.
    pub(super) fn subframe(&mut self, around: Frame, condition: Term, restart: Term) -> Frame {
        if (condition, restart) == (Term::TRUE, Term::FALSE) {
            return around;
        }
        if let Some(&known) = self.frames.get(&(around, condition, restart)) {
            return known;
        }
        let started = self.memory(&Type::Bool, "started").term();
        let terms = self.terms();
        let active = terms.and(around.active, condition);
        let reasons = [around.first, terms.and(active, restart), terms.not(started)];
        let first = terms.disjoin(&reasons);
        let has_run = terms.implies(first, active);
        self.draft.node.set_next(started, has_run);
        self.frames.insert((around, condition, restart), Frame { active, first });
        Frame { active, first }
    }

    fn ticks(&mut self, stream: &Name, case: &Name) -> Checked<Term> {
        let clock = self.lookup(stream)?;
        let value = match &*case.text {
            "true" => Val::bool(Term::TRUE),
            "false" => Val::bool(Term::FALSE),
            _ => self.lookup(case)?,
        };
        if !matches!(clock.ty, Type::Bool | Type::Enum(_)) || self.terms().as_const(value.term()).is_none() {
            return self.fail(stream.span, "a clock is a `bool` or an enum, tested for one of its values");
        }
        self.assignable(&value.ty, &clock.ty, case.span)?;
        Ok(self.terms().equal(clock.term(), value.term()))
    }

    /// By lustrec's rules, the clocks of a node or a contract.
    pub(super) fn infer_clocks(&mut self, decl: &NodeDecl) -> Rc<Clocks> {
        let mut clocks = Clocks::default();
        if self.dialect == Dialect::Lustrec && decl.samples {
            clocks = Clocks::infer(decl, &|name| self.world.callee(name).is_some_and(|callee| callee.takes_clock));
            self.diagnostics.append(&mut clocks.errors);
        }
        Rc::new(clocks)
    }

    /// Sampling that inference has not seen, as in a type, would keep the wrong time.
    pub(super) fn expect_clock(&mut self, expr: &Expr) -> Checked<()> {
        if self.dialect == Dialect::Lustrec && !self.clocks.covers(expr) {
            return Err(self.report(Diagnostic::unsupported(expr.span, "clocks in types and constants")));
        }
        Ok(())
    }

    fn all_tick(&mut self, samplers: Vec<&Sampler>) -> Checked<Term> {
        let each = samplers.into_iter().map(|Sampler { stream, case }| self.ticks(stream, case));
        let each: Vec<Term> = each.collect::<Checked<_>>()?;
        Ok(self.terms().conjoin(&each))
    }

    /// Whether the clock that is inferred for `expr` ticks.
    pub(super) fn is_present(&mut self, expr: &Expr) -> Checked<Term> {
        self.all_tick(self.clocks.clone().of(expr))
    }

    /// The same for a stream, an automaton or a frame block.
    pub(super) fn is_declared_present(&mut self, name: &Name) -> Checked<Term> {
        self.all_tick(self.clocks.clone().of_declared(name))
    }

    pub(super) fn frame_of_block(&mut self, name: &Name) -> Checked<Frame> {
        let present = self.is_declared_present(name)?;
        Ok(self.subframe(self.context.frame, present, Term::FALSE))
    }

    pub(super) fn frame_of(&mut self, expr: &Expr) -> Checked<Frame> {
        let present = self.is_present(expr)?;
        Ok(self.subframe(self.context.frame, present, Term::FALSE))
    }

    /// A claim about sampled streams is made only on their clock.
    pub(super) fn sampled_claim(&mut self, expr: &Expr, polarity: Option<Polarity>) -> Checked<Term> {
        let (present, holds) = (self.is_present(expr)?, self.claim(expr, polarity)?);
        Ok(self.terms().implies(present, holds))
    }

    pub(super) fn arrow(
        &mut self,
        expr: &Expr,
        [initial, later]: [&Expr; 2],
        polarity: Option<Polarity>,
    ) -> Checked<Vals> {
        self.takes_time(expr.span)?;
        let first = self.frame_of(expr)?.first;
        self.context.polarity = polarity;
        let at_first = self.values(initial);
        let afterwards = self.within(Context { guard: Some(first), ..self.context }, |lowerer| lowerer.values(later));
        self.select(first, &at_first?, &afterwards?, later.span)
    }

    pub(super) fn pre(&mut self, expr: &Expr, operand: &Expr, text: &str) -> Checked<Vals> {
        self.takes_time(expr.span)?;
        let frame = self.frame_of(expr)?;
        // What is remembered is computed at every step, also under a lazy branch.
        let always = Context { guard: None, taken: Term::TRUE, ..self.context };
        let vals = self.within(always, |lowerer| lowerer.values(operand))?;
        Ok(vals.iter().map(|val| self.delay(val, frame, text, expr.span)).collect())
    }

    pub(super) fn delay(&mut self, val: &Val, frame: Frame, text: &str, span: Span) -> Val {
        let remembered = self.remember(val, frame, text);
        if self.context.guard == Some(frame.first) {
            return remembered;
        }
        let unknown = match self.dialect {
            Dialect::JKind => self.before_the_start(val, text, true),
            _ => self.oracle(&val.ty, &format!("pre {text}")),
        };
        let oracles = self.terms().vars_of(&unknown.scalars);
        self.unguarded.extend(oracles.into_iter().map(|var| (var, span)));
        self.pick(frame.first, &unknown, &remembered)
    }

    /// By JKind's rules, `val` in the one unknown state before the first step. Unless `compound`, only a stream or a
    /// constant is looked up there.
    pub(super) fn before_the_start(&mut self, val: &Val, text: &str, compound: bool) -> Val {
        let mut known = FxHashMap::default();
        let scalar = |(ty, &term): (&Type, &Term)| {
            let looked_up = compound || self.terms().operands(term).is_empty();
            let earlier = looked_up.then(|| self.earlier_term(term, &mut known)).flatten();
            earlier.unwrap_or_else(|| self.oracle(ty, &format!("pre {text}")).term())
        };
        Val { ty: val.ty.clone(), scalars: val.ty.scalars().into_iter().zip(val.scalars.iter()).map(scalar).collect() }
    }

    /// Nothing if the term itself looks back in time.
    fn earlier_term(&mut self, term: Term, known: &mut FxHashMap<Term, Option<Term>>) -> Option<Term> {
        if let Some(&earlier) = known.get(&term) {
            return earlier;
        }
        let earlier = match self.terms().kind(term).clone() {
            Kind::Const(_) => Some(term),
            Kind::Var(var) if matches!(self.draft.node.vars[var].0, Var::Memory | Var::First) => None,
            Kind::Var(var) => Some(self.earlier_var(var)),
            Kind::App(op, operands) => {
                let operands: Option<Vec<Term>> =
                    with_stack(|| operands.iter().map(|&at| self.earlier_term(at, known)).collect());
                operands.map(|operands| self.terms().app(op, &operands))
            }
        };
        known.insert(term, earlier);
        earlier
    }

    /// A stand-in that `settle_earlier_state` defines once the equations are known.
    fn earlier_var(&mut self, var: usize) -> Term {
        self.earlier.get(&var).copied().unwrap_or_else(|| {
            let stand_in = self.add_var(Var::Oracle, &self.var_types[var].clone(), self.var_names[var].0.clone());
            *self.earlier.entry(var).or_insert(stand_in)
        })
    }

    /// JKind replaces a stream that only copies another, or a constant, before it looks at `pre`.
    pub(super) fn settle_earlier_state(&mut self) {
        let mut pending: Vec<usize> = self.earlier.keys().copied().collect();
        pending.sort_unstable();
        let mut moved_to = FxHashMap::default();
        while let Some(var) = pending.pop() {
            let stand_in = self.earlier[&var];
            if self.draft.node.terms.as_var(stand_in).is_none_or(|own| self.draft.node.vars[own].0 == Var::Input) {
                continue;
            }
            let copied = self.draft.definitions.get(&var).copied();
            let source = copied.and_then(|copied| self.terms().as_var(copied));
            let value = match (copied, source) {
                (Some(constant), _) if self.terms().as_const(constant).is_some() => constant,
                (_, Some(source)) if !matches!(self.draft.node.vars[source].0, Var::Memory | Var::First) => {
                    pending.extend((!self.earlier.contains_key(&source)).then_some(source));
                    self.earlier_var(source)
                }
                _ => self.oracle(&self.var_types[var].clone(), &format!("pre {}", self.var_names[var].0)).term(),
            };
            self.define(&[stand_in], &[value]);
            if let (Some(from), Some(to)) = (self.terms().as_var(stand_in), self.terms().as_var(value)) {
                moved_to.insert(from, to);
            }
        }
        // A cycle of copies is reported elsewhere.
        for (var, _) in &mut self.unguarded {
            let chain = std::iter::successors(Some(*var), |at| moved_to.get(at).copied());
            *var = chain.take(moved_to.len() + 1).last().unwrap_or(*var);
        }
    }

    /// By Kind 2's rules sampling changes only a call that it is applied to. By lustrec's, the operand is computed
    /// on the faster clock.
    pub(super) fn when(&mut self, operand: &Expr, sampler: &Sampler) -> Checked<Vals> {
        let ticks = self.ticks(&sampler.stream, &sampler.case)?;
        self.sampled(operand, ticks)
    }

    fn sampled(&mut self, operand: &Expr, ticks: Term) -> Checked<Vals> {
        match &*operand.kind {
            ExprKind::Call(call) if self.dialect != Dialect::Lustrec && call.active.is_none() => {
                self.call_on(operand, call, ticks)
            }
            _ => self.values(operand),
        }
    }

    pub(super) fn merge(&mut self, clock: &Name, branches: &[(Name, Expr)]) -> Checked<Vals> {
        let mut merged: Option<Vals> = None;
        let mut seen = Vec::new();
        for (case, branch) in branches.iter().rev() {
            let ticks = self.ticks(clock, case)?;
            if seen.contains(&&case.text) {
                return self.fail(case.span, format!("this merge has two branches for `{}`", case.text));
            }
            seen.push(&case.text);
            let vals = self.sampled(branch, ticks)?;
            merged = Some(match merged {
                Some(rest) => self.select(ticks, &vals, &rest, branch.span)?,
                None => vals,
            });
        }
        let cases = if let Type::Enum(listed) = self.lookup(clock)?.ty { listed.cases.len() } else { 2 };
        match merged.filter(|_| seen.len() == cases) {
            Some(merged) => Ok(merged),
            None => self.fail(clock.span, format!("this merge needs a branch for each value of `{}`", clock.text)),
        }
    }

    pub(super) fn current(&mut self, operand: &Expr) -> Checked<Vals> {
        self.takes_time(operand.span)?;
        let (present, vals) = (self.is_present(operand)?, self.unguarded(|lowerer| lowerer.values(operand))?);
        Ok(vals.iter().map(|val| self.hold(present, val, None, "current")).collect())
    }

    /// `val` when it is present, and otherwise what it last was. Before that, what `default` was at the first step.
    pub(super) fn hold(&mut self, present: Term, val: &Val, default: Option<&Val>, name: &str) -> Val {
        let frame = self.context.frame;
        let default = default.cloned().unwrap_or_else(|| self.oracle(&val.ty, &format!("{name} before its clock")));
        let last = self.memory(&val.ty.join(&default.ty), name);
        let kept = self.pick(frame.first, &default, &last);
        let held = self.pick(present, val, &kept);
        self.set_next(&last.scalars, &held.scalars, frame);
        held
    }
}
