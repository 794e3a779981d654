//! The values that a model leaves open, and which of them are one and the same.

use super::*;
use crate::model::evaluate::parts_of;
use crate::model::{Key, Op, Sort, Source, Var};
use crate::syntax::ast::{NodeKind, TypeExpr};
use crate::syntax::mentions::{Mention, Mentions};

impl Lowerer<'_> {
    /// A value that is open at each step of each instance. It is one of its enum or subrange.
    pub(super) fn oracle(&mut self, ty: &Type, name: &str) -> Val {
        self.oracle_for_each(&self.bound.rows.clone(), ty, name)
    }

    pub(super) fn oracle_for_each(&mut self, rows: &[Term], ty: &Type, name: &str) -> Val {
        let name = self.distinct(name);
        let free = self.add_vars_for_each(rows, Var::Oracle, ty, &name);
        self.inhabit(free)
    }

    /// Maps what lies outside the type's bounds to a bound, which needs no constraint.
    pub(super) fn inhabit(&mut self, free: Val) -> Val {
        let clamp = |(scalar, &term): (Type, &Term)| {
            let member = self.has_domain(&scalar).then_some(Value::Small(0));
            let Some(bound) = scalar.bounds().into_iter().flatten().next().or(member) else { return term };
            let (inside, bound) = (self.in_bounds(term, &scalar), self.terms().constant(bound, Sort::Int));
            self.terms().ite(inside, term, bound)
        };
        Val { scalars: free.ty.scalars().into_iter().zip(free.scalars.iter()).map(clamp).collect(), ty: free.ty }
    }

    /// Whether it is an abstract type that need not have a value for each integer.
    pub(super) fn has_domain(&self, ty: &Type) -> bool {
        ty.abstract_name().is_some() && self.world.has_domains()
    }

    /// That the integer stands for a value of the abstract type. Zero does, so that no such type is empty.
    pub(super) fn is_in_domain(&mut self, term: Term, ty: &Type) -> Term {
        let mut owner = String::new();
        ty.spell(&mut owner);
        let (is_other, terms) =
            (self.apply(&format!("{ty} (values besides 0)"), &owner, &[term], &Type::Bool), self.terms());
        let zero = terms.int(0);
        let is_zero = terms.equal(term, zero);
        terms.or(is_zero, is_other.term())
    }

    pub(super) fn name_function(&mut self, function: u64, name: &str) {
        if self.functions.iter().all(|(known, _)| *known != function) {
            self.functions.push((function, name.into()));
        }
    }

    /// The result of an unknown function on `args`. Throughout a program, it is one function for one `name` and
    /// `owner`. Only the name is shown.
    pub(super) fn apply(&mut self, name: &str, owner: &str, args: &[Term], ty: &Type) -> Val {
        let ty = ty.erased(self.keeps_ranges());
        let domain: Vec<Sort> = args.iter().map(|&arg| self.terms().sort(arg)).collect();
        let scalar = |(name, scalar): (String, Type)| {
            let function = match owner {
                "" => Key::of("function", &(&name, &domain, scalar.sort())).short(),
                _ => Key::of("owned function", &(owner, &name, &domain, scalar.sort())).short(),
            };
            self.name_function(function, &name);
            self.abstract_constants
                .extend(scalar.abstract_name().filter(|_| args.is_empty()).map(|own| (function, own)));
            self.terms().app(Op::Apply(function, scalar.sort()), args)
        };
        let scalars = ty.scalar_names(name).into_iter().zip(ty.scalars()).map(scalar).collect();
        self.inhabit(Val { ty, scalars })
    }

    /// `owner` at the type arguments in scope. Each instance of a generic declaration has unknowns of its own.
    fn at_this_instance(&self, mut owner: String) -> String {
        self.env.types.iter().for_each(|(_, ty)| ty.spell(&mut owner));
        owner
    }

    /// The sizes in those type arguments, which the types' names leave open.
    fn sizes_in_type_arguments(&mut self) -> Vec<Term> {
        let mut sizes = Vec::new();
        for (_, ty) in &self.env.types {
            ty.map_sizes(&mut |size| {
                sizes.extend((!size.is_global()).then(|| size.clone()));
                size.clone()
            });
        }
        sizes.iter().map(|size| self.term_of_size(size)).collect()
    }

    pub(super) fn inputs_as_arguments(&mut self) -> Vec<Term> {
        let inputs = Vec::from_iter(self.inputs.clone().iter().flat_map(|input| self.as_arguments(input)));
        [inputs, self.sizes_in_type_arguments()].concat()
    }

    /// An output of the function with no body that is being lowered.
    pub(super) fn result_of_function(&mut self, output: &str, args: &[Term], ty: &Type) -> Val {
        // With no argument, `f.y` could be the field of a constant.
        let owner = self.at_this_instance(if args.is_empty() { "function" } else { "" }.into());
        self.apply(&format!("{}.{output}", self.decl.name.text), &owner, args, ty)
    }

    /// For a stream that no equation defines. In a function it depends on the inputs alone. Only Kind 2 before 2.0 takes
    /// it to have its type.
    pub(super) fn leave_free(&mut self, stream: usize, like: &Val) -> Checked<Val> {
        let (Stream { name, .. }, span) = self.streams[stream].clone();
        let known = self.draft.node.vars.len();
        let free = if self.decl.kind == NodeKind::Function && !self.world.has_loose_functions() {
            let args = self.inputs_as_arguments();
            self.result_of_function(&name, &args, &like.ty)
        } else {
            self.with_origin(Site::Choice(span), |lowerer| lowerer.oracle(&like.ty, &format!("any {name}")))
        };
        let oracles = Vec::from_iter(known..self.draft.node.vars.len());
        let Some(ty) = self.stream_types.get(&stream).cloned() else {
            let message = format!("no equation defines `{name}`, so it is an unknown function of the inputs");
            self.report(Diagnostic::warning(span, message));
            return Ok(free);
        };
        let typed = self.conforms(&free, &ty)?;
        self.add_fact(typed, (Source::Choice, span), oracles);
        self.freed.push(Name { text: name, span });
        Ok(free)
    }

    /// A node's constant is the same at each call. Where its type names `const` inputs, it is a function of those.
    pub(super) fn value_of_free_constant(&mut self, decl: &ConstDecl, written: &TypeExpr, ty: &Type) -> Checked<Val> {
        if self.env.is_global {
            return Ok(self.apply(&decl.name.text, "", &[], ty));
        }
        let is_in_body = self.decl.consts.iter().any(|own| own.name.span == decl.name.span);
        let mut owner = if is_in_body { "body".into() } else { format!("contract{}", self.env.mode_path) };
        self.arguments.types.iter().for_each(|ty| ty.spell(&mut owner));
        let has_const_input = self.decl.inputs.iter().any(|input| input.is_const);
        let mut args = if has_const_input { self.local_values_in(written, true)? } else { Vec::new() };
        // Arrays of other sizes may have the same scalars.
        let sizes =
            Vec::from_iter(self.env.sizes.iter().copied().filter(|size| !args.is_empty() && !args.contains(size)));
        args.extend([sizes, self.sizes_in_type_arguments()].concat());
        let name = format!("{}.{}", self.decl.name.text, decl.name.text);
        Ok(self.apply(&name, &self.at_this_instance(owner), &args, ty))
    }

    /// `any`, which is open at each step, or the `choose` with this name, which is a function of what its type names.
    pub(super) fn any(&mut self, written: &TypeExpr, repeatable: Option<&Text>, span: Span) -> Checked<Val> {
        let ty = self.resolve(written)?;
        let (mut context, mut oracles) = (self.context, Vec::new());
        let val = match repeatable {
            Some(choice) => {
                context.stateless = Some("a `choose`");
                let args =
                    [self.local_values_in(written, true)?, self.env.sizes.clone(), self.sizes_in_type_arguments()]
                        .concat();
                let owner = self.at_this_instance(choice.to_string());
                let declaration = choice.split(' ').nth(1).unwrap_or_default();
                self.apply(&format!("{declaration}.choose"), &owner, &args, &ty)
            }
            None => {
                self.needs_state(span)?;
                let (name, read) = (self.distinct("any"), self.local_values_in(written, false)?);
                let rows = self.bound.rows.clone();
                let free = self.add_vars_for_each(&rows, Var::Oracle, &ty, &name);
                self.note_origin(Site::Choice(span), &free.scalars);
                let terms = &self.draft.node.terms;
                oracles = terms.vars_of(&free.scalars);
                let closed_parts = |&term: &Term| parts_of(terms, term, |part| terms.is_closed(part));
                let read = Vec::from_iter(read.iter().flat_map(closed_parts));
                let arrays = free.scalars.iter().filter(|_| !read.is_empty()).map(|&own| terms.array_and_keys(own).0);
                self.choices.extend(arrays.map(|oracle| (oracle, read.clone())));
                self.inhabit(free)
            }
        };
        let typed = self.within(context, |lowerer| lowerer.conforms(&val, &ty))?;
        let typed = self.switched_choice(span, &val, typed);
        self.add_fact(typed, (if repeatable.is_some() { Source::Constant } else { Source::Choice }, span), oracles);
        Ok(val)
    }

    /// The scalars of the node's streams and constants that a type names, under a `pre` too if `delayed_too`.
    fn local_values_in(&mut self, written: &TypeExpr, delayed_too: bool) -> Checked<Vec<Term>> {
        let (mentions, mut scalars, mut seen) = (Mentions::of_type(written), Vec::new(), Vec::new());
        self.spend(mentions.work, written.span)?;
        for (mention, _) in mentions.found.into_iter().filter(|(_, is_delayed)| delayed_too || !is_delayed) {
            match mention {
                Mention::Name(name) if seen.contains(&&name.text) || !self.env.values.contains_key(&name.text) => {}
                Mention::Name(name) => {
                    seen.push(&name.text);
                    let val = self.lookup(name)?;
                    scalars.extend(self.as_arguments(&val));
                }
                Mention::Mode(path) => scalars.push(self.mode_reference(path, written.span)?.term()),
            }
        }
        Ok(scalars)
    }
}
