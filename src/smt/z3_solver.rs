//! One of Z3's plain solvers.

use std::cell::{OnceCell, RefCell};
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::library::*;
use super::raw::{Ast, Translation, context, last_error, made, text, with_params};
use super::solver::TIMED_OUT;
use crate::model::{Term, Terms, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// Many queries about the same assertions.
    Search,
    /// A few queries, which Z3's passes over the assertions would take longer than.
    Certificate,
    /// Thousands of easy queries, with a new clause for nearly each.
    Frames,
}

pub struct Z3Model(Z3_model);

impl Drop for Z3Model {
    fn drop(&mut self) {
        unsafe { Z3_model_dec_ref(context(), self.0) }
    }
}

pub struct Z3Solver {
    /// Made at its first use, since many never have one.
    raw: OnceCell<Z3_solver>,
    make: Box<dyn Fn() -> Z3_solver>,
    translation: Translation,
    /// The spares that it goes back to, if it is to be used again.
    spares: Option<Use>,
}

impl Drop for Z3Solver {
    fn drop(&mut self) {
        let Some(&raw) = self.raw.get() else { return };
        // One that Z3 fails to empty would lend its assertions to the next query.
        let is_emptied = |_: &Use| {
            unsafe { Z3_solver_pop(context(), raw, Z3_solver_get_num_scopes(context(), raw)) };
            last_error().is_none()
        };
        match self.spares.filter(is_emptied) {
            Some(spares) => SPARE.with_borrow_mut(|spare| spare[spares as usize].push(raw)),
            None => unsafe { Z3_solver_dec_ref(context(), raw) },
        }
    }
}

/// The empty solvers for each use.
pub type Spares = [Vec<Z3_solver>; 3];

thread_local! {
    static SPARE: RefCell<Spares> = RefCell::default();
}

pub fn exchange_spares(spares: Spares) -> Spares {
    SPARE.replace(spares)
}

fn make(used_for: Use, linearize: bool) -> Z3_solver {
    // The default solver builds a tree of tactics, which costs more than most of our queries.
    let raw = made(unsafe { Z3_mk_simple_solver(context()) });
    unsafe { Z3_solver_inc_ref(context(), raw) };
    // The older simplex is the quicker one on small linear queries.
    let mut options = vec![("relevancy", "0"), ("arith.solver", if linearize { "2" } else { "6" })];
    if used_for != Use::Search {
        options.push(("propagate_values", "false"));
    }
    if used_for == Use::Frames {
        options.extend([("arith.propagate_eqs", "false"), ("phase_selection", "2")]);
    }

    with_params(&options, |params| unsafe { Z3_solver_set_params(context(), raw, params) });
    raw
}

fn open_scope(raw: Z3_solver) {
    unsafe { Z3_solver_push(context(), raw) };
    assert_eq!(last_error(), None, "Z3 does not open a scope");
}

impl Z3Solver {
    fn made_by(make: impl Fn() -> Z3_solver + 'static, linearize: bool, spares: Option<Use>) -> Z3Solver {
        Z3Solver { raw: OnceCell::new(), make: Box::new(make), translation: Translation::new(linearize), spares }
    }

    pub fn new(used_for: Use, linearize: bool) -> Z3Solver {
        Z3Solver::made_by(move || make(used_for, linearize), linearize, None)
    }

    /// One that picks its method by the formula, for a single query.
    pub fn for_quantifiers() -> Z3Solver {
        let general = || {
            let raw = made(unsafe { Z3_mk_solver(context()) });
            unsafe { Z3_solver_inc_ref(context(), raw) };
            raw
        };
        Z3Solver::made_by(general, false, None)
    }

    /// One that linearizes, and that is emptied and used again after.
    pub fn spare(used_for: Use) -> Z3Solver {
        let take = move || {
            // The first spare comes with the context.
            context();
            let spare = SPARE.with_borrow_mut(|spare| spare[used_for as usize].pop());
            let raw = spare.unwrap_or_else(|| make(used_for, true));
            open_scope(raw);
            raw
        };
        Z3Solver::made_by(take, true, Some(used_for))
    }

    fn raw(&self) -> Z3_solver {
        *self.raw.get_or_init(&self.make)
    }

    pub fn assert(&mut self, terms: &Terms, fact: Term) {
        unsafe { Z3_solver_assert(context(), self.raw(), self.translation.ast(terms, fact)) };
        assert_eq!(last_error(), None, "Z3 refuses an assertion");
    }

    pub fn push(&mut self) {
        open_scope(self.raw());
    }

    pub fn pop(&mut self) {
        unsafe { Z3_solver_pop(context(), self.raw(), 1) };
        assert_eq!(last_error(), None, "Z3 does not close a scope");
    }

    pub fn decide(&mut self, terms: &Terms, assumed: &[Term], limit: Duration) -> Result<bool, String> {
        let c = context();
        let assumed: Vec<Z3_ast> = assumed.iter().map(|&term| self.translation.ast(terms, term)).collect();
        let query = || unsafe { Z3_solver_check_assumptions(c, self.raw(), assumed.len() as u32, assumed.as_ptr()) };
        let (outcome, is_late) = super::alarm::limited(self.raw(), limit, query);
        if outcome == Z3_L_UNDEF || is_late {
            self.spares = None;
        }
        match (outcome, last_error()) {
            (Z3_L_UNDEF, _) if is_late => Err(TIMED_OUT.into()),
            (_, Some(error)) => Err(error),
            (Z3_L_FALSE, _) => Ok(false),
            (Z3_L_TRUE, _) => Ok(true),
            _ => Err(text(unsafe { Z3_solver_get_reason_unknown(c, self.raw()) })),
        }
    }

    /// The nonlinear terms that it takes for unknown functions.
    pub fn linearized(&self) -> &[Term] {
        &self.translation.linearized
    }

    pub fn model(&self) -> Option<Z3Model> {
        let model = unsafe { Z3_solver_get_model(context(), self.raw()) }?;
        unsafe { Z3_model_inc_ref(context(), model) };
        Some(Z3Model(model))
    }

    pub fn core(&mut self, terms: &Terms, assumed: &[Term]) -> Vec<bool> {
        let core = Ast::list(unsafe { Z3_solver_get_unsat_core(context(), self.raw()) });
        let core: FxHashSet<Z3_ast> = core.iter().map(|ast| ast.0).collect();
        assumed.iter().map(|&term| core.contains(&self.translation.ast(terms, term))).collect()
    }

    pub fn value(&mut self, terms: &Terms, model: &Z3Model, term: Term) -> Option<Value> {
        self.evaluated(terms, model, term)?.literal()
    }

    pub fn evaluated(&mut self, terms: &Terms, model: &Z3Model, term: Term) -> Option<Ast> {
        let mut ast = self.translation.ast(terms, term);
        unsafe { Z3_model_eval(context(), model.0, ast, true, &mut ast) }.then(|| Ast::new(Some(ast)))
    }
}
