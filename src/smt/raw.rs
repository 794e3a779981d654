//! Z3's context and terms, over the C interface.
//!
//! Safety, for this whole module tree: each thread has one context, which is never freed. Every handle is made in it,
//! holds a reference for as long as it lives, and cannot leave the thread. Only `start` passes a context on.

use std::ffi::{CStr, CString};

use rustc_hash::FxHashMap;

use super::library::*;
use crate::limits::with_stack;
use crate::model::{Kind, Op, Sort, Term, Terms, Value};

thread_local! {
    static CONTEXT: Z3_context = super::start::context_for_this_thread();
}

pub fn context() -> Z3_context {
    CONTEXT.with(|context| *context)
}

pub fn text(string: Z3_string) -> String {
    if string.is_null() { String::new() } else { unsafe { CStr::from_ptr(string) }.to_string_lossy().into_owned() }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).expect("no NUL is left")
}

/// Z3 says nothing of an error unless it is asked.
pub fn last_error() -> Option<String> {
    let code = unsafe { Z3_get_error_code(context()) };
    (code != ErrorCode::Ok).then(|| text(unsafe { Z3_get_error_msg(context(), code) }))
}

pub fn made<T>(handle: Option<T>) -> T {
    handle.unwrap_or_else(|| panic!("Z3 failed: {}", last_error().unwrap_or_default()))
}

pub fn symbol(name: &str) -> Z3_symbol {
    made(unsafe { Z3_mk_string_symbol(context(), c_string(name).as_ptr()) })
}

#[repr(transparent)]
#[derive(PartialEq, Eq, Hash)]
pub struct Ast(pub Z3_ast);

impl Ast {
    pub fn new(ast: Option<Z3_ast>) -> Ast {
        let ast = made(ast);
        unsafe { Z3_inc_ref(context(), ast) };
        Ast(ast)
    }

    fn of_sort(sort: Sort) -> Ast {
        let c = context();
        unsafe {
            let sort = match sort {
                Sort::Bool => Z3_mk_bool_sort(c),
                Sort::Int => Z3_mk_int_sort(c),
                Sort::Real => Z3_mk_real_sort(c),
                Sort::Bits(width) => Z3_mk_bv_sort(c, width),
                Sort::Array { .. } => panic!("grounding leaves no array"),
            };
            Ast::new(Z3_sort_to_ast(c, made(sort)))
        }
    }

    pub fn function(name: &str, domain: impl Iterator<Item = Sort>, range: Sort) -> Ast {
        let (domain, range): (Vec<Ast>, _) = (domain.map(Ast::of_sort).collect(), Ast::of_sort(range));
        let sorts: Vec<Z3_sort> = domain.iter().map(|sort| sort.0.cast()).collect();
        unsafe {
            let decl = Z3_mk_func_decl(context(), symbol(name), sorts.len() as u32, sorts.as_ptr(), range.0.cast());
            Ast::new(Z3_func_decl_to_ast(context(), made(decl)))
        }
    }

    pub fn variable(var: usize, sort: Sort) -> Ast {
        let sort = Ast::of_sort(sort);
        unsafe { Ast::new(Z3_mk_const(context(), made(Z3_mk_int_symbol(context(), var as i32)), sort.0.cast())) }
    }

    fn constant(value: &Value, sort: Sort) -> Ast {
        let (c, sort) = (context(), Ast::of_sort(sort));
        Ast::new(unsafe {
            match value {
                Value::Bool(true) => Z3_mk_true(c),
                Value::Bool(false) => Z3_mk_false(c),
                Value::Small(small) => Z3_mk_int64(c, *small, sort.0.cast()),
                Value::Big(big) => Z3_mk_numeral(c, c_string(&big.to_string()).as_ptr(), sort.0.cast()),
                Value::Irrational(_) => panic!("no term is an irrational number"),
                Value::Array(_) => panic!("grounding leaves no array"),
            }
        })
    }

    /// `body` for all values of `vars`, or for some.
    pub fn quantified(universal: bool, vars: &[Ast], body: Ast) -> Ast {
        let (count, vars) = (vars.len() as u32, vars.as_ptr().cast());
        match count {
            0 => body,
            _ => Ast::new(unsafe {
                Z3_mk_quantifier_const(context(), universal, 0, count, vars, 0, std::ptr::null(), body.0)
            }),
        }
    }

    pub fn list(vector: Option<Z3_ast_vector>) -> Vec<Ast> {
        let (c, vector) = (context(), made(vector));
        unsafe {
            Z3_ast_vector_inc_ref(c, vector);
            let items =
                (0..Z3_ast_vector_size(c, vector)).map(|at| Ast::new(Z3_ast_vector_get(c, vector, at))).collect();
            Z3_ast_vector_dec_ref(c, vector);
            items
        }
    }
}

