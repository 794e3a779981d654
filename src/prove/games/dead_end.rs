//! Plays a lost game to its end. The implementation holds out as well as it can.

use std::time::Duration;

use crate::goals::arena::{Arena, Loss};
use crate::model::{System, Term, Terms, Trace, Value};
use crate::running_time::Instant;
use crate::smt::{Answer, Proposer, Solver, Use};

/// A run to the end of a long timer takes a step for each tick, and nobody reads so many.
const LIMIT: Duration = Duration::from_secs(2);

/// One step, in which only the outputs are unknown.
struct Step<'a> {
    solver: Solver,
    system: &'a System,
    values: Vec<Option<Value>>,
    copies: Vec<Option<Term>>,
}

impl<'a> Step<'a> {
    fn new(system: &'a System, values: Vec<Option<Value>>) -> Step<'a> {
        let solver = Proposer::of(system, Use::Search, false).solver(Terms::default());
        Step { solver, system, values, copies: Vec::new() }
    }

    fn term(&mut self, term: Term) -> Term {
        let mut leaf = |terms: &mut Terms, var: usize, sort| match &self.values[var] {
            Some(value) => terms.constant(value.clone(), sort),
            None => terms.var(var, sort),
        };
        self.solver.terms.import(&self.system.terms, term, &mut self.copies, &mut leaf)
    }

    fn known(&mut self, term: Term) -> Option<Value> {
        let term = self.term(term);
        self.solver.terms.as_const(term).cloned()
    }

    /// The values of `wanted` where the formulas hold, if they can.
    fn solve(&mut self, formulas: &[Term], wanted: &[Term]) -> Option<Vec<Value>> {
        let formulas = Vec::from_iter(formulas.iter().map(|&own| self.term(own)));
        let all = self.solver.terms.conjoin(&formulas);
        let Answer::Sat(model) = self.solver.check_with(&[], all) else { return None };
        let wanted = Vec::from_iter(wanted.iter().map(|&own| self.term(own)));
        wanted.into_iter().map(|own| self.solver.value(&model, own)).collect()
    }

    /// Outputs that meet as many goals as can be, and goals that cannot be met together, of which none can be spared.
    fn conflict(&mut self, outputs: &[Term]) -> Option<(Vec<Value>, Vec<u32>)> {
        let (goals, mut met) = (&self.system.goals, Vec::new());
        for &goal in goals {
            met.extend(self.solve(&[&met[..], &[goal]].concat(), &[]).map(|_| goal));
        }
        let mut conflict = Vec::from_iter(0..goals.len() as u32);
        for spared in (0..goals.len() as u32).rev() {
            let others = Vec::from_iter(conflict.iter().filter(|&&own| own != spared).map(|&own| goals[own as usize]));
            if self.solve(&others, &[]).is_none() {
                conflict.retain(|&own| own != spared);
            }
        }
        Some((self.solve(&met, outputs)?, conflict))
    }
}

/// Nothing if it takes too long.
pub fn dead_end(arena: &Arena, system: &mut System, losses: &[Loss]) -> Option<(Trace, Vec<u32>)> {
    let enters = Vec::from_iter(losses.iter().map(|loss| arena.after(&mut system.terms, loss.states)));
    let avoids = Vec::from_iter(enters.iter().map(|&own| system.terms.not(own)));
    let (system, started, mut run) = (&*system, Instant::now(), Trace::default());
    let number = |var: Term| system.terms.as_var(var).expect("it is a variable");
    let wanted = [&arena.outputs[..], &Vec::from_iter(arena.state.iter().map(|own| own[2])), &enters].concat();
    let mut state = Vec::from_iter(arena.state.iter().filter_map(|own| system.terms.as_const(own[1]).cloned()));
    while started.elapsed() < LIMIT {
        let mut values = vec![None; system.vars.len()];
        arena.state.iter().zip(state).for_each(|(own, value)| values[number(own[0])] = Some(value));
        let mut before = Step::new(system, values.clone());
        let loss = losses.iter().find(|loss| before.known(loss.states) == Some(Value::Bool(true)))?;
        for &(input, value) in &loss.inputs {
            values[number(input)] = before.known(value);
            run.columns.entry(number(input) as u64).or_default().push(before.known(value)?);
        }
        let (mut step, mut answer, mut avoided) = (Step::new(system, values), None, 0);
        while let Some(found) = step.solve(&[&[arena.guaranteed], &avoids[..avoided]].concat(), &wanted) {
            avoided = 1 + found[wanted.len() - enters.len()..].iter().position(Value::is_true)?;
            answer = Some(found);
        }
        let (mut chosen, conflict) = match answer {
            Some(answer) => (answer, None),
            None => step.conflict(&arena.outputs).map(|(outputs, conflict)| (outputs, Some(conflict)))?,
        };
        state = chosen.split_off(arena.outputs.len());
        for (&output, value) in arena.outputs.iter().zip(chosen) {
            run.columns.entry(number(output) as u64).or_default().push(value);
        }
        run.steps += 1;
        if let Some(conflict) = conflict {
            return Some((run, conflict));
        }
    }
    None
}
