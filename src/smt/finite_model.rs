//! A ground model as one of the arrays: each has the elements that were read, and is the same at all other keys.

use rustc_hash::FxHashMap;

use super::grounding::Grounding;
use super::solver::{Model, Solver};
use crate::model::evaluate::{Evaluator, Finding, Part, Points};
use crate::model::{Op, Sort, Term, Value};

/// What arrays and functions have where nothing was read.
#[derive(Clone, Copy, PartialEq)]
pub enum Background {
    Zero,
    /// What was read last. An array of Booleans stays false, so that each set is finite.
    LastRead,
}

#[derive(Default)]
pub struct FiniteModel {
    pub arrays: FxHashMap<Term, Value>,
    pub points: Points,
}

pub struct Loaded {
    evaluator: Evaluator,
    body: Term,
    sort: Sort,
}

impl Loaded {
    pub fn holds_at(&mut self, value: &Value) -> bool {
        self.evaluator.holds_at(self.body, self.sort, value) == Some(true)
    }

    pub fn decide(mut self) -> Option<Finding> {
        self.evaluator.decide(self.body, self.sort)
    }
}

pub struct Reader<'a> {
    pub solver: &'a mut Solver,
    pub grounding: &'a mut Grounding,
    pub model: &'a Model,
}

impl Reader<'_> {
    /// Of a closed scalar. Nothing for an irrational number.
    pub fn value(&mut self, term: Term) -> Option<Value> {
        let ground = self.grounding.ground(&mut self.solver.terms, term);
        self.solver.value(self.model, ground).filter(|value| !value.is_irrational())
    }

    pub fn finite_model(&mut self, reads: &[Term], background: Background) -> Option<FiniteModel> {
        let terms = &self.solver.terms;
        let has_array_argument = |read: &Term| {
            let array = terms.array_and_keys(*read).0;
            !terms.is_binder(array) && terms.operands(array).iter().any(|&own| terms.sort(own).is_array())
        };
        // The last read comes first, so that it can be the background. An argument needs all other arrays whole.
        let (late, early): (Vec<Term>, Vec<Term>) = reads.iter().copied().partition(has_array_argument);
        let mut finite = FiniteModel::default();
        for read in early.into_iter().rev().chain(late) {
            self.add(&mut finite, read, background)?;
        }
        Some(finite)
    }

    fn add(&mut self, finite: &mut FiniteModel, read: Term, background: Background) -> Option<()> {
        let (array, keys) = self.solver.terms.array_and_keys(read);
        let (element, sort) = (self.value(read)?, self.solver.terms.sort(array));
        let keys: Vec<Value> = keys.into_iter().map(|key| self.value(key)).collect::<Option<_>>()?;
        let is_set = sort.is_array() && sort.keys_and_scalar().1 == Sort::Bool;
        let spreads = background == Background::LastRead && !is_set;
        let blank = || if spreads { element.clone().everywhere(sort) } else { Value::zero(sort) };
        let whole = match self.solver.terms.as_app(array).map(|(op, args)| (op, args.to_vec())) {
            Some((Op::Apply(function, _), args)) => {
                let at: Vec<Value> =
                    args.into_iter().map(|arg| self.whole_value(finite, arg)).collect::<Option<_>>()?;
                if spreads {
                    finite.points.entry((function, Vec::new())).or_insert_with(blank);
                }
                finite.points.entry((function, at)).or_insert_with(blank)
            }
            _ => finite.arrays.entry(array).or_insert_with(blank),
        };
        whole.store(&keys, element);
        Some(())
    }

    fn whole_value(&mut self, finite: &FiniteModel, term: Term) -> Option<Value> {
        match self.part(finite, term) {
            Part::Is(value) => Some(value),
            Part::Lost => None,
            Part::Compound => self.load(finite, term).and_then(|(mut evaluator, copy)| evaluator.value(copy)),
        }
    }

    fn part(&mut self, finite: &FiniteModel, term: Term) -> Part {
        let (terms, sort) = (&self.solver.terms, self.solver.terms.sort(term));
        if !sort.is_array() {
            self.value(term).map_or(Part::Lost, Part::Is)
        } else if terms.as_var(term).is_some() || terms.as_recurrence(term).is_some() {
            Part::Is(finite.arrays.get(&term).cloned().unwrap_or_else(|| Value::zero(sort)))
        } else {
            Part::Compound
        }
    }

    /// A quantifier with the model's values in it.
    pub fn quantifier(&mut self, finite: &FiniteModel, forall: Term) -> Option<Loaded> {
        let (sort, body) = self.solver.terms.as_forall(forall)?;
        self.load(finite, body).map(|(evaluator, body)| Loaded { evaluator, body, sort })
    }

    fn load(&mut self, finite: &FiniteModel, term: Term) -> Option<(Evaluator, Term)> {
        let (mut parts, mut pending) = (FxHashMap::default(), self.solver.terms.operands(term).to_vec());
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(part) = pending.pop() {
            let is_closed = self.solver.terms.is_closed(part);
            match seen.insert(part).then(|| if is_closed { self.part(finite, part) } else { Part::Compound }) {
                Some(Part::Compound) => pending.extend(self.solver.terms.operands(part)),
                Some(known) => _ = parts.insert(part, known),
                None => {}
            }
        }
        let mut evaluator = Evaluator::new(Some(super::replay::decide_closed));
        let mut known = |part: Term| parts.remove(&part).unwrap_or(Part::Compound);
        let copy = evaluator.load(&self.solver.terms, term, &finite.points, &mut known)?;
        Some((evaluator, copy))
    }
}
