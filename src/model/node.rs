//! A normalized node. Local streams are gone: each output, goal and next value is a term over the variables.

use super::{Role, Sort, Term, Terms, Var};

/// A call runs only while `active`; at other steps its state stays and its results are false or zero.
/// `restart` makes its next active step a first step, this step included.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Call {
    pub active: Term,
    pub restart: Term,
    pub args: Vec<Term>,
}

impl Call {
    pub fn is_clocked(&self) -> bool {
        (self.active, self.restart) != (Term::TRUE, Term::FALSE)
    }

    /// Whether it stands for one call at each key of its `active`. Its other terms and its results are arrays too.
    pub fn is_family(&self, terms: &Terms) -> bool {
        terms.sort(self.active).is_array()
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        [self.active, self.restart].into_iter().chain(self.args.iter().copied())
    }
}

/// Inputs are the first variables. A memory reads false or zero at a first step; what an unguarded `pre` gives there
/// is an oracle.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Node {
    pub terms: Terms,
    pub vars: Vec<(Var, Sort)>,
    /// For each variable that is a memory, its next value.
    pub next: Vec<Option<Term>>,
    pub outputs: Vec<Term>,
    /// Assumed wherever the node runs.
    pub asserts: Vec<Term>,
    /// Assumed when the node is analysed on its own.
    pub premises: Vec<Term>,
    /// Assumed when the node is analysed on its own, and to be proven at each call.
    pub assumptions: Vec<Term>,
    pub goals: Vec<(Role, Term)>,
    pub calls: Vec<Call>,
}

impl Node {
    pub fn add_var(&mut self, var: Var, sort: Sort) -> Term {
        self.vars.push((var, sort));
        self.next.push(None);
        self.terms.var(self.vars.len() - 1, sort)
    }

    pub fn set_next(&mut self, memory: Term, next: Term) {
        self.next[self.terms.as_var(memory).expect("a memory is a variable")] = Some(next);
    }

    pub fn first(&mut self) -> Term {
        match self.vars.iter().position(|(var, _)| *var == Var::First) {
            Some(var) => self.terms.var(var, Sort::Bool),
            None => self.add_var(Var::First, Sort::Bool),
        }
    }

    /// True while `condition` has held at every step, this one included.
    pub fn so_far(&mut self, condition: Term) -> Term {
        if condition == Term::TRUE {
            return condition;
        }
        let (first, before) = (self.first(), self.add_var(Var::Memory, Sort::Bool));
        let until_now = self.terms.or(first, before);
        let always = self.terms.and(condition, until_now);
        self.set_next(before, always);
        always
    }

    pub fn input_count(&self) -> usize {
        self.vars.iter().take_while(|(var, _)| *var == Var::Input).count()
    }

    pub fn memories(&self) -> impl Iterator<Item = (usize, Term)> + '_ {
        self.next.iter().enumerate().filter_map(|(var, next)| Some((var, (*next)?)))
    }

    /// Every term that the node's behaviour is made of, in the order of `cache_format::Body`.
    pub fn roots(&self) -> Vec<Term> {
        let listed = [&self.outputs, &self.asserts, &self.premises, &self.assumptions].into_iter().flatten().copied();
        let goals = self.goals.iter().map(|(_, goal)| *goal);
        let calls = self.calls.iter().flat_map(Call::terms);
        listed.chain(goals).chain(calls).chain(self.memories().map(|(_, next)| next)).collect()
    }

    /// Turns the guarantees that `holds` accepts into facts that last while the assumptions have held.
    pub fn assume_guarantees(&mut self, holds: impl Fn(usize) -> bool, at_each_step_alone: bool) {
        let expected = self.terms.conjoin(&[self.premises.as_slice(), &self.assumptions].concat());
        let kept = if at_each_step_alone { expected } else { self.so_far(expected) };
        for (index, (role, goal)) in std::mem::take(&mut self.goals).into_iter().enumerate() {
            if role == Role::Guarantee && holds(index) {
                self.asserts.push(self.terms.implies(kept, goal));
            }
        }
    }
}
