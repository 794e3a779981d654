//! A transformation, and its way back.

use std::time::Duration;

use cache_format::Formulas;

use crate::model::{System, Term, Terms, Trace, encode_formulas};
use crate::techniques::{Technique, Without};

/// A system with the goals of the original and all its runs.
pub type Transformed = (System, Box<dyn Undo>);

pub struct Transform {
    pub name: Technique,
    /// It gives nothing for a system that it does not fit.
    pub apply: fn(&System) -> Option<Transformed>,
    /// For one that settles a goal soon or never.
    pub limit: Option<Duration>,
}

impl Transform {
    pub fn of(&self, system: &System, without: Without) -> Option<Transformed> {
        (self.apply)(system).filter(|_| without.allows(self.name))
    }
}

/// Restates over the `original` what is found about the transformed system.
pub trait Undo {
    /// Of a run that breaks the goal. Nothing if only the transformed system may have it.
    fn trace(&self, original: &System, goal: usize, run: Trace) -> Option<Trace>;

    fn lemmas(&self, _original: &System, source: &Terms, lemmas: &[Term]) -> Formulas {
        encode_formulas(source, lemmas)
    }

    /// Whether the lemmas are of use to engines that work on the original.
    fn shares_lemmas(&self) -> bool {
        false
    }
}
