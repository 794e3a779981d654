//! Shares one worker's time between engines, cheap ones first.

use std::mem::take;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::envelope::{Envelope, Outlook};
use super::induction::Induction;
use super::lemmas::{Progress, Search};
use super::protocol::{How, Lane, Seeds};
use super::session::Session;
use super::{houdini, logged, simulate, spacer};
use crate::certify::{Outcome, Runs};
use crate::diagnostic::counted;
use crate::model::interpret::first_failure;
use crate::model::{System, Term, Trace};

const FIRST_LIMIT: Duration = Duration::from_millis(250);
const SLOW_QUERY: Duration = Duration::from_millis(2);
const FEWEST_STEPS_WORTH_INTERVALS: usize = 10;

/// An engine that works in short turns.
trait Engine {
    /// Says whether there was anything to do.
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool;
}

/// What the engines tell each other about the goals.
struct Board {
    /// Counterexamples that may not be the shortest, and how they were come by.
    witnesses: FxHashMap<usize, (Trace, How)>,
    /// How many steps each goal is known to hold for.
    cleared: Vec<usize>,
    started: Instant,
}

impl Board {
    fn provable(&self, session: &Session) -> Vec<usize> {
        session.open.iter().copied().filter(|goal| !self.witnesses.contains_key(goal)).collect()
    }
}

pub fn prove(session: &mut Session, lane: Lane, seeds: &Seeds) {
    session.adopt(&seeds.shared);
    let mut board = Board {
        witnesses: FxHashMap::default(),
        cleared: vec![0; session.system.goals.len()],
        started: Instant::now(),
    };
    if let Lane::Spacer(setting) = lane {
        return spacer::flat(session, setting as usize);
    }
    replay(session, &seeds.traces, &mut board);
    if lane == Lane::Induction {
        repair(session, seeds, &board);
    }
    let original = session.system.clone();
    // Each engine with its share of the time, and the time that it is taken to have had at the start.
    let mut engines: Vec<(Box<dyn Engine>, u32, Duration)> =
        vec![(Box::new(Bounded::new(&original)), 3, Duration::ZERO)];
    if lane == Lane::Induction {
        let nonlinear = original.terms.has_nonlinear();
        engines.push((Box::new(Step::new(&original, true)), 2, Duration::ZERO));
        engines.push((
            Box::new(Lemmas { search: None, stage: 0, limit: FIRST_LIMIT * 4 }),
            3,
            Duration::from_micros(500),
        ));
        engines.push((Box::new(Simulation { effort: 20_000 }), 1, Duration::from_millis(2)));
        if nonlinear {
            engines.push((Box::new(Step::new(&original, false)), 1, Duration::from_millis(2)));
        }
    }
    while session.goes_on() {
        engines.sort_by_key(|(_, _, used)| *used);
        let worked = engines.iter_mut().any(|(engine, share, used)| {
            let started = Instant::now();
            let worked = engine.turn(session, &mut board);
            // The first query pays for loading Z3's code, which is no engine's fault.
            *used += started.elapsed().min(board.started.elapsed() / 2) / *share;
            worked
        });
        if !worked {
            return;
        }
    }
}

fn replay(session: &Session, traces: &[cache_format::Trace], board: &mut Board) {
    for trace in traces.iter().filter_map(|trace| Trace::decode(trace).ok()) {
        for &goal in &session.open {
            let Some(step) = first_failure(&session.system, session.system.goals[goal], &trace) else { continue };
            if board.witnesses.get(&goal).is_none_or(|(known, _)| known.steps > step + 1) {
                board.witnesses.insert(goal, (Trace { steps: step + 1, ..trace.clone() }, How::Rechecked));
            }
        }
    }
}

/// The old invariant as it is, and failing that, what is left of it.
fn repair(session: &mut Session, seeds: &Seeds, board: &Board) {
    let goals = board.provable(session);
    let Some(old) = seeds.old.as_ref().filter(|_| !goals.is_empty()) else { return };
    let (depth, mut old) = (old.depth as usize, session.system.read_lemmas(&old.lemmas));
    old.extend(session.goal_terms(&goals));
    session.how = How::Rechecked;
    if session.conclude(&goals, &old, depth, "recheck").is_ok() {
        session.how = How::Solved;
        return;
    }
    let kept = houdini::invariants(&session.system, old, depth, FIRST_LIMIT).unwrap_or_default();
    session.how = if kept.is_empty() { How::Solved } else { How::Repaired };
    let proven: Vec<usize> = goals.into_iter().filter(|&goal| kept.contains(&session.system.goals[goal])).collect();
    if proven.is_empty() || session.conclude(&proven, &kept, depth, "repair").is_err() {
        session.learn(&kept, depth);
    }
}

