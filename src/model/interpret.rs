//! Runs a system in exact arithmetic.
//!
//! A number that grows too long is *lost*, and so are a binder that cannot be computed and whatever depends on either.
//! What is lost neither holds nor fails.

use rustc_hash::FxHashSet;

use super::evaluate::{Decider, Evaluator, Part, Points, value_elsewhere};
use super::operate::operate;
use super::{Kind, Op, Sort, System, Term, Trace, Value, Var};
use crate::limits::COMPUTED_BITS;

pub struct Machine<'a> {
    system: &'a System,
    /// The terms that can change from step to step, operands first.
    program: Vec<Term>,
    values: Vec<Value>,
    /// The value of each variable at the coming step.
    pub vars: Vec<Value>,
    pub points: Points,
    /// In the operands of one operation. Past that its result is lost.
    pub most_bits: u64,
    decider: Option<Decider>,
    lost: FxHashSet<Term>,
    lost_vars: FxHashSet<usize>,
}

impl<'a> Machine<'a> {
    /// A machine at its first step, which computes every term.
    pub fn new(system: &'a System) -> Machine<'a> {
        Machine::computing(system, |_| true)
    }

    /// A machine that computes only what `roots` depend on.
    pub fn observing(system: &'a System, roots: &[Term]) -> Machine<'a> {
        let cone = system.cone(roots);
        Machine::computing(system, |term| cone[term.index()])
    }

    fn computing(system: &'a System, wanted: impl Fn(Term) -> bool) -> Machine<'a> {
        let terms = &system.terms;
        let start = |term| terms.as_const(term).cloned().unwrap_or_else(|| Value::zero(terms.sort(term)));
        let is_computed = |&term: &Term| wanted(term) && terms.as_const(term).is_none() && terms.is_closed(term);
        let mut machine = Machine {
            system,
            program: terms.all().filter(is_computed).collect(),
            values: terms.all().map(start).collect(),
            vars: Vec::new(),
            points: Points::default(),
            most_bits: COMPUTED_BITS,
            decider: None,
            lost: FxHashSet::default(),
            lost_vars: FxHashSet::default(),
        };
        machine.restart();
        machine
    }

    /// Without one, a quantifier that needs a solver is lost.
    pub fn asking(self, decider: Decider) -> Machine<'a> {
        Machine { decider: Some(decider), ..self }
    }

    pub fn restart(&mut self) {
        let start = |&(var, sort): &(Var, Sort)| if var == Var::First { Value::Bool(true) } else { Value::zero(sort) };
        self.vars = self.system.vars.iter().map(start).collect();
        self.lost_vars.clear();
    }

    /// Takes the free variables from a trace. A value of the wrong sort counts as not listed.
    pub fn choose(&mut self, trace: &Trace, step: usize) {
        if step == 0 {
            self.points = trace.points.clone();
        }
        for var in self.system.free_vars() {
            let sort = self.system.vars[var].1;
            let listed = trace.columns.get(&(var as u64)).and_then(|column| column.get(step));
            self.vars[var] = listed.filter(|value| value.fits(sort)).cloned().unwrap_or_else(|| Value::zero(sort));
        }
    }

    /// Computes this step, and says whether the constraints allow it.
    pub fn evaluate(&mut self) -> bool {
        let terms = &self.system.terms;
        self.lost.clear();
        for &term in &self.program {
            if terms.is_quantified() && terms.is_binder(term) {
                let value = self.value_of_binder(term);
                if value.is_none() {
                    self.lost.insert(term);
                }
                self.values[term.index()] = value.unwrap_or_else(|| Value::zero(terms.sort(term)));
                continue;
            }
            if !(self.lost.is_empty() && self.lost_vars.is_empty()) && self.reads_lost(term) {
                self.lost.insert(term);
                self.values[term.index()] = Value::zero(terms.sort(term));
                continue;
            }
            let at = |operand: &Term| &self.values[operand.index()];
            self.values[term.index()] = match terms.kind(term) {
                Kind::Const(_) => continue,
                Kind::Var(var) => self.vars[*var].clone(),
                Kind::App(Op::Apply(function, sort), operands) => {
                    let point = self.points.get(&(*function, operands.iter().map(at).cloned().collect()));
                    let listed = point.filter(|value| value.fits(*sort)).cloned();
                    listed.unwrap_or_else(|| value_elsewhere(&self.points, *function, *sort))
                }
                Kind::App(op, operands) => {
                    let (count, last) = (operands.len(), &operands[operands.len() - 1]);
                    let values = [at(&operands[0]), at(&operands[count / 2]), at(last)];
                    let grows = matches!(op, Op::Add | Op::Sub | Op::Mul | Op::Div);
                    if grows && values[0].bits() + values[1].bits() > self.most_bits {
                        self.lost.insert(term);
                        Value::Small(0)
                    } else {
                        // Lowering guards each division, so a quotient by zero is never looked at.
                        operate(*op, &values[..count], terms.sort(*last)).unwrap_or(Value::Small(0))
                    }
                }
            };
        }
        self.system.constraints.iter().all(|&constraint| self.holds(constraint))
    }

    fn value_of_binder(&self, binder: Term) -> Option<Value> {
        let mut known = |part: Term| if self.is_lost(part) { Part::Lost } else { Part::Is(self.value(part).clone()) };
        let mut evaluator = Evaluator::new(self.decider);
        let copy = evaluator.load(&self.system.terms, binder, &self.points, &mut known)?;
        evaluator.value(copy)
    }

    fn reads_lost(&self, term: Term) -> bool {
        let terms = &self.system.terms;
        match terms.as_app(term) {
            Some((Op::Ite, &[condition, yes, no])) => {
                self.is_lost(condition) || self.is_lost(if self.holds(condition) { yes } else { no })
            }
            Some((Op::And, both)) if both.iter().any(|&part| self.fails(part)) => false,
            Some((Op::Or, both)) if both.iter().any(|&part| self.holds(part)) => false,
            Some((_, operands)) => operands.iter().any(|&operand| self.is_lost(operand)),
            None => terms.as_var(term).is_some_and(|var| self.lost_vars.contains(&var)),
        }
    }

    pub fn advance(&mut self) {
        self.lost_vars.clear();
        if !self.lost.is_empty() {
            self.lost_vars
                .extend(self.system.memories().filter(|(_, next)| self.lost.contains(next)).map(|(var, _)| var));
        }
        for (var, (kind, _)) in self.system.vars.iter().enumerate() {
            match self.system.next[var] {
                Some(next) => self.vars[var] = self.values[next.index()].clone(),
                None if *kind == Var::First => self.vars[var] = Value::Bool(false),
                None => {}
            }
        }
    }

    pub fn value(&self, term: Term) -> &Value {
        &self.values[term.index()]
    }

    pub fn values(&self) -> &[Value] {
        &self.values
    }

    pub fn holds(&self, term: Term) -> bool {
        self.value(term).is_true()
    }

    pub fn fails(&self, term: Term) -> bool {
        !self.holds(term) && !self.is_lost(term)
    }

    /// Its value then reads as false or zero.
    pub fn is_lost(&self, term: Term) -> bool {
        self.lost.contains(&term)
    }

    /// The first step at which `goal` fails on `trace`, if the constraints hold until then.
    pub fn first_failure(&mut self, goal: Term, trace: &Trace) -> Option<usize> {
        self.restart();
        for step in 0..trace.steps {
            self.choose(trace, step);
            if !self.evaluate() {
                return None;
            }
            if !self.holds(goal) {
                return self.fails(goal).then_some(step);
            }
            self.advance();
        }
        None
    }
}

pub fn first_failure(system: &System, goal: Term, trace: &Trace) -> Option<usize> {
    Machine::observing(system, &[system.constraints.as_slice(), &[goal]].concat()).first_failure(goal, trace)
}
