//! Terms as a circuit. A comparison of few cases is made in each of them; a number of many gets a variable.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::circuit::{Circuit, Clause, Row};
use super::rational::{Delta, Rational};
use super::trail::Literal;
use crate::limits::with_stack;
use crate::model::linear::{Sum, comparison};
use crate::model::{Kind, Op, Sort, Term, Terms, Value};

const MOST_CASES: u32 = 100;
/// A long table that is compared with many constants would give their product.
const MOST_COMPARISONS_FOR_EACH_TERM: usize = 8;
/// A conjunction that others share is copied into each gate that takes it in.
const MOST_INPUTS_OF_A_GATE: usize = 32;

pub struct Encoder {
    pub circuit: Circuit,
    literals: FxHashMap<Term, Literal>,
    variables: FxHashMap<Term, usize>,
    /// What each name stands for.
    pub meanings: FxHashMap<Term, Term>,
    /// The name of each choice that has got one here.
    names: FxHashMap<Term, Term>,
    /// Each has a variable, which is defined by the laws under this switch.
    pub applications: IndexMap<Term, Literal>,
    comparisons: FxHashMap<(Op, Sum), Literal>,
    cases: FxHashMap<Term, u32>,
}

fn divisor(terms: &Terms, term: Term) -> Option<Value> {
    terms.as_const(term).filter(|value| **value != Value::Small(0)).cloned()
}

/// The same number in terms that a sum can take apart.
fn linear_form(terms: &mut Terms, part: Term) -> Option<Term> {
    match terms.as_app(part)? {
        (Op::ToReal, &[whole]) => Some(whole),
        (Op::Mod, &[a, b]) if divisor(terms, b).is_some() => {
            let quotient = terms.app(Op::Div, &[a, b]);
            let multiple = terms.app(Op::Mul, &[b, quotient]);
            Some(terms.app(Op::Sub, &[a, multiple]))
        }
        _ => None,
    }
}

/// For a quotient or a floor: what it leaves over, and what that is less than.
fn remainder(terms: &Terms, part: Term) -> Option<(Sum, Value)> {
    let (whole, factor) = match terms.as_app(part)? {
        (Op::Div, &[a, b]) => (a, divisor(terms, b)?),
        (Op::Floor, &[a]) => (a, Value::Small(1)),
        _ => return None,
    };
    Some((Sum::of(terms, whole).plus(&Sum::of(terms, part).times(&factor.negated())), factor.magnitude()))
}

fn as_choice(terms: &Terms, term: Term) -> Option<[Term; 3]> {
    if let Some((Op::Ite, &[condition, yes, no])) = terms.as_app(term) { Some([condition, yes, no]) } else { None }
}

impl Encoder {
    pub fn new() -> Encoder {
        let (literals, variables, meanings, names, applications, comparisons, cases) = Default::default();
        Encoder { circuit: Circuit::new(), literals, variables, meanings, names, applications, comparisons, cases }
    }

    pub fn make_switch(&mut self, var: Term) {
        self.literals.insert(var, self.circuit.switch());
    }

    pub fn known_literal(&self, formula: Term) -> Option<Literal> {
        self.literals.get(&formula).copied()
    }

    pub fn known_variable(&self, number: Term) -> Option<usize> {
        self.variables.get(&number).copied()
    }

    pub fn demand(&mut self, terms: &mut Terms, switch: Literal, fact: Term) {
        for (part, is_true) in self.conjuncts(terms, (fact, true), usize::MAX) {
            let cases = self.conjuncts(terms, (part, !is_true), usize::MAX);
            let clause = cases.into_iter().map(|case| !self.signed(terms, case)).collect();
            self.circuit.demand(switch, clause);
        }
    }

    /// Formulas with the value that each must have, for the first to have its own.
    fn conjuncts(&self, terms: &Terms, whole: (Term, bool), most: usize) -> Vec<(Term, bool)> {
        let (mut pending, mut seen, mut parts) = (vec![whole], FxHashSet::default(), Vec::new());
        while let Some((term, is_true)) = pending.pop() {
            let is_opened = parts.len() + pending.len() < most && !self.literals.contains_key(&term);
            match terms.as_app(term) {
                Some((Op::Not, &[inner])) => pending.push((inner, !is_true)),
                Some((op @ (Op::And | Op::Or), both)) if is_true == (op == Op::And) && is_opened => {
                    if seen.insert(term) {
                        pending.extend(both.iter().rev().map(|&part| (part, is_true)));
                    }
                }
                _ => parts.push((term, is_true)),
            }
        }
        parts
    }

