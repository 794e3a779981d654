//! `pre`, `->`, and the clocks that they keep. See "Where state may stand" in the manual.

use lustre_syntax::Dialect;
use lustre_syntax::ast::{Expr, ExprKind, Name};
use lustre_syntax::diagnostic::Span;

use super::{Context, Reader};
use crate::hints::Site;
use crate::system::Role;
use crate::term::{Kind, Term, and, equal, free_in, implies, not, or};
use crate::types::Type;
use crate::unit::Clock;
use crate::value::{Leaf, Value};
use crate::{Read, unreadable};

/// Whether it is only operators on names and numbers.
fn is_arithmetic(expr: &Expr) -> bool {
    use ExprKind::{Binary, If, Int, Name, Unary};
    matches!(*expr.kind, Int(_) | Name(_) | Unary(..) | Binary(..) | If { .. })
        && lustre_syntax::limits::with_stack(|| expr.kind.parts().into_iter().all(is_arithmetic))
}

impl Reader<'_> {
    /// What it holds at the next step is given later, with `set_next`.
    pub(super) fn memory(&mut self, name: &str, ty: &Type, span: Span, cx: &Context) -> Value {
        let (vars, memory) = self.variables(name, ty, cx);
        self.note(Site::Memory(span), &vars, cx);
        memory
    }

    pub(super) fn set_next(&mut self, memory: &Value, now: &Value, clock: &Clock) -> Read<()> {
        now.expect_like(&memory.ty)?;
        let next = |(memory, now): (&Leaf, &Leaf)| {
            let clock = clock.clone();
            memory.zip(now, move |memory, now| clock.next(memory, now))
        };
        let leaves = memory.leaves.iter().zip(now.leaves.iter()).map(next).collect();
        self.assign(memory, &Value { ty: memory.ty.clone(), leaves }, Role::Memory)
    }

    /// The ticks of the context's clock at which the condition holds. `restart` makes such a tick a first one.
    pub(super) fn subclock(&mut self, [condition, restart]: [&Term; 2], site: Site, cx: &Context) -> Read<Clock> {
        let around = &cx.clock;
        if (condition.truth(), restart.truth()) == (Some(true), Some(false)) {
            return Ok(around.clone());
        }
        let cx = Context { rows: free_in([&around.ticks, &around.first, condition, restart]), ..cx.clone() };
        let (vars, has_ticked) = self.variables("has ticked", &Type::Bool, &cx);
        self.note(site, &vars, &cx);
        let ticks = self.named("ticks", and([&around.ticks, condition]), &cx);
        let first = or([&around.first, &and([&ticks, restart]), &not(&has_ticked.term())]);
        let first = self.named("first tick", first, &cx);
        self.assign(&has_ticked, &Value::bool(implies(&first, &ticks)), Role::Memory)?;
        Ok(Clock { ticks, first })
    }

    /// On the ticks at which the condition holds.
    pub(super) fn sampled(&mut self, condition: &Term, span: Span, cx: &Context) -> Read<Context> {
        Ok(cx.on(&self.subclock([condition, &Term::bool(false)], Site::Started(span), cx)?))
    }

    /// An expression advances where it is present, and where the lazy branches around it are taken.
    fn clock_of(&mut self, expr: &Expr, cx: &Context) -> Read<Clock> {
        let present = self.is_present(expr, cx)?;
        let present = self.sampled(&present, expr.span, cx)?;
        Ok(self.sampled(&cx.taken, expr.span, &present)?.clock)
    }

    /// For `last`, which keeps the time of its node and not of its state.
    pub(super) fn on_the_base_clock(&self, cx: &Context) -> Context {
        Context { taken: Term::bool(true), ..cx.on(&self.unit.instances[cx.instance].clock) }
    }

    pub(super) fn arrow(&mut self, expr: &Expr, [initial, later]: [&Expr; 2], cx: &Context) -> Read<Vec<Value>> {
        let first = self.clock_of(expr, cx)?.first;
        Value::choose_each(&first, &self.values(initial, cx)?, &self.values(later, cx)?)
    }

    pub(super) fn pre(&mut self, expr: &Expr, operand: &Expr, text: &str, cx: &Context) -> Read<Vec<Value>> {
        // `pre b[i]` is `(pre b)[i]`.
        if let (ExprKind::Index(array, key), Some(_)) = (&*operand.kind, &cx.binders)
            && is_arithmetic(key)
            && self.term(key, cx)?.is_steady()
        {
            let earlier = self.pre(expr, array, self.program.text_at(array.span), cx)?;
            return earlier.iter().map(|array| self.element(array, key, cx)).collect();
        }
        self.occurrence(expr, operand, &cx.in_the_past(&self.unit.system), |own, cx| {
            let (clock, collections) = (own.clock_of(expr, cx)?, own.earlier.collections);
            let values = own.values(operand, cx)?;
            let looks_back = super::jkind::looks_back(operand) || own.earlier.collections > collections;
            values.iter().map(|value| own.delay((value, looks_back), (text, expr.span), &cx.on(&clock))).collect()
        })
    }

    /// The value at the clock's last tick. At its first, that is open.
    pub(super) fn delay(
        &mut self,
        (value, looks_back): (&Value, bool),
        (text, span): (&str, Span),
        cx: &Context,
    ) -> Read<Value> {
        let before = self.remember(value, (text, span), cx);
        if looks_back && cx.scope.home().dialect == Dialect::JKind {
            // Such an operand is a stream of its own, which an assert then names.
            for leaf in before.leaves.iter() {
                if let Kind::Variable(var, _) = *leaf.open().1.kind() {
                    self.unit.system.variables[var].is_stream = true;
                }
            }
        }
        let open = match cx.scope.home().dialect {
            Dialect::JKind => self.before_the_start((value, looks_back), text, cx),
            _ => self.choice(&format!("{text} before the start"), &value.ty.widened(), span, cx),
        };
        Value::choose(&cx.clock.first, &open, &before)
    }

    /// The same, but at the first tick it means nothing. A stream has one memory on each clock, and a literal none.
    pub(super) fn remember(&mut self, value: &Value, (text, span): (&str, Span), cx: &Context) -> Value {
        let mut leaves = Vec::new();
        for (slot, leaf) in value.ty.slots().into_iter().zip(value.leaves.iter()) {
            let key = match leaf {
                Leaf::Scalar(term) if term.is_literal() => {
                    leaves.push(leaf.clone());
                    continue;
                }
                Leaf::Scalar(term) if cx.rows.is_empty() => match term.kind() {
                    Kind::Variable(var, arguments) if arguments.is_empty() => Some((*var, cx.clock.first.clone())),
                    _ => None,
                },
                _ => None,
            };
            let var = match key.as_ref().and_then(|key| self.memories.get(key)) {
                Some(&known) => known,
                None => self.remember_leaf(leaf, &format!("pre {text}{}", slot.suffix), cx),
            };
            self.memories.extend(key.map(|key| (key, var)));
            self.note(Site::Memory(span), &[var], cx);
            leaves.push(self.unit.system.leaf(var, cx.rows.len()));
        }
        Value { ty: value.ty.clone(), leaves: leaves.into() }
    }

    fn remember_leaf(&mut self, leaf: &Leaf, name: &str, cx: &Context) -> usize {
        let ((keys, now), name) =
            (leaf.open(), self.distinct(format!("{}{name}", self.unit.instances[cx.instance].prefix)));
        let var = self.unit.system.add(&name, [&cx.rows[..], &keys].concat(), now.sort(), Role::Free);
        self.unit.system.variables[var].role = Role::Memory(cx.clock.next(&self.unit.system.term(var), &now));
        var
    }

    /// The value where it is present, and otherwise what it last was. Before that, the default of the first tick.
    pub(super) fn hold(
        &mut self,
        present: &Term,
        [value, default]: [&Value; 2],
        span: Span,
        cx: &Context,
    ) -> Read<Value> {
        let last = self.memory("held", &value.ty.join(&default.ty), span, cx);
        let held = Value::choose(present, value, &Value::choose(&cx.clock.first, default, &last)?)?;
        self.set_next(&last, &held, &cx.clock)?;
        Ok(held)
    }

    pub(super) fn current(&mut self, operand: &Expr, cx: &Context) -> Read<Vec<Value>> {
        let (present, values) = (self.is_present(operand, cx)?, self.values(operand, cx)?);
        let cx = self.sampled(&cx.taken, operand.span, cx)?;
        let held = |value: &Value| {
            let open = self.choice("current before its clock", &value.ty, operand.span, &cx);
            self.hold(&present, [value, &open], operand.span, &cx)
        };
        values.iter().map(held).collect()
    }

    /// That the stream has the value `case`.
    pub(super) fn ticks(&mut self, stream: &Name, case: &Name, cx: &Context) -> Read<Term> {
        let clock = self.lookup(stream, cx)?.term();
        Ok(match &*case.text {
            "true" => clock,
            "false" => not(&clock),
            _ => equal(&clock, &self.lookup(case, cx)?.term()),
        })
    }

    /// By Kind 2's rules a call that is a whole branch advances only when that is taken, and all else keeps its time.
    pub(super) fn merge(&mut self, clock: &Name, branches: &[(Name, Expr)], cx: &Context) -> Read<Vec<Value>> {
        let mut merged: Option<Vec<Value>> = None;
        for (case, branch) in branches.iter().rev() {
            let ticks = self.ticks(clock, case, cx)?;
            let operand = if let ExprKind::When(sampled, _) = &*branch.kind { sampled } else { branch };
            let values = match &*operand.kind {
                ExprKind::Call(call) if call.active.is_none() && cx.scope.home().dialect != Dialect::Lustrec => {
                    self.call(operand, call, &ticks, cx)?
                }
                _ => self.values(operand, cx)?,
            };
            merged = Some(merged.map_or(Ok(values.clone()), |rest| Value::choose_each(&ticks, &values, &rest))?);
        }
        merged.map_or_else(|| unreadable("a merge has no branch"), Ok)
    }

    /// Whether the condition has held at each tick, this one included.
    pub(super) fn so_far(&mut self, condition: &Term, cx: &Context) -> Read<Term> {
        if condition.truth() == Some(true) {
            return Ok(condition.clone());
        }
        let (vars, before) = self.variables("assumptions held before", &Type::Bool, cx);
        self.note(Site::Kept, &vars, cx);
        let always = self.named("assumptions held", and([condition, &or([&cx.clock.first, &before.term()])]), cx);
        self.set_next(&before, &Value::bool(always.clone()), &cx.clock)?;
        Ok(always)
    }
}
