//! An incremental solver over our own terms.

use std::cell::RefCell;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::backend::{Backend, TOO_MANY_BRANCHES, Valuation};
use super::cases::{self, Told};
use super::fallback::Fallback;
use super::floors;
use super::grounding::Instance;
use super::instantiation::Search;
use super::linearization::Linearization;
use super::lookups::Lookups;
use super::quantified::{Purpose, Quantified};
use super::raw::Ast;
use super::z3_solver::{Use, Z3Solver};
use crate::limits::with_stack;
use crate::model::{Kind, Op, Sort, Term, Terms, Trace, Value, operate};
use crate::running_time::Instant;

pub const TIMED_OUT: &str = "the query took too long";
/// After so many queries in a row that the fallback solver has had to answer, it gets all.
const MOST_DEFERRALS: u32 = 8;

/// How often a model's entries of tables are corrected before the query is taken apart.
const ROUNDS_BEFORE_CASES: usize = 3;
const TIME_FOR_A_CASE: Duration = Duration::from_micros(700);

pub enum Answer {
    Sat(Model),
    Unsat,
    Unknown(String),
}

pub struct Model {
    valuation: Valuation,
    /// Z3 starts afresh for each term that it evaluates, which makes many terms of one system quadratic.
    values: RefCell<FxHashMap<Term, Option<Value>>>,
}

pub struct Solver {
    pub terms: Terms,
    pub(super) backend: Backend,
    fallback: Fallback,
    /// How many of the latest queries the fallback solver has answered.
    deferrals: u32,
    used_for: Use,
    linearize: bool,
    limit: Duration,
    /// The switches that were for the last query alone. Turning them off at once would lose its model or its core.
    spent: Vec<Term>,
    /// How many of the terms have been searched for floors.
    searched: usize,
    /// Nothing for a solver that takes ground terms only.
    quantified: Option<Box<Quantified>>,
    /// Those of a solver for ground terms.
    lookups: Lookups,
    /// All but their laws, and how many there were at the start of each scope.
    told: (Vec<Told>, Vec<usize>),
    /// The core, if the last query has been refuted case by case.
    used_by_cases: Option<FxHashSet<Term>>,
}

impl Solver {
    /// With `linearize`, a product in a model need not have the right value, so for terms that have any only `Unsat` can
    /// be believed.
    pub fn new(terms: Terms, linearize: bool) -> Solver {
        Solver::around(Backend::Z3(Z3Solver::new(Use::Search, true)), Use::Search, terms, linearize)
    }

    /// A solver that is to grow with `size` terms at a time. Setting one up costs more than most small queries, so
    /// for those Z3's are emptied and used again.
    pub fn for_use(used_for: Use, size: usize, terms: Terms, linearize: bool) -> Solver {
        const LARGEST_REUSED: usize = 250;
        let solver = match used_for {
            Use::Frames => Z3Solver::new(used_for, true),
            _ if size <= LARGEST_REUSED => Z3Solver::spare(used_for),
            _ => Z3Solver::new(Use::Search, true),
        };
        Solver { used_for, ..Solver::around(Backend::Z3(solver), Use::Search, terms, linearize) }
    }

    pub(super) fn around(backend: Backend, used_for: Use, terms: Terms, linearize: bool) -> Solver {
        let (fallback, limit) = (Fallback::new(used_for, linearize), Duration::from_secs(1 << 20));
        Solver {
            terms,
            backend,
            fallback,
            deferrals: 0,
            used_for,
            linearize,
            limit,
            spent: Vec::new(),
            searched: 0,
            quantified: None,
            lookups: Lookups::default(),
            told: Default::default(),
            used_by_cases: None,
        }
    }

    /// With `is_needed` it takes arrays and binders too. It has no facts yet.
    pub fn instantiating(self, is_needed: bool, purpose: Purpose) -> Solver {
        Solver { quantified: is_needed.then(|| Box::new(Quantified::new(purpose))), ..self }
    }

    /// These come before any that it would look for.
    pub fn suggest(&mut self, instances: &[Instance]) {
        let Some(quantified) = &mut self.quantified else { return };
        for &instance in instances {
            quantified.add_instance(instance);
        }
    }

    /// Those that its refutations have rested on, if its purpose is to name them.
    pub fn needed_instances(&self) -> Vec<Instance> {
        self.quantified.as_ref().map(|own| own.needed_instances()).unwrap_or_default()
    }

