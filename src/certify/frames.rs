//! That a goal holds for some steps, by lemmas that hold for some steps each. Every query is about one step, where
//! those of an unrolling get ever harder.

use std::time::Duration;

use cache_format::{Formulas, Invariant};

use super::induction::invariant;
use super::obligations::Path;
use crate::model::{System, Term, Terms};
use crate::smt::{Answer, Solver};

/// As an engine proposes them.
pub struct Frames {
    /// For each step from the second, the lemmas that hold up to it.
    pub lemmas: Vec<Formulas>,
    pub invariant: Invariant,
}

/// Any two steps in a row, of which the former is the first step or is not.
struct Pair<'a> {
    path: Path<'a>,
    solver: Solver,
}

impl<'a> Pair<'a> {
    fn new(system: &'a System, from_start: bool, invariants: &[Term], limit: Duration) -> Pair<'a> {
        let (path, solver) = (Path::new(system, from_start), Solver::new(Terms::default(), true));
        let mut pair = Pair { path, solver };
        pair.solver.limit(limit);
        for step in 0..2 {
            let mut facts = pair.path.extend(&mut pair.solver.terms).concat();
            facts.push(pair.all_at(step, invariants));
            facts.into_iter().for_each(|fact| pair.solver.assert(fact));
        }
        pair
    }

    fn all_at(&mut self, step: usize, facts: &[Term]) -> Term {
        let each = Vec::from_iter(facts.iter().map(|&fact| self.path.at(&mut self.solver.terms, step, fact)));
        self.solver.terms.conjoin(&each)
    }

    fn leads(&mut self, from: &[Term], to: &[Term]) -> bool {
        let (before, after) = (self.all_at(0, from), self.all_at(1, to));
        let fails = self.solver.terms.not(after);
        let exception = self.solver.terms.and(before, fails);
        matches!(self.solver.check_with(&[], exception), Answer::Unsat)
    }
}

impl Frames {
    /// For how many steps after the first the goal is confirmed to hold.
    pub(super) fn confirm(&self, system: &System, goal: Term, limit: Duration) -> usize {
        let mut system = system.clone();
        let invariants = system.read_lemmas(&self.invariant.lemmas);
        let lemmas = Vec::from_iter(self.lemmas.iter().map(|own| system.read_lemmas(own)));
        if invariant(&system, &invariants, self.invariant.depth as usize, limit).is_err() {
            return 0;
        }
        let [mut first, mut later] = [true, false].map(|from_start| Pair::new(&system, from_start, &invariants, limit));
        let mut known = Vec::new();
        for step in 0..lemmas.len() {
            let claimed = [lemmas[step..].concat(), vec![goal]].concat();
            let pair = if step == 0 { &mut first } else { &mut later };
            if !pair.leads(&known, &claimed) {
                return step;
            }
            known = claimed;
        }
        lemmas.len()
    }
}
