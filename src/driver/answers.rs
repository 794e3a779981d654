//! The answers for all planned units. Each operation touches only those that an edit or a worker has reached.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use audit::Depth;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::answer::{Answer, SavedAnswer};
use super::audits::Audits;
use crate::catalog::{Planner, UnitId};
use crate::diagnostic::FileId;
use crate::model::{Key, Linked};
use crate::project::{Member, Workspace};
use crate::trace::Shown;
use crate::verify::{News, UnitState, Verifier, is_worth_extracting};

pub type SavedAnswers = Vec<(FileId, Vec<(usize, SavedAnswer)>)>;

#[derive(Default)]
pub struct Answers {
    /// By entry, and by planned node.
    programs: FxHashMap<FileId, BTreeMap<usize, Answer>>,
    /// The units that the verifier has not been asked about.
    unstarted: FxHashSet<UnitId>,
    /// Those of `unstarted` that are due, the next one last. Some may have left it.
    backlog: Vec<UnitId>,
    /// Those that the last edit has added. They go before the backlog.
    arrivals: Vec<UnitId>,
    working: FxHashMap<UnitId, Rc<UnitState>>,
    /// Those of `working`, by the key of their progress. Some may have left it.
    waiting_on: FxHashMap<Key, Vec<UnitId>>,
    /// The units that cannot be inlined, and have an open goal for that.
    too_large: FxHashSet<UnitId>,
    /// The units that are done, and that more time could take further.
    unfinished: FxHashSet<UnitId>,
    /// Those of `unfinished` that are having their time again.
    retried: Vec<(UnitId, Rc<UnitState>)>,
    /// Units that have been proven with their callees inlined.
    flat_proofs: FxHashMap<UnitId, Rc<UnitState>>,
    /// Nothing if the run makes no audits.
    depth: Option<Depth>,
    /// The units with a verdict that is still to be audited, in the order in which that starts.
    unaudited: IndexSet<UnitId, FxBuildHasher>,
    being_audited: FxHashSet<UnitId>,
    /// The units on which the second reading disagrees.
    disputed: FxHashSet<UnitId>,
    /// The files whose units have other outcomes than when that was last asked.
    pub changed_files: FxHashSet<FileId>,
    /// Counts the reports.
    pub round: u64,
    /// The goals of the units that have been finished in this round.
    goals_done: usize,
}

impl Answers {
    pub fn with_audits(depth: Option<Depth>) -> Answers {
        Answers { depth, ..Answers::default() }
    }

    pub fn get(&self, id: UnitId) -> Option<&Answer> {
        self.programs.get(&id.entry)?.get(&id.node)
    }

    pub fn working_on(&self, id: UnitId) -> Option<&UnitState> {
        self.working.get(&id).map(Rc::as_ref)
    }

    pub fn next_round(&mut self) {
        self.round += 1;
        self.retried.clear();
        self.goals_done = 0;
    }

    pub fn is_done(&self) -> bool {
        self.unstarted.is_empty()
            && self.working.is_empty()
            && self.unaudited.is_empty()
            && self.being_audited.is_empty()
    }

    pub fn is_proven(&self, entry: FileId) -> bool {
        self.programs.get(&entry).is_some_and(|answers| answers.values().all(Answer::is_proven))
    }

    /// Whether each of the program's units has an answer, given that its plan is the same as before.
    pub fn covers(&self, entry: FileId, planner: &Planner) -> bool {
        planner.units_of(entry).all(|unit| self.get(unit.id).is_some_and(|answer| answer.is_root == unit.is_root))
    }

    /// Takes the program's answers out, each with its flat proof if it has one.
    fn take_program(&mut self, entry: FileId) -> Vec<(usize, Answer, Option<Rc<UnitState>>)> {
        let mut taken = Vec::new();
        for (node, mut answer) in self.programs.remove(&entry).unwrap_or_default() {
            let id = UnitId { entry, node };
            self.unstarted.remove(&id);
            self.working.remove(&id);
            self.too_large.remove(&id);
            self.unfinished.remove(&id);
            self.unaudited.swap_remove(&id);
            self.being_audited.remove(&id);
            self.disputed.remove(&id);
            answer.audit.iter_mut().for_each(|audit| audit.cancel());
            taken.push((node, answer, self.flat_proofs.remove(&id)));
        }
        taken
    }

    fn put(&mut self, id: UnitId, answer: Answer, flat_proof: Option<Rc<UnitState>>) {
        if !answer.is_done {
            self.unstarted.insert(id);
            self.arrivals.push(id);
        } else if answer.is_unfinished() {
            self.unfinished.insert(id);
        }
        if answer.is_too_large {
            self.too_large.insert(id);
        }
        if let Some(proof) = flat_proof {
            self.flat_proofs.insert(id, proof);
        }
        self.programs.entry(id.entry).or_default().insert(id.node, answer);
        self.review_audit(id);
    }

