//! Declared types, and what they ask of a value.

use super::bound::Variable;
use super::*;
use crate::diagnostic::counted;
use crate::limits;
use crate::model::Sort;
use crate::syntax::ast::{Binary, Expr, ExprKind, TypeExpr, TypeKind};
use crate::syntax::mentions::{Mention, Mentions};
use crate::typing::{Enum, Record, Refinement};

const MOST_ALIASES: usize = 16;

impl Lowerer<'_> {
    pub(super) fn resolve(&mut self, written: &TypeExpr) -> Checked<Type> {
        self.resolve_as(written, None)
    }

    fn resolve_as(&mut self, written: &TypeExpr, name: Option<&Text>) -> Checked<Type> {
        self.spend(1, written.span)?;
        let ty = limits::with_stack(|| {
            Ok(match (&*written.kind, name) {
                (TypeKind::Bool, _) => Type::Bool,
                (TypeKind::Int, _) => Type::Int,
                (TypeKind::Real, _) => Type::Real,
                (&TypeKind::Machine { signed, width }, _) => Type::Machine { signed, width },
                (TypeKind::Range(low, high), _) => self.range_type([low, high], written.span)?,
                (TypeKind::Enum(cases), Some(name)) if !cases.is_empty() => Type::Enum(Arc::new(Enum {
                    name: name.clone(),
                    cases: cases.iter().map(|case| case.text.clone()).collect(),
                })),
                (TypeKind::Enum(_), _) => {
                    return self.fail(written.span, "an enum needs cases and a `type` of its own");
                }
                (TypeKind::Record(fields), _) => {
                    let (mut resolved, mut names) = (Vec::new(), rustc_hash::FxHashSet::default());
                    for field in fields {
                        if !names.insert(&field.name.text) {
                            return self
                                .fail(field.name.span, format!("the field `{}` is declared twice", field.name.text));
                        }
                        resolved.push((field.name.text.clone(), self.resolve(&field.ty)?));
                    }
                    Type::record(name.cloned().unwrap_or_else(|| Record::NAMELESS.into()), resolved)
                }
                (TypeKind::Tuple(parts), _) => Type::Tuple(self.resolve_all(parts)?.into()),
                (TypeKind::Array(element, size), _) => {
                    self.resolve(element).and_then(|element| self.array_type(element, size))?
                }
                (TypeKind::Set(element), _) => {
                    self.resolve(element).and_then(|own| self.set_type(own, element.span))?
                }
                (TypeKind::Map(key, value), _) => {
                    let [own_key, own_value] = [key, value].map(|part| self.resolve(part));
                    self.map_type(own_key?, own_value?, key.span)?
                }
                (TypeKind::History(stream), _) => self.history_type(stream)?,
                (TypeKind::Refined(var, base, predicate), _) => {
                    let base = self.resolve(base)?;
                    self.refined(base, var.text.clone(), predicate.clone())
                }
                (TypeKind::Named(name, args), _) => {
                    match self.env.types.iter().find(|(param, _)| *param == name.text) {
                        Some((_, ty)) => ty.clone(),
                        None => {
                            let args = self.resolve_all(args)?;
                            let args = args.iter().map(|arg| self.closed(arg, &mut None)).collect();
                            self.global_type(name, args)?
                        }
                    }
                }
            })
        })?;
        self.fits_limit(ty, written.span)
    }

    pub(super) fn resolve_all(&mut self, written: &[TypeExpr]) -> Checked<Vec<Type>> {
        written.iter().map(|ty| self.resolve(ty)).collect()
    }

    pub(super) fn fits_limit(&mut self, ty: Type, span: Span) -> Checked<Type> {
        let (depth, parts) = ty.extent();
        let measures = [
            (ty.width(), limits::SCALARS_IN_A_VALUE, "scalars in a value"),
            (parts, limits::PARTS_IN_A_VALUE, "fields and elements in a value"),
            (depth, limits::TYPE_NESTING, "levels in a type"),
            (ty.key_count(), limits::KEYS_IN_A_VALUE, "scalars in the keys of a value"),
        ];
        match measures.into_iter().find(|(measure, limit, _)| measure > limit) {
            Some((_, limit, what)) => self.fail(span, format!("this passes the limit of {limit} {what}")),
            None => Ok(ty),
        }
    }

    fn refined(&self, base: Type, var: Text, predicate: Expr) -> Type {
        let global = self.env.is_global.then(|| self.env.types.clone());
        Type::Refined(Arc::new(Refinement { base, var, predicate, global }))
    }

    /// `ty` with each refinement that names nothing of this node made to mean the same anywhere. `open` gets a name
    /// that keeps one from that.
    fn closed(&self, ty: &Type, open: &mut Option<Name>) -> Type {
        let Type::Refined(refined) = ty else { return ty.map_parts(|_, part| self.closed(part, open)) };
        let local = |(mention, _): &(Mention, bool)| match *mention {
            Mention::Name(name) if name.text == refined.var || !self.env.values.contains_key(&name.text) => None,
            Mention::Name(name) => Some(name.clone()),
            Mention::Mode(path) => path.last().cloned(),
        };
        let global = match &refined.global {
            Some(types) => Some(types.iter().map(|(param, ty)| (param.clone(), self.closed(ty, open))).collect()),
            None => match Mentions::of(&refined.predicate).found.iter().find_map(local) {
                Some(name) => {
                    *open = Some(name);
                    None
                }
                None => Some(self.env.types.clone()),
            },
        };
        let (base, var, predicate) = (self.closed(&refined.base, open), refined.var.clone(), refined.predicate.clone());
        Type::Refined(Arc::new(Refinement { base, var, predicate, global }))
    }

    /// The type arguments of a call or an import, where the callee's names are in scope and the caller's are not.
    pub(super) fn closed_types(&mut self, types: &[Type], call: Span) -> Checked<Vec<Type>> {
        let mut open = None;
        let closed = types.iter().map(|ty| self.closed(ty, &mut open)).collect();
        let Some(name) = open else { return Ok(closed) };
        let message = format!("a type argument can name only global constants, and `{}` is not one", name.text);
        Err(self.report(Diagnostic::error(name.span, message).also(call, "in this call")))
    }

    pub(super) fn global_type(&mut self, name: &Name, args: Vec<Type>) -> Checked<Type> {
        let key = (name.text.clone(), args);
        if let Some(known) = self.global_types.get(&key) {
            return known.clone().ok_or(Reported);
        }
        let Some(Decl::Type(decl)) = self.world.decl(Namespace::Type, &name.text) else {
            return Err(self.unknown(Namespace::Type, name));
        };
        if decl.params.len() != key.1.len() {
            return self
                .fail(name.span, format!("`{}` takes {}", name.text, counted(decl.params.len(), "type argument")));
        }
        let Some(definition) = &decl.definition else { return Ok(Type::Abstract(name.text.clone())) };
        let unfinished = (name.text.clone(), vec![Type::Abstract("being defined".into())]);
        if self.global_types.insert(unfinished.clone(), None).is_some() {
            return self.fail(name.span, format!("the type `{}` is defined by itself", name.text));
        }
        let types = decl.params.iter().map(|param| param.text.clone()).zip(key.1.iter().cloned()).collect();
        let env = Env { types, is_global: true, ..Env::default() };
        let ty = self.in_env(env, |lowerer| lowerer.resolve_as(definition, Some(&name.text)));
        self.global_types.remove(&unfinished);
        self.global_types.insert(key, ty.clone().ok());
        ty
    }

    /// A bound that is not a known number makes the subrange a refinement.
    fn range_type(&mut self, bounds: [&Option<Expr>; 2], span: Span) -> Checked<Type> {
        let node = |kind| Expr { kind: Arc::new(kind), span, depth: 1 };
        let var = Name { text: "value in the range".into(), span };
        let (mut known, mut symbolic) = ([None, None], Vec::new());
        for (side, (bound, op)) in bounds.into_iter().zip([Binary::Ge, Binary::Le]).enumerate() {
            let Some(bound) = bound else { continue };
            if !Mentions::of(bound).names().any(|name| self.is_variable_in_a_type(&name.text)) {
                let term = self.typed(bound, &Type::Int)?;
                known[side] = self.terms().as_const(term).cloned();
            }
            if known[side].is_none() {
                symbolic.push(node(ExprKind::Binary(op, node(ExprKind::Name(var.clone())), bound.clone())));
            }
        }
        if matches!(&known, [Some(low), Some(high)] if low > high) {
            return self.fail(span, "this subrange is empty");
        }
        Ok(symbolic
            .into_iter()
            .fold(Type::Range(Arc::new(known)), |base, bound| self.refined(base, var.text.clone(), bound)))
    }

    /// Whether a bound that names it is a refinement, whatever value the name has at this point: a bound variable, or a
    /// stream that is declared beside the type.
    fn is_variable_in_a_type(&self, name: &Text) -> bool {
        !self.env.is_global && (self.bound.binds(name) || self.undeclared.contains(name))
    }

    /// The values of the stream's type that are in the set of its history.
    fn history_type(&mut self, stream: &Expr) -> Checked<Type> {
        let node = |kind| Expr { kind: Arc::new(kind), span: stream.span, depth: 1 };
        let var = Name { text: "value in the history".into(), span: stream.span };
        let test =
            ExprKind::Binary(Binary::In, node(ExprKind::Name(var.clone())), node(ExprKind::History(stream.clone())));
        let base = self.single(stream)?.ty;
        if base.has_collection() {
            let what = "histories of maps, sets and arrays of symbolic size";
            return Err(self.report_of_sizes(Diagnostic::unsupported(stream.span, what)));
        }
        Ok(self.refined(base, var.text, node(test)))
    }

    /// A number that has to be known.
    pub(super) fn size(&mut self, written: &Expr) -> Checked<usize> {
        let term = self.typed(written, &Type::Int)?;
        self.known_size(term, written.span)
    }

    pub(super) fn known_size(&mut self, term: Term, span: Span) -> Checked<usize> {
        match self.terms().as_const(term).cloned() {
            Some(Value::Small(size)) if (0..=limits::SCALARS_IN_A_VALUE as i64).contains(&size) => Ok(size as usize),
            Some(size) if size < Value::Small(0) => self.fail(span, "this must not be negative"),
            Some(_) => {
                self.fail(span, format!("this passes the limit of {} scalars in a value", limits::SCALARS_IN_A_VALUE))
            }
            None => Err(self.report_of_sizes(Diagnostic::unsupported(span, "slices with symbolic bounds"))),
        }
    }

    pub(super) fn in_bounds(&mut self, term: Term, ty: &Type) -> Term {
        if self.has_domain(ty) {
            return self.is_in_domain(term, ty);
        }
        let terms = self.terms();
        let [low, high] = ty.bounds().map(|bound| bound.map(|bound| terms.constant(bound, Sort::Int)));
        let above = low.map_or(Term::TRUE, |low| terms.le(low, term));
        let below = high.map_or(Term::TRUE, |high| terms.le(term, high));
        terms.and(above, below)
    }

    /// That each enum in `val` is one of its cases, and by JKind's rules each subrange in range. Typing ensures this
    /// of all but free values.
    pub(super) fn well_typed(&mut self, val: &Val) -> Term {
        let scalars = val.ty.scalars().into_iter().zip(val.scalars.iter());
        let each: Vec<Term> = scalars.map(|(ty, &term)| self.in_bounds(term, &ty)).collect();
        self.terms().conjoin(&each)
    }

    /// That `val` meets the subranges and refinements of `ty`, which typing does not ensure.
    pub(super) fn conforms(&mut self, val: &Val, ty: &Type) -> Checked<Term> {
        match ty {
            Type::Range(_) if !self.keeps_ranges() => Ok(self.in_bounds(val.term(), ty)),
            Type::Refined(refined) => {
                let base = self.conforms(val, &refined.base)?;
                if refined.global.is_none() && self.env.is_global {
                    let message = "a global type cannot test a value against a type that names a node's streams";
                    return self.fail(refined.predicate.span, message);
                }
                let check = |lowerer: &mut Self| {
                    let subject = Variable::Subject(lowerer.bound.reads_quantified);
                    lowerer.binding(&refined.var, val, subject, |lowerer| lowerer.condition(&refined.predicate))
                };
                let own = self.within(Context { guard: None, ..self.context }, |lowerer| match &refined.global {
                    Some(types) => {
                        lowerer.in_env(Env { types: types.clone(), is_global: true, ..Env::default() }, check)
                    }
                    None => check(lowerer),
                })?;
                Ok(self.terms().and(base, own))
            }
            _ if ty.is_collection() => self.entries_conform(val, ty, self.decl.name.span),
            _ => {
                let parts = val.parts().into_iter().zip(ty.parts());
                let each: Vec<Term> = parts.map(|(part, ty)| self.conforms(&part, ty)).collect::<Checked<_>>()?;
                Ok(self.terms().conjoin(&each))
            }
        }
    }

    pub(super) fn assignable(&mut self, found: &Type, wanted: &Type, span: Span) -> Checked<()> {
        if found.matches(wanted) && found.is_within(wanted) {
            return Ok(());
        }
        let found = if found.matches(wanted) { found.clone() } else { found.erased(false) };
        let error = Diagnostic::error(span, format!("expected `{wanted}`, found `{found}`"));
        let may_fit_an_instance = found.has_symbolic_size() || wanted.has_symbolic_size();
        Err(if may_fit_an_instance { self.report_of_sizes(error) } else { self.report(error) })
    }

    /// Finds the type parameters in `written` from the type that stands in its place. `aliases` counts those that
    /// have been followed with no step into that type, since one may be defined by itself.
    fn infer(&self, written: &TypeExpr, actual: &Type, found: &mut [(Text, Option<Type>)], aliases: usize) {
        let mut each = |written: Vec<&TypeExpr>| {
            for (written, actual) in
                written.into_iter().zip(if actual.is_collection() { actual.distinct_parts() } else { actual.parts() })
            {
                self.infer(written, actual, found, 0);
            }
        };
        match &*written.kind {
            TypeKind::Array(element, _) | TypeKind::Set(element) => each(vec![element]),
            TypeKind::Map(key, value) => each(vec![key, value]),
            TypeKind::Tuple(parts) => each(parts.iter().collect()),
            TypeKind::Record(fields) => each(fields.iter().map(|field| &field.ty).collect()),
            TypeKind::Refined(_, base, _) => self.infer(base, actual, found, aliases),
            TypeKind::Named(name, args) if args.is_empty() => {
                if let Some((_, ty)) = found.iter_mut().find(|(param, _)| *param == name.text) {
                    ty.get_or_insert_with(|| actual.erased(false));
                }
            }
            TypeKind::Named(name, args) if aliases < MOST_ALIASES => {
                let Some(Decl::Type(decl)) = self.world.decl(Namespace::Type, &name.text) else { return };
                let Some(definition) = &decl.definition else { return };
                let mut inner: Vec<_> = decl.params.iter().map(|param| (param.text.clone(), None)).collect();
                limits::with_stack(|| self.infer(definition, actual, &mut inner, aliases + 1));
                for (arg, ty) in args.iter().zip(inner).filter_map(|(arg, (_, ty))| Some((arg, ty?))) {
                    self.infer(arg, &ty, found, aliases + 1);
                }
            }
            _ => {}
        }
    }

    /// The type arguments as written, or else as they follow from `uses`.
    pub(super) fn type_arguments<'t>(
        &mut self,
        name: &Name,
        params: &[Name],
        written: &[TypeExpr],
        uses: impl Iterator<Item = (&'t TypeExpr, &'t Type)>,
    ) -> Checked<Vec<Type>> {
        let mut found: Vec<_> = params.iter().map(|param| (param.text.clone(), None)).collect();
        uses.take_while(|_| !params.is_empty())
            .for_each(|(written, actual)| self.infer(written, actual, &mut found, 0));
        let inferred: Option<Vec<Type>> = found.into_iter().map(|(_, ty)| ty).collect();
        match inferred {
            _ if written.len() == params.len() => self.resolve_all(written),
            Some(inferred) if written.is_empty() => Ok(inferred),
            _ => self.fail(
                name.span,
                format!("`{}` takes {}, as in `@<int>`", name.text, counted(params.len(), "type argument")),
            ),
        }
    }
}
