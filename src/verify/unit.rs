//! How far one unit has got. Its verdicts are `certify`'s; this adds how they were come by, and who waits for them.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{Either, RemoteHandle, select};

use super::abstraction::Abstraction;
use super::findings::Findings;
use super::history::History;
use super::news::{Announcer, Unread};
use super::notes::{Notes, Outcome};
use super::searches::Searches;
use crate::certify::{Archive, Equivalences, UnitVerdicts, View};
use crate::discharge::Context;
use crate::model::Linked;
use crate::model::flatten::TooLarge;
use crate::prove::How;
use crate::running_time::Instant;
use crate::schedule::{Account, Priority};

/// A unit that takes less is as quick from its coarsest view, with all its goals together.
const SLOW: Duration = Duration::from_millis(120);

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Stage {
    #[default]
    Trying,
    /// Callers go ahead with the guarantees that are proven. They do not wait for a goal that turns out hard.
    Released,
    /// Every view has had its first slice.
    Waiting,
    Done,
}

/// Under which views the unit's goals were proven, from the least telling.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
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
    /// Kept while the unit is being worked on.
    inlined: Option<Result<Rc<View>, TooLarge>>,
    /// Attempts that are running, and those of them that are not yet slow.
    running: usize,
    promising: usize,
    /// The unit's run first, and each search with its view. Dropping a task ends it.
    tasks: Vec<(Option<Abstraction>, RemoteHandle<()>)>,
}

pub struct UnitState {
    pub verdicts: UnitVerdicts,
    pub(super) account: Rc<Account>,
    pub(super) is_root: bool,
    /// What was found for the last version of the node.
    pub(super) before: Rc<History>,
    pub(super) notes: Notes,
    pub(super) findings: Findings,
    pub(super) searches: Searches,
    pub(super) proofs: Cell<Proofs>,
    pub(super) news: Announcer,
    state: RefCell<State>,
}

impl UnitState {
    pub fn new(verdicts: UnitVerdicts, account: Rc<Account>, is_root: bool, before: History, unread: Unread) -> Self {
        let stage = if verdicts.is_complete() { Stage::Done } else { Stage::Trying };
        let (notes, state) = (Notes::new(&verdicts), RefCell::new(State { stage, ..State::default() }));
        let (before, proofs, news) = (Rc::new(before), Cell::default(), Announcer::new(verdicts.key(), unread));
        let (findings, searches) = (Findings::new(before.clone(), verdicts.consistency()), Searches::default());
        UnitState { verdicts, account, is_root, before, notes, findings, searches, proofs, news, state }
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
        self.verdicts.is_open(goal)
    }

    /// It is not while its counterexample may be shortened.
    pub(super) fn is_final(&self, goal: usize) -> bool {
        self.verdicts.get(goal).is_some_and(|verdict| verdict.is_final())
    }

    /// Whether more time could change anything.
    pub fn is_unfinished(&self) -> bool {
        (0..self.verdicts.consistency()).any(|goal| !self.is_final(goal))
    }

    pub(super) fn unshortened(&self) -> Vec<usize> {
        (0..self.verdicts.consistency()).filter(|&goal| !self.is_open(goal) && !self.is_final(goal)).collect()
    }

    pub(super) fn proven(&self) -> Vec<usize> {
        let is_valid = |goal: &usize| self.verdicts.get(*goal).is_some_and(|verdict| verdict.is_valid());
        (0..self.verdicts.consistency()).filter(is_valid).collect()
    }

    /// Leaves out the question of consistency.
    pub(super) fn open(&self) -> Vec<usize> {
        (0..self.verdicts.consistency()).filter(|&goal| self.is_open(goal)).collect()
    }

    pub(super) fn is_settled(&self) -> bool {
        self.verdicts.open_count() == 0
    }

    pub(super) fn has_counterexample(&self) -> bool {
        (0..self.verdicts.consistency()).filter_map(|goal| self.verdicts.get(goal)).any(|verdict| !verdict.is_valid())
    }

    /// Whether a goal stays open because the unit cannot be inlined.
    pub fn is_too_large(&self) -> bool {
        self.is_done() && matches!(self.state.borrow().inlined, Some(Err(TooLarge))) && !self.is_settled()
    }

    /// The open goals that a job has had in this run.
    pub(super) fn searched(&self) -> Vec<usize> {
        self.open().into_iter().filter(|&goal| self.notes.open(goal).was_searched).collect()
    }

    /// The open goals that were so before this run.
    pub(super) fn hard(&self) -> Vec<usize> {
        let is_hard =
            |&goal: &usize| self.before.priority(goal) == Priority::Hard || self.notes.open(goal).is_remembered;
        self.open().into_iter().filter(is_hard).collect()
    }

    /// Nothing while the goal is being worked on. One that has had its time under each view waits for no other.
    pub fn outcome(&self, goal: usize) -> Option<Outcome> {
        if let Some(verdict) = self.verdicts.get(goal) {
            let (how, engine) = self.notes.way(goal);
            return Some(Outcome::Settled { verdict, how, engine });
        }
        let note = self.notes.open(goal);
        let is_over = self.is_done() || self.stage() == Stage::Waiting && note.is_only_remembered();
        let otherwise = || match self.is_too_large() {
            true => TooLarge.to_string().into(),
            false => "no counterexample replays".into(),
        };
        is_over.then(|| Outcome::Unknown(note.unknown(self.verdicts.holds_for(goal), otherwise).into()))
    }

