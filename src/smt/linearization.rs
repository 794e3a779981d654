//! Incremental linearization (Cimatti, Griggio, Irfan, Roveri and Sebastiani, 2018): a linear solver takes each product
//! for an unknown function, and is told the laws that its models break.

use std::time::Instant;

use super::laws::{self, Application, Law, Reading};
use super::solver::{Solver, TIMED_OUT};
use crate::model::Term;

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

fn assert_all(solver: &mut Solver, laws: Vec<Law>) {
    for (application, law) in laws {
        solver.backend.assert_about(&mut solver.terms, application, law);
    }
}

/// The applications of a model in which products have the right sign and order, if not the right value. Nothing if there
/// is no model.
pub fn roughly(solver: &mut Solver, assumed: &[Term], deadline: Instant) -> Result<Option<Vec<Application>>, String> {
    for round in 0.. {
        let limit = deadline.checked_duration_since(Instant::now()).ok_or(TIMED_OUT)?;
        if !solver.backend.decide(&mut solver.terms, assumed, limit)? {
            break;
        }
        let applications = read_applications(solver).ok_or("the solver has no model")?;
        let kinds = [laws::congruences, laws::signs, laws::orders];
        let kinds = if round < MOST_ROUNDS_OF_LAWS { &kinds[..] } else { &kinds[..1] };
        let broken = kinds.iter().map(|kind| kind(&mut solver.terms, &applications)).find(|laws| !laws.is_empty());
        let Some(broken) = broken else { return Ok(Some(applications)) };
        assert_all(solver, broken);
    }
    Ok(None)
}

/// Whether the assumptions can hold. Tangents lead towards a refutation, and pinned factors towards an exact model.
pub fn exactly(solver: &mut Solver, assumed: &[Term], deadline: Instant) -> Result<bool, String> {
    // Each with its application.
    let mut pins = Vec::<(Term, Term)>::new();
    for round in 0..MOST_ROUNDS_OF_TANGENTS {
        let switches = Vec::from_iter(pins.iter().map(|(_, switch)| *switch));
        let Some(applications) = roughly(solver, &[assumed, &switches].concat(), deadline)? else {
            let core = solver.core(&switches);
            if !core.contains(&true) {
                return Ok(false);
            }
            pins = pins.into_iter().zip(core).filter(|(_, is_at_fault)| !is_at_fault).map(|(pin, _)| pin).collect();
            continue;
        };
        if applications.iter().all(|application| application.is_exact(&solver.terms)) {
            return Ok(true);
        }
        let tangents = laws::tangents(&mut solver.terms, &applications);
        assert_all(solver, tangents);
        for application in &applications {
            let term = application.result.term;
            if solver.terms.is_nonlinear(term) && pins.iter().all(|(pinned, _)| *pinned != term) {
                let pin = application.pinned(&mut solver.terms, round / 2 % 2 == 1);
                pins.push((term, solver.passing_switch(pin)));
            }
        }
    }
    Err("linear laws do not settle it".into())
}
