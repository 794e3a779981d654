//! `pre`, `->` and memories.

use super::*;
use crate::limits::with_stack;
use crate::model::Var;
use crate::model::evaluate::parts_of;
use crate::syntax::ast::{Expr, ExprKind};

impl Lowerer<'_> {
    pub(super) fn needs_state(&mut self, span: Span) -> Checked<()> {
        let Some(whole) = self.context.stateless else { return Ok(()) };
        self.fail(span, format!("{whole} has no state, so it cannot use `pre`, `->`, `any`, a default or a node"))
    }

    /// A memory whose next value is given later, with `set_next`.
    pub(super) fn memory(&mut self, ty: &Type, name: &str, span: Span) -> Val {
        self.with_origin(Site::Memory(span), |lowerer| lowerer.memory_for_each(&lowerer.bound.rows.clone(), ty, name))
    }

    pub(super) fn memory_for_each(&mut self, rows: &[Term], ty: &Type, name: &str) -> Val {
        let name = self.distinct(name);
        self.add_vars_for_each(rows, Var::Memory, ty, &name)
    }

    /// The memory keeps its value at the steps that the frame skips.
    pub(super) fn set_next(&mut self, memory: &[Term], next: &[Term], frame: Frame) {
        for (&memory, &next) in memory.iter().zip(next) {
            let next = self.terms().ite(frame.active, next, memory);
            self.set_next_of_each(memory, next);
        }
    }

    /// The memory may be one of an array, at placeholders.
    fn set_next_of_each(&mut self, memory: Term, next: Term) {
        let terms = self.terms();
        let (array, next) = (terms.array_and_keys(memory).0, terms.lambda(&terms.placeholders_in(&[memory]), next));
        self.draft.node.set_next(array, next);
    }

    /// The value at the frame's step before. At its first step it means nothing.
    pub(super) fn remember(&mut self, val: &Val, frame: Frame, text: &str) -> Val {
        let scalar = |(at, (ty, &term)): (usize, (Type, &Term))| {
            if self.terms().as_const(term).is_some() {
                return term;
            }
            let rows = self.terms().placeholders_in(&[term, frame.active]);
            if !rows.is_empty() && self.terms().is_closed(frame.active) {
                return self.remember_closed_parts(term, frame, text);
            }
            self.memories.get(&(term, frame.active)).copied().unwrap_or_else(|| {
                let stream =
                    self.draft.node.terms.as_var(term).filter(|&var| self.draft.node.vars[var].0 != Var::Memory);
                let name = match stream.and_then(|var| self.var_names.get(var)) {
                    Some((name, _)) => name.to_string(),
                    None if val.scalars.len() == 1 => text.into(),
                    None => format!("{text}[{at}]"),
                };
                let memory = self.memory_for_each(&rows, &ty, &name);
                self.set_next(&memory.scalars, &[term], frame);
                self.memories.insert((term, frame.active), memory.term());
                memory.term()
            })
        };
        let scalars = val.ty.scalars().into_iter().zip(val.scalars.iter()).enumerate().map(scalar).collect();
        Val { ty: val.ty.clone(), scalars }
    }

    /// A bound variable is the same at each step, so `pre (a[i] + x)` is `(pre a)[i] + pre x`.
    fn remember_closed_parts(&mut self, open: Term, frame: Frame, text: &str) -> Term {
        let (terms, mut copies) = (&self.draft.node.terms, FxHashMap::default());
        for part in parts_of(terms, open, |part| terms.is_closed(part)) {
            let val = Val::scalar(Type::of_sort(self.terms().sort(part)), part);
            copies.insert(part, if self.is_constant(&val) { part } else { self.remember(&val, frame, text).term() });
        }
        self.terms().substitute(open, &mut copies, &mut |_, _| None)
    }

    /// The steps of `around` at which `condition` holds. `restart` makes the next of them a first step.
    pub(super) fn subframe(&mut self, around: Frame, [condition, restart]: [Term; 2], span: Span) -> Frame {
        if (condition, restart) == (Term::TRUE, Term::FALSE) {
            return around;
        }
        if let Some(&(known, started)) = self.frames.get(&(around, condition, restart)) {
            self.note_origin(Site::Started(span), &[started]);
            return known;
        }
        let rows = self.terms().placeholders_in(&[around.active, around.first, condition, restart]);
        let started = self.memory_for_each(&rows, &Type::Bool, "started").term();
        let terms = self.terms();
        let active = terms.and(around.active, condition);
        let reasons = [around.first, terms.and(active, restart), terms.not(started)];
        let first = terms.disjoin(&reasons);
        let has_run = terms.implies(first, active);
        self.set_next_of_each(started, has_run);
        self.note_origin(Site::Started(span), &[started]);
        self.frames.insert((around, condition, restart), (Frame { active, first }, started));
        Frame { active, first }
    }

    /// The steps of `around` at which the lazy branches around the expression are taken.
    pub(super) fn in_branch(&mut self, around: Frame, span: Span) -> Frame {
        self.subframe(around, [self.context.taken, Term::FALSE], span)
    }

    pub(super) fn arrow(&mut self, expr: &Expr, [initial, later]: [&Expr; 2]) -> Checked<Vals> {
        self.needs_state(expr.span)?;

        let around = self.frame_of(expr)?;
        let first = self.in_branch(around, expr.span).first;

        let at_first = self.values(initial);
        let afterwards = self.within(Context { guard: Some(first), ..self.context }, |lowerer| lowerer.values(later));
        self.select(first, &at_first?, &afterwards?, later.span)
    }

    pub(super) fn pre(&mut self, expr: &Expr, operand: &Expr, text: &str) -> Checked<Vals> {
        // Whatever `i` is, `pre a[i]` reads the one array that `a` was.
        if let ExprKind::Index(array, key) = &*operand.kind
            && self.bound.is_writing_out()
            && self.is_steady(key)
        {
            let text = text.rsplit_once('[').map_or(text, |(array, _)| array);
            let earlier = with_stack(|| self.pre(expr, array, text))?;
            self.counts_as(earlier.len(), 1, array.span)?;
            return Ok([self.element(&earlier[0], false, key)?].into());
        }
        self.occurrence(expr, operand, |lowerer| {
            lowerer.needs_state(expr.span)?;
            let around = lowerer.frame_of(expr)?;
            let frame = lowerer.in_branch(around, expr.span);
            let without_a_past = lowerer.earlier.without_a_past;
            let vals = lowerer.unguarded(|lowerer| lowerer.values(operand))?;
            let looks_back = earlier::looks_back(operand) || lowerer.earlier.without_a_past > without_a_past;
            Ok(vals.iter().map(|val| lowerer.delay((val, looks_back), frame, text, expr.span)).collect())
        })
    }

    pub(super) fn delay(&mut self, (val, looks_back): (&Val, bool), frame: Frame, text: &str, span: Span) -> Val {
        let remembered = self.remember(val, frame, text);
        self.note_origin(Site::Memory(span), &remembered.scalars);
        if self.context.guard == Some(frame.first) {
            return remembered;
        }
        let unknown = match self.dialect {
            Dialect::JKind if looks_back => self.oracle(&val.ty, &format!("pre {text}")),
            Dialect::JKind => self.before_the_start(val, text),
            _ => self.with_origin(Site::Choice(span), |lowerer| lowerer.oracle(&val.ty, &format!("pre {text}"))),
        };
        let oracles = self.terms().vars_of(&unknown.scalars);
        self.unguarded.extend(oracles.into_iter().map(|var| (var, span)));
        self.pick(frame.first, &unknown, &remembered)
    }

    /// `val` when it is present, and otherwise what it last was. Before that, what `default` was at the first step.
    pub(super) fn hold(&mut self, present: Term, val: &Val, default: Option<&Val>, (name, span): (&str, Span)) -> Val {
        let frame = self.context.frame;
        let open = |lowerer: &mut Self| lowerer.oracle(&val.ty, &format!("{name} before its clock"));
        let default = default.cloned().unwrap_or_else(|| self.with_origin(Site::Choice(span), open));
        let last = self.memory(&val.ty.join(&default.ty), name, span);
        let kept = self.pick(frame.first, &default, &last);
        let held = self.pick(present, val, &kept);
        self.set_next(&last.scalars, &held.scalars, frame);
        held
    }
}
