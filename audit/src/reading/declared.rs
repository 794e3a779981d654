//! Types as they are written, and what they ask of a value.

use lustre_syntax::Dialect;
use lustre_syntax::ast::{Decl, Expr, Name, Namespace, Text, TypeDecl, TypeExpr, TypeKind};
use lustre_syntax::limits::with_stack;

use super::{Context, Reader, Scope};
use crate::term::{Kind, Term, and, at_most, equal, forall, implies, is_index, ite, or};
use crate::types::{Refinement, Slot, Type};
use crate::value::{Leaf, Value};
use crate::{Read, unreadable};

pub fn cases_of(listed: &TypeDecl) -> &[Name] {
    if let Some(TypeKind::Enum(cases)) = listed.definition.as_ref().map(|ty| &*ty.kind) { cases } else { &[] }
}

/// That a number is a value of the scalar type.
fn is_value(term: &Term, ty: &Type, has_domains: bool) -> Term {
    match ty {
        Type::Enum(_, cases) => is_index(term, &Term::int(*cases)),
        Type::Range(bounds) => {
            let [low, high] = bounds.each_ref().map(|bound| bound.clone().map(Term::int));
            and(low.map(|low| at_most(&low, term)).iter().chain(&high.map(|high| at_most(term, &high))))
        }
        // It has at least one value.
        Type::Abstract(name) if has_domains => {
            let is_other = Kind::Unknown(format!("is a {name}").into(), vec![term.clone()]);
            or([&equal(term, &Term::int(0)), &Term::new(is_other, cache_format::Sort::Bool)])
        }
        _ => Term::bool(true),
    }
}