    fn signed(&mut self, terms: &mut Terms, (formula, is_true): (Term, bool)) -> Literal {
        if is_true { self.literal(terms, formula) } else { !self.literal(terms, formula) }
    }

    pub fn literal(&mut self, terms: &mut Terms, formula: Term) -> Literal {
        if let Some(known) = self.known_literal(formula) {
            return known;
        }
        let literal = with_stack(|| self.gate(terms, formula)).unwrap_or_else(|| self.circuit.input());
        self.literals.insert(formula, literal);
        literal
    }

    /// Nothing for a formula that may have any value.
    fn gate(&mut self, terms: &mut Terms, formula: Term) -> Option<Literal> {
        if let Some((op, sum)) = comparison(terms, formula) {
            return Some(self.compare(terms, op, sum));
        }
        Some(match terms.kind(formula).clone() {
            Kind::Const(value) if value.is_true() => Literal::TRUE,
            Kind::Const(_) => Literal::FALSE,
            Kind::Var(_) => self.literal(terms, *self.meanings.get(&formula)?),
            Kind::App(op @ (Op::And | Op::Or), _) => {
                let parts = self.conjuncts(terms, (formula, op == Op::And), MOST_INPUTS_OF_A_GATE);
                let parts = Clause::from_iter(parts.into_iter().map(|part| self.signed(terms, part)));
                if op == Op::And { self.circuit.and(&parts) } else { !self.circuit.and(&parts) }
            }
            Kind::App(op @ (Op::Not | Op::Eq | Op::Ite), operands) if terms.sort(operands[0]) == Sort::Bool => {
                let parts = Clause::from_iter(operands.into_iter().map(|operand| self.literal(terms, operand)));
                match op {
                    Op::Not => !parts[0],
                    Op::Eq => self.circuit.same(parts[0], parts[1]),
                    _ => self.circuit.choice(parts[0], parts[1], parts[2]),
                }
            }
            Kind::App(Op::Apply(..), operands) if !operands.is_empty() => {
                let variable = self.variable(terms, formula);
                self.circuit.at_most(variable, Delta::ZERO)
            }
            Kind::App(..) => return None,
        })
    }

    /// How many sums a number is chosen among, at most.
    fn cases(&mut self, terms: &Terms, number: Term) -> u32 {
        if let Some(&known) = self.cases.get(&number) {
            return known;
        }
        let cases = with_stack(|| match terms.as_app(number).filter(|_| !terms.is_nonlinear(number)) {
            Some((Op::Ite, &[_, yes, no])) => self.cases(terms, yes).saturating_add(self.cases(terms, no)),
            Some((Op::Add | Op::Sub | Op::Neg | Op::Mul | Op::Div | Op::ToReal, parts)) => {
                parts.iter().fold(1, |cases: u32, &part| cases.saturating_mul(self.cases(terms, part)))
            }
            _ => 1,
        });
        self.cases.insert(number, cases);
        cases
    }

    fn has_room(&self, terms: &Terms) -> bool {
        self.comparisons.len() < terms.count() * MOST_COMPARISONS_FOR_EACH_TERM
    }

    /// That the sum is `op` to zero.
    fn compare(&mut self, terms: &mut Terms, op: Op, sum: Sum) -> Literal {
        if let Some((part, form)) = sum.parts.keys().find_map(|&part| Some((part, linear_form(terms, part)?))) {
            return with_stack(|| self.compare(terms, op, sum.replaced(terms, part, form)));
        }
        let choices = Vec::from_iter(sum.parts.keys().filter_map(|&part| Some((part, as_choice(terms, part)?))));
        let Some(&(last, [condition, yes, no])) = choices.last() else { return self.bounds(terms, op, &sum) };
        let key = (op, sum);
        if let Some(&known) = self.comparisons.get(&key) {
            return known;
        }
        let cases = choices.iter().fold(1, |cases: u32, (part, _)| cases.saturating_mul(self.cases(terms, *part)));
        let is_simple = cases <= MOST_CASES || key.1.parts.len() == 1 && terms.is_selection(last);
        let literal = if is_simple && self.has_room(terms) {
            let [yes, no] = [yes, no]
                .map(|branch| with_stack(|| self.compare(terms, op, key.1.clone().replaced(terms, last, branch))));
            let condition = self.literal(terms, condition);
            self.circuit.choice(condition, yes, no)
        } else {
            let mut named = key.1.clone();
            for (choice, _) in choices {
                let name = *self.names.entry(choice).or_insert_with(|| terms.fresh(terms.sort(choice)));
                self.meanings.insert(name, choice);
                named = named.replaced(terms, choice, name);
            }
            self.bounds(terms, op, &named)
        };
        self.comparisons.insert(key, literal);
        literal
    }

