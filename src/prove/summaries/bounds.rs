//! The tightest bounds on a node's outputs that its lemmas give.

use std::time::Duration;

use cache_format::Summary;

use crate::model::{Op, Sort, System, Term, Value, sample};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::generation::{Progress, Search};
use crate::prove::messages::How;
use crate::prove::session::{Session, UNLIMITED};
use crate::smt::Answer;

const LIMIT: Duration = Duration::from_millis(400);
/// An output that gets this far from zero counts as unbounded.
const FAR: i64 = 1 << 48;

pub fn infer_bounds(session: &mut Session) {
    let system = &mut session.system;
    let mut lemmas = Vec::new();
    if system.memories().next().is_some()
        && let Progress::Found(found) = Search::new(system, false).advance(system, &[], LIMIT, LIMIT)
    {
        lemmas = found;
    }
    let mut steps = Steps::new(system, &lemmas);
    let constants = sample::constants(system);
    let mut bounds = |observed: usize| {
        let [low, high] = [true, false].map(|negated| steps.greatest(observed, negated, &constants));
        (low.map(|low| low.negated().encode()), high.map(|high| high.encode()))
    };
    let bounds = (0..system.goals.len()).map(&mut bounds).collect();
    let summary = Summary { bounds, invariant: session.invariant(&lemmas, usize::from(!lemmas.is_empty())) };
    if let Ok(attestation) = session.subject.confirm_bounds(summary, UNLIMITED) {
        session.attest(attestation, How::Solved, None);
    }
}

/// The first step, and any later step from a state that meets the lemmas.
struct Steps {
    paths: [Unrolling; 2],
    observed: [Vec<Term>; 2],
}

impl Steps {
    fn new(system: &System, lemmas: &[Term]) -> Steps {
        let mut paths = [false, true].map(|from_start| Unrolling::new(system, from_start, true));
        let observed = paths.each_mut().map(|path| {
            path.solver.limit(LIMIT);
            path.assume(system, 0, &[&system.constraints, lemmas].concat());
            path.all_at(system, 0, &system.goals)
        });
        Steps { paths, observed }
    }

    /// A value of the observed term, or of its negation, that is above `bound`. An error if the solver gives up.
    fn above(&mut self, side: usize, observed: usize, negated: bool, bound: &Value) -> Result<Option<Value>, ()> {
        let (solver, mut term) = (&mut self.paths[side].solver, self.observed[side][observed]);
        if negated {
            term = solver.terms.app(Op::Neg, &[term]);
        }
        let bound = solver.terms.constant(bound.clone(), solver.terms.sort(term));
        let passes = solver.terms.app(Op::Lt, &[bound, term]);
        match solver.check_with(&[], passes) {
            Answer::Sat(model) => solver.value(&model, term).map(Some).ok_or(()),
            Answer::Unsat => Ok(None),
            Answer::Unknown(_) => Err(()),
        }
    }

    /// For a real, the least whole number or constant of the model that bounds it.
    fn greatest(&mut self, observed: usize, negated: bool, constants: &[Value]) -> Option<Value> {
        let ceiling =
            |value: Value| Value::from(value.negated().integer()).negated().small().filter(|&small| small < FAR);
        let mut reached = -FAR;
        for side in 0..2 {
            let (mut unreached, mut stride) = (None, 0);
            // Gallops upward, then halves what is left.
            while unreached != Some(reached) {
                let probe =
                    unreached.map_or(reached + stride, |unreached: i64| reached.midpoint(unreached).min(unreached - 1));
                match self.above(side, observed, negated, &Value::Small(probe)).ok()? {
                    Some(value) => (reached, stride) = (ceiling(value)?, stride * 8 + i64::from(reached > -FAR)),
                    None => unreached = Some(probe),
                }
                if unreached.is_none() && reached > -FAR && reached < -FAR / 2 {
                    stride = -reached - 64;
                }
            }
        }
        let whole = Value::Small(reached);
        if self.paths[0].solver.terms.sort(self.observed[0][observed]) != Sort::Real {
            return Some(whole);
        }
        let mut nearer: Vec<Value> = constants.iter().flat_map(|value| [value.clone(), value.negated()]).collect();
        nearer.retain(|value| Value::Small(reached - 1) < *value && *value < whole);
        nearer.sort();
        nearer
            .into_iter()
            .find(|bound| (0..2).all(|side| self.above(side, observed, negated, bound) == Ok(None)))
            .or(Some(whole))
    }
}
