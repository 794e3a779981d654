//! How far one unit has got. Its verdicts are `certify`'s; this adds how they were come by, and who waits for them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;

use cache_format::{OpenGoal, Standing};
use futures::future::RemoteHandle;

use super::context::Context;
use super::history::{History, Labelled, Past};
use super::notes::{Note, OpenNote, Outcome, Remedy};
use super::open_goals::Aim;
use super::views::Detail;
use crate::certify::{Equivalences, Goal, UnitVerdicts, View};
use crate::model::flatten::TooLarge;
use crate::model::{Key, Linked, Trace};
use crate::prove::How;
use crate::schedule::{Account, Prospect};

/// A unit that takes less is as quick from its coarsest view, with all its goals together.
const SLOW: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Stage {
    #[default]
    Climbing,
    /// Every view has had its first slice. Callers wait for this, but not for a goal that turns out hard.
    Released,
    Done,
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
    /// For each goal, what the next version is to start from. Empty while there is no news.
    found: Vec<Past>,
    /// The goals that have been proven for the first time, apart from the hard ones that they may help.
    new_lemmas: Vec<usize>,
    /// The goals that a job is at work on, each with its key there.
    in_flight: Vec<(usize, Key, (Detail, Aim))>,
    /// By the account: when the last search ends, and when the goals were given their time again.
    searches_until: Duration,
    retried_at: Option<Duration>,
    /// The goals that were proven after callers had gone ahead.
    proven_late: usize,
    proofs: Proofs,
    /// The longest run that is known to keep all the unit's constraints, by labels.
    filler: Option<Rc<Trace>>,
    /// Attempts that are running, and those of them that are not yet slow.
    running: usize,
    promising: usize,
    /// The climb first, and each search with its view. Dropping a task ends it.
    tasks: Vec<(Option<Detail>, RemoteHandle<()>)>,
    wakers: Vec<Waker>,
}

/// The keys of the units that have got further since the driver last looked.
pub(super) type Changed = Rc<RefCell<Vec<Key>>>;

pub struct Progress {
    pub verdicts: UnitVerdicts,
    pub(super) account: Rc<Account>,
    is_root: bool,
    /// What was found for the last version of the node.
    pub(super) before: History,
    changed: Changed,
    state: RefCell<State>,
}

