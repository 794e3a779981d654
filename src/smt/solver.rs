//! An incremental solver over our own terms.

use std::time::Duration;

use z3_sys::*;

use super::raw::{Ast, Translation, context, last_error, made, text, with_params};
use crate::model::{Op, Sort, Term, Terms, Trace, Value};

pub const TIMED_OUT: &str = "the query took too long";

pub enum Answer {
    Sat(Model),
    Unsat,
    Unknown(String),
}

pub struct Model(Z3_model);

impl Drop for Model {
    fn drop(&mut self) {
        unsafe { Z3_model_dec_ref(context(), self.0) }
    }
}

pub struct Solver {
    pub terms: Terms,
    raw: Z3_solver,
    translation: Translation,
    limit: Duration,
    /// The switch of the last `check_with`. Turning it off at once would lose the core.
    spent: Option<Term>,
    /// The spares that it goes back to, if it is to be used again.
    spares: Option<Use>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// Many queries about the same assertions.
    Search,
    /// A few queries, which Z3's passes over the assertions would take longer than.
    Certificate,
}

impl Drop for Solver {
    fn drop(&mut self) {
        if let Some(spares) = self.spares {
            unsafe { Z3_solver_pop(context(), self.raw, Z3_solver_get_num_scopes(context(), self.raw)) };
            SPARE.with_borrow_mut(|spare| spare[spares as usize].push(self.raw));
        } else {
            unsafe { Z3_solver_dec_ref(context(), self.raw) }
        }
    }
}

thread_local! {
    static SPARE: std::cell::RefCell<[Vec<Z3_solver>; 2]> = const { std::cell::RefCell::new([Vec::new(), Vec::new()]) };
}

fn make(linearize: bool, used_for: Use) -> Z3_solver {
    // The default solver builds a tree of tactics, which costs more than most of our queries.
    let raw = made(unsafe { Z3_mk_simple_solver(context()) });
    unsafe { Z3_solver_inc_ref(context(), raw) };
    // The older simplex is the quicker one on small linear queries.
    let mut options = vec![("relevancy", "0"), ("arith.solver", if linearize { "2" } else { "6" })];
    if used_for == Use::Certificate {
        options.push(("propagate_values", "false"));
    }
    with_params(&options, |params| unsafe { Z3_solver_set_params(context(), raw, params) });
    raw
}

impl Solver {
    /// With `linearize`, nonlinear operators are unknown functions, so for terms that have any only `Unsat` can be
    /// believed.
    pub fn new(terms: Terms, linearize: bool) -> Solver {
        Solver::around(make(linearize, Use::Search), terms, linearize)
    }

    /// A solver that is to grow with `size` terms at a time. Setting one up costs more than most small queries, so
    /// for those Z3's are emptied and used again.
    pub fn for_size(size: usize, terms: Terms, linearize: bool) -> Solver {
        Solver::for_use(Use::Search, size, terms, linearize)
    }

    pub fn for_use(used_for: Use, size: usize, terms: Terms, linearize: bool) -> Solver {
        const LARGEST_REUSED: usize = 250;
        if !linearize || size > LARGEST_REUSED {
            return Solver::new(terms, linearize);
        }
        let spare = SPARE.with_borrow_mut(|spare| spare[used_for as usize].pop());
        let mut solver = Solver::around(spare.unwrap_or_else(|| make(true, used_for)), terms, true);
        solver.push();
        solver.spares = Some(used_for);
        solver
    }

    fn around(raw: Z3_solver, terms: Terms, linearize: bool) -> Solver {
        Solver {
            terms,
            raw,
            translation: Translation::new(linearize),
            limit: Duration::from_secs(1 << 20),
            spent: None,
            spares: None,
        }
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
        if fact != Term::TRUE {
            unsafe { Z3_solver_assert(context(), self.raw, self.translation.ast(&self.terms, fact)) };
            assert_eq!(last_error(), None, "Z3 refuses an assertion");
        }
    }

    pub fn push(&mut self) {
        unsafe { Z3_solver_push(context(), self.raw) }
    }

    /// Takes back what was asserted since the last `push`.
    pub fn pop(&mut self) {
        self.spent = None;
        unsafe { Z3_solver_pop(context(), self.raw, 1) }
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
        let c = context();
        let assumed = assumed.iter().filter(|&&term| term != Term::TRUE);
        let assumed: Vec<Z3_ast> = assumed.map(|&term| self.translation.ast(&self.terms, term)).collect();
        unsafe {
            let query = || Z3_solver_check_assumptions(c, self.raw, assumed.len() as u32, assumed.as_ptr());
            let (outcome, is_late) = super::alarm::limited(self.raw, self.limit, query);
            if outcome == Z3_L_UNDEF || is_late {
                self.spares = None;
            }
            match (outcome, last_error()) {
                (Z3_L_UNDEF, _) if is_late => Err(TIMED_OUT.into()),
                (_, Some(error)) => Err(error),
                (Z3_L_FALSE, _) => Ok(false),
                (Z3_L_TRUE, _) => Ok(true),
                _ => Err(text(Z3_solver_get_reason_unknown(c, self.raw))),
            }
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
        match decision {
            Ok(true) => match unsafe { Z3_solver_get_model(context(), self.raw) } {
                Some(model) => {
                    unsafe { Z3_model_inc_ref(context(), model) };
                    Answer::Sat(Model(model))
                }
                None => Answer::Unknown("no model".into()),
            },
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
        let core = Ast::list(unsafe { Z3_solver_get_unsat_core(context(), self.raw) });
        let core: rustc_hash::FxHashSet<Z3_ast> = core.iter().map(|ast| ast.0).collect();
        assumed
            .iter()
            .map(|&term| term == Term::FALSE || core.contains(&self.translation.ast(&self.terms, term)))
            .collect()
    }

    /// Nothing for an irrational number.
    pub fn value(&mut self, model: &Model, term: Term) -> Option<Value> {
        if let Some(value) = self.terms.as_const(term) {
            return Some(value.clone());
        }
        let mut ast = self.translation.ast(&self.terms, term);
        unsafe { Z3_model_eval(context(), model.0, ast, true, &mut ast) }.then(|| Ast::new(Some(ast)).literal())?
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
