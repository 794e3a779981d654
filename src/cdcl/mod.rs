//! A small solver for linear arithmetic, for the engines' thousands of easy queries. Z3 takes milliseconds for each,
//! since it gives a value to every atom that it has ever seen.
//!
//! Its answers only propose. For `certify` it picks laws of products, and Z3 gives the answer.

mod activity;
mod agenda;
mod analysis;
mod circuit;
mod clauses;
mod encoder;
mod rational;
mod search;
mod simplex;
mod trail;

use std::time::Duration;

use self::circuit::Row;
use self::encoder::Encoder;
use self::search::{Outcome, Search};
use self::trail::Literal;
use crate::model::{Sort, Term, Terms, Value};
use crate::running_time::Instant;

const MOST_BRANCHES: usize = 24;

pub enum GaveUp {
    Late,
    /// It has no cuts, and branching has found no integers.
    Branching,
}

pub struct Solution {
    phases: Vec<bool>,
    numbers: Row,
}

pub struct Cdcl {
    encoder: Encoder,
    search: Search,
    core: Vec<Literal>,
}

impl Cdcl {
    pub fn new() -> Cdcl {
        Cdcl { encoder: Encoder::new(), search: Search::default(), core: Vec::new() }
    }

    /// For a fresh variable.
    pub fn make_switch(&mut self, var: Term) {
        self.encoder.make_switch(var);
    }

    /// For a fresh variable. The meaning costs nothing in a query that does not need the name.
    pub fn define(&mut self, name: Term, meaning: Term) {
        self.encoder.meanings.insert(name, meaning);
    }

    pub fn meaning(&self, name: Term) -> Option<Term> {
        self.encoder.meanings.get(&name).copied()
    }

    /// The switch may be `TRUE`.
    pub fn assert_under(&mut self, terms: &mut Terms, switch: Term, fact: Term) {
        let switch = self.encoder.literal(terms, switch);
        self.encoder.demand(terms, switch, fact);
    }

    /// For the queries that need the application.
    pub fn assert_about(&mut self, terms: &mut Terms, application: Term, law: Term) {
        let switch = self.encoder.applications.get(&application).copied().unwrap_or(Literal::TRUE);
        self.encoder.demand(terms, switch, law);
    }

    /// Those of functions and nonlinear operators that the last model rests on, operands first.
    pub fn needed_applications(&self) -> Vec<Term> {
        let needed = self.encoder.applications.iter().filter(|(_, switch)| self.search.agenda.is_needed(**switch));
        needed.map(|(application, _)| *application).collect()
    }

    /// For a switch that no query will assume again.
    pub fn retire(&mut self, terms: &mut Terms, switch: Term) {
        let switch = self.encoder.literal(terms, switch);
        self.encoder.circuit.clause(&[!switch]);
    }

    pub fn decide(&mut self, terms: &mut Terms, assumed: &[Term], limit: Duration) -> Result<bool, GaveUp> {
        let deadline = Instant::now() + limit;
        let assumed = Vec::from_iter(assumed.iter().map(|&term| self.encoder.literal(terms, term)));
        let (circuit, search) = (&mut self.encoder.circuit, &mut self.search);
        search.activities.cool();
        search.update(circuit);
        search.simplex.reset();
        for _ in 0..MOST_BRANCHES {
            match search.solve(circuit, &assumed, deadline) {
                Outcome::Late => return Err(GaveUp::Late),
                Outcome::Refuted(core) => {
                    self.core = core;
                    self.core.sort_unstable();
                    return Ok(false);
                }
                Outcome::Satisfied => {}
            }
            let Some((variable, value)) = search.simplex.fractional() else { return Ok(true) };
            let branch = circuit.at_most(variable, value).var();
            search.update(circuit);
            search.activities.bump(branch);
            search.activities.offer(branch);
        }
        Err(GaveUp::Branching)
    }

    pub fn is_in_core(&self, assumed: Term) -> bool {
        self.encoder.known_literal(assumed).is_some_and(|literal| self.core.binary_search(&literal).is_ok())
    }

    pub fn solution(&self) -> Solution {
        Solution { phases: self.search.trail.phases.clone(), numbers: self.search.simplex.solution() }
    }

    /// Of a term whose operands do not give its value. It is zero if the query did not have it.
    pub fn value(&self, terms: &Terms, solution: &Solution, term: Term) -> Value {
        if terms.sort(term) == Sort::Bool {
            let is_true = |literal: Literal| solution.phases.get(literal.var()) == Some(&literal.is_positive());
            return Value::Bool(self.encoder.known_literal(term).is_some_and(is_true));
        }
        let place = |variable: usize| solution.numbers.binary_search_by_key(&variable, |own| own.0).ok();
        self.encoder.known_variable(term).and_then(place).map_or(Value::Small(0), |at| (&solution.numbers[at].1).into())
    }
}
