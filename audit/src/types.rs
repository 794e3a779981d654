//! Types, and how a value of each is laid out as scalars.

use std::rc::Rc;

use cache_format::Sort;
use dashu_int::IBig;
use lustre_syntax::ast::{Text, TypeExpr, TypeKind};

use crate::reading::Scope;
use crate::term::{Kind, Term};

#[derive(Clone)]
pub enum Type {
    Bool,
    Int,
    Real,
    Machine {
        signed: bool,
        width: u32,
    },
    /// A subrange by JKind's rules, where it is a static type.
    Range(Rc<[Option<IBig>; 2]>),
    /// Its cases are numbered from 0.
    Enum(Text, usize),
    /// Its values are some of the integers.
    Abstract(Text),
    Record(Text, Rc<[(Text, Type)]>),
    Tuple(Rc<[Type]>),
    Array(Rc<Type>, usize),
    /// An array of symbolic size.
    Sized(Rc<Type>, Term),
    Set(Rc<Type>),
    Map(Rc<Type>, Rc<Type>),
    /// A subrange, a refinement or a history. No value has such a type: it is a test that values are held to.
    Refined(Rc<Refinement>),
}

#[derive(Clone)]
pub struct Refinement {
    pub base: Type,
    pub written: TypeExpr,
    /// Two refinements with one text are one type argument.
    pub text: String,
    /// What the names in it mean.
    pub scope: Scope,
}

/// One scalar of a type. Inside a collection it has a value at each list of keys.
#[derive(Clone)]
pub struct Slot {
    /// As in `.field[2]`.
    pub suffix: String,
    pub keys: Vec<Sort>,
    /// Those of the arrays of symbolic size around it.
    pub sizes: Vec<Term>,
    pub scalar: Type,
}

impl Type {
    pub fn is_integer(&self) -> bool {
        matches!(self, Type::Int | Type::Range(_))
    }

    /// That of a scalar type.
    pub fn sort(&self) -> Sort {
        match self {
            Type::Bool => Sort::Bool,
            Type::Real => Sort::Real,
            Type::Machine { width, .. } => Sort::Bits(*width),
            _ => Sort::Int,
        }
    }

    /// The types of the fields or the elements, in order. Nothing for a scalar or a collection.
    pub fn parts(&self) -> Option<Vec<&Type>> {
        match self {
            Type::Record(_, fields) => Some(fields.iter().map(|(_, ty)| ty).collect()),
            Type::Tuple(parts) => Some(parts.iter().collect()),
            Type::Array(element, length) => Some(vec![element; *length]),
            _ => None,
        }
    }

    /// The types that it is written with.
    pub fn inner(&self) -> Vec<&Type> {
        match self {
            Type::Array(element, _) | Type::Sized(element, _) | Type::Set(element) => vec![element],
            Type::Map(key, value) => vec![key, value],
            Type::Refined(refinement) => vec![&refinement.base],
            _ => self.parts().unwrap_or_default(),
        }
    }

    /// With `change` applied to each of those, after its place among them.
    fn map_inner(&self, change: impl Fn(usize, &Type) -> Type) -> Type {
        match self {
            Type::Record(name, fields) => {
                let changed = fields.iter().enumerate().map(|(at, (field, ty))| (field.clone(), change(at, ty)));
                Type::Record(name.clone(), changed.collect())
            }
            Type::Tuple(parts) => Type::Tuple(parts.iter().enumerate().map(|(at, ty)| change(at, ty)).collect()),
            Type::Array(element, length) => Type::Array(change(0, element).into(), *length),
            Type::Sized(element, size) => Type::Sized(change(0, element).into(), size.clone()),
            Type::Set(element) => Type::Set(change(0, element).into()),
            Type::Map(key, value) => Type::Map(change(0, key).into(), change(1, value).into()),
            Type::Refined(own) => {
                Type::Refined(Refinement { base: change(0, &own.base), ..Refinement::clone(own) }.into())
            }
            _ => self.clone(),
        }
    }

    pub fn contains(&self, is_it: &impl Fn(&Type) -> bool) -> bool {
        is_it(self) || self.inner().into_iter().any(|ty| ty.contains(is_it))
    }

    pub fn is_refined(&self) -> bool {
        self.contains(&|ty| matches!(ty, Type::Refined(_)))
    }

    pub fn unrefined(&self) -> Type {
        match self {
            Type::Refined(refinement) => refinement.base.unrefined(),
            _ => self.map_inner(|_, ty| ty.unrefined()),
        }
    }

    /// With its subranges alone.
    pub fn without_predicates(&self) -> Type {
        match self {
            Type::Refined(own) if !matches!(*own.written.kind, TypeKind::Range(..)) => own.base.without_predicates(),
            _ => self.map_inner(|_, ty| ty.without_predicates()),
        }
    }

    /// With no subrange of JKind's either.
    pub fn widened(&self) -> Type {
        match self.unrefined() {
            Type::Range(_) => Type::Int,
            plain => plain.map_inner(|_, ty| ty.widened()),
        }
    }

