//! What a worker has confirmed, with the key of the system that it is true of.

use std::time::Duration;

use cache_format::{self as disk, Invariant, Summary};
use serde::{Deserialize, Serialize};

use super::induction::{Rejected, invariant, invariant_with_instances};
use super::obligations::bound_goals;

use crate::model::{Key, Malformed, Sort, System};

#[derive(Clone, Serialize, Deserialize)]
pub enum Attested {
    Valid {
        goals: Vec<u32>,
        invariant: Invariant,
    },
    /// The trace is a shortest one, if the goal holds for the `assumed` steps.
    Falsified {
        goal: u32,
        trace: disk::Trace,
        assumed: u32,
    },
    Bounds(Summary),

    /// For each goal: if it holds for the first number of steps, it holds for the second.
    Cleared(Vec<[u32; 2]>),
    Realization(Box<disk::Realization>),
    Ending(disk::Ending),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Attestation {
    pub(super) system: Key,
    pub(super) attested: Attested,
}

impl Attestation {
    pub fn attested(&self) -> &Attested {
        &self.attested
    }
}

/// A job's system as it arrived. Engines work on copies, so none can change what is confirmed.
pub struct Subject {
    pub(super) key: Key,
    system: System,
}

impl Subject {
    pub fn decode(encoded: &disk::System) -> Result<Subject, Malformed> {
        let mut system = System::decode(encoded)?;
        system.first();
        Ok(Subject { key: Key::of("system", encoded), system })
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    pub fn confirm_proof(&self, goals: Vec<u32>, proof: Invariant, limit: Duration) -> Result<Attestation, Rejected> {
        let mut system = self.system.clone();
        let mut facts = system.read_lemmas(&proof.lemmas);
        for &goal in &goals {
            let term = system.goals.get(goal as usize).filter(|&&term| system.terms.sort(term) == Sort::Bool);
            facts.push(*term.ok_or(Rejected::Malformed)?);
        }
        invariant_with_instances(&system, &facts, (proof.depth as usize, &proof.lemmas), limit)?;
        Ok(Attestation { system: self.key, attested: Attested::Valid { goals, invariant: proof } })
    }

    pub fn confirm_bounds(&self, summary: Summary, limit: Duration) -> Result<Attestation, Rejected> {
        let mut system = self.system.clone();
        let mut facts = bound_goals(&mut system, &summary.bounds).map_err(|_| Rejected::Malformed)?;
        facts.extend(system.read_lemmas(&summary.invariant.lemmas));
        invariant(&system, &facts, summary.invariant.depth as usize, limit)?;
        Ok(Attestation { system: self.key, attested: Attested::Bounds(summary) })
    }
}
