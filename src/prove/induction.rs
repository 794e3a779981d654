//! The inductive step of k-induction, for many formulas at once.

use std::time::Duration;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::{Kind, System, Term, Trace, Var};
use crate::smt::{Answer, Model, Proposer, Solver, Use};

/// The error is why the solver gave up.
type Survivors = Result<Vec<Term>, String>;

/// A path that is unrolled only as far as terms are asked for. Unlike `certify`'s, it lets the system gain terms.
pub struct Unrolling {
    pub solver: Solver,
    copies: Vec<Vec<Option<Term>>>,
    from_start: bool,
    /// Without that, each term is over the path's free variables alone.
    pub names_memories: bool,
    /// How many steps have the system's constraints.
    constrained: usize,
    switches: FxHashMap<(usize, Term), Term>,
}

impl Unrolling {
    pub fn new(system: &System, from_start: bool, linearize: bool) -> Unrolling {
        let solver = Proposer::of(system, Use::Search, linearize).solver(Default::default());
        let (copies, constrained, switches) = Default::default();
        Unrolling { solver, copies, from_start, names_memories: true, constrained, switches }
    }

    /// From the start, for runs that are to replay.
    pub fn exact(system: &System) -> Unrolling {
        Unrolling::new(system, true, !system.terms.has_nonlinear())
    }

    pub fn at(&mut self, system: &System, step: usize, term: Term) -> Term {
        self.copies.resize(self.copies.len().max(step + 1), Vec::new());
        if self.copies[step].len() < system.terms.count() {
            self.copies[step].resize(system.terms.count(), None);
        }
        if let Some(copy) = self.copies[step][term.index()] {
            return copy;
        }
        let sort = system.terms.sort(term);
        let copy = crate::limits::with_stack(|| match system.terms.kind(term) {
            Kind::Const(value) => self.solver.terms.constant(value.clone(), sort),
            Kind::App(op, operands) => {
                let operands = SmallVec::<[Term; 4]>::from_iter(operands.iter().map(|&at| self.at(system, step, at)));
                self.solver.terms.app(*op, &operands)
            }
            Kind::Var(var) => match (system.vars[*var].0, system.next[*var], step.checked_sub(1)) {
                (Var::First, _, None) if self.from_start => Term::TRUE,
                (Var::First, ..) => Term::FALSE,
                (_, Some(_), None) if self.from_start => self.solver.terms.zero(sort),
                (_, Some(next), Some(before)) => {
                    let value = self.at(system, before, next);
                    let is_named = self.names_memories && self.solver.terms.is_worth_naming(value);
                    if is_named { self.solver.name(value) } else { value }
                }
                _ => self.solver.terms.fresh(sort),
            },
        });
        *self.copies[step][term.index()].insert(copy)
    }

    pub fn all_at(&mut self, system: &System, step: usize, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.at(system, step, term)).collect()
    }

    pub fn assume(&mut self, system: &System, step: usize, facts: &[Term]) {
        self.all_at(system, step, facts).into_iter().for_each(|fact| self.solver.assert(fact));
    }

    pub fn constrain_up_to(&mut self, system: &System, last: usize) {
        (self.constrained..=last).for_each(|step| self.assume(system, step, &system.constraints));
        self.constrained = self.constrained.max(last + 1);
    }

    /// A literal that assumes the fact at this step.
    pub fn switch(&mut self, system: &System, step: usize, fact: Term) -> Term {
        let now = self.at(system, step, fact);
        *self.switches.entry((step, fact)).or_insert_with(|| self.solver.switch(now))
    }

    /// One for each of the facts and each step before `end`.
    pub fn hypotheses(&mut self, system: &System, end: usize, facts: &[Term]) -> Vec<Term> {
        let places = facts.iter().flat_map(|&fact| (0..end).map(move |step| (fact, step)));
        places.map(|(fact, step)| self.switch(system, step, fact)).collect()
    }

    /// Drops the facts that fail at `step` while those that are left hold at the `assumed` first steps.
    fn unbroken(&mut self, system: &System, [assumed, step]: [usize; 2], mut facts: Vec<Term>) -> Survivors {
        while !facts.is_empty() {
            let (hypotheses, count) = (self.hypotheses(system, assumed, &facts), facts.len());
            match self.break_one(system, step, &facts, &hypotheses) {
                Answer::Unsat => break,
                Answer::Unknown(why) => return Err(why),
                Answer::Sat(_) if count == 1 => facts.clear(),
                Answer::Sat(model) => facts.retain(|&fact| self.holds(system, &model, step, fact)),
            }
            if facts.len() == count {
                return Err("the solver's model fits no failure".into());
            }
        }
        Ok(facts)
    }

    pub fn holds(&mut self, system: &System, model: &Model, step: usize, fact: Term) -> bool {
        let now = self.at(system, step, fact);
        self.solver.holds(model, now)
    }

    /// Asks for a path on which one of `facts` fails at `step`.
    pub fn break_one(&mut self, system: &System, step: usize, facts: &[Term], assumed: &[Term]) -> Answer {
        let now = self.all_at(system, step, facts);
        let holds = self.solver.terms.conjoin(&now);
        let fails = self.solver.terms.not(holds);
        self.solver.check_with(assumed, fails)
    }

    /// The model's run, for a path from the start.
    pub fn trace(&mut self, system: &System, model: &Model, steps: usize) -> Option<Trace> {
        let free = system.terms.all().filter_map(|term| Some((system.terms.as_var(term)?, term)));
        let column = |(var, term): (usize, Term)| (var, (0..steps).map(|step| self.at(system, step, term)).collect());
        let columns = Vec::from_iter(free.filter(|(var, _)| system.next[*var].is_none()).map(column));
        self.solver.trace(model, steps, columns.into_iter())
    }
}

