//! Z3 for the queries that a quicker way leaves open. It is told the facts only once there is such a query.

use super::z3_solver::{Use, Z3Solver};
use crate::model::{Term, Terms};

pub struct Fallback {
    used_for: Use,
    linearize: bool,
    pub facts: Vec<Term>,
    /// How many facts there were at the start of each scope.
    scopes: Vec<usize>,
    /// With how many of the facts it has.
    solver: Option<(Z3Solver, usize)>,
}

impl Fallback {
    pub fn new(used_for: Use, linearize: bool) -> Fallback {
        Fallback { used_for, linearize, facts: Vec::new(), scopes: Vec::new(), solver: None }
    }

    pub fn make_exact(&mut self) {
        if std::mem::take(&mut self.linearize) {
            self.solver = None;
        }
    }

    pub fn note(&mut self, fact: Term) {
        self.facts.push(fact);
    }

    pub fn push(&mut self) {
        self.scopes.push(self.facts.len());
    }

    pub fn pop(&mut self) {
        self.facts.truncate(self.scopes.pop().expect("a scope is open"));
        self.solver.take_if(|(_, told)| *told > self.facts.len());
    }

    pub fn informed(&mut self, terms: &Terms) -> &mut Z3Solver {
        let (solver, told) = self.solver.get_or_insert_with(|| (Z3Solver::new(self.used_for, self.linearize), 0));
        self.facts[std::mem::replace(told, self.facts.len())..].iter().for_each(|&fact| solver.assert(terms, fact));
        solver
    }

    /// As it was after its last query.
    pub fn solver(&mut self) -> Option<&mut Z3Solver> {
        self.solver.as_mut().map(|(solver, _)| solver)
    }
}
