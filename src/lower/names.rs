//! What a name stands for, and the variables that lowering makes.

use super::*;
use crate::diagnostic::suggestion;
use crate::model::{ClaimKind, Key, Op, Role, Sort, StreamKind, Var};
use crate::syntax::ast::{Name, VarDecl};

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
        let ty = ty.erased(self.keeps_ranges());
        if !ty.is_compound() {
            return Val::scalar(ty.clone(), self.add_var(var, &ty, name.clone()));
        }
        let named = ty.scalars().into_iter().zip(ty.shape().scalars(name));
        Val { scalars: named.map(|(scalar, (name, _))| self.add_var(var, scalar, name.into())).collect(), ty }
    }

    /// A value that the model leaves open. It is one of its enum or subrange.
    pub(super) fn oracle(&mut self, ty: &Type, name: &str) -> Val {
        let name = self.distinct(name);
        let free = self.add_vars(Var::Oracle, ty, &name);
        self.inhabit(free)
    }

    /// Maps what lies outside the type's bounds to a bound, which needs no constraint.
    pub(super) fn inhabit(&mut self, free: Val) -> Val {
        let clamp = |(scalar, &term): (&Type, &Term)| {
            let Some(bound) = scalar.bounds().into_iter().flatten().next() else { return term };
            let (inside, bound) = (self.in_bounds(term, scalar), self.terms().constant(bound, Sort::Int));
            self.terms().ite(inside, term, bound)
        };
        Val { scalars: free.ty.scalars().into_iter().zip(free.scalars.iter()).map(clamp).collect(), ty: free.ty }
    }

    /// The result of the unknown function `name` on `args`.
    pub(super) fn apply(&mut self, name: &str, args: &[Term], ty: &Type) -> Val {
        let ty = ty.erased(self.keeps_ranges());
        let domain: Vec<Sort> = args.iter().map(|&arg| self.terms().sort(arg)).collect();
        let scalar = |(name, shape): (String, Shape)| {
            let function = Key::of("function", &(&name, &domain, shape.sort())).short();
            if self.functions.iter().all(|(known, _)| *known != function) {
                self.functions.push((function, name.into()));
            }
            self.terms().app(Op::Apply(function, shape.sort()), args)
        };
        let scalars = ty.shape().scalars(name).into_iter().map(scalar).collect();
        self.inhabit(Val { ty, scalars })
    }

    pub(super) fn bind(&mut self, name: &Name, binding: Binding, earlier: &mut FxHashMap<Text, Span>) {
        if let Some(first) = earlier.insert(name.text.clone(), name.span) {
            let error = Diagnostic::error(name.span, format!("`{}` is declared twice", name.text));
            self.report(error.also(first, "first declared here"));
        }
        self.env.values.insert(name.text.clone(), binding);
    }

    /// Runs `work` with `name` standing for `binding`.
    pub(super) fn binding<T>(&mut self, name: &Text, binding: Binding, work: impl FnOnce(&mut Self) -> T) -> T {
        let hidden = self.env.values.insert(name.clone(), binding);
        let result = work(self);
        match hidden {
            Some(hidden) => self.env.values.insert(name.clone(), hidden),
            None => self.env.values.remove(name),
        };
        result
    }

    pub(super) fn in_env<T>(&mut self, env: Env, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.env, env);
        let result = crate::limits::with_stack(|| work(self));
        self.env = outer;
        result
    }

    pub(super) fn add_stream(&mut self, name: &Name, kind: StreamKind, val: &Val) -> usize {
        let stream = Stream { name: name.text.clone(), kind, shape: val.ty.shape(), scalars: val.scalars.to_vec() };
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
        let val = self.add_vars(Var::Oracle, &ty, &var.name.text);
        let stream = self.add_stream(&var.name, kind, &val);
        self.bind(&var.name, Binding::Defined(val.clone(), stream), earlier);
        Some((val, ty))
    }

    pub(super) fn define(&mut self, stream: &[Term], value: &[Term]) {
        for (&scalar, &term) in stream.iter().zip(value) {
            let var = self.terms().as_var(scalar).expect("a stream's scalars are variables");
            self.draft.definitions.insert(var, term);
        }
    }

    pub(super) fn add_goal(&mut self, role: Role, kind: ClaimKind, name: &str, span: Span, holds: Term) {
        let computed = self.is_computed();
        let goal = self.terms().implies(computed, holds);
        self.draft.node.goals.push((role, goal));
        self.goals.push(Claim { name: name.into(), kind, span });
    }

    pub(super) fn add_fact(&mut self, fact: Term) {
        let computed = self.is_computed();
        let fact = self.terms().implies(computed, fact);
        self.draft.node.asserts.push(fact);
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
        let always = Context {
            frame: self.base,
            taken: Term::TRUE,
            guard: None,
            polarity: None,
            in_element: false,
            in_constant: true,
        };
        let val = self.within(always, |lowerer| match is_local {
            true => lowerer.constant(&decl),
            false => lowerer.in_env(Env { is_global: true, ..Env::default() }, |lowerer| lowerer.constant(&decl)),
        });
        remember(self, val.clone().map_or(Binding::Broken, Binding::Value));
        val
    }

    fn enum_case(&mut self, case: &Name, listed: &Name) -> Checked<Val> {
        let ty = self.global_type(listed, Vec::new())?;
        let Type::Enum(cases) = &ty else { return Err(Reported) };
        let number = cases.cases.iter().position(|known| *known == case.text).ok_or(Reported)?;
        Ok(Val::scalar(ty, self.terms().int(number as i64)))
    }

    fn constant(&mut self, decl: &ConstDecl) -> Checked<Val> {
        let Name { text: name, span } = &decl.name;
        let ty = decl.ty.as_ref().map(|ty| self.resolve(ty)).transpose()?;
        let Some(value) = &decl.value else {
            let ty = ty.ok_or(Reported)?;
            let owner = if self.env.is_global { String::new() } else { format!("{}.", self.decl.name.text) };
            let val = self.apply(&format!("{owner}{name}"), &[], &ty);
            let typed = self.conforms(&val, &ty)?;
            self.add_fact(typed);
            return Ok(val);
        };
        let val = self.single(value)?;
        if !self.is_constant(&val) {
            return self.fail(value.span, format!("the constant `{name}` depends on a stream"));
        }
        let Some(ty) = ty else { return Ok(val) };
        self.assignable(&val.ty, &ty.erased(self.keeps_ranges()), value.span)?;
        match self.conforms(&val, &ty)? {
            Term::TRUE => {}
            Term::FALSE if self.env.is_global => {
                return self.fail(value.span, format!("this is outside the type of `{name}`"));
            }
            _ if self.env.is_global => {}
            typed => self.add_goal(Role::Obligation, ClaimKind::Type, &format!("{name} has its type"), *span, typed),
        }
        Ok(val)
    }

    pub(super) fn is_constant(&self, val: &Val) -> bool {
        let terms = &self.draft.node.terms;
        let is_fixed = |var: usize| self.const_inputs.iter().any(|&input| terms.as_var(input) == Some(var));
        terms.vars_of(&val.scalars).into_iter().all(is_fixed)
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
