//! A stored proof holds of an edited system too, with no query, if the edit is outside the part that it used.
//!
//! An induction over k steps reads the next values of the memories that its facts and constraints read within k steps,
//! and of no others. With the same terms for those, the new system gives the obligations that have been discharged.

use cache_format::Proof;
use rustc_hash::FxHashSet;

use super::archive::Archive;
use crate::model::{Key, System, Term, Terms, Var};

/// A proof that this machine has certified.
pub struct StoredProof {
    system: System,
    facts: Vec<Term>,
    depth: u32,
}

impl StoredProof {
    pub fn read(key: Key, archive: &Archive) -> Option<StoredProof> {
        let (proof, system) = archive.proof(key).filter(|_| archive.takes_shortcuts())?;
        let mut system = System::decode(&system).ok().filter(|_| Key::of("proof", &proof) == key)?;
        let Proof { goals, invariant, .. } = proof;
        system.first();
        let mut facts = system.read_lemmas(&invariant.lemmas);
        facts.extend(goals.iter().filter_map(|&goal| system.goals.get(goal as usize)));
        Some(StoredProof { system, facts, depth: invariant.depth })
    }

    /// The variables that the obligations read, each with whether its next value is among them.
    fn used_vars(&self) -> Vec<(usize, bool)> {
        let system = &self.system;
        let mut layer = system.terms.vars_of(&[self.facts.as_slice(), &system.constraints].concat());
        let (mut seen, mut used) = (FxHashSet::from_iter(layer.iter().copied()), Vec::new());
        for _ in 0..self.depth {
            let next = Vec::from_iter(layer.iter().filter_map(|&var| system.next[var]));
            used.extend(layer.iter().map(|&var| (var, true)));
            layer = system.terms.vars_of(&next).into_iter().filter(|&var| seen.insert(var)).collect();
        }
        used.extend(layer.into_iter().map(|var| (var, false)));
        used
    }

    /// The facts as terms of `new`, if the proof holds of it. `terms` has at least those of `new`. Any `pairing` of the
    /// old variables with new ones is sound.
    pub(super) fn facts_in(&self, new: &System, terms: &mut Terms, pairing: &[Option<usize>]) -> Option<Vec<Term>> {
        let (old, used) = (&self.system, self.used_vars());
        let is_alike = |var: usize| {
            let Some(&(kind, sort)) = pairing.get(var).copied().flatten().and_then(|own| new.vars.get(own)) else {
                return false;
            };
            let is_free = matches!(old.vars[var].0, Var::Input | Var::Oracle);
            sort == old.vars[var].1 && (is_free || kind == old.vars[var].0)
        };
        if !used.iter().all(|&(var, _)| is_alike(var)) {
            return None;
        }
        let (paired, mut copies) = (|var: usize| pairing[var].expect("each used variable is paired"), Vec::new());
        let mut import =
            |term| terms.import(&old.terms, term, &mut copies, &mut |own, var, sort| own.var(paired(var), sort));
        for &(var, _) in used.iter().filter(|(_, reads_next)| *reads_next) {
            if old.next[var].is_some_and(|next| Some(import(next)) != new.next[paired(var)]) {
                return None;
            }
        }
        let constraints = FxHashSet::from_iter(new.constraints.iter().copied().chain([Term::TRUE]));
        let keeps_constraints = old.constraints.iter().all(|&constraint| constraints.contains(&import(constraint)));
        keeps_constraints.then(|| self.facts.iter().map(|&fact| import(fact)).collect())
    }
}
