//! The side table that leads from a core node back to what the user wrote. No key covers it.

use std::sync::Arc;

use audit::hints::{Call, Site};

use super::array_terms::array_sort;
use super::elements::Switches;
use super::literal::Literal;
use super::{Sort, Term, Value};
use crate::diagnostic::Span;

/// How the scalars of a stream make up its value.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Shape {
    Scalar(Sort),
    Signed(u32),
    Enum(Arc<str>, Arc<[Arc<str>]>),
    Array(Box<Shape>, usize),
    Record(Vec<(Arc<str>, Shape)>),
    Tuple(Vec<Shape>),
    /// A record inside a collection, with the name of its type.
    Named(Arc<str>, Box<Shape>),
    /// An array of symbolic size: that size, then a core array for each scalar of an element.
    Sized(Box<Shape>),
    /// A core array that says which elements it has.
    Set(Box<Shape>),
    /// A set of keys, then a core array for each scalar of a value.
    Map(Box<Shape>, Box<Shape>),
    /// One core array as it is, with the shapes of its keys and of its scalars.
    Table(Vec<Shape>, Box<Shape>),
}

impl Shape {
    pub fn table(array: Sort, scalar: Shape) -> Shape {
        Shape::Table(array.keys_and_scalar().0.into_iter().map(Shape::Scalar).collect(), Box::new(scalar))
    }

    pub fn of_sort(sort: Sort) -> Shape {
        if sort.is_array() { Shape::table(sort, Shape::Scalar(sort.keys_and_scalar().1)) } else { Shape::Scalar(sort) }
    }

    pub fn is_collection(&self) -> bool {
        matches!(self, Shape::Sized(_) | Shape::Set(_) | Shape::Map(..) | Shape::Table(..))
    }

    /// The elements or the fields, in order.
    pub fn parts(&self) -> Vec<&Shape> {
        match self {
            Shape::Array(element, length) => vec![element; *length],
            Shape::Tuple(parts) => parts.iter().collect(),
            Shape::Record(fields) => fields.iter().map(|(_, shape)| shape).collect(),
            Shape::Named(_, record) => record.parts(),
            _ => Vec::new(),
        }
    }

    pub fn is_compound(&self) -> bool {
        matches!(self, Shape::Array(..) | Shape::Tuple(_) | Shape::Record(_) | Shape::Named(..))
    }

    /// How many core values one of its values has.
    pub fn width(&self) -> usize {
        match self {
            Shape::Sized(element) | Shape::Map(_, element) => 1 + element.width(),
            _ if self.is_compound() => self.parts().into_iter().map(Shape::width).sum(),
            _ => 1,
        }
    }

    /// Each scalar in order, named as in `name.field[2]`. A collection counts as one.
    pub fn scalars(&self, name: &str) -> Vec<(String, Shape)> {
        let part = |shape: &Shape, at: usize| shape.scalars(&format!("{name}[{at}]"));
        match self {
            Shape::Array(element, length) => (0..*length).flat_map(|at| part(element, at)).collect(),
            Shape::Tuple(parts) => parts.iter().enumerate().flat_map(|(at, shape)| part(shape, at)).collect(),
            Shape::Record(fields) => {
                fields.iter().flat_map(|(field, shape)| shape.scalars(&format!("{name}.{field}"))).collect()
            }
            Shape::Named(_, record) => record.scalars(name),
            _ => vec![(name.into(), self.clone())],
        }
    }

    /// The sort of a scalar shape.
    pub fn sort(&self) -> Sort {
        match self {
            Shape::Scalar(sort) => *sort,
            Shape::Signed(width) => Sort::Bits(*width),
            Shape::Table(keys, scalar) => {
                array_sort(&Vec::from_iter(keys.iter().map(Shape::sort)), scalar.sort()).unwrap_or(Sort::Int)
            }
            _ => Sort::Int,
        }
    }

