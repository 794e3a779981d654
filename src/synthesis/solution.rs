//! Formulas for the predicates: finding them, checking them, and making them short.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::horn::Clauses;
use crate::model::{Op, Sort, Term, Terms};
use crate::running_time::Instant;
use crate::smt::{Answer, Reachability, Solver, eliminate, spacer};

/// Variable `i` of a formula is its predicate's parameter `i`.
#[derive(Clone)]
pub struct Candidate {
    pub terms: Terms,
    pub formulas: Vec<Term>,
}

impl Candidate {
    pub fn by_spacer(clauses: &Clauses, limit: Duration) -> Option<Candidate> {
        match spacer(clauses, &[], limit) {
            Reachability::Safe(terms, formulas) => Some(Candidate { terms, formulas }),
            Reachability::Unsafe | Reachability::Unknown(_) => None,
        }
    }

    /// `term` with each of the predicates that `chosen` accepts replaced by its formula.
    pub fn apply(&self, terms: &mut Terms, term: Term, chosen: impl Fn(usize) -> bool) -> Term {
        terms.substitute(term, &mut FxHashMap::default(), &mut |terms, part| match terms.as_app(part)? {
            (Op::Apply(predicate, _), args) if chosen(predicate as usize) => {
                let (formula, args) = (self.formulas[predicate as usize], args.to_vec());
                Some(terms.import(&self.terms, formula, &mut Vec::new(), &mut |_, param, _| args[param]))
            }
            _ => None,
        })
    }

    /// Looks for values that meet the rule's body but not its head. The solver's terms extend the clauses'.
    pub fn break_rule(&self, solver: &mut Solver, rule: [Term; 2]) -> Answer {
        let [body, head] = rule.map(|side| self.apply(&mut solver.terms, side, |_| true));
        let fails = solver.terms.not(head);
        let broken = solver.terms.and(body, fails);
        solver.push();
        let answer = solver.check_with(&[], broken);
        solver.pop();
        answer
    }

    pub fn solves(&self, clauses: &Clauses, limit: Duration) -> bool {
        let mut solver = Solver::exact(&clauses.terms);
        solver.limit(limit);
        self.formulas[clauses.error()] == Term::FALSE
            && clauses.rules.iter().all(|&rule| matches!(self.break_rule(&mut solver, rule), Answer::Unsat))
    }

    /// Gives each predicate before `Main` exactly the tuples that its rules derive. Callees come first.
    pub fn make_exact(&mut self, clauses: &Clauses, limit: Duration) -> Option<()> {
        let deadline = Instant::now() + limit;
        let mut terms = clauses.terms.clone();
        self.formulas[..clauses.main()].fill(Term::FALSE);
        for &[body, head] in &clauses.rules {
            let (predicate, args) = clauses.as_atom(head)?;
            if predicate < clauses.main() {
                let params: FxHashMap<usize, usize> =
                    args.iter().enumerate().filter_map(|(at, &arg)| Some((terms.as_var(arg)?, at))).collect();
                let body = self.apply(&mut terms, body, |_| true);
                let exact = eliminate(
                    &mut terms,
                    body,
                    |var| params.contains_key(&var),
                    deadline.checked_duration_since(Instant::now())?,
                )?;
                let exact = self
                    .terms
                    .import(&terms, exact, &mut Vec::new(), &mut |terms, var, sort| terms.var(params[&var], sort));
                self.formulas[predicate] = self.terms.or(self.formulas[predicate], exact);
            }
        }
        Some(())
    }

    /// Drops each conjunct that the proof does not need, callers first, for as long as `limit` allows.
    pub fn tidied(&self, clauses: &Clauses, limit: Duration) -> Candidate {
        let (mut tidy, deadline) = (self.clone(), Instant::now() + limit.min(Duration::from_secs(2)));
        let mut solver = Solver::exact(&clauses.terms);
        solver.limit(Duration::from_millis(200));
        for predicate in (0..clauses.error()).rev() {
            let is_use = |part: &Term| clauses.as_atom(*part).is_some_and(|(used, _)| used == predicate);
            let users: Vec<[Term; 2]> = clauses
                .rules
                .iter()
                .copied()
                .filter(|[body, _]| clauses.terms.conjuncts(*body).iter().any(is_use))
                .collect();
            let mut kept = tidy.terms.conjuncts(tidy.formulas[predicate]);
            kept.sort_by_cached_key(|&part| {
                tidy.terms.reach(&[part], |_| None).iter().filter(|reached| **reached).count()
            });
            for at in (0..kept.len()).rev().take_while(|_| Instant::now() < deadline) {
                let dropped = kept.remove(at);
                tidy.formulas[predicate] = tidy.terms.conjoin(&kept);
                if !users.iter().all(|&rule| matches!(tidy.break_rule(&mut solver, rule), Answer::Unsat)) {
                    kept.insert(at, dropped);
                }
            }
            tidy.formulas[predicate] = tidy.terms.conjoin(&kept);
        }
        tidy
    }

    /// Puts false or zero for the parameters that `dropped` accepts.
    pub fn without(&self, dropped: impl Fn(usize, usize) -> bool) -> Candidate {
        let mut terms = Terms::default();
        let mut formula = |(predicate, &formula): (usize, &Term)| {
            let mut leaf = |terms: &mut Terms, param: usize, sort: Sort| {
                if dropped(predicate, param) { terms.zero(sort) } else { terms.var(param, sort) }
            };
            terms.import(&self.terms, formula, &mut Vec::new(), &mut leaf)
        };
        let formulas = self.formulas.iter().enumerate().map(&mut formula).collect();
        Candidate { terms, formulas }
    }
}