/// Goals go to the solver together until it times out on them, and from then on one by one.
struct Queue {
    apart: bool,
    limits: FxHashMap<usize, Duration>,
    given_up: Vec<usize>,
}

impl Queue {
    fn new() -> Queue {
        Queue { apart: false, limits: FxHashMap::default(), given_up: Vec::new() }
    }

    /// The goals to work on next, and the time for each query.
    fn next(&self, goals: &[usize], progress: impl Fn(usize) -> usize) -> Option<(Vec<usize>, Duration)> {
        let rank = |goal: usize| (self.limits.get(&goal).copied().unwrap_or(FIRST_LIMIT), progress(goal));
        let live = goals.iter().copied().filter(|goal| !self.given_up.contains(goal));
        let least = live.clone().map(rank).min()?;
        Some((
            live.filter(|&goal| rank(goal) == least).take(if self.apart { 1 } else { usize::MAX }).collect(),
            least.0,
        ))
    }

    /// Says whether the goal is given up.
    fn failed(&mut self, goals: &[usize], why: &str) -> bool {
        let timed_out = why == crate::smt::TIMED_OUT;
        match goals {
            [goal] if timed_out => *self.limits.entry(*goal).or_insert(FIRST_LIMIT) *= 3,
            [goal] => self.given_up.push(*goal),
            _ => self.apart = true,
        }
        goals.len() == 1 && !timed_out
    }
}

struct Bounded<'a> {
    runs: Runs<'a>,
    queue: Queue,
    /// Nothing once the solver has failed to confirm it.
    envelope: Option<Envelope<'a>>,
    outlooks: Vec<Outlook>,
    confirmed_outlooks: usize,
    is_slow: bool,
}

impl<'a> Bounded<'a> {
    fn new(system: &'a System) -> Bounded<'a> {
        let (runs, envelope) = (Runs::new(system), Some(Envelope::new(system)));
        Bounded { runs, queue: Queue::new(), envelope, outlooks: Vec::new(), confirmed_outlooks: 0, is_slow: false }
    }

    /// Clears the goal's next step by intervals, where they suffice.
    fn skip_step(&mut self, goal: usize) -> bool {
        let (step, Some(envelope)) = (self.runs.cleared(goal), self.envelope.as_mut()) else { return false };
        self.outlooks.extend((self.outlooks.len()..=step).map(|_| envelope.step()));
        if !self.outlooks[step].holds[goal] {
            return false;
        }
        let mut unconfirmed = self.outlooks[..=step].iter_mut().skip(self.confirmed_outlooks);
        let is_cleared = unconfirmed.all(|outlook| self.runs.bound_next_step(take(&mut outlook.after), FIRST_LIMIT))
            && self.runs.clear_by_bounds(goal, FIRST_LIMIT);
        self.confirmed_outlooks = self.confirmed_outlooks.max(step + 1);
        self.envelope.take_if(|_| !is_cleared);
        is_cleared
    }
}

impl Engine for Bounded<'_> {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        let is_due =
            |goal: &usize| board.witnesses.get(goal).filter(|(trace, _)| trace.steps == self.runs.cleared(*goal) + 1);
        let due = session
            .open
            .iter()
            .find_map(|goal| is_due(goal).and_then(|(trace, how)| Some((self.runs.confirm(*goal, trace)?, *how))));
        if let Some((refuted, how)) = due {
            session.refute(&refuted, how);
            return true;
        }
        let Some((goals, limit)) = self.queue.next(&session.open, |goal| self.runs.cleared(goal)) else { return false };
        let skipped: Vec<usize> = goals.iter().copied().filter(|&goal| self.is_slow && self.skip_step(goal)).collect();
        if !skipped.is_empty() {
            skipped.into_iter().for_each(|goal| board.cleared[goal] += 1);
            return true;
        }
        let (steps, started) = (board.cleared[goals[0]] + 1, Instant::now());
        let outcome = logged(|_| format!("bounded, {steps} steps"), || self.runs.advance(&goals, limit));
        self.is_slow |= steps > FEWEST_STEPS_WORTH_INTERVALS && started.elapsed() > SLOW_QUERY;
        match outcome {
            Outcome::Cleared => goals.iter().for_each(|&goal| board.cleared[goal] += 1),
            Outcome::Broken(refuted) => refuted.iter().for_each(|refuted| session.refute(refuted, How::Solved)),
            Outcome::Unknown(why) if self.queue.failed(&goals, &why) => {
                session.stuck(goals[0], format!("the solver gave up: {why}"))
            }
            Outcome::Unknown(_) => {}
        }
        true
    }
}

