//! Types with their sizes and bounds worked out.

use std::fmt;
use std::sync::Arc;

use super::Size;
use crate::model::array_terms::array_sort;
use crate::model::{Shape, Sort, Value};
use crate::syntax::ast::{Expr, Text};
use crate::syntax::mentions;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Int,
    Real,
    Machine {
        signed: bool,
        width: u32,
    },
    Range(Arc<[Option<Value>; 2]>),
    Enum(Arc<Enum>),
    /// Its values can only be compared, so integers stand for them.
    Abstract(Text),
    /// The same for a type parameter, where a generic node is checked for every type.
    Parameter(Text),
    Array(Arc<Type>, usize),
    Tuple(Arc<[Type]>),
    Record(Arc<Record>),
    Refined(Arc<Refinement>),
    /// An array of symbolic size. It has a core array for each scalar of its elements.
    Sized(Arc<Type>, Size),
    /// A core array says which elements it has.
    Set(Arc<Type>),
    /// A set of keys, and a core array for each scalar of the values.
    Map(Arc<[Type; 2]>),
    /// One core array, of this sort and with scalars of this type. No text has it.
    Table(Sort, Arc<Type>),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Enum {
    pub name: Text,
    pub cases: Arc<[Text]>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Record {
    pub name: Text,
    pub fields: Vec<(Text, Type)>,
    pub width: usize,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Refinement {
    pub base: Type,
    pub var: Text,
    pub predicate: Expr,
    /// The type parameters around a global declaration, whose predicate sees no node's streams.
    pub global: Option<Vec<(Text, Type)>>,
}

impl Record {
    /// The name of a record type that is written in place.
    pub const NAMELESS: &str = "struct";

    fn field_names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|(name, _)| &**name)
    }
}

impl Type {
    pub fn range(low: Option<Value>, high: Option<Value>) -> Type {
        Type::Range(Arc::new([low, high]))
    }

    pub fn record(name: Text, fields: Vec<(Text, Type)>) -> Type {
        let width = fields.iter().map(|(_, ty)| ty.width()).fold(0, usize::saturating_add);
        Type::Record(Arc::new(Record { name, fields, width }))
    }

    /// How many scalars a value has. A core array counts as one.
    pub fn width(&self) -> usize {
        match self {
            Type::Array(element, length) => element.width().saturating_mul(*length),
            Type::Tuple(parts) => parts.iter().map(Type::width).fold(0, usize::saturating_add),
            Type::Record(record) => record.width,
            Type::Refined(refined) => refined.base.width(),
            Type::Sized(element, _) => element.width(),
            Type::Map(parts) => parts[1].width().saturating_add(1),
            _ => 1,
        }
    }

    /// How deep the type is, and how many fields and elements a value has at all levels.
    pub fn extent(&self) -> (usize, usize) {
        let (repeats, inner) = match self {
            Type::Refined(refined) => (1, vec![&refined.base]),
            Type::Array(element, length) => (*length.max(&1), vec![&**element]),
            _ => (1, self.distinct_parts()),
        };
        inner.into_iter().map(Type::extent).fold((0, 0), |(depth, parts), (own_depth, own_parts)| {
            (depth.max(own_depth + 1), repeats.saturating_mul(own_parts + 1).saturating_add(parts))
        })
    }

    /// The types of the elements or fields, in order.
    pub fn parts(&self) -> Vec<&Type> {
        match self {
            Type::Array(element, length) => vec![element; *length],
            Type::Tuple(parts) => parts.iter().collect(),
            Type::Record(record) => record.fields.iter().map(|(_, ty)| ty).collect(),
            _ => Vec::new(),
        }
    }

    pub fn is_compound(&self) -> bool {
        matches!(self, Type::Array(..) | Type::Tuple(_) | Type::Record(_))
    }

    /// Whether it is a map, a set or an array of symbolic size.
    pub fn is_collection(&self) -> bool {
        matches!(self, Type::Sized(..) | Type::Set(_) | Type::Map(_))
    }

    /// Whether this type or one inside it passes the test.
    pub fn has(&self, test: &impl Fn(&Type) -> bool) -> bool {
        match self {
            _ if test(self) => true,
            Type::Refined(refined) => refined.base.has(test),
            Type::Array(element, _) => element.has(test),
            _ => self.distinct_parts().into_iter().any(|part| part.has(test)),
        }
    }

