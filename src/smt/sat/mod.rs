//! A SAT solver, for systems whose integers are only chosen and compared, as the states of automata are.
//!
//! Each integer variable gets a few bits. So no answer can be believed: only engines use it, and `certify` never does.

mod circuit;

use std::time::{Duration, Instant};

use batsat::{Lit, SolverInterface, lbool};
use rustc_hash::FxHashMap;

use self::circuit::{Circuit, Word};
use super::solver::TIMED_OUT;
use crate::limits::with_stack;
use crate::model::{Kind, Op, Sort, System, Term, Terms, Value};

const LARGEST_CONSTANT: u64 = 1 << 12;
/// Values beyond the constants on either side, for streams that need only differ from each other.
const SPARE_VALUES: u64 = 8;

pub type Assignment = Vec<lbool>;

pub struct SatSolver {
    circuit: Circuit,
    /// Of each integer variable.
    width: u32,
    /// A formula is a word of one bit.
    words: FxHashMap<Term, Word>,
}

/// The bits that an integer of the system needs. Nothing if its goals rest on arithmetic.
pub fn width_for(system: &System) -> Option<u32> {
    let (terms, cone) = (&system.terms, system.cone(&[system.goals.as_slice(), &system.constraints].concat()));
    let mut largest = 0;
    for term in terms.all().filter(|term| cone[term.index()]) {
        match (terms.sort(term), terms.kind(term)) {
            (Sort::Int, Kind::Const(value)) => largest = largest.max(value.small()?.unsigned_abs()),
            (Sort::Bool, Kind::App(Op::Le | Op::Lt, sides)) => {
                _ = sides.iter().find_map(|&side| terms.as_const(side))?
            }
            (Sort::Bool | Sort::Int, Kind::Const(_) | Kind::Var(_)) => {}
            (Sort::Bool | Sort::Int, Kind::App(Op::Not | Op::And | Op::Or | Op::Eq | Op::Ite, _)) => {}
            _ => return None,
        }
    }
    let has_goals = !system.goals.is_empty() && system.goals.iter().all(|&goal| terms.sort(goal) == Sort::Bool);
    (has_goals && largest <= LARGEST_CONSTANT).then(|| (largest + SPARE_VALUES).ilog2() + 2)
}

impl SatSolver {
    pub fn new(width: u32) -> SatSolver {
        SatSolver { circuit: Circuit::new(), width, words: FxHashMap::default() }
    }

    fn word(&mut self, terms: &Terms, term: Term) -> Word {
        if let Some(known) = self.words.get(&term) {
            return known.clone();
        }
        let word = with_stack(|| self.computed(terms, term)).unwrap_or_else(|| {
            let width = if terms.sort(term) == Sort::Bool { 1 } else { self.width };
            (0..width).map(|_| self.circuit.fresh()).collect()
        });
        self.words.insert(term, word.clone());
        word
    }

    /// Nothing for a variable, and for what only a lemma from elsewhere can have.
    fn computed(&mut self, terms: &Terms, term: Term) -> Option<Word> {
        let (op, operands) = match terms.kind(term) {
            Kind::Const(Value::Bool(truth)) => return Some(vec![self.circuit.constant(*truth)]),
            Kind::Const(value) => return Some(self.circuit.number(value.small()?)),
            Kind::Var(_) => return None,
            Kind::App(op, operands) => (*op, operands),
        };
        let words = Vec::from_iter(operands.iter().map(|&operand| self.word(terms, operand)));
        let (circuit, factor) = (&mut self.circuit, |at: usize| terms.as_const(operands[at])?.small());
        Some(match (op, &words[..]) {
            (Op::Not, [a]) => vec![!a[0]],
            (Op::And, [a, b]) => vec![circuit.and(a[0], b[0])],
            (Op::Or, [a, b]) => vec![!circuit.and(!a[0], !b[0])],
            (Op::Ite, [condition, yes, no]) => circuit.select(condition[0], yes, no),
            (Op::Eq, [a, b]) => vec![circuit.equal(a, b)],
            (Op::Le | Op::Lt, [a, b]) => vec![circuit.less(a, b, op == Op::Le)],
            (Op::Add | Op::Sub, [a, b]) => circuit.sum(a, b, op == Op::Sub),
            (Op::Neg, [a]) => circuit.multiple(a, -1),
            (Op::Mul, [a, b]) => match factor(0) {
                Some(factor) => circuit.multiple(b, factor),
                None => circuit.multiple(a, factor(1)?),
            },
            _ => return None,
        })
    }

