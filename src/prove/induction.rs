//! The inductive step of k-induction, for many formulas at once.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::model::{System, Term, Trace, Var};
use crate::smt::{Answer, Model, Proposer, Solver, Use};

/// A path that is unrolled only as far as terms are asked for. Unlike `certify`'s, it lets the system gain terms.
pub struct Unrolling {
    pub solver: Solver,
    copies: Vec<Vec<Option<Term>>>,
    from_start: bool,
    names_memories: bool,
}

impl Unrolling {
    pub fn new(system: &System, from_start: bool, linearize: bool) -> Unrolling {
        Unrolling {
            solver: Proposer::of(system, Use::Search, linearize).solver(Default::default()),
            copies: Vec::new(),
            from_start,
            names_memories: true,
        }
    }

    /// Each term is then over the path's free variables alone.
    pub fn spelled_out(self) -> Unrolling {
        Unrolling { names_memories: false, ..self }
    }

    pub fn at(&mut self, system: &System, step: usize, term: Term) -> Term {
        use crate::model::Kind;
        if self.copies.len() <= step {
            self.copies.resize(step + 1, Vec::new());
        }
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
                let operands: smallvec::SmallVec<[Term; 4]> =
                    operands.iter().map(|&at| self.at(system, step, at)).collect();
                self.solver.terms.app(*op, &operands)
            }
            Kind::Var(var) => match (system.vars[*var].0, system.next[*var], step.checked_sub(1)) {
                (Var::First, _, None) if self.from_start => Term::TRUE,
                (Var::First, ..) => Term::FALSE,
                (_, Some(_), None) if self.from_start => self.solver.terms.zero(sort),
                (_, Some(next), Some(before)) => {
                    let value = self.at(system, before, next);
                    self.named(value)
                }
                _ => self.solver.terms.fresh(sort),
            },
        });
        *self.copies[step][term.index()].insert(copy)
    }

    fn named(&mut self, value: Term) -> Term {
        if self.names_memories && self.solver.terms.is_worth_naming(value) { self.solver.name(value) } else { value }
    }

    pub fn all_at(&mut self, system: &System, step: usize, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.at(system, step, term)).collect()
    }

    pub fn assume(&mut self, system: &System, step: usize, facts: &[Term]) {
        self.all_at(system, step, facts).into_iter().for_each(|fact| self.solver.assert(fact));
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
    switches: FxHashMap<(usize, Term), Term>,
}

impl Induction {
    pub fn new(system: &System, linearize: bool) -> Induction {
        Induction {
            path: Unrolling::new(system, false, linearize),
            constraints: system.constraints.clone(),
            informed: Vec::new(),
            switches: FxHashMap::default(),
        }
    }

    /// With only some of the system's constraints.
    pub fn under(self, constraints: &[Term]) -> Induction {
        Induction { constraints: constraints.to_vec(), ..self }
    }

    /// The largest part of `candidates` that is inductive over `depth` steps, given `lemmas`. Neither `depth` nor
    /// `lemmas` may shrink from call to call.
    pub fn survivors(
        &mut self,
        system: &System,
        lemmas: &[Term],
        mut candidates: Vec<Term>,
        depth: usize,
        limit: Duration,
    ) -> Result<Vec<Term>, String> {
        while self.informed.len() <= depth {
            self.path.assume(system, self.informed.len(), &self.constraints);
            self.informed.push(0);
        }
        for (step, informed) in self.informed.iter_mut().enumerate() {
            self.path.assume(system, step, &lemmas[std::mem::replace(informed, lemmas.len())..]);
        }
        self.path.solver.limit(limit);
        while !candidates.is_empty() {
            let earlier = (0..depth).flat_map(|step| candidates.iter().map(move |&candidate| (step, candidate)));
            let assumed: Vec<Term> = earlier.map(|(step, candidate)| self.switch(system, step, candidate)).collect();
            match self.path.break_one(system, depth, &candidates, &assumed) {
                Answer::Unsat => break,
                Answer::Unknown(why) => return Err(why),
                Answer::Sat(_) if candidates.len() == 1 => candidates.clear(),
                Answer::Sat(model) => {
                    let before = candidates.len();
                    candidates.retain(|&candidate| {
                        let now = self.path.at(system, depth, candidate);
                        self.path.solver.holds(&model, now)
                    });
                    if candidates.len() == before {
                        return Err("the solver's model fits no failure".into());
                    }
                }
            }
        }
        Ok(candidates)
    }

    /// Those of `spare` that the solver's cores name, until `wanted` is inductive with them. Nothing if they
    /// turn out not to be.
    pub fn needed(
        mut self,
        system: &System,
        wanted: &[Term],
        spare: &[Term],
        depth: usize,
        limit: Duration,
    ) -> Option<Vec<Term>> {
        self.path.assume(system, depth, &self.constraints);
        for step in 0..depth {
            self.path.assume(system, step, &[&self.constraints, wanted].concat());
        }
        self.path.solver.limit(limit);
        let (mut spare, mut needed, mut unshown) = (spare.to_vec(), Vec::new(), wanted.to_vec());
        while !unshown.is_empty() && depth > 0 {
            let earlier = spare.iter().flat_map(|&lemma| (0..depth).map(move |step| (step, lemma)));
            let assumed: Vec<Term> = earlier.map(|(step, lemma)| self.switch(system, step, lemma)).collect();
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

    fn switch(&mut self, system: &System, step: usize, fact: Term) -> Term {
        *self.switches.entry((step, fact)).or_insert_with(|| {
            let fact = self.path.at(system, step, fact);
            self.path.solver.switch(fact)
        })
    }
}
