//! One step of the system in one solver, with a name for each predicate before the step and after it.

use std::time::Duration;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::counters::counters;
use crate::model::{System, Term, Terms, Var};
use crate::smt::{Proposer, Solver, Use};

/// A predicate's number, and whether it is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal {
    pub predicate: usize,
    pub is_true: bool,
}

/// A set of states after the first step. Its literals are in order.
pub type Cube = Vec<Literal>;

#[derive(Clone, Copy)]
pub enum When {
    Before,
    After,
}

pub struct Step {
    pub solver: Solver,
    proposer: Proposer,
    pub first: Term,
    pub is_input: Vec<bool>,
    pub is_counter: Vec<bool>,
    pub constraints: Vec<Term>,
    /// What every query assumes.
    axioms: Vec<Term>,
    /// Each term over the state that has been asked about, after the step.
    after: FxHashMap<Term, Term>,
    /// Formulas over the state, each with the name that this solver has for it before the step and after it.
    predicates: IndexMap<Term, [Option<Term>; 2]>,
    limit: Duration,
}

impl Step {
    /// The system's terms keep their numbers.
    pub fn new(system: &mut System) -> Step {
        let first = system.first();
        let mut terms = system.terms.clone();
        let (mut after, mut zeros) = (FxHashMap::from_iter([(first, Term::FALSE)]), Vec::new());
        for (var, next) in system.memories() {
            let (memory, zero) = (terms.var(var, system.vars[var].1), terms.zero(system.vars[var].1));
            after.insert(memory, next);
            zeros.push(terms.equal(memory, zero));
        }
        let constraints = Vec::from_iter(system.constraints.iter().flat_map(|&own| terms.conjuncts(own)));
        let at_start = terms.conjoin(&zeros);
        let axioms = [constraints.as_slice(), &[terms.implies(first, at_start)]].concat();
        let proposer = Proposer::of(system, Use::Frames, true);
        let (mut solver, is_counter) = (proposer.solver(terms), counters(system));
        axioms.iter().for_each(|&axiom| solver.assert(axiom));
        let is_input = system.vars.iter().map(|(var, _)| matches!(var, Var::Input | Var::Oracle)).collect();
        let (predicates, limit) = Default::default();
        Step { solver, proposer, first, is_input, is_counter, constraints, axioms, after, predicates, limit }
    }

    pub fn terms(&mut self) -> &mut Terms {
        &mut self.solver.terms
    }

    pub fn limit(&mut self, limit: Duration) {
        self.limit = limit;
        self.solver.limit(limit);
    }

    /// Forgets all but the axioms. Clauses that are no longer in use slow a solver down.
    pub fn renew_solver(&mut self) {
        self.solver = self.proposer.solver(std::mem::take(&mut self.solver.terms));
        self.solver.limit(self.limit);
        self.axioms.iter().for_each(|&axiom| self.solver.assert(axiom));
        self.predicates.values_mut().for_each(|names| *names = [None; 2]);
    }

    /// From now on products have their true values. Says whether that is a change.
    pub fn make_exact(&mut self) -> bool {
        let is_change = self.solver.terms.has_nonlinear() && self.solver.make_exact();
        if is_change {
            self.proposer = self.proposer.exact();
        }
        is_change
    }

    /// For a fact that holds at each step of each run.
    pub fn assume(&mut self, fact: Term) {
        self.axioms.push(fact);
        self.solver.assert(fact);
    }

    pub fn after(&mut self, formula: Term) -> Term {
        self.solver.terms.substitute(formula, &mut self.after, &mut |_, _| None)
    }

    /// For a formula over the state, which becomes a predicate if it is none.
    pub fn literal(&mut self, formula: Term) -> Literal {
        let terms = &mut self.solver.terms;
        let (atom, is_true) = terms.negation_of(formula).map_or((formula, true), |atom| (atom, false));
        let entry = self.predicates.entry(atom);
        let predicate = entry.index();
        entry.or_default();
        Literal { predicate, is_true }
    }

    pub fn formula(&mut self, literal: Literal) -> Term {
        let (&atom, _) = self.predicates.get_index(literal.predicate).expect("a literal is of a predicate");
        if literal.is_true { atom } else { self.solver.terms.not(atom) }
    }

    /// What a query may assume, or a clause may have.
    pub fn name(&mut self, Literal { predicate, is_true }: Literal, when: When) -> Term {
        let name = self.predicates[predicate][when as usize].unwrap_or_else(|| {
            let atom = self.formula(Literal { predicate, is_true: true });
            let meaning = if let When::After = when { self.after(atom) } else { atom };
            *self.predicates[predicate][when as usize].insert(self.solver.name(meaning))
        });
        if is_true { name } else { self.solver.terms.not(name) }
    }

    pub fn names(&mut self, cube: &[Literal], when: When) -> Vec<Term> {
        cube.iter().map(|&literal| self.name(literal, when)).collect()
    }

    /// That the state before the step is not in the cube.
    pub fn outside(&mut self, cube: &[Literal]) -> Term {
        let names = self.names(cube, When::Before);
        let terms = &mut self.solver.terms;
        let cases = Vec::from_iter(names.into_iter().map(|name| terms.not(name)).chain([self.first]));
        terms.disjoin(&cases)
    }
}
