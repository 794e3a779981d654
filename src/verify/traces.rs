//! From a run that breaks a goal's cone to a counterexample of the unit, and from that to a shortest one.

use std::rc::Rc;

use cache_format::{self as disk, Hint, Record};
use rustc_hash::FxHashSet;

use super::abstraction::Abstraction;
use super::attempt::{Attempt, Run};
use super::unit::{Running, UnitState};
use super::verifier::{Approach, Verifier};
use crate::certify::{Goal, Stored};
use crate::discharge::{Budget, Context, Reach, Task};
use crate::goals::{Constraints, outward};
use crate::model::slice::slice;
use crate::model::{Key, Trace};
use crate::prove::How;
use crate::running_time::is_overdue;
use crate::worker::{Event, Job};

/// A trace that does not replay may break an assert that is outside the goal's cone. Any run that keeps those
/// asserts for as long mends that. Where there is none, the goal is tried under all asserts.
pub fn complete_traces(attempt: &Attempt) {
    let (refutations, Approach { abstraction, constraints, .. }) = (attempt.spurious.take(), &attempt.approach);
    if refutations.is_empty()
        || is_overdue()
        || (*abstraction, *constraints) != (Abstraction::Inlined, Constraints::Related)
    {
        return;
    }
    let (own, running) = (attempt.clone(), Running::new(&attempt.unit));
    attempt.spawn(async move {
        let attempt = &own;
        let steps = refutations.iter().map(|(_, run, _)| run.steps()).max().unwrap_or(0);
        if attempt.unit.searches.filler().steps < steps {
            find_filler(attempt, steps).await;
        }
        let mut witnesses = Vec::new();
        for (goal, run, how) in refutations {
            match run {
                Run::Shortest(fact) => attempt.accept(&goal, &fact, (how, None), Reach::Workers),
                Run::Witness(trace) => witnesses.push((goal, trace, how)),
            }
        }
        accept_witnesses(attempt, witnesses);
        let left = Vec::from_iter(attempt.spurious.take().into_iter().map(|(goal, ..)| goal.at()));
        if !left.is_empty() {
            attempt.but(|own| own.constraints = Constraints::All).start(left);
        }
        drop(running);
    });
}

async fn find_filler(attempt: &Attempt, steps: usize) {
    let whole = attempt.approach.view.system();
    let asserts = slice(whole, &[], &whole.constraints);
    let task = Filler { asserts: &asserts.system, steps };
    let found = attempt.context().on(&attempt.unit.account).discharge(&task, Budget::PROBE).await;
    if let Some(run) = found.ok().and_then(|run| Trace::decode(&run).ok()) {
        let label = |var: u64| attempt.approach.view.labels().get(var as usize).copied();
        attempt.unit.searches.offer_filler(outward(&run, &asserts.vars).renamed(label));
    }
}

/// Each is a run of its goal's cone. Those that replay are verdicts, and are then shortened.
pub fn accept_witnesses(attempt: &Attempt, witnesses: Vec<(Goal, Trace, How)>) {
    let inlined = witnesses.first().and_then(|_| Attempt::inlined(&attempt.verifier, &attempt.unit));
    let Some(inlined) = inlined else { return };
    let mut broken = Vec::new();
    for (goal, trace, how) in witnesses {
        let run = goal.labelled(&trace).over(&attempt.unit.searches.filler());
        if !attempt.unit.verdicts.accept_witness(&[goal.at()], &run, &inlined.approach.view).is_empty() {
            attempt.unit.note_settled(goal.at(), attempt.approach.abstraction, how, None);
            broken.push(goal.at());
        } else {
            attempt.spurious.borrow_mut().push((goal, Run::Witness(trace), how));
        }
    }
    inlined.shorten(broken, false);
}

/// Tries each new counterexample on all the goals that are open.
pub fn share_traces(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) {
    let (traces, mut seen, mut broken) = (unit.searches.unshared.take(), FxHashSet::default(), Vec::new());
    let inlined = (!traces.is_empty() && !unit.is_settled()).then(|| Attempt::inlined(verifier, unit));
    let Some(Some(inlined)) = inlined else { return };
    for trace in traces.iter().filter(|trace| !is_overdue() && seen.insert(Key::of("trace", &trace.encode()))) {
        for goal in unit.verdicts.accept_witness(&unit.open(), trace, &inlined.approach.view) {
            unit.note_settled(goal, Abstraction::Inlined, How::Solved, None);
            broken.push(goal);
        }
    }
    // Those are parts of the same runs.
    unit.searches.unshared.take();
    inlined.shorten(broken, false);
}

/// Reports each old counterexample that still replays, before anything else is done about its goal. Gives those
/// goals.
pub fn replay_old_traces(attempt: &Attempt) -> Vec<usize> {
    let (unit, mut broken) = (&attempt.unit, Vec::new());
    for goal in unit.open() {
        let trace = unit.before.goals.get(goal).and_then(|past| Trace::decode(past.trace.as_deref()?).ok());
        if trace.is_some_and(|trace| !unit.verdicts.accept_witness(&[goal], &trace, &attempt.approach.view).is_empty())
        {
            let abstraction = unit.before.view(goal).unwrap_or(attempt.approach.abstraction);
            unit.note_settled(goal, abstraction, How::Rechecked, None);
            broken.push(goal);
        }
    }
    broken
}

/// Any run of so many steps that keeps these asserts.
struct Filler<'a> {
    asserts: &'a disk::System,
    steps: usize,
}

impl Task for Filler<'_> {
    type Answer = disk::Trace;

    fn key(&self) -> Key {
        Key::of("filler", &Key::of("run", &(self.asserts, self.steps)))
    }

    fn is_shared(&self) -> bool {
        false
    }

    fn recall(&self, context: &Context) -> Option<Stored<disk::Trace>> {
        let Hint::Filler(run) = context.archive.hint(self.key())? else { return None };
        Some(Stored::Trusted(run))
    }

    fn job(&self, _: &Context, _: Option<&Record>) -> Job {
        Job::Run(self.asserts.clone(), self.steps)
    }

    fn admit(&self, context: &Context, event: Event) -> Option<disk::Trace> {
        let Event::Run(run) = event else { return None };
        context.archive.write_hint(self.key(), Hint::Filler(run.clone()));
        Some(run)
    }
}
