//! Finds what a counterexample over summaries asks of each callee: a cube over the readings of its ports.

use std::time::Duration;

use cache_format::Formulas;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::model::{Reading, Sort, System, Term, Terms, encode_formulas};
use crate::prove::induction::Unrolling;
use crate::prove::lemmas::projection::Projection;
use crate::smt::{Answer, Model};

const MOST_STEPS: usize = 12;
/// Beyond the shortest counterexample. A caller may heed some callees only later.
const FURTHER_STEPS: usize = 2;
const COUNTEREXAMPLES_FOR_A_CALL: usize = 2;
const LIMIT: Duration = Duration::from_millis(100);
/// For one call in one counterexample, from its last step back.
const MOST_STEPS_BLAMED: usize = 2;

/// What the goal terms of a system are: first goals, then the ports of each call that has a summary.
#[derive(Clone, Serialize, Deserialize)]
pub struct Suspects {
    pub goals: usize,
    /// How many inputs and outputs each call has.
    pub calls: Vec<[usize; 2]>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Projections {
    /// How many of the goals have a counterexample.
    pub broken: usize,
    /// Each with the place of its call. Its roots are literals.
    pub cubes: Vec<(usize, Formulas)>,
}

/// One call's ports on a path. By step, each has a variable of its own.
struct Call<'a> {
    inputs: &'a [Term],
    outputs: &'a [Term],
    vars: Vec<Vec<Term>>,
    /// By step, what the variables of the inputs equal.
    arguments: Vec<Vec<Term>>,
}

impl Call<'_> {
    fn extend(&mut self, path: &mut Unrolling, system: &System) {
        let (step, mut vars) = (self.vars.len(), Vec::new());
        let arguments = path.all_at(system, step, self.inputs);
        for &argument in &arguments {
            let var = path.solver.terms.fresh(path.solver.terms.sort(argument));
            let equation = path.solver.terms.equal(var, argument);
            path.solver.assert(equation);
            vars.push(var);
        }
        vars.extend(path.all_at(system, step, self.outputs));
        self.vars.push(vars);
        self.arguments.push(arguments);
    }

    /// The number of each variable at this step and the one before, and the reading that it is.
    fn readings(&self, terms: &Terms, step: usize) -> FxHashMap<usize, Reading> {
        let before = step.checked_sub(1).map_or(&[][..], |before| &self.vars[before]);
        let now = self.vars[step].iter().enumerate().map(|(port, var)| (var, Reading::Now(port)));
        let all = now.chain(before.iter().enumerate().map(|(port, var)| (var, Reading::Before(port))));
        all.filter_map(|(&var, reading)| Some((terms.as_var(var)?, reading))).collect()
    }

    /// What the `reasons` for a failure come to for this call at one step, if all else stays as it is in the model.
    fn cube(&self, path: &mut Unrolling, model: &Model, reasons: &[Term], step: usize) -> Option<Vec<Term>> {
        let (readings, mut literals) = (self.readings(&path.solver.terms, step), reasons.to_vec());
        let mut equations = Vec::new();
        for own in step.saturating_sub(1)..=step {
            for (&var, &argument) in self.vars[own].iter().zip(&self.arguments[own]) {
                match path.solver.terms.sort(var) {
                    Sort::Bool if path.solver.holds(model, var) => literals.push(var),
                    Sort::Bool => literals.push(path.solver.terms.not(var)),
                    _ => equations.push(path.solver.terms.equal(var, argument)),
                }
            }
        }
        let is_foreign = |var: usize| !readings.contains_key(&var);
        let mut projection = Projection::new(&mut path.solver, model, &is_foreign).of_literals(&literals);
        projection.pins = true;
        equations.into_iter().for_each(|equation| projection.explain(equation));
        projection.cube()
    }

    fn over_readings(&self, source: &Terms, cube: &[Term], step: usize) -> Formulas {
        let (readings, ports) = (self.readings(source, step), self.vars[step].len());
        let (mut terms, mut copies) = (Terms::default(), Vec::new());
        let mut leaf = |terms: &mut Terms, var: usize, sort| terms.var(readings[&var].var(ports), sort);
        let mut cube = Vec::from_iter(cube.iter().map(|&own| terms.import(source, own, &mut copies, &mut leaf)));
        let first = terms.var(Reading::First.var(ports), Sort::Bool);
        cube.push(if step == 0 { first } else { terms.not(first) });
        encode_formulas(&terms, &cube)
    }

    /// From the last one back, the steps at which an output is among these variables.
    fn steps_in(&self, terms: &Terms, read: &FxHashSet<usize>) -> Vec<usize> {
        let is_read = |&output: &Term| terms.as_var(output).is_some_and(|var| read.contains(&var));
        let steps = (0..self.vars.len()).rev().filter(|&step| self.vars[step][self.inputs.len()..].iter().any(is_read));
        steps.take(MOST_STEPS_BLAMED).collect()
    }
}

