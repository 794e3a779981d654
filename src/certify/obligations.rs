//! What must be shown for an invariant, as formulas that any solver can check.

use cache_format::{Bounds, Formulas};
use rustc_hash::FxHashMap;

use crate::goals::summaries::bounding;
use crate::model::integers::{InIntegers, Signedness};
use crate::model::{FIRST_FRESH_VAR, Malformed, Op, System, Term, Terms, Var, decode_formulas};
use crate::smt::grounding::Instance;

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
    /// Those that the proof names for the quantifiers.
    pub instances: Vec<Instance>,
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
                    let name = || self.new_var(terms, vars.len());
                    let named = if is_named { *names.entry(value).or_insert_with(name) } else { value };
                    equations.push(terms.equal(named, value));
                    named
                }
                _ => self.new_var(terms, vars.len()),
            });
        }
        self.vars.push(vars);
        self.copies.push(Vec::new());
        [equations, system.constraints.iter().map(|&constraint| self.at(terms, step, constraint)).collect()]
    }

    /// For the step that is being added. A proof's instances name these, so their numbers follow from their places.
    fn new_var(&self, terms: &mut Terms, var: usize) -> Term {
        let (vars, place) = (&self.system.vars, 2 * self.vars.len() + usize::from(self.from_start));
        let number =
            Some(place * vars.len() + var).filter(|own| self.system.terms.is_quantified() && *own < FIRST_FRESH_VAR);
        match number {
            Some(number) => terms.var(number, vars[var].1),
            None => terms.fresh(vars[var].1),
        }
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
        Obligations { terms, base, inductive, parts, instances: Vec::new() }
    }

    /// With the instances among a proof's formulas. Any instance is true, so none needs checking.
    pub fn with_instances(mut self, formulas: &Formulas) -> Obligations {
        if self.terms.is_quantified() {
            let roots = decode_formulas(&mut self.terms, formulas, |var, _| (var < FIRST_FRESH_VAR).then_some(var));
            let instance = |root: Term| match self.terms.as_app(root)? {
                (Op::Instance, &[forall, value]) => Some([forall, value]),
                _ => None,
            };
            self.instances = roots.into_iter().flatten().filter_map(instance).collect();
        }
        self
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
            instances: Vec::new(),
        })
    }
}

/// That each of the system's goal terms lies within its bounds.
pub fn bound_goals(system: &mut System, bounds: &[Bounds]) -> Result<Vec<Term>, Malformed> {
    if bounds.len() != system.goals.len() {
        return Err(Malformed);
    }
    let mut facts = Vec::new();
    for (&observed, bounds) in system.goals.iter().zip(bounds) {
        facts.extend(bounding(&mut system.terms, observed, bounds)?);
    }
    Ok(facts)
}
