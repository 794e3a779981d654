//! The parts of a model that cores and cuts are made of.
//!
//! A node that is lowered with *switches* has an unknown Boolean constant for each element. Where that is false the
//! element is dropped, which only adds runs.

use std::sync::Arc;

use super::{Key, Op, Sort, Term, Terms};
use crate::diagnostic::Span;

/// The name of the oracle that takes the place of a dropped value ends so.
pub const WHEN_DROPPED: &str = " when it is dropped";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ElementKind {
    Equation,
    Call,
    Assert,
    Assumption,
    Guarantee,
    Require,
    Ensure,
}

/// It is one element in all instances of its node.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    pub node: Arc<str>,
    pub kind: ElementKind,
    /// Empty for an assert, which goes by its text.
    pub name: Arc<str>,
    pub span: Span,
    /// Whether `--%IVC` lists it, or it is written with `weakly`.
    pub is_marked: bool,
    pub switch: Switch,
}

impl Element {
    /// The same after most edits.
    pub fn label(&self) -> u64 {
        Key::of("element", &(&self.node, self.kind, &self.name)).short()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Switch(pub u64);

impl Switch {
    /// No position is in it, so a comment changes no key. `ordinal` counts those that are otherwise alike.
    pub fn new(node: &str, kind: Option<ElementKind>, name: &str, ordinal: usize) -> Switch {
        Switch(Key::of("switch", &(node, kind, name, ordinal)).short() >> 1)
    }

    pub fn term(self, terms: &mut Terms) -> Term {
        terms.app(Op::Apply(self.0, Sort::Bool), &[])
    }
}

/// A place where a property may hold for a wrong reason.
#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    /// The claim at this place is an implication, and says something only when this is true.
    Premise(Span, Term),
    /// The `any` or `choose` at this place gives these scalars, and assumes this of them under the switch.
    Choice(Span, Vec<Term>, Term, Switch),
}

impl Doubt {
    pub fn terms_mut(&mut self) -> Vec<&mut Term> {
        match self {
            Doubt::Premise(_, premise) => vec![premise],
            Doubt::Choice(_, scalars, fact, _) => scalars.iter_mut().chain([fact]).collect(),
        }
    }
}

/// What a node that is lowered with switches has beside its names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Switches {
    pub elements: Vec<Element>,
    pub doubts: Vec<Doubt>,
    /// Whether it has an `--%IVC`, even an empty one.
    pub has_list: bool,
}

impl Switches {
    pub fn at(&self, kind: ElementKind, span: Span) -> Option<Switch> {
        self.elements.iter().find(|own| (own.kind, own.span) == (kind, span)).map(|own| own.switch)
    }
}
