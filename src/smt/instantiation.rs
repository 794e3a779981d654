//! Quantifiers by instantiation. A ground model is completed to finite arrays, and each quantifier that it rests on is
//! computed there. One that turns out false gets instances, at the terms that are read if any will do.

use std::time::Duration;

use indexmap::IndexMap;

use super::finite_model::Reader;
use super::grounding::{instance_law, quantifiers_of};
use super::model_check::Check;
use super::quantified::{Purpose, Quantified};
use super::relevance::{Relevant, Walk};
use super::solver::{Solver, TIMED_OUT};
use super::triggers::{Triggers, Unknown, unknown_and_keys};
use super::z3_solver::Z3Solver;
use crate::model::{Sort, Term};
use crate::running_time::Instant;

/// In queries, for the first turn of each way of searching. It doubles with each turn.
const FIRST_EFFORT: usize = 24;
const FIRST_LIMIT_OF_Z3: Duration = Duration::from_millis(40);
/// Keys and sizes start within the first of these, and go on to the next where they must.
const MAGNITUDES: [i64; 9] = [1, 2, 3, 4, 8, 16, 64, 256, 1024];
/// In a small run, for each element that an array may have.
const EFFORT_FOR_AN_ELEMENT: usize = 32;
/// After so long, a model that Z3 has found is taken to have no finite kin.
const PATIENCE_FOR_A_FINITE_MODEL: Duration = Duration::from_secs(2);

const NO_SMALL_RUN: &str = "there is no small run";
const NOT_FINITE: &str = "it finds a counterexample, but none in which each map, set and function is a finite table";

/// What a look at a ground model has come to.
#[derive(PartialEq)]
enum Look {
    /// It is a model of the quantifiers too.
    Whole,
    /// The solver has new laws.
    Refined,
    /// It breaks a quantifier, and no instance of the kind that was asked for says so.
    Saturated,
}

/// One query.
pub struct Search<'a> {
    solver: &'a mut Solver,
    quantified: &'a mut Quantified,
    assumed: &'a [Term],
    deadline: Instant,
    /// For each key and size so far, the place of its bound among `MAGNITUDES`, and the switch of that bound.
    bounds: IndexMap<Term, (usize, Term)>,
}

impl<'a> Search<'a> {
    /// Whether the assumptions can hold. The solver is a ground one for as long as this takes.
    pub fn decide(
        solver: &'a mut Solver,
        quantified: &'a mut Quantified,
        assumed: &'a [Term],
        limit: Duration,
    ) -> Result<bool, String> {
        quantified.is_left_to_z3 = false;
        let mut search =
            Search { solver, quantified, assumed, deadline: Instant::now() + limit, bounds: IndexMap::new() };
        match search.quantified.purpose {
            Purpose::Refuting | Purpose::NamingInstances => search.refute(),
            Purpose::FindingRuns => search.find_run(),
            Purpose::FindingSmallRuns { magnitude } => {
                match search.search_small(EFFORT_FOR_AN_ELEMENT * magnitude as usize)? {
                    None => Ok(false),
                    Some(Look::Whole) => Ok(true),
                    Some(_) => Err(NO_SMALL_RUN.into()),
                }
            }
        }
    }

    fn refute(&mut self) -> Result<bool, String> {
        const LONGEST_FOR_Z3: Duration = Duration::from_secs(10);
        // An engine can afford to miss a refutation, and a certificate cannot.
        let patience = (self.time_left()? / 6).clamp(FIRST_LIMIT_OF_Z3, LONGEST_FOR_Z3);
        match self.saturate(FIRST_EFFORT * if patience == LONGEST_FOR_Z3 { 8 } else { 1 })? {
            None => Ok(false),
            Some(Look::Whole) => Ok(true),
            Some(_) if self.ask_z3(patience) == Ok(false) => Ok(false),
            Some(_) => self.solve(&[]),
        }
    }

    fn find_run(&mut self) -> Result<bool, String> {
        let (started, mut opinion) = (Instant::now(), Err(TIMED_OUT.to_string()));
        match self.take_turns(&mut opinion) {
            Err(_) if opinion == Ok(true) && started.elapsed() >= PATIENCE_FOR_A_FINITE_MODEL => Err(NOT_FINITE.into()),
            outcome => outcome,
        }
    }

