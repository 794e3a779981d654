//! JKind's rule for an unguarded `pre`: it reads one unknown state before the first step.
//!
//! Each variable has an *earlier* value there. A stream that only copies another shares that one's, also into and out
//! of a call, and calls that are written alike are one. A node on a clock has earlier values of its own. The text
//! decides what is a copy and what looks back in time, whatever its term simplifies to.

use rustc_hash::FxHashSet;

use super::switches::when_dropped;
use super::*;
use crate::limits::with_stack;
use crate::model::{Kind, Var};
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::mentions;

/// How an instance shares the earlier state with its caller. Only where that can show is it another than `Passed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Sharing {
    /// It gets the earlier values of its inputs.
    #[default]
    Passed,
    /// It also gives those of its outputs, after the outputs themselves.
    Returned,
    /// It runs on a clock.
    None,
}

#[derive(Default)]
pub(super) struct Earlier {
    /// By variable. All but an input's are defined once the equations are known.
    values: FxHashMap<usize, Term>,
    /// The variables whose earlier values an unguarded `pre` may read, here or in another node.
    read: Vec<usize>,
    /// The results of the first of the calls that are written alike.
    calls: FxHashMap<(String, Frame, Term), Vals>,
    /// Each stands for an operator whose term simplified to a variable or a constant.
    computed: FxHashSet<usize>,
    /// How many expressions so far were not constant.
    varying: usize,
    /// How many expressions so far have no earlier value: collections, and calls of a body for each value of a placeholder.
    pub without_a_past: usize,
}

fn is_operator(expr: &Expr) -> bool {
    matches!(*expr.kind, ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::If { .. } | ExprKind::Cast(..))
}

fn is_temporal(expr: &Expr) -> bool {
    matches!(*expr.kind, ExprKind::Pre(..) | ExprKind::Arrow(..))
}

/// Whether only operators stand between the expression and a `pre` or a `->` in it, or in an index that it has.
pub(super) fn looks_back(expr: &Expr) -> bool {
    with_stack(|| match &*expr.kind {
        ExprKind::Index(array, key) => {
            looks_back(key) || matches!(*array.kind, ExprKind::Index(..)) && looks_back(array)
        }
        other => is_temporal(expr) || is_operator(expr) && other.parts().into_iter().any(looks_back),
    })
}

