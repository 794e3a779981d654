//! IC3 with implicit predicate abstraction (Cimatti, Griggio, Mover and Tonetta, 2014).
//!
//! Cubes are over predicates, and steps are exact. Predicates come from projections of spurious paths.

mod batch;
mod counters;
mod families;
mod frames;
mod generalize;
mod pursuit;
mod refine;
mod step;

use std::collections::BTreeMap;
use std::time::Duration;

use cache_format::{Formulas, Invariant};

use self::batch::Batch;
use self::frames::{Decided, FOREVER, Frames};
use self::pursuit::{Advance, Pursuit};
use crate::certify;
use crate::model::interpret::first_failure;
use crate::model::{System, Term, Terms, Trace};
use crate::prove::engine::{Board, Engine, FIRST_LIMIT, Finding, How, Instant, Order, Session, logged};
use crate::prove::induction::Unrolling;
use crate::smt::{Answer, TIMED_OUT};

const TURN: Duration = Duration::from_millis(3);
const FRAME_LIMIT: Duration = Duration::from_secs(1);
const TELL_EVERY: Duration = Duration::from_millis(150);

struct Seat {
    pursuit: Pursuit,
    used: Duration,
    limit: Duration,
}

#[derive(Default)]
pub struct Ic3 {
    order: Order,
    /// Made at the first turn, which most jobs never come to.
    frames: Option<Frames>,
    /// By goal. One that is given up has none.
    seats: BTreeMap<usize, Seat>,
    /// How many of the session's lemmas the frames have.
    informed: usize,
    /// From an earlier job, or from before an edit.
    proposed: Vec<Term>,
    told: Option<Instant>,
    batch: Batch,
    /// Whether the goals have witnesses, and it is to show that none is shorter.
    shortens: bool,
}

/// Between two tables that number their variables alike.
fn copy(from: &Terms, to: &mut Terms, formulas: &[Term]) -> Vec<Term> {
    let mut copies = Vec::new();
    formulas.iter().map(|&own| to.import(from, own, &mut copies, &mut |to, var, sort| to.var(var, sort))).collect()
}

impl Ic3 {
    pub fn new(session: &mut Session, order: Order, earlier: &[Option<Formulas>; 2]) -> Ic3 {
        let earlier = earlier[order as usize].as_ref().or(earlier.iter().flatten().next());
        Ic3 { order, proposed: earlier.map(|lemmas| session.read(lemmas)).unwrap_or_default(), ..Ic3::default() }
    }

    pub fn for_shortening(session: &mut Session, old: Option<&Invariant>) -> Ic3 {
        Ic3 { shortens: true, ..Ic3::new(session, Order::Backward, &[old.map(|old| old.lemmas.clone()), None]) }
    }

    fn is_wanted(&self, goal: usize, board: &Board) -> bool {
        self.seats.contains_key(&goal) && board.has_witness(goal) == self.shortens
    }

    /// Now and then, so that a job that is stopped can go on from there.
    fn tell_frames(&mut self, frames: &mut Frames, session: &mut Session) {
        if self.told.get_or_insert_with(Instant::now).elapsed() > TELL_EVERY {
            session.tell(Finding::Frames(self.order, frames.lemmas_at(|level| (1..FOREVER).contains(&level))));
            self.told = None;
        }
    }

    fn start(&mut self, session: &mut Session) -> Frames {
        let mut frames = Frames::new(&mut session.system, self.order);
        self.proposed.drain(..).filter(|lemma| !session.lemmas.contains(lemma)).for_each(|lemma| frames.propose(lemma));
        for &goal in &session.open {
            let pursuit = Pursuit::new(frames.step.terms().not(session.system.goals[goal]));
            self.seats.insert(goal, Seat { pursuit, used: Duration::ZERO, limit: FIRST_LIMIT });
        }
        frames
    }

