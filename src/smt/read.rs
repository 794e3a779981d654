//! Z3's terms as ours. What has no counterpart reads as nothing.

use rustc_hash::FxHashMap;

use super::library::*;
use super::raw::{Ast, context, text};
use crate::model::{Op, Sort, Surd, Term, Terms, Value};

impl Ast {
    pub fn literal(&self) -> Option<Value> {
        let (c, mut small) = (context(), 0);
        unsafe {
            if Z3_get_ast_kind(c, self.0) != AstKind::Numeral {
                let truth = Z3_get_bool_value(c, self.0);
                return (truth != Z3_L_UNDEF).then_some(Value::Bool(truth == Z3_L_TRUE));
            }
            if self.sort() != Some(Sort::Real) && Z3_get_numeral_int64(c, self.0, &mut small) {
                return Some(Value::Small(small));
            }
            Value::parse(&text(Z3_get_numeral_string(c, self.0)))
        }
    }

    /// A fraction just below an irrational number.
    pub fn approximation(&self) -> Option<Value> {
        const DIGITS: u32 = 8;
        let is_root = unsafe { Z3_is_algebraic_number(context(), self.0) };
        is_root.then(|| Ast::new(unsafe { Z3_get_algebraic_number_lower(context(), self.0, DIGITS) }).literal())?
    }

    /// An irrational number that solves a quadratic equation.
    pub fn quadratic_root(&self) -> Option<Value> {
        let near = self.approximation()?;
        let factors = Ast::list(unsafe { Z3_algebraic_get_poly(context(), self.0) });
        let [c, b, a] = &factors.iter().map(Ast::literal).collect::<Option<Vec<Value>>>()?[..] else { return None };
        let (twice_a, four_a) = (a.plus(a), a.times(&Value::Small(4)));
        let (middle, discriminant) = (b.negated().over(&twice_a), b.times(b).minus(&four_a.times(c)));
        let offset =
            Value::from(Surd::root(Value::Small(1).over(&twice_a.magnitude()).ratio(), discriminant.integer())?);
        Some(if near < middle { middle.minus(&offset) } else { middle.plus(&offset) })
    }

    fn sort(&self) -> Option<Sort> {
        unsafe {
            let sort = Z3_get_sort(context(), self.0)?;
            Some(match Z3_get_sort_kind(context(), sort) {
                SortKind::Bool => Sort::Bool,
                SortKind::Int => Sort::Int,
                SortKind::Real => Sort::Real,
                SortKind::Bv => Sort::Bits(Z3_get_bv_sort_size(context(), sort)),
                _ => return None,
            })
        }
    }
}

/// Bound variables and numbered constants both read as the variable of that number.
pub fn read(terms: &mut Terms, ast: &Ast, known: &mut FxHashMap<Z3_ast, Term>) -> Option<Term> {
    if let Some(&term) = known.get(&ast.0) {
        return Some(term);
    }
    let (c, sort) = (context(), ast.sort()?);
    let term = unsafe {
        match (ast.literal(), Z3_get_ast_kind(c, ast.0)) {
            (Some(value), _) => terms.constant(value, sort),
            (_, AstKind::Var) => terms.var(Z3_get_index_value(c, ast.0) as usize, sort),
            (_, AstKind::App) => {
                let app = Z3_to_app(c, ast.0)?;
                let decl = Z3_get_app_decl(c, app)?;
                let name = Z3_get_decl_name(c, decl)?;
                if Z3_get_symbol_kind(c, name) == SymbolKind::Int {
                    return Some(terms.var(Z3_get_symbol_int(c, name) as usize, sort));
                }
                let name = text(Z3_get_symbol_string(c, name));
                let arg = |at| crate::limits::with_stack(|| read(terms, &Ast::new(Z3_get_app_arg(c, app, at)), known));
                let args: Vec<Term> = (0..Z3_get_app_num_args(c, app)).map(arg).collect::<Option<_>>()?;
                application(terms, &name, &args, sort, |at| Z3_get_decl_int_parameter(c, decl, at) as u32)?
            }
            _ => return None,
        }
    };
    known.insert(ast.0, term);
    Some(term)
}

fn application(
    terms: &mut Terms,
    name: &str,
    args: &[Term],
    sort: Sort,
    parameter: impl Fn(u32) -> u32,
) -> Option<Term> {
    let width = if let Sort::Bits(width) = sort { width } else { 0 };
    let op = match (name.trim_end_matches("_i"), args) {
        ("and", _) => return Some(terms.conjoin(args)),
        ("or", _) => return Some(terms.disjoin(args)),
        ("=>", &[a, b]) => return Some(terms.implies(a, b)),
        ("xor" | "distinct", &[a, b]) => return terms.try_app(Op::Eq, &[a, b]).map(|same| terms.not(same)),
        (">=" | ">" | "bvuge" | "bvugt" | "bvsge" | "bvsgt", &[a, b]) => {
            return application(terms, &name.replace('>', "<").replace('g', "l"), &[b, a], sort, parameter);
        }
        ("bit2bool", _) => {
            let bit = terms.try_app(Op::Extract { high: parameter(0), low: parameter(0) }, args)?;
            let one = terms.constant(Value::Small(1), Sort::Bits(1));
            return Some(terms.equal(bit, one));
        }
        ("zero_extend", &[a]) => {
            let zeros = terms.zero(Sort::Bits(parameter(0)));
            return terms.try_app(Op::Concat, &[zeros, a]);
        }
        ("not", _) => Op::Not,
        ("if" | "ite", _) => return terms.try_app(Op::Ite, args),
        ("=" | "iff", _) => Op::Eq,
        ("<=" | "bvule", _) => Op::Le,
        ("<" | "bvult", _) => Op::Lt,
        ("-" | "bvneg", [_]) => Op::Neg,
        ("+", [only]) => return Some(*only),
        ("+" | "bvadd", _) => Op::Add,
        ("-" | "bvsub", _) => Op::Sub,
        ("*" | "bvmul", _) => Op::Mul,
        ("/" | "div" | "bvudiv", _) => Op::Div,
        ("mod" | "bvurem", _) => Op::Mod,
        ("to_real", _) => Op::ToReal,
        ("to_int", _) => Op::Floor,
        ("bvsle", _) => Op::SignedLe,
        ("bvslt", _) => Op::SignedLt,
        ("bvsdiv", _) => Op::SignedDiv,
        ("bvsrem", _) => Op::SignedRem,
        ("bvnot", _) => Op::BitNot,
        ("bvand", _) => Op::BitAnd,
        ("bvor", _) => Op::BitOr,
        ("bvshl", _) => Op::ShiftLeft,
        ("bvlshr", _) => Op::ShiftRight,
        ("bvashr", _) => Op::SignedShiftRight,
        ("concat", _) => Op::Concat,
        ("extract", _) => Op::Extract { high: parameter(0), low: parameter(1) },
        ("sign_extend", _) => Op::SignExtend(width),
        ("int2bv" | "int_to_bv", _) => Op::ToBits(width),
        ("bv2int" | "bv2nat" | "ubv_to_int", _) => Op::ToNatural,
        (name, _) => return terms.try_app(Op::Apply(name.strip_prefix('f')?.parse().ok()?, sort), args),
    };
    match args {
        [first, rest @ ..] if !rest.is_empty() => {
            rest.iter().try_fold(*first, |left, &right| terms.try_app(op, &[left, right]))
        }
        _ => terms.try_app(op, args),
    }
}