    /// A full audit needs all of a unit's verdicts, and a short one takes them as they come.
    fn review_audit(&mut self, id: UnitId) {
        let Some((answer, audit)) = self.get(id).and_then(|answer| Some((answer, answer.audit.as_ref()?))) else {
            return;
        };
        let is_ready = answer.is_done || self.depth == Some(Depth::Short);
        let (is_due, disagrees) = (is_ready && !audit.is_running() && answer.awaits_audit(), audit.disagrees());
        if is_due {
            self.unaudited.insert(id);
        }
        if disagrees {
            self.disputed.insert(id);
        }
    }

    /// Takes in the audits that have ended, and starts others. Says whether any has started.
    pub fn tend_audits(&mut self, audits: &mut Audits, workspace: &Workspace, planner: &Planner) -> bool {
        for id in Vec::from_iter(self.being_audited.iter().copied()) {
            let answer = self.programs.get_mut(&id.entry).and_then(|answers| answers.get_mut(&id.node));
            if answer.and_then(|answer| answer.audit.as_mut()).is_none_or(|audit| audit.collect()) {
                self.being_audited.remove(&id);
                self.changed_files.extend(planner.unit(id).map(|unit| unit.node.span.file));
                self.review_audit(id);
            }
        }
        let room = audits.most_at_once().saturating_sub(self.being_audited.len());
        let due = Vec::from_iter(self.unaudited.drain(self.unaudited.len().saturating_sub(room)..));
        for &id in &due {
            if let (Some(unit), Some(answer)) =
                (planner.unit(id), self.programs.get_mut(&id.entry).and_then(|own| own.get_mut(&id.node)))
            {
                audits.start(workspace, unit, answer);
                self.being_audited.insert(id);
            }
        }
        !due.is_empty()
    }

    pub fn disputed(&self) -> impl Iterator<Item = UnitId> {
        self.disputed.iter().copied()
    }

    pub fn remove_program(&mut self, entry: FileId) {
        self.take_program(entry);
    }

    /// For a program with the same plan as before. `members` are needed unless it `covers` its units.
    pub fn keep_program(&mut self, entry: FileId, planner: &Planner, members: &[Member]) {
        let taken = self.take_program(entry).into_iter();
        let mut old: FxHashMap<_, _> = taken.map(|(node, own, proof)| ((node, own.is_root), (own, proof))).collect();
        self.programs.insert(entry, BTreeMap::new());
        for unit in planner.units_of(entry) {
            let pending = || (Answer::pending(&unit, members[unit.member()].node.clone()), None);
            let (answer, proof) = old.remove(&(unit.id.node, unit.is_root)).unwrap_or_else(pending);
            self.put(unit.id, answer, proof);
        }
    }

    /// For a program that has been planned again. A node that salsa has kept whole keeps its answer.
    pub fn renew_program(&mut self, entry: FileId, planner: &Planner, members: &[Member]) {
        let mut old = FxHashMap::default();
        for (_, answer, proof) in self.take_program(entry) {
            if let Some(address) = answer.node.as_ref().map(Arc::as_ptr) {
                old.insert((address, answer.is_root), (answer, proof));
            }
        }
        self.programs.insert(entry, BTreeMap::new());
        for unit in planner.units_of(entry) {
            let node = &members[unit.member()].node;
            let pending = || (Answer::pending(&unit, node.clone()), None);
            let (answer, proof) = old.remove(&(Arc::as_ptr(node), unit.is_root)).unwrap_or_else(pending);
            self.put(unit.id, answer, proof);
        }
    }

    pub fn has_unstarted(&self) -> bool {
        !self.unstarted.is_empty()
    }

    /// Asks the verifier about some more units, the latest edit's first and callees before callers. A few at a time let
    /// the workers begin at once, and keep the rest out of memory.
    pub fn start_some(&mut self, verifier: &Rc<Verifier>, planner: &Planner) {
        const MOST_AT_ONCE: usize = 128;
        self.arrivals.sort_by_key(|id| Reverse((id.entry, id.node)));
        self.backlog.extend(std::mem::take(&mut self.arrivals));
        let due = self.backlog.split_off(self.backlog.len().saturating_sub(MOST_AT_ONCE));
        for id in due.into_iter().rev() {
            if !self.unstarted.remove(&id) {
                continue;
            }
            let answer = &self.programs[&id.entry][&id.node];
            let progress = verifier.unit(answer.node.as_ref().expect("an open unit is lowered"), answer.is_root);
            if !progress.is_done() {
                self.waiting_on.entry(progress.verdicts.key()).or_default().push(id);
            }
            self.working.insert(id, progress);
            self.update(id, &News::All, verifier, planner);
        }
    }

    /// Takes in what the verifier has found.
    pub fn collect(&mut self, verifier: &Verifier, planner: &Planner) {
        for (key, news) in verifier.take_news() {
            let mut waiting = self.waiting_on.remove(&key).unwrap_or_default();
            waiting.sort_by_key(|id| (id.entry, id.node));
            waiting.dedup();
            for &id in &waiting {
                self.update(id, &news, verifier, planner);
            }
            waiting.retain(|id| self.working.get(id).is_some_and(|progress| progress.verdicts.key() == key));
            if !waiting.is_empty() {
                self.waiting_on.insert(key, waiting);
            }
        }
    }

