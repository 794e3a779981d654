//! The frames, which all goals share. Frame `n` has every state that at most `n` steps lead to.

use std::collections::BTreeSet;

use cache_format::Formulas;

use super::families::Families;
use super::step::{Cube, Literal, Step, When};
use crate::model::{Op, System, Term, encode_formulas};
use crate::prove::messages::Order;
use crate::smt::Model;

const QUERIES_OF_A_SOLVER: usize = 400;
/// The level of a cube that no run ever enters.
pub const FOREVER: usize = usize::MAX;

/// Of blocked cubes.
type Places = Vec<usize>;

/// The error says why a query has no answer.
pub type Decided<T> = Result<T, String>;

/// The frames up to `level` exclude the cube.
struct Blocked {
    cube: Cube,
    level: usize,
}

pub struct Frames {
    pub step: Step,
    blocked: Vec<Blocked>,
    pub order: Order,
    pub families: Families,
    /// For each level from 1, a literal that turns its frame on.
    switches: Vec<Term>,
    /// For each level, whether its frame has been strengthened since its cubes were last pushed.
    has_grown: Vec<bool>,
    /// For each predicate, how often it has been of use.
    activity: Vec<u32>,
    queries: usize,
    /// How many there had been when the solver was made.
    renewed_at: usize,
    /// How many of them have gone into `settle`.
    settling: usize,
}

fn is_subset(small: &[Literal], large: &[Literal]) -> bool {
    small.iter().all(|literal| large.binary_search(literal).is_ok())
}

impl Frames {
    pub fn new(system: &mut System, order: Order) -> Frames {
        let (blocked, families, switches, has_grown, activity, queries, renewed_at, settling) = Default::default();
        let step = Step::new(system);
        Frames { step, blocked, order, families, switches, has_grown, activity, queries, renewed_at, settling }
    }

    /// To be called where no name or switch is held.
    pub fn tidy(&mut self) {
        let lifetime = QUERIES_OF_A_SOLVER * if self.step.solver.minds_only_what_is_needed() { 5 } else { 1 };
        if self.queries > self.renewed_at + lifetime + self.blocked.len() {
            self.renewed_at = self.queries;
            self.step.renew_solver();
            self.switches.clear();
            (0..self.blocked.len()).for_each(|at| self.assert(at));
        }
    }

    /// What a query assumes to have the state before the step in this frame.
    pub fn frame(&mut self, level: usize) -> Term {
        match level {
            0 => return self.step.first,
            FOREVER => return Term::TRUE,
            _ => {}
        }
        while self.switches.len() < level {
            let switch = self.step.solver.new_switch();
            if let Some(&lower) = self.switches.last() {
                self.step.solver.assert_under(lower, switch);
            }
            self.switches.push(switch);
        }
        self.switches[level - 1]
    }

    fn assert(&mut self, at: usize) {
        if self.blocked[at].level == 0 {
            return;
        }
        let (frame, clause) = (self.frame(self.blocked[at].level), self.step.outside(&self.blocked[at].cube));
        self.step.solver.assert_under(frame, clause);
    }

    fn raise(&mut self, at: usize, level: usize) {
        let old = std::mem::replace(&mut self.blocked[at].level, level);
        self.has_grown.iter_mut().take(level.saturating_add(1)).skip(old + 1).for_each(|has_grown| *has_grown = true);
        self.assert(at);
    }

    fn block(&mut self, cube: Cube, level: usize) {
        self.blocked.retain(|known| known.level > level || !is_subset(&cube, &known.cube));
        self.blocked.push(Blocked { cube, level: 0 });
        self.raise(self.blocked.len() - 1, level);
    }

    pub fn is_impossible(&mut self, assumed: &[Term], extra: Term) -> Decided<bool> {
        self.queries += 1;
        Ok(!self.step.solver.decide_with(assumed, extra)?)
    }

    /// After a query that was possible.
    pub fn model(&mut self) -> Decided<Model> {
        self.step.solver.model().ok_or_else(|| "the solver has no model".into())
    }

    /// Nothing if there is no such step.
    pub fn find(&mut self, assumed: &[Term], extra: Term) -> Decided<Option<Model>> {
        if self.is_impossible(assumed, extra)? { Ok(None) } else { self.model().map(Some) }
    }

    /// Literals of the cube that no step makes true, from outside it and within the frame below `level`. If there are
    /// none, `model` has such a step.
    pub fn barrier(&mut self, cube: &[Literal], level: usize) -> Decided<Option<Cube>> {
        let mut cube = cube.to_vec();
        self.order.arrange(&mut cube);
        // The solver's core tends to be of the first literals.
        cube.sort_by_key(|literal| std::cmp::Reverse(self.activity.get(literal.predicate).copied()));
        let (inside, outside) = (self.step.names(&cube, When::After), self.step.outside(&cube));
        let assumed = [&[self.frame(level - 1)], inside.as_slice()].concat();
        if !self.is_impossible(&assumed, outside)? {
            return Ok(None);
        }
        let mut core = self.step.solver.named_by_core(&inside, cube);
        core.sort();
        Ok(Some(core))
    }

    /// The literals from the least useful so far.
    pub fn by_activity(&self, cube: &[Literal]) -> Vec<Literal> {
        let mut literals = cube.to_vec();
        self.order.arrange(&mut literals);
        literals.sort_by_key(|literal| self.activity.get(literal.predicate).copied());
        literals
    }

