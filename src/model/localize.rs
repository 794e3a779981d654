//! From a unit's trace, which goes by labels, to a run of one of its systems or of a cone in that.
//!
//! A variable that such a trace leaves out is *at rest*: as near to zero as its bounds allow.

use rustc_hash::FxHashMap;

use super::sample::resting_values;
use super::slice::{Slice, Slicer, inward, slice};
use super::{System, Term, Trace, Value};

pub struct Localizer {
    /// Of the free variables, by label.
    numbers: FxHashMap<u64, u64>,
    /// By number, where that is not zero.
    pub resting: FxHashMap<u64, Value>,
}

impl Localizer {
    pub fn new(system: &System, labels: &[u64]) -> Localizer {
        let numbers = system.free_vars().map(|var| (labels[var], var as u64)).collect();
        Localizer { numbers, resting: resting_values(system) }
    }

    /// With no more than the trace has.
    pub fn numbered(&self, trace: &Trace) -> Trace {
        trace.renamed(|label| self.numbers.get(&label).copied())
    }

    pub fn whole(&self, trace: &Trace) -> Trace {
        self.numbered(trace).resting_at(&self.resting)
    }

    /// The cone of `roots` with its constraints, in which they are the goals, and the part of a `numbered` trace that is
    /// about it. Last comes the variable of the whole for each of the cone's.
    pub fn in_cone(
        &self,
        (whole, slicer): (&System, &Slicer),
        roots: &[Term],
        numbered: Trace,
    ) -> Option<(System, Trace, Vec<usize>)> {
        let Slice { system, vars } = slice(whole, roots, &slicer.related_constraints(whole, roots));
        let resting = vars.iter().filter_map(|&var| self.resting.get_key_value(&(var as u64)));
        Some((System::decode(&system).ok()?, inward(&numbered.resting_at(resting), &vars), vars))
    }
}
