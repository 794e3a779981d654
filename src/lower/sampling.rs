//! Clocks: `when`, `merge` and `current`, and the steps at which a sampled expression is present.

use super::*;
use crate::syntax::ast::{Expr, ExprKind, Sampler, VarDecl};

const INFERS_CLOCKS: &str = "`--dialect lustrec` infers clocks";

impl Lowerer<'_> {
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
        Ok(self.subframe(self.context.frame, [present, Term::FALSE], name.span))
    }

    pub(super) fn frame_of(&mut self, expr: &Expr) -> Checked<Frame> {
        let present = self.is_present(expr)?;
        Ok(self.subframe(self.context.frame, [present, Term::FALSE], expr.span))
    }

    /// A claim about sampled streams is made only on their clock.
    pub(super) fn on_its_clock(&mut self, expr: &Expr, holds: Term) -> Checked<Term> {
        let present = self.is_present(expr)?;
        Ok(self.terms().implies(present, holds))
    }

    /// Without inference, a declared clock would be ignored.
    pub(super) fn check_declared_clock(&mut self, var: &VarDecl) {
        if var.clock.is_some() && self.dialect != Dialect::Lustrec {
            self.report(Diagnostic::error(
                var.name.span,
                format!("a stream cannot have a clock here; {INFERS_CLOCKS}"),
            ));
        }
    }

    /// `what` has a value only while `ticks`.
    pub(super) fn expect_merge_on(&mut self, ticks: Term, span: Span, what: &str) -> Checked<()> {
        match self.context.merge_clock {
            // Terms that are kept as written are not comparable, and the node's own lowering has compared them.
            Some(clock) if clock == ticks || self.part == Part::Verbatim => Ok(()),
            Some(_) => self.fail(span, "this is on another clock than its branch of the `merge`"),
            None => self.fail(span, format!("{what} can stand only in a `merge`")),
        }
    }

    /// By lustrec's rules the operand is computed on the faster clock. By Kind 2's, `branch` has taken each `when`
    /// that is in its place.
    pub(super) fn when(&mut self, expr: &Expr, operand: &Expr, sampler: &Sampler) -> Checked<Vals> {
        if self.dialect != Dialect::Lustrec {
            return self.fail(expr.span, format!("`when` can only end a branch of a `merge`; {INFERS_CLOCKS}"));
        }
        self.ticks(&sampler.stream, &sampler.case)?;
        self.values(operand)
    }

    /// By Kind 2's rules sampling changes only a call that it is applied to.
    fn branch(&mut self, branch: &Expr, ticks: Term) -> Checked<Vals> {
        if self.dialect == Dialect::Lustrec {
            return self.values(branch);
        }
        let mut operand = branch;
        if let ExprKind::When(sampled, sampler) = &*branch.kind {
            let own = self.ticks(&sampler.stream, &sampler.case)?;
            self.expect_merge_on(own, branch.span, "`when`")?;
            operand = sampled;
        }
        match &*operand.kind {
            ExprKind::Call(call) if call.active.is_none() => self.call(operand, call, ticks),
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
            let on_clock = Context { merge_clock: Some(ticks), ..self.context };
            let vals = self.within(on_clock, |lowerer| lowerer.branch(branch, ticks))?;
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
        self.needs_state(operand.span)?;
        let (present, vals) = (self.is_present(operand)?, self.unguarded(|lowerer| lowerer.values(operand))?);
        let frame = self.in_branch(self.context.frame, operand.span);
        Ok(self.within(Context { frame, ..self.context }, |lowerer| {
            vals.iter().map(|val| lowerer.hold(present, val, None, ("current", operand.span))).collect()
        }))
    }
}
