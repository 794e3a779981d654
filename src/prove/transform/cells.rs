//! A scalar system with all the runs of one that has arrays and binders, and the way back for what is found about it.
//!
//! It follows one *cell* of each array that is a memory, at keys that are chosen at the first step and then stay. Any
//! other element is a free value. So a lemma about the cells holds at all keys (Monniaux and Gonnord, 2016).

use cache_format::Formulas;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::interface::{Transformed, Undo};
use crate::limits::with_stack;
use crate::model::evaluate::parts_of;
use crate::model::{Kind, Machine, Op, Sort, System, Term, Terms, Trace, Value, Var, encode_formulas};
use crate::smt::replay::first_failure;

/// Each further read of an array is tied to so many before it.
const MOST_TIED_READS: usize = 12;
const MOST_INSTANCES_AT_READS: usize = 4;
/// Past so many variables, what is left of the quantifiers is free.
const MOST_ADDED_VARS: usize = 400;

/// By a formula, the value that it is wanted to have, and the quantifiers around it.
type Instances = FxHashMap<(Term, bool, usize), Term>;

/// An element that is a free value.
#[derive(Clone)]
struct Read {
    array: Term,
    /// As they are written, and in the scalar system.
    keys: Vec<[Term; 2]>,
    value: Term,
}

/// The way back to the original.
struct Cells {
    /// Has the terms of both systems.
    both: System,
    original_vars: usize,
    /// For each added variable, a term of the original, over `chosen`.
    meanings: FxHashMap<usize, Term>,
    /// By their sort and their place in a row of keys: the variable that stands for a cell's key, and its scalar term.
    chosen: IndexMap<(Sort, usize), [Term; 2]>,
    reads: Vec<Read>,
}

struct Builder {
    cells: Cells,
    copies: FxHashMap<Term, Term>,
    constraints: Vec<Term>,
    /// Each with the term that its next value is a copy of.
    unconnected: Vec<(usize, Term)>,
    /// The quantifiers that have a free truth value, and nothing yet that ties it.
    untied: Vec<Term>,
}

impl Undo for Cells {
    fn trace(&self, original: &System, goal: usize, run: Trace) -> Option<Trace> {
        let trace = self.trace_for(&run);
        Some(trace.prefix(first_failure(original, original.goals[goal], &trace)? + 1))
    }

    /// Those about cells are one, for all keys.
    fn lemmas(&self, _: &System, source: &Terms, formulas: &[Term]) -> Formulas {
        let (mut terms, mut copies) = (self.both.terms.clone(), Vec::new());
        let mut leaf = |terms: &mut Terms, var: usize, sort: Sort| match self.meanings.get(&var) {
            Some(&meaning) => meaning,
            // What took an array's place is read by nothing.
            None if self.both.vars[var].1 != sort => terms.zero(sort),
            None => terms.var(var, sort),
        };
        let read =
            Vec::from_iter(formulas.iter().map(|&formula| terms.import(source, formula, &mut copies, &mut leaf)));
        let keys = Vec::from_iter(self.chosen.values().map(|[key, _]| (*key, terms.placeholder(terms.sort(*key)))));
        let mut copies = FxHashMap::from_iter(keys.iter().copied());
        let read =
            Vec::from_iter(read.into_iter().map(|formula| terms.substitute(formula, &mut copies, &mut |_, _| None)));
        let (mut roots, about_cells): (Vec<Term>, Vec<Term>) = read.into_iter().partition(|&own| terms.is_closed(own));
        if !about_cells.is_empty() {
            let all = terms.conjoin(&about_cells);
            roots.push(terms.forall(&terms.placeholders_in(&[all]), all));
        }
        encode_formulas(&terms, &roots)
    }

    fn shares_lemmas(&self) -> bool {
        true
    }
}

pub fn apply(original: &System) -> Option<Transformed> {
    let (both, original_vars) = (original.clone(), original.vars.len());
    let (meanings, chosen, reads, copies, constraints, unconnected, untied) = Default::default();
    let cells = Cells { both, original_vars, meanings, chosen, reads };
    let mut builder = Builder { cells, copies, constraints, unconnected, untied };
    builder.unconnected.extend(original.memories().filter(|(var, _)| !original.vars[*var].1.is_array()));
    let goals = Vec::from_iter(original.goals.iter().map(|&goal| builder.goal(goal)));
    for &constraint in &original.constraints {
        builder.assume(Term::TRUE, constraint);
    }
    builder.close();
    let Builder { cells, constraints, .. } = builder;
    let mut scalar = System { goals, constraints, ..cells.both.clone() };
    for (var, next) in scalar.vars.iter_mut().zip(&mut scalar.next).filter(|((_, sort), _)| sort.is_array()) {
        (*var, *next) = ((Var::Input, Sort::Bool), None);
    }
    Some((System::decode(&scalar.encode()).ok()?, Box::new(cells)))
}

