//! An incremental solver over our own terms.

use std::cell::RefCell;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::sat::{Assignment, SatSolver, width_for};
use super::z3_solver::{Use, Z3Model, Z3Solver};
use crate::limits::with_stack;
use crate::model::{Kind, Op, Sort, System, Term, Terms, Trace, Value, operate};

pub const TIMED_OUT: &str = "the query took too long";

pub enum Answer {
    Sat(Model),
    Unsat,
    Unknown(String),
}

enum Backend {
    Z3(Z3Solver),
    Sat(Box<SatSolver>),
}

enum Valuation {
    Z3(Z3Model),
    Sat(Assignment),
}

pub struct Model {
    valuation: Valuation,
    /// Z3 starts afresh for each term that it evaluates, which makes many terms of one system quadratic.
    values: RefCell<FxHashMap<Term, Option<Value>>>,
}

pub struct Solver {
    pub terms: Terms,
    backend: Backend,
    limit: Duration,
    /// The switch of the last `check_with`. Turning it off at once would lose the core.
    spent: Option<Term>,
}

/// The quickest kind of solver for an engine. Its answers only propose.
#[derive(Clone, Copy)]
pub struct Proposer {
    used_for: Use,
    linearize: bool,
    size: usize,
    width: Option<u32>,
}

impl Proposer {
    pub fn of(system: &System, used_for: Use, linearize: bool) -> Proposer {
        Proposer { used_for, linearize, size: system.terms.count(), width: width_for(system) }
    }

    pub fn solver(self, terms: Terms) -> Solver {
        match self.width {
            Some(width) => Solver::around(Backend::Sat(Box::new(SatSolver::new(width))), terms),
            None => Solver::for_use(self.used_for, self.size, terms, self.linearize),
        }
    }
}

impl Solver {
    /// With `linearize`, nonlinear operators are unknown functions, so for terms that have any only `Unsat` can be
    /// believed.
    pub fn new(terms: Terms, linearize: bool) -> Solver {
        Solver::around(Backend::Z3(Z3Solver::new(Use::Search, linearize)), terms)
    }

    /// A solver that is to grow with `size` terms at a time. Setting one up costs more than most small queries, so
    /// for those Z3's are emptied and used again.
    pub fn for_use(used_for: Use, size: usize, terms: Terms, linearize: bool) -> Solver {
        const LARGEST_REUSED: usize = 250;
        let solver = match used_for {
            Use::Frames => Z3Solver::new(used_for, linearize),
            _ if linearize && size <= LARGEST_REUSED => Z3Solver::spare(used_for),
            _ => Z3Solver::new(Use::Search, linearize),
        };
        Solver::around(Backend::Z3(solver), terms)
    }

    fn around(backend: Backend, terms: Terms) -> Solver {
        Solver { terms, backend, limit: Duration::from_secs(1 << 20), spent: None }
    }

    /// A solver whose every answer about `terms` can be believed.
    pub fn exact(terms: &Terms) -> Solver {
        Solver::new(terms.clone(), !terms.has_nonlinear())
    }

    /// The time that each query may take.
    pub fn limit(&mut self, limit: Duration) {
        self.limit = limit;
    }

    pub fn assert(&mut self, fact: Term) {
        match &mut self.backend {
            _ if fact == Term::TRUE => {}
            Backend::Z3(solver) => solver.assert(&self.terms, fact),
            Backend::Sat(solver) => solver.assert(&self.terms, fact),
        }
    }

    fn scoped(&mut self) -> &mut Z3Solver {
        let Backend::Z3(solver) = &mut self.backend else { panic!("a proposer has no scopes") };
        solver
    }

    pub fn push(&mut self) {
        self.scoped().push();
    }

    /// Takes back what was asserted since the last `push`.
    pub fn pop(&mut self) {
        self.spent = None;
        self.scoped().pop();
    }

    /// A literal that asserts `fact` in the queries that assume it.
    pub fn switch(&mut self, fact: Term) -> Term {
        let literal = self.terms.fresh(Sort::Bool);
        let guarded = self.terms.implies(literal, fact);
        self.assert(guarded);
        literal
    }

    fn retire(&mut self, switch: Term) {
        let off = self.terms.not(switch);
        self.assert(off);
    }

    /// Whether the assumptions can hold, or why that is not known.
    fn decide(&mut self, assumed: &[Term]) -> Result<bool, String> {
        if assumed.contains(&Term::FALSE) {
            return Ok(false);
        }
        let _meter = super::Meter::start();
        if let Some(switch) = self.spent.take() {
            self.retire(switch);
        }
        let assumed = Vec::from_iter(assumed.iter().copied().filter(|&term| term != Term::TRUE));
        match &mut self.backend {
            Backend::Z3(solver) => solver.decide(&self.terms, &assumed, self.limit),
            Backend::Sat(solver) => solver.decide(&self.terms, &assumed, self.limit),
        }
    }

