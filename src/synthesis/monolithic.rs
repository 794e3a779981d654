//! §4: from an invariant of the inlined system to a formula for each node.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::decide::decide;
use super::solution::Candidate;
use super::{Failure, Problem};
use crate::model::{Op, System, Term, Terms, Var};
use crate::prove::spacer;
use crate::smt::{Answer, Solver, eliminate, parse_definition};

/// A candidate in which only `Main` has a formula yet.
fn with_main(problem: &Problem, terms: Terms, main: Term) -> Candidate {
    let mut formulas = vec![Term::TRUE; problem.clauses.main()];
    formulas.extend([main, Term::FALSE]);
    Candidate { terms, formulas }
}

/// `Mono`, from a proof by any engine.
pub fn invariant(problem: &Problem) -> Result<Candidate, Failure> {
    let mut system = problem.system.clone();
    let (facts, depth) = decide(&mut system, problem.deadline)?;
    let state = inductive(&mut system, &facts, depth, problem).ok_or_else(|| {
        Failure::Unknown("it is proven by k-induction, but no inductive invariant was found in time".into())
    })?;

    // `Main` speaks of the state that a step leads to, and says that the goal held at that step.
    let (main, mut terms) = (problem.clauses.main(), Terms::default());
    let members = &problem.request.members[main];
    let state_params = (0..members.len()).filter(|&param| members[param].is_some());
    let params: FxHashMap<usize, usize> = system.memories().map(|(var, _)| var).zip(state_params).collect();
    let mut copies = vec![None; system.terms.count()];
    for (param, &argument) in problem.arguments.iter().enumerate() {
        if let Some((Op::Apply(_, sort), [])) = system.terms.as_app(argument) {
            copies[argument.index()] = Some(terms.var(param, sort));
        }
    }
    let state = terms.import(&system.terms, state, &mut copies, &mut |terms, var, sort| {
        params.get(&var).map_or(Term::FALSE, |&param| terms.var(param, sort))
    });
    let safe = safety(problem, &mut terms);
    let formula = terms.and(safe, state);
    Ok(with_main(problem, terms, formula))
}

/// What rule (v) asks of `Main`'s parameters.
fn safety(problem: &Problem, terms: &mut Terms) -> Term {
    let clauses = &problem.clauses;
    let parts = clauses.terms.conjuncts(clauses.rules[clauses.rules.len() - 1][0]);
    let Some((_, args)) = parts.iter().find_map(|&part| clauses.as_atom(part)) else { return Term::TRUE };
    let mut leaf = |terms: &mut Terms, var: usize, sort| {
        terms.var(args.iter().position(|&arg| clauses.terms.as_var(arg) == Some(var)).unwrap_or(0), sort)
    };
    let failing = parts.iter().filter(|&&part| clauses.as_atom(part).is_none());
    let failing: Vec<Term> =
        failing.map(|&part| terms.import(&clauses.terms, part, &mut Vec::new(), &mut leaf)).collect();
    let fails = terms.conjoin(&failing);
    terms.not(fails)
}

/// A formula over the state alone that is inductive and keeps the goal true. `facts` are `depth`-inductive.
fn inductive(system: &mut System, facts: &[Term], depth: usize, problem: &Problem) -> Option<Term> {
    let is_state = |var: &usize| matches!(system.vars[*var].0, Var::Memory | Var::First);
    let on_state: Vec<Term> =
        facts.iter().copied().filter(|&fact| system.terms.vars_of(&[fact]).iter().all(is_state)).collect();
    let lemmas = crate::prove::induction::invariants(system, on_state, 1, problem.share(4)).unwrap_or_default();
    let mut limit = Duration::from_millis(500);
    for options in spacer::SETTINGS.iter().cycle() {
        if let Ok(more) = spacer::invariant(system, &lemmas, system.goals[0], options, limit) {
            return Some(system.terms.conjoin(&[lemmas, more].concat()));
        }
        if let Some(unrolled) = no_failure_within(system, facts, depth.max(1), limit) {
            return Some(unrolled);
        }
        limit = (limit * 2).min(problem.share(2));
        if limit < Duration::from_millis(100) {
            break;
        }
    }
    None
}