impl Drop for Ast {
    fn drop(&mut self) {
        unsafe { Z3_dec_ref(context(), self.0) }
    }
}

/// Each value is a Boolean, a whole number or a symbol.
pub fn with_params<T>(options: &[(&str, &str)], apply: impl FnOnce(Z3_params) -> T) -> T {
    let c = context();
    unsafe {
        let params = made(Z3_mk_params(c));
        Z3_params_inc_ref(c, params);
        for (name, value) in options {
            match (value.parse(), value.parse()) {
                (Ok(truth), _) => Z3_params_set_bool(c, params, symbol(name), truth),
                (_, Ok(number)) => Z3_params_set_uint(c, params, symbol(name), number),
                _ => Z3_params_set_symbol(c, params, symbol(name), symbol(value)),
            }
        }
        let result = apply(params);
        assert_eq!(last_error(), None, "Z3 refuses the options {options:?}");
        Z3_params_dec_ref(c, params);
        result
    }
}

pub fn function_name(function: u64) -> String {
    format!("f{function}")
}

/// Z3's term for each of ours, made once.
#[derive(Default)]
pub struct Translation {
    asts: Vec<Option<Ast>>,
    /// Reads nonlinear operators as unknown functions, which can only add behaviours.
    linearize: bool,
    /// The terms that it has read so.
    pub linearized: Vec<Term>,
    /// The comparisons of a part of a selection with a constant.
    distributed: FxHashMap<(Op, [Term; 2]), Ast>,
}

impl Translation {
    pub fn new(linearize: bool) -> Translation {
        Translation { linearize, ..Translation::default() }
    }

    pub fn ast(&mut self, terms: &Terms, term: Term) -> Z3_ast {
        if self.asts.len() < terms.count() {
            self.asts.resize_with(terms.count(), || None);
        }
        if let Some(known) = &self.asts[term.index()] {
            return known.0;
        }
        let ast = match terms.kind(term) {
            Kind::Const(value) => Ast::constant(value, terms.sort(term)),
            Kind::Var(var) => Ast::variable(*var, terms.sort(term)),
            Kind::App(Op::Bound(index, sort), _) => {
                Ast::new(unsafe { Z3_mk_bound(context(), *index, Ast::of_sort(*sort).0.cast()) })
            }
            Kind::App(Op::Forall(sort), body) => {
                let (body, sort) = (with_stack(|| self.ast(terms, body[0])), Ast::of_sort(*sort));
                let (sorts, names) = ([sort.0.cast()], [symbol("x")]);
                Ast::new(unsafe {
                    Z3_mk_forall(context(), 0, 0, std::ptr::null(), 1, sorts.as_ptr(), names.as_ptr(), body)
                })
            }
            Kind::App(op @ (Op::Eq | Op::Le | Op::Lt), sides) if selected_side(terms, sides).is_some() => {
                Ast::new(Some(self.distribute(terms, *op, [sides[0], sides[1]])))
            }
            Kind::App(op, operands) => {
                let args: smallvec::SmallVec<[Z3_ast; 4]> =
                    with_stack(|| operands.iter().map(|&at| self.ast(terms, at)).collect());
                let unknown = match op {
                    Op::Apply(function, _) => Some(function_name(*function)),
                    _ if self.linearize && terms.is_nonlinear(term) => {
                        self.linearized.push(term);
                        Some(format!("{op:?}"))
                    }
                    _ => None,
                };
                match unknown {
                    Some(name) => {
                        let decl = Ast::function(&name, operands.iter().map(|&at| terms.sort(at)), terms.sort(term));
                        Ast::new(unsafe { Z3_mk_app(context(), decl.0.cast(), args.len() as u32, args.as_ptr()) })
                    }
                    None => Ast::new(operation(*op, &args, terms.sort(operands[operands.len() - 1]))),
                }
            }
        };
        self.asts[term.index()].insert(ast).0
    }

