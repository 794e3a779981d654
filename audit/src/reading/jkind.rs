//! Where JKind's rules need the whole unit: the earlier state, and the asserts and cycles that count. See "Dialects"
//! in the manual.

use lustre_syntax::Dialect;
use lustre_syntax::ast::{self, Expr, ExprKind, NodeDecl};
use lustre_syntax::limits::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Reader, Scope};
use crate::Read;
use crate::system::{Reach, Role, Variable};
use crate::term::{Kind, Term, closed, equal, forall, operation};
use crate::types::Type;
use crate::unit::{Claim, Duty, Form};
use crate::value::{Leaf, Value};

/// An unguarded `pre` reads one unknown state before the first step, in which each stream has an *earlier* value.
#[derive(Default)]
pub struct Earlier {
    /// The type and the instance of each scalar stream.
    streams: FxHashMap<usize, (Type, usize)>,
    /// The variable for the earlier value of each stream that has been asked for.
    values: FxHashMap<usize, usize>,
    undefined: Vec<usize>,
    /// The results of the first call with each text, by its instance and its clock.
    calls: FxHashMap<(usize, Term, String), Vec<Value>>,
    /// What each variable stands for that keeps an operator from passing for a copy.
    computed: FxHashMap<Term, Term>,
    /// How many expressions so far were no literals.
    pub varying: usize,
    /// How many were maps, sets or arrays of symbolic size, which have no earlier value.
    pub collections: usize,
}

/// Whether it has a `pre` or a `->` that is not inside a call or a compound value.
pub fn looks_back(expr: &Expr) -> bool {
    match &*expr.kind {
        ExprKind::Pre(..) | ExprKind::Arrow(..) => true,
        ExprKind::Index(array, key) => {
            with_stack(|| looks_back(key) || matches!(*array.kind, ExprKind::Index(..)) && looks_back(array))
        }
        ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::If { .. } | ExprKind::Cast(..) => {
            with_stack(|| expr.kind.parts().into_iter().any(looks_back))
        }
        _ => false,
    }
}

/// Its tree, as brackets. With its words, that tells an expression however many brackets it is written with.
fn nesting(expr: &Expr) -> String {
    format!("({})", with_stack(|| String::from_iter(expr.kind.parts().into_iter().map(nesting))))
}

