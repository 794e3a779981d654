//! Solves a game by the greatest set of viable states.
//!
//! It looks for a viable state and an input that no move so far answers. If an answer exists, projection makes a move of
//! it. If none does, projection makes a cube of states that lose, and those are viable no more.

mod dead_end;
mod dictated;
mod timers;

use std::time::Duration;

use cache_format::Realization;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::goals::arena::{Arena, Loss, Move, Strategy};
use crate::goals::games::Rules;
use crate::model::{System, Term, Terms};
use crate::prove::lemmas::generation::{Progress, Search};
use crate::prove::lemmas::projection::Projection;
use crate::running_time::Instant;
use crate::smt::{Answer, Model, Proposer, Solver, Use};

const IRRATIONAL: &str = "a value is irrational";
/// After so many losses, bounds and then relations are sought that keep the search to states that can be reached.
const LOSSES_BEFORE_LEMMAS: [usize; 2] = [2, 8];
const LEAST_TIME_FOR_LEMMAS: Duration = Duration::from_millis(100);
const EARLIER_CUBES_COMPARED: usize = 6;

/// Puts terms for variables, and remembers what it has copied.
struct Substitution {
    values: Move,
    copies: FxHashMap<Term, Term>,
}

impl Substitution {
    fn new(values: Move) -> Substitution {
        Substitution { copies: values.iter().copied().collect(), values }
    }

    fn of(&mut self, terms: &mut Terms, term: Term) -> Term {
        terms.substitute(term, &mut self.copies, &mut |_, _| None)
    }
}

/// The first step, or any later one.
struct Phase {
    is_first: bool,
    known: Substitution,
    dictated: Substitution,
    moves: Vec<Substitution>,
}

struct Solving<'a> {
    arena: &'a Arena,
    solver: Solver,
    switches: FxHashMap<Term, Term>,
    /// That an answer meets the guarantees and enters no loss.
    is_good: Term,
    losses: Vec<Loss>,
    cubes: Vec<Vec<Term>>,
    lost: Term,
    lemmas: Term,
}