    /// Instances at terms, small models and Z3's own `opinion`, with more effort each time.
    fn take_turns(&mut self, opinion: &mut Result<bool, String>) -> Result<bool, String> {
        let mut turn = 0;
        loop {
            if self.saturate(FIRST_EFFORT << turn)?.is_none() {
                return Ok(false);
            }
            let look = self.search_small(FIRST_EFFORT << turn)?;
            if look.as_ref().is_none_or(|look| *look == Look::Whole) {
                return Ok(look.is_some());
            }
            let is_stuck = look == Some(Look::Saturated);
            if opinion.as_ref().is_err_and(|why| why == TIMED_OUT) {
                *opinion = self.ask_z3(if is_stuck { Duration::MAX } else { FIRST_LIMIT_OF_Z3 * (1 << turn) });
            }
            match opinion {
                Ok(false) => return Ok(false),
                Ok(true) if is_stuck => return Err(NOT_FINITE.into()),
                Err(why) if is_stuck => return Err(why.clone()),
                _ => turn = (turn + 1).min(16),
            }
        }
    }

    fn time_left(&self) -> Result<Duration, String> {
        self.deadline.checked_duration_since(Instant::now()).ok_or_else(|| TIMED_OUT.into())
    }

    fn ground_assumptions(&mut self) -> Vec<Term> {
        let Quantified { grounding, laws, .. } = &mut *self.quantified;
        let switches = laws.values().map(|(_, switch)| *switch).filter(|switch| *switch != Term::TRUE);
        self.assumed.iter().map(|&own| grounding.ground(&mut self.solver.terms, own)).chain(switches).collect()
    }

    fn solve(&mut self, bounds: &[Term]) -> Result<bool, String> {
        let (assumed, limit) = ([&self.ground_assumptions(), bounds].concat(), self.time_left()?);
        let has_model = self.solver.decide_ground(&assumed, limit)?;
        if !has_model && self.quantified.purpose == Purpose::NamingInstances {
            let core = self.solver.core(&Vec::from_iter(self.quantified.laws.values().map(|(_, switch)| *switch)));
            let Quantified { laws, needed, .. } = &mut *self.quantified;
            needed.extend(laws.keys().zip(core).filter(|(_, is_needed)| *is_needed).map(|(law, _)| *law));
        }
        Ok(has_model)
    }

    /// Adds instances at terms. Nothing if that leaves no model.
    fn saturate(&mut self, effort: usize) -> Result<Option<Look>, String> {
        let mut rounds = 0;
        while self.solve(&[])? {
            let (look, is_search) = self.look(false)?;
            rounds += usize::from(is_search);
            if look != Look::Refined || rounds >= effort {
                return Ok(Some(look));
            }
        }
        Ok(None)
    }

    /// Looks for a model with small keys and sizes, in which there are few numbers to add instances at.
    fn search_small(&mut self, effort: usize) -> Result<Option<Look>, String> {
        let mut rounds = 0;
        while rounds < effort {
            let switches = Vec::from_iter(self.bounds.values().map(|(_, switch)| *switch));
            if self.solve(&switches)? {
                match self.look(true)? {
                    (Look::Refined, is_search) => rounds += usize::from(is_search),
                    (look, _) => return Ok(Some(look)),
                }
                continue;
            }
            rounds += 1;
            let tight = self.bounds.iter().zip(self.solver.core(&switches)).filter(|(_, is_in_core)| *is_in_core);
            let tight = Vec::from_iter(tight.map(|((term, (level, _)), _)| (*term, *level)));
            if tight.is_empty() {
                return Ok(None);
            }
            let may_grow = |(_, level): &(Term, usize)| match self.quantified.purpose {
                Purpose::FindingSmallRuns { magnitude } => MAGNITUDES[*level] < magnitude,
                _ => true,
            };
            let tight = Vec::from_iter(tight.into_iter().filter(may_grow));
            if tight.is_empty() {
                return Ok(Some(Look::Saturated));
            }
            for (term, level) in tight {
                self.bound(term, level + 1);
            }
        }
        Ok(Some(Look::Refined))
    }

    fn bound(&mut self, term: Term, level: usize) {
        let switch = MAGNITUDES.get(level).map_or(Term::TRUE, |&magnitude| {
            let (terms, grounding) = (&mut self.solver.terms, &mut self.quantified.grounding);
            let ([low, high], ground) =
                ([-magnitude, magnitude].map(|own| terms.int(own)), grounding.ground(terms, term));
            let bounds = [terms.le(low, ground), terms.le(ground, high)];
            let is_small = terms.conjoin(&bounds);
            self.solver.switch(is_small)
        });
        self.bounds.insert(term, (level, switch));
    }