    pub fn has_collection(&self) -> bool {
        self.has(&Type::is_collection)
    }

    pub fn abstract_name(&self) -> Option<Text> {
        if let Type::Abstract(name) | Type::Parameter(name) = self { Some(name.clone()) } else { None }
    }

    pub fn has_symbolic_size(&self) -> bool {
        self.has(&|own| matches!(own, Type::Sized(..)))
    }

    /// The most keys and indexes that lead to a scalar, other than those of arrays of known size.
    pub fn key_count(&self) -> usize {
        match self {
            Type::Refined(refined) => refined.base.key_count(),
            Type::Sized(element, _) => 1 + element.key_count(),
            Type::Set(key) => key.width(),
            Type::Map(parts) => parts[0].width().saturating_add(parts[1].key_count()),
            _ => self.distinct_parts().into_iter().map(Type::key_count).max().unwrap_or(0),
        }
    }

    /// The sorts of the scalars that select from a collection.
    pub fn key_sorts(&self) -> Vec<Sort> {
        match self {
            Type::Set(key) => key.scalars().iter().map(Type::sort).collect(),
            Type::Map(parts) => parts[0].scalars().iter().map(Type::sort).collect(),
            _ => vec![Sort::Int],
        }
    }

    /// A scalar type with a value for each of these keys. The limits on types and binders leave room for them.
    pub fn for_each(&self, keys: &[Sort]) -> Type {
        let sort = array_sort(keys, self.sort()).expect("the keys are within the limits");
        match self {
            _ if keys.is_empty() => self.clone(),
            Type::Table(_, scalar) => Type::Table(sort, scalar.clone()),
            _ => Type::Table(sort, Arc::new(self.clone())),
        }
    }

    /// The plainest type that has this sort.
    pub fn of_sort(sort: Sort) -> Type {
        match sort {
            Sort::Bool => Type::Bool,
            Sort::Int => Type::Int,
            Sort::Real => Type::Real,
            Sort::Bits(width) => Type::Machine { signed: false, width },
            Sort::Array { .. } => Type::Table(sort, Arc::new(Type::of_sort(sort.keys_and_scalar().1))),
        }
    }

    /// The type of each scalar, without refinements.
    pub fn scalars(&self) -> Vec<Type> {
        let for_each_key = |inner: Vec<Type>| inner.iter().map(|own| own.for_each(&self.key_sorts())).collect();
        match self {
            Type::Refined(refined) => refined.base.scalars(),
            Type::Sized(element, _) => for_each_key(element.scalars()),
            Type::Set(_) => for_each_key(vec![Type::Bool]),
            Type::Map(parts) => for_each_key([vec![Type::Bool], parts[1].scalars()].concat()),
            _ if self.is_compound() => self.parts().into_iter().flat_map(Type::scalars).collect(),
            _ => vec![self.clone()],
        }
    }

    /// For each scalar, as in `name.field[2]`.
    pub fn scalar_names(&self, name: &str) -> Vec<String> {
        match self {
            Type::Refined(refined) => refined.base.scalar_names(name),
            Type::Sized(element, _) => element.scalar_names(name),
            Type::Map(parts) => [vec![format!("{name} (keys)")], parts[1].scalar_names(name)].concat(),
            Type::Record(record) => {
                record.fields.iter().flat_map(|(field, ty)| ty.scalar_names(&format!("{name}.{field}"))).collect()
            }
            _ if self.is_compound() => {
                self.parts().iter().enumerate().flat_map(|(at, ty)| ty.scalar_names(&format!("{name}[{at}]"))).collect()
            }
            _ => vec![name.into()],
        }
    }

    /// The sort of a scalar type.
    pub fn sort(&self) -> Sort {
        match self {
            Type::Bool => Sort::Bool,
            Type::Real => Sort::Real,
            Type::Machine { width, .. } => Sort::Bits(*width),
            Type::Refined(refined) => refined.base.sort(),
            Type::Table(sort, _) => *sort,
            _ => Sort::Int,
        }
    }

    /// The bounds of a subrange or an enum.
    pub fn bounds(&self) -> [Option<Value>; 2] {
        match self {
            Type::Range(bounds) => (**bounds).clone(),
            Type::Enum(listed) => [0, listed.cases.len() as i64 - 1].map(|bound| Some(Value::Small(bound))),
            _ => [None, None],
        }
    }

