//! Theorem 1 of the paper: from each state of a run, the clauses admit the interpreter's step and no other.

use lustrum::horn::{Clauses, Encoding, Inlined, Purpose};
use lustrum::model::interpret::Machine;
use lustrum::model::sample::Sampler;
use lustrum::model::{Op, Term, Terms, Var};
use lustrum::smt::{Answer, Solver};

use super::generate::generate;
use super::program::Reader;
use super::{main_node, seeds};

/// That some rule derives the predicate for `args`, with new variables for what the rules leave open.
fn derivable(clauses: &Clauses, terms: &mut Terms, predicate: usize, args: &[Term]) -> Term {
    let mut cases = Vec::new();
    for &[body, head] in &clauses.rules {
        let Some((_, params)) = clauses.as_atom(head).filter(|(own, _)| *own == predicate) else { continue };
        let mut copies = vec![None; clauses.terms.count()];
        params.iter().zip(args).for_each(|(param, &arg)| copies[param.index()] = Some(arg));
        let body = terms.import(&clauses.terms, body, &mut copies, &mut |terms, _, sort| terms.fresh(sort));
        let conjuncts = terms.conjuncts(body);
        let unfold = |part: Term| match terms.as_app(part).map(|(op, args)| (op, args.to_vec())) {
            Some((Op::Apply(inner, _), args)) => derivable(clauses, terms, inner as usize, &args),
            _ => part,
        };
        let parts: Vec<Term> = conjuncts.into_iter().map(unfold).collect();
        cases.push(terms.conjoin(&parts));
    }
    terms.disjoin(&cases)
}

#[test]
fn the_clauses_admit_exactly_the_interpreters_runs() {
    let mut compared = 0;
    for seed in seeds(3) {
        let root = main_node(&generate(seed + 5_000_000, Reader::Lustrum), 0);
        // Clauses cannot state a function with no body.
        let Ok(encoding) = Encoding::new(&root) else { continue };
        let mut inlined = Inlined::new(&root).unwrap();
        let (arguments, entry) = (inlined.main_arguments(&encoding), encoding.entries.last().unwrap());
        let system = &inlined.flat.system;
        let is_deterministic = system.vars.iter().all(|(var, _)| *var != Var::Oracle);
        let memories: Vec<usize> = system.memories().map(|(var, _)| var).collect();
        let (mut machine, mut sampler) = (Machine::new(system), Sampler::new(system));
        for predicate in [entry.init, entry.step, entry.step, entry.step, entry.step] {
            let (is_allowed, mut solver) = (sampler.step(&mut machine, 1), Solver::new(Terms::default(), true));
            let (mut args, mut agrees) = (Vec::new(), Vec::new());
            for param in &encoding.predicates[predicate].params {
                let in_main = encoding.predicates[encoding.clauses.main()]
                    .params
                    .iter()
                    .position(|own| own.purpose == param.purpose);
                let value = if let Purpose::State(slot) = param.purpose {
                    &machine.vars[memories[slot]]
                } else {
                    machine.value(arguments[in_main.unwrap()])
                };
                let value = solver.terms.constant(value.clone(), param.shape.sort());
                let arg = if matches!(param.purpose, Purpose::State(_) | Purpose::Input(_) | Purpose::Constant(_)) {
                    value
                } else {
                    solver.terms.fresh(param.shape.sort())
                };
                agrees.push(solver.terms.equal(arg, value));
                args.push(arg);
            }
            let (step, same) =
                (derivable(&encoding.clauses, &mut solver.terms, predicate, &args), solver.terms.conjoin(&agrees));
            let other = solver.terms.not(same);
            solver.assert(step);
            let [admits_same, admits_other] =
                [same, other].map(|case| matches!(solver.check_with(&[], case), Answer::Sat(_)));
            assert!(admits_same || !is_allowed, "seed {seed}: the clauses lack a step");
            assert!(
                !is_deterministic || (admits_same, admits_other) == (is_allowed, false),
                "seed {seed}: the clauses have a step too many"
            );
            compared += usize::from(is_deterministic);
            machine.advance();
        }
    }
    assert!(compared > 0);
}
