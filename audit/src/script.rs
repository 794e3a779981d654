//! Some steps of a system as SMT-LIB, in the model's own names. `x@2` is `x` at step 2, and `N@*` never changes.
//!
//! A variable is defined where the script first needs it. Collections are functions, or arrays where they are
//! quantified, so any solver reads the script.

use std::fmt::Write;

pub use cache_format::Answer;
use cache_format::{Op, Sort, Value};
use dashu_base::{Abs, Signed};
use lustre_syntax::ast::Text;
use lustre_syntax::limits::with_stack;
use rustc_hash::FxHashMap;

use crate::literals::term_of;
use crate::system::{Role, System, Variable};
use crate::term::{Kind, Term, closed, equal, free_in, operation};

/// The line of a script that asks for an answer.
pub const CHECK: &str = "(check-sat)";

const LONGEST_TITLE: usize = 400;
const MOST_ELEMENTS: usize = 1 << 16;

/// Values that a script takes for what is otherwise open.
#[derive(Default)]
pub struct Pins {
    /// By variable and step.
    pub variables: FxHashMap<(usize, usize), Value>,
    pub unknowns: FxHashMap<Text, Value>,
    /// Whether all tables have one number. That is one way for equal tables to have equal numbers.
    pub numbers: bool,
}

impl Pins {
    fn computed(&self, term: &Term) -> Option<Term> {
        match term.kind() {
            Kind::Unknown(name, arguments) if arguments.is_empty() => {
                term_of(self.unknowns.get(name)?, &[], term.sort())
            }
            Kind::Operation(op, operands) => {
                let operands: Vec<Term> = operands.iter().map(|own| self.computed(own)).collect::<Option<_>>()?;
                Some(operation(*op, &Vec::from_iter(&operands)))
            }
            _ => Some(term.clone()),
        }
    }

