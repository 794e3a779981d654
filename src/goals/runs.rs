//! Goals whose counterexamples are runs of a given length.

use std::rc::Rc;

use super::cone::{Cone, Constraints, cones};
use super::games::guarantees;
use crate::model::{Flat, Op, Sort, System, Term, Trace, Var};

/// The number of the step, from 0.
fn add_counter(system: &mut System) -> Term {
    let (counted, first) = (system.add_var(Var::Memory, Sort::Int), system.first());
    let (var, terms) = (system.terms.as_var(counted).expect("it is a variable"), &mut system.terms);
    let [zero, one] = [0, 1].map(|number| terms.int(number));
    let step = terms.ite(first, zero, counted);
    system.next[var] = Some(terms.app(Op::Add, &[step, one]));
    step
}

/// It is broken by each run that meets `constraints` and has the steps and the columns of `given`.
fn extending(flat: &Flat, constraints: Vec<Term>, given: &Trace) -> Rc<Cone> {
    let mut system = System { constraints, ..flat.system.clone() };
    let step = add_counter(&mut system);
    let mut columns = Vec::from_iter(&given.columns);
    columns.sort_by_key(|(var, _)| **var);
    for (&var, values) in columns {
        let (var, terms) = (system.var(var as usize), &mut system.terms);
        for (at, value) in (0..).zip(values) {
            let (at, value) = (terms.int(at), terms.constant(value.clone(), terms.sort(var)));
            let (is_then, has_value) = (terms.equal(step, at), terms.equal(var, value));
            system.constraints.push(terms.implies(is_then, has_value));
        }
    }
    let last = system.terms.int(given.steps as i64 - 1);
    let goal = system.terms.app(Op::Lt, &[step, last]);
    cones(&Rc::new(system), &[goal], Constraints::All).remove(0)
}

/// For a run that meets the assumptions, the guarantees and the properties of a contract.
pub fn example(flat: &mut Flat, steps: usize) -> Rc<Cone> {
    let mut constraints = root_assumptions(flat);
    constraints.extend(guarantees(flat, true).into_iter().map(|(_, guarantee)| guarantee));
    constraints.extend(constraints_on_choices(flat));
    extending(flat, constraints, &Trace { steps, ..Trace::default() })
}

fn root_assumptions(flat: &mut Flat) -> Vec<Term> {
    let body = flat.instances[0].body.clone();
    body.premises.iter().chain(&body.assumptions).map(|&own| flat.while_active(0, own)).collect()
}

/// What binds a run on inputs that need not meet the root's assumptions: asserts, and the contracts of imported nodes.
pub fn constraints_on_choices(flat: &mut Flat) -> Vec<Term> {
    let assumed = root_assumptions(flat);
    flat.system.constraints.iter().copied().filter(|own| !assumed.contains(own)).collect()
}

/// For a run that meets those and has these inputs, which are numbers and truth values.
pub fn completion(flat: &mut Flat, inputs: &Trace) -> Rc<Cone> {
    let constraints = constraints_on_choices(flat);
    extending(flat, constraints, inputs)
}
