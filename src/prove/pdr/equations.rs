//! The affine equations over a node's ports, at one step and the one before, with a flag as 0 or 1.

use super::cube::Cube;
use super::inquiry::{Chore, Effort, Inquiry, Question};
use super::prover::{About, Verdict};
use crate::model::{Reading, Sort, Term};
use crate::prove::lemmas::affine::{Hull, as_number};
use crate::techniques::Technique;

/// Each coordinate may take a counterexample of its own.
const MOST_COORDINATES: usize = 32;

impl Inquiry {
    /// In the vocabulary. Nothing unless an output has this sort.
    fn coordinates(&mut self, part: usize, sort: Sort, is_first: bool) -> Option<Vec<Term>> {
        let (prover, terms) = (&self.provers[part], &mut self.vocabulary.terms);
        let (scope, system) = (prover.scope(About::Ports), &prover.observed.system);
        let (ports, sort_of) = (&scope.ports, |port: usize| system.terms.sort(scope.ports.terms[port]));
        let counted = Vec::from_iter(
            (0..ports.terms.len())
                .rev()
                .filter(|&own| [sort, Sort::Bool].contains(&sort_of(own)) && !ports.is_enum[own]),
        );
        counted.iter().find(|&&port| port >= ports.inputs && sort_of(port) == sort)?;
        let before = counted.iter().filter(|_| !is_first).map(|&port| Reading::Before(port));
        let readings = counted.iter().map(|&port| Reading::Now(port)).chain(before).take(MOST_COORDINATES);
        let readings = Vec::from_iter(readings.map(|reading| scope.reading(system, terms, reading)));
        Some(readings.into_iter().map(|reading| as_number(terms, reading, sort)).collect())
    }

    /// Starts from no step at all, and allows each that cannot be refuted.
    fn find_equations(&mut self, part: usize, sort: Sort, is_first: bool) -> Option<()> {
        let (coordinates, prover) = (self.coordinates(part, sort, is_first)?, &self.provers[part]);
        let first =
            prover.scope(About::Ports).reading(&prover.observed.system, &mut self.vocabulary.terms, Reading::First);
        let when = if is_first { first } else { self.vocabulary.terms.not(first) };
        let mut hull = Hull::empty(coordinates.len());
        loop {
            let terms = &mut self.vocabulary.terms;
            let equations = Some(hull.formulas(terms, &coordinates)).filter(|own| !own.is_empty())?;
            let all = terms.conjoin(&equations);
            let mut broken =
                |own| Question { part, about: About::Ports, cube: Cube::of(Term::TRUE, vec![when, terms.not(own)]) };
            let (any, each) = (broken(all), Vec::from_iter(equations.into_iter().map(broken)));
            if self.refute(&any, Effort::Equations) {
                each.iter().for_each(|equation| self.learn(equation));
                return Some(());
            }
            let prover = &mut self.provers[part];
            let numbers =
                Vec::from_iter(coordinates.iter().map(|&own| prover.term(&self.vocabulary, About::Ports, own)));
            let stated = prover.state(&mut self.vocabulary, About::Ports, &any.cube);
            let Ok(Verdict::Fails(failure)) = prover.check(&stated) else { return None };
            let point = numbers.into_iter().map(|number| prover.value(&failure, failure.case.step, number));
            hull.add(&point.collect::<Option<Vec<_>>>()?).then_some(())?;
        }
    }

    pub fn ask_for_equations(&mut self, part: usize, call: usize) {
        let callee = self.provers[part].calls[call].callee;
        if !self.without.allows(Technique::PortEquations) {
            return;
        }
        // Most of the steps that it is asked about are real, and the engines would be slow to say so.
        if self.is_due(Chore::Equations(callee), Effort::Equations) {
            for (sort, is_first) in [Sort::Int, Sort::Real].into_iter().flat_map(|sort| [(sort, false), (sort, true)]) {
                self.find_equations(callee, sort, is_first);
            }
        }
        self.take_facts(part, call, Term::TRUE);
    }
}