    fn pursue(&mut self, frames: &mut Frames, goal: usize, session: &mut Session, board: &mut Board) -> Decided<()> {
        let (started, seat) = (Instant::now(), self.seats.get_mut(&goal).expect("the goal has a seat"));
        frames.step.limit(seat.limit);
        while started.elapsed() < TURN {
            if board.witness_steps(goal) == Some(seat.pursuit.level + 1) {
                let certificate = certificate(frames, seat.pursuit.level, session);
                logged(|_| "certifying frames".into(), || board.runs.clear_by_frames(goal, &certificate, FRAME_LIMIT));
                self.seats.remove(&goal);
                break;
            }
            match seat.pursuit.advance(frames)? {
                Advance::Unfinished => {}
                Advance::Climbed(cubes) => {
                    let (level, predicates) = (seat.pursuit.level, seat.pursuit.predicates.len());
                    log::debug!("IC3, goal {goal}: level {level}, {predicates} predicates, {:.2?}", seat.used);
                    let lemmas = Vec::from_iter(cubes.iter().map(|cube| frames.lemma(cube)));
                    let lemmas = copy(frames.step.terms(), &mut session.system.terms, &lemmas);
                    session.learn(&lemmas, 1);
                    self.informed = session.lemmas.len();
                    if seat.pursuit.is_proven(frames)? {
                        self.batch.add(goal);
                        self.seats.remove(&goal);
                        break;
                    }
                }
                Advance::Broken(cubes) => {
                    let in_system = |cube: &Vec<Term>| copy(frames.step.terms(), &mut session.system.terms, cube);
                    let cubes = cubes.iter().rev().map(in_system).collect();
                    match run_through(&session.system, cubes, goal, seat.limit * 4) {
                        Some(trace) => board.offer_witness(goal, trace, How::Solved),
                        None if !seat.pursuit.is_exact => seat.pursuit.is_exact = true,
                        None => frames.step.make_exact().then_some(()).ok_or("its path is no run")?,
                    }
                    break;
                }
            }
        }
        Ok(())
    }
}

/// For a goal that holds in the frames below `level`.
fn certificate(frames: &mut Frames, level: usize, session: &Session) -> certify::Frames {
    let up_to = |step: usize| frames.lemmas_at(|own| own != FOREVER && own.min(level - 1) == step);
    let invariant = session.invariant(&session.lemmas, session.depth);
    certify::Frames { lemmas: (1..level).map(up_to).collect(), invariant }
}

/// A run that is in each cube in turn after its first step, and breaks the goal.
fn run_through(system: &System, cubes: Vec<Vec<Term>>, goal: usize, limit: Duration) -> Option<Trace> {
    let (mut path, last) = (Unrolling::exact(system), cubes.len());
    for (step, cube) in [Vec::new()].into_iter().chain(cubes).enumerate() {
        path.assume(system, step, &[system.constraints.as_slice(), &cube].concat());
    }
    path.solver.limit(limit);
    let Answer::Sat(model) = path.break_one(system, last, &[system.goals[goal]], &[]) else { return None };
    let trace = path.trace(system, &model, last + 1)?;
    Some(trace.prefix(first_failure(system, system.goals[goal], &trace)? + 1))
}

impl Engine for Ic3 {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let mut frames = self.frames.take().unwrap_or_else(|| self.start(session));
        let mut waiting = Vec::from_iter(session.open.iter().copied().filter(|&goal| self.is_wanted(goal, board)));
        self.order.arrange(&mut waiting);
        let next =
            waiting.into_iter().filter_map(|goal| Some((self.seats.get(&goal)?.used, goal))).min_by_key(|own| own.0);
        if let Some((_, goal)) = next {
            let news = &session.lemmas[std::mem::replace(&mut self.informed, session.lemmas.len())..];
            for lemma in copy(&session.system.terms, frames.step.terms(), news) {
                frames.step.assume(lemma);
            }
            let started = Instant::now();
            let outcome = self.pursue(&mut frames, goal, session, board);
            match (outcome, self.seats.get_mut(&goal)) {
                (Err(why), _) if why != TIMED_OUT => {
                    log::debug!("IC3 gives up goal {goal}: {why}");
                    self.seats.remove(&goal);
                }
                (outcome, Some(seat)) => {
                    seat.used += started.elapsed();
                    seat.limit *= if outcome.is_ok() { 1 } else { 2 };
                }
                (_, None) => {}
            }
        }
        let has_work = session.open.iter().any(|&goal| self.is_wanted(goal, board));
        self.batch.conclude_if_due(session, has_work);
        self.tell_frames(&mut frames, session);
        self.frames = Some(frames);
        next.is_some()
    }
}
