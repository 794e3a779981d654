//! Decides only what a model needs: one true literal of each demand, and for each gate the inputs that give it its value.
//!
//! Most of a step's logic is in branches that are not taken, and so gets no value at all.

use super::activity::Activities;
use super::circuit::{Circuit, Gate};
use super::simplex::Simplex;
use super::trail::{Literal, Trail};

/// Work in the order in which it came up.
#[derive(Default)]
struct Queue {
    items: Vec<usize>,
    done: usize,
}

impl Queue {
    fn next(&self) -> Option<usize> {
        self.items.get(self.done).copied()
    }
}

#[derive(Default)]
pub struct Agenda {
    /// They all have values.
    gates: Queue,
    demands: Queue,
    is_needed: Vec<bool>,
    /// How long each queue was at the start of each level, and how much of it was done.
    marks: Vec<[(usize, usize); 2]>,
}

/// What the choice of a decision goes by.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub circuit: &'a Circuit,
    pub trail: &'a Trail,
    pub simplex: &'a Simplex,
    pub activities: &'a Activities,
}

impl Guide<'_> {
    /// The variable with the value that changes least: as the simplex has it for a comparison, and else as it was last.
    pub fn likely(self, var: usize) -> Literal {
        let is_bound = |part: &Literal| matches!(self.circuit.gates[part.var()], Gate::AtMost(..));
        let is_true = match &self.circuit.gates[var] {
            Gate::Switch(_) => false,
            Gate::AtMost(unknown, bound) => self.simplex.value(*unknown) <= *bound,
            Gate::And(parts) if parts.iter().all(is_bound) => parts.iter().all(|&part| self.is_likely(part)),
            _ => self.trail.phases[var],
        };
        Literal::new(var, is_true)
    }

    fn is_likely(self, literal: Literal) -> bool {
        self.likely(literal.var()) == literal
    }
}

impl Agenda {
    pub fn grow(&mut self, vars: usize) {
        self.is_needed.resize(vars, false);
    }

    pub fn open_level(&mut self) {
        self.marks.push([&self.gates, &self.demands].map(|queue| (queue.items.len(), queue.done)));
    }

    pub fn backtrack(&mut self, level: usize) {
        self.restore(self.marks[level]);
        self.marks.truncate(level);
    }

    pub fn clear(&mut self) {
        self.restore([(0, 0); 2]);
    }

    fn restore(&mut self, [gates, demands]: [(usize, usize); 2]) {
        self.gates.items.drain(gates.0..).for_each(|var| self.is_needed[var] = false);
        self.demands.items.truncate(demands.0);
        (self.gates.done, self.demands.done) = (gates.1, demands.1);
    }

    pub fn is_needed(&self, literal: Literal) -> bool {
        self.is_needed[literal.var()]
    }

    /// For a literal that has a value.
    fn need(&mut self, literal: Literal) {
        if !std::mem::replace(&mut self.is_needed[literal.var()], true) {
            self.gates.items.push(literal.var());
        }
    }

    /// Nothing when the values so far are enough for a model. The assumptions are true, and all is propagated.
    pub fn next_decision(&mut self, assumed: &[Literal], guide: Guide) -> Option<Literal> {
        if self.gates.items.is_empty() {
            assumed.iter().chain(&[Literal::TRUE]).for_each(|&literal| self.need(literal));
        }
        loop {
            if let Some(var) = self.gates.next() {
                if let Some(decision) = self.justify(var, guide) {
                    return Some(decision);
                }
                self.gates.done += 1;
            } else {
                let demand = &guide.circuit.demands[self.demands.next()?];
                if let Some(decision) = self.need_one_of(demand.iter().copied(), guide) {
                    return Some(decision);
                }
                self.demands.done += 1;
            }
        }
    }

    /// Gives a decision, if that has to come first.
    fn justify(&mut self, var: usize, guide: Guide) -> Option<Literal> {
        let Guide { circuit, trail, .. } = guide;
        let is_true = trail.value(Literal::new(var, true)) == Some(true);
        match &circuit.gates[var] {
            Gate::Switch(demands) if is_true => self.demands.items.extend(demands),
            Gate::Input | Gate::Switch(_) => {}
            Gate::And(parts) if is_true => parts.iter().for_each(|&part| self.need(part)),
            Gate::And(parts) => return self.need_one_of(parts.iter().map(|&part| !part), guide),
            &Gate::Choice([condition, yes, no]) => match trail.value(condition) {
                _ if [yes, no].iter().all(|&branch| self.is_needed(branch) && trail.value(branch) == Some(is_true)) => {
                }
                Some(is_taken) => {
                    [condition, if is_taken { yes } else { no }].into_iter().for_each(|own| self.need(own))
                }
                None => return Some(guide.likely(condition.var())),
            },
            Gate::AtMost(unknown, _) => {
                for variable in circuit.unknowns[*unknown].sum.iter().map(|(variable, _)| variable).chain([unknown]) {
                    if let Some(definition) = circuit.unknowns[*variable].definition {
                        self.need(definition);
                    }
                }
            }
        }
        None
    }

    fn need_one_of(&mut self, literals: impl Iterator<Item = Literal> + Clone, guide: Guide) -> Option<Literal> {
        let mut true_one = None;
        for literal in literals.clone().filter(|&literal| guide.trail.value(literal) == Some(true)) {
            if self.is_needed(literal) {
                return None;
            }
            true_one = true_one.or(Some(literal));
        }
        if let Some(literal) = true_one {
            self.need(literal);
            return None;
        }
        let mut open = literals.filter(|&literal| guide.trail.value(literal).is_none());
        let least_active = |a: &Literal, b: &Literal| {
            guide.activities.activity(a.var()).total_cmp(&guide.activities.activity(b.var()))
        };
        let likely = open.clone().find(|&literal| guide.is_likely(literal));
        Some(likely.or_else(|| open.by_ref().min_by(least_active)).expect("a clause that is false is a conflict"))
    }
}
