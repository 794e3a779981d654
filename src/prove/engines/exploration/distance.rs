//! How far a step is from breaking a goal: about the number of comparisons that would have to change.

use crate::model::{Machine, Op, Sort, Term, Terms, Value};

pub struct Distance<'a> {
    terms: &'a Terms,
    /// Those that the goal is made of, operands first. It comes last.
    formulas: Vec<Term>,
    /// By term, how far it is from false and from true.
    distances: Vec<[f64; 2]>,
}

/// Below one, and the less the nearer two numbers are.
fn gap(a: &Value, b: &Value) -> f64 {
    let rough = |value: &Value| value.small().map_or_else(|| value.ratio().to_f64_fast(), |small| small as f64);
    let size = (rough(a) - rough(b)).abs().min(f64::MAX);
    1.0 - 1.0 / (2.0 + size.ln_1p())
}

impl<'a> Distance<'a> {
    pub fn new(terms: &'a Terms, goal: Term) -> Distance<'a> {
        let is_part = terms.reach(&[goal], |_| None);
        let formulas = terms.all().filter(|&term| is_part[term.index()] && terms.sort(term) == Sort::Bool).collect();
        Distance { terms, formulas, distances: vec![[0.0; 2]; goal.index() + 1] }
    }

    pub fn of(&mut self, machine: &Machine) -> f64 {
        for &formula in &self.formulas {
            let at = |part: Term| self.distances[part.index()];
            let unless_so = |far: f64| if machine.holds(formula) { [far, 0.0] } else { [0.0, far] };
            self.distances[formula.index()] = match self.terms.as_app(formula) {
                Some((Op::Not, &[a])) => [at(a)[1], at(a)[0]],
                Some((Op::And, &[a, b])) => [at(a)[0].min(at(b)[0]), at(a)[1] + at(b)[1]],
                Some((Op::Or, &[a, b])) => [at(a)[0] + at(b)[0], at(a)[1].min(at(b)[1])],
                Some((Op::Ite, &[condition, yes, no])) => at(if machine.holds(condition) { yes } else { no }),
                Some((Op::Eq | Op::Le | Op::Lt | Op::SignedLe | Op::SignedLt, &[a, b])) => {
                    unless_so(gap(machine.value(a), machine.value(b)))
                }
                _ => unless_so(1.0),
            };
        }
        self.distances.last().map_or(0.0, |goal| goal[0])
    }
}