impl Cells {
    /// The free arrays have the elements that the run reads. It need not be a run of the original.
    fn trace_for(&self, run: &Trace) -> Trace {
        let (mut scalar, mut trace) = (self.both.clone(), run.clone());
        for (var, _) in self.both.memories().filter(|&(var, _)| self.both.vars[var].1.is_array()) {
            scalar.next[var] = None;
        }
        let watched = self.reads.iter().flat_map(|read| read.keys.iter().map(|[_, key]| *key).chain([read.value]));
        let mut machine = Machine::observing(&scalar, &Vec::from_iter(watched));
        trace.columns.retain(|&var, _| (var as usize) < self.original_vars && !scalar.vars[var as usize].1.is_array());
        for step in 0..run.steps {
            machine.choose(run, step);
            machine.evaluate();
            for Read { array, keys, value } in &self.reads {
                let free = scalar.terms.as_var(*array).filter(|&var| scalar.vars[var].0 != Var::Memory);
                let Some(var) = free else { continue };
                let keys = Vec::from_iter(keys.iter().map(|[_, key]| machine.value(*key).clone()));
                let column =
                    trace.columns.entry(var as u64).or_insert_with(|| vec![Value::zero(scalar.vars[var].1); run.steps]);
                if !keys.iter().chain([machine.value(*value)]).any(Value::is_irrational) {
                    column[step].store(&keys, machine.value(*value).clone());
                }
            }
            machine.advance();
        }
        trace
    }
}

impl Builder {
    fn terms(&mut self) -> &mut Terms {
        &mut self.cells.both.terms
    }

    fn add_var(&mut self, kind: Var, meaning: Term) -> Term {
        let both = &mut self.cells.both;
        self.cells.meanings.insert(both.vars.len(), meaning);
        both.add_var(kind, both.terms.sort(meaning))
    }

    fn chosen_key(&mut self, sort: Sort, place: usize) -> Term {
        if let Some([key, _]) = self.cells.chosen.get(&(sort, place)) {
            return *key;
        }
        let (key, first, zero) = (self.terms().fresh(sort), self.cells.both.first(), self.terms().zero(sort));
        let remembered = self.terms().ite(first, zero, key);
        let (picked, held) = (self.add_var(Var::Input, key), self.add_var(Var::Memory, remembered));
        let scalar = self.terms().ite(first, picked, held);
        *self.cells.both.next.last_mut().expect("it has just been added") = Some(scalar);
        self.copies.insert(key, scalar);
        self.cells.chosen.insert((sort, place), [key, scalar]);
        key
    }

    fn chosen_keys(&mut self, array: Term) -> Vec<Term> {
        let (sorts, _) = self.terms().sort(array).keys_and_scalar();
        sorts.into_iter().enumerate().map(|(place, sort)| self.chosen_key(sort, place)).collect()
    }

    /// A goal for all keys is one for the cells' keys. One that reads a memory need hold only where it reads a cell.
    fn goal(&mut self, goal: Term) -> Term {
        let at_cells = self.at_chosen_keys(goal, true, 0, &mut FxHashMap::default());
        let (known, scalar) = (self.cells.reads.len(), self.scalar(at_cells));
        let is_memory = |read: &&Read| self.memory_of(read.array).is_some();
        let read = self.cells.reads[known..].iter().find(is_memory).filter(|_| at_cells == goal);
        let Some(read) = read.cloned() else { return scalar };
        let is_cell = self.is_at_cell(&read);
        self.terms().implies(is_cell, scalar)
    }

    /// `formula` is wanted to be `truth`.
    fn at_chosen_keys(&mut self, formula: Term, truth: bool, depth: usize, copies: &mut Instances) -> Term {
        if let Some(&copy) = copies.get(&(formula, truth, depth)) {
            return copy;
        }
        let copy = with_stack(|| match self.terms().kind(formula).clone() {
            Kind::App(Op::Forall(sort), body) if truth => {
                let key = self.chosen_key(sort, depth);
                let instance = self.terms().instantiate(body[0], &[key]);
                self.at_chosen_keys(instance, truth, depth + 1, copies)
            }
            Kind::App(op @ (Op::Not | Op::And | Op::Or), parts) => {
                let part = |&part: &Term| self.at_chosen_keys(part, truth != (op == Op::Not), depth, copies);
                let parts = Vec::from_iter(parts.iter().map(part));
                self.terms().app(op, &parts)
            }
            _ => formula,
        });
        copies.insert((formula, truth, depth), copy);
        copy
    }

    fn memory_of(&self, array: Term) -> Option<Term> {
        self.cells.both.next.get(self.cells.both.terms.as_var(array)?).copied()?
    }

