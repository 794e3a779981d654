//! Plain queries that confirm that a system's constraints end every run.

use std::time::Duration;

use cache_format::{self as disk, Record};

use super::archive::Archive;
use super::attestation::{Attestation, Attested, Subject};
use super::obligations::Path;
use crate::goals::endings::Group;
use crate::model::{Key, Term};
use crate::smt::{Purpose, Solver, Use};
use crate::store::Shelf;

/// No run of a unit has this step.
#[derive(Clone)]
pub struct Ending {
    pub step: u32,
    /// The labels of constraints that rule it out together.
    pub conflict: Vec<u64>,
}

/// The same for one group of constraints.
pub struct ProvenEnding {
    pub(super) group: Key,
    pub(super) ending: disk::Ending,
}

impl Subject {
    /// Nothing unless the solver finds that no run has this step.
    pub fn confirm_ending(&self, step: usize, limit: Duration) -> Option<Attestation> {
        /// With more, some constraints of the conflict may be spare.
        const MOST_QUERIES: usize = 64;
        let (system, mut path) = (self.system(), Path::new(self.system(), true));
        let solver =
            Solver::for_use(Use::Search, system.terms.count(), Default::default(), !system.terms.has_nonlinear());
        let mut solver = solver.instantiating(system.terms.is_quantified(), Purpose::Refuting);
        let switches = Vec::from_iter(system.constraints.iter().map(|_| solver.new_switch()));
        for _ in 0..=step {
            let [equations, constraints] = path.extend(&mut solver.terms);
            equations.into_iter().for_each(|equation| solver.assert(equation));
            switches.iter().zip(constraints).for_each(|(&switch, constraint)| solver.assert_under(switch, constraint));
        }
        let mut are_in_conflict = |constraints: &[u32]| {
            solver.limit(limit);
            let assumed = Vec::from_iter(constraints.iter().map(|&at| switches[at as usize]));
            solver.decide_with(&assumed, Term::TRUE) == Ok(false)
        };
        let mut conflict = Vec::from_iter(0..switches.len() as u32);
        are_in_conflict(&conflict).then_some(())?;
        // Large parts are dropped first, since few of many constraints are to blame.
        let (mut size, mut start) = (conflict.len().div_ceil(2), 0);
        for _ in 0..MOST_QUERIES {
            if start >= conflict.len() {
                (size, start) = (size / 2, 0);
            }
            if size == 0 {
                break;
            }
            let rest = [&conflict[..start], &conflict[conflict.len().min(start + size)..]].concat();
            if are_in_conflict(&rest) { conflict = rest } else { start += size }
        }
        Some(Attestation { system: self.key, attested: Attested::Ending(disk::Ending { step: step as u32, conflict }) })
    }
}

impl Archive {
    /// Nothing if the group has not been looked at, and else its ending if one was found.
    pub fn ending(&self, group: &Group) -> Option<Option<ProvenEnding>> {
        let key = group.key();
        let Record::Ending(ending) = &*self.read(Shelf::Index, key).filter(|_| self.trusts(key))? else { return None };
        Some(ending.clone().map(|ending| ProvenEnding { group: key, ending }))
    }

    /// Stores what a search has come to.
    pub fn admit_ending(&self, group: &Group, attestation: Option<&Attestation>) -> Option<ProvenEnding> {
        let ending = attestation.and_then(|own| match &own.attested {
            Attested::Ending(ending) if own.system == Key::of("system", group.system()) => Some(ending.clone()),
            _ => None,
        });
        self.write(group.key(), Record::Ending(ending.clone()), false);
        ending.map(|ending| ProvenEnding { group: group.key(), ending })
    }
}
