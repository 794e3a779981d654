//! Z3's functions, from a library that is opened at its first use. To load it takes as long as most proofs, so a worker
//! does that beside its engines, and the main process hardly ever.

use std::error::Error;
use std::ffi::{c_int, c_uint};
use std::sync::LazyLock;

use libloading::Library;
pub use z3_sys::*;

/// The program's run path has its folder.
const FILE: &str = env!("LUSTRUM_Z3_FILE");

static FUNCTIONS: LazyLock<Result<Functions, String>> = LazyLock::new(|| {
    let functions = unsafe { Library::new(FILE) }.and_then(|library| Functions::of(Box::leak(Box::new(library))));
    functions.map_err(|error| format!("Z3's library does not load ({})", error.source().unwrap_or(&error)))
});

/// The error is for the user.
pub fn load() -> Result<(), &'static String> {
    FUNCTIONS.as_ref().map(drop)
}

/// Each takes the place of its namesake in `z3_sys`, and the compiler checks that it has the same type.
macro_rules! functions {
    ($($name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)?;)*) => {
        #[expect(non_snake_case)]
        struct Functions {
            $($name: unsafe extern "C" fn($($kind),*) $(-> $result)?,)*
        }

        const _: Functions = Functions { $($name: z3_sys::$name,)* };

        impl Functions {
            fn of(library: &'static Library) -> Result<Functions, libloading::Error> {
                Ok(Functions { $($name: *unsafe { library.get(stringify!($name)) }?,)* })
            }
        }

        $(
            #[allow(non_snake_case, clippy::too_many_arguments)]
            pub unsafe fn $name($($argument: $kind),*) $(-> $result)? {
                unsafe { (FUNCTIONS.as_ref().unwrap_or_else(|why| panic!("{why}")).$name)($($argument),*) }
            }
        )*
    };
}