    fn literal(&mut self, terms: &Terms, formula: Term) -> Lit {
        self.word(terms, formula)[0]
    }

    pub fn assert(&mut self, terms: &Terms, fact: Term) {
        for conjunct in terms.conjuncts(fact) {
            let (mut pending, mut clause) = (vec![conjunct], Vec::new());
            while let Some(term) = pending.pop() {
                match terms.as_app(term) {
                    // A shared disjunction could unfold into more cases than there are terms.
                    Some((Op::Or, cases)) if !self.words.contains_key(&term) && clause.len() < 64 => {
                        pending.extend(cases)
                    }
                    _ => clause.push(self.literal(terms, term)),
                }
            }
            self.circuit.clause(&clause);
        }
    }

    pub fn decide(&mut self, terms: &Terms, assumed: &[Term], limit: Duration) -> Result<bool, String> {
        let assumed = Vec::from_iter(assumed.iter().map(|&term| self.literal(terms, term)));
        let deadline = Instant::now() + limit;
        self.circuit.solver.cb_mut().set_stop(move || Instant::now() > deadline);
        match self.circuit.solver.solve_limited(&assumed) {
            answer if answer == lbool::UNDEF => Err(TIMED_OUT.into()),
            answer => Ok(answer == lbool::TRUE),
        }
    }

    pub fn is_in_core(&mut self, terms: &Terms, assumed: Term) -> bool {
        let literal = self.literal(terms, assumed);
        self.circuit.solver.unsat_core_contains_var(literal.var())
    }

    pub fn assignment(&self) -> Assignment {
        self.circuit.solver.get_model().to_vec()
    }

    /// Zero for a variable that the query did not have.
    pub fn value(&self, terms: &Terms, assignment: &Assignment, var: Term) -> Option<Value> {
        terms.as_var(var)?;
        let is_set = |bit: &Lit| assignment.get(bit.var().idx() as usize) == Some(&lbool::TRUE);
        Some(match (terms.sort(var), self.words.get(&var).map(Vec::as_slice)) {
            (Sort::Bool, Some([bit])) => Value::Bool(is_set(bit)),
            (_, Some([bits @ .., sign])) => {
                Value::Small(bits.iter().rfold(-i64::from(is_set(sign)), |high, bit| 2 * high + i64::from(is_set(bit))))
            }
            (sort, _) => Value::zero(sort),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_gives_what_the_interpreter_does() {
        let mut terms = Terms::default();
        let [a, b] = [0, 1].map(|var| terms.var(var, Sort::Int));
        for (x, y) in (-8..8).flat_map(|x| (-8..8).map(move |y| (x, y))) {
            let (mut solver, [left, right]) = (SatSolver::new(4), [x, y].map(|value| terms.int(value)));
            let given = [terms.equal(a, left), terms.equal(b, right)];
            for (op, second) in [(Op::Add, b), (Op::Sub, b), (Op::Mul, right), (Op::Le, b), (Op::Lt, b), (Op::Eq, b)] {
                let [found, expected] = [[a, second], [left, right]].map(|sides| terms.app(op, &sides));
                let agrees = terms.equal(found, expected);
                for (claim, holds) in [(agrees, true), (terms.not(agrees), false)] {
                    let answer = solver.decide(&terms, &[given[0], given[1], claim], Duration::from_secs(60));
                    assert_eq!(answer, Ok(holds), "{x} {op:?} {y}");
                }
            }
            solver.decide(&terms, &given, Duration::from_secs(60)).unwrap();
            assert_eq!(solver.value(&terms, &solver.assignment(), a), Some(Value::Small(x)));
        }
    }
}