pub struct Induction {
    path: Unrolling,
    constraints: Vec<Term>,
    /// For each step, how many of the lemmas are asserted there.
    informed: Vec<usize>,
}

impl Induction {
    pub fn new(system: &System, linearize: bool) -> Induction {
        let path = Unrolling::new(system, false, linearize);
        Induction { path, constraints: system.constraints.clone(), informed: Vec::new() }
    }

    pub fn within(&mut self, limit: Duration) -> &mut Induction {
        self.path.solver.limit(limit);
        self
    }

    /// With only some of the system's constraints.
    pub fn under(self, constraints: &[Term]) -> Induction {
        Induction { constraints: constraints.to_vec(), ..self }
    }

    /// The largest part of `candidates` that is inductive over `depth` steps, given `lemmas`. Neither `depth` nor
    /// `lemmas` may shrink from call to call.
    pub fn survivors(&mut self, system: &System, lemmas: &[Term], candidates: Vec<Term>, depth: usize) -> Survivors {
        while self.informed.len() <= depth {
            self.path.assume(system, self.informed.len(), &self.constraints);
            self.informed.push(0);
        }
        for (step, informed) in self.informed.iter_mut().enumerate() {
            self.path.assume(system, step, &lemmas[std::mem::replace(informed, lemmas.len())..]);
        }
        self.path.unbroken(system, [depth; 2], candidates)
    }

    /// Those of `spare` that the solver's cores name, until `wanted` is inductive with them. Nothing if they
    /// turn out not to be.
    pub fn needed(&mut self, system: &System, wanted: &[Term], spare: &[Term], depth: usize) -> Option<Vec<Term>> {
        self.path.assume(system, depth, &self.constraints);
        for step in 0..depth {
            self.path.assume(system, step, &[&self.constraints, wanted].concat());
        }
        let (mut spare, mut needed, mut unshown) = (spare.to_vec(), Vec::new(), wanted.to_vec());
        while !unshown.is_empty() && depth > 0 {
            let assumed = self.path.hypotheses(system, depth, &spare);
            let Answer::Unsat = self.path.break_one(system, depth, &unshown, &assumed) else { return None };
            let core = self.path.solver.core(&assumed);
            let mut is_named = core.chunks(depth).map(|steps| steps.contains(&true));
            unshown = spare.extract_if(.., |_| is_named.next() == Some(true)).collect();
            for step in 0..depth {
                self.path.assume(system, step, &unshown);
            }
            needed.extend(&unshown);
        }
        Some(needed)
    }
}

/// Houdini: the largest part of `candidates` that holds by induction over `depth` steps. Nothing if the solver gives up.
pub fn invariants(system: &System, mut candidates: Vec<Term>, depth: usize, limit: Duration) -> Option<Vec<Term>> {
    let mut start = Unrolling::new(system, true, true);
    start.solver.limit(limit);
    for step in 0..=depth {
        start.constrain_up_to(system, step);
        candidates = start.unbroken(system, [0, step], candidates).ok()?;
    }
    Induction::new(system, true).within(limit).survivors(system, &[], candidates, depth).ok()
}