fn calls<'a>(system: &'a System, suspects: &Suspects) -> Option<Vec<Call<'a>>> {
    let mut ports = system.goals.get(suspects.goals..)?;
    let call = |&[inputs, outputs]: &[usize; 2]| {
        let (inputs, outputs) = (ports.split_off(..inputs)?, ports.split_off(..outputs)?);
        Some(Call { inputs, outputs, vars: Vec::new(), arguments: Vec::new() })
    };
    suspects.calls.iter().map(call).collect()
}

/// Blames the calls that the counterexample reads, and rules out that their outputs do the same again.
fn blame_calls(path: &mut Unrolling, model: &Model, broken: Term, calls: &[Call]) -> Vec<(usize, Formulas)> {
    let mut explanation = Projection::new(&mut path.solver, model, &|_| false);
    explanation.explain(broken);
    let (reasons, mut cubes, mut excluded) = (explanation.literals(), Vec::new(), Vec::new());
    let read = FxHashSet::from_iter(path.solver.terms.vars_of(&reasons));
    for (at, call) in calls.iter().enumerate() {
        for step in call.steps_in(&path.solver.terms, &read) {
            let Some(cube) = call.cube(path, model, &reasons, step) else { continue };
            cubes.push((at, call.over_readings(&path.solver.terms, &cube, step)));
            let reads_an_output = |literal: &Term| {
                let vars = FxHashSet::from_iter(path.solver.terms.vars_of(&[*literal]));
                !call.steps_in(&path.solver.terms, &vars).is_empty()
            };
            excluded.push(Vec::from_iter(cube.into_iter().filter(reads_an_output)));
        }
    }
    for literals in excluded.into_iter().filter(|literals| !literals.is_empty()) {
        let all = path.solver.terms.conjoin(&literals);
        let not_all = path.solver.terms.not(all);
        path.solver.assert(not_all);
    }
    cubes
}

/// From several counterexamples, so that each call that the goal depends on is asked. Nothing if there is no short one.
fn cubes(system: &System, goal: Term, mut calls: Vec<Call>) -> Option<Vec<(usize, Formulas)>> {
    let (mut path, mut found) = (Unrolling::new(system, true, true), None::<Vec<_>>);
    let mut last = MOST_STEPS;
    path.names_memories = false;
    path.solver.limit(LIMIT);
    for step in 0.. {
        path.assume(system, step, &system.constraints);
        calls.iter_mut().for_each(|call| call.extend(&mut path, system));
        for _ in 0..COUNTEREXAMPLES_FOR_A_CALL * calls.len() {
            let model = match path.break_one(system, step, &[goal], &[]) {
                Answer::Sat(model) => model,
                Answer::Unsat => break,
                Answer::Unknown(_) => return found,
            };
            let broken = path.at(system, step, goal);
            let cubes = blame_calls(&mut path, &model, broken, &calls);
            if cubes.is_empty() {
                return found.or(Some(cubes));
            }
            found.get_or_insert_default().extend(cubes);
            last = last.min(step + FURTHER_STEPS);
        }
        if step == last {
            break;
        }
    }
    found
}

pub fn project_counterexamples(system: &System, suspects: &Suspects) -> Projections {
    let each = |&goal: &Term| cubes(system, goal, calls(system, suspects)?);
    let found = Vec::from_iter(system.goals.iter().take(suspects.goals).filter_map(each));
    Projections { broken: found.len(), cubes: found.concat() }
}
