//! Arrays, maps and sets. An array of known size is its elements, and each of the others is a function of its keys.

use lustre_syntax::Dialect;
use lustre_syntax::ast::{Binary, Expr, ExprKind, TypeExpr};

use super::declared::array_type;
use super::expressions::field_position;
use super::{Context, Reader};
use crate::system::Role;
use crate::term::{Term, and, equal, forall, free_in, implies, is_index, ite, not, or};
use crate::types::Type;
use crate::value::{Leaf, Value};
use crate::{Read, unreadable};

/// What a map, a set or an array of symbolic size has at one key.
pub struct Entry {
    pub key: Value,
    /// That it is an index in range, or a value of the keys' type.
    pub is_key: Term,
    /// That the map or the set has it.
    pub is_listed: Term,
    /// Nothing for a set.
    pub element: Option<Value>,
}

pub fn array(elements: Vec<Value>) -> Read<Value> {
    let Some(first) = elements.first() else { return unreadable("an array has no element") };
    let ty = elements.iter().try_fold(first.ty.clone(), |ty, own| own.expect_like(&ty).map(|()| ty.join(&own.ty)))?;
    Ok(Value::joined(Type::Array(ty.into(), elements.len()), &elements))
}

/// The collection with `new` in its slots at one key. For a map or a set, the first of those says that it has the key.
fn with_entry(whole: &Value, key: &Value, new: &[Leaf]) -> Value {
    let (key, sorts) = (key.terms(), Vec::from_iter(key.terms().iter().map(Term::sort)));
    let leaf = |(old, new): (&Leaf, &Leaf)| {
        let (old, new, key) = (old.clone(), new.clone(), key.clone());
        Leaf::table(&sorts, move |keys| {
            let is_here = and(&Vec::from_iter(keys.iter().zip(&key).map(|(a, b)| equal(a, b))));
            Leaf::choose(&is_here, &new, &old.at(keys))
        })
    };
    Value { ty: whole.ty.widened(), leaves: whole.leaves.iter().zip(new).map(leaf).collect() }
}

fn listed(element: &[Leaf]) -> Vec<Leaf> {
    [&[Leaf::Scalar(Term::bool(true))], element].concat()
}

/// Union, intersection and difference, and a map without some keys.
pub fn set_operation(op: Binary, a: &Value, b: &Value) -> Read<Value> {
    let has = match op {
        Binary::Add => a.leaves[0].zip(&b.leaves[0], |a, b| or([a, b])),
        Binary::Mul => a.leaves[0].zip(&b.leaves[0], |a, b| and([a, b])),
        Binary::Sub => a.leaves[0].zip(&b.leaves[0], |a, b| and([a, &not(b)])),
        _ => return unreadable("this operator does not apply to sets"),
    };
    Ok(Value { ty: a.ty.widened(), leaves: [has].iter().chain(&a.leaves[1..]).cloned().collect() })
}

