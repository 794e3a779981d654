//! Spacer, quantifier elimination, and Z3's reader of SMT-LIB.

use std::ptr::null;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::library::*;
use super::raw::{Ast, Translation, c_string, context, function_name, last_error, made, text, with_params};
use super::read::read;
use crate::horn::Clauses;
use crate::model::{Sort, Term, Terms};

#[expect(clippy::large_enum_variant, reason = "there is one for each run of Spacer")]
pub enum Reachability {
    /// A formula for each predicate, in which variable `i` is its parameter `i`.
    Safe(Terms, Vec<Term>),
    Unsafe,
    Unknown(String),
}

/// These passes remove the predicates whose formulas we want.
const KEEP_PREDICATES: [(&str, &str); 6] = [
    ("engine", "spacer"),
    ("xform.slice", "false"),
    ("xform.inline_eager", "false"),
    ("xform.inline_linear", "false"),
    ("xform.subsumption_checker", "false"),
    ("xform.compress_unbound", "false"),
];

fn variables(terms: &Terms, of: &[Term], wanted: impl Fn(usize) -> bool) -> Vec<Ast> {
    let reached = terms.reach(of, |_| None);
    let variable = |term| Some(Ast::variable(terms.as_var(term).filter(|&var| wanted(var))?, terms.sort(term)));
    terms.all().filter(|term| reached[term.index()]).filter_map(variable).collect()
}

/// Whether the last predicate of `clauses`, `Error`, can be derived.
pub fn spacer(clauses: &Clauses, options: &[(&str, &str)], limit: Duration) -> Reachability {
    let _meter = super::Meter::start();
    let (c, mut translation) = (context(), Translation::default());
    let declare = |(number, params): (usize, &Vec<Sort>)| {
        Ast::function(&function_name(number as u64), params.iter().copied(), Sort::Bool)
    };
    let predicates: Vec<Ast> = clauses.predicates.iter().enumerate().map(declare).collect();
    let milliseconds = limit.as_millis().clamp(1, u32::MAX.into()).to_string();
    unsafe {
        let engine = made(Z3_mk_fixedpoint(c));
        Z3_fixedpoint_inc_ref(c, engine);
        let options = [&KEEP_PREDICATES, options, &[("timeout", &milliseconds)]].concat();
        with_params(&options, |params| Z3_fixedpoint_set_params(c, engine, params));
        predicates.iter().for_each(|predicate| Z3_fixedpoint_register_relation(c, engine, predicate.0.cast()));
        for (number, rule) in clauses.rules.iter().enumerate() {
            let [body, head] = rule.map(|side| translation.ast(&clauses.terms, side));
            let implication = Ast::new(Z3_mk_implies(c, body, head));
            let closed = Ast::quantified(true, &variables(&clauses.terms, rule, |_| true), implication);
            Z3_fixedpoint_add_rule(c, engine, closed.0, Z3_mk_int_symbol(c, number as i32));
        }
        let error: Z3_func_decl = predicates[predicates.len() - 1].0.cast();
        let outcome = match (Z3_fixedpoint_query_relations(c, engine, 1, &error), last_error()) {
            (_, Some(error)) => Reachability::Unknown(error),
            (Z3_L_TRUE, _) => Reachability::Unsafe,
            (Z3_L_FALSE, _) => {
                let mut terms = Terms::default();
                let formula = |predicate: &Ast| {
                    let lemmas = Z3_fixedpoint_get_cover_delta(c, engine, -1, predicate.0.cast());
                    lemmas.map_or(Some(Term::TRUE), |lemmas| {
                        read(&mut terms, &Ast::new(Some(lemmas)), &mut FxHashMap::default())
                    })
                };
                let formulas: Option<Vec<Term>> = predicates[..predicates.len() - 1].iter().map(formula).collect();
                match formulas {
                    Some(formulas) => Reachability::Safe(terms, [formulas, vec![Term::FALSE]].concat()),
                    None => Reachability::Unknown("the solution has a quantifier".into()),
                }
            }
            _ => Reachability::Unknown(text(Z3_fixedpoint_get_reason_unknown(c, engine))),
        };
        Z3_fixedpoint_dec_ref(c, engine);
        outcome
    }
}