impl Lowerer<'_> {
    /// Whether it can show which variables are one.
    pub(super) fn minds_earlier_state(&self) -> bool {
        self.dialect == Dialect::JKind
            && (self.arguments.sharing == Sharing::Returned || self.world.has_unguarded_pre(&self.decl.name.text))
    }

    /// The values that `lower` gives. That of an operator on streams never passes for a copy of one, or for a constant.
    pub(super) fn as_written(&mut self, expr: &Expr, lower: impl FnOnce(&mut Self) -> Checked<Vals>) -> Checked<Vals> {
        let varying_before = self.earlier.varying;
        let mut vals = lower(self)?;
        if self.dialect != Dialect::JKind {
            return Ok(vals);
        }
        self.earlier.without_a_past += usize::from(vals.iter().any(|val| val.ty.has(&Type::is_collection)));
        let terms = &self.draft.node.terms;
        let varies = |val: &Val| val.scalars.iter().any(|&term| terms.as_const(term).is_none());
        self.earlier.varying += usize::from(is_temporal(expr) || vals.iter().any(varies));
        let is_computed = (is_operator(expr) || is_temporal(expr)) && self.earlier.varying > varying_before;
        if is_computed && !self.bound.has_variables() {
            for val in &mut vals {
                let scalars = val.ty.scalars().into_iter().zip(val.scalars.iter());
                val.scalars = scalars.map(|(ty, &term)| self.computed(term, &ty)).collect();
            }
        }
        Ok(vals)
    }

    fn computed(&mut self, term: Term, ty: &Type) -> Term {
        let passes_for_a_copy = match *self.draft.node.terms.kind(term) {
            Kind::Const(_) => true,
            Kind::Var(var) => !matches!(self.draft.node.vars[var].0, Var::Memory | Var::First),
            Kind::App(..) => false,
        };
        if !passes_for_a_copy || !self.minds_earlier_state() {
            return term;
        }
        let named = self.add_var(Var::Oracle, ty, "computed".into());
        self.define(&[named], &[term]);
        self.earlier.computed.extend(self.draft.node.terms.as_var(named));
        named
    }

    pub(super) fn add_earlier_input(&mut self, name: &Text, val: &Val) {
        let given = self.add_vars(Var::Input, &val.ty, &format!("pre {name}").into());
        let given = self.inhabit(given);
        for (&now, &earlier) in val.scalars.iter().zip(given.scalars.iter()) {
            let var = self.draft.node.terms.as_var(now).filter(|_| self.arguments.sharing != Sharing::None);
            self.earlier.values.extend(var.map(|var| (var, earlier)));
        }
    }

    /// What an unguarded `pre` of `val` starts with.
    pub(super) fn before_the_start(&mut self, val: &Val, text: &str) -> Val {
        let mut known = FxHashMap::default();
        let scalar = |(ty, &term): (Type, &Term)| {
            let earlier = self.earlier_term(term, &mut known);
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
            Kind::Var(var) if self.earlier.computed.contains(&var) => {
                with_stack(|| self.earlier_term(self.draft.definitions[&var], known))
            }
            Kind::Var(var) => self.earlier_var(var, true),
            Kind::App(op, operands) => {
                let operands: Option<Vec<Term>> =
                    with_stack(|| operands.iter().map(|&at| self.earlier_term(at, known)).collect());
                operands.map(|operands| self.terms().app(op, &operands))
            }
        };
        known.insert(term, earlier);
        earlier
    }

    fn earlier_var(&mut self, var: usize, is_read: bool) -> Option<Term> {
        if matches!(self.draft.node.vars[var].0, Var::Memory | Var::First) || self.earlier.computed.contains(&var) {
            return None;
        }
        self.earlier.read.extend(is_read.then_some(var));
        Some(self.earlier.values.get(&var).copied().unwrap_or_else(|| {
            let stand_in = self.add_var(Var::Oracle, &self.var_types[var].clone(), self.var_names[var].0.clone());
            *self.earlier.values.entry(var).or_insert(stand_in)
        }))
    }

    /// The earlier value of a variable that is defined as `term`.
    fn earlier_copy(&mut self, term: Term, ty: &Type, name: &str, is_read: bool) -> Term {
        let shared = match (self.terms().kind(term).clone(), self.switch_in(term)) {
            (_, Some((switch, kept))) => {
                let (kept, own) = (self.earlier_copy(kept, ty, name, is_read), self.oracle(ty, &when_dropped(name)));
                Some(self.terms().ite(switch, kept, own.term()))
            }
            (Kind::Const(_), _) => Some(term),
            (Kind::Var(var), _) => self.earlier_var(var, is_read),
            (Kind::App(..), _) => None,
        };
        shared.unwrap_or_else(|| self.oracle(ty, &format!("pre {name}")).term())
    }

    /// What a call passes after its arguments, which have these types.
    pub(super) fn earlier_arguments(&mut self, callee: &Text, args: &[Val], signature: &Signature) -> Vec<Term> {
        let (is_read, mut earlier) = (self.world.has_unguarded_pre(callee), Vec::new());
        for (at, (arg, (ty, _))) in args.iter().zip(&signature.inputs).enumerate() {
            for (ty, &term) in ty.scalars().iter().zip(arg.scalars.iter()) {
                earlier.push(self.earlier_copy(term, ty, &format!("{callee}.{at}"), is_read));
            }
        }
        earlier
    }

    /// The results of the first call that is written as this one.
    pub(super) fn shared_results(&mut self, call: &Expr, results: Vals, is_held: bool) -> Vals {
        if !self.minds_earlier_state() || self.bound.has_variables() {
            return results;
        }
        let mut text = self.env.mode_path.clone();
        mentions::spell(call, &mut text);
        // The locals of two states may have one name.
        let key = (text, self.context.frame, self.context.taken);
        if let Some(known) = self.earlier.calls.get(&key) {
            return known.clone();
        }
        let named = |held: Val| {
            let stream = self.add_vars(Var::Oracle, &held.ty, &"condact(…)".into());
            self.define(&stream.scalars, &held.scalars);
            stream
        };
        let results = if is_held { results.into_iter().map(named).collect() } else { results };
        self.earlier.calls.insert(key, results.clone());
        results
    }

    pub(super) fn settle_earlier_state(&mut self) {
        if self.arguments.sharing == Sharing::Returned && self.part != Part::Assumptions {
            let node = &self.draft.node;
            let outputs = Vec::from_iter(node.outputs.iter().filter_map(|&output| node.terms.as_var(output)));
            let earlier = Vec::from_iter(outputs.into_iter().filter_map(|var| self.earlier_var(var, true)));
            self.draft.node.outputs.extend(earlier);
        }
        // Those that are read go first, and lead to all others that are.
        let mut moved_to = FxHashMap::default();
        while let Some(var) = self.earlier.read.pop() {
            self.settle_earlier(var, true, &mut moved_to);
        }
        let mut unread = Vec::from_iter(self.earlier.values.keys().copied());
        unread.sort_unstable();
        self.earlier.read = unread;
        while let Some(var) = self.earlier.read.pop() {
            self.settle_earlier(var, false, &mut moved_to);
        }
        // A cycle of copies is reported elsewhere.
        for (var, _) in &mut self.unguarded {
            let chain = std::iter::successors(Some(*var), |at| moved_to.get(at).copied());
            *var = chain.take(moved_to.len() + 1).last().unwrap_or(*var);
        }
    }

    fn settle_earlier(&mut self, var: usize, is_read: bool, moved_to: &mut FxHashMap<usize, usize>) {
        let (node, stand_in) = (&self.draft.node, self.earlier.values[&var]);
        let is_open = |own: &usize| node.vars[*own].0 != Var::Input && !self.draft.definitions.contains_key(own);
        let Some(own) = node.terms.as_var(stand_in).filter(is_open) else { return };
        let (ty, name) = (self.var_types[var].clone(), self.var_names[var].0.clone());
        let shares = self.arguments.sharing != Sharing::None;
        let shared = match (self.draft.definitions.get(&var), node.vars[var].0) {
            (Some(&definition), _) if shares => Some(self.earlier_copy(definition, &ty, &name, true)),
            (_, Var::Result { call, output }) if shares && is_read => self.earlier_result(call, output, &ty),
            _ => None,
        };
        let value = shared.unwrap_or_else(|| self.oracle(&ty, &format!("pre {name}")).term());
        self.define(&[stand_in], &[value]);
        moved_to.extend(self.terms().as_var(value).map(|to| (own, to)));
    }

    /// Makes it a call of the instance that gives its earlier outputs too.
    fn earlier_result(&mut self, call: u32, output: u32, ty: &Type) -> Option<Term> {
        let (made, Call { callee, arguments, .. }) =
            (&self.draft.node.calls[call as usize], &self.calls[call as usize]);
        let signature = self.world.signature(callee, arguments).filter(|own| own.takes_earlier_inputs)?;
        if made.is_clocked() {
            return None;
        }
        let (outputs, name) = (signature.outputs.iter().map(Type::width).sum::<usize>(), format!("pre {callee}(…)"));
        // The callee's earlier outputs may be its earlier inputs.
        let passed = self.draft.node.terms.vars_of(&made.args);
        self.earlier.read.extend(passed.into_iter().filter(|var| self.earlier.values.contains_key(var)));
        self.calls[call as usize].arguments.sharing = Sharing::Returned;
        self.reads_callees = true;
        Some(self.add_var(Var::Result { call, output: outputs as u32 + output }, ty, name.into()))
    }
}