    /// One query with `extra` asserted for it alone, and no model. That can cost as much as the query.
    pub fn decide_with(&mut self, assumed: &[Term], extra: Term) -> Result<bool, String> {
        if extra == Term::FALSE {
            return Ok(false);
        }
        let switch = self.switch(extra);
        let decision = self.decide(&[assumed, &[switch]].concat());
        self.spent = Some(switch);
        decision
    }

    /// For the query that has just been decided.
    pub fn answer(&mut self, decision: Result<bool, String>) -> Answer {
        let valuation = match (decision, &self.backend) {
            (Ok(false), _) => return Answer::Unsat,
            (Err(why), _) => return Answer::Unknown(why),
            (Ok(true), Backend::Z3(solver)) => solver.model().map(Valuation::Z3),
            (Ok(true), Backend::Sat(solver)) => Some(Valuation::Sat(solver.assignment())),
        };
        let model = valuation.map(|valuation| Model { valuation, values: RefCell::default() });
        model.map_or_else(|| Answer::Unknown("no model".into()), Answer::Sat)
    }

    pub fn check(&mut self, assumed: &[Term]) -> Answer {
        let decision = self.decide(assumed);
        self.answer(decision)
    }

    /// One query with `extra` asserted for it alone.
    pub fn check_with(&mut self, assumed: &[Term], extra: Term) -> Answer {
        let decision = self.decide_with(assumed, extra);
        self.answer(decision)
    }

    /// After `Unsat`, which of the assumed terms were needed.
    pub fn core(&mut self, assumed: &[Term]) -> Vec<bool> {
        let core = match &mut self.backend {
            Backend::Z3(solver) => solver.core(&self.terms, assumed),
            Backend::Sat(solver) => assumed.iter().map(|&term| solver.is_in_core(&self.terms, term)).collect(),
        };
        core.into_iter().zip(assumed).map(|(is_needed, &term)| is_needed || term == Term::FALSE).collect()
    }

    /// Nothing for an irrational number.
    pub fn value(&mut self, model: &Model, term: Term) -> Option<Value> {
        if let Some(value) = self.terms.as_const(term) {
            return Some(value.clone());
        }
        if let Some(known) = model.values.borrow().get(&term) {
            return known.clone();
        }
        let value = with_stack(|| self.computed(model, term)).or_else(|| match (&mut self.backend, &model.valuation) {
            (Backend::Z3(solver), Valuation::Z3(model)) => solver.value(&self.terms, model, term),
            (Backend::Sat(solver), Valuation::Sat(assignment)) => solver.value(&self.terms, assignment, term),
            _ => None,
        });
        model.values.borrow_mut().insert(term, value.clone());
        value
    }

    /// From the values of its operands. Nothing for what only the solver knows.
    fn computed(&mut self, model: &Model, term: Term) -> Option<Value> {
        let Kind::App(op, operands) = self.terms.kind(term).clone() else { return None };
        if matches!(op, Op::Apply(..)) || self.terms.is_nonlinear(term) {
            return None;
        }
        let first = self.value(model, operands[0])?;
        match op {
            Op::Ite => self.value(model, operands[if first.is_true() { 1 } else { 2 }]),
            Op::And | Op::Or if first.is_true() == (op == Op::Or) => Some(first),
            _ => {
                let last = operands[operands.len() - 1];
                let values = [&first, &self.value(model, last)?];
                operate(op, &values[..operands.len()], self.terms.sort(last))
            }
        }
    }

    pub fn holds(&mut self, model: &Model, term: Term) -> bool {
        self.value(model, term).is_some_and(|value| value.is_true())
    }

    /// The run in `model`. `free` has the term of each free variable at each step.
    pub fn trace(
        &mut self,
        model: &Model,
        steps: usize,
        free: impl Iterator<Item = (usize, Vec<Term>)>,
    ) -> Option<Trace> {
        let mut trace = Trace { steps, ..Trace::default() };
        for (var, terms) in free {
            let values = terms.into_iter().map(|term| self.value(model, term));
            trace.columns.insert(var as u64, values.collect::<Option<_>>()?);
        }
        for term in self.terms.all() {
            if let Some((Op::Apply(function, _), args)) = self.terms.as_app(term).map(|(op, args)| (op, args.to_vec()))
            {
                let args: Option<Vec<Value>> = args.into_iter().map(|arg| self.value(model, arg)).collect();
                trace.points.extend(args.zip(self.value(model, term)).map(|(args, value)| ((function, args), value)));
            }
        }
        Some(trace)
    }
}
