//! Variables that an expression binds: indexes, quantified variables, and the subjects of refinements.
//!
//! An expression under one is lowered once for each value. A `pre`, a call or an `any` in it that does not read the
//! variable is still one occurrence, with one memory, one instance and one unknown.
//!
//! Where the values cannot be written out, it is lowered once, for a placeholder. An occurrence that reads that has an
//! array of memories, a family of instances and an array of unknowns.

use super::*;
use crate::limits::BOUND_VARIABLES;
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::mentions::Mentions;

struct Binder {
    name: Text,
    val: Val,
    /// What the name meant before.
    hidden: Option<Binding>,
    /// For an index or a quantified variable, that its value is of its type. Nothing for a refinement's subject.
    in_domain: Option<Term>,
    /// The condition of the lazy branches around the binder.
    taken: Term,
}

/// What makes two lowerings of an expression the same occurrence.
#[derive(PartialEq, Eq, Hash)]
struct Occurrence {
    expr: *const ExprKind,
    values_read: Vec<Term>,
    frame: Frame,
    taken: Term,
    in_domain: Term,
}

#[derive(Default)]
pub(super) struct Bound {
    binders: Vec<Binder>,
    /// In the order of their lowering, while an array or a quantifier is being written out.
    occurrences: Option<indexmap::IndexMap<Occurrence, Vals, rustc_hash::FxBuildHasher>>,
    mentions: FxHashMap<*const ExprKind, Rc<[Text]>>,
    /// How many of the binders lie outside or at the innermost one that some state depends on.
    remembered: usize,
    /// Whether the occurrence being lowered has a memory of its own.
    pub has_state: bool,
    /// The placeholders that what is being lowered may depend on, the oldest first.
    pub rows: Vec<Term>,
    /// Those in scope, each group with the condition on its values.
    placeholders: Vec<(Vec<Term>, Term)>,
    /// How many of those groups belong to a quantifier.
    pub quantifiers: usize,
}

impl Bound {
    pub fn occurrence_count(&self) -> usize {
        self.occurrences.as_ref().map_or(0, indexmap::IndexMap::len)
    }

    pub fn forget_occurrences_from(&mut self, count: usize) {
        self.occurrences.iter_mut().for_each(|occurrences| occurrences.truncate(count));
    }

    /// Whether an index or a quantified variable is in scope.
    pub fn is_writing_out(&self) -> bool {
        self.binders.iter().any(|binder| binder.in_domain.is_some()) || !self.placeholders.is_empty()
    }

    /// Whether a quantifier that is not written out is around.
    pub fn is_under_quantifier(&self) -> bool {
        self.quantifiers > 0
    }

    fn position(&self, name: &Text) -> Option<usize> {
        self.binders.iter().rposition(|binder| binder.name == *name)
    }
}