    pub fn map_parts(&self, mut part: impl FnMut(usize, &Type) -> Type) -> Type {
        match self {
            Type::Array(element, length) => Type::Array(Arc::new(part(0, element)), *length),
            Type::Tuple(parts) => Type::Tuple(parts.iter().enumerate().map(|(at, ty)| part(at, ty)).collect()),
            Type::Record(record) => {
                let fields = record.fields.iter().enumerate().map(|(at, (name, ty))| (name.clone(), part(at, ty)));
                Type::record(record.name.clone(), fields.collect())
            }
            Type::Sized(element, size) => Type::Sized(Arc::new(part(0, element)), size.clone()),
            Type::Set(element) => Type::Set(Arc::new(part(0, element))),
            Type::Map(parts) => Type::Map(Arc::new([part(0, &parts[0]), part(1, &parts[1])])),
            _ => self.clone(),
        }
    }

    /// With what `resize` makes of each symbolic size.
    pub fn map_sizes(&self, resize: &mut dyn FnMut(&Size) -> Size) -> Type {
        match self {
            Type::Sized(element, size) => Type::Sized(Arc::new(element.map_sizes(resize)), resize(size)),
            Type::Refined(refined) => {
                let Refinement { base, var, predicate, global } = &**refined;
                let mut resized = |(param, ty): &(Text, Type)| (param.clone(), ty.map_sizes(resize));
                let global = global.as_ref().map(|types| types.iter().map(&mut resized).collect());
                let (base, var, predicate) = (base.map_sizes(resize), var.clone(), predicate.clone());
                Type::Refined(Arc::new(Refinement { base, var, predicate, global }))
            }
            _ => self.map_parts(|_, part| part.map_sizes(resize)),
        }
    }

    /// Without refinements, and without subranges unless they are to stay.
    pub fn erased(&self, keep_ranges: bool) -> Type {
        match self {
            Type::Refined(refined) => refined.base.erased(keep_ranges),
            Type::Range(_) if !keep_ranges => Type::Int,
            _ => self.map_parts(|_, part| part.erased(keep_ranges)),
        }
    }

    pub fn has_refinement(&self) -> bool {
        matches!(self, Type::Refined(_)) || self.distinct_parts().into_iter().any(Type::has_refinement)
    }

    /// Whether it has a subrange or a refinement anywhere.
    pub fn is_constrained(&self) -> bool {
        matches!(self, Type::Range(_) | Type::Refined(_)) || self.distinct_parts().into_iter().any(Type::is_constrained)
    }

    /// Writes a text that tells this type from every other, and is the same wherever the type is written.
    pub fn spell(&self, out: &mut String) {
        out.push('(');
        match self {
            Type::Refined(refined) => {
                out.push_str(&refined.var);
                refined.base.spell(out);
                mentions::spell(&refined.predicate, out);
                refined.global.iter().flatten().for_each(|(_, ty)| ty.spell(out));
            }
            Type::Parameter(name) => out.push_str(&format!("parameter {name}")),
            Type::Array(_, length) => out.push_str(&length.to_string()),
            Type::Tuple(_) => out.push(','),
            _ => out.push_str(&self.to_string()),
        }
        self.distinct_parts().into_iter().for_each(|part| part.spell(out));
        out.push(')');
    }

    /// The types that it is written with.
    pub fn distinct_parts(&self) -> Vec<&Type> {
        match self {
            Type::Array(element, _) | Type::Sized(element, _) | Type::Set(element) => vec![element],
            Type::Map(parts) => parts.iter().collect(),
            _ => self.parts(),
        }
    }

    /// Whether the two differ at most in subranges. Neither has refinements.
    pub fn matches(&self, other: &Type) -> bool {
        let same_kind = match (self, other) {
            (Type::Int | Type::Range(_), Type::Int | Type::Range(_)) => return true,
            (Type::Array(_, a), Type::Array(_, b)) => a == b,
            (Type::Sized(_, a), Type::Sized(_, b)) => a == b,
            (Type::Set(_), Type::Set(_)) | (Type::Map(_), Type::Map(_)) => true,
            (Type::Tuple(a), Type::Tuple(b)) => a.len() == b.len(),
            (Type::Record(a), Type::Record(b)) => a.name == b.name && a.field_names().eq(b.field_names()),
            _ => return self == other,
        };
        same_kind && self.distinct_parts().iter().zip(other.distinct_parts()).all(|(a, b)| a.matches(b))
    }

