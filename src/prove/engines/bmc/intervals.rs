//! Bounds on each memory at each step, by interval arithmetic.
//!
//! A solver rules out the short runs of a counter one choice at a time. Told that the counter is at most `n` at step
//! `n`, it does so at once. The bounds are only guesses until `certify` has confirmed them.

use crate::certify::StateBounds;
use crate::model::sample::input_bounds;
use crate::model::{Kind, Op, Sort, System, Term, Value, Var};

/// A Boolean is 0 or 1, and a machine integer is unsigned.
type Interval = [Option<Value>; 2];

const ANY: Interval = [None, None];
/// How many choices inside one another narrow their branches, as those of a saturation do.
const DEEPEST_CHOICE: usize = 3;
const LONGEST_BOUND_BITS: u64 = 256;

fn between(low: i64, high: i64) -> Interval {
    [low, high].map(|bound| Some(Value::Small(bound)))
}

fn exactly(value: &Value) -> Interval {
    let number = if let Value::Bool(truth) = value { Value::Small((*truth).into()) } else { value.clone() };
    [Some(number.clone()), Some(number)]
}

fn single([low, high]: &Interval) -> Option<&Value> {
    low.as_ref().filter(|_| low == high)
}

fn truth(interval: &Interval) -> Option<bool> {
    single(interval).map(|value| *value == Value::Small(1))
}

fn sidewise(a: &Interval, b: &Interval, each: impl Fn(usize, &Value, &Value) -> Value) -> Interval {
    [0, 1].map(|side| Some(each(side, a[side].as_ref()?, b[side].as_ref()?)))
}

fn hull(a: &Interval, b: &Interval) -> Interval {
    sidewise(a, b, |side, a, b| if side == 0 { a.min(b) } else { a.max(b) }.clone())
}

fn scaled(interval: &Interval, factor: &Value) -> Interval {
    let [low, high] = interval.each_ref().map(|bound| Some(bound.as_ref()?.times(factor)));
    if *factor < Value::Small(0) { [high, low] } else { [low, high] }
}

/// Whether every value of `a` is below every value of `b`, or if not `strictly`, at most equal.
fn is_below(a: &Interval, b: &Interval, strictly: bool) -> bool {
    a[1].as_ref().zip(b[0].as_ref()).is_some_and(|(high, low)| high < low || high == low && !strictly)
}

fn decided(is_true: bool, is_false: bool) -> Interval {
    between(is_true.into(), (!is_false).into())
}

pub struct IntervalStep {
    /// For each goal, whether the bounds before the step imply it.
    pub holds: Vec<bool>,
    pub after: StateBounds,
}

pub struct Intervals<'a> {
    system: &'a System,
    /// At the coming step.
    vars: Vec<Interval>,
    values: Vec<Interval>,
}