    /// Each list of indexes within these sizes, if those are known and small.
    fn indexes(&self, sizes: &[Term]) -> Option<Vec<Vec<String>>> {
        sizes.iter().try_fold(vec![Vec::new()], |outer: Vec<Vec<String>>, size| {
            let size = self.computed(size).filter(Term::is_literal)?.natural().unwrap_or_default();
            let longer = |own: &Vec<String>| Vec::from_iter((0..size).map(|at| [&own[..], &[at.to_string()]].concat()));
            (outer.len().checked_mul(size)? <= MOST_ELEMENTS).then(|| outer.iter().flat_map(longer).collect())
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// Step 0 is the first step of a run.
    First,
    /// It is any later one, in any state.
    Later,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Named {
    Variable(usize, usize),
    Unknown(Text, Vec<Sort>, Sort),
    Term(Term, usize),
    Bound(Term),
}

pub struct Script<'a> {
    system: &'a System,
    start: Start,
    pins: &'a Pins,
    text: String,
    symbols: FxHashMap<Named, String>,
    uses_of_names: FxHashMap<String, usize>,
    /// Those of cyclic variables, each with its variable and its step, until they are asserted.
    equations: Vec<(Term, usize, usize)>,
    /// The numbers of tables, each with its table and its step.
    numbers: Vec<[usize; 3]>,
    numbers_with_laws: usize,
    /// It is asked with the bytes so far. Once it says no, the script is of no use.
    pub has_room: &'a dyn Fn(usize) -> bool,
    pub is_whole: bool,
}

fn sort(whole: Sort) -> String {
    match (whole, whole.key_and_element()) {
        (Sort::Bits(width), _) => format!("(_ BitVec {width})"),
        (_, Some((key, element))) => format!("(Array {} {})", sort(key), sort(element)),
        _ => format!("{whole:?}"),
    }
}

pub fn literal(term: &Term) -> String {
    let Some(number) = term.number() else { return (term.truth() == Some(true)).to_string() };
    let (above, below) = (number.numerator().abs(), number.denominator());
    let magnitude = match term.sort() {
        Sort::Bits(width) => format!("(_ bv{above} {width})"),
        Sort::Real if number.is_int() => format!("{above}.0"),
        Sort::Real => format!("(/ {above}.0 {below}.0)"),
        _ => above.to_string(),
    };
    if number.is_negative() { format!("(- {magnitude})") } else { magnitude }
}

/// `operand` is the sort of the first.
fn operator(op: Op, operand: Sort) -> String {
    let width = if let Sort::Bits(width) = operand { width } else { 0 };
    let by_sort = |number: &'static str, bits: &'static str| if width == 0 { number } else { bits };
    String::from(match op {
        Op::Not => "not",
        Op::And => "and",
        Op::Or => "or",
        Op::Ite => "ite",
        Op::Eq => "=",
        Op::Le => by_sort("<=", "bvule"),
        Op::Lt => by_sort("<", "bvult"),
        Op::Add => by_sort("+", "bvadd"),
        Op::Sub => by_sort("-", "bvsub"),
        Op::Neg => by_sort("-", "bvneg"),
        Op::Mul => by_sort("*", "bvmul"),
        Op::Div if operand == Sort::Real => "/",
        Op::Div => by_sort("div", "bvudiv"),
        Op::Mod => by_sort("mod", "bvurem"),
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
        Op::Select => "select",
        Op::ToNatural => "bv2nat",
        Op::Extract { high, low } => return format!("(_ extract {high} {low})"),
        Op::SignExtend(wider) => return format!("(_ sign_extend {})", wider.saturating_sub(width)),
        Op::ToBits(width) => return format!("(_ int2bv {width})"),
        // Only hints have the others, and no term is made of those.
        _ => "no-such-operator",
    })
}

fn applied(function: &str, arguments: &[String]) -> String {
    if arguments.is_empty() { function.into() } else { format!("({function} {})", arguments.join(" ")) }
}

impl<'a> Script<'a> {
    /// What it asserts is taken back at its end, so that scripts can be joined.
    pub fn new(title: &str, system: &'a System, start: Start, pins: &'a Pins) -> Script<'a> {
        let title =
            String::from_iter(title.chars().take(LONGEST_TITLE).map(|own| if own.is_control() { ' ' } else { own }));
        let (text, (symbols, uses_of_names, equations, numbers)) =
            (format!("; {title}\n(push 1)\n"), Default::default());
        Script {
            system,
            start,
            pins,
            text,
            symbols,
            uses_of_names,
            equations,
            numbers,
            numbers_with_laws: 0,
            has_room: &|_| true,
            is_whole: true,
        }
    }

    pub fn assume(&mut self, term: &Term, step: usize) {
        if term.truth() != Some(true) && self.is_whole {
            let formula = self.formula(term, step);
            _ = writeln!(self.text, "(assert {formula})");
        }
    }

    /// Asks whether the term can be false at the step.
    pub fn ask(&mut self, term: &Term, step: usize) {
        let formula = self.formula(term, step);
        _ = writeln!(self.text, "(push 1)\n(assert (not {formula}))\n{CHECK}\n(pop 1)");
    }

    /// Writes every variable, needed or not, with all that it reads at this step and the one before.
    pub fn define_all(&mut self, step: usize) {
        (0..self.system.variables.len()).for_each(|var| _ = self.variable(var, step));
        self.formula(&Term::bool(true), step);
    }

    pub fn finish(self) -> String {
        self.text + "(pop 1)\n"
    }

    /// Its text, once all that it needs has been written.
    fn formula(&mut self, term: &Term, step: usize) -> String {
        let formula = self.expanded(term, step);
        loop {
            if let Some((equation, var, step)) = self.equations.pop() {
                self.assert_equation(&equation, &self.system.variables[var], step);
            } else if let Some(&newest) = self.numbers.get(self.numbers_with_laws) {
                self.numbers_with_laws += 1;
                for other in 0..self.numbers_with_laws {
                    self.law_of_numbers(newest, self.numbers[other]);
                }
            } else {
                return formula;
            }
        }
    }

    /// A solver finds the elements of an array far sooner where its sizes are pinned, and each has an equation.
    fn assert_equation(&mut self, equation: &Term, Variable { name, params, sizes, .. }: &Variable, step: usize) {
        let Some(indexes) = self.pins.indexes(sizes).filter(|_| !sizes.is_empty() && sizes.len() == params.len())
        else {
            let equation = self.expanded(&closed(equation), step);
            _ = writeln!(self.text, "(assert {equation})");
            return;
        };
        let symbol = self.name(Named::Term(equation.clone(), step), &format!("equation of {name}"), step);
        self.define(&symbol, params, equation, step);
        indexes.iter().for_each(|indexes| _ = writeln!(self.text, "(assert {})", applied(&symbol, indexes)));
    }

    /// A symbol that nothing else has.
    fn name(&mut self, named: Named, name: &str, suffix: impl std::fmt::Display) -> String {
        let is_plain = |letter: char| letter == ' ' || letter.is_ascii_graphic() && !"|\\@'".contains(letter);
        let name = String::from_iter(name.chars().map(|letter| if is_plain(letter) { letter } else { '_' }));
        let uses = self.uses_of_names.entry(format!("{name}@{suffix}")).and_modify(|uses| *uses += 1).or_insert(1);
        let symbol = if *uses == 1 { format!("|{name}@{suffix}|") } else { format!("|{name}'{uses}@{suffix}|") };
        self.symbols.insert(named, symbol.clone());
        symbol
    }

    fn term(&mut self, term: &Term, step: usize) -> String {
        if !term.is_long() {
            return self.expanded(term, step);
        }
        let (named, params) = (Named::Term(term.clone(), step), free_in([term]));
        let symbol = self.symbols.get(&named).cloned().unwrap_or_else(|| {
            let symbol = self.name(named, "part", step);
            self.define(&symbol, &params, term, step);
            symbol
        });
        applied(&symbol, &self.terms(&params, step))
    }

    fn terms(&mut self, terms: &[Term], step: usize) -> Vec<String> {
        terms.iter().map(|term| self.term(term, step)).collect()
    }

    fn expanded(&mut self, term: &Term, step: usize) -> String {
        with_stack(|| match term.kind() {
            Kind::Bool(_) | Kind::Number(_) => literal(term),
            Kind::Bound(name) => {
                let named = Named::Bound(term.clone());
                self.symbols.get(&named).cloned().unwrap_or_else(|| self.name(named, name, "each"))
            }
            Kind::Variable(var, arguments) => applied(&self.variable(*var, step), &self.terms(arguments, step)),
            Kind::Unknown(name, arguments) => applied(&self.unknown(name, term), &self.terms(arguments, step)),
            Kind::Operation(op, operands) => {
                applied(&operator(*op, operands.first().map_or(Sort::Bool, Term::sort)), &self.terms(operands, step))
            }
            Kind::Forall(vars, body) => format!("(forall ({}) {})", self.binders(vars), self.term(body, step)),
        })
    }

    fn binders(&mut self, vars: &[Term]) -> String {
        Vec::from_iter(vars.iter().map(|var| format!("({} {})", self.expanded(var, 0), sort(var.sort())))).join(" ")
    }

    fn declare(&mut self, symbol: &str, arguments: &[Term], result: Sort) {
        let domain = Vec::from_iter(arguments.iter().map(|argument| sort(argument.sort()))).join(" ");
        _ = writeln!(self.text, "(declare-fun {symbol} ({domain}) {})", sort(result));
    }

    fn define(&mut self, symbol: &str, params: &[Term], value: &Term, step: usize) {
        let (params, body) = (self.binders(params), self.expanded(value, step));
        _ = writeln!(self.text, "(define-fun {symbol} ({params}) {} {body})", sort(value.sort()));
    }

    /// Defines the symbol as the pinned value, if there is one that fits.
    fn pin(&mut self, symbol: &str, pinned: Option<&Value>, arguments: &[Term], result: Sort) -> bool {
        let params = Vec::from_iter(arguments.iter().map(|argument| Term::bound("key", argument.sort())));
        let Some(value) = pinned.and_then(|value| term_of(value, &params, result)) else { return false };
        self.define(symbol, &params, &value, 0);
        true
    }

    fn unknown(&mut self, name: &Text, application: &Term) -> String {
        let (arguments, result) = (application.operands(), application.sort());
        let named = Named::Unknown(name.clone(), arguments.iter().map(Term::sort).collect(), result);
        self.symbols.get(&named).cloned().unwrap_or_else(|| {
            let symbol = self.name(named, name, "*");
            if !self.pin(&symbol, self.pins.unknowns.get(name), arguments, result) {
                self.declare(&symbol, arguments, result);
            }
            symbol
        })
    }

    fn variable(&mut self, var: usize, step: usize) -> String {
        if let Some(known) = self.symbols.get(&Named::Variable(var, step)) {
            return known.clone();
        }
        self.is_whole = self.is_whole && (self.has_room)(self.text.len());
        if !self.is_whole {
            return String::new();
        }
        let Variable { name, params, sort, role, is_cyclic, .. } = &self.system.variables[var];
        let (symbol, is_first) =
            (self.name(Named::Variable(var, step), name, step), step == 0 && self.start == Start::First);
        match role {
            Role::Free if self.pin(&symbol, self.pins.variables.get(&(var, step)), params, *sort) => {}
            Role::First => self.define(&symbol, params, &Term::bool(is_first), step),
            Role::Memory(_) if is_first => self.define(&symbol, params, &Term::zero(*sort), step),
            Role::Memory(next) if step > 0 => self.define(&symbol, params, next, step - 1),
            Role::Free | Role::Memory(_) => self.declare(&symbol, params, *sort),
            Role::Defined(value) if *is_cyclic => {
                self.declare(&symbol, params, *sort);
                self.equations.push((equal(&self.system.term(var), value), var, step));
            }
            Role::Defined(value) => self.define(&symbol, params, value, step),
            Role::NumberOf(_) if self.pins.numbers => self.define(&symbol, params, &Term::zero(*sort), step),
            Role::NumberOf(table) => {
                self.declare(&symbol, params, *sort);
                self.numbers.push([var, *table, step]);
            }
        }
        symbol
    }

    /// Two tables that are equal at each key have one number.
    fn law_of_numbers(&mut self, a: [usize; 3], b: [usize; 3]) {
        let variables = &self.system.variables;
        let keys_of = |[number, table, _]: [usize; 3]| &variables[table].params[variables[number].params.len()..];
        let form = |own: [usize; 3]| (Vec::from_iter(keys_of(own).iter().map(Term::sort)), variables[own[1]].sort);
        if form(a) != form(b) || a == b && variables[a[0]].params.is_empty() {
            return;
        }
        let renewed = |vars: &[Term]| Vec::from_iter(vars.iter().map(|var| Term::bound("key", var.sort())));
        let (keys, mut all_rows) = (renewed(keys_of(a)), Vec::new());
        let [(number_a, table_a), (number_b, table_b)] = [a, b].map(|[number, table, step]| {
            let rows = renewed(&variables[number].params);
            all_rows.extend(rows.clone());
            let element = self.system.leaf(table, 0).at(&rows).at(&keys).term();
            (self.term(&self.system.leaf(number, 0).at(&rows).term(), step), self.term(&element, step))
        });
        let law = format!("(=> (forall ({}) (= {table_a} {table_b})) (= {number_a} {number_b}))", self.binders(&keys));
        let law = if all_rows.is_empty() { law } else { format!("(forall ({}) {law})", self.binders(&all_rows)) };
        _ = writeln!(self.text, "(assert {law})");
    }
}