    pub(super) fn note_settled(&self, goal: usize, abstraction: Abstraction, how: How, engine: Option<Rc<str>>) {
        let verdict =
            self.verdicts.get(goal).inspect(|verdict| self.findings.keep_verdict(goal, verdict, abstraction, how));
        self.searches.unshared.borrow_mut().extend(verdict.as_ref().and_then(|own| own.counterexample()).cloned());
        let is_valid = verdict.is_some_and(|verdict| verdict.is_valid());
        if self.notes.settle(goal, is_valid, how, engine) && is_valid && self.stage() >= Stage::Released {
            self.searches.proven_late_at.set(Some(Instant::now()));
        }
        self.news.announce(goal);
    }

    /// Makes what is shown of each open goal the most that any run has had, under whichever view.
    pub(super) fn keep_standing(&self, context: &Context, goals: impl IntoIterator<Item = usize>) {
        for goal in goals.into_iter().filter(|&goal| self.is_open(goal)) {
            self.verdicts.keep_cleared(goal, &context.archive);
            self.notes
                .change(goal, |note| note.spent = context.efforts().keep_spent(self.verdicts.key_of(goal), note.spent));
        }
    }

    /// For the next version of the node.
    pub(super) fn write_history(&self, context: &Context) {
        let hard = Vec::from_iter(self.open().into_iter().filter(|&goal| self.notes.open(goal).spent >= SLOW));
        let goals = self.findings.of_each_goal(&self.verdicts, &hard);
        if !goals.is_empty() {
            let proofs = self.proofs.get();
            let is_flat = if proofs == Proofs::None { self.before.is_flat } else { proofs != Proofs::Modular };
            let is_slow = self.before.is_slow || !hard.is_empty() || self.account.spent.get() >= SLOW;
            History { is_flat, is_slow, goals, ..History::default() }.write(context, self.node(), self.is_root);
        }
    }

    /// The unit's record is passed over once a day, so that those behind it count as used. It still beats a search.
    pub(super) fn recall(&self, archive: &Archive) {
        let open = self.open();
        self.verdicts.recall(archive);
        for goal in open.into_iter().filter(|&goal| !self.is_open(goal)) {
            self.notes.settle(goal, false, How::Cached, None);
            self.news.announce(goal);
        }
    }

    pub(super) fn note_proofs(&self, proofs: Proofs) {
        self.proofs.update(|known| known.max(proofs));
    }

    /// Nothing if the unit is too large.
    pub(super) fn inlined(&self, equivalences: &Equivalences) -> Option<Rc<View>> {
        let inline = || View::inlined(self.node(), equivalences).map(Rc::new);
        self.state.borrow_mut().inlined.get_or_insert_with(inline).clone().ok()
    }

    pub(super) fn drop_inlined(&self) {
        self.state.borrow_mut().inlined.take_if(|inlined| inlined.is_ok());
    }

    pub(super) fn add_task(&self, view: Option<Abstraction>, task: RemoteHandle<()>) {
        self.state.borrow_mut().tasks.push((view, task));
    }

    /// Leaves the unit's run itself.
    pub(super) fn end_attempts(&self) {
        self.state.borrow_mut().tasks.truncate(1);
    }

    pub(super) fn end_attempts_under(&self, abstraction: Abstraction) {
        self.state.borrow_mut().tasks.retain(|(view, _)| *view != Some(abstraction));
    }

    pub(super) fn cancel(&self) {
        self.state.borrow_mut().tasks.clear();
    }

    pub(super) fn is_running(&self) -> bool {
        self.running_count() > 0
    }

    pub(super) fn running_count(&self) -> usize {
        self.state.borrow().running
    }

    /// A unit that is done may be having its time again.
    pub(super) fn is_at_work(&self) -> bool {
        !self.is_done() || self.is_running()
    }

    pub(super) fn is_promising(&self) -> bool {
        self.state.borrow().promising > 0
    }

    pub(super) fn reach(&self, stage: Stage) {
        self.state.borrow_mut().stage = stage;
        self.news.announce_all();
    }

    /// Nothing if a job that is running has settled the unit first.
    pub(super) async fn while_open<T>(&self, work: impl Future<Output = Option<T>>) -> Option<T> {
        match select(pin!(work), pin!(self.until(UnitState::is_settled))).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right(_) => None,
        }
    }

    pub(super) async fn until(&self, ready: impl Fn(&UnitState) -> bool) {
        while !ready(self) {
            self.news.any.listen().await;
        }
    }
}

/// Counts one attempt as running for as long as it lives.
pub(super) struct Running {
    pub unit: Rc<UnitState>,
    is_promising: bool,
}

impl Running {
    pub fn new(unit: &Rc<UnitState>) -> Running {
        let mut state = unit.state.borrow_mut();
        state.running += 1;
        state.promising += 1;
        Running { unit: unit.clone(), is_promising: true }
    }

    pub fn mark_slow(&mut self) {
        if std::mem::take(&mut self.is_promising) {
            self.unit.state.borrow_mut().promising -= 1;
        }
        self.unit.news.any.notify(usize::MAX);
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.unit.state.borrow_mut().running -= 1;
        self.mark_slow();
    }
}
