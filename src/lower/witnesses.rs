//! Takes binders away where one value can stand for all.
//!
//! A `forall` that a goal asserts, or an `exists` that a fact does, gets a *witness*: a value that the run picks. That is
//! decided last, on the finished claims, so a witness is in its own claim and in nothing else.

use rustc_hash::FxHashSet;

use super::bound::too_many_variables;
use super::quantifiers::{Quantifier, scalars_of};
use super::ranges::{Linear, conjuncts};
use super::*;
use crate::limits::with_stack;
use crate::model::{Key, Op, Sort, Terms, Var};
use crate::syntax::ast::{Binary, Expr, ExprKind, Unary};

/// A quantifier that is not written out, as a `forall`.
#[derive(Clone)]
pub(super) struct Binder {
    expr: Expr,
    is_negated: bool,
    /// Placeholders, unless they cannot be bound and have their witnesses already.
    vars: Vec<(Text, Val)>,
    body: Term,
    /// Whether its witnesses stay the same, as a memory needs. That serves a goal, which fails at one step, and no fact.
    is_held: bool,
    has_witness: bool,
}

impl Binder {
    pub fn new(quantifier: Quantifier, vals: Vec<Val>, body: Term) -> Binder {
        let vars = quantifier.vars.iter().map(|var| var.name.text.clone()).zip(vals).collect();
        let (expr, is_negated) = (quantifier.expr.clone(), !quantifier.universal);
        Binder { expr, is_negated, vars, body, is_held: false, has_witness: false }
    }

    fn scalars(&self) -> Vec<Term> {
        self.vars.iter().flat_map(|(_, val)| val.scalars.iter().copied()).collect()
    }
}

#[derive(Default)]
pub(super) struct Witnesses {
    /// By the term of each.
    binders: FxHashMap<Term, Binder>,
    /// The unknown function that stands for each that cannot be bound, with the error if it gets no witness.
    unbound: Vec<(u64, Diagnostic)>,
    /// The quantifiers that the text suggests will get one. That only spares them being written out.
    expected: FxHashSet<*const ExprKind>,
}

impl Witnesses {
    pub fn are_expected_for(&self, quantifier: &Expr) -> bool {
        self.expected.contains(&Arc::as_ptr(&quantifier.kind))
    }

    /// `is_goal` unless the expression is assumed.
    fn expect_in(&mut self, expr: &Expr, is_goal: bool) {
        use Binary::*;
        let parts = match &*expr.kind {
            ExprKind::Quantified { universal, body, .. } => {
                self.expected.extend((*universal == is_goal).then_some(Arc::as_ptr(&expr.kind)));
                vec![(body, is_goal)]
            }
            ExprKind::Unary(Unary::Not, operand) => vec![(operand, !is_goal)],
            ExprKind::Binary(Implies | LazyImplies, a, b) => vec![(a, !is_goal), (b, is_goal)],
            ExprKind::Binary(And | AndThen | Or | OrElse, a, b)
            | ExprKind::Arrow(a, b)
            | ExprKind::If { yes: a, no: b, .. } => vec![(a, is_goal), (b, is_goal)],
            _ => return,
        };
        with_stack(|| parts.into_iter().for_each(|(part, is_goal)| self.expect_in(part, is_goal)));
    }

    pub fn leave_a_binder(&self) -> bool {
        self.binders.values().any(|binder| !binder.has_witness)
    }

    /// For each quantifier that these terms still have, and that no binder can stand for.
    pub fn errors_in(&self, terms: &Terms) -> Vec<Diagnostic> {
        let is_left = |function: u64| {
            terms.all().any(|term| matches!(terms.as_app(term), Some((Op::Apply(own, _), _)) if own == function))
        };
        self.unbound.iter().filter(|(function, _)| is_left(*function)).map(|(_, error)| error.clone()).collect()
    }
}

/// One claim, with the bodies of some binders in their places.
struct Opening<'w> {
    binders: &'w FxHashMap<Term, Binder>,
    may_open: &'w dyn Fn(&Terms, &Binder) -> bool,
    copies: FxHashMap<(Term, bool), Term>,
    opened: Vec<Term>,
}

impl Opening<'_> {
    /// A run is sought in which `term` is false if it `is_to_fail`, and else true.
    fn open(&mut self, terms: &mut Terms, term: Term, is_to_fail: bool) -> Term {
        if let Some(&known) = self.copies.get(&(term, is_to_fail)) {
            return known;
        }
        let binder = self.binders.get(&term).filter(|binder| is_to_fail && (self.may_open)(terms, binder));
        let copy = with_stack(|| match (binder, terms.as_app(term)) {
            (Some(binder), _) => {
                self.opened.push(term);
                self.open(terms, binder.body, is_to_fail)
            }
            (_, Some((Op::Not, &[a]))) => {
                let a = self.open(terms, a, !is_to_fail);
                terms.not(a)
            }
            (_, Some((op @ (Op::And | Op::Or), &[a, b]))) => {
                let both = [a, b].map(|part| self.open(terms, part, is_to_fail));
                terms.app(op, &both)
            }
            (_, Some((Op::Ite, &[condition, yes, no]))) => {
                let [yes, no] = [yes, no].map(|branch| self.open(terms, branch, is_to_fail));
                terms.ite(condition, yes, no)
            }
            _ => term,
        });
        self.copies.insert((term, is_to_fail), copy);
        copy
    }
}

