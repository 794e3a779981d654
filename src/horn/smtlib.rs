//! Terms as SMT-LIB text. A user's name never becomes syntax or an operator.

use std::fmt::Write;

use dashu_base::Abs;
use rustc_hash::FxHashMap;

use crate::limits::with_stack;
use crate::model::{Kind, Op, Sort, Term, Terms, Value};

const RESERVED: &str = "_ ! as let exists forall match par not and or xor ite if iff implies distinct true false div mod rem abs \
    min max pi e euler exp sin cos tan sqrt to_real to_int is_int select store const map default concat extract repeat \
    union intersection difference complement subset member insert nil head tail lambda \
    assert echo exit include pop push reset simplify \
    arccos arccot arccsc arcsec arcsin arctan bag char cot csc divisible emp eqrange fp iand int_to_bv is nat2bv pto \
    rotate_left rotate_right sbv_to_int sec sep sign_extend to_fp to_fp_unsigned tuple ubv_to_int update wand zero_extend \
    NaN RNA RNE RTN RTP RTZ roundNearestTiesToAway roundNearestTiesToEven roundTowardNegative roundTowardPositive \
    roundTowardZero \
    Bool Int Real Array String BINARY DECIMAL HEXADECIMAL NUMERAL STRING";

const THEORY_PREFIXES: &str = "bag. bv ff. fp. int. int2 nullable. re. real. rel. sep. seq. set. str. table. tuple.";

/// Hands out symbols that differ from each other and from SMT-LIB's own.
#[derive(Clone, Default)]
pub struct Symbols(FxHashMap<String, usize>);

impl Symbols {
    pub fn make(&mut self, name: &str) -> String {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_.~!".contains(letter);
        let allowed = |letter: char| {
            if letter.is_ascii_graphic() && !"|\\".contains(letter) || letter == ' ' { letter } else { '_' }
        };
        let mut base: String = name.chars().map(allowed).collect();
        let theory = THEORY_PREFIXES.split(' ').any(|prefix| base.starts_with(prefix));
        if theory
            || RESERVED.split_whitespace().any(|word| word == base)
            || !base.starts_with(|letter: char| letter.is_ascii_alphabetic())
        {
            base.insert_str(0, "v.");
        }
        let mut symbol = base.clone();
        while self.0.contains_key(&symbol) {
            let count = self.0.entry(base.clone()).and_modify(|count| *count += 1).or_default();
            symbol = format!("{base}!{count}");
        }
        self.0.insert(symbol.clone(), 1);
        if symbol.chars().all(is_plain) { symbol } else { format!("|{symbol}|") }
    }
}

pub fn sort(sort: Sort) -> String {
    match sort {
        Sort::Bits(width) => format!("(_ BitVec {width})"),
        _ => format!("{sort:?}"),
    }
}

fn literal(value: &Value, sort: Sort) -> String {
    let size = value.ratio().abs();
    let unsigned = match sort {
        Sort::Bool => return value.to_string(),
        Sort::Bits(width) => return format!("(_ bv{value} {width})"),
        Sort::Int => size.to_string(),
        Sort::Real if size.is_int() => format!("{size}.0"),
        Sort::Real => format!("(/ {}.0 {}.0)", size.numerator(), size.denominator()),
        Sort::Array { .. } => unreachable!("only ground terms and first-order quantifiers are printed"),
    };
    if *value < Value::Small(0) { format!("(- {unsigned})") } else { unsigned }
}

fn operator(op: Op, last: Sort) -> String {
    let either = |number: &'static str, bits: &'static str| if matches!(last, Sort::Bits(_)) { bits } else { number };
    let name = match op {
        Op::Not => "not",
        Op::And => "and",
        Op::Or => "or",
        Op::Ite => "ite",
        Op::Eq => "=",
        Op::Le => either("<=", "bvule"),
        Op::Lt => either("<", "bvult"),
        Op::Add => either("+", "bvadd"),
        Op::Sub => either("-", "bvsub"),
        Op::Neg => either("-", "bvneg"),
        Op::Mul => either("*", "bvmul"),
        Op::Div => either(if last == Sort::Real { "/" } else { "div" }, "bvudiv"),
        Op::Mod => either("mod", "bvurem"),
        Op::ToReal => "to_real",
        Op::Floor => "to_int",
        Op::SignedLe => "bvsle",
        Op::SignedLt => "bvslt",
        Op::SignedDiv => "bvsdiv",
        Op::SignedRem => "bvsrem",
        Op::BitNot => "bvnot",
        Op::BitAnd => "bvand",
        Op::BitOr => "bvor",
        Op::ShiftLeft => "bvshl",
        Op::ShiftRight => "bvlshr",
        Op::SignedShiftRight => "bvashr",
        Op::Concat => "concat",
        Op::ToNatural => "bv2nat",
        Op::Extract { high, low } => return format!("(_ extract {high} {low})"),
        Op::ToBits(width) => return format!("(_ int2bv {width})"),
        Op::SignExtend(to) => {
            return format!("(_ sign_extend {})", if let Sort::Bits(from) = last { to - from } else { 0 });
        }
        Op::Apply(function, _) => return format!("f{function}"),
        Op::Forall(_) | Op::Bound(..) => unreachable!("these have names of their own"),
        Op::Select | Op::Lambda(_) | Op::Witness(_) | Op::Placeholder(..) | Op::Recurrence { .. } | Op::Instance => {
            unreachable!("only ground terms and first-order quantifiers are printed")
        }
    };
    name.into()
}