    /// The type of a choice between two values. The types differ at most in their subranges.
    pub fn join(&self, other: &Type) -> Type {
        match (self, other) {
            (Type::Range(a), Type::Range(b)) => {
                let [lows, highs] = [0, 1].map(|side| a[side].clone().zip(b[side].clone()));
                Type::Range([lows.map(|(a, b)| a.min(b)), highs.map(|(a, b)| a.max(b))].into())
            }
            (Type::Range(_), _) => Type::Int,
            _ => self.map_inner(|at, ty| other.inner().get(at).map_or_else(|| ty.clone(), |own| ty.join(own))),
        }
    }

    /// Whether the values of both are laid out alike, and their fields are named alike.
    pub fn is_like(&self, other: &Type) -> bool {
        let is_same_form = match (self, other) {
            (Type::Array(_, a), Type::Array(_, b)) => a == b,
            (Type::Record(_, a), Type::Record(_, b)) => a.iter().map(|own| &own.0).eq(b.iter().map(|own| &own.0)),
            _ if self.is_integer() => other.is_integer(),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other) && self.sort() == other.sort(),
        };
        let (own, others) = (self.inner(), other.inner());
        is_same_form && own.len() == others.len() && own.iter().zip(others).all(|(a, b)| a.is_like(b))
    }

    fn size(&self) -> Option<Term> {
        if let Type::Sized(_, size) = self { Some(size.clone()) } else { None }
    }

    /// The symbolic sizes in it.
    pub fn sizes(&self) -> Vec<Term> {
        self.size().into_iter().chain(self.inner().into_iter().flat_map(Type::sizes)).collect()
    }

    /// With an unknown constant for each of those. Their names start with `name`.
    pub fn at_any_size(&self, name: &str) -> Type {
        match self.map_inner(|at, ty| ty.at_any_size(&format!("{name}.{at}"))) {
            Type::Sized(element, _) => {
                Type::Sized(element, Term::new(Kind::Unknown(name.into(), Vec::new()), Sort::Int))
            }
            other => other,
        }
    }

    /// The type of a collection's keys or indexes.
    pub fn key(&self) -> Type {
        if let Type::Set(key) | Type::Map(key, _) = self { Type::clone(key) } else { Type::Int }
    }

    /// How many slots it has.
    pub fn width(&self) -> usize {
        match self {
            Type::Array(element, length) => element.width() * length,
            Type::Sized(element, _) => element.width(),
            Type::Map(_, value) => 1 + value.width(),
            _ => self.parts().map_or(1, |parts| parts.into_iter().map(Type::width).sum()),
        }
    }

    /// A set says of each key whether it has it. A map has such a set, and then its values.
    pub fn slots(&self) -> Vec<Slot> {
        let at_each_key = |slots: Vec<Slot>| {
            let keys = Vec::from_iter(self.key().slots().iter().map(|slot| slot.scalar.sort()));
            Vec::from_iter(slots.into_iter().map(|slot| Slot {
                keys: [&keys[..], &slot.keys].concat(),
                sizes: self.size().into_iter().chain(slot.sizes).collect(),
                ..slot
            }))
        };
        let named = |suffix: String, ty: &Type| {
            Vec::from_iter(
                ty.slots().into_iter().map(|slot| Slot { suffix: format!("{suffix}{}", slot.suffix), ..slot }),
            )
        };
        match (self, self.parts()) {
            (Type::Sized(element, _), _) => at_each_key(element.slots()),
            (Type::Set(_), _) => at_each_key(Type::Bool.slots()),
            (Type::Map(_, value), _) => at_each_key([named(" (keys)".into(), &Type::Bool), value.slots()].concat()),
            (Type::Record(_, fields), _) => {
                fields.iter().flat_map(|(name, ty)| named(format!(".{name}"), ty)).collect()
            }
            (_, Some(parts)) => {
                parts.into_iter().enumerate().flat_map(|(at, ty)| named(format!("[{at}]"), ty)).collect()
            }
            (_, None) => {
                vec![Slot { suffix: String::new(), keys: Vec::new(), sizes: Vec::new(), scalar: self.clone() }]
            }
        }
    }

    /// The same for two types that differ at most in their symbolic sizes.
    pub fn text(&self) -> String {
        let inner = || Vec::from_iter(self.inner().into_iter().map(Type::text)).join(", ");
        match self {
            Type::Bool => "bool".into(),
            Type::Int => "int".into(),
            Type::Real => "real".into(),
            Type::Machine { signed, width } => format!("{}int{width}", if *signed { "" } else { "u" }),
            Type::Range(bounds) => {
                format!("subrange {:?}", bounds.each_ref().map(|own| own.as_ref().map(IBig::to_string)))
            }
            Type::Enum(name, _) | Type::Abstract(name) => name.to_string(),
            Type::Record(name, _) => format!("{name} {{{}}}", inner()),
            Type::Tuple(_) => format!("[{}]", inner()),
            Type::Array(_, length) => format!("{}^{length}", inner()),
            Type::Sized(..) => format!("{}^*", inner()),
            Type::Set(_) => format!("set<{}>", inner()),
            Type::Map(..) => format!("map<{}>", inner()),
            Type::Refined(refinement) => format!("{} as {}", inner(), refinement.text),
        }
    }
}