functions! {
    Z3_algebraic_get_poly(a: Z3_context, b: Z3_ast) -> Option<Z3_ast_vector>;
    Z3_apply_result_dec_ref(a: Z3_context, b: Z3_apply_result);
    Z3_apply_result_get_num_subgoals(a: Z3_context, b: Z3_apply_result) -> c_uint;
    Z3_apply_result_get_subgoal(a: Z3_context, b: Z3_apply_result, c: c_uint) -> Option<Z3_goal>;
    Z3_apply_result_inc_ref(a: Z3_context, b: Z3_apply_result);
    Z3_ast_vector_dec_ref(a: Z3_context, b: Z3_ast_vector);
    Z3_ast_vector_get(a: Z3_context, b: Z3_ast_vector, c: c_uint) -> Option<Z3_ast>;
    Z3_ast_vector_inc_ref(a: Z3_context, b: Z3_ast_vector);
    Z3_ast_vector_size(a: Z3_context, b: Z3_ast_vector) -> c_uint;
    Z3_dec_ref(a: Z3_context, b: Z3_ast);
    Z3_del_config(a: Z3_config);
    Z3_eval_smtlib2_string(a: Z3_context, b: Z3_string) -> Z3_string;
    Z3_fixedpoint_add_rule(a: Z3_context, b: Z3_fixedpoint, c: Z3_ast, d: Option<Z3_symbol>);
    Z3_fixedpoint_dec_ref(a: Z3_context, b: Z3_fixedpoint);
    Z3_fixedpoint_get_cover_delta(a: Z3_context, b: Z3_fixedpoint, c: c_int, d: Z3_func_decl) -> Option<Z3_ast>;
    Z3_fixedpoint_get_reason_unknown(a: Z3_context, b: Z3_fixedpoint) -> Z3_string;
    Z3_fixedpoint_inc_ref(a: Z3_context, b: Z3_fixedpoint);
    Z3_fixedpoint_query_relations(a: Z3_context, b: Z3_fixedpoint, c: c_uint, d: *const Z3_func_decl) -> Z3_lbool;
    Z3_fixedpoint_register_relation(a: Z3_context, b: Z3_fixedpoint, c: Z3_func_decl);
    Z3_fixedpoint_set_params(a: Z3_context, b: Z3_fixedpoint, c: Z3_params);
    Z3_func_decl_to_ast(a: Z3_context, b: Z3_func_decl) -> Option<Z3_ast>;
    Z3_get_algebraic_number_lower(a: Z3_context, b: Z3_ast, c: c_uint) -> Option<Z3_ast>;
    Z3_get_app_arg(a: Z3_context, b: Z3_app, c: c_uint) -> Option<Z3_ast>;
    Z3_get_app_decl(a: Z3_context, b: Z3_app) -> Option<Z3_func_decl>;
    Z3_get_app_num_args(a: Z3_context, b: Z3_app) -> c_uint;
    Z3_get_ast_kind(a: Z3_context, b: Z3_ast) -> Z3_ast_kind;
    Z3_get_bool_value(a: Z3_context, b: Z3_ast) -> Z3_lbool;
    Z3_get_bv_sort_size(a: Z3_context, b: Z3_sort) -> c_uint;
    Z3_get_decl_int_parameter(a: Z3_context, b: Z3_func_decl, c: c_uint) -> c_int;
    Z3_get_decl_name(a: Z3_context, b: Z3_func_decl) -> Option<Z3_symbol>;
    Z3_get_error_code(a: Z3_context) -> Z3_error_code;
    Z3_get_error_msg(a: Z3_context, b: Z3_error_code) -> Z3_string;
    Z3_get_full_version() -> Z3_string;
    Z3_get_index_value(a: Z3_context, b: Z3_ast) -> c_uint;
    Z3_get_numeral_int64(a: Z3_context, b: Z3_ast, c: *mut i64) -> bool;
    Z3_get_numeral_string(a: Z3_context, b: Z3_ast) -> Z3_string;
    Z3_get_sort(a: Z3_context, b: Z3_ast) -> Option<Z3_sort>;
    Z3_get_sort_kind(a: Z3_context, b: Z3_sort) -> Z3_sort_kind;
    Z3_get_symbol_int(a: Z3_context, b: Z3_symbol) -> c_int;
    Z3_get_symbol_kind(a: Z3_context, b: Z3_symbol) -> Z3_symbol_kind;
    Z3_get_symbol_string(a: Z3_context, b: Z3_symbol) -> Z3_string;
    Z3_global_param_set(a: Z3_string, b: Z3_string);
    Z3_goal_assert(a: Z3_context, b: Z3_goal, c: Z3_ast);
    Z3_goal_dec_ref(a: Z3_context, b: Z3_goal);
    Z3_goal_formula(a: Z3_context, b: Z3_goal, c: c_uint) -> Option<Z3_ast>;
    Z3_goal_inc_ref(a: Z3_context, b: Z3_goal);
    Z3_goal_size(a: Z3_context, b: Z3_goal) -> c_uint;
    Z3_inc_ref(a: Z3_context, b: Z3_ast);
    Z3_is_algebraic_number(a: Z3_context, b: Z3_ast) -> bool;
    Z3_mk_add(a: Z3_context, b: c_uint, c: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_and(a: Z3_context, b: c_uint, c: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_app(a: Z3_context, b: Z3_func_decl, c: c_uint, d: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bool_sort(a: Z3_context) -> Option<Z3_sort>;
    Z3_mk_bound(a: Z3_context, b: c_uint, c: Z3_sort) -> Option<Z3_ast>;
    Z3_mk_bv2int(a: Z3_context, b: Z3_ast, c: bool) -> Option<Z3_ast>;
    Z3_mk_bv_sort(a: Z3_context, b: c_uint) -> Option<Z3_sort>;
    Z3_mk_bvadd(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvand(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvashr(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvlshr(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvmul(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvneg(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvnot(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvor(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvsdiv(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvshl(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvsle(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvslt(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvsrem(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvsub(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvudiv(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvule(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvult(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_bvurem(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_concat(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_config() -> Option<Z3_config>;
    Z3_mk_const(a: Z3_context, b: Z3_symbol, c: Z3_sort) -> Option<Z3_ast>;
    Z3_mk_context_rc(a: Z3_config) -> Option<Z3_context>;
    Z3_mk_div(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_eq(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_extract(a: Z3_context, b: c_uint, c: c_uint, d: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_false(a: Z3_context) -> Option<Z3_ast>;
    Z3_mk_fixedpoint(a: Z3_context) -> Option<Z3_fixedpoint>;
    Z3_mk_forall(a: Z3_context, b: c_uint, c: c_uint, d: *const Z3_pattern, e: c_uint, f: *const Z3_sort, g: *const
        Z3_symbol, h: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_func_decl(a: Z3_context, b: Z3_symbol, c: c_uint, d: *const Z3_sort, e: Z3_sort) -> Option<Z3_func_decl>;
    Z3_mk_goal(a: Z3_context, b: bool, c: bool, d: bool) -> Option<Z3_goal>;
    Z3_mk_implies(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_int2bv(a: Z3_context, b: c_uint, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_int2real(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_int64(a: Z3_context, b: i64, c: Z3_sort) -> Option<Z3_ast>;
    Z3_mk_int_sort(a: Z3_context) -> Option<Z3_sort>;
    Z3_mk_int_symbol(a: Z3_context, b: c_int) -> Option<Z3_symbol>;
    Z3_mk_ite(a: Z3_context, b: Z3_ast, c: Z3_ast, d: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_le(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_lt(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_mod(a: Z3_context, b: Z3_ast, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_mul(a: Z3_context, b: c_uint, c: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_not(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_numeral(a: Z3_context, b: Z3_string, c: Z3_sort) -> Option<Z3_ast>;
    Z3_mk_or(a: Z3_context, b: c_uint, c: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_params(a: Z3_context) -> Option<Z3_params>;
    Z3_mk_quantifier_const(a: Z3_context, b: bool, c: c_uint, d: c_uint, e: *const Z3_app, f: c_uint, g: *const
        Z3_pattern, h: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_real2int(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_real_sort(a: Z3_context) -> Option<Z3_sort>;
    Z3_mk_sign_ext(a: Z3_context, b: c_uint, c: Z3_ast) -> Option<Z3_ast>;
    Z3_mk_simple_solver(a: Z3_context) -> Option<Z3_solver>;
    Z3_mk_solver(a: Z3_context) -> Option<Z3_solver>;
    Z3_mk_string_symbol(a: Z3_context, b: Z3_string) -> Option<Z3_symbol>;
    Z3_mk_sub(a: Z3_context, b: c_uint, c: *const Z3_ast) -> Option<Z3_ast>;
    Z3_mk_tactic(a: Z3_context, b: Z3_string) -> Option<Z3_tactic>;
    Z3_mk_true(a: Z3_context) -> Option<Z3_ast>;
    Z3_mk_unary_minus(a: Z3_context, b: Z3_ast) -> Option<Z3_ast>;
    Z3_model_dec_ref(a: Z3_context, b: Z3_model);
    Z3_model_eval(a: Z3_context, b: Z3_model, c: Z3_ast, d: bool, e: *mut Z3_ast) -> bool;
    Z3_model_inc_ref(a: Z3_context, b: Z3_model);
    Z3_params_dec_ref(a: Z3_context, b: Z3_params);
    Z3_params_inc_ref(a: Z3_context, b: Z3_params);
    Z3_params_set_bool(a: Z3_context, b: Z3_params, c: Z3_symbol, d: bool);
    Z3_params_set_symbol(a: Z3_context, b: Z3_params, c: Z3_symbol, d: Z3_symbol);
    Z3_params_set_uint(a: Z3_context, b: Z3_params, c: Z3_symbol, d: c_uint);
    Z3_parse_smtlib2_string(a: Z3_context, b: Z3_string, c: c_uint, d: *const Z3_symbol, e: *const Z3_sort, f: c_uint,
        g: *const Z3_symbol, h: *const Z3_func_decl) -> Option<Z3_ast_vector>;
    Z3_set_error_handler(a: Z3_context, b: Z3_error_handler);
    Z3_solver_assert(a: Z3_context, b: Z3_solver, c: Z3_ast);
    Z3_solver_check_assumptions(a: Z3_context, b: Z3_solver, c: c_uint, d: *const Z3_ast) -> Z3_lbool;
    Z3_solver_dec_ref(a: Z3_context, b: Z3_solver);
    Z3_solver_get_model(a: Z3_context, b: Z3_solver) -> Option<Z3_model>;
    Z3_solver_get_num_scopes(a: Z3_context, b: Z3_solver) -> c_uint;
    Z3_solver_get_reason_unknown(a: Z3_context, b: Z3_solver) -> Z3_string;
    Z3_solver_get_unsat_core(a: Z3_context, b: Z3_solver) -> Option<Z3_ast_vector>;
    Z3_solver_inc_ref(a: Z3_context, b: Z3_solver);
    Z3_solver_interrupt(a: Z3_context, b: Z3_solver);
    Z3_solver_pop(a: Z3_context, b: Z3_solver, c: c_uint);
    Z3_solver_push(a: Z3_context, b: Z3_solver);
    Z3_solver_set_params(a: Z3_context, b: Z3_solver, c: Z3_params);
    Z3_sort_to_ast(a: Z3_context, b: Z3_sort) -> Option<Z3_ast>;
    Z3_tactic_apply(a: Z3_context, b: Z3_tactic, c: Z3_goal) -> Option<Z3_apply_result>;
    Z3_tactic_dec_ref(a: Z3_context, b: Z3_tactic);
    Z3_tactic_inc_ref(a: Z3_context, b: Z3_tactic);
    Z3_tactic_try_for(a: Z3_context, b: Z3_tactic, c: c_uint) -> Option<Z3_tactic>;
    Z3_to_app(a: Z3_context, b: Z3_ast) -> Option<Z3_app>;
    Z3_toggle_warning_messages(a: bool);
}