pub struct Printer<'a> {
    pub terms: &'a Terms,
    pub var: &'a dyn Fn(usize) -> String,
    /// The names of predicates, by their numbers.
    pub predicates: &'a [String],
    pub bound: FxHashMap<Term, String>,
}

impl Printer<'_> {
    /// The compound subterms that `roots` use more than once, operands first.
    pub fn shared(&self, roots: &[Term]) -> Vec<Term> {
        let (mut uses, mut pending) = (FxHashMap::<Term, usize>::default(), roots.to_vec());
        while let Some(term) = pending.pop() {
            if *uses.entry(term).and_modify(|count| *count += 1).or_insert(1) == 1 {
                pending.extend(self.terms.operands(term));
            }
        }
        let is_trivial = |term: Term| match self.terms.as_app(term) {
            Some((Op::Not, &[inner])) => self.terms.operands(inner).is_empty(),
            other => other.is_none(),
        };
        let mut shared: Vec<Term> = uses
            .into_iter()
            .filter(|&(term, count)| count > 1 && !is_trivial(term) && self.terms.is_closed(term))
            .map(|(term, _)| term)
            .collect();
        shared.sort();
        shared
    }

    /// `term`, with a `let` for each subterm that it uses twice.
    pub fn with_lets(&mut self, term: Term, name: &mut dyn FnMut(Term) -> String) -> String {
        let (shared, mut out) = (self.shared(&[term]), String::new());
        for &part in &shared {
            let (symbol, value) = (name(part), self.text(part));
            write!(out, "(let (({symbol} {value})) ").expect("a string takes any text");
            self.bound.insert(part, symbol);
        }
        out += &self.text(term);
        for part in &shared {
            self.bound.remove(part);
        }
        out + &")".repeat(shared.len())
    }

    pub fn text(&self, term: Term) -> String {
        let mut out = String::new();
        self.write(term, None, 0, &mut out);
        out
    }

    /// Nested `and`s, `or`s and sums are written as one. There are `depth` quantifiers around the term.
    fn write(&self, term: Term, inside: Option<Op>, depth: u32, out: &mut String) {
        match (self.bound.get(&term), self.terms.kind(term)) {
            (Some(symbol), _) => *out += symbol,
            (_, Kind::Const(value)) => *out += &literal(value, self.terms.sort(term)),
            (_, Kind::Var(var)) => *out += &(self.var)(*var),
            (_, Kind::App(Op::Bound(index, _), _)) => *out += &format!("x{}", depth - index),
            (_, Kind::App(Op::Forall(var), body)) => {
                *out += &format!("(forall ((x{} {})) ", depth + 1, sort(*var));
                with_stack(|| self.write(body[0], None, depth + 1, out));
                out.push(')');
            }
            (_, Kind::App(op, operands)) => {
                let predicate =
                    if let Op::Apply(number, _) = op { self.predicates.get(*number as usize).cloned() } else { None };
                let name = predicate.unwrap_or_else(|| {
                    operator(*op, operands.last().map_or(Sort::Bool, |&last| self.terms.sort(last)))
                });
                let encloses = inside != Some(*op) && !operands.is_empty();
                if inside != Some(*op) {
                    *out += &if encloses { format!("({name} ") } else { name };
                }
                for (at, &operand) in operands.iter().enumerate() {
                    if at > 0 {
                        out.push(' ');
                    }
                    with_stack(|| {
                        self.write(operand, Some(*op).filter(|op| matches!(op, Op::And | Op::Or | Op::Add)), depth, out)
                    });
                }
                if encloses {
                    out.push(')');
                }
            }
        }
    }
}