struct Step {
    induction: Induction,
    linearize: bool,
    queue: Queue,
    depth: usize,
    /// The goals that are tried at this depth, and how many lemmas there were.
    tried: Vec<usize>,
    lemmas: usize,
}

impl Step {
    fn new(system: &System, linearize: bool) -> Step {
        let depth = usize::from(system.memories().next().is_some());
        Step {
            induction: Induction::new(system, linearize),
            linearize,
            queue: Queue::new(),
            depth,
            tried: Vec::new(),
            lemmas: 0,
        }
    }
}

impl Engine for Step {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        // New lemmas often make a short induction do, which is also the cheapest to certify.
        if session.lemmas.len() > self.lemmas {
            self.depth = self.depth.max(1);
            if self.depth > 1 {
                (self.induction, self.depth) = (Induction::new(&session.system, self.linearize), 1);
            }
            (self.tried, self.lemmas) = (Vec::new(), session.lemmas.len());
        }
        let mut untried = board.provable(session);
        untried.retain(|goal| !self.queue.given_up.contains(goal));
        if !untried.is_empty() && untried.iter().all(|goal| self.tried.contains(goal)) {
            (self.depth, self.tried) = (self.depth + 1 + self.depth / 4, Vec::new());
        }
        untried.retain(|goal| !self.tried.contains(goal));
        let based = |goal: &usize| board.cleared[*goal] > self.depth;
        if !untried.iter().any(based) {
            return false;
        }
        self.tried.extend(untried.extract_if(.., |goal| !based(goal)));
        let Some((goals, limit)) = self.queue.next(&untried, |_| 0) else { return false };
        let survivors = || {
            self.induction.survivors(&session.system, &session.lemmas, session.goal_terms(&goals), self.depth, limit)
        };
        match logged(|_| format!("induction over {} with {} lemmas", self.depth, session.lemmas.len()), survivors) {
            Ok(kept) => {
                let proven: Vec<usize> =
                    goals.iter().copied().filter(|&goal| kept.contains(&session.system.goals[goal])).collect();
                let engine = if session.lemmas.is_empty() { "k-induction" } else { "k-induction with lemmas" };
                if !proven.is_empty() {
                    session.conclude(&proven, &[], self.depth, engine).ok();
                }
                self.tried.extend(goals);
            }
            Err(why) => {
                self.queue.failed(&goals, &why);
                self.tried.extend(goals.first().filter(|_| goals.len() == 1));
            }
        }
        true
    }
}

struct Lemmas {
    search: Option<Search>,
    /// Bounds and equations come first, then relations between pairs.
    stage: usize,
    limit: Duration,
}

impl Engine for Lemmas {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        if self.stage > 1 || board.provable(session).is_empty() || session.system.memories().next().is_none() {
            return false;
        }
        let search = self
            .search
            .get_or_insert_with(|| logged(|_| "sampling".into(), || Search::new(&mut session.system, self.stage == 1)));
        let found: Vec<Term> = match logged(
            |_| format!("lemmas, stage {}", self.stage),
            || search.advance(&mut session.system, &session.lemmas, Duration::from_millis(3), self.limit),
        ) {
            Progress::Unfinished => return true,
            Progress::GaveUp => Vec::new(),
            Progress::Found(found) => found,
        };
        session.learn(&found, 1);
        (self.search, self.stage) = (None, self.stage + 1);
        true
    }
}

struct Simulation {
    effort: usize,
}

impl Engine for Simulation {
    fn turn(&mut self, session: &mut Session, board: &mut Board) -> bool {
        const MOST_EFFORT: usize = 10_000_000;
        // A longer simulation waits until the solver has had as long.
        if self.effort > MOST_EFFORT || board.started.elapsed() < Duration::from_nanos(self.effort as u64 * 200) {
            return false;
        }
        for (goal, trace) in
            logged(|_| "simulation".into(), || simulate::counterexamples(&session.system, &session.open, self.effort))
        {
            if board.witnesses.get(&goal).is_none_or(|(known, _)| known.steps > trace.steps) {
                session.stuck(
                    goal,
                    format!("a run of {} breaks it, but shorter ones are not ruled out", counted(trace.steps, "step")),
                );
                board.witnesses.insert(goal, (trace, How::Solved));
            }
        }
        self.effort *= 8;
        true
    }
}
