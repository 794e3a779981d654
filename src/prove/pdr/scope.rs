//! States a formula over the readings of some ports as a term of a part.

use rustc_hash::FxHashMap;

use super::architecture::Ports;
use super::cube::{Vocabulary, translate, variables};
use crate::model::flatten::observer_label;
use crate::model::{Reading, Sort, System, Term, Terms, Var, readings};

/// A system with a label for each variable. It gains the memories that readings need.
pub struct Observed {
    pub system: System,
    pub labels: Vec<u64>,
}

pub struct Scope {
    pub ports: Ports,
    /// For each port, any memory of the part that has its value at the step before.
    pub remembered: Vec<Option<Term>>,
    copies: FxHashMap<Term, Term>,
    so_far: FxHashMap<Term, [Term; 2]>,
}

impl Scope {
    /// `memories` has the part's, each by its next value.
    pub fn new(ports: Ports, memories: &FxHashMap<Term, Term>) -> Scope {
        let remembered =
            ports.terms.iter().map(|port| memories.get(port).copied().filter(|_| ports.is_unclocked)).collect();
        Scope { ports, remembered, copies: FxHashMap::default(), so_far: FxHashMap::default() }
    }

    /// In the vocabulary.
    pub fn reading(&self, system: &System, terms: &mut Terms, reading: Reading) -> Term {
        let sort = match reading {
            Reading::Now(port) | Reading::Before(port) => system.terms.sort(self.ports.terms[port]),
            _ => Sort::Bool,
        };
        terms.var(reading.var(self.ports.terms.len()), sort)
    }

    /// A memory of the instance, and what the instance reads of it.
    fn add_observer(&self, Observed { system, labels }: &mut Observed, name: u64, sort: Sort) -> [Term; 2] {
        let memory = system.add_var(Var::Memory, sort);
        labels.push(observer_label(self.ports.label, name));
        let zero = system.terms.zero(sort);
        [memory, if self.ports.is_unclocked { memory } else { system.terms.ite(self.ports.first, zero, memory) }]
    }

    fn set_next(&self, system: &mut System, [memory, kept]: [Term; 2], value: Term) {
        let var = system.terms.as_var(memory).expect("a memory is a variable");
        system.next[var] = Some(system.terms.ite(self.ports.active, value, kept));
    }

    fn term_of(&self, observed: &mut Observed, var: usize, sort: Sort) -> Term {
        let port = |port: usize| self.ports.terms.get(port).filter(|&&own| observed.system.terms.sort(own) == sort);
        match Reading::of(var, self.ports.terms.len()) {
            Reading::Now(at) if port(at).is_some() => self.ports.terms[at],
            Reading::Before(at) if port(at).is_some() => self.remembered[at].unwrap_or_else(|| {
                let observer = self.add_observer(observed, readings::before_name(at), sort);
                self.set_next(&mut observed.system, observer, self.ports.terms[at]);
                observer[1]
            }),
            Reading::First if sort == Sort::Bool => self.ports.first,
            // Facts of earlier releases have other readings, which may be anything here.
            _ => {
                observed.labels.push(u64::MAX);
                observed.system.add_var(Var::Oracle, sort)
            }
        }
    }

    pub fn stated(&mut self, observed: &mut Observed, source: &Terms, formula: Term) -> Term {
        if let Some(&copy) = self.copies.get(&formula) {
            return copy;
        }
        for reading in variables(source, formula) {
            if let (Some(var), false) = (source.as_var(reading), self.copies.contains_key(&reading)) {
                let term = self.term_of(observed, var, source.sort(reading));
                self.copies.insert(reading, term);
            }
        }
        let target = (&mut observed.system.terms, &mut self.copies);
        translate((source, formula), target).expect("each reading has its term")
    }

    /// That the premise has held at each step of the instance before this one, and that it has at this one too.
    pub fn so_far(&mut self, observed: &mut Observed, vocabulary: &mut Vocabulary, premise: Term) -> [Term; 2] {
        if premise == Term::TRUE {
            return [Term::TRUE; 2];
        }
        if let Some(&known) = self.so_far.get(&premise) {
            return known;
        }
        let now = self.stated(observed, &vocabulary.terms, premise);
        let observer = self.add_observer(observed, vocabulary.premise_name(premise), Sort::Bool);
        let until_now = observed.system.terms.or(self.ports.first, observer[1]);
        let always = observed.system.terms.and(now, until_now);
        self.set_next(&mut observed.system, observer, always);
        *self.so_far.entry(premise).or_insert([until_now, always])
    }
}
