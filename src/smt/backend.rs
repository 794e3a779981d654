//! The solvers that can be behind a `Solver`. To each, a product of two unknowns is an unknown function.

use std::time::Duration;

use super::solver::TIMED_OUT;
use super::z3_solver::{Z3Model, Z3Solver};
use crate::cdcl::{Cdcl, GaveUp, Solution};
use crate::model::{Term, Terms, Value};

pub const TOO_MANY_BRANCHES: &str = "branching finds no integers";

pub enum Backend {
    Z3(Z3Solver),
    Cdcl(Box<Cdcl>),
}

pub enum Valuation {
    Z3(Z3Model),
    Cdcl(Solution),
    Fallback(Z3Model),
}

impl Backend {
    /// The switch may be `TRUE`.
    pub fn assert_under(&mut self, terms: &mut Terms, switch: Term, fact: Term) {
        let guarded = terms.implies(switch, fact);
        match self {
            _ if guarded == Term::TRUE => {}
            Backend::Z3(solver) => solver.assert(terms, guarded),
            Backend::Cdcl(solver) => solver.assert_under(terms, switch, fact),
        }
    }

    /// For a fresh variable.
    pub fn make_switch(&mut self, var: Term) {
        if let Backend::Cdcl(solver) = self {
            solver.make_switch(var);
        }
    }

    pub fn retire(&mut self, terms: &mut Terms, switch: Term) {
        match self {
            Backend::Cdcl(solver) => solver.retire(terms, switch),
            _ => self.assert_under(terms, switch, Term::FALSE),
        }
    }

    /// For a fresh variable.
    pub fn define(&mut self, terms: &mut Terms, name: Term, meaning: Term) {
        let equation = terms.equal(name, meaning);
        match self {
            Backend::Cdcl(solver) => solver.define(name, meaning),
            _ => self.assert_under(terms, Term::TRUE, equation),
        }
    }

    /// What a name stands for, where a model has no value for the name itself.
    pub fn meaning(&self, name: Term) -> Option<Term> {
        if let Backend::Cdcl(solver) = self { solver.meaning(name) } else { None }
    }

    /// For a law that matters only where the application does.
    pub fn assert_about(&mut self, terms: &mut Terms, application: Term, law: Term) {
        match self {
            Backend::Cdcl(solver) => solver.assert_about(terms, application, law),
            _ => self.assert_under(terms, Term::TRUE, law),
        }
    }

    pub fn decide(&mut self, terms: &mut Terms, assumed: &[Term], limit: Duration) -> Result<bool, String> {
        match self {
            Backend::Z3(solver) => solver.decide(terms, assumed, limit),
            Backend::Cdcl(solver) => solver.decide(terms, assumed, limit).map_err(|why| match why {
                GaveUp::Late => TIMED_OUT.into(),
                GaveUp::Branching => TOO_MANY_BRANCHES.into(),
            }),
        }
    }

    /// After a query that was satisfiable, the applications in its model whose meaning the solver did not know.
    pub fn applications(&self) -> Vec<Term> {
        match self {
            Backend::Z3(solver) => solver.linearized().to_vec(),
            Backend::Cdcl(solver) => solver.needed_applications(),
        }
    }

    pub fn valuation(&self) -> Option<Valuation> {
        match self {
            Backend::Z3(solver) => solver.model().map(Valuation::Z3),
            Backend::Cdcl(solver) => Some(Valuation::Cdcl(solver.solution())),
        }
    }

    pub fn value(&mut self, terms: &Terms, valuation: &Valuation, term: Term) -> Option<Value> {
        match (self, valuation) {
            (Backend::Z3(solver), Valuation::Z3(model)) => solver.value(terms, model, term),
            (Backend::Cdcl(solver), Valuation::Cdcl(solution)) => Some(solver.value(terms, solution, term)),
            _ => None,
        }
    }

    pub fn core(&mut self, terms: &Terms, assumed: &[Term]) -> Vec<bool> {
        match self {
            Backend::Z3(solver) => solver.core(terms, assumed),
            Backend::Cdcl(solver) => assumed.iter().map(|&term| solver.is_in_core(term)).collect(),
        }
    }
}
