//! The values that abstract types have in a game. A contract has to be realizable however many those are.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::switched::substituted;
use crate::model::{Flat, System, Term};

#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    /// The player may pick only values that it has before it. Who wins so wins with any number of values.
    Seen,
    /// There is a value for each integer.
    Endless,
    Single,
}

/// The variables of a game's system that have abstract types, each with its type's name.
pub(super) struct AbstractVars(Vec<(usize, Arc<str>)>);

impl AbstractVars {
    /// `constants` has the input that gives each unknown constant. The variable after that one keeps it.
    pub fn of(flat: &Flat, constants: &[(u64, usize)]) -> AbstractVars {
        let mut vars = Vec::new();
        for instance in &flat.instances {
            let names = &instance.node.names;
            vars.extend(names.abstract_vars.iter().filter_map(|(var, ty)| Some((instance.vars[*var]?, ty.clone()))));
            for (constant, ty) in &names.abstract_constants {
                let given = constants.iter().filter(|(own, _)| own == constant);
                vars.extend(given.flat_map(|&(_, var)| [(var, ty.clone()), (var + 1, ty.clone())]));
            }
        }
        vars.sort();
        vars.dedup();
        AbstractVars(vars)
    }

    pub fn with_one_value(&self, mut system: System) -> System {
        let zero = system.terms.int(0);
        let copies = FxHashMap::from_iter(self.0.iter().map(|(var, _)| (system.var(*var), zero)));
        substituted(system, copies)
    }

    /// For each of `picks` that the game reads, that it is a value which is known to exist. Zero is.
    pub fn picks_are_seen(&self, system: &mut System, picks: &FxHashSet<usize>) -> Vec<Term> {
        let is_read = system.vars_in_cone(&[&system.goals[..], &system.constraints].concat());
        let (picked, seen): (Vec<_>, Vec<_>) =
            self.0.iter().filter(|(var, _)| is_read[*var]).partition(|(var, _)| picks.contains(var));
        let is_seen = |(var, ty): &&(usize, Arc<str>)| {
            let mut values = vec![system.terms.int(0)];
            values.extend(seen.iter().filter(|(_, own)| own == ty).map(|(own, _)| system.var(*own)));
            let pick = system.var(*var);
            let each = Vec::from_iter(values.into_iter().map(|value| system.terms.equal(pick, value)));
            system.terms.disjoin(&each)
        };
        picked.iter().map(is_seen).collect()
    }
}