    fn is_at_cell(&mut self, read: &Read) -> Term {
        let chosen = Vec::from_iter(self.chosen_keys(read.array).into_iter().map(|key| [key, self.copies[&key]]));
        self.are_same(&read.keys, &chosen)
    }

    fn are_same(&mut self, keys: &[[Term; 2]], others: &[[Term; 2]]) -> Term {
        let each = Vec::from_iter(keys.iter().zip(others).map(|([_, a], [_, b])| self.terms().equal(*a, *b)));
        self.terms().conjoin(&each)
    }

    fn scalar(&mut self, term: Term) -> Term {
        if let Some(&copy) = self.copies.get(&term) {
            return copy;
        }
        let terms = &self.cells.both.terms;
        let copy = match terms.kind(term).clone() {
            Kind::Const(_) | Kind::Var(_) => term,
            Kind::App(Op::Select, _) => self.element(term),
            Kind::App(op, operands)
                if terms.is_binder(term) || operands.iter().any(|&own| terms.sort(own).is_array()) =>
            {
                self.untied.extend(matches!(op, Op::Forall(_)).then_some(term));
                self.add_var(Var::Input, term)
            }
            Kind::App(op, operands) => {
                let operands = with_stack(|| Vec::from_iter(operands.iter().map(|&own| self.scalar(own))));
                self.terms().app(op, &operands)
            }
        };
        self.copies.insert(term, copy);
        copy
    }

    fn element(&mut self, term: Term) -> Term {
        let (array, keys) = self.terms().array_and_keys(term);
        let Some(next) = self.memory_of(array) else { return self.free_element(term, array, keys).value };
        let chosen = self.chosen_keys(array);
        if keys == chosen {
            let next = self.terms().select(next, &chosen);
            self.unconnected.push((self.cells.both.vars.len(), next));
            return self.add_var(Var::Memory, term);
        }
        let (cell, read) = (self.terms().select(array, &chosen), self.free_element(term, array, keys));
        let (is_cell, cell) = (self.is_at_cell(&read), self.scalar(cell));
        self.terms().ite(is_cell, cell, read.value)
    }

    fn free_element(&mut self, term: Term, array: Term, keys: Vec<Term>) -> Read {
        let keys = Vec::from_iter(keys.into_iter().map(|key| [key, self.scalar(key)]));
        let read = Read { array, keys, value: self.add_var(Var::Input, term) };
        let earlier =
            Vec::from_iter(self.cells.reads.iter().filter(|own| own.array == array).take(MOST_TIED_READS).cloned());
        for other in earlier {
            let (same_keys, same_value) =
                (self.are_same(&read.keys, &other.keys), self.terms().equal(read.value, other.value));
            let tie = self.terms().implies(same_keys, same_value);
            self.constraints.push(tie);
        }
        self.cells.reads.push(read.clone());
        read
    }

    fn assume(&mut self, condition: Term, fact: Term) {
        let fact = self.scalar(fact);
        let constraint = self.terms().implies(condition, fact);
        self.constraints.push(constraint);
    }

    /// Gives each memory its next value, and each quantifier a witness and some instances.
    fn close(&mut self) {
        let mut asserted = FxHashSet::default();
        loop {
            if let Some((var, next)) = self.unconnected.pop() {
                self.cells.both.next[var] = Some(self.scalar(next));
            } else if let Some(forall) = self.untied.pop().filter(|_| self.cells.meanings.len() < MOST_ADDED_VARS) {
                asserted.extend(self.constraints.iter().flat_map(|&own| self.cells.both.terms.conjuncts(own)));
                self.tie(forall, asserted.contains(&self.copies[&forall]));
            } else {
                return;
            }
        }
    }

    fn tie(&mut self, forall: Term, is_asserted: bool) {
        let ((sort, body), holds) = (self.terms().as_forall(forall).expect("it is one"), self.copies[&forall]);
        if !is_asserted {
            let terms = self.terms();
            let witness = terms.app(Op::Witness(sort), &[body]);
            let at_witness = terms.instantiate(body, &[witness]);
            let (is_false, fails) = (terms.not(holds), terms.not(at_witness));
            self.assume(is_false, fails);
        }
        let terms = &self.cells.both.terms;
        let arrays = parts_of(terms, body, |part| terms.is_closed(part));
        let reads = self.cells.reads.iter().filter(|read| arrays.contains(&read.array));
        let keys = reads.flat_map(|read| read.keys.iter().map(|[key, _]| *key)).filter(|&key| terms.sort(key) == sort);
        let mut values = indexmap::IndexSet::<Term>::from_iter(keys);
        values.truncate(MOST_INSTANCES_AT_READS);
        values.extend(self.cells.chosen.iter().filter(|((own, _), _)| *own == sort).map(|(_, [key, _])| *key));
        for value in values {
            let instance = self.terms().instantiate(body, &[value]);
            self.assume(holds, instance);
        }
    }
}
