//! Variables that an expression binds: indexes, quantified variables, and the subjects of refinements.
//!
//! An expression under one is lowered once for each value. A `pre`, a call or an `any` in it that does not read the
//! variable is still one occurrence, with one memory, one instance and one unknown.
//!
//! Where the values cannot be written out, it is lowered once, for a placeholder. An occurrence that reads that has an
//! array of memories, a family of instances and an array of unknowns.

use super::guards::Guard;
use super::*;
use crate::limits::BOUND_VARIABLES;
use crate::model::{Sort, Terms, Var};
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::mentions::Mentions;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variable {
    /// With whether its array has such an element.
    Index(Term),
    Quantified,
    /// Of a refinement, with whether its value depends on a quantified variable.
    Subject(bool),
}

#[derive(Clone)]
struct Binder {
    name: Text,
    val: Val,
    variable: Variable,
    /// What the name meant before.
    hidden: Option<Binding>,
}

/// What makes two lowerings of an expression the same occurrence.
#[derive(PartialEq, Eq, Hash)]
struct Occurrence {
    expr: *const ExprKind,
    values_read: Vec<Term>,
    frame: Frame,
    taken: Term,
    in_range: Term,
}

struct Lowering {
    /// The placeholders that it was made for.
    rows: Vec<Term>,
    vals: Vals,
    /// Variables for the guards of all the cases that share it, of which some may be still to come.
    any_guard: Option<Guard>,
}

#[derive(Default)]
pub(super) struct Bound {
    binders: Vec<Binder>,
    /// The places of the binders whose variables the conditions of the lazy branches around name.
    tested: Vec<usize>,
    /// Nothing unless an array or a quantifier is being written out.
    occurrences: Option<FxHashMap<Occurrence, Lowering>>,
    mentions: FxHashMap<*const ExprKind, Rc<[Text]>>,
    /// By place and sort, what an `Occurrence` has for a placeholder. Each lowering of a binder makes new ones.
    common_rows: FxHashMap<(usize, Sort), Term>,
    /// The placeholders that what is being lowered may depend on, the oldest first.
    pub rows: Vec<Term>,
    /// Those in scope, each group with the condition that it is an index or a key.
    placeholders: Vec<(Vec<Term>, Term)>,
    /// Of the quantifiers around, as far as they have been lowered.
    pub guards: Vec<Guard>,
    /// Whether the value that is being held to a type depends on a quantified variable.
    pub reads_quantified: bool,
}

impl Bound {
    /// The same variables, with no occurrence so far.
    pub fn in_scope(&self) -> Bound {
        let (binders, rows, placeholders) = (self.binders.clone(), self.rows.clone(), self.placeholders.clone());
        Bound { binders, rows, placeholders, tested: self.tested.clone(), ..Bound::default() }
    }

    /// Whether an index or a quantified variable is in scope.
    pub fn is_writing_out(&self) -> bool {
        self.binders.iter().any(|own| !matches!(own.variable, Variable::Subject(_))) || !self.placeholders.is_empty()
    }

    pub fn has_variables(&self) -> bool {
        !self.binders.is_empty()
    }

    pub fn has_room_for(&self, placeholders: usize) -> bool {
        self.placeholders.iter().map(|(own, _)| own.len()).sum::<usize>() + placeholders <= BOUND_VARIABLES
    }

    pub fn binds(&self, name: &Text) -> bool {
        self.position(name).is_some()
    }

    fn position(&self, name: &Text) -> Option<usize> {
        self.binders.iter().rposition(|binder| binder.name == *name)
    }
}

fn renaming<'t>(terms: &'t mut Terms, from: &[Term], to: &[Term]) -> impl FnMut(Term) -> Term + use<'t> {
    let (is_same, mut copies) = (from == to, FxHashMap::from_iter(from.iter().copied().zip(to.iter().copied())));
    move |term| if is_same { term } else { terms.substitute(term, &mut copies, &mut |_, _| None) }
}