    /// A comparison with a constant, made in each branch of a selection. Mode logic then needs no arithmetic.
    fn distribute(&mut self, terms: &Terms, op: Op, sides: [Term; 2]) -> Z3_ast {
        // A long table that is compared with many constants would give their product.
        const MOST_FOR_EACH_TERM: usize = 8;
        if let Some(known) = self.distributed.get(&(op, sides)) {
            return known.0;
        }
        let has_room = self.distributed.len() < terms.count() * MOST_FOR_EACH_TERM;
        let ast = match selected_side(terms, &sides).filter(|_| has_room) {
            Some(side) => {
                let choice = terms.operands(sides[side]);
                let [yes, no] = [choice[1], choice[2]].map(|branch| {
                    let sides = if side == 0 { [branch, sides[1]] } else { [sides[0], branch] };
                    with_stack(|| self.distribute(terms, op, sides))
                });
                operation(Op::Ite, &[self.ast(terms, choice[0]), yes, no], Sort::Bool)
            }
            None => operation(op, &sides.map(|side| self.ast(terms, side)), Sort::Int),
        };
        self.distributed.entry((op, sides)).or_insert(Ast::new(ast)).0
    }
}

/// Which of two sides is a selection, if the other is a constant.
fn selected_side(terms: &Terms, sides: &[Term]) -> Option<usize> {
    (0..2).find(|&side| terms.is_selection(sides[side]) && terms.as_const(sides[1 - side]).is_some())
}

fn operation(op: Op, args: &[Z3_ast], last: Sort) -> Option<Z3_ast> {
    let (c, a, b, all) = (context(), args[0], args[args.len() - 1], args.as_ptr());
    let width = if let Sort::Bits(width) = last { Some(width) } else { None };
    unsafe {
        match (op, width) {
            (Op::Not, _) => Z3_mk_not(c, a),
            (Op::And, _) => Z3_mk_and(c, 2, all),
            (Op::Or, _) => Z3_mk_or(c, 2, all),
            (Op::Ite, _) => Z3_mk_ite(c, a, args[1], b),
            (Op::Eq, _) => Z3_mk_eq(c, a, b),
            (Op::Le, None) => Z3_mk_le(c, a, b),
            (Op::Lt, None) => Z3_mk_lt(c, a, b),
            (Op::Add, None) => Z3_mk_add(c, 2, all),
            (Op::Sub, None) => Z3_mk_sub(c, 2, all),
            (Op::Neg, None) => Z3_mk_unary_minus(c, a),
            (Op::Mul, None) => Z3_mk_mul(c, 2, all),
            (Op::Div, None) => Z3_mk_div(c, a, b),
            (Op::Mod, None) => Z3_mk_mod(c, a, b),
            (Op::ToReal, _) => Z3_mk_int2real(c, a),
            (Op::Floor, _) => Z3_mk_real2int(c, a),
            (Op::ToBits(width), _) => Z3_mk_int2bv(c, width, a),
            (Op::ToNatural, _) => Z3_mk_bv2int(c, a, false),
            (Op::Le, _) => Z3_mk_bvule(c, a, b),
            (Op::Lt, _) => Z3_mk_bvult(c, a, b),
            (Op::Add, _) => Z3_mk_bvadd(c, a, b),
            (Op::Sub, _) => Z3_mk_bvsub(c, a, b),
            (Op::Neg, _) => Z3_mk_bvneg(c, a),
            (Op::Mul, _) => Z3_mk_bvmul(c, a, b),
            (Op::Div, _) => Z3_mk_bvudiv(c, a, b),
            (Op::Mod, _) => Z3_mk_bvurem(c, a, b),
            (Op::SignedLe, _) => Z3_mk_bvsle(c, a, b),
            (Op::SignedLt, _) => Z3_mk_bvslt(c, a, b),
            (Op::SignedDiv, _) => Z3_mk_bvsdiv(c, a, b),
            (Op::SignedRem, _) => Z3_mk_bvsrem(c, a, b),
            (Op::BitNot, _) => Z3_mk_bvnot(c, a),
            (Op::BitAnd, _) => Z3_mk_bvand(c, a, b),
            (Op::BitOr, _) => Z3_mk_bvor(c, a, b),
            (Op::ShiftLeft, _) => Z3_mk_bvshl(c, a, b),
            (Op::ShiftRight, _) => Z3_mk_bvlshr(c, a, b),
            (Op::SignedShiftRight, _) => Z3_mk_bvashr(c, a, b),
            (Op::Concat, _) => Z3_mk_concat(c, a, b),
            (Op::Extract { high, low }, _) => Z3_mk_extract(c, high, low, a),
            (Op::SignExtend(to), from) => Z3_mk_sign_ext(c, to - from?, a),
            (Op::Apply(..) | Op::Bound(..) | Op::Forall(_), _) => None,
            (
                Op::Select
                | Op::Lambda(_)
                | Op::Witness(_)
                | Op::Placeholder(..)
                | Op::Recurrence { .. }
                | Op::Instance,
                _,
            ) => {
                panic!("grounding leaves no {op:?}")
            }
        }
    }
}