/// The states from which `facts` hold for `depth` steps, whatever the inputs. That set is inductive.
fn no_failure_within(system: &mut System, facts: &[Term], depth: usize, limit: Duration) -> Option<Term> {
    let (first, holds) = (system.first(), system.terms.conjoin(facts));
    let allowed = system.terms.conjoin(&system.constraints);
    let memories: Vec<(usize, Term)> = system.memories().collect();
    let next: FxHashMap<Term, Term> = memories.into_iter().map(|(var, next)| (system.var(var), next)).collect();
    let mut doomed = Term::FALSE;
    for _ in 0..depth {
        let doomed_next = system.terms.substitute(doomed, &mut next.clone(), &mut |_, _| None);
        let fails = system.terms.implies(holds, doomed_next);
        let step = system.terms.and(allowed, fails);
        let step = system.terms.substitute(step, &mut FxHashMap::from_iter([(first, Term::FALSE)]), &mut |_, _| None);
        doomed = eliminate(&mut system.terms, step, |var| system.next[var].is_some(), limit)?;
    }
    Some(system.terms.not(doomed))
}

/// The user's `Mono`, once it is known to be inductive and safe.
pub fn read(problem: &Problem, script: &str, name: &str) -> Result<Candidate, Failure> {
    let (clauses, mut terms) = (&problem.clauses, Terms::default());
    let formula =
        parse_definition(&mut terms, script, name, &clauses.predicates[clauses.main()]).map_err(Failure::Unreadable)?;
    let mono = with_main(problem, terms, formula);
    let mut exact = mono.clone();
    exact
        .make_exact(clauses, problem.share(2))
        .ok_or_else(|| Failure::Unknown("the clauses could not be inlined in time".into()))?;
    let mut solver = Solver::exact(&clauses.terms);
    solver.limit(problem.share(2));
    for (number, &rule) in clauses.rules[clauses.rules.len() - 3..].iter().enumerate() {
        match exact.break_rule(&mut solver, rule) {
            Answer::Unsat => {}
            Answer::Unknown(why) => return Err(Failure::Unknown(why)),
            Answer::Sat(model) => {
                let parts = [clauses.terms.conjuncts(rule[0]), vec![rule[1]]].concat();
                let states = parts
                    .into_iter()
                    .filter_map(|part| clauses.as_atom(part))
                    .filter(|(predicate, _)| *predicate == clauses.main());
                let values = |(_, args): (usize, &[Term])| {
                    args.iter().filter_map(|&arg| Some(solver.value(&model, arg)?.encode())).collect()
                };
                return Err(Failure::NotInductive(number, states.map(values).collect()));
            }
        }
    }
    Ok(mono)
}

/// Solves the query without recursion in which `Mono` stands for `Main`: initiation and consecution both lead to `Error`.
pub fn recover(problem: &Problem, mut mono: Candidate) -> Result<Candidate, Failure> {
    const PATIENCE: Duration = Duration::from_secs(3);
    let (main, mut query) = (problem.clauses.main(), problem.clauses.clone());
    let error = query.atom(query.error(), &[]);
    query.rules.pop();
    for at in query.rules.len() - 2..query.rules.len() {
        let [body, head] =
            query.rules[at].map(|side| mono.apply(&mut query.terms, side, |predicate| predicate == main));
        let fails = query.terms.not(head);
        query.rules[at] = [query.terms.and(body, fails), error];
    }
    if let Some(mut found) = Candidate::by_spacer(&query, problem.share(3).min(PATIENCE)) {
        let mut same = |terms: &mut Terms, param, sort| terms.var(param, sort);
        found.formulas[main] = found.terms.import(&mono.terms, mono.formulas[main], &mut Vec::new(), &mut same);
        if found.solves(&problem.clauses, problem.share(2)) {
            return Ok(found);
        }
    }
    // The nodes' exact relations always solve the query, but they are long.
    match mono.make_exact(&problem.clauses, problem.share(1)) {
        Some(()) => Ok(mono),
        None => Err(Failure::Unknown("the nodes' formulas were not recovered in time".into())),
    }
}