    fn tell(&mut self, law: Term) {
        if !self.quantified.has_law(law) {
            let is_named = self.quantified.purpose == Purpose::NamingInstances;
            let switch = if is_named { self.solver.new_switch() } else { Term::TRUE };
            let ground = self.quantified.grounding.ground(&mut self.solver.terms, law);
            self.solver.assert_under(switch, ground);
            self.quantified.laws.insert(law, (self.quantified.scope, switch));
        }
    }

    /// Says also whether instances had to be sought. With `is_small`, one may be at a number.
    fn look(&mut self, is_small: bool) -> Result<(Look, bool), String> {
        let model = self.solver.model().ok_or("the solver has no model")?;
        let relevant = Walk::over(self.solver, self.quantified, &model, self.assumed);
        if !relevant.missing_laws.is_empty() {
            relevant.missing_laws.into_iter().for_each(|law| self.tell(law));
            return Ok((Look::Refined, false));
        }
        let terms = &mut self.solver.terms;
        let reads = Vec::from_iter(relevant.reads.iter().filter_map(|&read| unknown_and_keys(terms, read)));
        for &forall in &relevant.quantifiers {
            self.quantified.triggers.entry(forall).or_insert_with(|| Triggers::of(terms, forall));
        }
        if is_small && self.bound_new_terms(&relevant, &reads) {
            return Ok((Look::Refined, false));
        }
        let Quantified { grounding, triggers, values, purpose, .. } = &mut *self.quantified;
        let mut check = Check {
            reader: Reader { solver: self.solver, grounding, model: &model },
            triggers,
            values,
            relevant,
            reads,
            is_refuting: !purpose.needs_a_run(),
        };
        let (finite, instances) = check.run(is_small);
        let look = match finite {
            Some(finite) => {
                self.quantified.finite = finite;
                Look::Whole
            }
            None if instances.is_empty() => Look::Saturated,
            None => Look::Refined,
        };
        for instance in instances {
            self.quantified.add_instance(instance);
            let law = self.quantified.law_of_instance(instance, |own| instance_law(&mut self.solver.terms, own));
            self.tell(law);
        }
        Ok((look, true))
    }

    /// Says whether there were any.
    fn bound_new_terms(&mut self, relevant: &Relevant, reads: &[(Unknown, Vec<Term>)]) -> bool {
        let edges = relevant.quantifiers.iter().flat_map(|forall| &self.quantified.triggers[forall].edges);
        let (all, terms) = (edges.chain(reads.iter().flat_map(|(_, keys)| keys)), &self.solver.terms);
        let is_new = |&term: &Term| {
            terms.sort(term) == Sort::Int && terms.as_const(term).is_none() && !self.bounds.contains_key(&term)
        };
        let new = indexmap::IndexSet::<Term>::from_iter(all.copied().filter(is_new));
        for &term in &new {
            self.bound(term, 0);
        }
        !new.is_empty()
    }

    /// The whole question, quantifiers and all. Only a refutation is believed.
    fn ask_z3(&mut self, limit: Duration) -> Result<bool, String> {
        let (assumed, limit) = (self.ground_assumptions(), limit.min(self.time_left()?));
        let terms = &mut self.solver.terms;
        let facts = self.quantified.facts_in_force(terms, self.assumed);
        let quantifiers = quantifiers_of(terms, &facts);
        let definitions =
            Vec::from_iter(quantifiers.iter().filter_map(|&own| self.quantified.grounding.definition(terms, own)));
        let is_complete = definitions.len() == quantifiers.len();
        let (mut z3, _meter) = (Z3Solver::for_quantifiers(), super::Meter::start());
        for &fact in self.solver.facts().iter().chain(&definitions).chain(&assumed) {
            z3.assert(&self.solver.terms, fact);
        }
        let has_model = z3.decide(&self.solver.terms, &[], limit)?;
        self.quantified.is_left_to_z3 = !has_model;
        if has_model && !is_complete {
            Err("a recurrence or a function of an array is under a quantifier".into())
        } else {
            Ok(has_model)
        }
    }
}
