//! Rules out what callers' counterexamples have asked of the node, and as much around it as can be.

use super::atoms::Vocabulary;
use super::steps::Steps;
use crate::model::{Term, Terms};

/// A clause for each of the vocabulary's cubes that no step is in. The `known` facts hold.
pub fn ruled_out(vocabulary: &Vocabulary, terms: &mut Terms, steps: &mut Steps, known: &[Term]) -> Vec<Term> {
    let mut clause_against = |cube: &[Term]| {
        let cases = Vec::from_iter(cube.iter().map(|&literal| terms.not(literal)));
        let clause = terms.disjoin(&cases);
        matches!(steps.failure(terms, &[clause], known), Ok(None)).then_some(clause)
    };
    let mut clauses = Vec::new();
    for cube in &vocabulary.cubes {
        let Some(mut clause) = clause_against(cube) else { continue };
        let mut kept = cube.clone();
        for literal in cube.iter().rev() {
            let others = Vec::from_iter(kept.iter().copied().filter(|other| other != literal));
            if let Some(shorter) = clause_against(&others) {
                (kept, clause) = (others, shorter);
            }
        }
        if clause != Term::TRUE && !clauses.contains(&clause) {
            clauses.push(clause);
        }
    }
    clauses
}
