//! JKind's names for instances, as in `plant~0.heater~condact~1.`.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::diagnostic::Span;
use crate::drop_in::analysis::{Call, Goal};
use crate::drop_in::session::Session;
use crate::limits::with_stack;
use crate::syntax::ast::{Expr, ExprKind, NodeDecl, Statement, Text};
use crate::syntax::mentions::spell;

#[derive(Clone)]
struct Numbered {
    callee: Text,
    is_condact: bool,
    number: usize,
}

/// JKind numbers the calls of each callee as it inlines them: an expression's outermost calls from left to right, with
/// their arguments put at the end of a queue. Calls with the same text are one.
#[derive(Default)]
struct Numbering<'a> {
    queue: VecDeque<&'a Expr>,
    counts: FxHashMap<(Text, bool), usize>,
    by_text: FxHashMap<String, Numbered>,
    by_place: FxHashMap<Span, Numbered>,
}

impl<'a> Numbering<'a> {
    fn of(decl: &'a NodeDecl, is_main: bool) -> FxHashMap<Span, Numbered> {
        let (mut numbering, mut asserts, mut equations) = (Numbering::default(), Vec::new(), Vec::new());
        for statement in decl.body.iter().flatten() {
            match statement {
                Statement::Assert(expr) => asserts.push(expr),
                Statement::Equation(_, expr) => equations.push(expr),
                _ => {}
            }
        }
        // JKind drops a callee's asserts, so their calls take no number from another.
        if is_main {
            std::mem::take(&mut asserts).into_iter().for_each(|expr| numbering.visit(expr));
        }
        for exprs in [equations, asserts] {
            numbering.queue.extend(exprs);
            while let Some(expr) = numbering.queue.pop_front() {
                numbering.visit(expr);
            }
        }
        numbering.by_place
    }

    fn visit(&mut self, expr: &'a Expr) {
        let ExprKind::Call(call) = &*expr.kind else {
            return with_stack(|| expr.kind.parts().into_iter().for_each(|part| self.visit(part)));
        };
        let is_condact = call.active.as_ref().is_some_and(|clock| *clock.kind != ExprKind::Bool(true));
        let (callee, mut text) = (call.callee.text.clone(), String::new());
        spell(expr, &mut text);
        let next = || {
            let number = *self.counts.entry((callee.clone(), is_condact)).and_modify(|count| *count += 1).or_default();
            Numbered { callee, is_condact, number }
        };
        self.by_place.insert(call.callee.span, self.by_text.entry(text).or_insert_with(next).clone());
        self.queue.extend(call.active.iter().chain(&call.args).chain(&call.defaults));
    }
}

#[derive(Default)]
pub struct Namer {
    /// By the place of the caller's name.
    numberings: RefCell<FxHashMap<Span, Rc<FxHashMap<Span, Numbered>>>>,
}

impl Namer {
    /// The prefix, and whether the instance lies under a `condact`.
    fn path(&self, session: &Session, calls: &[Call]) -> (String, bool) {
        let (mut prefix, mut is_clocked) = (String::new(), false);
        for (depth, (caller, call)) in calls.iter().enumerate() {
            let (name, call) = (caller.names.span, &caller.names.calls[*call]);
            let number = || session.declaration(name).map(|decl| Numbering::of(decl, depth == 0)).unwrap_or_default();
            let numbering = self.numberings.borrow_mut().entry(name).or_insert_with(|| number().into()).clone();
            let Some(Numbered { callee, is_condact, number }) = numbering.get(&call.span) else {
                prefix += &format!("{}.", call.name);
                continue;
            };
            let variant = match (is_condact, is_clocked) {
                (true, _) => "~condact",
                (false, true) => "~clocked",
                (false, false) => "",
            };
            prefix += &format!("{callee}{variant}~{number}.");
            is_clocked |= is_condact;
        }
        (prefix, is_clocked)
    }

    pub fn prefix(&self, session: &Session, calls: &[Call]) -> String {
        self.path(session, calls).0
    }

    pub fn property(&self, session: &Session, goal: &Goal) -> String {
        let (prefix, is_clocked) = self.path(session, &goal.calls);
        format!("{prefix}{}{}", goal.claim.name, if is_clocked { "~clocked_property" } else { "" })
    }
}