    /// Whether every value of this type is one of `other`, which it matches.
    pub fn is_within(&self, other: &Type) -> bool {
        let ([low, high], [least, most]) = (self.bounds(), other.bounds());
        let above = least.is_none_or(|least| low.is_some_and(|low| low >= least));
        let below = most.is_none_or(|most| high.is_some_and(|high| high <= most));
        above && below && self.distinct_parts().iter().zip(other.distinct_parts()).all(|(a, b)| a.is_within(b))
    }

    /// The least type that holds this and `other`, which it matches.
    pub fn join(&self, other: &Type) -> Type {
        match (self, other) {
            _ if self == other => self.clone(),
            (Type::Range(a), Type::Range(b)) => {
                let pick = |at: usize, pick: fn(Value, Value) -> Value| Some(pick(a[at].clone()?, b[at].clone()?));
                Type::range(pick(0, Ord::min), pick(1, Ord::max))
            }
            (Type::Range(_), _) => other.clone(),
            _ => self.map_parts(|at, part| part.join(other.distinct_parts()[at])),
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape_with(false)
    }

    /// Inside a collection, a record is written with the name of its type.
    fn shape_with(&self, names_records: bool) -> Shape {
        let (part, member) = (|ty: &Type| ty.shape_with(names_records), |ty: &Type| Box::new(ty.shape_with(true)));
        match self {
            Type::Sized(element, _) => Shape::Sized(member(element)),
            Type::Set(element) => Shape::Set(member(element)),
            Type::Map(parts) => Shape::Map(member(&parts[0]), member(&parts[1])),
            Type::Table(sort, scalar) => Shape::table(*sort, scalar.shape()),
            Type::Machine { signed: true, width } => Shape::Signed(*width),
            Type::Enum(listed) => Shape::Enum(listed.name.clone(), listed.cases.clone()),
            Type::Array(element, length) => Shape::Array(Box::new(part(element)), *length),
            Type::Tuple(parts) => Shape::Tuple(parts.iter().map(part).collect()),
            Type::Record(record) => {
                let fields = Shape::Record(record.fields.iter().map(|(name, ty)| (name.clone(), part(ty))).collect());
                if names_records { Shape::Named(record.name.clone(), Box::new(fields)) } else { fields }
            }
            Type::Refined(refined) => part(&refined.base),
            _ => Shape::Scalar(self.sort()),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Bool => write!(out, "bool"),
            Type::Int => write!(out, "int"),
            Type::Real => write!(out, "real"),
            Type::Machine { signed, width: width @ (8 | 16 | 32 | 64) } => {
                write!(out, "{}int{width}", if *signed { "" } else { "u" })
            }
            Type::Machine { signed, width } => write!(out, "{}int<{width}>", if *signed { "s" } else { "u" }),
            Type::Range(bounds) => {
                let [low, high] = bounds.each_ref().map(|bound| bound.as_ref().map_or("*".into(), Value::to_string));
                write!(out, "subrange [{low}, {high}] of int")
            }
            Type::Enum(listed) => write!(out, "{}", listed.name),
            Type::Abstract(name) | Type::Parameter(name) => write!(out, "{name}"),
            Type::Array(element, length) => write!(out, "{element}^{length}"),
            Type::Tuple(parts) => write!(out, "[{}]", parts.iter().map(Type::to_string).collect::<Vec<_>>().join(", ")),
            Type::Record(record) if *record.name == *Record::NAMELESS => {
                let fields = record.fields.iter().map(|(name, ty)| format!("{name}: {ty}"));
                write!(out, "struct {{ {} }}", Vec::from_iter(fields).join("; "))
            }
            Type::Record(record) => write!(out, "{}", record.name),
            Type::Refined(refined) => write!(out, "{}", refined.base),
            Type::Sized(element, size) => write!(out, "{element}^{size}"),
            Type::Set(element) => write!(out, "set<{element}>"),
            Type::Map(parts) => write!(out, "map<{}, {}>", parts[0], parts[1]),
            Type::Table(_, scalar) => write!(out, "{scalar} at each key"),
        }
    }
}