impl<'a> Intervals<'a> {
    pub fn new(system: &'a System) -> Intervals<'a> {
        let stated = input_bounds(system);
        let start = |(var, &(kind, sort)): (usize, &(Var, Sort))| match (kind, sort) {
            (Var::First, _) => between(1, 1),
            (Var::Memory, _) => between(0, 0),
            (_, Sort::Bool) => between(0, 1),
            (_, Sort::Int) => stated.get(&var).cloned().unwrap_or(ANY),
            _ => ANY,
        };
        Intervals { system, vars: system.vars.iter().enumerate().map(start).collect(), values: Vec::new() }
    }

    pub fn step(&mut self) -> IntervalStep {
        self.values.clear();
        for term in self.system.terms.all() {
            let interval = self.evaluate(term);
            self.values.push(interval.map(|bound| bound.filter(|bound| bound.bits() < LONGEST_BOUND_BITS)));
        }
        for (var, (kind, _)) in self.system.vars.iter().enumerate() {
            match self.system.next[var] {
                Some(next) => self.vars[var] = self.values[next.index()].clone(),
                None if *kind == Var::First => self.vars[var] = between(0, 0),
                None => {}
            }
        }
        let typed = |var: usize| match self.system.vars[var].1 {
            Sort::Bool => [(); 2].map(|()| truth(&self.vars[var]).map(Value::Bool)),
            _ => self.vars[var].clone(),
        };
        IntervalStep {
            holds: self.system.goals.iter().map(|goal| truth(&self.values[goal.index()]) == Some(true)).collect(),
            after: self.system.memories().map(|(var, _)| (var, typed(var))).filter(|(_, own)| *own != ANY).collect(),
        }
    }

    fn evaluate(&self, term: Term) -> Interval {
        let terms = &self.system.terms;
        let (op, operands) = match terms.kind(term) {
            Kind::Const(value) => return exactly(value),
            Kind::Var(var) => return self.vars[*var].clone(),
            Kind::App(Op::Ite, _) => return self.narrowed(term, &[]),
            Kind::App(op, operands) => (*op, operands),
        };
        let unknown = if terms.sort(term) == Sort::Bool { between(0, 1) } else { ANY };
        let (Some(first), Some(last)) = (operands.first(), operands.last()) else { return unknown };
        let (a, b) = (&self.values[first.index()], &self.values[last.index()]);
        let sum = || sidewise(a, b, |_, a, b| a.plus(b));
        let is_natural = |interval: &Interval, width: u32| {
            interval[1].as_ref().is_some_and(|high| *high == high.wrapped(width - 1) && interval[0].is_some())
        };
        match (op, terms.sort(*first)) {
            (Op::Not, _) => decided(truth(a) == Some(false), truth(a) == Some(true)),
            (Op::And, _) => sidewise(a, b, |_, a, b| a.min(b).clone()),
            (Op::Or, _) => sidewise(a, b, |_, a, b| a.max(b).clone()),
            (Op::Eq, _) => decided(single(a).is_some() && a == b, is_below(a, b, true) || is_below(b, a, true)),
            (Op::SignedLe | Op::SignedLt, Sort::Bits(width)) if !is_natural(a, width) || !is_natural(b, width) => {
                unknown
            }
            (Op::Le | Op::SignedLe, _) => decided(is_below(a, b, false), is_below(b, a, true)),
            (Op::Lt | Op::SignedLt, _) => decided(is_below(a, b, true), is_below(b, a, false)),
            (Op::Add, Sort::Bits(width)) if is_natural(a, width) && is_natural(b, width) => sum(),
            (_, Sort::Bits(_)) => unknown,
            (Op::Add, _) => sum(),
            (Op::Sub, _) => sidewise(a, &scaled(b, &Value::Small(-1)), |_, a, b| a.plus(b)),
            (Op::Neg, _) => scaled(a, &Value::Small(-1)),
            (Op::ToReal, _) => a.clone(),
            (Op::Mul, _) => single(a).map(|a| scaled(b, a)).or(single(b).map(|b| scaled(a, b))).unwrap_or(ANY),
            (Op::Div | Op::Mod, sort) => match single(b).filter(|divisor| **divisor > Value::Small(0)) {
                Some(divisor) if sort == Sort::Real => scaled(a, &Value::Small(1).over(divisor)),
                Some(_) if op == Op::Div => sidewise(a, b, |_, a, b| a.quotient(b)),
                Some(_) if is_below(&between(0, 0), a, false) && is_below(a, b, true) => a.clone(),
                Some(divisor) => [Some(Value::Small(0)), Some(divisor.minus(&Value::Small(1)))],
                None => ANY,
            },
            _ => unknown,
        }
    }

    /// The term's interval where each of `conditions` has its value.
    fn narrowed(&self, term: Term, conditions: &[(Term, bool)]) -> Interval {
        let terms = &self.system.terms;
        if let Some((Op::Ite, &[condition, yes, no])) = terms.as_app(term).filter(|_| conditions.len() < DEEPEST_CHOICE)
        {
            let branch =
                |taken| self.narrowed(if taken { yes } else { no }, &[conditions, &[(condition, taken)]].concat());
            return truth(&self.values[condition.index()]).map_or_else(|| hull(&branch(true), &branch(false)), branch);
        }
        let mut interval = self.values[term.index()].clone();
        for &(condition, holds) in conditions.iter().filter(|_| matches!(terms.sort(term), Sort::Int | Sort::Real)) {
            let Some((Op::Le | Op::Lt, &[a, b])) = terms.as_app(condition) else { continue };
            let (small, large) = if holds { (a, b) } else { (b, a) };
            if term == large {
                interval[0] = interval[0].take().max(self.values[small.index()][0].clone());
            } else if term == small {
                interval[1] = interval[1].take().into_iter().chain(self.values[large.index()][1].clone()).min();
            }
        }
        interval
    }
}
