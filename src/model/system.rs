//! A transition system: what a unit is once its calls are inlined or summarized.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Sort, Term, Terms, Value, Var};

/// Memories start at false or zero. A run is a sequence of steps at each of which the constraints hold.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct System {
    pub terms: Terms,
    pub vars: Vec<(Var, Sort)>,
    /// For each variable that is a memory, its next value.
    pub next: Vec<Option<Term>>,
    pub constraints: Vec<Term>,
    pub goals: Vec<Term>,
}

impl System {
    pub fn add_var(&mut self, var: Var, sort: Sort) -> Term {
        self.vars.push((var, sort));
        self.next.push(None);
        self.var(self.vars.len() - 1)
    }

    pub fn var(&mut self, var: usize) -> Term {
        self.terms.var(var, self.vars[var].1)
    }

    pub fn first(&mut self) -> Term {
        match self.vars.iter().position(|(var, _)| *var == Var::First) {
            Some(var) => self.var(var),
            None => self.add_var(Var::First, Sort::Bool),
        }
    }

    pub fn memories(&self) -> impl Iterator<Item = (usize, Term)> + '_ {
        self.next.iter().enumerate().filter_map(|(var, next)| Some((var, (*next)?)))
    }

    /// The variables whose values are chosen at each step.
    pub fn free_vars(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.vars.len()).filter(|&var| matches!(self.vars[var].0, Var::Input | Var::Oracle))
    }

    /// The terms that `roots` depend on, now or through memories.
    pub fn cone(&self, roots: &[Term]) -> Vec<bool> {
        self.terms.reach(roots, |var| self.next[var])
    }

    /// The same as a set, at a cost that goes by the cone alone. It does not look inside what `is_leaf` takes.
    pub fn cone_above(&self, roots: &[Term], is_leaf: impl Fn(Term) -> bool) -> FxHashSet<Term> {
        let (mut reached, mut pending) = (FxHashSet::default(), roots.to_vec());
        while let Some(term) = pending.pop() {
            if reached.insert(term) && !is_leaf(term) {
                pending.extend(self.terms.operands(term));
                pending.extend(self.terms.as_var(term).and_then(|var| self.next[var]));
            }
        }
        reached
    }

    /// For each variable, whether `roots` depend on it.
    pub fn vars_in_cone(&self, roots: &[Term]) -> Vec<bool> {
        let (cone, mut is_read) = (self.cone(roots), Vec::from_iter(self.vars.iter().map(|own| own.0 == Var::First)));
        for var in self.terms.all().filter(|term| cone[term.index()]).filter_map(|term| self.terms.as_var(term)) {
            is_read[var] = true;
        }
        is_read
    }

    /// The conjuncts of the formulas that have no other variables than these.
    pub fn confined_to(&self, is_read: &[bool], formulas: &[Term]) -> Vec<Term> {
        let mut is_inside = Vec::<bool>::with_capacity(self.terms.count());
        for term in self.terms.all() {
            is_inside.push(match self.terms.as_var(term) {
                Some(var) => is_read.get(var) == Some(&true),
                None => self.terms.operands(term).iter().all(|operand| is_inside[operand.index()]),
            });
        }
        let conjuncts = formulas.iter().flat_map(|&formula| self.terms.conjuncts(formula));
        conjuncts.filter(|conjunct| is_inside[conjunct.index()]).collect()
    }
}

/// The choices that make one run. What is not listed is false or zero.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Trace {
    pub steps: usize,
    /// By the number of the variable, or by its label where the trace belongs to a unit.
    pub columns: FxHashMap<u64, Vec<Value>>,
    pub points: FxHashMap<(u64, Vec<Value>), Value>,
}

impl Trace {
    /// At most the first `steps`.
    pub fn prefix(&self, steps: usize) -> Trace {
        let columns = self.columns.iter().map(|(name, values)| (*name, values[..steps.min(values.len())].to_vec()));
        Trace { steps: steps.min(self.steps), columns: columns.collect(), points: self.points.clone() }
    }

    /// With the choices of `other` for what this one leaves out.
    pub fn over(mut self, other: &Trace) -> Trace {
        let other = other.prefix(self.steps);
        for (name, column) in other.columns {
            self.columns.entry(name).or_insert(column);
        }
        for (point, value) in other.points {
            self.points.entry(point).or_insert(value);
        }
        self
    }

    /// With these steady values for what it leaves out.
    pub fn resting_at<'a>(mut self, values: impl IntoIterator<Item = (&'a u64, &'a Value)>) -> Trace {
        for (name, value) in values {
            self.columns.entry(*name).or_insert_with(|| vec![value.clone(); self.steps]);
        }
        self
    }

    /// Moves each column to the name that `rename` gives it, and drops it if there is none.
    pub fn renamed(&self, rename: impl Fn(u64) -> Option<u64>) -> Trace {
        let columns = self.columns.iter().filter_map(|(name, values)| Some((rename(*name)?, values.clone())));
        Trace { steps: self.steps, columns: columns.collect(), points: self.points.clone() }
    }
}