    /// The same for a sum with no choice.
    fn bounds(&mut self, terms: &mut Terms, op: Op, sum: &Sum) -> Literal {
        let constant = Rational::from(&sum.constant);
        if sum.parts.is_empty() {
            let holds = if constant.is_zero() { op != Op::Lt } else { op != Op::Eq && !constant.is_positive() };
            return if holds { Literal::TRUE } else { Literal::FALSE };
        }
        let row = Row::from_iter(sum.parts.iter().map(|(&part, factor)| (self.variable(terms, part), factor.into())));
        let (unknown, scale) = self.circuit.sum(row);
        let limit = -&(&constant / &scale);
        let (at, below) = (Delta::exact(limit.clone()), Delta::just_below(limit));
        match (op, scale.is_positive()) {
            (Op::Le, true) => self.circuit.at_most(unknown, at),
            (Op::Lt, true) => self.circuit.at_most(unknown, below),
            (Op::Le, false) => !self.circuit.at_most(unknown, below),
            (Op::Lt, false) => !self.circuit.at_most(unknown, at),
            _ => {
                let both = [self.circuit.at_most(unknown, at), !self.circuit.at_most(unknown, below)];
                self.circuit.and(&both)
            }
        }
    }

    fn variable(&mut self, terms: &mut Terms, part: Term) -> usize {
        if let Some(known) = self.known_variable(part) {
            return known;
        }
        let variable = self.circuit.variable(terms.sort(part) != Sort::Real);
        self.variables.insert(part, variable);
        if let Some(definition) = with_stack(|| self.definition(terms, part)) {
            self.circuit.clause(&[definition]);
            self.circuit.unknowns[variable].definition = Some(definition);
        }
        variable
    }

    fn definition(&mut self, terms: &mut Terms, part: Term) -> Option<Literal> {
        if let Some(&meaning) = self.meanings.get(&part) {
            return Some(self.equation(terms, part, meaning, &mut FxHashMap::default()));
        }
        let Some((left_over, limit)) = remainder(terms, part) else { return self.application(terms, part) };
        let excess = Sum { constant: left_over.constant.minus(&limit), ..left_over.clone() };
        let within = [!self.compare(terms, Op::Lt, left_over), self.compare(terms, Op::Lt, excess)];
        Some(self.circuit.and(&within))
    }

    /// A model that needs an application needs its operands too, or laws could not be checked against it.
    fn application(&mut self, terms: &mut Terms, application: Term) -> Option<Literal> {
        let operands = Some(terms.operands(application).to_vec()).filter(|operands| !operands.is_empty())?;
        let switch = self.circuit.switch();
        for operand in operands {
            let literal = match terms.sort(operand) {
                Sort::Int | Sort::Real => self.compare(terms, Op::Le, Sum::of(terms, operand)),
                _ => self.literal(terms, operand),
            };
            self.circuit.demand(switch, Clause::from_slice(&[literal, !literal]));
        }
        self.applications.insert(application, switch);
        Some(switch)
    }

    /// One variable serves a whole chain of choices.
    fn equation(&mut self, terms: &mut Terms, name: Term, value: Term, made: &mut FxHashMap<Term, Literal>) -> Literal {
        const MOST_IN_A_CHAIN: usize = 64;
        if let Some(&known) = made.get(&value) {
            return known;
        }
        let own_name = self.names.get(&value).copied();
        let is_opened = own_name.map_or(made.len() < MOST_IN_A_CHAIN, |own| own == name);
        let literal = match as_choice(terms, value).filter(|_| is_opened) {
            Some([condition, yes, no]) => {
                let [yes, no] = [yes, no].map(|branch| with_stack(|| self.equation(terms, name, branch, made)));
                let condition = self.literal(terms, condition);
                self.circuit.choice(condition, yes, no)
            }
            None => self.compare(terms, Op::Eq, Sum::difference(terms, name, own_name.unwrap_or(value))),
        };
        made.insert(value, literal);
        literal
    }
}
