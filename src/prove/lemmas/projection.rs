//! Model-based projection: a cube over the state, around a model, from which some inputs make given formulas true.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::goals::arena::Move;
use crate::limits::with_stack;
use crate::model::linear::{self, comparison};
use crate::model::{Kind, Op, Sort, Term, Terms, Value};
use crate::smt::{Model, Solver};

pub struct Projection<'a> {
    solver: &'a mut Solver,
    model: &'a Model,
    is_input: &'a dyn Fn(usize) -> bool,

    /// Each term that has been met, with the branch that the model takes in the place of each choice.
    resolved: FxHashMap<Term, Term>,
    /// All true in the model.
    literals: IndexSet<Term>,
    /// The inputs that each term reads, in order.
    inputs: FxHashMap<Term, Rc<[Term]>>,
    /// Where they are wanted, the term that has been put for each input. It may read those that come after it.
    witnesses: Option<Move>,
}

/// The bounds that literals put on one variable.
#[derive(Default)]
struct Limits {
    equal: Vec<Term>,
    below: Vec<Term>,
    above: Vec<Term>,
    /// Whether some literal is none of those, and no disequality.
    has_others: bool,
}

/// As `a <> b` on records. To pick one field that differs would split a case in many.
fn compares_fields(terms: &Terms, term: Term) -> bool {
    let is_equation =
        |part: &Term| matches!(terms.as_app(*part), Some((Op::Eq, &[a, _])) if terms.sort(a) != Sort::Bool);
    terms.conjuncts(term).iter().all(is_equation)
}

impl<'a> Projection<'a> {
    pub fn new(solver: &'a mut Solver, model: &'a Model, is_input: &'a dyn Fn(usize) -> bool) -> Projection<'a> {
        let (resolved, literals, inputs) = Default::default();
        Projection { solver, model, is_input, resolved, literals, inputs, witnesses: None }
    }

    /// Those that have been explained.
    pub fn literals(self) -> Vec<Term> {
        self.literals.into_iter().collect()
    }

    fn holds(&mut self, term: Term) -> bool {
        self.solver.holds(self.model, term)
    }

    fn inputs_of(&mut self, term: Term) -> Rc<[Term]> {
        let terms = &self.solver.terms;
        let read = || {
            let (mut seen, mut pending, mut inputs) = (FxHashSet::default(), vec![term], Vec::new());
            while let Some(part) = pending.pop() {
                if seen.insert(part) {
                    pending.extend(terms.operands(part));
                    inputs.extend(terms.as_var(part).filter(|&var| (self.is_input)(var)).map(|_| part));
                }
            }
            inputs.sort_unstable();
            inputs.into()
        };
        self.inputs.entry(term).or_insert_with(read).clone()
    }

    /// Adds literals that give the formula the value that it has in the model.
    pub fn explain(&mut self, formula: Term) {
        if self.resolved.insert(formula, formula).is_some() {
            return;
        }
        let value = self.holds(formula);
        with_stack(|| match self.solver.terms.kind(formula).clone() {
            Kind::App(Op::And, _) if !value && compares_fields(&self.solver.terms, formula) => {
                let fields = self.solver.terms.conjuncts(formula);
                let fields = Vec::from_iter(fields.into_iter().map(|field| self.resolve_operands(field)));
                let all = self.solver.terms.conjoin(&fields);
                self.add(all, value);
            }
            Kind::App(op @ (Op::And | Op::Or), mut parts) if value == (op == Op::Or) => {
                parts.retain(|part| self.holds(*part) == value);
                let known = parts.iter().find(|part| self.resolved.contains_key(part));
                known.or(parts.first()).into_iter().for_each(|&part| self.explain(part));
            }
            Kind::App(Op::Ite, parts) => {
                let branch = self.branch(&parts);
                self.explain(branch);
            }
            Kind::App(Op::Not | Op::And | Op::Or | Op::Eq, parts) if self.solver.terms.sort(parts[0]) == Sort::Bool => {
                parts.into_iter().for_each(|part| self.explain(part));
            }
            _ => {
                let atom = self.resolve_operands(formula);
                self.add(atom, value);
            }
        });
    }

    /// The same for those constraints that bear on an input of the literals so far.
    pub fn explain_related(&mut self, constraints: &[Term]) {
        let mut unrelated = Vec::from_iter(constraints.iter().map(|&own| (own, self.inputs_of(own))));
        let (mut read, mut counted) = (FxHashSet::<Term>::default(), 0);
        while counted < self.literals.len() {
            for at in std::mem::replace(&mut counted, self.literals.len())..counted {
                read.extend(self.inputs_of(self.literals[at]).iter());
            }
            let is_related = |(_, inputs): &mut (Term, Rc<[Term]>)| inputs.iter().any(|input| read.contains(input));
            for (constraint, _) in unrelated.extract_if(.., is_related) {
                self.explain(constraint);
            }
        }
    }

    fn add(&mut self, atom: Term, value: bool) {
        self.literals.insert(if value { atom } else { self.solver.terms.not(atom) });
    }

    fn branch(&mut self, choice: &[Term]) -> Term {
        self.explain(choice[0]);
        if self.holds(choice[0]) { choice[1] } else { choice[2] }
    }

    fn resolve_operands(&mut self, term: Term) -> Term {
        let Kind::App(op, operands) = self.solver.terms.kind(term).clone() else { return term };
        let operands = Vec::from_iter(operands.into_iter().map(|operand| self.resolve(operand)));
        self.solver.terms.app(op, &operands)
    }

    fn resolve(&mut self, term: Term) -> Term {
        if self.solver.terms.sort(term) == Sort::Bool {
            return term;
        }
        if let Some(&known) = self.resolved.get(&term) {
            return known;
        }
        let resolved = with_stack(|| match self.solver.terms.kind(term).clone() {
            Kind::App(Op::Ite, parts) => {
                let branch = self.branch(&parts);
                self.resolve(branch)
            }
            _ => self.resolve_operands(term),
        });
        self.resolved.insert(term, resolved);
        resolved
    }

    /// Starts from literals that are true in the model.
    pub fn of_literals(self, literals: &[Term]) -> Projection<'a> {
        Projection { literals: literals.iter().copied().collect(), ..self }
    }