    fn update(&mut self, id: UnitId, news: &News, verifier: &Verifier, planner: &Planner) {
        let answer = self.programs.get_mut(&id.entry).and_then(|answers| answers.get_mut(&id.node));
        let (Some(progress), Some(answer)) = (self.working.get(&id).cloned(), answer) else { return };
        answer.update(&progress, news, self.round, self.depth);
        self.changed_files.extend(planner.unit(id).map(|unit| unit.node.span.file));
        self.review_audit(id);
        let answer = &self.programs[&id.entry][&id.node];
        if !answer.is_done {
            return;
        }
        self.working.remove(&id);
        self.goals_done += answer.progress().1;
        if answer.is_unfinished() {
            self.unfinished.insert(id);
        }
        if answer.is_too_large {
            self.too_large.insert(id);
        }
        if is_worth_extracting(&verifier.context, &progress) {
            self.flat_proofs.insert(id, progress);
        }
    }

    /// The units that more time could take further, each once. `collect_retried` then looks after their answers.
    pub fn start_retries(&mut self, verifier: &Rc<Verifier>) -> Vec<Rc<UnitState>> {
        let unit = |&id: &UnitId| {
            let answer = self.get(id)?;
            Some((id, verifier.unit(answer.node.as_ref()?, answer.is_root)))
        };
        self.retried = self.unfinished.iter().filter_map(unit).filter(|(_, unit)| unit.is_done()).collect();
        self.retried.sort_by_key(|(id, _)| (id.entry, id.node));
        let mut seen = FxHashSet::default();
        self.retried.iter().map(|(_, unit)| unit.clone()).filter(|unit| seen.insert(unit.verdicts.key())).collect()
    }

    /// Says whether a retry has given a verdict, or a shortest trace.
    pub fn collect_retried(&mut self, planner: &Planner) -> bool {
        let mut has_news = false;
        for (id, progress) in &self.retried {
            let Some(answer) = self.programs.get_mut(&id.entry).and_then(|own| own.get_mut(&id.node)) else { continue };
            let before = answer.standings();
            answer.update(progress, &News::All, self.round, self.depth);
            if answer.standings() != before {
                self.changed_files.extend(planner.unit(*id).map(|unit| unit.node.span.file));
                has_news = true;
            }
            if !answer.is_unfinished() {
                self.unfinished.remove(id);
            }
        }
        Vec::from_iter(self.retried.iter().map(|(id, _)| *id)).into_iter().for_each(|id| self.review_audit(id));
        has_news
    }

    fn open(&self) -> impl Iterator<Item = &Answer> {
        self.unstarted.iter().chain(self.working.keys()).filter_map(|&id| self.get(id))
    }

    /// The nodes of the units that are not done.
    pub fn open_nodes(&self) -> impl Iterator<Item = &Arc<Linked>> {
        self.open().filter_map(|answer| answer.node.as_ref())
    }

    /// How many goals of this round have an outcome, of how many.
    pub fn progress(&self) -> (usize, usize) {
        self.open()
            .map(Answer::progress)
            .fold((self.goals_done, self.goals_done), |sum, own| (sum.0 + own.0, sum.1 + own.1))
    }

    pub fn too_large(&self) -> impl Iterator<Item = UnitId> {
        self.too_large.iter().copied()
    }

    /// Those that no interfaces have been extracted from.
    pub fn flat_proofs(&mut self, verifier: &Verifier) -> Vec<Rc<UnitState>> {
        self.flat_proofs.retain(|_, progress| is_worth_extracting(&verifier.context, progress));
        let mut proofs = Vec::from_iter(&self.flat_proofs);
        proofs.sort_by_key(|(id, _)| (id.entry, id.node));
        proofs.into_iter().map(|(_, progress)| progress.clone()).collect()
    }

    /// Gives back the room that a large run has left in the tables that each save goes through.
    pub fn shrink(&mut self) {
        self.unstarted.shrink_to_fit();
        self.working.shrink_to_fit();
        self.waiting_on.retain(|_, waiting| waiting.iter().any(|id| self.working.contains_key(id)));
        self.waiting_on.shrink_to_fit();
    }

    pub fn save(&self, shown: Shown) -> SavedAnswers {
        let saved = |(&node, answer): (&usize, &Answer)| Some((node, answer.save(shown)?));
        self.programs.iter().map(|(&entry, answers)| (entry, answers.iter().filter_map(saved).collect())).collect()
    }

    pub fn restore(&mut self, saved: SavedAnswers) {
        for (entry, answers) in saved {
            self.programs.insert(entry, BTreeMap::new());
            for (node, answer) in answers {
                self.put(UnitId { entry, node }, Answer::restore(answer), None);
            }
        }
    }
}