impl Reader<'_> {
    pub(super) fn resolve(&mut self, written: &TypeExpr, cx: &Context) -> Read<Type> {
        self.resolve_as(written, &Text::from("struct"), cx)
    }

    /// `name` is that of its declaration.
    fn resolve_as(&mut self, written: &TypeExpr, name: &Text, cx: &Context) -> Read<Type> {
        self.spend(1)?;
        let program = self.program;
        let refined = |base| {
            let mut words = program.text_at(written.span).split(|own: char| !own.is_alphanumeric() && own != '_');
            let is_generic = words.any(|word| cx.scope.home().types.iter().any(|(name, _)| **name == *word));
            let text =
                program.words_at(written.span) + &if is_generic { cx.scope.type_arguments() } else { String::new() };
            Type::Refined(Refinement { base, written: written.clone(), text, scope: cx.scope.clone() }.into())
        };
        with_stack(|| {
            Ok(match &*written.kind {
                TypeKind::Bool => Type::Bool,
                TypeKind::Int => Type::Int,
                TypeKind::Real => Type::Real,
                &TypeKind::Machine { signed, width } => Type::Machine { signed, width },
                TypeKind::Range(low, high) if cx.scope.home().dialect == Dialect::JKind => {
                    match (self.known_bound(low, cx)?, self.known_bound(high, cx)?) {
                        (Some(low), Some(high)) => Type::Range([low, high].into()),
                        _ => refined(Type::Int),
                    }
                }
                TypeKind::Range(..) => refined(Type::Int),
                TypeKind::Refined(_, base, _) => refined(self.resolve(base, cx)?),
                TypeKind::History(stream) => refined(self.single(stream, cx)?.ty),
                TypeKind::Enum(cases) => Type::Enum(name.clone(), cases.len()),
                TypeKind::Record(fields) => {
                    let each = fields.iter().map(|field| Ok((field.name.text.clone(), self.resolve(&field.ty, cx)?)));
                    Type::Record(name.clone(), each.collect::<Read<_>>()?)
                }
                TypeKind::Tuple(parts) => Type::Tuple(self.resolve_all(parts, cx)?.into()),
                TypeKind::Array(element, size) => array_type(self.resolve(element, cx)?, self.term(size, cx)?),
                TypeKind::Set(element) => Type::Set(self.resolve(element, cx)?.into()),
                TypeKind::Map(key, value) => Type::Map(self.resolve(key, cx)?.into(), self.resolve(value, cx)?.into()),
                TypeKind::Named(name, arguments) => match cx.scope.home().types.iter().find(|own| own.0 == name.text) {
                    Some((_, argument)) => argument.clone(),
                    None => self.resolve_all(arguments, cx).and_then(|types| self.global_type(name, types, cx))?,
                },
            })
        })
    }

    /// Nothing if it is written, and is no known number.
    fn known_bound(&mut self, bound: &Option<Expr>, cx: &Context) -> Read<Option<Option<dashu_int::IBig>>> {
        let Some(bound) = bound else { return Ok(Some(None)) };
        Ok(self.term(bound, cx)?.number().map(|number| Some(number.trunc())))
    }

    pub(super) fn resolve_all(&mut self, written: &[TypeExpr], cx: &Context) -> Read<Vec<Type>> {
        written.iter().map(|ty| self.resolve(ty, cx)).collect()
    }

    pub(super) fn type_decl(&self, name: &Name) -> Read<std::sync::Arc<TypeDecl>> {
        match self.program.decl(Namespace::Type, &name.text) {
            Some(Decl::Type(decl)) => Ok(decl.clone()),
            _ => unreadable(format!("`{}` is no type", name.text)),
        }
    }

    pub(super) fn global_type(&mut self, name: &Name, arguments: Vec<Type>, cx: &Context) -> Read<Type> {
        let decl = self.type_decl(name)?;
        let Some(definition) = &decl.definition else { return Ok(Type::Abstract(name.text.clone())) };
        let types = decl.params.iter().map(|param| param.text.clone()).zip(arguments).collect();
        self.resolve_as(definition, &name.text, &cx.in_scope(&Scope::global(cx.scope.home().dialect, types)))
    }

    /// As they are written, or else as they follow from the types that stand where the parameters are used.
    pub(super) fn type_arguments(
        &mut self,
        (params, written): (&[Name], &[TypeExpr]),
        uses: Vec<(&TypeExpr, &Type)>,
        cx: &Context,
    ) -> Read<Vec<Type>> {
        if params.len() == written.len() {
            return self.resolve_all(written, cx);
        }
        let inferred =
            |param: &Name| uses.iter().find_map(|(written, actual)| self.infer(&param.text, written, actual));
        let all: Option<Vec<Type>> = params.iter().map(inferred).collect();
        all.map_or_else(|| unreadable("a type argument does not follow from its uses"), Ok)
    }

    fn infer(&self, param: &Text, written: &TypeExpr, actual: &Type) -> Option<Type> {
        match &*written.kind {
            TypeKind::Named(name, _) if name.text == *param => Some(actual.widened()),
            TypeKind::Named(name, arguments) => {
                let decl = self.type_decl(name).ok()?;
                let through = |(inner, argument): (&Name, &TypeExpr)| {
                    self.infer(param, argument, &self.infer(&inner.text, decl.definition.as_ref()?, actual)?)
                };
                decl.params.iter().zip(arguments).find_map(through)
            }
            TypeKind::Refined(_, base, _) => self.infer(param, base, actual),
            other => other.parts().0.into_iter().zip(actual.inner()).find_map(|(own, ty)| self.infer(param, own, ty)),
        }
    }

    /// That the scalars outside its collections are cases of their enums, and so on. Typing ensures this of all but
    /// free values.
    pub(super) fn well_typed(&self, value: &Value) -> Term {
        let scalar = |(slot, leaf): (Slot, &Leaf)| {
            slot.keys.is_empty().then(|| is_value(&leaf.term(), &slot.scalar, self.has_domains))
        };
        and(&Vec::from_iter(value.ty.slots().into_iter().zip(value.leaves.iter()).filter_map(scalar)))
    }

    /// A free value as a well typed one: in the slots that are `chosen`, what lies outside the type becomes one of its
    /// values.
    pub(super) fn inhabit(&self, free: &Value, is_chosen: impl Fn(&Slot) -> bool) -> Value {
        let has_domains = self.has_domains;
        let leaf = |(slot, leaf): (Slot, &Leaf)| {
            let member = match &slot.scalar {
                Type::Range(bounds) => bounds.iter().flatten().next().cloned().map(Term::int),
                Type::Enum(..) => Some(Term::int(0)),
                Type::Abstract(_) => has_domains.then(|| Term::int(0)),
                _ => None,
            };
            let Some(member) = member.filter(|_| is_chosen(&slot)) else { return leaf.clone() };
            leaf.map(move |term| ite(&is_value(term, &slot.scalar, has_domains), term, &member))
        };
        Value { leaves: free.ty.slots().into_iter().zip(free.leaves.iter()).map(leaf).collect(), ty: free.ty.clone() }
    }

    /// That the value meets the subranges and refinements of the type.
    pub(super) fn conforms(&mut self, value: &Value, ty: &Type, cx: &Context) -> Read<Term> {
        if !ty.is_refined() {
            return Ok(Term::bool(true));
        }
        if let Type::Refined(refinement) = ty {
            let base = self.conforms(value, &refinement.base, cx)?;
            return Ok(and([&base, &self.passes(value, &refinement.written, &cx.in_scope(&refinement.scope))?]));
        }
        if let Some(types) = ty.parts() {
            let each = value.parts().into_iter().zip(types).map(|(part, ty)| self.conforms(&part, ty, cx));
            return Ok(and(&each.collect::<Read<Vec<_>>>()?));
        }
        let entry = self.any_entry(value);
        let (keys, is_there) = (entry.key.terms(), and([&entry.is_key, &entry.is_listed]));
        let parts = (!matches!(ty, Type::Sized(..))).then_some(entry.key).into_iter().chain(entry.element);
        let cx = cx.in_range(&keys, &is_there);
        let each = parts.zip(ty.inner()).map(|(part, ty)| self.conforms(&part, ty, &cx)).collect::<Read<Vec<_>>>()?;
        Ok(forall(&keys, &implies(&is_there, &and(&each))))
    }

    fn passes(&mut self, value: &Value, test: &TypeExpr, cx: &Context) -> Read<Term> {
        match &*test.kind {
            TypeKind::Refined(subject, _, predicate) => {
                self.term(predicate, &cx.in_scope(&cx.scope.with_bound(subject, value)))
            }
            TypeKind::History(stream) => Ok(self.history(stream, cx)?.leaves[0].at(&value.terms()).term()),
            TypeKind::Range(low, high) => {
                let [low, high] = [low, high].map(|bound| bound.as_ref().map(|bound| self.term(bound, cx)).transpose());
                let (above, below) =
                    (low?.map(|low| at_most(&low, &value.term())), high?.map(|high| at_most(&value.term(), &high)));
                Ok(and(above.iter().chain(&below)))
            }
            _ => Ok(Term::bool(true)),
        }
    }
}

/// An array with a negative size is empty.
pub fn array_type(element: Type, size: Term) -> Type {
    match size.is_literal() {
        true => Type::Array(element.into(), size.natural().unwrap_or_default()),
        false => Type::Sized(element.into(), size),
    }
}