pub(super) fn too_many_variables(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this passes the limit of {BOUND_VARIABLES} variables that are not written out"))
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

    /// Runs `work` once for all values of the placeholders that are `in_range`.
    pub(super) fn for_each_value<T>(
        &mut self,
        placeholders: &[Term],
        in_range: Term,
        span: Span,
        work: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        if !self.bound.has_room_for(placeholders.len()) {
            return Err(self.report_of_sizes(too_many_variables(span)));
        }
        let outer_rows = self.bound.rows.clone();
        self.bound.rows.extend(placeholders);
        self.bound.placeholders.push((placeholders.to_vec(), in_range));
        let result = self.writing_out(work);
        self.bound.placeholders.pop();
        self.bound.rows = outer_rows;
        result
    }

    /// The placeholders that `read` has or that those are bounded by, and that the indexes among them are in range.
    fn rows_and_ranges(&self, read: &[Term]) -> (Vec<Term>, Vec<Term>) {
        let terms = &self.draft.node.terms;
        let (mut rows, mut ranges) = (terms.placeholders_in(read), Vec::new());
        for (placeholders, in_range) in self.bound.placeholders.iter().rev() {
            if *in_range != Term::TRUE && placeholders.iter().any(|own| rows.contains(own)) {
                rows = terms.placeholders_in(&[&rows[..], &[*in_range]].concat());
                ranges.push(*in_range);
            }
        }
        (rows, ranges)
    }

    /// Runs `work` with `name` standing for `val`.
    pub(super) fn binding<T>(
        &mut self,
        name: &Text,
        val: &Val,
        variable: Variable,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let hidden = self.rebind(name, Some(Binding::Value(val.clone())));
        self.bound.binders.push(Binder { name: name.clone(), val: val.clone(), variable, hidden });
        let result = work(self);
        let hidden = self.bound.binders.pop().and_then(|binder| binder.hidden);
        self.rebind(name, hidden);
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

    /// Runs `work` for the branches of a lazy `condition`. The text decides what that reads, so a condition that comes
    /// out alike for two values still gives each its own occurrences.
    pub(super) fn behind<T>(&mut self, condition: &Expr, work: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let outer = self.bound.tested.len();
        if self.bound.occurrences.is_some() {
            let read = self.binders_named_in(condition)?;
            self.bound.tested.extend(read);
        }
        let result = work(self);
        self.bound.tested.truncate(outer);
        result
    }

    fn binders_named_in(&mut self, expr: &Expr) -> Checked<Vec<usize>> {
        Ok(self.names_in(expr)?.iter().filter_map(|name| self.bound.position(name)).collect())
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
        let (occurrence, rows, reads_quantified) = self.identify(expr, operand)?;
        let looks_back = matches!(*expr.kind, ExprKind::Pre(..) | ExprKind::Last(..) | ExprKind::Current(_));
        let whole = if reads_quantified { self.guard_so_far(looks_back) } else { Guard::NONE };
        let guard = whole.map(|condition| self.for_some_other_values(condition, &rows));
        let (in_range, occurrence) = (occurrence.in_range, self.in_common_rows(occurrence, &rows));
        if let Some(known) = self.bound.occurrences.as_ref().and_then(|known| known.get(&occurrence)) {
            let mut here = renaming(&mut self.draft.node.terms, &known.rows, &rows);
            let renamed =
                |val: &Val| Val { ty: val.ty.clone(), scalars: val.scalars.iter().copied().map(&mut here).collect() };
            let vals = known.vals.iter().map(renamed).collect();
            let any_guard = known.any_guard.map(|guard| guard.map(here));
            for (var, condition) in any_guard.into_iter().flat_map(Guard::terms).zip(guard.terms()) {
                self.define_also(var, condition);
            }
            return Ok(vals);
        }
        let may_be_shared = guard != Guard::NONE && self.probe.is_none();
        let any_guard = may_be_shared.then(|| guard.map(|condition| self.open_disjunction(condition, &rows)));
        let (inside, effects) = (any_guard.unwrap_or(whole), self.effect_count());
        let in_domain = self.terms().and(in_range, any_guard.unwrap_or(guard).holds);
        let outer = (
            std::mem::replace(&mut self.bound.rows, rows.clone()),
            std::mem::replace(&mut self.bound.guards, vec![inside]),
            std::mem::replace(&mut self.bound.reads_quantified, reads_quantified),
        );
        let vals = self.within(Context { in_domain, ..self.context }, lower);
        if reads_quantified && self.effect_count() != effects {
            self.note_effect(whole.holds);
        }
        (self.bound.rows, self.bound.guards, self.bound.reads_quantified) = outer;
        self.bound
            .occurrences
            .get_or_insert_default()
            .insert(occurrence, Lowering { rows, vals: vals.clone()?, any_guard });
        vals
    }

    /// With the placeholders that it depends on, and whether it depends on a quantified variable.
    fn identify(&mut self, expr: &Expr, operand: &Expr) -> Checked<(Occurrence, Vec<Term>, bool)> {
        let read = [self.binders_named_in(operand)?, self.bound.tested.clone()].concat();
        let (Context { frame, taken, .. }, binders) = (self.context, &self.bound.binders);

        let (mut in_range, mut reads_quantified) = (Vec::new(), false);
        for (_, binder) in binders.iter().enumerate().filter(|(at, _)| read.contains(at)) {
            match binder.variable {
                Variable::Index(has_element) => in_range.push(has_element),
                Variable::Quantified | Variable::Subject(true) => reads_quantified = true,
                Variable::Subject(false) => {}
            }
        }
        let values_read = Vec::from_iter(read.iter().flat_map(|&at| binders[at].val.scalars.iter().copied()));
        let (rows, ranges) = self.rows_and_ranges(&[&values_read[..], &[taken, frame.active]].concat());
        let in_range = self.terms().conjoin(&[in_range, ranges].concat());
        Ok((Occurrence { expr: Arc::as_ptr(&expr.kind), values_read, frame, taken, in_range }, rows, reads_quantified))
    }

    fn in_common_rows(&mut self, own: Occurrence, rows: &[Term]) -> Occurrence {
        let terms = &mut self.draft.node.terms;
        let common = |(at, &row): (usize, &Term)| {
            let sort = terms.sort(row);
            *self.bound.common_rows.entry((at, sort)).or_insert_with(|| terms.placeholder(sort))
        };
        let common = Vec::from_iter(rows.iter().enumerate().map(common));
        let mut rename = renaming(terms, rows, &common);
        let [active, first, taken, in_range] =
            [own.frame.active, own.frame.first, own.taken, own.in_range].map(&mut rename);
        let values_read = own.values_read.into_iter().map(rename).collect();
        Occurrence { expr: own.expr, values_read, frame: Frame { active, first }, taken, in_range }
    }

    /// That `condition` holds for some values of its placeholders other than `rows`.
    fn for_some_other_values(&mut self, condition: Term, rows: &[Term]) -> Term {
        let (mut others, ranges) = self.rows_and_ranges(&[condition]);
        others.retain(|own| !rows.contains(own));
        if others.is_empty() {
            return condition;
        }
        let terms = self.terms();
        let reads_others = |part: &Term| others.iter().any(|&own| terms.has_placeholder(*part, own));
        let (inner, mut outer): (Vec<Term>, Vec<Term>) =
            terms.conjuncts(condition).into_iter().chain(ranges).partition(reads_others);
        let inner = terms.conjoin(&inner);
        outer.push(terms.exists(&others, inner));
        terms.conjoin(&outer)
    }

    /// A variable that is true where `condition` is, or another that `define_also` gives it.
    fn open_disjunction(&mut self, condition: Term, rows: &[Term]) -> Term {
        let var = self.add_var_for_each(rows, Var::Oracle, &Type::Bool, "guard".into());
        self.define_also(var, condition);
        var
    }

    fn define_also(&mut self, disjunction: Term, condition: Term) {
        let terms = &mut self.draft.node.terms;
        let (array, rows) = (terms.array_and_keys(disjunction).0, terms.placeholders_in(&[disjunction]));
        let known = terms.as_var(array).and_then(|var| self.draft.definitions.get(&var));
        let so_far = known.map_or(Term::FALSE, |&known| terms.select(known, &rows));
        let either = terms.or(so_far, condition);
        self.define_at_each_key(disjunction, either);
    }

    pub(super) fn names_in(&mut self, expr: &Expr) -> Checked<Rc<[Text]>> {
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

    /// Whether it is a constant, an index or a quantified variable.
    pub(super) fn is_steady_name(&self, name: &Text) -> bool {
        match (self.bound.position(name), self.env.values.get(name)) {
            (_, None | Some(Binding::Const(_))) => true,
            (Some(at), _) => !matches!(self.bound.binders[at].variable, Variable::Subject(_)),
            (None, Some(Binding::Value(val))) => self.is_constant(val),
            _ => false,
        }
    }

    /// Whether `key` is arithmetic on such names, so that it is the same at each step.
    pub(super) fn is_steady(&self, key: &Expr) -> bool {
        match &*key.kind {
            ExprKind::Int(_) => true,
            ExprKind::Name(name) => self.is_steady_name(&name.text),
            ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::If { .. } => {
                crate::limits::with_stack(|| key.kind.parts().into_iter().all(|part| self.is_steady(part)))
            }
            _ => false,
        }
    }
}
