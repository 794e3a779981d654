//! `pre`, `->` and memories.

use super::*;
use crate::limits::with_stack;
use crate::model::evaluate::parts_of;
use crate::model::{Kind, Var};
use crate::syntax::ast::{Expr, ExprKind};

impl Lowerer<'_> {
    pub(super) fn takes_time(&mut self, span: Span) -> Checked<()> {
        self.bound.has_state = true;
        self.needs_state(span)
    }

    pub(super) fn needs_state(&mut self, span: Span) -> Checked<()> {
        let Some(whole) = self.context.stateless else { return Ok(()) };
        self.fail(span, format!("{whole} has no state, so it cannot use `pre`, `->`, `any`, a default or a node"))
    }

    /// A memory whose next value is given later, with `set_next`.
    pub(super) fn memory(&mut self, ty: &Type, name: &str) -> Val {
        self.memory_for_each(&self.bound.rows.clone(), ty, name)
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
    pub(super) fn subframe(&mut self, around: Frame, condition: Term, restart: Term) -> Frame {
        if (condition, restart) == (Term::TRUE, Term::FALSE) {
            return around;
        }
        if let Some(&known) = self.frames.get(&(around, condition, restart)) {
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
        self.frames.insert((around, condition, restart), Frame { active, first });
        Frame { active, first }
    }

    /// The steps of `around` at which the lazy branches around the expression are taken.
    pub(super) fn in_branch(&mut self, around: Frame) -> Frame {
        self.subframe(around, self.context.taken, Term::FALSE)
    }

    pub(super) fn arrow(
        &mut self,
        expr: &Expr,
        [initial, later]: [&Expr; 2],
        polarity: Option<Polarity>,
    ) -> Checked<Vals> {
        self.needs_state(expr.span)?;
        self.note_clock_in_use();
        let around = self.frame_of(expr)?;
        let first = self.in_branch(around).first;
        self.context.polarity = polarity;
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
            lowerer.takes_time(expr.span)?;
            let around = lowerer.frame_of(expr)?;
            let frame = lowerer.in_branch(around);
            let vals = lowerer.unguarded(|lowerer| lowerer.values(operand))?;
            Ok(vals.iter().map(|val| lowerer.delay(val, frame, text, expr.span)).collect())
        })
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
        let scalar = |(ty, &term): (Type, &Term)| {
            let looked_up = compound || self.terms().operands(term).is_empty();
            let earlier = looked_up.then(|| self.earlier_term(term, &mut known)).flatten();
            earlier.unwrap_or_else(|| self.oracle(&ty, &format!("pre {text}")).term())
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
                    if !self.earlier.contains_key(&source) {
                        pending.push(source);
                    }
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
