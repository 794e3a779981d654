//! Spacer, on a flat system or on modular clauses.

use std::time::Duration;

use cache_format::Formulas;
use rustc_hash::FxHashMap;

use crate::horn::{Clauses, Wire};
use crate::model::{Op, Sort, System, Term, Terms, Var};
use crate::prove::session::{Session, UNLIMITED};
use crate::running_time::logged;
use crate::smt::{Reachability, spacer};

type Options = &'static [(&'static str, &'static str)];
/// Lemmas about the state, or else what Spacer has said.
type Found = Result<Vec<Term>, Reachability>;

/// Spacer's time varies wildly with its options, so short turns with each beat one long run.
pub const SETTINGS: [Options; 4] = [
    &[],
    &[("spacer.global", "true")],
    &[("spacer.iuc.arith", "0"), ("spacer.order_children", "2"), ("spacer.random_seed", "7")],
    &[("spacer.arith.solver", "6"), ("spacer.random_seed", "3")],
];

/// That each unknown function gives equal results for equal arguments in one step. One that takes a few Booleans is
/// also compared with its whole table, which ties the steps together.
fn congruences(system: &mut System, goal: Term) -> Vec<Term> {
    const MOST_TABLED_ARGS: usize = 3;
    const MOST_COMPARED: usize = 24;
    let (cone, terms) = (system.cone(&[system.constraints.as_slice(), &[goal]].concat()), &mut system.terms);
    let mut uses = indexmap::IndexMap::<Op, Vec<Term>>::new();
    for term in terms.all().filter(|term| cone[term.index()]) {
        if let Some((function @ Op::Apply(..), [_, ..])) = terms.as_app(term) {
            uses.entry(function).or_default().push(term);
        }
    }
    let mut facts = Vec::new();
    for (function, mut uses) in uses {
        let sorts: Vec<Sort> = terms.operands(uses[0]).iter().map(|&arg| terms.sort(arg)).collect();
        uses.truncate(MOST_COMPARED);
        if sorts.len() <= MOST_TABLED_ARGS && sorts.iter().all(|sort| *sort == Sort::Bool) {
            let point =
                |bits: usize| Vec::from_iter((0..sorts.len()).map(|at| [Term::FALSE, Term::TRUE][bits >> at & 1]));
            uses.extend((0..1 << sorts.len()).map(|bits| terms.app(function, &point(bits))));
        }
        for (at, &b) in uses.iter().enumerate() {
            for &a in &uses[..at] {
                let pairs = Vec::from_iter(terms.operands(a).iter().copied().zip(terms.operands(b).iter().copied()));
                let each: Vec<Term> = pairs.into_iter().map(|(a, b)| terms.equal(a, b)).collect();
                let (same_args, same_result) = (terms.conjoin(&each), terms.equal(a, b));
                facts.push(terms.implies(same_args, same_result));
            }
        }
    }
    facts
}

/// Lemmas about the state that, with `known`, are inductive and make `goal` hold at each step.
#[expect(clippy::result_large_err, reason = "it is returned once for a whole run of Spacer")]
pub fn invariant(system: &mut System, known: &[Term], goal: Term, options: Options, limit: Duration) -> Found {
    let congruences = congruences(system, goal);
    let cone = system.cone(&[system.constraints.as_slice(), &[goal], &congruences].concat());
    let in_cone: Vec<Term> = system.terms.all().filter(|term| cone[term.index()]).collect();
    let read: rustc_hash::FxHashSet<usize> = in_cone.iter().filter_map(|&term| system.terms.as_var(term)).collect();
    let relevant = |lemma: &&Term| {
        system.terms.vars_of(&[**lemma]).iter().all(|var| read.contains(var) || system.vars[*var].0 == Var::First)
    };
    let assumed: Vec<Term> =
        known.iter().filter(relevant).chain(&system.constraints).chain(&congruences).copied().collect();
    // An unknown constant is state that never changes, and so is an unknown function's value at a fixed point.
    let is_fixed = |arg: &Term| system.terms.as_const(*arg).is_some();
    let next_of = |&term: &Term| match system.terms.as_app(term) {
        Some((Op::Apply(..), args)) if args.iter().all(is_fixed) => Some((term, term)),
        _ => Some((term, system.next[system.terms.as_var(term)?]?)),
    };
    let (state, next): (Vec<Term>, Vec<Term>) = in_cone.iter().filter_map(next_of).unzip();

    let mut clauses = Clauses { terms: system.terms.clone(), ..Clauses::default() };
    clauses.predicates = vec![state.iter().map(|&term| system.terms.sort(term)).collect(), Vec::new()];
    for at_start in [true, false] {
        let mut copies = FxHashMap::default();
        let mut now = |terms: &mut Terms, term: Term| {
            terms.substitute(term, &mut copies, &mut |terms, part| match terms.as_var(part).map(|var| system.vars[var])
            {
                Some((Var::First, _)) => Some(if at_start { Term::TRUE } else { Term::FALSE }),
                Some((Var::Memory, sort)) if at_start => Some(terms.zero(sort)),
                // Spacer knows neither products nor unknown functions. A free value in their place only adds runs.
                _ => (terms.is_nonlinear(part) || matches!(terms.as_app(part), Some((Op::Apply(..), _))))
                    .then(|| terms.fresh(terms.sort(part))),
            })
        };
        let terms = &mut clauses.terms;
        let [state, next, mut body] =
            [&state, &next, &assumed].map(|list| list.iter().map(|&term| now(terms, term)).collect::<Vec<_>>());
        let holds = now(terms, goal);
        if !at_start {
            body.push(terms.app(Op::Apply(0, Sort::Bool), &state));
        }
        let after: Vec<Term> = next.iter().map(|&next| terms.fresh(terms.sort(next))).collect();
        let equations: Vec<Term> = after.iter().zip(&next).map(|(&after, &next)| terms.equal(after, next)).collect();
        let fails = terms.not(holds);
        let [steps, breaks] = [[equations, vec![holds]].concat(), vec![fails]].map(|own| [&body[..], &own].concat());
        let step = [terms.conjoin(&steps), terms.app(Op::Apply(0, Sort::Bool), &after)];
        let error = [terms.conjoin(&breaks), terms.app(Op::Apply(1, Sort::Bool), &[])];
        clauses.rules.extend([step, error]);
    }
    match logged(|_| format!("Spacer {options:?}"), || spacer(&clauses, options, limit)) {
        Reachability::Safe(terms, formulas) => {
            let first = system.first();
            let found = system.terms.import(&terms, formulas[0], &mut Vec::new(), &mut |_, param, _| state[param]);
            Ok(system.terms.conjuncts(found).into_iter().map(|lemma| system.terms.or(first, lemma)).collect())
        }
        other => Err(other),
    }
}

/// What `Main` says of a step's inputs, outputs and next state is an invariant of the flat system.
pub fn modular_spacer(session: &mut Session, clauses: &Wire, arguments: &Formulas) {
    let Some(clauses) = Clauses::decode(clauses) else { return };
    let Some(arguments) = session.read_terms(arguments) else { return };
    let Reachability::Safe(terms, formulas) = spacer(&clauses, &[], UNLIMITED) else { return };
    let mut argument = |_: &mut Terms, param: usize, _| arguments[param];
    let main = session.system.terms.import(&terms, formulas[clauses.main()], &mut Vec::new(), &mut argument);
    let (goals, lemmas) = (session.open.clone(), session.system.terms.conjuncts(main));
    session.conclude(&goals, &lemmas, 1, "modular Spacer").ok();
}
