//! Random formulas, on which `cdcl` and the laws of products have to agree with Z3.

use std::time::Duration;

use crate::cdcl::Cdcl;
use crate::model::{Op, Sort, Term, Terms, Value};
use crate::smt::backend::Backend;
use crate::smt::z3_solver::Z3Solver;
use crate::smt::{Answer, Solver, Use};

struct Formulas {
    random: fastrand::Rng,
    terms: Terms,
}

impl Formulas {
    fn constant(&mut self, sort: Sort, magnitudes: std::ops::RangeInclusive<i64>) -> Term {
        let whole = Value::Small(self.random.i64(magnitudes) * if self.random.bool() { 1 } else { -1 });
        let value = if sort == Sort::Real { whole.over(&Value::Small(self.random.i64(1..4))) } else { whole };
        self.terms.constant(value, sort)
    }

    fn term(&mut self, sort: Sort, depth: u32) -> Term {
        let first_var = [Sort::Bool, Sort::Int, Sort::Real].iter().position(|own| *own == sort).unwrap() * 4;
        let number = if self.random.u8(..3) == 0 { Sort::Real } else { Sort::Int };
        let (op, sorts) = match (sort, self.random.u8(..16)) {
            (Sort::Int | Sort::Real, 0..5) if depth == 0 => return self.constant(sort, 0..=5),
            (_, choice) if depth == 0 || choice == 0 => {
                return self.terms.var(first_var + self.random.usize(..4), sort);
            }
            (_, 1..4) => (Op::Ite, vec![Sort::Bool, sort, sort]),
            (_, 4) => (Op::Apply(first_var as u64, sort), vec![Sort::Int]),
            (Sort::Bool, 5 | 6) => (Op::Not, vec![sort]),
            (Sort::Bool, choice @ 7..10) => ([Op::And, Op::Or, Op::Eq][usize::from(choice % 3)], vec![sort; 2]),
            (Sort::Bool, choice) => ([Op::Eq, Op::Le, Op::Lt][usize::from(choice % 3)], vec![number; 2]),
            (Sort::Int, 5) => (Op::Floor, vec![Sort::Real]),
            (_, 5) => (Op::ToReal, vec![Sort::Int]),
            (_, choice @ 6..10) => {
                let op = [Op::Mul, Op::Mul, Op::Div, if sort == Sort::Int { Op::Mod } else { Op::Div }];
                let operands = [self.term(sort, depth - 1), self.constant(sort, 1..=4)];
                return self.terms.app(op[usize::from(choice % 4)], &operands);
            }
            (_, choice) => ([Op::Add, Op::Sub][usize::from(choice % 2)], vec![sort; 2]),
        };
        let operands = Vec::from_iter(sorts.into_iter().map(|sort| self.term(sort, depth - 1)));
        self.terms.app(op, &operands)
    }
}

#[test]
fn models_are_right_and_z3_confirms_each_core() {
    let (mut satisfied, mut refuted) = (0, 0);
    for seed in 0..150 {
        let mut formulas = Formulas { random: fastrand::Rng::with_seed(seed), terms: Terms::default() };
        let facts = Vec::from_iter((0..40).map(|at| formulas.term(Sort::Bool, 1 + at % 4)));
        let Formulas { mut random, terms } = formulas;
        let mut z3 = Solver::exact(&terms);
        z3.limit(Duration::from_secs(2));
        let mut solver = Solver::around(Backend::Cdcl(Box::new(Cdcl::new())), Use::Search, terms, true);
        solver.limit(Duration::from_secs(2));
        solver.assert(facts[1]);
        z3.assert(facts[1]);
        let mut switch =
            |(at, &fact): (usize, &Term)| if at % 2 == 0 { solver.switch(fact) } else { solver.name(fact) };
        let switches = Vec::from_iter(facts.iter().enumerate().map(&mut switch));
        for _ in 0..12 {
            let chosen = random.choose_multiple(0..facts.len(), 9);
            let assumed = Vec::from_iter(chosen.iter().map(|&at| switches[at]));
            match solver.check(&assumed) {
                Answer::Sat(model) => {
                    satisfied += 1;
                    assert!(chosen.iter().chain(&[1]).all(|&at| solver.holds(&model, facts[at])), "seed {seed}");
                }
                Answer::Unsat => {
                    refuted += 1;
                    let core = chosen.iter().zip(solver.core(&assumed)).filter(|(_, is_needed)| *is_needed);
                    let all = z3.terms.conjoin(&Vec::from_iter(core.map(|(&at, _)| facts[at])));
                    assert!(!matches!(z3.check_with(&[], all), Answer::Sat(_)), "seed {seed}");
                }
                Answer::Unknown(_) => {}
            }
        }
    }
    assert!(satisfied > 400 && refuted > 400, "{satisfied} satisfied, {refuted} refuted");
}

#[test]
fn what_linear_laws_refute_has_no_model() {
    let (mut refuted, limit) = (0, Duration::from_millis(300));
    for seed in 0..200 {
        let mut formulas = Formulas { random: fastrand::Rng::with_seed(seed), terms: Terms::default() };
        let (sort, mut numbers) = ([Sort::Int, Sort::Real][seed as usize % 2], Vec::new());
        numbers.extend((0..4).map(|_| formulas.term(sort, 0)));
        let Formulas { mut random, mut terms } = formulas;
        let mut apply = |ops: &[Op], numbers: &[Term]| {
            let operands = [(); 2].map(|()| numbers[random.usize(..numbers.len())]);
            terms.app(ops[random.usize(..ops.len())], &operands)
        };
        for _ in 0..3 {
            numbers.push(apply(&[Op::Mul, Op::Div], &numbers));
        }
        let facts = [(); 4].map(|()| apply(&[Op::Eq, Op::Le, Op::Lt], &numbers));
        let (all, mut solver) = (terms.conjoin(&facts), Solver::exact(&terms));
        solver.limit(limit);
        if matches!(solver.check_with(&[], all), Answer::Unsat) {
            refuted += usize::from(all != Term::FALSE && terms.has_nonlinear());
            let mut nonlinear = Z3Solver::new(Use::Search, false);
            nonlinear.assert(&terms, all);
            assert_ne!(nonlinear.decide(&terms, &[], limit), Ok(true), "seed {seed}");
        }
    }
    assert!(refuted > 10, "{refuted}");
}
