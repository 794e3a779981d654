//! Types with their sizes and bounds worked out.

use std::fmt;
use std::sync::Arc;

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

impl Type {
    pub fn range(low: Option<Value>, high: Option<Value>) -> Type {
        Type::Range(Arc::new([low, high]))
    }

    pub fn record(name: Text, fields: Vec<(Text, Type)>) -> Type {
        let width = fields.iter().map(|(_, ty)| ty.width()).fold(0, usize::saturating_add);
        Type::Record(Arc::new(Record { name, fields, width }))
    }

    /// How many scalars a value has.
    pub fn width(&self) -> usize {
        match self {
            Type::Array(element, length) => element.width().saturating_mul(*length),
            Type::Tuple(parts) => parts.iter().map(Type::width).fold(0, usize::saturating_add),
            Type::Record(record) => record.width,
            Type::Refined(refined) => refined.base.width(),
            _ => 1,
        }
    }

    /// How deep the type is, and how many fields and elements a value has at all levels.
    pub fn extent(&self) -> (usize, usize) {
        let (repeats, inner) = match self {
            Type::Refined(refined) => (1, vec![&refined.base]),
            Type::Array(element, length) => (*length.max(&1), vec![&**element]),
            _ => (1, self.parts()),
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

    /// The type of each scalar, without refinements.
    pub fn scalars(&self) -> Vec<&Type> {
        match self {
            Type::Refined(refined) => refined.base.scalars(),
            _ if self.is_compound() => self.parts().into_iter().flat_map(Type::scalars).collect(),
            _ => vec![self],
        }
    }

    /// The sort of a scalar type.
    pub fn sort(&self) -> Sort {
        match self {
            Type::Bool => Sort::Bool,
            Type::Real => Sort::Real,
            Type::Machine { width, .. } => Sort::Bits(*width),
            Type::Refined(refined) => refined.base.sort(),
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
            _ => self.clone(),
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

    fn distinct_parts(&self) -> Vec<&Type> {
        if let Type::Array(element, _) = self { vec![element] } else { self.parts() }
    }

    /// Whether the two differ at most in subranges. Neither has refinements.
    pub fn matches(&self, other: &Type) -> bool {
        let same_kind = match (self, other) {
            (Type::Int | Type::Range(_), Type::Int | Type::Range(_)) => return true,
            (Type::Array(_, a), Type::Array(_, b)) => a == b,
            (Type::Tuple(a), Type::Tuple(b)) => a.len() == b.len(),
            (Type::Record(a), Type::Record(b)) => a.name == b.name && a.fields.len() == b.fields.len(),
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
        match self {
            Type::Machine { signed: true, width } => Shape::Signed(*width),
            Type::Enum(listed) => Shape::Enum(listed.name.clone(), listed.cases.clone()),
            Type::Array(element, length) => Shape::Array(Box::new(element.shape()), *length),
            Type::Tuple(parts) => Shape::Tuple(parts.iter().map(Type::shape).collect()),
            Type::Record(record) => {
                Shape::Record(record.fields.iter().map(|(name, ty)| (name.clone(), ty.shape())).collect())
            }
            Type::Refined(refined) => refined.base.shape(),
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
            Type::Record(record) => write!(out, "{}", record.name),
            Type::Refined(refined) => write!(out, "{}", refined.base),
        }
    }
}
