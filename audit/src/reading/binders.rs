//! Quantifiers and indexes. See "Quantifiers" in the manual.
//!
//! Under one, a `pre`, a call or an `any` is one *occurrence* for each value of the variables that it reads.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use lustre_syntax::ast::{Binary, Expr, ExprKind, Name, TypeExpr, TypeKind, VarDecl};
use lustre_syntax::diagnostic::Span;
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashMap;

use super::operators::second_operand;
use super::scope::Meaning;
use super::{Context, Reader};
use crate::system::{Role, System};
use crate::term::{Term, and, exists, forall, free_in, implies, is_index, or};
use crate::types::Type;
use crate::value::{Leaf, Value};
use crate::{Read, unreadable};

/// What tells two values of a bound variable apart.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Literal(String),
    Term(Term),
}

/// Each with the variables for its guards, if the cases of an array may add to those.
type Occurrences = FxHashMap<(*const ExprKind, Vec<Identity>), (Vec<Value>, Vec<usize>)>;

/// By declaration and type.
type BoundVariables = FxHashMap<(Span, String), Value>;

#[derive(Clone, Default)]
pub struct Binders {
    quantified: Vec<Term>,
    /// Of the quantifiers around: the types of their variables, and the conditions so far.
    guards: Vec<Term>,
    /// The indexes and keys around, each with the condition that its collection has it.
    ranges: Vec<(Vec<Term>, Term)>,
    /// The bound variables that the conditions of lazy branches read.
    tested: Vec<Value>,
    occurrences: Rc<RefCell<Occurrences>>,
    /// In an array that is written out, all cases have the same inner variables.
    shared_by_cases: Option<Rc<RefCell<BoundVariables>>>,
}

/// The values and the modes that are named, and not bound inside.
#[derive(Default)]
struct Names<'a> {
    values: Vec<&'a Name>,
    modes: Vec<&'a [Name]>,
    bound: Vec<&'a Name>,
}

impl<'a> Names<'a> {
    fn name(&mut self, name: &'a Name) {
        if self.values.iter().chain(&self.bound).all(|known| known.text != name.text) {
            self.values.push(name);
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        let outer = self.bound.len();
        match &*expr.kind {
            ExprKind::Name(name) | ExprKind::Merge(name, _) => self.name(name),
            ExprKind::When(_, sampler) => self.name(&sampler.stream),
            ExprKind::Mode(path) => self.modes.push(path),
            ExprKind::Quantified { vars, .. } => vars.iter().for_each(|var| {
                self.ty(&var.ty);
                self.bound.push(&var.name);
            }),
            other => other.types().into_iter().for_each(|ty| self.ty(ty)),
        }
        with_stack(|| expr.kind.parts().into_iter().for_each(|part| self.expr(part)));
        self.bound.truncate(outer);
    }

    fn ty(&mut self, ty: &'a TypeExpr) {
        let (outer, (types, exprs)) = (self.bound.len(), ty.kind.parts());
        with_stack(|| types.into_iter().for_each(|part| self.ty(part)));
        if let TypeKind::Refined(subject, ..) = &*ty.kind {
            self.bound.push(subject);
        }
        exprs.into_iter().for_each(|part| self.expr(part));
        self.bound.truncate(outer);
    }
}

pub fn names_in_type(ty: &TypeExpr) -> (Vec<&Name>, Vec<&[Name]>) {
    let mut names = Names::default();
    names.ty(ty);
    (names.values, names.modes)
}

impl Context {
    fn with_binders(&self, change: impl FnOnce(&mut Binders)) -> Context {
        let mut binders = self.binders.clone().unwrap_or_default();
        change(&mut binders);
        Context { binders: Some(binders), ..self.clone() }
    }

    fn bound_variable(&self, name: &Name, ty: &Type) -> Value {
        let new = || Value::bound(&name.text, ty);
        match self.binders.as_ref().and_then(|own| own.shared_by_cases.as_ref()) {
            Some(shared) => shared.borrow_mut().entry((name.span, ty.text())).or_insert_with(new).clone(),
            None => new(),
        }
    }

    /// The values of the bound variables that the expression names.
    fn bound_values_in(&self, expr: &Expr) -> Vec<Value> {
        let mut names = Names::default();
        names.expr(expr);
        let bound = |name: &Name| {
            if let (Meaning::Bound(value), _) = self.scope.find(&name.text)? { Some(value) } else { None }
        };
        names.values.into_iter().filter_map(bound).collect()
    }

