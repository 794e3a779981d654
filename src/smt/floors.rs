//! What is whole may be taken out of a floor. Solvers do not know that, and branch for ever on a real that stays whole.

use crate::model::{Op, Sort, Term, Terms};

/// Terms share their operands, so the work could double with each level.
const MOST_LEVELS: u32 = 5;
/// So many floors before it are compared with each.
const MOST_NEIGHBOURS: usize = 4;

/// The integer that a real plainly is.
fn as_integer(terms: &mut Terms, real: Term, levels: u32) -> Option<Term> {
    if let Some(value) = terms.as_const(real).cloned() {
        return value.fits(Sort::Int).then(|| terms.constant(value, Sort::Int));
    }
    let (op, operands) = terms.as_app(real).map(|(op, operands)| (op, operands.to_vec()))?;
    let mut operand = |&own: &Term| match terms.sort(own) {
        Sort::Bool => Some(own),
        _ => as_integer(terms, own, levels.checked_sub(1)?),
    };
    match op {
        Op::ToReal => Some(operands[0]),
        Op::Add | Op::Sub | Op::Neg | Op::Ite => {
            let operands: Vec<Term> = operands.iter().map(&mut operand).collect::<Option<_>>()?;
            Some(terms.app(op, &operands))
        }
        Op::Mul if operands.iter().any(|&own| terms.as_const(own).is_some()) => {
            let [a, b] = [0, 1].map(|at| as_integer(terms, operands[at], levels.checked_sub(1)?));
            Some(terms.app(op, &[a?, b?]))
        }
        _ => None,
    }
}

fn floor(terms: &mut Terms, real: Term, levels: u32) -> Term {
    let simpler = as_integer(terms, real, levels).or_else(|| {
        let below = levels.checked_sub(1)?;
        match terms.as_app(real)? {
            (Op::Ite, &[condition, yes, no]) => {
                let [yes, no] = [yes, no].map(|branch| floor(terms, branch, below));
                Some(terms.ite(condition, yes, no))
            }
            (op @ (Op::Add | Op::Sub), &[a, b]) => {
                let parts = match [a, b].map(|part| as_integer(terms, part, below)) {
                    [_, Some(whole)] => [floor(terms, a, below), whole],
                    [Some(whole), _] if op == Op::Add => [whole, floor(terms, b, below)],
                    _ => return None,
                };
                Some(terms.app(op, &parts))
            }
            _ => None,
        }
    });
    simpler.unwrap_or_else(|| terms.app(Op::Floor, &[real]))
}

fn floors(terms: &Terms, after: usize) -> Vec<[Term; 2]> {
    let with_operand =
        |term: Term| if let Some((Op::Floor, &[real])) = terms.as_app(term) { Some([term, real]) } else { None };
    terms.all().skip(after).filter(|&term| terms.is_closed(term)).filter_map(with_operand).collect()
}

/// For each floor in the table after the first `seen` terms. They are true whatever the variables.
pub fn laws(terms: &mut Terms, seen: usize) -> Vec<Term> {
    let mut laws = Vec::new();
    for [term, real] in floors(terms, seen) {
        let simpler = floor(terms, real, MOST_LEVELS);
        laws.push(terms.equal(term, simpler));
    }
    let all = if laws.is_empty() { Vec::new() } else { floors(terms, 0) };
    for (at, &own) in all.iter().enumerate().filter(|(_, [term, _])| term.index() >= seen) {
        for &other in all[..at].iter().rev().take(MOST_NEIGHBOURS) {
            for (low, high) in [(own, other), (other, own)] {
                let [floors_in_order, reals_in_order] = [0, 1].map(|side| terms.le(low[side], high[side]));
                laws.push(terms.implies(reals_in_order, floors_in_order));
            }
        }
    }
    laws
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Value;

    fn random_real(terms: &mut Terms, random: &mut fastrand::Rng, depth: u32) -> Term {
        let (whole, flag) = (terms.var(1, Sort::Int), terms.var(2, Sort::Bool));
        let half = terms.constant(Value::Small(random.i64(-4..4)).over(&Value::Small(2)), Sort::Real);
        if depth == 0 {
            return [terms.var(0, Sort::Real), terms.app(Op::ToReal, &[whole]), half][random.usize(..3)];
        }
        let [a, b] = [0, 1].map(|_| random_real(terms, random, depth - 1));
        match random.u8(..5) {
            0 => terms.ite(flag, a, b),
            1 => terms.app(Op::Neg, &[a]),
            2 => terms.app(Op::Mul, &[half, a]),
            kind => terms.app(if kind == 3 { Op::Add } else { Op::Sub }, &[a, b]),
        }
    }

    #[test]
    fn each_law_is_true() {
        let (mut terms, mut random) = (Terms::default(), fastrand::Rng::with_seed(1));
        for case in 0..400 {
            let real = random_real(&mut terms, &mut random, 1 + case % 3);
            terms.app(Op::Floor, &[real]);
        }
        let laws = Vec::from_iter(laws(&mut terms, 0).into_iter().filter(|&law| law != Term::TRUE));
        assert!(laws.len() > 50);
        for _ in 0..40 {
            let real = Value::Small(random.i64(-9..9)).over(&Value::Small(4));
            let point = [real, Value::Small(random.i64(-3..4)), Value::Bool(random.bool())];
            let mut leaf = |terms: &mut Terms, var: usize, sort| terms.constant(point[var].clone(), sort);
            let (mut folded, mut copies) = (Terms::default(), Vec::new());
            for &law in &laws {
                assert_eq!(folded.import(&terms, law, &mut copies, &mut leaf), Term::TRUE);
            }
        }
    }
}