impl Lowerer<'_> {
    /// Runs `work`, which lowers the same expressions for several values of some variables.
    pub(super) fn writing_out<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let is_outermost = self.bound.occurrences.is_none();
        self.bound.occurrences.get_or_insert_default();
        let result = work(self);
        if is_outermost {
            self.bound.occurrences = None;
        }
        result
    }

    /// Runs `work` once for all values of the placeholders that are `in_domain`.
    pub(super) fn for_each_value<T>(
        &mut self,
        placeholders: &[Term],
        in_domain: Term,
        span: Span,
        work: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        let in_scope = self.bound.placeholders.iter().map(|(own, _)| own.len()).sum::<usize>() + placeholders.len();
        if in_scope > BOUND_VARIABLES {
            let message = format!("this passes the limit of {BOUND_VARIABLES} variables that are not written out");
            return Err(self.report_of_sizes(Diagnostic::error(span, message)));
        }
        let outer_rows = self.bound.rows.clone();
        self.bound.rows.extend(placeholders);
        self.bound.placeholders.push((placeholders.to_vec(), in_domain));
        let result = self.within(Context { polarity: None, ..self.context }, |lowerer| lowerer.writing_out(work));
        self.bound.placeholders.pop();
        self.bound.rows = outer_rows;
        result
    }

    /// The placeholders that `read` has or that those are bounded by, and the conditions on them.
    fn rows_and_domains(&self, read: &[Term]) -> (Vec<Term>, Vec<Term>) {
        let terms = &self.draft.node.terms;
        let (mut rows, mut domains) = (terms.placeholders_in(read), Vec::new());
        for (placeholders, in_domain) in self.bound.placeholders.iter().rev() {
            if placeholders.iter().any(|own| rows.contains(own)) {
                rows = terms.placeholders_in(&[&rows[..], &[*in_domain]].concat());
                domains.push(*in_domain);
            }
        }
        (rows, domains)
    }

    /// Runs `work` with `name` standing for `val`.
    pub(super) fn binding<T>(
        &mut self,
        name: &Text,
        val: &Val,
        in_domain: Option<Term>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let hidden = self.env.values.insert(name.clone(), Binding::Value(val.clone()));
        let taken = self.context.taken;
        self.bound.binders.push(Binder { name: name.clone(), val: val.clone(), hidden, in_domain, taken });
        let result = work(self);
        match self.bound.binders.pop().and_then(|binder| binder.hidden) {
            Some(hidden) => self.env.values.insert(name.clone(), hidden),
            None => self.env.values.remove(name),
        };
        result
    }

    /// Runs `work` with the names meaning what they do where the node's constants are declared.
    pub(super) fn outside_binders<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let bound = std::mem::take(&mut self.bound);
        let is_in_scope = !self.env.is_global;
        let mut inner = Vec::new();
        for Binder { name, hidden, .. } in bound.binders.iter().rev().filter(|_| is_in_scope) {
            inner.push((name, self.rebind(name, hidden.clone())));
        }
        let result = work(self);
        for (name, binding) in inner.into_iter().rev() {
            self.rebind(name, binding);
        }
        self.bound = bound;
        result
    }

    fn rebind(&mut self, name: &Text, binding: Option<Binding>) -> Option<Binding> {
        match binding {
            Some(binding) => self.env.values.insert(name.clone(), binding),
            None => self.env.values.remove(name),
        }
    }

    /// The values of `expr`, which has state or effects and depends on the names in `operand`.
    pub(super) fn occurrence(
        &mut self,
        expr: &Expr,
        operand: &Expr,
        lower: impl FnOnce(&mut Self) -> Checked<Vals>,
    ) -> Checked<Vals> {
        if self.bound.occurrences.is_none() {
            return lower(self);
        }
        let read: Vec<usize> = self.names_in(operand)?.iter().filter_map(|name| self.bound.position(name)).collect();
        let (Context { frame, taken, .. }, binders) = (self.context, &self.bound.binders);
        // The condition of a lazy branch may read a variable too.
        let depends = |at: &usize| read.contains(at) || binders[*at].taken != taken;
        let needed: Vec<usize> = (0..binders.len()).filter(depends).collect();
        let domains: Vec<Term> = needed.iter().filter_map(|&at| binders[at].in_domain).collect();
        let values_read = Vec::from_iter(read.iter().flat_map(|&at| binders[at].val.scalars.iter().copied()));
        let (rows, more) = self.rows_and_domains(&[&values_read[..], &domains, &[taken, frame.active]].concat());
        let in_domain = self.terms().conjoin(&[domains, more].concat());
        let occurrence = Occurrence { expr: Arc::as_ptr(&expr.kind), values_read, frame, taken, in_domain };
        if let Some(known) = self.bound.occurrences.as_ref().and_then(|known| known.get(&occurrence)) {
            return Ok(known.clone());
        }
        let has_state_around = std::mem::take(&mut self.bound.has_state);
        let outer_rows = std::mem::replace(&mut self.bound.rows, rows);
        let vals = self.within(Context { in_domain, ..self.context }, lower);
        self.bound.rows = outer_rows;
        let vals = vals?;
        if std::mem::replace(&mut self.bound.has_state, has_state_around) {
            self.bound.remembered = self.bound.remembered.max(needed.last().map_or(0, |at| at + 1));
        }
        self.bound.occurrences.get_or_insert_default().insert(occurrence, vals.clone());
        Ok(vals)
    }

    /// For an `->`, whose clock may depend on a variable through the condition of a lazy branch.
    pub(super) fn note_clock_in_use(&mut self) {
        let outside = self.bound.binders.iter().rposition(|binder| binder.taken != self.context.taken);
        self.bound.remembered = self.bound.remembered.max(outside.map_or(0, |at| at + 1));
    }

    /// Also says whether some state depends on a variable that `work` binds.
    pub(super) fn watching_state<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let before = std::mem::take(&mut self.bound.remembered);
        let result = work(self);
        let is_remembered = self.bound.remembered > self.bound.binders.len();
        self.bound.remembered = self.bound.remembered.max(before);
        (result, is_remembered)
    }

    fn names_in(&mut self, expr: &Expr) -> Checked<Rc<[Text]>> {
        if let Some(known) = self.bound.mentions.get(&Arc::as_ptr(&expr.kind)) {
            return Ok(known.clone());
        }
        let mentions = Mentions::of(expr);
        self.spend(mentions.work, expr.span)?;
        let mut names: Vec<Text> = mentions.names().map(|name| name.text.clone()).collect();
        names.sort();
        names.dedup();
        Ok(self.bound.mentions.entry(Arc::as_ptr(&expr.kind)).or_insert(names.into()).clone())
    }

    /// Whether `key` is arithmetic on constants, indexes and quantified variables, so that it is the same at each step.
    pub(super) fn is_steady(&self, key: &Expr) -> bool {
        match &*key.kind {
            ExprKind::Int(_) => true,
            ExprKind::Name(name) => match (self.bound.position(&name.text), self.env.values.get(&name.text)) {
                (_, None | Some(Binding::Const(_))) => true,
                (Some(at), _) => self.bound.binders[at].in_domain.is_some(),
                (None, Some(Binding::Value(val))) => self.is_constant(val),
                _ => false,
            },
            ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::If { .. } => {
                crate::limits::with_stack(|| key.kind.parts().into_iter().all(|part| self.is_steady(part)))
            }
            _ => false,
        }
    }
}