    /// For a lazy branch that is `taken` by this condition.
    pub(super) fn behind(&self, condition: &Expr, taken: &Term) -> Context {
        match self.binders {
            Some(_) => self.when(taken).with_binders(|own| own.tested.extend(self.bound_values_in(condition))),
            None => self.when(taken),
        }
    }

    pub(super) fn in_range(&self, keys: &[Term], is_there: &Term) -> Context {
        self.with_binders(|own| own.ranges.push((keys.to_vec(), is_there.clone())))
    }

    fn guarded_by(&self, guard: &Term) -> Context {
        self.with_binders(|own| own.guards.push(guard.clone()))
    }

    /// For the operand of a `pre`, or a default. A guard that changes with time was another then, so it does not count.
    pub(super) fn in_the_past(&self, system: &System) -> Context {
        // Behind a call, a guard reads variables that the bound ones define.
        let is_computed = |&var: &usize| {
            matches!(system.variables[var].role, Role::Defined(_)) && !system.variables[var].params.is_empty()
        };
        let is_steady =
            |guard: &Term| system.reach(std::slice::from_ref(guard), |_| true).variables.iter().all(is_computed);
        match self.binders {
            Some(_) => self.with_binders(|own| own.guards.retain(is_steady)),
            None => self.clone(),
        }
    }
}

impl Reader<'_> {
    pub(super) fn quantifier(&mut self, universal: bool, vars: &[VarDecl], body: &Expr, cx: &Context) -> Read<Term> {
        let (mut cx, mut bound, mut domain) = (cx.clone(), Vec::new(), Vec::new());
        for var in vars {
            let ty = self.resolve(&var.ty, &cx)?;

            self.ranges_over_abstract_type |= ty.contains(&|own| matches!(own, Type::Abstract(_)));
            let free = cx.bound_variable(&var.name, &ty.unrefined());
            let value = self.inhabit(&free, |slot| !slot.keys.is_empty());
            cx = cx.with_binders(|own| own.quantified.extend(free.free()));
            // A call in a refinement runs for the values of the type that is refined.
            let is_value = self.well_typed(&value);
            let in_bounds = self.conforms(&value, &ty.without_predicates(), &cx)?;
            cx = cx.guarded_by(&is_value).guarded_by(&in_bounds);
            let has_type = self.conforms(&value, &ty, &cx)?;
            cx = cx.guarded_by(&has_type);
            domain.extend([is_value, has_type]);
            bound.extend(free.free());
            cx.scope = cx.scope.with_bound(&var.name, &value);
        }
        Ok(match universal {
            true => forall(&bound, &implies(&and(&domain), &self.implication(body, &cx)?)),
            false => exists(&bound, &and([&and(&domain), &self.conjunction(body, &cx)?.0])),
        })
    }

    /// In `G => …`, the `G` guards the rest.
    fn implication(&mut self, expr: &Expr, cx: &Context) -> Read<Term> {
        let ExprKind::Binary(op @ (Binary::Implies | Binary::LazyImplies), guard, rest) = &*expr.kind else {
            return self.term(expr, cx);
        };
        let (holds, cx) = self.conjunction(guard, cx)?;
        Ok(implies(&holds, &with_stack(|| self.implication(rest, &second_operand(*op, (guard, &holds), &cx)))?))
    }

    /// Each conjunct guards those after it. Gives the context in which they all guard.
    fn conjunction(&mut self, expr: &Expr, cx: &Context) -> Read<(Term, Context)> {
        let ExprKind::Binary(op @ (Binary::And | Binary::AndThen), left, right) = &*expr.kind else {
            let holds = self.term(expr, cx)?;
            return Ok((holds.clone(), cx.guarded_by(&holds)));
        };
        let (first, after) = with_stack(|| self.conjunction(left, cx))?;
        let (second, after) = self.conjunction(right, &second_operand(*op, (left, &first), &after))?;
        Ok((and([&first, &second]), cx.with_binders(|own| own.guards = after.binders.unwrap_or_default().guards)))
    }