    /// Blocks the cube as far as `highest`, if it can. No step may enter it at `level`.
    pub fn block_from(&mut self, cube: Cube, mut level: usize, highest: usize) -> Decided<()> {
        while level < highest && self.barrier(&cube, level + 1)?.is_some() {
            level += 1;
        }
        for literal in &cube {
            self.activity.resize(self.activity.len().max(literal.predicate + 1), 0);
            self.activity[literal.predicate] += 1;
        }
        self.block(cube, level);
        Ok(())
    }

    /// The model's state before the step, seen through these predicates. Nothing at the first step.
    pub fn cube_of(&mut self, model: &Model, predicates: &BTreeSet<usize>) -> Option<Cube> {
        if self.step.solver.holds(model, self.step.first) {
            return None;
        }
        let literal = |&predicate: &usize| {
            let name = self.step.name(Literal { predicate, is_true: true }, When::Before);
            Literal { predicate, is_true: self.step.solver.holds(model, name) }
        };
        Some(predicates.iter().map(literal).collect())
    }

    /// Those of the blocked cubes that no step enters. `assumed` is given the ones that are left.
    fn unentered(&mut self, mut places: Places, assumed: impl Fn(&[usize]) -> Vec<Term>) -> Decided<Places> {
        while !places.is_empty() {
            let mut entered = Vec::new();
            for &at in &places {
                let names = self.step.names(&self.blocked[at].cube, When::After);
                entered.push(self.step.terms().conjoin(&names));
            }
            let any = self.step.terms().disjoin(&entered);
            let Some(model) = self.find(&assumed(&places), any)? else { break };
            let mut entered = entered.into_iter();
            places.retain(|_| entered.next().is_some_and(|cube| !self.step.solver.holds(&model, cube)));
        }
        Ok(places)
    }

    /// Moves each cube of `level` up by one where it can.
    pub fn push(&mut self, level: usize) -> Decided<()> {
        self.has_grown.resize(self.has_grown.len().max(level + 1), true);
        if self.has_grown[level] {
            let (places, frame) = (self.at_levels(|own| own == level), self.frame(level));
            for at in self.unentered(places, |_| vec![frame])? {
                self.raise(at, level + 1);
            }
            self.has_grown[level] = false;
        }
        Ok(())
    }

    /// Blocks for ever the largest inductive part of the frame, and gives its cubes.
    pub fn settle(&mut self, level: usize) -> Decided<Vec<Cube>> {
        let places = self.at_levels(|own| (level..FOREVER).contains(&own));
        // With no cube just below, the whole frame is inductive. A part of it is worth only a share of the time.
        let is_fixpoint = self.blocked.iter().all(|blocked| blocked.level != level - 1);
        if !is_fixpoint && self.settling * 8 > self.queries {
            return Ok(Vec::new());
        }
        let before = self.queries;
        let mut switches = vec![Term::TRUE; self.blocked.len()];
        for &at in &places {
            let clause = self.step.outside(&self.blocked[at].cube);
            switches[at] = self.step.solver.switch(clause);
        }
        self.queries += places.len() / 2;
        let inductive = self.unentered(places, |places| places.iter().map(|&at| switches[at]).collect())?;
        switches.into_iter().filter(|&own| own != Term::TRUE).for_each(|switch| self.step.solver.retire(switch));
        self.settling += self.queries - before;
        inductive.iter().for_each(|&at| self.raise(at, FOREVER));
        Ok(inductive.into_iter().map(|at| self.blocked[at].cube.clone()).collect())
    }

    /// Takes a formula from anywhere as a cube to push, if it reads no input.
    pub fn propose(&mut self, lemma: Term) {
        let (terms, first) = (&mut self.step.solver.terms, self.step.first);
        if terms.vars_of(&[lemma]).into_iter().any(|var| self.step.is_input[var]) {
            return;
        }
        let (mut pending, mut formulas) = (vec![lemma], Vec::new());
        while let Some(term) = pending.pop() {
            match terms.as_app(term) {
                Some((Op::Or, cases)) => pending.extend(cases),
                _ if term == first => {}
                _ => formulas.push(terms.not(term)),
            }
        }
        let cube = BTreeSet::from_iter(formulas.into_iter().map(|formula| self.step.literal(formula)));
        self.blocked.push(Blocked { cube: cube.into_iter().collect(), level: 0 });
    }

    fn at_levels(&self, is_wanted: impl Fn(usize) -> bool) -> Places {
        (0..self.blocked.len()).filter(|&at| is_wanted(self.blocked[at].level)).collect()
    }

    pub fn lemmas_at(&mut self, is_wanted: impl Fn(usize) -> bool) -> Formulas {
        let lemmas =
            Vec::from_iter(self.at_levels(is_wanted).into_iter().map(|at| self.lemma(&self.blocked[at].cube.clone())));
        encode_formulas(self.step.terms(), &lemmas)
    }

    /// As a formula that holds at the first step too.
    pub fn lemma(&mut self, cube: &[Literal]) -> Term {
        let formulas = Vec::from_iter(cube.iter().map(|&literal| self.step.formula(literal)));
        let (first, terms) = (self.step.first, self.step.terms());
        let cases = Vec::from_iter(formulas.into_iter().map(|formula| terms.not(formula)));
        let clause = terms.disjoin(&cases);
        terms.or(first, clause)
    }
}