impl Reader<'_> {
    fn entry_at(&self, whole: &Value, key: Value) -> Entry {
        let leaves = Vec::from_iter(whole.leaves.iter().map(|leaf| leaf.at(&key.terms())));
        let element = |ty: &Type, leaves: &[Leaf]| Some(Value { ty: ty.clone(), leaves: leaves.into() });
        let (is_key, is_listed, element) = match &whole.ty {
            Type::Sized(ty, size) => (is_index(&key.term(), size), Term::bool(true), element(ty, &leaves)),
            Type::Map(_, ty) => (self.well_typed(&key), leaves[0].term(), element(ty, &leaves[1..])),
            _ => (self.well_typed(&key), leaves[0].term(), None),
        };
        Entry { key, is_key, is_listed, element }
    }

    /// Its key is new bound variables.
    pub(super) fn any_entry(&self, whole: &Value) -> Entry {
        self.entry_at(whole, Value::bound("key", &whole.ty.key()))
    }

    /// What collections have outside their keys does not count.
    pub(super) fn equal(&mut self, a: &Value, b: &Value) -> Read<Term> {
        b.expect_like(&a.ty)?;
        self.spend(1)?;
        if a.ty.parts().is_some() {
            return Ok(and(&a
                .parts()
                .iter()
                .zip(b.parts())
                .map(|(a, b)| self.equal(a, &b))
                .collect::<Read<Vec<_>>>()?));
        }
        if a.ty.inner().is_empty() {
            return Ok(equal(&a.term(), &b.term()));
        }
        let own = self.any_entry(&Value { ty: a.ty.join(&b.ty), ..a.clone() });
        let other = self.entry_at(b, own.key.clone());
        let same_elements = own.element.zip(other.element).map_or(Ok(Term::bool(true)), |(a, b)| self.equal(&a, &b))?;
        let same = and([&equal(&own.is_listed, &other.is_listed), &implies(&own.is_listed, &same_elements)]);
        Ok(forall(&own.key.terms(), &implies(&own.is_key, &same)))
    }

    /// The leaves of a collection that has `element` at each value of the bound `keys` which `is_there`, and false or
    /// zero at all others.
    pub(super) fn tabulate(
        &mut self,
        name: &str,
        (keys, is_there): (&[Term], &Term),
        element: &[Leaf],
    ) -> Vec<(usize, Leaf)> {
        let table = |leaf: &Leaf| {
            let (inner, term) = leaf.open();
            let (term, keys) = (ite(is_there, &term, &Term::zero(term.sort())), [keys, &inner].concat());
            let rows = Vec::from_iter(free_in([&term]).into_iter().filter(|var| !keys.contains(var)));
            let var = self.unit.system.add(name, [&rows[..], &keys].concat(), term.sort(), Role::Defined(term));
            (var, self.unit.system.leaf(var, rows.len()))
        };
        element.iter().map(table).collect()
    }

    pub(super) fn repeat(&mut self, element: &Expr, size: &Expr, cx: &Context) -> Read<Value> {
        let element = self.single(element, cx)?;
        let ty = array_type(element.ty.clone(), self.term(size, cx)?);
        if let Type::Array(_, length) = ty {
            self.spend(ty.width())?;
            return Ok(Value::joined(ty, &vec![element; length]));
        }
        let everywhere = |leaf: Leaf| Leaf::table(&[Type::Int.sort()], move |_| leaf.clone());
        Ok(Value { ty, leaves: element.leaves.iter().cloned().map(everywhere).collect() })
    }

    pub(super) fn slice(&mut self, whole: &Expr, [first, last]: [&Expr; 2], cx: &Context) -> Read<Value> {
        let (elements, first, last) =
            (self.single(whole, cx)?.parts(), self.natural(first, cx)?, self.natural(last, cx)?);
        array(elements.get(first..=last).unwrap_or_default().to_vec())
    }

    /// The field that the key names, or the part of a tuple.
    fn position(&mut self, ty: &Type, key: &Expr, cx: &Context) -> Read<usize> {
        let position = match (ty, &*key.kind) {
            (Type::Record(..), ExprKind::Name(field)) => field_position(ty, field)?,
            _ => self.natural(key, cx)?,
        };
        if position < ty.inner().len() { Ok(position) } else { unreadable(format!("`{}` has no such part", ty.text())) }
    }

    pub(super) fn element(&mut self, whole: &Value, key: &Expr, cx: &Context) -> Read<Value> {
        if matches!(whole.ty, Type::Record(..) | Type::Tuple(_)) {
            return Ok(whole.parts().swap_remove(self.position(&whole.ty, key, cx)?));
        }
        let key = self.single(key, cx)?;
        if let Type::Array(element, _) = &whole.ty {
            return self.element_of_array(whole, &key, element, cx);
        }
        let Entry { is_key, is_listed, element, key } = self.entry_at(whole, key);
        let Some(element) = element else { return unreadable(format!("`{}` cannot be indexed", whole.ty.text())) };
        let is_there = if matches!(whole.ty, Type::Map(..)) { is_listed } else { is_key };
        Value::choose(&is_there, &element, &self.read_outside(whole, &key, &element.ty, cx))
    }

    /// By JKind's rules a read out of range gives the last element.
    fn element_of_array(&mut self, whole: &Value, index: &Value, ty: &Type, cx: &Context) -> Read<Value> {
        if let Some(element) = index.term().natural().and_then(|at| whole.part(at)) {
            return Ok(element);
        }
        self.spend(whole.leaves.len())?;
        let elements = whole.parts();
        let last = elements.last().filter(|_| cx.scope.home().dialect == Dialect::JKind).cloned();
        let outside = last.unwrap_or_else(|| self.read_outside(whole, index, ty, cx));
        if index.term().is_literal() {
            return Ok(outside);
        }
        let pick = |rest, (at, element)| Value::choose(&equal(&index.term(), &Term::int(at)), element, &rest);
        elements.iter().enumerate().rev().try_fold(outside, pick)
    }

    /// A write out of an array's range does nothing.
    pub(super) fn update(&mut self, whole: &Expr, key: &Expr, new: &Expr, cx: &Context) -> Read<Value> {
        let (whole, new) = (self.single(whole, cx)?, self.single(new, cx)?);
        let mut parts = whole.parts();
        self.spend(parts.len())?;
        match &whole.ty {
            Type::Sized(..) => Ok(with_entry(&whole, &self.single(key, cx)?, &new.leaves)),
            Type::Map(..) => Ok(with_entry(&whole, &self.single(key, cx)?, &listed(&new.leaves))),
            Type::Array(element, length) => {
                let index = self.term(key, cx)?;
                for (at, part) in parts.iter_mut().enumerate() {
                    let is_here = equal(&index, &Term::int(at));
                    *part = match is_here.truth() {
                        Some(is_here) => if is_here { &new } else { &*part }.clone(),
                        None => Value::choose(&is_here, &new, part)?,
                    };
                }
                Ok(Value::joined(Type::Array(element.join(&new.ty).into(), *length), &parts))
            }
            ty => {
                parts[self.position(ty, key, cx)?] = new;
                Ok(Value::joined(ty.clone(), &parts))
            }
        }
    }

    /// As they are written, or else those of the first entry.
    fn entry_types(&mut self, written: &[TypeExpr], first: &[Value], cx: &Context) -> Read<Vec<Type>> {
        let types = self.resolve_all(written, cx)?;
        Ok(types.iter().chain(first.iter().map(|value| &value.ty)).map(Type::widened).collect())
    }

    pub(super) fn set(&mut self, types: &[TypeExpr], elements: &[Expr], cx: &Context) -> Read<Value> {
        let elements = self.all_values(elements, cx)?;
        let [key, ..] = &self.entry_types(types, &elements, cx)?[..] else { return unreadable("a set has no type") };
        let empty = Value::zero(&Type::Set(key.clone().into()));
        Ok(elements.iter().fold(empty, |set, element| with_entry(&set, element, &listed(&[]))))
    }

    /// A later entry for a key counts.
    pub(super) fn map(&mut self, types: &[TypeExpr], entries: &[[Expr; 2]], cx: &Context) -> Read<Value> {
        let entries = self.all_values(entries.as_flattened(), cx)?;
        let [key, value, ..] = &self.entry_types(types, &entries, cx)?[..] else {
            return unreadable("a map has no type");
        };
        let empty = Value::zero(&Type::Map(key.clone().into(), value.clone().into()));
        Ok(entries.chunks_exact(2).fold(empty, |map, entry| with_entry(&map, &entry[0], &listed(&entry[1].leaves))))
    }

    /// The set of the values that a stream has had, this step's included.
    pub(super) fn history(&mut self, stream: &Expr, cx: &Context) -> Read<Value> {
        let now = self.single(stream, cx)?;
        let (ty, cx) = (
            Type::Set(now.ty.widened().into()),
            Context { rows: self.rows_of(std::slice::from_ref(&now), cx), ..cx.clone() },
        );
        let before = self.memory("history", &ty, stream.span, &cx);
        let so_far = with_entry(&Value::choose(&cx.clock.first, &Value::zero(&ty), &before)?, &now, &listed(&[]));
        self.set_next(&before, &so_far, &cx.clock)?;
        Ok(so_far)
    }
}
