//! A quantifier's guard: the `G` of `forall … G => …` and of `exists … G and …`, with the types of its variables.
//!
//! A call, an `any` or an ascription that reads a quantified variable runs for the values that meet the guards before
//! it. Only the syntax says what a guard is.

use super::*;
use crate::limits::with_stack;
use crate::syntax::ast::{Binary, Expr, ExprKind};
use crate::syntax::mentions::{Mention, Mentions};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Guard {
    pub holds: Term,
    /// The part of it that is the same at each step. Under a `pre` only that counts, since the rest was another then.
    pub steady: Term,
}

impl Guard {
    pub const NONE: Guard = Guard { holds: Term::TRUE, steady: Term::TRUE };

    pub fn terms(self) -> [Term; 2] {
        [self.holds, self.steady]
    }

    pub fn map(self, change: impl FnMut(Term) -> Term) -> Guard {
        let [holds, steady] = self.terms().map(change);
        Guard { holds, steady }
    }
}

impl Lowerer<'_> {
    /// Forgets the guards that `work` adds.
    pub(super) fn with_own_guards<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, result) = (self.bound.guards.len(), work(self));
        self.bound.guards.truncate(outer);
        result
    }

    /// Runs `work` for a value that is read at an earlier step than it is used at.
    pub(super) fn in_the_past<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let steady = vec![self.guard_so_far(true)];
        let (outer, result) = (std::mem::replace(&mut self.bound.guards, steady), work(self));
        self.bound.guards = outer;
        result
    }

    pub(super) fn guard_so_far(&mut self, looks_back: bool) -> Guard {
        let (holds, steady): (Vec<Term>, Vec<Term>) =
            self.bound.guards.iter().map(|own| (own.holds, own.steady)).unzip();
        let steady = self.terms().conjoin(&steady);
        Guard { holds: if looks_back { steady } else { self.terms().conjoin(&holds) }, steady }
    }

    /// That a quantified variable has its type, which guards what follows.
    pub(super) fn guard_of_type(&mut self, val: &Val, ty: &Type) -> Checked<Term> {
        let (is_value, outer) = (self.well_typed(val), std::mem::replace(&mut self.bound.reads_quantified, true));
        // A call in a refinement runs for the values of the type that is refined.
        let conforms = self.conforms(val, &ty.erased(true)).and_then(|in_bounds| {
            self.bound.guards.extend([is_value, in_bounds].map(|own| Guard { holds: own, steady: own }));
            self.conforms(val, ty)
        });
        self.bound.reads_quantified = outer;
        let holds = self.terms().and(is_value, conforms?);
        let mut steady = self.terms().conjuncts(holds);
        steady.retain(|&part| self.is_constant(&Val::bool(part)));
        let steady = self.terms().conjoin(&steady);
        self.bound.guards.push(Guard { holds, steady });
        Ok(holds)
    }

    pub(super) fn guarded_body(&mut self, body: &Expr, universal: bool) -> Checked<Term> {
        match &*body.kind {
            _ if !universal => self.guard(body),
            ExprKind::Binary(op @ (Binary::Implies | Binary::LazyImplies), guard, rest) => with_stack(|| {
                self.connective(*op, guard, Lowerer::guard, |lowerer| lowerer.guarded_body(rest, universal))
            }),
            _ => self.condition(body),
        }
    }

    /// Each conjunct guards those after it too.
    fn guard(&mut self, written: &Expr) -> Checked<Term> {
        if let ExprKind::Binary(op @ (Binary::And | Binary::AndThen), left, right) = &*written.kind {
            return with_stack(|| self.connective(*op, left, Lowerer::guard, |lowerer| lowerer.guard(right)));
        }
        let holds = self.condition(written)?;
        let is_steady = holds == Term::TRUE || !self.reads_a_stream(written);
        self.bound.guards.push(Guard { holds, steady: if is_steady { holds } else { Term::TRUE } });
        Ok(holds)
    }

    fn reads_a_stream(&self, written: &Expr) -> bool {
        let is_stream = |(mention, _): &(Mention, bool)| match mention {
            Mention::Name(name) => !self.is_steady_name(&name.text),
            Mention::Mode(_) => true,
        };
        self.has_time(written) || Mentions::of(written).found.iter().any(is_stream)
    }

    fn has_time(&self, written: &Expr) -> bool {
        use ExprKind::*;
        let is_timed = match &*written.kind {
            Pre(..) | Last(..) | Arrow(..) | Current(_) | Any { repeatable: None, .. } => true,
            Call(call) => !self.world.callee(&call.callee.text).is_some_and(|callee| callee.is_function),
            _ => false,
        };
        is_timed || with_stack(|| written.kind.parts().into_iter().any(|part| self.has_time(part)))
    }
}