    /// Takes one value's scalars from `values` and writes them as Lustre does.
    pub fn show<'a>(&self, values: &mut impl Iterator<Item = &'a Value>) -> String {
        match self {
            Shape::Array(element, length) => {
                format!("[{}]", (0..*length).map(|_| element.show(values)).collect::<Vec<_>>().join(", "))
            }
            Shape::Tuple(parts) => {
                format!("({})", parts.iter().map(|part| part.show(values)).collect::<Vec<_>>().join(", "))
            }
            Shape::Record(fields) => {
                let fields = fields.iter().map(|(name, shape)| format!("{name} = {}", shape.show(values)));
                format!("{{{}}}", fields.collect::<Vec<_>>().join("; "))
            }
            _ if self.is_collection() => Literal::of(self, &Vec::from_iter(values.take(self.width()))).text(self),
            _ => values.next().map(|value| self.show_scalar(value)).unwrap_or_default(),
        }
    }

    pub fn show_scalar(&self, value: &Value) -> String {
        match self {
            Shape::Scalar(Sort::Real) => value.decimal(),
            Shape::Signed(width) => value.signed(*width).to_string(),
            Shape::Enum(_, cases) => match value.small().and_then(|at| cases.get(usize::try_from(at).ok()?)) {
                Some(case) => case.to_string(),
                None => value.to_string(),
            },
            _ => value.to_string(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StreamKind {
    Input,
    Output,
    Local,
    Ghost,
    Mode,
    /// A value that the model leaves open, such as an unguarded `pre`.
    Choice,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Stream {
    pub name: Arc<str>,
    pub kind: StreamKind,
    pub shape: Shape,
    /// Terms of the whole node. Its body alone may lack them.
    pub scalars: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ClaimKind {
    Property,
    /// The goal is that this never happens; a counterexample is the witness.
    Reachable,
    Guarantee,
    Ensure,
    Assumption,
    Type,
    /// What a node says of the type of an output or a ghost.
    PromisedType,
    Modes,
    ModeReachable,
    /// That the condition of `check … provided` can hold.
    Provided,
    /// That the asserts and assumptions do not end every run. No text states it.
    Consistency,
}

impl ClaimKind {
    /// Whether a caller may rely on the claim once it is proven.
    pub fn is_promise(self) -> bool {
        matches!(self, ClaimKind::Guarantee | ClaimKind::Ensure | ClaimKind::PromisedType)
    }

    /// Whether the claim is met by a counterexample to its goal.
    pub fn seeks_witness(self) -> bool {
        matches!(self, ClaimKind::Reachable | ClaimKind::ModeReachable | ClaimKind::Provided)
    }
}

/// A goal or an assumption, as written.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Claim {
    pub name: Arc<str>,
    pub kind: ClaimKind,
    pub span: Span,
}

/// What a fact comes from, which says whose it is in a game.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Source {
    /// The type of a constant with no value, or of a `choose`.
    Constant,
    /// The type of an `any`, or of a stream that no equation defines.
    Choice,
    Assert,
    /// Of an imported node.
    Guarantee,
}

/// One of a node's asserts or premises, with the oracles that are picked to make it true.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Fact {
    pub term: Term,
    pub source: Source,
    pub span: Span,
    pub oracles: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct CallName {
    /// As in `heater[1]`.
    pub name: Arc<str>,
    pub span: Span,
    /// An equation by element makes several calls at one place, which are counted from 0.
    pub number: usize,
}

impl CallName {
    pub fn place(&self) -> Call {
        Call { span: self.span, number: self.number }
    }
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Names {
    pub node: Arc<str>,
    pub span: Span,
    pub streams: Vec<Stream>,
    /// For each variable: a memory goes by the stream that it remembers, an oracle by where it arises.
    pub vars: Vec<(Arc<str>, Shape)>,
    pub goals: Vec<Claim>,
    pub assumptions: Vec<Claim>,
    pub calls: Vec<CallName>,
    /// The oracles of each `pre` with no `->` before it.
    pub unguarded: Vec<(usize, Span)>,
    /// In a game, the oracles of the outputs and of the guarantees' witnesses.
    pub chosen: Vec<usize>,

    pub facts: Vec<Fact>,
    /// The variables and the unknown constants that have an abstract type, each with that type's name.
    pub abstract_vars: Vec<(usize, Arc<str>)>,
    pub abstract_constants: Vec<(u64, Arc<str>)>,
    /// Unknown functions and constants, by their identifiers in terms.
    pub functions: Vec<(u64, Arc<str>)>,
    pub imported: bool,
    /// Whether it has a body that lustrum does not see, as in an interface file.
    pub is_external: bool,
    /// Whether its contract, and the obligations inside it, are goals of each root that calls it.
    pub is_checked_in_context: bool,
    /// Whether it has a symbolic size or an unbounded quantifier, which a `const` input's value might remove.
    pub has_open_sizes: bool,
    /// Whether it has a copy of a callee's body.
    pub reads_callees: bool,
    /// As in `hold@<int>` or `delay(3)`, for an instance of a generic node.
    pub instance: Option<Arc<str>>,
    /// Whether the node has asserts that hold only where it is the root, as by JKind's rules.
    pub has_root_asserts: bool,
    /// The oracle of each `any`, with the streams that its type reads at the same step.
    pub choices: Vec<(Term, Vec<Term>)>,
    /// The equations of instantaneous cycles, each as its stream and the assert that stands for it.
    pub loops: Vec<[Term; 2]>,
    /// The claims about types that are true as they stand, and so have no goal.
    pub evident: Vec<Span>,
    #[serde(skip)]
    pub switches: Option<Box<Switches>>,
    /// For the second reading, the variables that each construct has made or used. One that nothing reads has no number.
    pub origins: Vec<(Site, Option<u32>)>,
    /// Whether it has a quantifier, a map, a set or a symbolic size, or is an instance of a generic node.
    pub needs_audit: bool,
}
