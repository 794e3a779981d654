//! The tightest bound on a number, from queries that each ask for a value above some bound.

use crate::model::{Op, Sort, System, Term, Value, sample};
use crate::prove::induction::Unrolling;
use crate::smt::Answer;

/// What gets this far from zero counts as unbounded.
pub const FAR: i64 = 1 << 48;

pub struct GaveUp;

/// The least whole number that no value is `above`, from one that has been `seen` on, or else `FAR`. It gallops upward,
/// then halves what is left.
pub fn least_bound(seen: Value, mut above: impl FnMut(&Value) -> Result<Option<Value>, GaveUp>) -> Result<i64, GaveUp> {
    let ceiling = |value: Value| Value::from(value.negated().integer()).negated().small().ok_or(GaveUp);
    let (mut reached, mut unreached, mut stride) = (ceiling(seen)?.max(-FAR), FAR, 0);
    while reached < unreached {
        let probe = (reached + stride).min(reached.midpoint(unreached)).min(unreached - 1);
        match above(&Value::Small(probe))? {
            Some(value) => (reached, stride) = (ceiling(value)?, (stride * 8 + 1).min(FAR)),
            None => unreached = probe,
        }
    }
    Ok(unreached)
}

fn above(path: &mut Unrolling, system: &System, number: Term, bound: &Value) -> Result<Option<Value>, GaveUp> {
    let (number, solver) = (path.at(system, 0, number), &mut path.solver);
    let bound = solver.terms.constant(bound.clone(), solver.terms.sort(number));
    let passes = solver.terms.app(Op::Lt, &[bound, number]);
    match solver.check_with(&[], passes) {
        Answer::Sat(model) => solver.value(&model, number).map(Some).ok_or(GaveUp),
        Answer::Unsat => Ok(None),
        Answer::Unknown(_) => Err(GaveUp),
    }
}

/// At the first step of any of the paths. For a real, it is the least whole number or constant of the model that will do.
pub fn greatest(paths: &mut [Unrolling], system: &System, number: Term) -> Option<Value> {
    let mut above =
        |bound: &Value| paths.iter_mut().find_map(|path| above(path, system, number, bound).transpose()).transpose();
    let is_bounded = above(&Value::Small(FAR - 1)).ok()?.is_none();
    let seen = is_bounded.then(|| above(&Value::Small(-64)))?.ok()?;
    let whole = least_bound(seen.unwrap_or(Value::Small(-FAR)), &mut above).ok()?;
    let constants = if system.terms.sort(number) == Sort::Real { sample::constants(system) } else { Vec::new() };
    let mut nearer = Vec::from_iter(constants.iter().flat_map(|value| [value.clone(), value.negated()]));
    nearer.retain(|value| Value::Small(whole - 1) < *value && *value < Value::Small(whole));
    nearer.sort();
    nearer.into_iter().find(|bound| matches!(above(bound), Ok(None))).or(Some(Value::Small(whole)))
}
