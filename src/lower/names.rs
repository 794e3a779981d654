//! What a name stands for, and the variables that lowering makes.

use super::*;
use crate::diagnostic::suggestion;
use crate::model::{ClaimKind, Role, Sort, Source, StreamKind, Var};
use crate::syntax::ast::VarDecl;

impl Lowerer<'_> {
    /// Adds `#2` and so on where `name` is taken.
    pub(super) fn distinct(&mut self, name: &str) -> Text {
        let count = self.name_counts.entry(name.into()).or_default();
        *count += 1;
        if *count == 1 { name.into() } else { format!("{name}#{count}").into() }
    }

    pub(super) fn add_var(&mut self, var: Var, ty: &Type, name: Text) -> Term {
        self.name_unnamed_vars();
        self.var_names.push((name, ty.shape()));
        self.var_types.push(ty.clone());
        self.draft.node.add_var(var, ty.sort())
    }

    pub(super) fn name_unnamed_vars(&mut self) {
        self.var_names.resize(self.draft.node.vars.len(), ("assumed".into(), Shape::Scalar(Sort::Bool)));
        self.var_types.resize(self.draft.node.vars.len(), Type::Bool);
    }

    /// A variable for each scalar of `ty`.
    pub(super) fn add_vars(&mut self, var: Var, ty: &Type, name: &Text) -> Val {
        self.add_vars_for_each(&[], var, ty, name)
    }

    pub(super) fn add_vars_for_each(&mut self, rows: &[Term], var: Var, ty: &Type, name: &Text) -> Val {
        let ty = ty.erased(self.keeps_ranges());
        if !ty.is_compound() && !ty.is_collection() {
            return Val::scalar(ty.clone(), self.add_var_for_each(rows, var, &ty, name.clone()));
        }
        let named = ty.scalars().into_iter().zip(ty.scalar_names(name));
        Val {
            scalars: named.map(|(scalar, name)| self.add_var_for_each(rows, var, &scalar, name.into())).collect(),
            ty,
        }
    }

    /// A scalar for each value of the placeholders in `rows`.
    pub(super) fn add_var_for_each(&mut self, rows: &[Term], var: Var, ty: &Type, name: Text) -> Term {
        let keys = Vec::from_iter(rows.iter().map(|&row| self.terms().sort(row)));
        let array = self.add_var(var, &ty.for_each(&keys), name);
        self.terms().select(array, rows)
    }

    pub(super) fn bind(&mut self, name: &Name, binding: Binding, earlier: &mut FxHashMap<Text, Span>) {
        if let Some(first) = earlier.insert(name.text.clone(), name.span) {
            let error = Diagnostic::error(name.span, format!("`{}` is declared twice", name.text));
            self.report(error.also(first, "first declared here"));
        }
        self.undeclared.remove(&name.text);
        self.env.values.insert(name.text.clone(), binding);
    }

    /// From now on these streams hide the global constants with their names, also in the types before their own.
    pub(super) fn announce<'v>(&mut self, vars: impl IntoIterator<Item = &'v VarDecl>) {
        let hides = |name: &&Text| self.world.decl(Namespace::Value, name).is_some();
        self.undeclared =
            vars.into_iter().filter(|var| !var.is_const).map(|var| &var.name.text).filter(hides).cloned().collect();
    }

    pub(super) fn in_env<T>(&mut self, env: Env, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.env, env);
        let result = crate::limits::with_stack(|| work(self));
        self.env = outer;
        result
    }

    pub(super) fn add_stream(&mut self, name: &Name, kind: StreamKind, val: &Val) -> usize {
        let stream = Stream { name: name.text.clone(), kind, shape: val.ty.shape(), scalars: self.with_sizes(val) };
        self.streams.push((stream, name.span));
        self.streams.len() - 1
    }

    /// Declares a stream that an equation is to define, and gives it with its declared type.
    pub(super) fn declare(
        &mut self,
        var: &VarDecl,
        kind: StreamKind,
        earlier: &mut FxHashMap<Text, Span>,
    ) -> Option<(Val, Type)> {
        let Ok(ty) = self.resolve(&var.ty) else {
            self.bind(&var.name, Binding::Broken, earlier);
            return None;
        };
        self.check_declared_clock(var);
        let val = self.add_vars(Var::Oracle, &ty, &var.name.text);
        let stream = self.add_stream(&var.name, kind, &val);
        if self.dialect == Dialect::Kind2V1 {
            self.stream_types.insert(stream, ty.clone());
        }
        self.bind(&var.name, Binding::Defined(val.clone(), stream), earlier);
        Some((val, ty))
    }

    pub(super) fn define(&mut self, stream: &[Term], value: &[Term]) {
        for (&scalar, &term) in stream.iter().zip(value) {
            let var = self.terms().as_var(scalar).expect("a stream's scalars are variables");
            self.draft.definitions.insert(var, term);
        }
    }

    /// For a variable that may be one of an array, at placeholders.
    pub(super) fn define_at_each_key(&mut self, var: Term, value: Term) {
        let terms = self.terms();
        let (array, definition) = (terms.array_and_keys(var).0, terms.lambda(&terms.placeholders_in(&[var]), value));
        self.define(&[array], &[definition]);
    }

    pub(super) fn add_goal(&mut self, role: Role, kind: ClaimKind, name: &str, span: Span, holds: Term) {
        let goal = self.wherever_computed(holds);
        self.draft.node.goals.push((role, goal));
        self.goals.push(Claim { name: name.into(), kind, span });
    }

    /// `oracles` are picked together with it.
    pub(super) fn add_fact(&mut self, fact: Term, (source, span): (Source, Span), oracles: Vec<usize>) {
        let term = self.wherever_computed(fact);
        self.draft.node.asserts.push(term);
        self.facts.push(Fact { term, source, span, oracles });
    }

    /// That `holds` at this step if it is computed, for each value of the variables that are not written out.
    fn wherever_computed(&mut self, holds: Term) -> Term {
        let (computed, terms) = (self.is_computed(), self.terms());
        let holds = terms.implies(computed, holds);
        terms.forall(&terms.placeholders_in(&[holds]), holds)
    }

    pub(super) fn lookup(&mut self, name: &Name) -> Checked<Val> {
        let local = self.env.values.get(&name.text).cloned();
        let is_local = local.is_some();
        let decl = match local.or_else(|| self.global_values.get(&name.text).cloned()) {
            Some(Binding::Value(val) | Binding::Defined(val, _)) => return Ok(val),
            Some(Binding::Broken) => return Err(Reported),
            Some(Binding::Evaluating) => return self.fail(name.span, format!("`{}` is defined by itself", name.text)),
            Some(Binding::Const(decl)) => decl,
            None => match self.world.decl(Namespace::Value, &name.text) {
                Some(Decl::Const(decl)) => decl,
                Some(Decl::Case(_, listed)) => return self.enum_case(name, &listed.name),
                _ => return Err(self.unknown(Namespace::Value, name)),
            },
        };
        let remember = |lowerer: &mut Self, binding: Binding| {
            if is_local { &mut lowerer.env.values } else { &mut lowerer.global_values }
                .insert(name.text.clone(), binding);
        };
        remember(self, Binding::Evaluating);
        let val = self.as_constant(!is_local, |lowerer| lowerer.constant(&decl));
        remember(self, val.clone().map_or(Binding::Broken, Binding::Value));
        val
    }

    fn enum_case(&mut self, case: &Name, listed: &Name) -> Checked<Val> {
        let ty = self.global_type(listed, Vec::new())?;
        let Type::Enum(cases) = &ty else { return Err(Reported) };
        let number = cases.cases.iter().position(|known| *known == case.text).ok_or(Reported)?;
        Ok(Val::scalar(ty, self.terms().int(number as i64)))
    }

    pub(super) fn unknown(&mut self, namespace: Namespace, name: &Name) -> Reported {
        /// Looking for near names in a huge node for each of many errors would take quadratic time.
        const MOST_SUGGESTIONS: usize = 20;
        let noun = match namespace {
            Namespace::Value => "name",
            Namespace::Type => "type",
            Namespace::Node => "node",
            Namespace::Contract => "contract",
        };
        let local = || match namespace {
            Namespace::Value => Vec::from_iter(self.env.values.keys().cloned()),
            Namespace::Type => ["bool", "int", "real"].map(Text::from).into(),
            Namespace::Node | Namespace::Contract => Vec::new(),
        };
        let near = match self.diagnostics.len() < MOST_SUGGESTIONS {
            true => suggestion(&name.text, local().into_iter().chain(self.world.names(namespace))),
            false => String::new(),
        };
        self.report(Diagnostic::error(name.span, format!("unknown {noun} `{}`{near}", name.text)))
    }
}
