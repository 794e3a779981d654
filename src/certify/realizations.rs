//! Plain queries that confirm who wins a game.

use std::time::Duration;

use cache_format::{Realization, Record};

use super::archive::{Archive, Stored};
use super::attestation::{Attestation, Attested};
use super::induction::Rejected;
use crate::goals::arena::{Arena, Loss, Move, Strategy, apply};
use crate::goals::games::Rules;
use crate::model::{Machine, System, Term, Trace};
use crate::smt::Solver;

/// The verdict on a game.
pub struct Realized(Realization);

impl Realized {
    pub fn is_realizable(&self) -> bool {
        self.0.is_realizable
    }

    /// A run, and the goals that no answer meets together at its last step.
    pub fn dead_end(&self) -> Option<(Trace, &[u32])> {
        let (run, conflict) = self.0.dead_end.as_ref()?;
        Some((Trace::decode(run).ok()?, conflict))
    }
}

fn refute(solver: &mut Solver, formula: Term) -> Result<(), Rejected> {
    match solver.decide_with(&[], formula).map_err(Rejected::Undecided)? {
        true => Err(Rejected::NotInductive(Vec::new())),
        false => Ok(()),
    }
}

/// At the start and in each viable state, some move meets the guarantees for each input, and leads to a viable state.
fn confirm_answers(solver: &mut Solver, arena: &Arena, viable: Term, moves: &[Vec<Move>; 2]) -> Result<(), Rejected> {
    let stays = arena.after(&mut solver.terms, viable);
    let is_good = solver.terms.and(arena.guaranteed, stays);
    for (is_first, moves) in [true, false].into_iter().zip(moves) {
        let terms = &mut solver.terms;
        let each = Vec::from_iter(moves.iter().map(|own| apply(terms, own, is_good)));
        let is_answered = terms.disjoin(&each);
        let parts = [if is_first { Term::TRUE } else { viable }, arena.assumed, terms.not(is_answered)];
        let is_stuck = terms.conjoin(&parts);
        let is_stuck = apply(terms, &arena.known_at(is_first), is_stuck);
        refute(solver, is_stuck)?;
    }
    Ok(())
}

fn confirm_losses(solver: &mut Solver, arena: &Arena, losses: &[Loss]) -> Result<(), Rejected> {
    let mut lost = Term::FALSE;
    for loss in losses {
        let escape = arena.escape(&mut solver.terms, loss, lost);
        refute(solver, escape)?;
        lost = solver.terms.or(lost, loss.states);
    }
    let starts_lost = apply(&mut solver.terms, &arena.known_at(true), lost);
    let starts_elsewhere = solver.terms.not(starts_lost);
    refute(solver, starts_elsewhere)
}

/// The run keeps the assumptions throughout and the guarantees before its last step. Gives the state and inputs there.
fn replay(solver: &mut Solver, arena: &Arena, system: &System, run: &Trace) -> Option<Move> {
    let mut machine = Machine::new(system);
    for step in 0..run.steps {
        machine.choose(run, step);
        let is_last = step + 1 == run.steps;
        (machine.evaluate() && (is_last || machine.holds(arena.guaranteed))).then_some(())?;
        if !is_last {
            machine.advance();
        }
    }
    let seen = arena.state.iter().map(|own| own[0]).chain(arena.inputs.iter().copied());
    let value = |var: Term| (var, solver.terms.constant(machine.value(var).clone(), system.terms.sort(var)));
    (run.steps > 0).then(|| seen.map(value).collect())
}

pub fn confirm_realization(rules: &Rules, claimed: Realization, limit: Duration) -> Result<Attestation, Rejected> {
    let (arena, mut system) = Arena::decode(rules).ok_or(Rejected::Malformed)?;
    let strategy = Strategy::decode(&claimed, &arena, &mut system).ok_or(Rejected::Malformed)?;
    let mut solver = Solver::exact(&system.terms);
    solver.limit(limit);
    match &strategy {
        Strategy::Answers { viable, moves } => confirm_answers(&mut solver, &arena, *viable, moves)?,
        Strategy::Losses(losses) => confirm_losses(&mut solver, &arena, losses)?,
    }
    if let Some((run, conflict)) = &claimed.dead_end {
        let run = Trace::decode(run).map_err(|_| Rejected::Malformed)?;
        let last = replay(&mut solver, &arena, &system, &run).ok_or(Rejected::Malformed)?;
        let goals: Option<Vec<Term>> = conflict.iter().map(|&goal| system.goals.get(goal as usize).copied()).collect();
        let all = solver.terms.conjoin(&goals.ok_or(Rejected::Malformed)?);
        let can_be_met = apply(&mut solver.terms, &last, all);
        refute(&mut solver, can_be_met)?;
    }
    Ok(Attestation { system: rules.key(), attested: Attested::Realization(Box::new(claimed)) })
}

impl Archive {
    pub fn realization(&self, rules: &Rules) -> Option<Stored<Realized>> {
        self.find(rules.key(), |record| match record {
            Record::Realization(own) => Some(Realized(Realization::clone(own))),
            _ => None,
        })
    }

    pub fn admit_realization(&self, rules: &Rules, attestation: &Attestation, upload: bool) -> Option<Realized> {
        let (key, Attested::Realization(own)) = (rules.key(), &attestation.attested) else { return None };
        (attestation.system == key).then(|| {
            self.write(key, Record::Realization(own.clone()), upload);
            Realized(Realization::clone(own))
        })
    }
}