impl Reader<'_> {
    pub(super) fn note_streams(&mut self, vars: &[usize], ty: &Type, cx: &Context) {
        if cx.scope.home().dialect == Dialect::JKind {
            let scalars = vars.iter().zip(ty.slots()).filter(|(_, slot)| slot.keys.is_empty() && cx.rows.is_empty());
            self.earlier.streams.extend(scalars.map(|(&var, slot)| (var, (slot.scalar, cx.instance))));
        }
    }

    /// The text decides what is a copy, so an operator on streams is none even where its term is one variable or a
    /// literal. `varying` is the count from before the expression was read.
    pub(super) fn as_written(&mut self, expr: &Expr, value: Value, varying: usize, cx: &Context) -> Value {
        use ExprKind::{Arrow, Binary, Cast, If, Pre, Unary};
        let is_collection = |ty: &Type| matches!(ty, Type::Sized(..) | Type::Set(_) | Type::Map(..));
        self.earlier.collections += usize::from(value.ty.contains(&is_collection));
        if cx.scope.home().dialect != Dialect::JKind || cx.binders.is_some() {
            return value;
        }
        let is_literal = |leaf: &Leaf| matches!(leaf, Leaf::Scalar(term) if term.is_literal());
        let is_temporal = matches!(*expr.kind, Pre(..) | Arrow(..));
        self.earlier.varying += usize::from(is_temporal || !value.leaves.iter().all(is_literal));
        let is_operator = is_temporal || matches!(*expr.kind, Unary(..) | Binary(..) | If { .. } | Cast(..));
        if !is_operator || self.earlier.varying == varying {
            return value;
        }
        let leaf = |leaf: &Leaf| match leaf {
            Leaf::Scalar(term) if term.is_literal() || matches!(term.kind(), Kind::Variable(..)) => {
                let named = self.named("computed", term.clone(), cx);
                self.earlier.computed.insert(named.clone(), term.clone());
                Leaf::Scalar(named)
            }
            _ => leaf.clone(),
        };
        Value { leaves: value.leaves.iter().map(leaf).collect(), ty: value.ty }
    }

    /// What an unguarded `pre` of the value starts with. An operand that itself looks back in time is simply open.
    pub(super) fn before_the_start(&mut self, (value, looks_back): (&Value, bool), text: &str, cx: &Context) -> Value {
        let (_, free) = self.variables(&format!("{text} before the start"), &value.ty, cx);
        let (open, mut known) = (self.inhabit(&free, |_| true), FxHashMap::default());
        if looks_back {
            return open;
        }
        let leaf = |(own, open): (&Leaf, &Leaf)| match own {
            Leaf::Scalar(term) => self.earlier_term(term, &mut known).map_or_else(|| open.clone(), Leaf::Scalar),
            Leaf::Table(..) => open.clone(),
        };
        Value { ty: value.ty.clone(), leaves: value.leaves.iter().zip(open.leaves.iter()).map(leaf).collect() }
    }

    fn earlier_term(&mut self, term: &Term, known: &mut FxHashMap<Term, Option<Term>>) -> Option<Term> {
        if let Some(earlier) = known.get(term).cloned().or(term.is_steady().then(|| Some(term.clone()))) {
            return earlier;
        }
        if let Some(computed) = self.earlier.computed.get(term).cloned() {
            return with_stack(|| self.earlier_term(&computed, known));
        }
        let operands: Option<Vec<Term>> =
            with_stack(|| term.operands().iter().map(|own| self.earlier_term(own, known)).collect());
        let earlier = operands.and_then(|operands| match term.kind() {
            Kind::Variable(var, _) => self.earlier_stream(*var),
            Kind::Operation(op, _) => Some(operation(*op, &Vec::from_iter(&operands))),
            Kind::Unknown(name, _) => Some(Term::new(Kind::Unknown(name.clone(), operands), term.sort())),
            Kind::Forall(vars, _) => Some(forall(vars, &operands[0])),
            _ => None,
        });
        known.insert(term.clone(), earlier.clone());
        earlier
    }

    fn earlier_stream(&mut self, stream: usize) -> Option<Term> {
        self.earlier.streams.get(&stream)?;
        if !self.earlier.values.contains_key(&stream) {
            let own = &self.unit.system.variables[stream];
            let (name, sort) = (format!("earlier {}", own.name), own.sort);
            self.earlier.values.insert(stream, self.unit.system.add(&name, Vec::new(), sort, Role::Free));
            self.earlier.undefined.push(stream);
        }
        Some(self.unit.system.term(self.earlier.values[&stream]))
    }

    /// A stream that only copies another has that one's earlier value, also into and out of a call. In a call on a
    /// clock each has its own. Any other is open within its type.
    pub(super) fn settle_earlier_state(&mut self) {
        while let Some(stream) = self.earlier.undefined.pop() {
            let (ty, instance) = self.earlier.streams[&stream].clone();
            let cx = self.context_of(instance, Scope::global(Dialect::JKind, Vec::new()));
            let copied = match self.unit.system.variables[stream].role.clone() {
                Role::Defined(term) if cx.clock.ticks.truth() == Some(true) => match term.kind() {
                    Kind::Variable(other, _) => self.earlier_stream(*other),
                    _ => term.is_literal().then_some(term),
                },
                _ => None,
            };
            let value = copied.unwrap_or_else(|| {
                let (_, free) = self.variables("an earlier value", &ty, &cx);
                self.inhabit(&free, |_| true).term()
            });
            self.unit.system.variables[self.earlier.values[&stream]].role = Role::Defined(value);
        }
    }

    /// Calls that are written alike are one.
    pub(super) fn of_the_first_alike(&mut self, call: &Expr, results: Vec<Value>, cx: &Context) -> Vec<Value> {
        if cx.binders.is_some() || cx.taken.truth() != Some(true) {
            return results;
        }
        let words = self.program.words_at(call.span).replace(['(', ')'], "");
        let text = format!("{} {words} {}", cx.scope.home().imports, nesting(call));
        self.earlier.calls.entry((cx.instance, cx.clock.first.clone(), text)).or_insert(results).clone()
    }

    /// A callee under JKind's rules relies on typing for its subranges. Under other rules that is a goal of the caller.
    pub(super) fn hold_arguments_to_static_types(
        &mut self,
        call: &ast::Call,
        node: &NodeDecl,
        arguments: &[Value],
        cx: &Context,
    ) -> Read<()> {
        if cx.scope.home().dialect == Dialect::JKind || self.program.dialect_at(node.name.span) != Dialect::JKind {
            return Ok(());
        }
        let inside = cx.in_scope(&Scope::global(Dialect::JKind, Vec::new()));
        for ((input, argument), written) in node.inputs.iter().zip(arguments).zip(&call.args) {
            let ty = self.resolve(&input.ty, &inside)?.unrefined();
            if ty.contains(&|own| matches!(own, Type::Range(_))) {
                let holds = self.well_typed(&Value { ty, ..argument.clone() });
                self.claim(("the argument has its type", written.span), (Duty::Obligation, Form::HasType), &holds, cx);
            }
        }
        Ok(())
    }

    /// An assert counts if a property depends on something that it depends on, or if it names nothing. That is asked
    /// twice, the second time with each stream that is only a literal written out. The equations of a cycle count
    /// where a property or such an assert depends on them.
    pub(super) fn keep_what_properties_depend_on(&mut self) {
        if self.earlier.streams.is_empty() {
            return;
        }
        if !self.program.conventions.keeps_everything {
            self.keep_related_asserts(|_, _| true);
            self.keep_related_asserts(|own, var| !own.is_only_a_literal(var));
        }
        let roots =
            Vec::from_iter(self.unit.claims.iter().map(|claim| claim.holds.clone()).chain(self.unit.premises()));
        let (needed, system) = (self.unit.system.reach(&roots, |_| true).variables, &mut self.unit.system);
        for var in
            (0..system.variables.len()).filter(|var| self.program.conventions.keeps_everything || needed.contains(var))
        {
            if let (true, Role::Defined(value)) = (system.variables[var].is_cyclic, &system.variables[var].role) {
                self.unit.constraints.push(closed(&equal(&system.term(var), value)));
                system.variables[var].role = Role::Free;
            }
        }
    }

    fn is_only_a_literal(&self, var: usize) -> bool {
        let definition = |term: &Term| match term.kind() {
            Kind::Variable(var, _) if self.unit.system.variables[*var].is_stream => {
                match &self.unit.system.variables[*var] {
                    Variable { role: Role::Defined(value), is_cyclic: false, .. } => Some(value.clone()),
                    _ => None,
                }
            }
            _ => None,
        };
        std::iter::successors(Some(self.unit.system.term(var)), definition).last().is_some_and(|last| last.is_literal())
    }

    /// Only the variables that `ties` relate anything.
    fn keep_related_asserts(&mut self, ties: impl Fn(&Self, usize) -> bool) {
        let system = &self.unit.system;
        let reach = |roots: &[Term]| {
            let Reach { mut variables, unknowns } = system.reach(roots, |var| ties(self, var));
            variables.retain(|&var| system.variables[var].is_stream);
            Reach { variables, unknowns }
        };
        let with_its_clock =
            |claim: &Claim| [claim.holds.clone(), self.unit.instances[claim.instance].clock.first.clone()];
        let mut needed = reach(&Vec::from_iter(self.unit.claims.iter().flat_map(with_its_clock)));
        let mut pending =
            Vec::from_iter(self.unit.root_asserts.iter().map(|own| (own.clone(), reach(std::slice::from_ref(own)))));
        let mut kept = FxHashSet::default();
        let counts = |own: &Reach, needed: &Reach| {
            let names_nothing = own.variables.is_empty() && own.unknowns.is_empty();
            names_nothing
                || !own.variables.is_disjoint(&needed.variables)
                || !own.unknowns.is_disjoint(&needed.unknowns)
        };
        while let Some(at) = pending.iter().position(|(_, own)| counts(own, &needed)) {
            let (assert, own) = pending.swap_remove(at);
            needed.variables.extend(own.variables);
            needed.unknowns.extend(own.unknowns);
            kept.insert(assert);
        }
        self.unit.root_asserts.retain(|assert| kept.contains(assert));
    }
}
