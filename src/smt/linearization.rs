//! Incremental linearization (Cimatti, Griggio, Irfan, Roveri and Sebastiani, 2018): a linear solver takes each product
//! for an unknown function, and is told the laws that its models break.

use super::backend::Backend;
use super::laws::{self, Application, Law, Reading};
use super::solver::{Solver, TIMED_OUT};
use super::z3_solver::Use;
use crate::cdcl::Cdcl;
use crate::model::Term;
use crate::running_time::Instant;

const MOST_ROUNDS_OF_LAWS: usize = 32;
const MOST_ROUNDS_OF_TANGENTS: usize = 16;

fn read_applications(solver: &mut Solver) -> Option<Vec<Application>> {
    let applications = solver.backend.applications();
    if applications.is_empty() {
        return Some(Vec::new());
    }
    let model = solver.model()?;
    let read = |term: Term| {
        let (op, operands) = solver.terms.as_app(term).map(|(op, operands)| (op, operands.to_vec()))?;
        let mut reading = |term: Term| Some(Reading { term, value: solver.value(&model, term)? });
        Some(Application {
            op,
            result: reading(term)?,
            operands: operands.into_iter().map(reading).collect::<Option<_>>()?,
        })
    };
    applications.into_iter().map(read).collect()
}

/// An application, and a formula that makes it linear.
type Pin = (Term, Term);

pub struct Linearization<'a> {
    solver: &'a mut Solver,
    deadline: Instant,
    told: Vec<Term>,
}

impl<'a> Linearization<'a> {
    pub fn new(solver: &'a mut Solver, deadline: Instant) -> Linearization<'a> {
        Linearization { solver, deadline, told: Vec::new() }
    }

    fn tell(&mut self, laws: Vec<Law>) {
        for (application, law) in laws {
            self.solver.backend.assert_about(&mut self.solver.terms, application, law);
            self.told.push(law);
        }
    }

    /// The applications of a model in which products have the right sign and order, if not the right value. Nothing if
    /// there is no model.
    pub fn rough_model(&mut self, assumed: &[Term]) -> Result<Option<Vec<Application>>, String> {
        for round in 0.. {
            let limit = self.deadline.checked_duration_since(Instant::now()).ok_or(TIMED_OUT)?;
            if !self.solver.backend.decide(&mut self.solver.terms, assumed, limit)? {
                break;
            }
            let applications = read_applications(self.solver).ok_or("the solver has no model")?;
            let (kinds, terms) = ([laws::congruences, laws::signs, laws::orders], &mut self.solver.terms);
            let kinds = if round < MOST_ROUNDS_OF_LAWS { &kinds[..] } else { &kinds[..1] };
            let broken = kinds.iter().map(|kind| kind(terms, &applications)).find(|laws| !laws.is_empty());
            let Some(broken) = broken else { return Ok(Some(applications)) };
            self.tell(broken);
        }
        Ok(None)
    }

    /// The same with the right values. Tangents lead towards a refutation, and pinned factors towards a model.
    fn exact_model(&mut self, assumed: &[Term], pins: Vec<Pin>) -> Result<Option<Vec<Application>>, String> {
        let mut pins = Vec::from_iter(pins.into_iter().map(|(term, pin)| (term, self.solver.passing_switch(pin))));
        for round in 0..MOST_ROUNDS_OF_TANGENTS {
            let switches = Vec::from_iter(pins.iter().map(|(_, switch)| *switch));
            let Some(applications) = self.rough_model(&[assumed, &switches].concat())? else {
                let core = self.solver.core(&switches);
                if !core.contains(&true) {
                    return Ok(None);
                }
                pins = pins.into_iter().zip(core).filter(|(_, is_at_fault)| !is_at_fault).map(|(pin, _)| pin).collect();
                continue;
            };
            if applications.iter().all(|application| application.is_exact(&self.solver.terms)) {
                return Ok(Some(applications));
            }
            let tangents = laws::tangents(&mut self.solver.terms, &applications);
            self.tell(tangents);
            for (term, pin) in self.pins(&applications, round / 2 % 2 == 1) {
                if pins.iter().all(|(pinned, _)| *pinned != term) {
                    pins.push((term, self.solver.passing_switch(pin)));
                }
            }
        }
        Err("linear laws do not settle it".into())
    }

    fn pins(&mut self, applications: &[Application], prefers_first: bool) -> Vec<Pin> {
        let terms = &mut self.solver.terms;
        let pin = |own: &Application| {
            terms.is_nonlinear(own.result.term).then(|| (own.result.term, own.pinned(terms, prefers_first)))
        };
        applications.iter().filter_map(pin).collect()
    }

    /// Whether the assumptions can hold. Z3 is slow at many rounds, so `cdcl` goes ahead and picks its laws and pins.
    pub fn decide(mut self, assumed: &[Term]) -> Result<bool, String> {
        let mut pins = Vec::new();
        if matches!(self.solver.backend, Backend::Z3(_)) && !self.solver.terms.has_bits() {
            let laws;
            (pins, laws) =
                self.with_assistant(|mut assistant| match assistant.exact_model(assumed, Vec::new())? {
                    Some(applications) => Ok((assistant.pins(&applications, false), Vec::new())),
                    None => Ok::<_, String>((Vec::new(), assistant.told)),
                })?;
            let needed = if laws.is_empty() { laws } else { self.with_assistant(|own| own.needed(assumed, laws)) };
            needed.into_iter().for_each(|law| self.solver.assert(law));
        }
        Ok(self.exact_model(assumed, pins)?.is_some())
    }

    /// Those of the laws that refute the assumptions.
    fn needed(mut self, assumed: &[Term], laws: Vec<Term>) -> Vec<Term> {
        let switches = Vec::from_iter(laws.iter().map(|&law| self.solver.switch(law)));
        let Ok(None) = self.rough_model(&[assumed, &switches].concat()) else { return laws };
        let core = laws.into_iter().zip(self.solver.core(&switches)).filter(|(_, is_needed)| *is_needed);
        core.map(|(law, _)| law).chain(self.told).collect()
    }

    fn with_assistant<T>(&mut self, work: impl FnOnce(Linearization) -> T) -> T {
        let (backend, terms) = (Backend::Cdcl(Box::new(Cdcl::new())), std::mem::take(&mut self.solver.terms));
        let mut assistant = Solver::around(backend, Use::Search, terms, false);
        self.solver.facts().iter().for_each(|&fact| assistant.assert(fact));
        let result = work(Linearization::new(&mut assistant, self.deadline));
        self.solver.terms = assistant.terms;
        result
    }
}