impl Progress {
    pub(super) fn new(
        verdicts: UnitVerdicts,
        account: Rc<Account>,
        (is_root, before): (bool, History),
        changed: Changed,
    ) -> Progress {
        let note = |goal| verdicts.get(goal).map_or(Note::None, |_| Note::Settled(How::Cached, None));
        let stage = if verdicts.is_complete() { Stage::Done } else { Stage::Climbing };
        let state = State { notes: (0..=verdicts.vacuity()).map(note).collect(), stage, ..State::default() };
        Progress { verdicts, account, is_root, before, changed, state: RefCell::new(state) }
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

    /// It is not while its counterexample may be shortened.
    pub(super) fn is_final(&self, goal: usize) -> bool {
        self.verdicts.get(goal).is_some_and(|verdict| verdict.is_final())
    }

    /// Whether more time could change anything.
    pub fn is_unfinished(&self) -> bool {
        (0..self.verdicts.vacuity()).any(|goal| !self.is_final(goal))
    }

    pub(super) fn unshortened(&self) -> Vec<usize> {
        (0..self.verdicts.vacuity()).filter(|&goal| !self.is_open(goal) && !self.is_final(goal)).collect()
    }

    pub(super) fn proven(&self) -> Vec<usize> {
        let is_valid = |goal: &usize| self.verdicts.get(*goal).is_some_and(|verdict| verdict.is_valid());
        (0..self.verdicts.vacuity()).filter(is_valid).collect()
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
        self.verdicts.get(self.verdicts.vacuity()).is_some_and(|verdict| verdict.is_valid())
    }

    /// Whether a goal stays open because the unit cannot be inlined.
    pub fn is_too_large(&self) -> bool {
        self.is_done() && matches!(self.state.borrow().inlined, Some(Err(TooLarge))) && !self.is_settled()
    }

    /// Nothing while the goal is being worked on.
    pub fn outcome(&self, goal: usize) -> Option<Outcome> {
        let (verdict, mut note) = (self.verdicts.get(goal), self.state.borrow().notes[goal].clone());
        Some(match (verdict, &mut note) {
            (Some(verdict), Note::Settled(how, engine)) => {
                Outcome::Settled { verdict, how: *how, engine: engine.take() }
            }
            (Some(verdict), _) => Outcome::Settled { verdict, how: How::Solved, engine: None },
            (None, _) if !self.is_done() => return None,
            (None, note) => {
                let otherwise = || match self.is_too_large() {
                    true => TooLarge.to_string().into(),
                    false => "no counterexample replays".into(),
                };
                Outcome::Unknown(note.open()?.unknown(self.verdicts.holds_for(goal), otherwise).into())
            }
        })
    }

    pub(super) fn note_settled(&self, goal: usize, detail: Detail, how: How, engine: Option<Rc<str>>) {
        let is_valid = self.verdicts.get(goal).is_some_and(|verdict| verdict.is_valid());
        let mut state = self.state.borrow_mut();
        match &mut state.notes[goal] {
            // The search for a shorter counterexample starts from the one that was found.
            Note::Settled(known, _) if !is_valid => {
                *known = if how == How::Rechecked && *known == How::Solved { *known } else { how };
            }
            Note::Settled(..) => {}
            note => {
                *note = Note::Settled(how, engine);
                state.proven_late += usize::from(is_valid && state.stage >= Stage::Released);
            }
        }
        drop(state);
        self.keep_standing(goal, detail, how);
        self.announce();
    }

    fn note_open(&self, goal: usize, change: impl FnOnce(&mut OpenNote)) {
        self.state.borrow_mut().notes[goal].open().map(change);
    }

    /// `why` is given the reason so far.
    pub(super) fn note_stuck(&self, goal: usize, why: impl FnOnce(Option<&str>) -> String) {
        self.note_open(goal, |note| note.reason = Some(why(note.reason.as_deref()).into()));
    }

    pub(super) fn reason(&self, goal: usize) -> Option<String> {
        self.state.borrow_mut().notes[goal].open()?.reason.as_deref().map(String::from)
    }

    pub(super) fn note_spent(&self, goal: usize, record: &OpenGoal, aim: Aim) {
        self.note_open(goal, |note| {
            note.spent = note.spent.max(Duration::from_millis(record.search_milliseconds));
            note.could_use_time |= aim != Aim::Glance && !record.is_exhausted;
        });
    }

    /// The goal has had its time under this record.
    pub(super) fn note_remembered(&self, goal: usize, record: &OpenGoal, aim: Aim) {
        self.note_spent(goal, record, aim);
        match (&mut self.state.borrow_mut().notes[goal], aim) {
            (Note::Settled(how, _), Aim::Shorten { .. }) if *how == How::Rechecked => *how = How::Cached,
            (Note::Open(note), Aim::Search | Aim::SecondLook) => {
                note.is_remembered = true;
                note.reason = record.reason.as_deref().map(Rc::from).or(note.reason.take());
            }
            _ => {}
        }
    }

    pub(super) fn note_callee(&self, goal: usize, remedy: Option<Remedy>) {
        self.note_open(goal, |note| note.callee = remedy);
    }

    /// The open goals that a job has had in this run.
    pub(super) fn searched(&self) -> Vec<usize> {
        let notes = &self.state.borrow().notes;
        self.open().into_iter().filter(|&goal| matches!(&notes[goal], Note::Open(note) if note.was_searched)).collect()
    }

    pub(super) fn note_in_flight(&self, goal: &Goal, (detail, aim): (Detail, Aim)) {
        self.state.borrow_mut().in_flight.push((goal.at(), goal.cone().key(), (detail, aim)));
        if aim != Aim::Glance {
            self.note_open(goal.at(), |note| note.was_searched = true);
        }
    }

    pub(super) fn forget_in_flight(&self, goal: &Goal, flight: (Detail, Aim)) {
        self.state.borrow_mut().in_flight.retain(|own| *own != (goal.at(), goal.cone().key(), flight));
    }

    /// The jobs that have the goal with this cone.
    pub(super) fn flights(&self, goal: &Goal) -> Vec<(Detail, Aim)> {
        let state = self.state.borrow();
        let same = state.in_flight.iter().filter(|(at, key, _)| (*at, *key) == (goal.at(), goal.cone().key()));
        same.map(|(_, _, flight)| *flight).collect()
    }

    pub(super) fn note_search_until(&self, until: Duration) {
        let mut state = self.state.borrow_mut();
        state.searches_until = state.searches_until.max(until);
    }

    pub(super) fn searches_until(&self) -> Duration {
        self.state.borrow().searches_until
    }

    /// By the account, under this limit on a node.
    pub(super) fn deadline(&self, limit: Duration) -> Duration {
        self.state.borrow().retried_at.unwrap_or_default() + limit
    }

    pub(super) fn is_retrying(&self) -> bool {
        self.state.borrow().retried_at.is_some()
    }

    pub(super) fn begin_retry(&self) {
        let mut state = self.state.borrow_mut();
        state.retried_at = Some(self.account.spent.get());
        for note in state.notes.iter_mut().filter_map(Note::open) {
            note.reason = None;
        }
    }

    /// The goal has just been proven.
    pub(super) fn note_lemma(&self, goal: usize) {
        if !matches!(self.before.standing(goal), Some(Standing::Proven(_))) {
            self.state.borrow_mut().new_lemmas.push(goal);
        }
    }

    pub(super) fn is_new_lemma(&self, goal: usize) -> bool {
        self.state.borrow().new_lemmas.contains(&goal)
    }

    pub(super) fn new_lemmas(&self) -> usize {
        self.state.borrow().new_lemmas.len()
    }

    /// The open goals that were so before this run.
    pub(super) fn hard(&self) -> Vec<usize> {
        let notes = &self.state.borrow().notes;
        let is_remembered = |goal: usize| matches!(&notes[goal], Note::Open(note) if note.is_remembered);
        let is_hard = |goal: &usize| self.before.prospect(*goal) == Prospect::Hard || is_remembered(*goal);
        self.open().into_iter().filter(is_hard).collect()
    }

    pub(super) fn count_as_reused(&self) {
        for (goal, note) in self.state.borrow_mut().notes.iter_mut().enumerate() {
            if !self.is_open(goal) {
                *note = Note::Settled(How::Cached, None);
            }
        }
    }

    pub(super) fn proofs(&self) -> Proofs {
        self.state.borrow().proofs
    }

    pub(super) fn note_proofs(&self, proofs: Proofs) {
        if proofs > self.proofs() {
            self.state.borrow_mut().proofs = proofs;
        }
    }

    fn with_found(&self, goal: usize, change: impl FnOnce(&mut Past)) {
        let found = &mut self.state.borrow_mut().found;
        if found.is_empty() {
            found.clone_from(&self.before.goals);
            found.resize(self.verdicts.vacuity(), Past::default());
        }
        found.get_mut(goal).map(change);
    }

    /// Proofs are kept through an edit that breaks their goal, which is likely to be undone.
    fn keep_standing(&self, goal: usize, detail: Detail, how: How) {
        let trace = self.verdicts.get(goal).and_then(|verdict| verdict.counterexample().cloned());
        let standing = if trace.is_some() { Standing::Broken(detail as u8) } else { Standing::Proven(detail as u8) };
        if how != How::Cached || self.before.is_slow && self.before.standing(goal) != Some(standing) {
            self.with_found(goal, |past| {
                past.standing = Some(standing);
                past.trace = trace.map(|trace| Rc::new(trace.encode()));
            });
        }
    }

    pub(super) fn keep_proof(&self, goal: usize, proof: Labelled) {
        self.with_found(goal, |past| past.add_proof(proof));
    }

    /// Of this run, or else of the last version.
    pub(super) fn proofs_for(&self, goal: usize) -> Vec<Labelled> {
        let state = self.state.borrow();
        let found = state.found.get(goal).map(|past| &past.proofs[..]).filter(|proofs| !proofs.is_empty());
        found.unwrap_or_else(|| self.before.proofs_for(goal)).to_vec()
    }

    /// Leaves what has been found for the unit's next version to start from.
    pub(super) fn write_history(&self, context: &Context) {
        for goal in 0..self.verdicts.vacuity() {
            let is_long = |note: &Note| matches!(note, Note::Open(note) if note.spent >= SLOW);
            let is_hard = self.is_open(goal) && is_long(&self.state.borrow().notes[goal]);
            if is_hard && (self.before.standing(goal) != Some(Standing::Open) || !self.before.is_slow) {
                self.with_found(goal, |past| past.standing = Some(Standing::Open));
            }
        }
        let mut goals = self.state.borrow().found.clone();
        if goals.is_empty() {
            return;
        }
        for (goal, past) in goals.iter_mut().enumerate().filter(|(_, past)| past.standing.is_none()) {
            past.standing = self
                .verdicts
                .get(goal)
                .map(|own| if own.is_valid() { Standing::Proven(u8::MAX) } else { Standing::Broken(u8::MAX) });
        }
        let is_flat =
            if self.proofs() == Proofs::None { self.before.is_flat } else { self.proofs() != Proofs::Modular };
        let is_hard = goals.iter().any(|past| past.standing == Some(Standing::Open));
        let is_slow = self.before.is_slow || is_hard || self.account.spent.get() >= SLOW;
        History { is_flat, is_slow, goals, ..History::default() }.write(context, self.node(), self.is_root);
    }

    /// Thousands of units may be done and kept.
    pub(super) fn forget_findings(&self) {
        self.state.borrow_mut().found = Vec::new();
    }

    pub(super) fn filler(&self) -> Rc<Trace> {
        self.state.borrow().filler.clone().unwrap_or_default()
    }

    pub(super) fn offer_filler(&self, run: Rc<Trace>) {
        if run.steps > self.filler().steps {
            self.state.borrow_mut().filler = Some(run);
        }
    }

    /// Nothing if the unit is too large.
    pub(super) fn inlined(&self, equivalences: &Equivalences) -> Option<Rc<View>> {
        let inline = || View::inlined(self.node(), equivalences).map(Rc::new);
        self.state.borrow_mut().inlined.get_or_insert_with(inline).clone().ok()
    }

    pub(super) fn drop_inlined(&self) {
        self.state.borrow_mut().inlined.take_if(|inlined| inlined.is_ok());
    }

    pub(super) fn add_task(&self, view: Option<Detail>, task: RemoteHandle<()>) {
        self.state.borrow_mut().tasks.push((view, task));
    }

    /// Leaves the climb itself.
    pub(super) fn end_attempts(&self) {
        self.state.borrow_mut().tasks.truncate(1);
    }

    pub(super) fn end_attempts_under(&self, detail: Detail) {
        self.state.borrow_mut().tasks.retain(|(view, _)| *view != Some(detail));
    }

    pub(super) fn cancel(&self) {
        self.state.borrow_mut().tasks.clear();
    }

    pub(super) fn is_running(&self) -> bool {
        self.state.borrow().running > 0
    }

    /// A unit that is done may be having its time again.
    pub(super) fn is_at_work(&self) -> bool {
        !self.is_done() || self.is_running()
    }

    pub(super) fn proven_late(&self) -> usize {
        self.state.borrow().proven_late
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