    fn ground(&mut self, term: Term) -> Term {
        self.quantified.as_mut().map_or(self.lookups.known_as(term), |own| own.grounding.ground(&mut self.terms, term))
    }

    /// The same for a term that the solver is to be told about.
    fn introduce(&mut self, term: Term) -> Term {
        if self.quantified.is_some() || self.terms.is_quantified() {
            return self.ground(term);
        }
        let copy = self.lookups.replace(&mut self.terms, term);
        self.assert_laws_of_lookups();
        copy
    }

    /// Says whether there are any.
    fn assert_laws_of_lookups(&mut self) -> bool {
        let laws = std::mem::take(&mut self.lookups.laws);
        for &law in &laws {
            let law = with_stack(|| self.introduce(law));
            self.tell(Term::TRUE, law);
        }
        !laws.is_empty()
    }

    /// After a query that was satisfiable. Says whether its model has had a wrong entry of a table.
    fn correct_lookups(&mut self) -> Result<bool, String> {
        let model = self.model().ok_or("no model")?;
        for at in 0..self.lookups.all().len() {
            let (result, function) = (self.lookups.all()[at].result, self.lookups.all()[at].function.clone());
            let Some(piece) = self.value(&model, function.index).map(|index| function.piece_at(&index)) else {
                (0..function.pieces.len()).for_each(|piece| self.lookups.refine(&mut self.terms, at, piece));
                continue;
            };
            let entry = self.terms.as_const(function.pieces[piece].1).cloned();
            if entry.is_none() || entry != self.value(&model, result) {
                self.lookups.refine(&mut self.terms, at, piece);
            }
        }
        Ok(self.assert_laws_of_lookups())
    }