/// A formula over the variables that `keep` accepts, which holds when `formula` does for some values of the others.
pub fn eliminate(terms: &mut Terms, formula: Term, keep: impl Fn(usize) -> bool, limit: Duration) -> Option<Term> {
    let hidden = variables(terms, &[formula], |var| !keep(var));
    if hidden.is_empty() {
        return Some(formula);
    }
    let _meter = super::Meter::start();
    let mut translation = Translation::default();
    let closed = Ast::quantified(false, &hidden, Ast::new(Some(translation.ast(terms, formula))));
    // Most variables are defined by equations, which the first tactic removes without growing the formula.
    let simple = apply_tactic(c"qe-light", &closed, limit)?;
    read(terms, &simple, &mut FxHashMap::default())
        .or_else(|| read(terms, &apply_tactic(c"qe2", &simple, limit)?, &mut FxHashMap::default()))
}

fn apply_tactic(name: &std::ffi::CStr, formula: &Ast, limit: Duration) -> Option<Ast> {
    let c = context();
    unsafe {
        let goal = made(Z3_mk_goal(c, false, false, false));
        Z3_goal_inc_ref(c, goal);
        Z3_goal_assert(c, goal, formula.0);
        let plain = made(Z3_mk_tactic(c, name.as_ptr()));
        Z3_tactic_inc_ref(c, plain);
        let limited = made(Z3_tactic_try_for(c, plain, limit.as_millis().clamp(1, u32::MAX.into()) as u32));
        Z3_tactic_inc_ref(c, limited);
        let formula = Z3_tactic_apply(c, limited, goal).and_then(|result| {
            Z3_apply_result_inc_ref(c, result);
            let only =
                (Z3_apply_result_get_num_subgoals(c, result) == 1).then(|| Z3_apply_result_get_subgoal(c, result, 0));
            let formula = only.flatten().map(|goal| {
                let parts: Vec<Ast> =
                    (0..Z3_goal_size(c, goal)).map(|at| Ast::new(Z3_goal_formula(c, goal, at))).collect();
                Ast::new(Z3_mk_and(c, parts.len() as u32, parts.as_ptr().cast()))
            });
            Z3_apply_result_dec_ref(c, result);
            formula
        });
        Z3_tactic_dec_ref(c, limited);
        Z3_tactic_dec_ref(c, plain);
        Z3_goal_dec_ref(c, goal);
        formula
    }
}

/// Z3 reads nothing after an `(exit)`.
fn before_exit(script: &str) -> &str {
    let (mut depth, mut closer) = (0, None);
    for (at, letter) in script.char_indices() {
        let is_exit = || script[at + 1..].split_once(')').is_some_and(|(command, _)| command.trim() == "exit");
        match letter {
            _ if closer.is_some() => closer = closer.filter(|closer| *closer != letter),
            ';' => closer = Some('\n'),
            '"' | '|' => closer = Some(letter),
            '(' if depth == 0 && is_exit() => return &script[..at],
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
    }
    script
}

/// The function `name` that the SMT-LIB `script` defines, applied to variables of these sorts, numbered from 0.
pub fn parse_definition(terms: &mut Terms, script: &str, name: &str, params: &[Sort]) -> Result<Term, String> {
    let c = context();
    let names: Vec<String> = (0..params.len()).map(|at| format!("lustrum!{at}")).collect();
    let call = if names.is_empty() { name.into() } else { format!("({name} {})", names.join(" ")) };
    let symbols: Vec<Z3_symbol> = names.iter().map(|name| super::raw::symbol(name)).collect();
    let constants: Vec<Ast> = params.iter().enumerate().map(|(at, &sort)| Ast::variable(at, sort)).collect();
    unsafe {
        let decls: Vec<Z3_func_decl> =
            constants.iter().map(|constant| made(Z3_get_app_decl(c, constant.0.cast()))).collect();
        let script = c_string(&format!("{}\n(assert {call})", before_exit(script)));
        let count = decls.len() as u32;
        let parsed =
            Z3_parse_smtlib2_string(c, script.as_ptr(), 0, null(), null(), count, symbols.as_ptr(), decls.as_ptr());
        if let Some(error) = last_error() {
            return Err(error.trim().into());
        }
        let applied = Ast::list(parsed).pop().and_then(|applied| read(terms, &applied, &mut FxHashMap::default()));
        applied.ok_or_else(|| "it has a quantifier or an operator that lustrum does not read".into())
    }
}
