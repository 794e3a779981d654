//! The tightest bounds on a node's outputs that its lemmas give.

use std::time::Duration;

use cache_format::Summary;

use crate::model::{Op, Term};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::generation::{Progress, Search};
use crate::prove::lemmas::optimize::greatest;
use crate::prove::messages::How;
use crate::prove::session::{Session, UNLIMITED};

const LIMIT: Duration = Duration::from_millis(400);

pub fn infer_bounds(session: &mut Session) {
    let (system, mut lemmas) = (&mut session.system, Vec::new());
    if system.memories().next().is_some()
        && let Progress::Found(found) = Search::new(system, false).advance(system, &[], LIMIT, LIMIT)
    {
        lemmas = found;
    }
    // Any step from a state that meets the lemmas, and the first step.
    let mut paths = [false, true].map(|from_start| Unrolling::new(system, from_start, true));
    for path in &mut paths {
        path.solver.limit(LIMIT);
        path.assume(system, 0, &[&system.constraints[..], &lemmas].concat());
    }
    let outputs = system.goals.clone();
    let bounds = |output: Term| {
        let negated = system.terms.app(Op::Neg, &[output]);
        let [low, high] = [negated, output].map(|own| greatest(&mut paths, system, own));
        (low.map(|low| low.negated().encode()), high.map(|high| high.encode()))
    };
    let bounds = outputs.into_iter().map(bounds).collect();
    let summary = Summary { bounds, invariant: session.invariant(&lemmas, usize::from(!lemmas.is_empty())) };
    if let Ok(attestation) = session.subject.confirm_bounds(summary, UNLIMITED) {
        session.attest(attestation, How::Solved, None);
    }
}