    /// The value of the type whose element at the indexes is the expression.
    pub(super) fn by_element(&mut self, indexes: &[Name], ty: &Type, expr: &Expr, cx: &Context) -> Read<Value> {
        let Some((name, inner)) = indexes.split_first() else { return self.single(expr, cx) };
        let with_index = |index: Term, cx: &Context| cx.in_scope(&cx.scope.with_bound(name, &Value::int(index)));
        match ty {
            Type::Sized(element, size) => {
                let index = [cx.bound_variable(name, &Type::Int).leaves[0].term()];
                let is_there = is_index(&index[0], size);
                let value = self.by_element(
                    inner,
                    element,
                    expr,
                    &with_index(index[0].clone(), &cx.in_range(&index, &is_there)),
                )?;
                value.expect_like(element)?;
                let tables = self.tabulate("by element", (&index, &is_there), &value.leaves);
                Ok(Value { ty: ty.clone(), leaves: tables.into_iter().map(|(_, leaf)| leaf).collect() })
            }
            Type::Array(element, length) => {
                let cx = cx.with_binders(|own| _ = own.shared_by_cases.get_or_insert_default());
                if *length == 0 {
                    // What does not read the index still runs.
                    let index = [Term::bound(&name.text, Type::Int.sort())];
                    self.by_element(
                        inner,
                        element,
                        expr,
                        &with_index(index[0].clone(), &cx.in_range(&index, &Term::bool(false))),
                    )?;
                }
                let each =
                    (0..*length).map(|at| self.by_element(inner, element, expr, &with_index(Term::int(at), &cx)));
                let elements = each.collect::<Read<Vec<_>>>()?;
                elements.iter().try_for_each(|own| own.expect_like(element))?;
                Ok(Value::joined(ty.clone(), &elements))
            }
            _ => unreadable(format!("`{}` is no array", ty.text())),
        }
    }

    /// The bound variables that something depends on which reads these values here.
    pub(super) fn rows_of(&self, read: &[Value], cx: &Context) -> Vec<Term> {
        let free = Vec::from_iter(read.iter().flat_map(Value::free));
        free_in(self.unit.instances[cx.instance].rows.iter().chain(&free).chain([&cx.taken, &cx.clock.ticks]))
    }

    /// The values of an expression with state or effects, which depends on the names in `operand`. If it reads a
    /// quantified variable, it runs for the values that meet the guards before it.
    pub(super) fn occurrence(
        &mut self,
        expr: &Expr,
        operand: &Expr,
        cx: &Context,
        read: impl FnOnce(&mut Self, &Context) -> Read<Vec<Value>>,
    ) -> Read<Vec<Value>> {
        let Some(binders) = &cx.binders else { return read(self, cx) };
        let values = [cx.bound_values_in(operand), binders.tested.clone()].concat();
        let identity = |term: Term| {
            if term.is_literal() { Identity::Literal(crate::script::literal(&term)) } else { Identity::Term(term) }
        };
        let identities = values.iter().flat_map(|value| value.leaves.iter().map(Leaf::term)).map(identity);
        let key = (Arc::as_ptr(&expr.kind), identities.collect());
        let mut rows = self.rows_of(&values, cx);
        let mut conditions = Vec::new();
        for (keys, is_there) in binders.ranges.iter().rev() {
            if keys.iter().any(|key| rows.contains(key)) {
                rows = free_in(rows.iter().chain([is_there]));
                conditions.push(is_there.clone());
            }
        }
        let reads_quantified = rows.iter().any(|row| binders.quantified.contains(row));
        let behind = |guards: &[Term]| {
            let guard = and(guards);
            let others = Vec::from_iter(free_in([&guard]).into_iter().filter(|var| !rows.contains(var)));
            let ranges = binders.ranges.iter().filter(|(keys, _)| keys.iter().any(|key| others.contains(key)));
            exists(&others, &and(ranges.map(|(_, is_there)| is_there).chain([&guard])))
        };
        // A case of an array adds its guards to those of the cases before it: all of them, and those that a `pre` keeps.
        let system = &mut self.unit.system;
        let added = (reads_quantified && binders.shared_by_cases.is_some())
            .then(|| [behind(&binders.guards), behind(&cx.in_the_past(system).binders.unwrap_or_default().guards)]);
        if let Some((known, guards)) = binders.occurrences.borrow().get(&key) {
            for (&var, here) in guards.iter().zip(added.iter().flatten()) {
                if let Role::Defined(elsewhere) = &mut system.variables[var].role {
                    *elsewhere = or([&*elsewhere, here]);
                }
            }
            return Ok(known.clone());
        }
        let open = |guard: Term| system.add("guard of the cases", rows.clone(), guard.sort(), Role::Defined(guard));
        let (guards, mut cx) = (Vec::from_iter(added.into_iter().flatten().map(open)), cx.clone());
        if let Some(&all) = guards.first() {
            conditions.push(system.term(all));
            cx = cx.with_binders(|own| own.guards = guards.iter().map(|&var| system.term(var)).collect());
        } else if reads_quantified {
            conditions.push(behind(&binders.guards));
        }
        let values = read(self, &Context { rows, in_domain: and(&conditions), ..cx })?;
        binders.occurrences.borrow_mut().insert(key, (values.clone(), guards));
        Ok(values)
    }
}
