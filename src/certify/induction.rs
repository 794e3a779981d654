//! Plain queries that confirm an invariant.

use std::time::Duration;

use cache_format::Formulas;

use super::focus;
use super::obligations::{Obligations, Step};
use crate::model::integers::speaks_of_integers;
use crate::model::{System, Term, Terms};
use crate::smt::{self, Answer, Purpose, Solver, Use};
use crate::techniques::Technique;

/// Formulas that hold at every step of every run.
pub struct Proven {
    facts: Vec<Term>,
    depth: usize,
}

impl Proven {
    pub fn facts(&self) -> &[Term] {
        &self.facts
    }

    pub fn depth(&self) -> usize {
        self.depth
    }
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Rejected {
    Malformed,
    /// With the places of some facts that do not follow.
    NotInductive(Vec<usize>),
    Undecided(String),
}

/// A deeper induction than this is forged, since no engine gets there.
const MOST_DEPTH: usize = 10_000;
const LIMIT_FOR_A_PART: Duration = Duration::from_secs(1);
const FEWEST_TERMS_TO_FOCUS: usize = 4_000;
const SHORT_LIMITS: [Duration; 3] = [Duration::from_millis(100), Duration::from_secs(1), Duration::from_secs(10)];

/// Confirms that `facts` together hold by induction over `depth` steps.
pub fn invariant(system: &System, facts: &[Term], depth: usize, limit: Duration) -> Result<Proven, Rejected> {
    invariant_with_instances(system, facts, (depth, &Formulas::default()), limit)
}

/// The same with the instances among a proof's formulas. The solver looks for others only if those do not suffice.
pub(super) fn invariant_with_instances(
    system: &System,
    facts: &[Term],
    (depth, formulas): (usize, &Formulas),
    limit: Duration,
) -> Result<Proven, Rejected> {
    if depth > MOST_DEPTH {
        return Err(Rejected::Malformed);
    }
    let confirm = |system: &System, limit: Duration| {
        let obligations = Obligations::new(system, facts, depth).with_instances(formulas);
        let in_integers =
            system.terms.has_bits() && !system.terms.is_quantified() && speaks_of_integers(&system.terms, facts);
        let obligations = in_integers.then(|| obligations.in_integers()).flatten().unwrap_or(obligations);
        discharge(&obligations, Purpose::Refuting, limit).map(drop)
    };
    if small_part(system, facts).is_none_or(|part| confirm(&part, limit.min(LIMIT_FOR_A_PART)).is_err()) {
        confirm(system, limit)?;
    }
    Ok(Proven { facts: facts.to_vec(), depth })
}

/// The system with nothing said of what is outside the facts' cone, if that is most of it. This only adds runs.
fn small_part(system: &System, facts: &[Term]) -> Option<System> {
    let is_read = system.vars_in_cone(facts);
    let is_small = 2 * system.memories().filter(|(var, _)| is_read[*var]).count() < system.memories().count();
    (is_small && !system.terms.is_quantified()).then(|| System {
        next: system.next.iter().zip(&is_read).map(|(next, &is_read)| next.filter(|_| is_read)).collect(),
        constraints: system.confined_to(&is_read, &system.constraints),
        ..system.clone()
    })
}

/// Gives the solver that has shown them all.
pub fn discharge(obligations: &Obligations, purpose: Purpose, limit: Duration) -> Result<Solver, Rejected> {
    let terms = &obligations.terms;
    let solver = Solver::for_use(Use::Certificate, terms.count() / 4, terms.clone(), !terms.has_nonlinear());
    let mut solver = solver.instantiating(terms.is_quantified(), purpose);
    solver.suggest(&obligations.instances);
    solver.limit(limit);
    let is_large = terms.count() >= FEWEST_TERMS_TO_FOCUS && !terms.has_nonlinear() && !terms.has_bits();
    for case in [&obligations.inductive, &obligations.base] {
        // What comes after the last claim that is not plainly true need not reach the solver.
        let is_in_doubt = |step: &Step| matches!(step, Step::Show(claim) if *claim != Term::TRUE);
        let Some(last) = case.iter().rposition(is_in_doubt) else { continue };
        solver.push();
        for (at, step) in case[..=last].iter().enumerate() {
            match *step {
                Step::Assume(fact) => solver.assert(fact),
                Step::Show(claim) if terms.is_quantified() => {
                    show_in_turn(&mut solver, &obligations.parts[&claim], limit)?
                }
                Step::Show(claim) => {
                    let answer = if is_large && smt::allows(Technique::Focus) {
                        refute_with_focus(&mut solver, terms, &case[..at], claim, limit)
                    } else {
                        refute(&mut solver, claim, limit)
                    };
                    match answer {
                        Answer::Unsat if at == last => {}
                        Answer::Unsat => solver.assert(claim),
                        Answer::Sat(model) => {
                            let parts = &obligations.parts[&claim];
                            let broken = (0..parts.len()).filter(|&at| !solver.holds(&model, parts[at]));
                            return Err(Rejected::NotInductive(broken.collect()));
                        }
                        Answer::Unknown(why) => return Err(Rejected::Undecided(why)),
                    }
                }
            }
        }
        solver.pop();
    }
    Ok(solver)
}

fn refute(solver: &mut Solver, claim: Term, limit: Duration) -> Answer {
    let fails = solver.terms.not(claim);
    solver.limit(limit);
    solver.check_with(&[], fails)
}

/// The same for a large query, which is taken apart if it is not answered soon. The solver has the steps `before`.
fn refute_with_focus(solver: &mut Solver, terms: &Terms, before: &[Step], claim: Term, limit: Duration) -> Answer {
    let assumed = Vec::from_iter(before.iter().map(|&(Step::Assume(fact) | Step::Show(fact))| fact));
    match refute(solver, claim, limit.min(SHORT_LIMITS[0])) {
        Answer::Unknown(_) if limit > SHORT_LIMITS[0] => {
            match focus::follows(terms, &assumed, claim, limit.min(SHORT_LIMITS[2])) {
                true => Answer::Unsat,
                false => refute(solver, claim, limit),
            }
        }
        answer => answer,
    }
}

/// Each fact that is shown is a lemma for the rest. One query about all would drown in the instances of each.
fn show_in_turn(solver: &mut Solver, facts: &[Term], limit: Duration) -> Result<(), Rejected> {
    let mut left = Vec::from_iter((0..facts.len()).filter(|&at| facts[at] != Term::TRUE));
    // A fact that needs a later one would use up any limit, so all get a short one first.
    let mut limits = SHORT_LIMITS.into_iter().filter(|short| *short < limit).chain([limit]);
    solver.limit(limits.next().unwrap_or(limit));
    while !left.is_empty() {
        let (count, mut undecided) = (left.len(), None);
        left.retain(|&at| {
            let fails = solver.terms.not(facts[at]);
            let decision = solver.decide_with(&[], fails).inspect_err(|why| undecided = Some(why.clone()));
            if decision == Ok(false) {
                solver.assert(facts[at]);
            }
            decision != Ok(false)
        });
        if left.len() == count {
            match limits.next() {
                Some(longer) => solver.limit(longer),
                None => return Err(undecided.map_or(Rejected::NotInductive(left), Rejected::Undecided)),
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Op, Sort, Value, Var};

    fn is_confirmed(system: &System, fact: Term) -> bool {
        invariant(system, &[fact], 1, Duration::from_secs(60)).is_ok()
    }

    #[test]
    fn a_machine_integer_that_is_read_as_an_integer_still_overflows() {
        let mut system = System::default();
        let count = system.add_var(Var::Memory, Sort::Bits(8));
        let [one, zero] = [1, 0].map(|value| system.terms.constant(Value::Small(value), Sort::Bits(8)));
        let first = system.first();
        system.next[0] = Some(system.terms.app(Op::Add, &[count, one]));
        let (number, most) = (system.terms.app(Op::ToNatural, &[count]), system.terms.int(255));
        let is_in_range = system.terms.le(number, most);
        let (is_zero, nought) = (system.terms.equal(count, zero), system.terms.int(0));
        let is_positive = system.terms.app(Op::Lt, &[nought, number]);
        let [never_wraps, is_either] = [first, is_zero].map(|unless| system.terms.or(unless, is_positive));
        assert_eq!([is_in_range, is_either, never_wraps].map(|own| is_confirmed(&system, own)), [true, true, false]);
    }

    #[test]
    fn a_fact_may_rest_on_a_constraint_from_outside_its_cone() {
        let mut system = System::default();
        let [input, a, b] = [Var::Input, Var::Memory, Var::Memory].map(|var| system.add_var(var, Sort::Bool));
        system.next[1..].copy_from_slice(&[Some(a), Some(b)]);
        let is_off = system.terms.not(input);
        assert!(!is_confirmed(&system, is_off));
        let either = system.terms.or(a, is_off);
        system.constraints = vec![either, system.terms.not(a)];
        assert!(is_confirmed(&system, is_off));
    }
}
