//! How far one unit has got. Its verdicts are `certify`'s; this adds how they were come by, and who waits for them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, Waker};

use cache_format::{self as disk, Evidence};
use futures::future::RemoteHandle;

use super::hints::Topic;
use crate::certify::{Equivalences, UnitVerdicts, Verdict, View};
use crate::model::flatten::TooLarge;
use crate::model::{Key, Linked};
use crate::prove::How;
use crate::schedule::Account;

#[derive(Clone, Debug)]
pub enum Outcome {
    Settled { verdict: Verdict, how: How, engine: Option<Rc<str>> },
    Unknown(Rc<str>),
}

impl Outcome {
    pub fn verdict(&self) -> Option<&Verdict> {
        if let Outcome::Settled { verdict, .. } = self { Some(verdict) } else { None }
    }
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Stage {
    #[default]
    Climbing,
    /// Every view has had its first slice. Callers wait for this, but not for a goal that turns out hard.
    Released,
    Done,
}

#[derive(Clone, Default)]
enum Note {
    #[default]
    None,
    /// Why the goal is open, in case it stays so.
    Stuck(Rc<str>),
    Settled(How, Option<Rc<str>>),
}

/// Under which views the unit's goals were proven, from the least telling.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Proofs {
    #[default]
    None,
    /// A worker has proven a goal with every callee inlined.
    Flat,
    /// And interfaces have been sought in that proof.
    Extracted,
    Modular,
}

#[derive(Default)]
struct State {
    stage: Stage,
    notes: Vec<Note>,
    /// Kept while the unit is being worked on.
    inlined: Option<Result<Rc<View>, TooLarge>>,
    found: Evidence,
    proofs: Proofs,
    /// Attempts that are running, and those of them that are not yet slow.
    running: usize,
    promising: usize,
    /// The climb first. Dropping a task ends it.
    tasks: Vec<RemoteHandle<()>>,
    wakers: Vec<Waker>,
}

/// The keys of the units that have got further since the driver last looked.
pub(super) type Changed = Rc<RefCell<Vec<Key>>>;

pub struct Progress {
    pub verdicts: UnitVerdicts,
    pub(super) account: Rc<Account>,
    pub(super) topic: Topic,
    /// What was found for the last version of the node.
    pub(super) before: Evidence,
    changed: Changed,
    state: RefCell<State>,
}

impl Progress {
    pub(super) fn new(
        verdicts: UnitVerdicts,
        account: Rc<Account>,
        (topic, before): (Topic, Evidence),
        changed: Changed,
    ) -> Progress {
        let mut state = State { notes: vec![Note::None; verdicts.vacuity() + 1], ..State::default() };
        if verdicts.is_complete() {
            state.notes.fill(Note::Settled(How::Cached, None));
            state.stage = Stage::Done;
        }
        Progress { verdicts, account, topic, before, changed, state: RefCell::new(state) }
    }

    pub fn node(&self) -> &Arc<Linked> {
        self.verdicts.node()
    }

    pub fn is_done(&self) -> bool {
        self.stage() == Stage::Done
    }

    pub(super) fn stage(&self) -> Stage {
        self.state.borrow().stage
    }

    pub(super) fn is_open(&self, goal: usize) -> bool {
        self.verdicts.get(goal).is_none()
    }

    /// Leaves out the question of vacuity.
    pub(super) fn open(&self) -> Vec<usize> {
        (0..self.verdicts.vacuity()).filter(|&goal| self.is_open(goal)).collect()
    }

    pub(super) fn is_settled(&self) -> bool {
        (0..self.verdicts.vacuity()).all(|goal| !self.is_open(goal))
    }

    pub(super) fn has_counterexample(&self) -> bool {
        (0..self.verdicts.vacuity()).filter_map(|goal| self.verdicts.get(goal)).any(|verdict| !verdict.is_valid())
    }

    /// Whether no run satisfies the unit's asserts and assumptions.
    pub fn is_vacuous(&self) -> bool {
        self.verdicts.get(self.verdicts.vacuity()).is_some_and(Verdict::is_valid)
    }

    /// Whether a goal stays open because the unit cannot be inlined.
    pub fn is_too_large(&self) -> bool {
        self.is_done() && matches!(self.state.borrow().inlined, Some(Err(TooLarge))) && !self.is_settled()
    }

    /// Nothing while the goal is being worked on.
    pub fn outcome(&self, goal: usize) -> Option<Outcome> {
        let (verdict, note) = (self.verdicts.get(goal).cloned(), self.state.borrow().notes[goal].clone());
        Some(match (verdict, note) {
            (Some(verdict), Note::Settled(how, engine)) => Outcome::Settled { verdict, how, engine },
            (Some(verdict), _) => Outcome::Settled { verdict, how: How::Solved, engine: None },
            (None, _) if !self.is_done() => return None,
            (None, Note::Stuck(why)) => Outcome::Unknown(why),
            (None, _) if self.is_too_large() => Outcome::Unknown(TooLarge.to_string().into()),
            (None, _) => Outcome::Unknown("no counterexample replays".into()),
        })
    }

