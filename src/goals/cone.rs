//! A goal in its cone of influence.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::model::anonymous::{Anonymous, has_functions};
use crate::model::slice::{Slicer, slice};
use crate::model::{Key, System, Term};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constraints {
    /// Those that share streams with the goal.
    Related,
    /// A proof on a slice holds for the whole, but an assert outside the slice can end a trace.
    All,
}

pub struct Cone {
    whole: Rc<System>,
    goal: Term,
    constraints: Vec<Term>,
    key: Key,
    vars: Vec<usize>,
    /// Whether the key depends on a name, or on the order of the text.
    may_have_duplicates: bool,
    anonymous: OnceCell<Option<Anonymous>>,
}

impl Cone {
    /// The slicer is that of the whole.
    pub fn cut(whole: &Rc<System>, slicer: &Slicer, goal: Term, wanted: Constraints) -> Rc<Cone> {
        let constraints = match wanted {
            Constraints::Related => slicer.related_constraints(whole, &[goal]),
            Constraints::All => slicer.all_constraints(),
        };
        let slice = slice(whole, &[goal], &constraints);
        Rc::new(Cone {
            key: slice.key("goal"),
            may_have_duplicates: slicer.has_ties(&constraints) || has_functions(&slice.system),
            whole: whole.clone(),
            goal,
            constraints,
            vars: slice.vars,
            anonymous: OnceCell::new(),
        })
    }

    pub fn whole(&self) -> &Rc<System> {
        &self.whole
    }

    pub fn goal(&self) -> Term {
        self.goal
    }

    pub fn constraints(&self) -> &[Term] {
        &self.constraints
    }

    /// Whether it has an array or a binder.
    pub fn is_quantified(&self) -> bool {
        let (terms, roots) = (&self.whole.terms, [&self.constraints[..], &[self.goal]].concat());
        let is_quantified = |term: Term| terms.sort(term).is_array() || terms.is_binder(term);
        terms.is_quantified() && self.whole.cone_above(&roots, is_quantified).into_iter().any(is_quantified)
    }

    /// The goal key.
    pub fn key(&self) -> Key {
        self.key
    }

    /// Nothing where the goal key is anonymous as it is.
    pub fn anonymous(&self) -> Option<&Anonymous> {
        let plain = || slice(&self.whole, &[self.goal], &self.constraints).system;
        self.anonymous.get_or_init(|| Anonymous::of(&self.may_have_duplicates.then(plain)?)).as_ref()
    }

    /// For each variable of the cone, that of the whole.
    pub fn vars(&self) -> &[usize] {
        &self.vars
    }
}

pub fn cones(whole: &Rc<System>, goals: &[Term], wanted: Constraints) -> Vec<Rc<Cone>> {
    let slicer = Slicer::new(whole);
    goals.iter().map(|&goal| Cone::cut(whole, &slicer, goal, wanted)).collect()
}
