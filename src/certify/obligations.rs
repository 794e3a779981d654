//! What must be shown for an invariant, as formulas that any solver can check.

use cache_format::Bounds;
use rustc_hash::FxHashMap;

use crate::model::integers::{InIntegers, Signedness};
use crate::model::{Malformed, Sort, System, Term, Terms, Value, Var};

#[derive(Clone, Copy)]
pub enum Step {
    Assume(Term),
    /// Follows from what is assumed or shown before it.
    Show(Term),
}

pub struct Obligations {
    pub terms: Terms,
    /// The facts hold at steps 0 to `depth`.
    pub base: Vec<Step>,
    /// If they hold at `depth` steps in a row, none of them the first, they hold at the next.
    pub inductive: Vec<Step>,
    /// For each claim that is to be shown, its part for each fact.
    pub parts: FxHashMap<Term, Vec<Term>>,
}

/// A path through a system, one step at a time.
pub struct Path<'a> {
    system: &'a System,
    /// For each step, the term of each variable.
    pub vars: Vec<Vec<Term>>,
    copies: Vec<Vec<Option<Term>>>,
    from_start: bool,
    /// Whether each step's state gets variables of its own, which keeps the terms of a long path shallow.
    names_states: bool,
}

impl<'a> Path<'a> {
    pub fn new(system: &'a System, from_start: bool) -> Path<'a> {
        Path { system, vars: Vec::new(), copies: Vec::new(), from_start, names_states: true }
    }

    /// Adds a step. Gives the equations for its state, and its constraints.
    pub fn extend(&mut self, terms: &mut Terms) -> [Vec<Term>; 2] {
        let (system, step) = (self.system, self.vars.len());
        // Memories with one value get one name, so that what is computed from them is one term too.
        let (mut vars, mut equations, mut names) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (&(var, sort), next) in system.vars.iter().zip(&system.next) {
            vars.push(match (var, next) {
                (Var::First, _) if self.from_start && step == 0 => Term::TRUE,
                (Var::First, _) => Term::FALSE,
                (_, Some(_)) if self.from_start && step == 0 => terms.zero(sort),
                (_, Some(next)) if step > 0 => {
                    let value = self.at(terms, step - 1, *next);
                    let is_named = self.names_states && terms.is_worth_naming(value);
                    let named = if is_named { *names.entry(value).or_insert_with(|| terms.fresh(sort)) } else { value };
                    equations.push(terms.equal(named, value));
                    named
                }
                _ => terms.fresh(sort),
            });
        }
        self.vars.push(vars);
        self.copies.push(Vec::new());
        [equations, system.constraints.iter().map(|&constraint| self.at(terms, step, constraint)).collect()]
    }

    pub fn at(&mut self, terms: &mut Terms, step: usize, term: Term) -> Term {
        terms.import(&self.system.terms, term, &mut self.copies[step], &mut |_, var, _| self.vars[step][var])
    }
}

impl Obligations {
    pub fn new(system: &System, facts: &[Term], depth: usize) -> Obligations {
        const MOST_TERMS_UNNAMED: usize = 300;
        let (mut terms, names_states) = (Terms::default(), depth > 1 || system.terms.count() > MOST_TERMS_UNNAMED);
        let mut parts = FxHashMap::default();
        let [base, inductive] = [true, false].map(|from_start| {
            let (mut path, mut steps) = (Path { names_states, ..Path::new(system, from_start) }, Vec::new());
            for step in 0..=depth {
                steps.extend(path.extend(&mut terms).concat().into_iter().map(Step::Assume));
                let each: Vec<Term> = facts.iter().map(|&fact| path.at(&mut terms, step, fact)).collect();
                let now = terms.conjoin(&each);
                parts.insert(now, each);
                steps.push(if from_start || step == depth { Step::Show(now) } else { Step::Assume(now) });
            }
            steps
        });
        Obligations { terms, base, inductive, parts }
    }

    /// The same with integers for machine integers. Nothing if there is an operator on bits.
    pub fn in_integers(&self) -> Option<Obligations> {
        let copy = InIntegers::new(&self.terms, Signedness::of(&self.terms));
        let translated = |steps: &[Step]| {
            let step = |step: &Step| match *step {
                Step::Assume(fact) => copy.of(fact).map(Step::Assume),
                Step::Show(claim) => copy.of(claim).map(Step::Show),
            };
            let ranges = copy.ranges.iter().map(|&range| Some(Step::Assume(range)));
            ranges.chain(steps.iter().map(step)).collect::<Option<Vec<Step>>>()
        };
        let claim = |(&claim, parts): (&Term, &Vec<Term>)| {
            Some((copy.of(claim)?, parts.iter().map(|&part| copy.of(part)).collect::<Option<_>>()?))
        };
        let (base, inductive) = (translated(&self.base)?, translated(&self.inductive)?);
        Some(Obligations {
            parts: self.parts.iter().map(claim).collect::<Option<_>>()?,
            terms: copy.terms,
            base,
            inductive,
        })
    }
}

/// That each of the system's goal terms lies within its bounds.
pub fn bound_goals(system: &mut System, bounds: &[Bounds]) -> Result<Vec<Term>, Malformed> {
    if bounds.len() != system.goals.len() {
        return Err(Malformed);
    }
    let mut facts = Vec::new();
    for (&observed, (low, high)) in system.goals.iter().zip(bounds) {
        for (bound, is_low) in [(low, true), (high, false)] {
            let Some(bound) = bound else { continue };
            let (value, sort) = (Value::decode(bound)?, system.terms.sort(observed));
            if sort == Sort::Bool || !value.fits(sort) {
                return Err(Malformed);
            }
            let bound = system.terms.constant(value, sort);
            facts.push(if is_low { system.terms.le(bound, observed) } else { system.terms.le(observed, bound) });
        }
    }
    Ok(facts)
}