    fn decide_with_lookups(&mut self, assumed: &[Term], limit: Duration) -> Result<bool, String> {
        // Z3 is slow to give models, and is mostly asked for refutations.
        let rounds_before_cases = if self.minds_only_what_is_needed() { ROUNDS_BEFORE_CASES } else { 0 };
        let mut deadline = Instant::now() + limit;
        for round in 0.. {
            // The queries about frames are many, and most have a model.
            if round == rounds_before_cases && self.used_for != Use::Frames {
                let started = Instant::now();
                // It would have to start again each time that it was stopped.
                let cases = self.lookups.all().values().map(|own| own.function.pieces.len()).max().unwrap_or(0);
                let limit = limit.max(TIME_FOR_A_CASE * cases as u32);
                self.used_by_cases = cases::refute(&mut self.terms, &mut self.lookups, &self.told.0, assumed, limit);
                self.assert_laws_of_lookups();
                deadline = deadline + started.elapsed();
            }
            let time_left = Some(deadline - Instant::now()).filter(|time| !time.is_zero()).ok_or(TIMED_OUT);
            if self.used_by_cases.is_some() || !self.decide_ground(assumed, time_left?)? {
                break;
            }
            if !self.correct_lookups()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A solver whose every answer about `terms` can be believed.
    pub fn exact(terms: &Terms) -> Solver {
        Solver::new(terms.clone(), !terms.has_nonlinear())
    }

    /// Says whether it was not.
    pub fn make_exact(&mut self) -> bool {
        self.fallback.make_exact();
        std::mem::take(&mut self.linearize)
    }

    /// The time that each query may take.
    pub fn limit(&mut self, limit: Duration) {
        self.limit = limit;
    }

    /// Whether it does without the terms that no query needs any more.
    pub fn minds_only_what_is_needed(&self) -> bool {
        matches!(self.backend, Backend::Cdcl(..)) && self.deferrals < MOST_DEFERRALS
    }

    pub fn assert(&mut self, fact: Term) {
        self.assert_under(Term::TRUE, fact);
    }

    /// For the queries that assume the switch.
    pub fn assert_under(&mut self, switch: Term, fact: Term) {
        if let Some(quantified) = &mut self.quantified {
            quantified.note_fact(switch, fact);
        }
        let fact = self.introduce(fact);
        self.told.0.push([switch, fact]);
        self.tell(switch, fact);
    }

    fn tell(&mut self, switch: Term, fact: Term) {
        self.fallback.note(self.terms.implies(switch, fact));
        self.backend.assert_under(&mut self.terms, switch, fact);
    }

    /// A new variable that equals the term.
    pub fn name(&mut self, meaning: Term) -> Term {
        let name = self.terms.fresh(self.terms.sort(meaning));
        if let Some(quantified) = &mut self.quantified {
            quantified.note_name(name, meaning);
        }
        let meaning = self.introduce(meaning);
        let equation = self.terms.equal(name, meaning);
        self.fallback.note(equation);
        self.told.0.push([Term::TRUE, equation]);
        self.backend.define(&mut self.terms, name, meaning);
        name
    }

    pub(super) fn facts(&self) -> &[Term] {
        &self.fallback.facts
    }

    fn scoped(&mut self) -> &mut Z3Solver {
        let Backend::Z3(solver) = &mut self.backend else { panic!("a proposer has no scopes") };
        solver
    }

    pub fn push(&mut self) {
        self.scoped().push();
        self.fallback.push();
        self.lookups.push();
        self.told.1.push(self.told.0.len());
        self.quantified.iter_mut().for_each(|own| own.push());
    }

    /// Takes back what was asserted since the last `push`.
    pub fn pop(&mut self) {
        self.spent.clear();
        self.searched = 0;
        self.scoped().pop();
        self.fallback.pop();
        self.lookups.pop();
        self.told.0.truncate(self.told.1.pop().expect("a scope is open"));
        self.quantified.iter_mut().for_each(|own| own.pop());
    }

    /// A literal that asserts nothing yet.
    pub fn new_switch(&mut self) -> Term {
        let switch = self.terms.fresh(Sort::Bool);
        self.backend.make_switch(switch);
        switch
    }

    /// A literal that asserts `fact` in the queries that assume it.
    pub fn switch(&mut self, fact: Term) -> Term {
        let switch = self.new_switch();
        self.assert_under(switch, fact);
        switch
    }

    /// The same for the present query alone. The fallback solver does not hear of it.
    pub(super) fn passing_switch(&mut self, fact: Term) -> Term {
        let switch = self.new_switch();
        self.backend.assert_under(&mut self.terms, switch, fact);
        self.spent.push(switch);
        switch
    }

    /// For a switch that no query will assume again.
    pub fn retire(&mut self, switch: Term) {
        self.fallback.note(self.terms.not(switch));
        self.backend.retire(&mut self.terms, switch);
    }

    /// Whether the assumptions can hold, or why that is not known.
    fn decide(&mut self, assumed: &[Term]) -> Result<bool, String> {
        let limit = self.limit;
        self.used_by_cases = None;
        if !self.lookups.all().is_empty() {
            return self.decide_with_lookups(assumed, limit);
        }
        let Some(mut quantified) = self.quantified.take() else { return self.decide_ground(assumed, limit) };
        let decision = Search::decide(self, &mut quantified, assumed, limit);
        self.quantified = Some(quantified);
        decision
    }

    pub(super) fn decide_ground(&mut self, assumed: &[Term], limit: Duration) -> Result<bool, String> {
        if assumed.contains(&Term::FALSE) {
            return Ok(false);
        }
        let _meter = super::Meter::start();
        std::mem::take(&mut self.spent).into_iter().for_each(|switch| self.retire(switch));
        for law in floors::laws(&mut self.terms, self.searched) {
            // The ground copy of a floor has its own.
            if !self.terms.is_quantified() || !self.terms.any_is_quantified(&self.terms.reach(&[law], |_| None)) {
                self.assert(law);
            }
        }
        self.searched = self.terms.count();
        let assumed = Vec::from_iter(assumed.iter().copied().filter(|&term| term != Term::TRUE));
        let (started, deferrals) = (Instant::now(), std::mem::take(&mut self.deferrals));
        let decision = match self.linearize {
            _ if deferrals >= MOST_DEFERRALS => None,
            true => Some(Linearization::new(self, started + limit).rough_model(&assumed).map(|model| model.is_some()))
                .filter(|decision| !decision.as_ref().is_err_and(|why| why == TOO_MANY_BRANCHES)),
            false => Some(Linearization::new(self, started + limit / 2).decide(&assumed)).filter(Result::is_ok),
        };
        decision.unwrap_or_else(|| {
            self.deferrals = deferrals + 1;
            let limit = limit.saturating_sub(started.elapsed());
            self.fallback.informed(&self.terms).decide(&self.terms, &assumed, limit)
        })
    }

    /// One query with `extra` asserted for it alone, and no model. That can cost as much as the query.
    pub fn decide_with(&mut self, assumed: &[Term], extra: Term) -> Result<bool, String> {
        if extra == Term::FALSE {
            return Ok(false);
        }
        let switch = self.switch(extra);
        let decision = self.decide(&[assumed, &[switch]].concat());
        self.spent.push(switch);
        decision
    }

    /// If it has answered the last query.
    fn acting_fallback(fallback: &mut Fallback, deferrals: u32) -> Option<&mut Z3Solver> {
        fallback.solver().filter(|_| deferrals > 0)
    }

    /// After a query that was satisfiable.
    pub fn model(&mut self) -> Option<Model> {
        let valuation = match Solver::acting_fallback(&mut self.fallback, self.deferrals) {
            Some(fallback) => Valuation::Fallback(fallback.model()?),
            None => self.backend.valuation()?,
        };
        Some(Model { valuation, values: RefCell::default() })
    }

    fn answer(&mut self, decision: Result<bool, String>) -> Answer {
        match decision {
            Ok(true) => self.model().map_or_else(|| Answer::Unknown("no model".into()), Answer::Sat),
            Ok(false) => Answer::Unsat,
            Err(why) => Answer::Unknown(why),
        }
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
        if let Some(used) = &self.used_by_cases {
            return assumed.iter().map(|own| used.contains(own)).collect();
        }
        if self.quantified.as_ref().is_some_and(|own| own.is_left_to_z3) {
            return vec![true; assumed.len()];
        }
        let is_quantified = self.quantified.is_some();
        let assumed = &Vec::from_iter(assumed.iter().map(|&term| if is_quantified { self.ground(term) } else { term }));
        let core = match Solver::acting_fallback(&mut self.fallback, self.deferrals) {
            Some(fallback) => fallback.core(&self.terms, assumed),
            None => self.backend.core(&self.terms, assumed),
        };
        core.into_iter().zip(assumed).map(|(is_needed, &term)| is_needed || term == Term::FALSE).collect()
    }

    /// The same, as those of the items that go with them.
    pub fn named_by_core<T>(&mut self, assumed: &[Term], items: impl IntoIterator<Item = T>) -> Vec<T> {
        items.into_iter().zip(self.core(assumed)).filter(|(_, is_named)| *is_named).map(|(item, _)| item).collect()
    }

    /// Nothing for an irrational number.
    pub fn value(&mut self, model: &Model, term: Term) -> Option<Value> {
        if let Some(quantified) = self.quantified.as_ref().filter(|_| self.terms.sort(term).is_array()) {
            return Some(
                quantified.finite.arrays.get(&term).cloned().unwrap_or_else(|| Value::zero(self.terms.sort(term))),
            );
        }
        let term = self.ground(term);
        if let Some(value) = self.terms.as_const(term) {
            return Some(value.clone());
        }
        if let Some(known) = model.values.borrow().get(&term) {
            return known.clone();
        }
        let value = with_stack(|| self.computed(model, term)).or_else(|| match &model.valuation {
            Valuation::Fallback(model) => self.fallback.solver()?.value(&self.terms, model, term),
            valuation => match self.backend.meaning(term) {
                Some(meaning) => with_stack(|| self.value(model, meaning)),
                None => self.backend.value(&self.terms, valuation, term),
            },
        });
        model.values.borrow_mut().insert(term, value.clone());
        value
    }

    /// Only the fallback solver gives irrational numbers.
    pub(super) fn irrational(&mut self, model: &Model, term: Term) -> Option<Ast> {
        let Valuation::Fallback(model) = &model.valuation else { return None };
        self.fallback.solver()?.evaluated(&self.terms, model, term)
    }

    /// From now on the model gives these variables' values, also if they have square roots in them.
    pub fn admit_roots(&mut self, model: &Model, vars: &[Term]) {
        for &var in vars {
            let value = self.value(model, var).or_else(|| self.irrational(model, var)?.quadratic_root());
            model.values.borrow_mut().insert(var, value);
        }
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
        if let Some(quantified) = &self.quantified {
            return Some(Trace { points: quantified.finite.points.clone(), ..trace });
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