impl Lowerer<'_> {
    /// A condition that is a goal, or else is assumed.
    pub(super) fn claim(&mut self, expr: &Expr, is_goal: bool) -> Checked<Term> {
        self.witnesses.expect_in(expr, is_goal);
        self.condition(expr)
    }

    /// The term of a quantifier whose body has been lowered for placeholders.
    pub(super) fn close(&mut self, mut binder: Binder) -> Term {
        let (scalars, is_negated, terms) = (binder.scalars(), binder.is_negated, &mut self.draft.node.terms);
        binder.body = if is_negated { terms.not(binder.body) } else { binder.body };
        let awaits_witness = self.witnesses.are_expected_for(&binder.expr) && suits_a_witness(terms, &binder);
        let fails = terms.not(binder.body);
        let holds = match (!awaits_witness).then(|| solved(terms, &scalars, fails)).flatten() {
            Some(fails) => terms.not(fails),
            None => {
                let holds = terms.forall(&scalars, binder.body);
                if scalars.iter().any(|&own| terms.has_placeholder(binder.body, own)) && terms.is_binder(holds) {
                    self.witnesses.binders.insert(holds, binder);
                }
                holds
            }
        };
        if is_negated { terms.not(holds) } else { holds }
    }

    /// For variables that no binder can take. The body is lowered for free values, and a mark stands for it.
    pub(super) fn left_to_a_witness(&mut self, quantifier: Quantifier) -> Checked<Term> {
        let error = match quantifier.types.iter().any(Type::has_collection) {
            true => {
                let what = "quantifiers over maps, sets or arrays of symbolic size in this position";
                Diagnostic::unsupported(quantifier.expr.span, what)
            }
            false => too_many_variables(quantifier.expr.span),
        };
        let (vars, effects) = (self.draft.node.vars.len(), (self.draft.node.asserts.len(), self.calls.len()));
        let mut vals = Vec::new();
        for (var, ty) in quantifier.vars.iter().zip(quantifier.types) {
            let name = self.distinct(&var.name.text);
            vals.push(self.add_vars(Var::Oracle, ty, &name));
        }
        let body = self.case(quantifier, &vals)?;
        let (is_held, is_constrained) = self.what_reads(&scalars_of(&vals), vars, effects);
        if is_constrained {
            return Err(self.report_of_sizes(error));
        }
        for (var, val) in quantifier.vars.iter().zip(&vals).filter(|_| is_held) {
            self.within(Context::on(self.base), |lowerer| lowerer.hold_first_value(val, &var.name.text));
        }
        let (function, rows) = (Key::of("unbound", &self.witnesses.unbound.len()).short(), self.bound.rows.clone());
        let (mark, is_negated) = (self.terms().app(Op::Apply(function, Sort::Bool), &rows), !quantifier.universal);
        let [body, whole] = [body, mark].map(|term| if is_negated { self.terms().not(term) } else { term });
        self.witnesses.unbound.push((function, error));
        self.witnesses.binders.insert(mark, Binder { is_held, ..Binder::new(quantifier, vals, body) });
        Ok(whole)
    }

    /// Whether any memory reads these values, and whether anything is assumed of them, which would be of one value
    /// only. No variable, fact or call before these numbers can.
    fn what_reads(&mut self, values: &[Term], vars: usize, (asserts, calls): (usize, usize)) -> (bool, bool) {
        let (node, definitions) = (&self.draft.node, &self.draft.definitions);
        let sources = |var: usize| match node.vars[var].0 {
            _ if var < vars => Vec::new(),
            Var::Result { call, .. } => node.calls[call as usize].terms().collect(),
            _ => definitions.get(&var).copied().into_iter().chain(node.next[var]).collect(),
        };
        let read_by = |roots: Vec<Term>| {
            let reached = node.terms.reach(&roots, sources);
            values.iter().any(|value| reached[value.index()])
        };
        let mut is_remembered = read_by(node.next[vars..].iter().flatten().copied().collect());
        let mut is_constrained = read_by(node.asserts[asserts..].to_vec());
        for call in Vec::from_iter((calls..node.calls.len()).filter(|&at| read_by(node.calls[at].terms().collect()))) {
            let Call { callee, arguments, .. } = self.calls[call].clone();
            is_remembered |= !self.world.callee(&callee).is_some_and(|own| own.is_function);
            is_constrained |= self.look_inside(&callee, &arguments).is_none_or(|own| own.has_facts);
        }
        (is_remembered, is_constrained)
    }

    /// Makes free variables keep the values of the first step.
    fn hold_first_value(&mut self, val: &Val, name: &Text) {
        let outer_rows = std::mem::take(&mut self.bound.rows);
        let free = self.add_vars(Var::Oracle, &val.ty, name);
        let held = self.hold(Term::FALSE, &free, Some(&free), ("chosen", self.decl.name.span));
        self.define(&val.scalars, &held.scalars);
        self.bound.rows = outer_rows;
    }

    /// A formula that is true for some values of further placeholders wherever `condition` is.
    pub(super) fn without_inner_exists(&mut self, condition: Term) -> Term {
        let (binders, (copies, opened)) = (&self.witnesses.binders, Default::default());
        Opening { binders, may_open: &|_, _| true, copies, opened }.open(&mut self.draft.node.terms, condition, false)
    }

    pub(super) fn choose_witnesses(&mut self) {
        if self.witnesses.binders.is_empty() {
            return;
        }
        // An implementation has to meet the goals of a game, so it picks the witnesses that make them true.
        let is_game = self.part.is_game();
        for at in 0..self.draft.node.goals.len() {
            let (goal, witnesses) = self.with_witnesses(self.draft.node.goals[at].1, !is_game);
            self.draft.node.goals[at].1 = goal;
            self.chosen.extend(witnesses.into_iter().filter(|_| is_game));
        }
        let mut copies = FxHashMap::default();
        for at in 0..self.facts.len() {
            let old = self.facts[at].term;
            let (new, witnesses) = copies.entry(old).or_insert_with(|| self.with_witnesses(old, false));
            self.facts[at].term = *new;
            self.facts[at].oracles.extend(&*witnesses);
        }
        for fact in self.draft.node.asserts.iter_mut().chain(&mut self.draft.node.premises) {
            *fact = copies.get(fact).map_or(*fact, |(new, _)| *new);
        }
    }

    /// Gives the witnesses' variables too.
    fn with_witnesses(&mut self, claim: Term, is_goal: bool) -> (Term, Vec<usize>) {
        let may_open = |terms: &Terms, binder: &Binder| (is_goal || !binder.is_held) && suits_a_witness(terms, binder);
        let (binders, (copies, opened)) = (&self.witnesses.binders, Default::default());
        let mut opening = Opening { binders, may_open: &may_open, copies, opened };
        let (claim, opened) = (opening.open(&mut self.draft.node.terms, claim, is_goal), opening.opened);
        let mut values = FxHashMap::default();
        for term in opened {
            let binder = self.witnesses.binders.get_mut(&term).expect("it has been opened");
            binder.has_witness = true;
            for (name, val) in binder.vars.clone() {
                let witness = if val.scalars.iter().all(|&scalar| self.terms().is_closed(scalar)) {
                    val.clone()
                } else {
                    let name = self.distinct(&name);
                    self.add_vars(Var::Oracle, &val.ty, &name)
                };
                values.extend(val.scalars.iter().copied().zip(witness.scalars.iter().copied()));
            }
        }
        let witnesses = self.terms().vars_of(&Vec::from_iter(values.values().copied()));
        (self.terms().substitute(claim, &mut values, &mut |_, _| None), witnesses)
    }
}

