//! Conflict-driven search over a circuit, with the simplex for its bounds.

use super::activity::Activities;
use super::agenda::{Agenda, Guide};
use super::analysis::Analysis;
use super::circuit::{Circuit, Clause, Gate};
use super::clauses::Clauses;
use super::simplex::{Bound, Failure, Side, Simplex};
use super::trail::{Literal, Trail};
use crate::running_time::Instant;

const CONFLICTS_OF_A_RESTART: usize = 64;

pub enum Outcome {
    /// Over the reals. The values stay until the next call.
    Satisfied,
    /// These assumptions cannot all hold.
    Refuted(Vec<Literal>),
    Late,
}

#[derive(Default)]
pub struct Search {
    pub trail: Trail,
    pub simplex: Simplex,
    pub agenda: Agenda,
    pub activities: Activities,
    clauses: Clauses,
    analysis: Analysis,
    /// How much of the trail the simplex has been told.
    bounded: usize,
    /// Whether there is a conflict under no assumption.
    is_refuted: bool,
}

/// 1, 1, 2, 1, 1, 2, 4, and so on, from 1.
fn luby(at: usize) -> usize {
    if (at + 1).is_power_of_two() { at.div_ceil(2) } else { luby(at + 1 - (1 << at.ilog2())) }
}

impl Search {
    /// Takes back all decisions, and takes in what the circuit has gained.
    pub fn update(&mut self, circuit: &mut Circuit) {
        self.backtrack(0);
        self.agenda.clear();
        let vars = circuit.gates.len();
        self.trail.grow(vars);
        self.clauses.grow(vars);
        self.activities.grow(vars);
        self.analysis.grow(vars);
        self.agenda.grow(vars);
        self.simplex.grow(&circuit.unknowns);
        circuit.new_clauses.drain(..).for_each(|clause| self.add(clause));
    }

    fn add(&mut self, mut clause: Clause) {
        clause.sort_unstable();
        clause.dedup();
        clause.retain(|literal| self.trail.value(*literal) != Some(false));
        match clause[..] {
            _ if clause.iter().any(|&literal| self.trail.value(literal).is_some()) => {}
            _ if clause.windows(2).any(|pair| pair[0] == !pair[1]) => {}
            [] => self.is_refuted = true,
            [only] => self.trail.assign(only, None),
            _ => _ = self.clauses.add(&clause, false),
        }
    }

    fn open_level(&mut self) {
        self.trail.open_level();
        self.simplex.open_level();
        self.agenda.open_level();
    }

    fn backtrack(&mut self, level: usize) {
        if level < self.trail.level() {
            self.trail.backtrack(level, |var| self.activities.offer(var));
            self.simplex.backtrack(level);
            self.agenda.backtrack(level);
            (self.clauses.propagated, self.bounded) = (self.trail.literals.len(), self.trail.literals.len());
        }
    }

    fn propagate(&mut self, circuit: &Circuit, deadline: Instant) -> Result<(), Failure> {
        if let Some(clause) = self.clauses.propagate(&mut self.trail) {
            self.clauses.note_use(clause);
            return Err(Failure::Conflict(self.clauses.literals(clause).to_vec()));
        }
        for &reason in &self.trail.literals[std::mem::replace(&mut self.bounded, self.trail.literals.len())..] {
            if let Gate::AtMost(unknown, bound) = &circuit.gates[reason.var()] {
                let (side, value) = match reason.is_positive() {
                    true => (Side::Upper, bound.clone()),
                    false => (Side::Lower, bound.successor(circuit.unknowns[*unknown].is_integer)),
                };
                self.simplex.tighten(*unknown, side, Bound { value, reason });
            }
        }
        self.simplex.check(deadline)
    }

    fn learn_from(&mut self, conflict: &[Literal]) {
        let level = conflict.iter().map(|&literal| self.trail.origin(literal).level).max().unwrap_or(0);
        if level == 0 {
            self.is_refuted = true;
            return;
        }
        self.backtrack(level as usize);
        let learned = self.analysis.learn(conflict, &self.trail, &mut self.clauses, &mut self.activities);
        self.backtrack(learned.get(1).map_or(0, |&literal| self.trail.origin(literal).level as usize));
        let reason = (learned.len() > 1).then(|| self.clauses.add(&learned, true));
        self.trail.assign(learned[0], reason);
        self.activities.decay();
    }

    fn next_decision(&mut self, circuit: &Circuit, assumed: &[Literal]) -> Option<Literal> {
        let most_active = self.activities.most_active(|var| self.trail.value(Literal::new(var, true)).is_none());
        let guide = Guide { circuit, trail: &self.trail, simplex: &self.simplex, activities: &self.activities };
        most_active.map(|var| guide.likely(var)).or_else(|| self.agenda.next_decision(assumed, guide))
    }

    /// After `update`. Each assumption gets a level of its own.
    pub fn solve(&mut self, circuit: &Circuit, assumed: &[Literal], deadline: Instant) -> Outcome {
        let (mut conflicts, mut restarts, mut next_restart) = (0, 1, CONFLICTS_OF_A_RESTART);
        while !self.is_refuted {
            match self.propagate(circuit, deadline) {
                Err(Failure::Late) => return Outcome::Late,
                Err(Failure::Conflict(conflict)) => {
                    self.learn_from(&conflict);
                    conflicts += 1;
                    if conflicts % 16 == 0 && Instant::now() > deadline {
                        return Outcome::Late;
                    }
                }
                Ok(()) if self.trail.level() == 0 && self.clauses.is_due_for_sweep() => self.clauses.sweep(&self.trail),
                Ok(()) if conflicts >= next_restart => {
                    restarts += 1;
                    next_restart = conflicts + CONFLICTS_OF_A_RESTART * luby(restarts);
                    self.backtrack(if self.clauses.is_due_for_sweep() { 0 } else { assumed.len() });
                    self.simplex.reset();
                }
                Ok(()) => {
                    let assumption = assumed.get(self.trail.level()).copied();
                    let Some(decision) = assumption.or_else(|| self.next_decision(circuit, assumed)) else {
                        return Outcome::Satisfied;
                    };
                    let value = self.trail.value(decision);
                    if value == Some(false) {
                        return Outcome::Refuted(self.analysis.core(decision, &self.trail, &self.clauses));
                    }
                    self.open_level();
                    if value.is_none() {
                        self.trail.assign(decision, None);
                    }
                }
            }
        }
        Outcome::Refuted(Vec::new())
    }
}
