//! The quickest kind of solver for an engine. Its answers only propose.

use super::backend::Backend;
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
}

impl Proposer {
    pub fn of(system: &System, used_for: Use, linearize: bool) -> Proposer {
        Proposer { used_for, linearize, size: system.terms.count(), has_bits: system.terms.has_bits() }
    }

    pub fn exact(self) -> Proposer {
        Proposer { linearize: false, ..self }
    }

    pub fn solver(self, terms: Terms) -> Solver {
        if self.has_bits {
            return Solver::for_use(self.used_for, self.size, terms, self.linearize);
        }
        Solver::around(Backend::Cdcl(Box::new(Cdcl::new())), self.used_for, terms, self.linearize)
    }
}