impl Solving<'_> {
    fn phase(&mut self, is_first: bool) -> Phase {
        let (mut known, terms) = (Substitution::new(self.arena.known_at(is_first)), &mut self.solver.terms);
        let guaranteed = known.of(terms, self.arena.guaranteed);
        let dictated = Substitution::new(dictated::dictated(terms, &self.arena.outputs, guaranteed));
        Phase { is_first, known, dictated, moves: Vec::new() }
    }

    fn switches(&mut self, facts: &[Term]) -> Vec<Term> {
        facts.iter().map(|&fact| *self.switches.entry(fact).or_insert_with(|| self.solver.switch(fact))).collect()
    }

    /// `passing` is not likely to be asked about again.
    fn solve(&mut self, facts: &[Term], passing: Term) -> Result<Option<Model>, String> {
        let assumed = self.switches(facts);
        match self.solver.check_with(&assumed, passing) {
            Answer::Sat(model) => Ok(Some(model)),
            Answer::Unsat => Ok(None),
            Answer::Unknown(why) => Err(why),
        }
    }

    /// For each move, that it fails.
    fn failures(&mut self, phase: &mut Phase) -> Vec<Term> {
        let terms = &mut self.solver.terms;
        let is_good = phase.known.of(terms, self.is_good);
        let fails = terms.not(is_good);
        phase.moves.iter_mut().map(|own| own.of(terms, fails)).collect()
    }

    /// `is_good`, over the values that the outputs have where nothing dictates them.
    fn can_be_good(&mut self, phase: &mut Phase) -> Term {
        let is_good = phase.known.of(&mut self.solver.terms, self.is_good);
        phase.dictated.of(&mut self.solver.terms, is_good)
    }

    fn project(&mut self, model: &Model, formulas: &[Term], vars: &[Term]) -> Result<(Vec<Term>, Move), String> {
        let numbers = FxHashSet::from_iter(self.solver.terms.vars_of(vars));
        let is_eliminated = |var: usize| numbers.contains(&var);
        let mut projection = Projection::new(&mut self.solver, model, &is_eliminated);
        formulas.iter().for_each(|&formula| projection.explain(formula));
        projection.cube_with_witnesses(vars).ok_or(IRRATIONAL.into())
    }

    fn add_move(&mut self, phase: &mut Phase, model: &Model) -> Result<(), String> {
        let can_be_good = self.can_be_good(phase);
        let (_, witnesses) = self.project(model, &[can_be_good], &self.arena.outputs)?;
        let (mut free, terms) = (Substitution::new(witnesses), &mut self.solver.terms);
        let value = |&output: &Term| {
            let dictated = phase.dictated.of(terms, output);
            (output, free.of(terms, dictated))
        };
        let values = self.arena.outputs.iter().map(value).collect();
        phase.moves.push(Substitution::new(values));
        Ok(())
    }

    /// That the state and the inputs are those of the model.
    fn point(&mut self, model: &Model) -> Result<Term, String> {
        let mut equations = Vec::new();
        for var in self.arena.state.iter().map(|own| own[0]).chain(self.arena.inputs.iter().copied()) {
            let (value, sort) = (self.solver.value(model, var).ok_or(IRRATIONAL)?, self.solver.terms.sort(var));
            let value = self.solver.terms.constant(value, sort);
            equations.push(self.solver.terms.equal(var, value));
        }
        Ok(self.solver.terms.conjoin(&equations))
    }

    fn model_at(&mut self, point: Term) -> Result<Model, String> {
        self.solve(&[], point)?.ok_or("the solver has lost a model".into())
    }

    /// Literals that hold at a point with no answer, and leave none wherever they hold.
    fn trap(&mut self, phase: &mut Phase, point: Term) -> Result<Vec<Term>, String> {
        let (can_be_good, mut literals, mut explained) = (self.can_be_good(phase), Vec::new(), 0);
        while let Some(model) = self.solve(&[&literals[..], &[can_be_good]].concat(), Term::TRUE)? {
            // Each move fails at the point, and why it does rules out the model.
            self.add_move(phase, &model)?;
            let (failures, model) = (self.failures(phase), self.model_at(point)?);
            let mut projection = Projection::new(&mut self.solver, &model, &|_| false).of_literals(&literals);
            projection.explain(failures[failures.len() - 1]);
            literals = projection.literals();
            if std::mem::replace(&mut explained, literals.len()) == literals.len() {
                return Err("a move does not answer the model that it was made from".into());
            }
        }
        for spared in literals.clone() {
            let others = Vec::from_iter(literals.iter().copied().filter(|&own| own != spared));
            if others.len() < literals.len()
                && self.solve(&[&others[..], &[can_be_good]].concat(), Term::TRUE)?.is_none()
            {
                let assumed = self.switches(&others);
                literals = self.solver.named_by_core(&assumed, others);
            }
        }
        Ok(literals)
    }

    /// Adds moves until each viable state has an answer to each input, or else gives states that have none to some.
    fn answer_all(&mut self, phase: &mut Phase) -> Result<Option<(Vec<Term>, Move)>, String> {
        let terms = &mut self.solver.terms;
        let viable = if phase.is_first { [Term::TRUE; 2] } else { [terms.not(self.lost), self.lemmas] };
        let [is_left, lemmas, assumed] =
            [viable[0], viable[1], self.arena.assumed].map(|own| phase.known.of(terms, own));
        loop {
            let facts = [vec![is_left, lemmas, assumed], self.failures(phase)].concat();
            let Some(model) = self.solve(&facts, Term::TRUE)? else { return Ok(None) };
            let (point, can_be_good) = (self.point(&model)?, self.can_be_good(phase));
            if let Some(model) = self.solve(&[can_be_good], point)? {
                self.add_move(phase, &model)?;
                continue;
            }
            let (trap, model) = (self.trap(phase, point)?, self.model_at(point)?);
            return self.project(&model, &[trap, vec![assumed]].concat(), &self.arena.inputs).map(Some);
        }
    }

    fn add_loss(&mut self, loss: Loss) {
        let terms = &mut self.solver.terms;
        let enters = self.arena.after(terms, loss.states);
        let avoids = terms.not(enters);
        (self.is_good, self.lost) = (terms.and(self.is_good, avoids), terms.or(self.lost, loss.states));
        self.losses.push(loss);
        for (_, switch) in std::mem::take(&mut self.switches) {
            self.solver.retire(switch);
        }
    }

    fn loss(&mut self, phase: &Phase, cube: &[Term], inputs: Move) -> Loss {
        let terms = &mut self.solver.terms;
        let known = phase.known.values.iter().map(|&(var, value)| terms.equal(var, value));
        let literals = Vec::from_iter(known.chain(cube.iter().copied()));
        Loss { states: terms.conjoin(&literals), rank: terms.int(-1), inputs }
    }

    /// Adds all further shifts of a cube, if they lose as it does.
    fn accelerate(&mut self, phase: &Phase, cube: &[Term], inputs: &Move) -> Result<(), String> {
        for earlier in Vec::from_iter(self.cubes.iter().rev().take(EARLIER_CUBES_COMPARED).cloned()) {
            let Some((shifts, ranks)) = timers::all_shifts(&mut self.solver.terms, &earlier, cube) else { continue };
            for rank in ranks {
                let loss = Loss { rank, ..self.loss(phase, &shifts, inputs.clone()) };
                let escape = self.arena.escape(&mut self.solver.terms, &loss, self.lost);
                if self.solve(&[], escape)?.is_none() {
                    self.add_loss(loss);
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// What holds after each run that keeps the guarantees. To leave out other states takes no answer away.
    fn add_lemmas(&mut self, system: &System, relational: bool, time: Duration) {
        let mut system = System { constraints: vec![self.arena.assumed, self.arena.guaranteed], ..system.clone() };
        let mut search = Search::with_effort(&mut system, relational, 0);
        let Progress::Found(found) = search.advance(&mut system, &[], time, time) else { return };
        let all = system.terms.conjoin(&found);
        if self.arena.is_about_the_state(&system.terms, &[all]) {
            let all = self.solver.terms.import(&system.terms, all, &mut Vec::new(), &mut Terms::var);
            self.lemmas = self.solver.terms.and(self.lemmas, all);
        }
    }

    fn strategy(&mut self, system: &System) -> Result<Strategy, String> {
        let ([mut first, mut later], started) = ([true, false].map(|is_first| self.phase(is_first)), Instant::now());
        loop {
            if let Some((cube, inputs)) = self.answer_all(&mut first)? {
                let loss = self.loss(&first, &cube, inputs);
                return Ok(Strategy::Losses([&self.losses[..], &[loss]].concat()));
            }
            let Some((cube, inputs)) = self.answer_all(&mut later)? else { break };
            log::debug!("loss {}: {} literals, {} moves", self.losses.len(), cube.len(), later.moves.len());
            let loss = self.loss(&later, &cube, inputs.clone());
            self.add_loss(loss);
            self.accelerate(&later, &cube, &inputs)?;
            self.cubes.push(cube);
            if let Some(stage) = LOSSES_BEFORE_LEMMAS.iter().position(|&losses| losses == self.cubes.len()) {
                self.add_lemmas(system, stage == 1, LEAST_TIME_FOR_LEMMAS.max(started.elapsed()));
            }
        }
        let moves = [self.needed_moves(&mut first)?, self.needed_moves(&mut later)?];
        let is_left = self.solver.terms.not(self.lost);
        Ok(Strategy::Answers { viable: self.solver.terms.and(self.lemmas, is_left), moves })
    }

    /// Those that the solver's core names.
    fn needed_moves(&mut self, phase: &mut Phase) -> Result<Vec<Move>, String> {
        self.answer_all(phase)?;
        let failures = self.failures(phase);
        let assumed = self.switches(&failures);
        Ok(self.solver.named_by_core(&assumed, phase.moves.iter().map(|own| own.values.clone())))
    }
}

/// It need not end. The error says why the solver gave up.
pub fn solve(rules: &Rules) -> Result<Realization, String> {
    let (arena, mut system) = Arena::decode(rules).ok_or("the game is not well formed")?;
    let solver = Proposer::of(&system, Use::Search, false).solver(system.terms.clone());
    let ((switches, losses, cubes), lost, lemmas) = (Default::default(), Term::FALSE, Term::TRUE);
    let mut solving =
        Solving { arena: &arena, solver, switches, is_good: arena.guaranteed, losses, cubes, lost, lemmas };
    let found = solving.strategy(&system)?.encode(&solving.solver.terms, None);
    let dead_end = match Strategy::decode(&found, &arena, &mut system) {
        Some(Strategy::Losses(losses)) => dead_end::dead_end(&arena, &mut system, &losses),
        _ => None,
    };
    Ok(Realization { dead_end: dead_end.map(|(run, conflict)| (run.encode(), conflict)), ..found })
}