    /// The `cube`, with a term for each of `inputs` that makes the literals true wherever the cube is.
    pub fn cube_with_witnesses(mut self, inputs: &[Term]) -> Option<(Vec<Term>, Move)> {
        self.witnesses = Some(Vec::new());
        let (cube, mut values) = (self.cube()?, FxHashMap::default());
        let found = self.witnesses.take()?;
        for &input in inputs.iter().filter(|&&input| found.iter().all(|(own, _)| *own != input)) {
            let (value, sort) = (self.solver.value(self.model, input)?, self.solver.terms.sort(input));
            values.insert(input, self.solver.terms.constant(value, sort));
        }
        for (input, witness) in found.into_iter().rev() {
            let witness = self.solver.terms.substitute(witness, &mut values, &mut |_, _| None);
            values.insert(input, witness);
        }
        Some((cube, inputs.iter().map(|input| (*input, values[input])).collect()))
    }

    /// The literals with every input eliminated. Nothing if the model has an irrational number.
    pub fn cube(&mut self) -> Option<Vec<Term>> {
        let mut readers = BTreeMap::<Term, Vec<Term>>::new();
        for literal in std::mem::take(&mut self.literals) {
            self.list(literal, &mut readers);
        }
        let mut eliminated = FxHashSet::default();
        // An equation loses nothing, and may show a bound of another input.
        for wants_equation in [true, false] {
            for input in Vec::from_iter(readers.keys().copied()) {
                let own = Vec::from_iter(readers[&input].iter().copied().filter(|own| !eliminated.contains(own)));
                let limits = self.limits(input, &own);
                if !wants_equation || !limits.equal.is_empty() {
                    readers.remove(&input);
                    for literal in self.eliminate(input, &own, limits)? {
                        self.list(literal, &mut readers);
                    }
                    eliminated.extend(own);
                }
            }
        }
        let literals = self.literals.iter().copied().filter(|literal| !eliminated.contains(literal));
        let terms = &mut self.solver.terms;
        let normal = IndexSet::<Term>::from_iter(literals.map(|own| linear::normalized(terms, own)));
        Some(normal.into_iter().filter(|&literal| literal != Term::TRUE).collect())
    }

