//! The part of the facts that a model rests on. Only the quantifiers in that part need checking.

use rustc_hash::FxHashSet;

use super::grounding::{ARGUMENT, argument_laws, instance_law, witness_law};
use super::quantified::Quantified;
use super::solver::{Model, Solver};
use crate::model::evaluate::parts_of;
use crate::model::{Kind, Op, Term, Value};

#[derive(Default)]
pub struct Relevant {
    /// The quantifiers that the model takes to be true.
    pub quantifiers: Vec<Term>,
    /// The elements of unknown arrays, and the applications of unknown functions, operands first.
    pub reads: Vec<Term>,
    pub witnesses: Vec<Term>,
    /// The laws that the solver lacks. With any, the rest of this is incomplete.
    pub missing_laws: Vec<Term>,
}

pub struct Walk<'a> {
    solver: &'a mut Solver,
    quantified: &'a mut Quantified,
    model: &'a Model,
    /// Each with whether it is the question, or a conjunction that the question denies.
    pending: Vec<(Term, bool)>,
    arguments: Vec<Term>,
    found: Relevant,
}

impl<'a> Walk<'a> {
    /// The last of `assumed` is the question. Where it asks which facts fail, each of them counts: those that hold are
    /// lemmas for the others.
    pub fn over(
        solver: &'a mut Solver,
        quantified: &'a mut Quantified,
        model: &'a Model,
        assumed: &[Term],
    ) -> Relevant {
        let mut pending =
            Vec::from_iter(quantified.facts_under(Term::TRUE).chain(assumed.iter().copied()).map(|own| (own, false)));
        pending.extend(assumed.last().map(|&question| (question, !quantified.purpose.needs_a_run())));
        let mut walk = Walk { solver, quantified, model, pending, arguments: Vec::new(), found: Relevant::default() };
        let mut seen = FxHashSet::default();
        while let Some((term, is_question)) = walk.pending.pop() {
            if seen.insert((term, is_question)) {
                walk.visit(term, is_question);
            }
        }
        for list in [&mut walk.found.quantifiers, &mut walk.found.reads, &mut walk.found.witnesses] {
            list.sort();
            list.dedup();
        }
        walk.found
    }

    fn holds(&mut self, formula: Term) -> bool {
        let ground = self.quantified.grounding.ground(&mut self.solver.terms, formula);
        self.solver.value(self.model, ground) == Some(Value::Bool(true))
    }

    fn follow(&mut self, terms: impl IntoIterator<Item = Term>, is_question: bool) {
        self.pending.extend(terms.into_iter().map(|term| (term, is_question)));
    }

    fn require(&mut self, law: Term) {
        if self.quantified.has_law(law) { self.follow([law], false) } else { self.found.missing_laws.push(law) }
    }

    fn visit(&mut self, term: Term, is_question: bool) {
        match self.solver.terms.kind(term).clone() {
            Kind::Const(_) => {}
            Kind::Var(_) if self.solver.terms.sort(term).is_array() => {}
            Kind::Var(_) => {
                self.follow(self.quantified.meaning(term), false);
                if self.quantified.facts_under(term).next().is_some() && self.holds(term) {
                    self.follow(Vec::from_iter(self.quantified.facts_under(term)), is_question);
                }
            }
            Kind::App(Op::Not | Op::And, parts) if is_question => self.follow(parts, true),
            Kind::App(op @ (Op::And | Op::Or), both) if self.holds(term) == (op == Op::Or) => {
                let deciding = both.into_iter().find(|&part| self.holds(part) == (op == Op::Or));
                self.follow(deciding, false);
            }
            Kind::App(Op::Ite, parts) if !self.solver.terms.sort(term).is_array() => {
                let taken = parts[if self.holds(parts[0]) { 1 } else { 2 }];
                self.follow([parts[0], taken], false);
            }
            Kind::App(Op::Forall(_), _) => self.visit_quantifier(term),
            Kind::App(Op::Witness(_), _) => self.found.witnesses.push(term),
            Kind::App(Op::Lambda(_), body) => self.follow_closed_parts(body[0]),
            Kind::App(Op::Recurrence { .. }, _) => {
                let law = self.quantified.law_of(term, || self.solver.terms.unfolding(term).expect("it is one"));
                self.require(law);
            }
            Kind::App(op, operands) => self.visit_application(term, op, &operands),
        }
    }

    fn visit_application(&mut self, term: Term, op: Op, operands: &[Term]) {
        let is_read = matches!(op, Op::Select | Op::Apply(..)) && !self.solver.terms.sort(term).is_array();
        if is_read && !matches!(op, Op::Apply(ARGUMENT, _)) {
            self.found.reads.push(term);
        }
        for &operand in operands {
            if matches!(op, Op::Apply(..)) && self.solver.terms.sort(operand).is_array() {
                for law in argument_laws(&mut self.solver.terms, operand, &mut self.arguments) {
                    self.require(law);
                }
            }
        }
        self.follow(operands.iter().copied(), false);
    }

    fn visit_quantifier(&mut self, forall: Term) {
        if !self.holds(forall) {
            let law = self.quantified.law_of(forall, || witness_law(&mut self.solver.terms, forall));
            return self.require(law);
        }
        self.found.quantifiers.push(forall);
        self.follow_closed_parts(self.solver.terms.operands(forall)[0]);
        for value in self.quantified.values_for(forall) {
            let law = self.quantified.law_of_instance([forall, value], |own| instance_law(&mut self.solver.terms, own));
            self.require(law);
        }
    }

    fn follow_closed_parts(&mut self, body: Term) {
        let terms = &self.solver.terms;
        self.follow(parts_of(terms, body, |part| terms.is_closed(part)), false);
    }
}
