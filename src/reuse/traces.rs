//! From a run that breaks a goal's cone to a counterexample of the unit, and from that to a shortest one.

use cache_format::{self as disk, Hint, Record};

use super::attempt::{Attempt, Reach};
use super::open_goals::Aim;
use super::progress::Running;
use super::views::Detail;
use crate::certify::{Fact, Goal};
use crate::goals::{Constraints, outward};
use crate::model::slice::slice;
use crate::model::{Key, Trace};
use crate::prove::How;
use crate::store::Shelf;
use crate::worker::Job;
use crate::worker::protocol::Event;

#[derive(Clone)]
pub enum Run {
    Shortest(Fact),
    Witness(Trace),
}

#[derive(Clone)]
pub struct Refutation {
    pub goal: Goal,
    pub run: Run,
    pub how: How,
}

impl Refutation {
    fn steps(&self) -> usize {
        match &self.run {
            Run::Shortest(fact) => fact.steps().unwrap_or(0),
            Run::Witness(trace) => trace.steps,
        }
    }
}

impl Attempt {
    /// A trace that does not replay may break an assert that is outside the goal's cone. Any run that keeps those
    /// asserts for as long mends that. Where there is none, the goal is tried under all asserts.
    pub(super) fn complete_traces(&self) {
        let refutations = self.spurious.take();
        if refutations.is_empty() || self.detail != Detail::Inlined || self.constraints != Constraints::Related {
            return;
        }
        let (attempt, running) = (self.clone(), Running::new(&self.unit));
        self.spawn(async move {
            let steps = refutations.iter().map(Refutation::steps).max().unwrap_or(0);
            if attempt.unit.searches.filler().steps < steps {
                attempt.find_filler(steps).await;
            }
            let mut witnesses = Vec::new();
            for Refutation { goal, run, how } in refutations {
                match run {
                    Run::Shortest(fact) => attempt.accept(&goal, &fact, (how, None), Reach::Workers),
                    Run::Witness(trace) => witnesses.push((goal, trace, how)),
                }
            }
            attempt.accept_witnesses(witnesses);
            let left = Vec::from_iter(attempt.spurious.take().into_iter().map(|own| own.goal.at()));
            if !left.is_empty() {
                Attempt { constraints: Constraints::All, ..attempt }.start(left);
            }
            drop(running);
        });
    }

    async fn find_filler(&self, steps: usize) {
        let whole = self.view.system();
        let asserts = slice(whole, &[], &whole.constraints);
        if let Some(run) = self.any_run(&asserts.system, steps).await.and_then(|run| Trace::decode(&run).ok()) {
            let label = |var: u64| self.view.labels().get(var as usize).copied();
            self.unit.searches.offer_filler(outward(&run, &asserts.vars).renamed(label));
        }
    }

    async fn any_run(&self, asserts: &disk::System, steps: usize) -> Option<disk::Trace> {
        let (context, key) = (&self.ladder.context, Key::of("run", &(asserts, steps)));
        let hint_key = Key::of("filler", &key);
        if let Some(Record::Hint(Hint::Filler(run))) = context.archive.read(Shelf::Index, hint_key).as_deref() {
            return Some(run.clone());
        }
        let found = |event| if let Event::Run(run) = event { Some(run) } else { None };
        let run = context.glance(key, &self.unit.account, || Job::Run(asserts.clone(), steps), found).await?;
        context.archive.write_hint(hint_key, Hint::Filler(run.clone()));
        Some(run)
    }

    /// Each is a run of its goal's cone. Those that replay are verdicts, and are then shortened.
    pub(super) fn accept_witnesses(&self, witnesses: Vec<(Goal, Trace, How)>) {
        let Some(inlined) = witnesses.first().and_then(|_| Attempt::inlined(&self.ladder, &self.unit)) else { return };
        let mut broken = Vec::new();
        for (goal, trace, how) in witnesses {
            if self.unit.verdicts.accept_witness(
                goal.at(),
                &goal.labelled(&trace).over(&self.unit.searches.filler()),
                &inlined.view,
            ) {
                self.unit.note_settled(goal.at(), self.detail, how, None);
                broken.push(goal.at());
            } else {
                self.spurious.borrow_mut().push(Refutation { goal, run: Run::Witness(trace), how });
            }
        }
        inlined.shorten(broken, false);
    }

    /// Reports each old counterexample that still replays, before anything else is done about its goal. Gives those
    /// goals.
    pub fn replay_old_traces(self) -> Vec<usize> {
        let (unit, mut broken) = (&self.unit, Vec::new());
        for goal in unit.open() {
            let trace = unit.before.goals.get(goal).and_then(|past| Trace::decode(past.trace.as_deref()?).ok());
            if trace.is_some_and(|trace| unit.verdicts.accept_witness(goal, &trace, &self.view)) {
                unit.note_settled(goal, unit.before.view(goal).unwrap_or(self.detail), How::Rechecked, None);
                broken.push(goal);
            }
        }
        broken
    }

    pub fn shorten(self, goals: Vec<usize>, is_carried: bool) {
        if !goals.is_empty() {
            Attempt { aim: Aim::Shorten { is_carried }, ..self }.start(goals);
        }
    }
}