    fn list(&mut self, literal: Term, readers: &mut BTreeMap<Term, Vec<Term>>) {
        if self.literals.insert(literal) {
            self.inputs_of(literal).iter().for_each(|&input| readers.entry(input).or_default().push(literal));
        }
    }

    fn limits(&mut self, input: Term, literals: &[Term]) -> Limits {
        let (terms, mut limits) = (&mut self.solver.terms, Limits::default());
        let is_free_of_it =
            |terms: &Terms, term: Term| terms.vars_of(&[term]).into_iter().all(|var| Some(var) != terms.as_var(input));
        for &literal in literals {
            let (atom, is_positive) = match terms.as_app(literal) {
                Some((Op::Not, &[atom])) => (atom, false),
                _ => (literal, true),
            };
            if !is_positive && compares_fields(terms, atom) {
                continue;
            }
            let solved = comparison(terms, atom).and_then(|(op, sum)| {
                let is_upper = (*sum.parts.get(&input)? > Value::Small(0)) == is_positive;
                Some((op, is_upper, sum.solved_for(input)?))
            });
            let Some((op, is_upper, mut bound)) = solved else {
                match terms.as_app(literal) {
                    Some((Op::Eq, &[a, b] | &[b, a])) if a == input && is_free_of_it(terms, b) => limits.equal.push(b),
                    _ => limits.has_others = true,
                }
                continue;
            };
            if op != Op::Eq && (op == Op::Lt) == is_positive && bound.sort == Sort::Int {
                bound.constant = bound.constant.plus(&Value::Small(if is_upper { -1 } else { 1 }));
            }
            match bound.term(terms) {
                bound if !is_free_of_it(terms, bound) => limits.has_others = true,
                bound if op == Op::Eq => limits.equal.push(bound),
                bound if is_upper => limits.above.push(bound),
                bound => limits.below.push(bound),
            }
        }
        limits
    }

    /// Puts the first term for the input that keeps its literals true in the model. Its value always does.
    fn eliminate(&mut self, input: Term, literals: &[Term], mut limits: Limits) -> Option<Vec<Term>> {
        let is_unbounded = limits.equal.is_empty() && (limits.below.is_empty() || limits.above.is_empty());
        if is_unbounded && !limits.has_others && self.witnesses.is_none() {
            return Some(Vec::new());
        }
        for bounds in [&mut limits.below, &mut limits.above] {
            bounds.sort_by_cached_key(|&bound| self.solver.value(self.model, bound));
        }
        let (value, sort) = (self.solver.value(self.model, input)?, self.solver.terms.sort(input));
        let (low, high, terms) = (limits.below.last().copied(), limits.above.first().copied(), &mut self.solver.terms);
        let middle = low.zip(high).filter(|_| sort == Sort::Real).map(|(low, high)| {
            let (both, two) = (terms.app(Op::Add, &[low, high]), terms.constant(Value::Small(2), sort));
            terms.app(Op::Div, &[both, two])
        });
        let beside = [(low, Op::Add), (high, Op::Sub)].into_iter().filter(|_| self.witnesses.is_some());
        let beside = Vec::from_iter(beside.filter_map(|(bound, op)| {
            let operands = [bound?, terms.constant(Value::Small(1), sort)];
            Some(terms.app(op, &operands))
        }));
        let value = terms.constant(value, sort);
        let mut candidates = limits.equal.into_iter().chain(low).chain(high).chain(middle).chain(beside).chain([value]);
        let (witness, changed) = candidates.find_map(|candidate| {
            let (mut copies, terms) = (FxHashMap::from_iter([(input, candidate)]), &mut self.solver.terms);
            let changed =
                Vec::from_iter(literals.iter().map(|&own| terms.substitute(own, &mut copies, &mut |_, _| None)));
            (candidate == value || changed.iter().all(|&literal| self.holds(literal))).then_some((candidate, changed))
        })?;
        self.witnesses.iter_mut().for_each(|all| all.push((input, witness)));
        Some(changed)
    }
}