/// A fact about one free element of an array is too weak for an induction, or for a caller.
fn suits_a_witness(terms: &Terms, binder: &Binder) -> bool {
    let has_no_other_way = binder.scalars().into_iter().all(|scalar| terms.is_closed(scalar));
    has_no_other_way || !terms.has_part(binder.body, |part| terms.sort(part).is_array())
}

/// Where an equation leaves each placeholder one value, as in `exists (k: int) x = 4 * k`, the body at those values.
pub(super) fn solved(terms: &mut Terms, placeholders: &[Term], mut body: Term) -> Option<Term> {
    for &placeholder in placeholders {
        if terms.has_placeholder(body, placeholder) {
            let equations = conjuncts(terms, &[(body, true)]).into_iter().filter(|(_, holds)| *holds);
            let value = equations.into_iter().find_map(|(equation, _)| solve(terms, equation, placeholder))?;
            body = terms.substitute(body, &mut FxHashMap::from_iter([(placeholder, value)]), &mut |_, _| None);
        }
    }
    Some(body)
}

/// The one value of `unknown` that can meet the equation.
fn solve(terms: &mut Terms, equation: Term, unknown: Term) -> Option<Term> {
    let (Op::Eq, &[a, b]) = terms.as_app(equation)? else { return None };
    if terms.sort(a) != Sort::Int {
        let other = [(a, b), (b, a)].into_iter().find(|(side, _)| *side == unknown)?.1;
        return (!terms.has_placeholder(other, unknown)).then_some(other);
    }
    let Linear { parts, constant } = Linear::difference(terms, a, b)?;
    let &(_, own_factor) = parts.iter().find(|(part, _)| *part == unknown)?;
    let mut rest = terms.int(constant);
    for (part, factor) in parts.into_iter().filter(|(part, _)| *part != unknown) {
        let factor = terms.int(factor);
        let multiple = terms.app(Op::Mul, &[factor, part]);
        rest = terms.app(Op::Add, &[rest, multiple]);
    }
    let rest = if own_factor > 0 { terms.app(Op::Neg, &[rest]) } else { rest };
    let divisor = terms.int(own_factor.checked_abs()?);
    let value = if own_factor.abs() == 1 { rest } else { terms.app(Op::Div, &[rest, divisor]) };
    (!terms.has_placeholder(value, unknown)).then_some(value)
}