    pub(super) fn note_settled(&self, goal: usize, how: How, engine: Option<Rc<str>>) {
        let mut state = self.state.borrow_mut();
        if !matches!(state.notes[goal], Note::Settled(..)) {
            state.notes[goal] = Note::Settled(how, engine);
        }
        drop(state);
        self.announce();
    }

    /// `why` is given the reason so far.
    pub(super) fn note_stuck(&self, goal: usize, why: impl FnOnce(Option<&str>) -> String) {
        let note = &mut self.state.borrow_mut().notes[goal];
        match note {
            Note::None => *note = Note::Stuck(why(None).into()),
            Note::Stuck(known) => *known = why(Some(known)).into(),
            Note::Settled(..) => {}
        }
    }

    pub(super) fn count_as_reused(&self) {
        for (goal, note) in self.state.borrow_mut().notes.iter_mut().enumerate() {
            if !self.is_open(goal) {
                *note = Note::Settled(How::Cached, None);
            }
        }
    }

    pub(super) fn reuses_a_verdict(&self) -> bool {
        self.state.borrow().notes.iter().any(|note| matches!(note, Note::Settled(How::Cached, _)))
    }

    pub(super) fn proofs(&self) -> Proofs {
        self.state.borrow().proofs
    }

    pub(super) fn note_proofs(&self, proofs: Proofs) {
        if proofs > self.proofs() {
            self.state.borrow_mut().proofs = proofs;
        }
    }

    /// With a label for each variable of the proof's system.
    pub(super) fn keep_proof(&self, proof: Key, labels: Vec<u64>) {
        self.state.borrow_mut().found.proofs.insert(0, (proof, labels));
    }

    pub(super) fn keep_trace(&self, trace: disk::Trace) {
        self.state.borrow_mut().found.traces.push(trace);
    }

    pub(super) fn take_evidence(&self) -> Evidence {
        std::mem::take(&mut self.state.borrow_mut().found)
    }

    /// Nothing if the unit is too large.
    pub(super) fn inlined(&self, equivalences: &Equivalences) -> Option<Rc<View>> {
        let inline = || View::inlined(self.node(), equivalences).map(Rc::new);
        self.state.borrow_mut().inlined.get_or_insert_with(inline).clone().ok()
    }

    pub(super) fn drop_inlined(&self) {
        self.state.borrow_mut().inlined.take_if(|inlined| inlined.is_ok());
    }

    pub(super) fn add_task(&self, task: RemoteHandle<()>) {
        self.state.borrow_mut().tasks.push(task);
    }

    /// Leaves the climb itself.
    pub(super) fn end_attempts(&self) {
        self.state.borrow_mut().tasks.truncate(1);
    }

    pub(super) fn cancel(&self) {
        self.state.borrow_mut().tasks.clear();
    }

    pub(super) fn is_running(&self) -> bool {
        self.state.borrow().running > 0
    }

    pub(super) fn is_promising(&self) -> bool {
        self.state.borrow().promising > 0
    }

    pub(super) fn reach(&self, stage: Stage) {
        self.state.borrow_mut().stage = stage;
        self.announce();
    }

    pub(super) fn announce(&self) {
        self.changed.borrow_mut().push(self.verdicts.key());
        self.wake();
    }

    fn wake(&self) {
        let wakers = std::mem::take(&mut self.state.borrow_mut().wakers);
        wakers.into_iter().for_each(Waker::wake);
    }

    pub(super) async fn until(&self, ready: impl Fn(&Progress) -> bool) {
        std::future::poll_fn(|context| {
            if ready(self) {
                return Poll::Ready(());
            }
            self.state.borrow_mut().wakers.push(context.waker().clone());
            Poll::Pending
        })
        .await
    }
}

/// Counts one attempt as running for as long as it lives.
pub(super) struct Running {
    unit: Rc<Progress>,
    is_promising: bool,
}

impl Running {
    pub fn new(unit: &Rc<Progress>) -> Running {
        let mut state = unit.state.borrow_mut();
        state.running += 1;
        state.promising += 1;
        Running { unit: unit.clone(), is_promising: true }
    }

    pub fn mark_slow(&mut self) {
        if std::mem::take(&mut self.is_promising) {
            self.unit.state.borrow_mut().promising -= 1;
        }
        self.unit.wake();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.unit.state.borrow_mut().running -= 1;
        self.mark_slow();
    }
}
