//! A transformation, and its way back.

use cache_format::Formulas;

use crate::model::{System, Term, Terms, Trace, encode_formulas};

/// A system with the goals of the original and all its runs.
pub type Transformed = (System, Box<dyn Undo>);

/// It gives nothing for a system that it does not fit.
pub type Transform = fn(&System) -> Option<Transformed>;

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
