//! Which of all that is known of a large part bears on a query: that about what lies upstream of it.

use rustc_hash::FxHashMap;

use super::architecture::Ports;
use super::cube::variables;
use crate::model::{System, Term, Var};

pub struct Relevance {
    /// For each variable that is an output of a call, all the ports of that call.
    ports: FxHashMap<usize, Vec<Term>>,
    /// Later variables are observers, which stand for what they observe.
    own_vars: usize,
    /// For each known formula, the memories and outputs of calls that it is about.
    subjects: Vec<Vec<Term>>,
}

impl Relevance {
    pub fn new<'a>(system: &System, calls: impl Iterator<Item = &'a Ports>) -> Relevance {
        let mut ports = FxHashMap::default();
        for call in calls {
            let outputs = call.terms[call.inputs..].iter().filter_map(|&output| system.terms.as_var(output));
            ports.extend(outputs.map(|var| (var, [&call.terms[..], &[call.active]].concat())));
        }
        Relevance { ports, own_vars: system.vars.len(), subjects: Vec::new() }
    }

    fn subjects(&self, system: &System, formula: Term) -> Vec<Term> {
        let (mut pending, mut found) = (variables(&system.terms, formula), Vec::new());
        while let Some(term) = pending.pop() {
            let var = system.terms.as_var(term).expect("it is a variable");
            if !found.contains(&term) && !matches!(system.vars[var].0, Var::Input | Var::First) {
                found.push(term);
                pending.extend(
                    system.next[var]
                        .filter(|_| var >= self.own_vars)
                        .into_iter()
                        .flat_map(|next| variables(&system.terms, next)),
                );
            }
        }
        found.retain(|&term| system.terms.as_var(term).is_some_and(|var| var < self.own_vars));
        found
    }

    /// `known` only grows from one call to the next.
    pub fn select<'a>(&mut self, system: &System, known: impl Iterator<Item = &'a Term>, query: Term) -> Vec<Term> {
        let upstream = |var: usize| self.ports.get(&var).cloned().unwrap_or_else(|| Vec::from_iter(system.next[var]));
        let (cone, mut relevant) = (system.terms.reach(&[query], upstream), Vec::new());
        for (at, &formula) in known.enumerate() {
            if at == self.subjects.len() {
                self.subjects.push(self.subjects(system, formula));
            }
            let subjects = &self.subjects[at];
            relevant.extend((subjects.is_empty() || subjects.iter().any(|own| cone[own.index()])).then_some(formula));
        }
        relevant
    }
}
