//! Maps, sets and arrays of symbolic size, as core arrays: one for each scalar of an element.

use super::*;
use crate::diagnostic::counted;
use crate::model::Sort;
use crate::model::array_terms::key_sort;
use crate::syntax::ast::{Binary, Expr, TypeExpr};

/// What a collection has at any one key.
pub(super) struct Entry {
    /// Placeholders.
    pub keys: Vec<Term>,
    /// That they are an index in range, or the key of some value of the keys' type.
    pub is_valid: Term,
    /// That the collection has this key, given that it is valid.
    pub is_listed: Term,
    pub key: Val,
    /// Nothing for a set.
    pub element: Option<Val>,
}

impl Val {
    /// The type and the core arrays of a collection's elements. A set has none.
    fn elements(&self) -> Option<(&Type, &[Term])> {
        match &self.ty {
            Type::Sized(element, _) => Some((element, &self.scalars)),
            Type::Map(parts) => Some((&parts[1], &self.scalars[1..])),
            _ => None,
        }
    }

    fn key_type(&self) -> Type {
        match &self.ty {
            Type::Set(key) => Type::clone(key),
            Type::Map(parts) => parts[0].clone(),
            _ => Type::Int,
        }
    }
}

impl Lowerer<'_> {
    fn key_placeholders(&mut self, collection: &Type) -> Vec<Term> {
        collection.key_sorts().into_iter().map(|sort| self.terms().placeholder(key_sort(sort))).collect()
    }

    pub(super) fn any_entry(&mut self, collection: &Val) -> Entry {
        let keys = self.key_placeholders(&collection.ty);
        self.entry_at(collection, keys)
    }

    pub(super) fn entry_at(&mut self, collection: &Val, keys: Vec<Term>) -> Entry {
        let sorts = collection.ty.key_sorts();
        let scalars = keys.iter().zip(&sorts).map(|(&key, &sort)| self.terms().scalar_of_key(key, sort)).collect();
        let key = Val { ty: collection.key_type(), scalars };
        let (is_valid, is_listed) = match &collection.ty {
            Type::Sized(_, size) => {
                let size = self.term_of_size(size);
                (self.terms().within(&keys, &[size]), Term::TRUE)
            }
            _ => {
                let mut conditions =
                    Vec::from_iter(keys.iter().zip(sorts).map(|(&key, sort)| self.is_key_of(key, sort)));
                conditions.push(self.well_typed(&key));
                (self.terms().conjoin(&conditions), self.terms().select(collection.term(), &keys))
            }
        };
        Entry { element: self.stored_at(collection, &keys), keys, is_valid, is_listed, key }
    }

    fn is_key_of(&mut self, key: Term, sort: Sort) -> Term {
        let count = match sort {
            Sort::Bool => Value::Small(2),
            Sort::Bits(width) => Value::Small(-1).wrapped(width).plus(&Value::Small(1)),
            _ => return Term::TRUE,
        };
        let count = self.terms().constant(count, Sort::Int);
        self.terms().within(&[key], &[count])
    }

    /// A free core array may hold any number, so each element is brought into its enum as it is read.
    fn stored_at(&mut self, collection: &Val, keys: &[Term]) -> Option<Val> {
        let (ty, arrays) = collection.elements()?;
        let scalars = arrays.iter().map(|&array| self.terms().select(array, keys)).collect();
        Some(self.inhabit(Val { ty: ty.clone(), scalars }))
    }

    /// The core arrays that have `element` where `is_there`, and false or zero at all other keys.
    pub(super) fn tabulate(&mut self, keys: &[Term], is_there: Term, element: &[Term]) -> Vec<Term> {
        let terms = self.terms();
        let array = |&scalar: &Term| {
            let zero = terms.zero(terms.sort(scalar));
            let scalar = terms.ite(is_there, scalar, zero);
            terms.lambda(keys, scalar)
        };
        element.iter().map(array).collect()
    }

    /// The array of symbolic size whose element at an index in range is what `element` gives.
    pub(super) fn by_index(
        &mut self,
        ty: Type,
        element: impl FnOnce(&mut Self, Term, Term) -> Checked<Val>,
    ) -> Checked<Val> {
        let Type::Sized(_, size) = &ty else { unreachable!("only such an array has indexes that are not written out") };
        let (size, index) = (self.term_of_size(size), self.terms().placeholder(Sort::Int));
        let is_in_range = self.terms().within(&[index], &[size]);
        let element = element(self, index, is_in_range)?;
        Ok(Val { scalars: self.tabulate(&[index], is_in_range, &element.scalars).into_iter().collect(), ty })
    }

    fn key_of(&mut self, collection: &Val, written: &Expr) -> Checked<Val> {
        let key = self.single(written)?;
        self.assignable(&key.ty, &collection.key_type().erased(false), written.span)?;
        Ok(key)
    }

    fn is_at_key(&mut self, keys: &[Term], key: &Val) -> Term {
        let terms = self.terms();
        let is_same = |(&placeholder, &scalar): (&Term, &Term)| {
            let own = terms.as_key(scalar);
            terms.equal(placeholder, own)
        };
        let each = Vec::from_iter(keys.iter().zip(key.scalars.iter()).map(is_same));
        terms.conjoin(&each)
    }

    pub(super) fn look_up(&mut self, whole: &Val, written: &Expr) -> Checked<Val> {
        let key = self.key_of(whole, written)?;
        let Some(stored) = self.stored_at(whole, &key.scalars) else {
            return self.fail(written.span, format!("`{}` cannot be indexed; `in` tests for an element", whole.ty));
        };
        let (is_there, is_sized) = match &whole.ty {
            Type::Sized(_, size) => {
                let size = self.term_of_size(size);
                (self.terms().within(&key.scalars, &[size]), true)
            }
            _ => (self.terms().select(whole.term(), &key.scalars), false),
        };
        let outside = self.read_outside(whole, &key.scalars, &stored.ty, is_sized);
        Ok(self.pick(is_there, &stored, &outside))
    }

    pub(super) fn store(&mut self, whole: &Val, key: &Expr, (new, span): (&Val, Span)) -> Checked<Val> {
        let Some((element, _)) = whole.elements() else {
            return self.fail(key.span, format!("`{}` has no values to update; `+` adds elements", whole.ty));
        };
        self.assignable(&new.ty, &element.erased(false), span)?;
        let key = self.key_of(whole, key)?;
        Ok(self.with_entry(whole, &key, new))
    }

    fn with_entry(&mut self, whole: &Val, key: &Val, new: &Val) -> Val {
        let keys = self.key_placeholders(&whole.ty);
        let (is_here, is_map) = (self.is_at_key(&keys, key), matches!(whole.ty, Type::Map(_)));
        let terms = self.terms();
        let array = |(&array, &new): (&Term, &Term)| {
            let old = terms.select(array, &keys);
            let element = terms.ite(is_here, new, old);
            terms.lambda(&keys, element)
        };
        let new_scalars = is_map.then_some(&Term::TRUE).into_iter().chain(new.scalars.iter());
        let joined = |at: usize, own: &Type| own.join(if is_map && at == 0 { &key.ty } else { &new.ty });
        Val { ty: whole.ty.map_parts(joined), scalars: whole.scalars.iter().zip(new_scalars).map(array).collect() }
    }

    pub(super) fn set_type(&mut self, element: Type, span: Span) -> Checked<Type> {
        self.check_key_type(&element, span)?;
        self.fits_limit(Type::Set(Arc::new(element)), span)
    }

    pub(super) fn map_type(&mut self, key: Type, value: Type, span: Span) -> Checked<Type> {
        self.check_key_type(&key, span)?;
        self.fits_limit(Type::Map(Arc::new([key, value])), span)
    }

    fn check_key_type(&mut self, key: &Type, span: Span) -> Checked<()> {
        self.needs_audit = true;
        if !key.has_collection() {
            return Ok(());
        }
        let message = "a key or an element of a set cannot have a map, a set or an array of symbolic size in it";
        Err(self.report_of_sizes(Diagnostic::error(span, message)))
    }

    /// One type for each column of a literal: as written, or else that of its rows.
    fn literal_types(
        &mut self,
        written: &[TypeExpr],
        columns: &[Vec<(Val, Span)>],
        (example, span): (&str, Span),
    ) -> Checked<Vec<Type>> {
        let mut types = match columns.iter().map(|column| Some(column.first()?.0.ty.clone())).collect() {
            _ if written.len() == columns.len() => {
                self.resolve_all(written)?.iter().map(|ty| ty.erased(false)).collect::<Vec<Type>>()
            }
            Some(inferred) if written.is_empty() => inferred,
            _ => {
                return self
                    .fail(span, format!("this needs {}, as in `{example}`", counted(columns.len(), "type argument")));
            }
        };
        for (ty, column) in types.iter_mut().zip(columns) {
            for (val, span) in column {
                self.assignable(&val.ty, &ty.erased(false), *span)?;
                *ty = ty.join(&val.ty);
            }
        }
        Ok(types)
    }

    fn column<'e>(&mut self, written: impl Iterator<Item = &'e Expr>) -> Checked<Vec<(Val, Span)>> {
        written.map(|expr| Ok((self.single(expr)?, expr.span))).collect()
    }

    pub(super) fn set_literal(&mut self, types: &[TypeExpr], written: &[Expr], span: Span) -> Checked<Val> {
        let elements = [self.column(written.iter())?];
        let element = self.literal_types(types, &elements, ("{}@<int>", span))?.remove(0);
        let ty = self.set_type(element, span)?;
        let keys = self.key_placeholders(&ty);
        let each = Vec::from_iter(elements[0].iter().map(|(element, _)| self.is_at_key(&keys, element)));
        let is_member = self.terms().disjoin(&each);
        Ok(Val::scalar(ty, self.terms().lambda(&keys, is_member)))
    }

    pub(super) fn map_literal(&mut self, types: &[TypeExpr], written: &[[Expr; 2]], span: Span) -> Checked<Val> {
        let [keys, values] = [0, 1].map(|side| self.column(written.iter().map(|entry| &entry[side])));
        let columns = [keys?, values?];
        let types = self.literal_types(types, &columns, ("map[]@<int, bool>", span))?;
        let ty = self.map_type(types[0].clone(), types[1].clone(), span)?;

        let keys = self.key_placeholders(&ty);
        let values = types[1].scalars().into_iter().map(|scalar| self.terms().zero(scalar.sort()));
        let mut entry = Vec::from_iter([Term::FALSE].into_iter().chain(values));
        for ((key, _), (value, _)) in columns[0].iter().zip(&columns[1]) {
            let is_here = self.is_at_key(&keys, key);
            for (scalar, &new) in entry.iter_mut().zip([Term::TRUE].iter().chain(value.scalars.iter())) {
                *scalar = self.terms().ite(is_here, new, *scalar);
            }
        }
        Ok(Val { ty, scalars: entry.into_iter().map(|scalar| self.terms().lambda(&keys, scalar)).collect() })
    }

    pub(super) fn membership(&mut self, key: &Expr, collection: &Expr) -> Checked<Term> {
        let whole = self.single(collection)?;
        if !matches!(whole.ty, Type::Set(_) | Type::Map(_)) {
            return self.fail(collection.span, format!("expected a set or a map, found `{}`", whole.ty.erased(false)));
        }
        let key = self.key_of(&whole, key)?;
        Ok(self.terms().select(whole.term(), &key.scalars))
    }

    /// Union, intersection and difference, and a map without some keys. Nothing for any other operation.
    pub(super) fn set_operation(&mut self, op: Binary, a: &Val, b: &Val, span: Span) -> Option<Checked<Val>> {
        if !matches!((op, &a.ty), (Binary::Add | Binary::Mul | Binary::Sub, Type::Set(_)) | (Binary::Sub, Type::Map(_)))
        {
            return None;
        }
        Some(self.assignable(&b.ty, &Type::Set(Arc::new(a.key_type().erased(false))), span).map(|()| {
            let (keys, terms) = (self.key_placeholders(&a.ty), self.terms());
            let [in_a, in_b] = [a, b].map(|set| terms.select(set.term(), &keys));
            let also = if op == Binary::Sub { terms.not(in_b) } else { in_b };
            let is_member = if op == Binary::Add { terms.or(in_a, also) } else { terms.and(in_a, also) };
            let scalars = [terms.lambda(&keys, is_member)].into_iter().chain(a.scalars[1..].iter().copied());
            Val { ty: if op == Binary::Add { a.ty.join(&b.ty) } else { a.ty.clone() }, scalars: scalars.collect() }
        }))
    }

    /// The set of the values that a stream has had, this step's included.
    pub(super) fn history(&mut self, stream: &Expr) -> Checked<Val> {
        self.needs_state(stream.span)?;
        let (now, frame) = (self.single(stream)?, self.context.frame);
        let ty = self.set_type(now.ty.clone(), stream.span)?;
        if let Some(&known) = self.histories.get(&(now.scalars.to_vec(), frame)) {
            return Ok(Val::scalar(ty, known));
        }
        let rows = self.terms().placeholders_in(&[&now.scalars[..], &[frame.active, frame.first]].concat());
        let (before, keys) = (self.memory_for_each(&rows, &ty, "history"), self.key_placeholders(&ty));
        self.note_origin(Site::Memory(stream.span), &before.scalars);
        let (is_now, terms) = (self.is_at_key(&keys, &now), self.terms());
        let was_before = terms.select(before.term(), &keys);
        let was_before = terms.ite(frame.first, Term::FALSE, was_before);
        let is_member = terms.or(is_now, was_before);
        let so_far = terms.lambda(&keys, is_member);
        self.set_next(&before.scalars, &[so_far], frame);
        self.histories.insert((now.scalars.to_vec(), frame), so_far);
        Ok(Val::scalar(ty, so_far))
    }

    /// That two values of one type are equal. What collections have outside their keys does not count.
    pub(super) fn equalities(&mut self, a: &Val, b: &Val) -> Vec<Term> {
        if !a.ty.has_collection() {
            return a.scalars.iter().zip(b.scalars.iter()).map(|(&a, &b)| self.terms().equal(a, b)).collect();
        }
        if a.ty.is_compound() {
            return a.parts().iter().zip(b.parts()).flat_map(|(a, b)| self.equalities(a, &b)).collect();
        }
        let ty = a.ty.join(&b.ty);
        let first = self.any_entry(&Val { ty: ty.clone(), ..a.clone() });
        let second = self.entry_at(&Val { ty, ..b.clone() }, first.keys.clone());
        let each = first.element.zip(second.element).map(|(a, b)| self.equalities(&a, &b)).unwrap_or_default();
        let terms = self.terms();
        let (same_keys, same_elements) = (terms.equal(first.is_listed, second.is_listed), terms.conjoin(&each));
        let same_where_listed = terms.implies(first.is_listed, same_elements);
        let same = terms.and(same_keys, same_where_listed);
        let same_where_valid = terms.implies(first.is_valid, same);
        vec![terms.forall(&first.keys, same_where_valid)]
    }

    /// Scalars that are equal for equal values of one type, as an unknown function needs them.
    pub(super) fn as_arguments(&mut self, val: &Val) -> Vec<Term> {
        if !val.ty.has_collection() {
            return val.scalars.to_vec();
        }
        if val.ty.is_compound() {
            return val.parts().iter().flat_map(|part| self.as_arguments(part)).collect();
        }
        let Entry { keys, is_valid, is_listed, element, .. } = self.any_entry(val);
        let mut scalars = if matches!(val.ty, Type::Sized(..)) { Vec::new() } else { vec![Term::TRUE] };
        scalars.extend(element.iter().flat_map(|element| self.as_arguments(element)));
        let is_there = self.terms().and(is_valid, is_listed);
        self.tabulate(&keys, is_there, &scalars)
    }

    /// That each key and each element has its type.
    pub(super) fn entries_conform(&mut self, val: &Val, ty: &Type, span: Span) -> Checked<Term> {
        if !ty.is_constrained() {
            return Ok(Term::TRUE);
        }
        let Entry { keys, is_valid, is_listed, key, element } = self.any_entry(val);
        let is_there = self.terms().and(is_valid, is_listed);
        let parts = (!matches!(ty, Type::Sized(..))).then_some(key).into_iter().chain(element);
        let each: Vec<Term> = self.for_each_value(&keys, is_there, span, |lowerer| {
            parts.zip(ty.distinct_parts()).map(|(part, ty)| lowerer.conforms(&part, ty)).collect()
        })?;
        let terms = self.terms();
        let all = terms.conjoin(&each);
        let where_there = terms.implies(is_there, all);
        Ok(terms.forall(&keys, where_there))
    }
}
