//! The quickest kind of solver for an engine. Its answers only propose.

use super::backend::Backend;
use super::quantified::Purpose;
use super::solver::Solver;
use super::z3_solver::Use;
use crate::cdcl::Cdcl;
use crate::model::{System, Terms};

#[derive(Clone, Copy)]
pub struct Proposer {
    used_for: Use,
    linearize: bool,
    size: usize,
    has_bits: bool,
    is_quantified: bool,
}

impl Proposer {
    pub fn of(system: &System, used_for: Use, linearize: bool) -> Proposer {
        Proposer::for_terms(&system.terms, used_for, linearize)
    }

    pub fn for_terms(terms: &Terms, used_for: Use, linearize: bool) -> Proposer {
        Proposer {
            used_for,
            linearize,
            size: terms.count(),
            has_bits: terms.has_bits(),
            is_quantified: terms.is_quantified(),
        }
    }

    pub fn exact(self) -> Proposer {
        Proposer { linearize: false, ..self }
    }

    pub fn solver(self, terms: Terms) -> Solver {
        if self.has_bits || self.is_quantified {
            let solver = Solver::for_use(self.used_for, self.size, terms, self.linearize);
            return solver.instantiating(self.is_quantified, Purpose::Refuting);
        }
        Solver::around(Backend::Cdcl(Box::new(Cdcl::new())), self.used_for, terms, self.linearize)
    }
}
