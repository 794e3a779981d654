//! Pairs the claims that the two readings list.

use lustre_syntax::diagnostic::Span;
use rustc_hash::FxHashMap;

use super::Finding;
use crate::hints::{Case, ClaimId, Verdict};
use crate::program::Program;
use crate::term::{Term, and};
use crate::unit::Unit;

/// Something to confirm.
pub struct Goal<'a> {
    /// Its place in the case. Nothing for a claim that the first reading takes to be plainly true.
    pub listed: Option<usize>,
    /// The unit's claims that it is made of.
    pub claims: Vec<usize>,
    pub name: String,
    pub holds: Term,
    pub verdict: &'a Verdict,
}

#[derive(Default)]
pub struct Matched<'a> {
    pub goals: Vec<Goal<'a>>,
    /// For each claim of the case, what is found without a solver.
    pub findings: Vec<Option<Finding>>,
    pub unlisted: Vec<(Span, String)>,
}

static PLAINLY_TRUE: Verdict = Verdict::Holds(None);

/// Where the first reading has written a quantifier out, it has several claims for one here. They all hold if that one
/// does, and one of them fails if that one does. Where it has made one call of several equal ones, its claim stands for
/// all of theirs.
pub fn matched<'a>(unit: &Unit, case: &'a Case, program: &Program) -> Matched<'a> {
    let first = Vec::from_iter(case.claims.iter().map(|(id, _)| id.clone()).zip(0..));
    let second = Vec::from_iter(
        unit.goals(case.is_root, program.conventions.contracts).map(|at| (unit.id(&unit.claims[at]), at)),
    );
    let mut listed = FxHashMap::<_, [Vec<usize>; 2]>::default();
    for (reading, mut claims) in [first, second].into_iter().enumerate() {
        claims.sort_by(|a, b| a.0.calls.cmp(&b.0.calls));
        for (ClaimId { calls, span, seeks_witness }, at) in claims {
            listed.entry((Vec::from_iter(calls.iter().map(|call| call.span)), span, seeks_witness)).or_default()
                [reading]
                .push(at);
        }
    }
    let mut groups = Vec::from_iter(listed.into_values());
    groups.sort();

    let mut matched = Matched { findings: vec![None; case.claims.len()], ..Matched::default() };
    let goal = |listed: Option<usize>, claims: &[usize]| Goal {
        listed,
        claims: claims.to_vec(),
        name: unit.name(&unit.claims[claims[0]]),
        holds: and(claims.iter().map(|&at| &unit.claims[at].holds)),
        verdict: listed.map_or(&PLAINLY_TRUE, |at| &case.claims[at].1),
    };
    for [first, second] in groups {
        let (evident, stated): (Vec<usize>, Vec<usize>) =
            second.iter().partition(|&&at| unit.claims[at].may_be_evident());
        if first.is_empty() {
            matched.unlisted.extend(stated.iter().map(|&at| (unit.claims[at].span, unit.name(&unit.claims[at]))));
            matched.goals.extend(evident.iter().map(|&at| goal(None, &[at])));
        }
        let all_hold = first.iter().all(|&at| matches!(case.claims[at].1, Verdict::Holds(_)));
        for (place, &at) in first.iter().enumerate() {
            match &case.claims[at].1 {
                _ if second.is_empty() => {
                    matched.findings[at] = Some(Finding::Refuted("the second reading has no such claim".into()))
                }
                Verdict::Open => {}
                _ if first.len() == second.len() => matched.goals.push(goal(Some(at), &second[place..=place])),
                Verdict::Holds(_) if !all_hold => matched.findings[at] = Some(Finding::Bounded(0)),
                _ => matched.goals.push(goal(Some(at), &second)),
            }
        }
    }
    matched
}
