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
        terms.is_quantified() && terms.any_is_quantified(&self.whole.cone(&roots))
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
    let cone = |&goal: &Term| {
        let constraints = match wanted {
            Constraints::Related => slicer.related_constraints(&[goal]),
            Constraints::All => slicer.all_constraints(),
        };
        let slice = slicer.slice(&[goal], &constraints);
        let (key, may_have_duplicates) =
            (slice.key("goal"), slicer.has_ties(&constraints) || has_functions(&slice.system));
        Rc::new(Cone {
            whole: whole.clone(),
            goal,
            constraints,
            key,
            vars: slice.vars,
            may_have_duplicates,
            anonymous: OnceCell::new(),
        })
    };
    goals.iter().map(cone).collect()
}
