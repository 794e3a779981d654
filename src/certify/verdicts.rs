//! The verdicts on one unit's goals.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::{self as disk, Record};
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::canonical::ValidDuplicate;
use super::derivations::Summarized;
use super::endings::{Ending, ProvenEnding};
use super::equivalences::Equivalences;
use super::problem::Fact;
use super::view::View;
use crate::goals::endings::Group;
use crate::goals::{Cone, Constraints, goal_labels, outward, uncertified_unit_key, unit_key};
use crate::model::{Key, Linked, Term, Trace};
use crate::running_time::is_overdue;
use crate::store::Shelf;

/// Nothing outside this module can make one:
///
/// ```compile_fail,E0451
/// lustrum::certify::Verdict { counterexample: None, is_final: true, proof: None, abstraction: None };
/// ```
///
/// It is read back only from the store's own checksummed index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdict {
    counterexample: Option<Arc<Trace>>,
    is_final: bool,
    proof: Option<(Key, u32)>,
    #[serde(skip)]
    abstraction: Option<Rc<Summarized>>,
}

impl Verdict {
    fn valid(proof: Option<(Key, u32)>) -> Verdict {
        Verdict { counterexample: None, is_final: true, proof, abstraction: None }
    }

    fn under(self, view: &View) -> Verdict {
        Verdict { abstraction: view.abstraction.clone(), ..self }
    }

    /// That of the view under which it was proven.
    pub fn abstraction(&self) -> Option<&Rc<Summarized>> {
        self.abstraction.as_ref()
    }

    /// For one that is kept long, and never audited in full.
    pub fn forget_abstraction(&mut self) {
        self.abstraction = None;
    }

    fn falsified(trace: Trace) -> Verdict {
        Verdict { counterexample: Some(Arc::new(trace)), ..Verdict::valid(None) }
    }

    pub fn is_valid(&self) -> bool {
        self.counterexample.is_none()
    }

    /// It is not while a shorter counterexample may exist.
    pub fn is_final(&self) -> bool {
        self.is_final
    }

    /// Its columns go by label.
    pub fn counterexample(&self) -> Option<&Arc<Trace>> {
        self.counterexample.as_ref()
    }

    /// The stored proof and its goal, unless the goal is plainly true or a shortcut gave the answer.
    pub fn proof(&self) -> Option<(Key, u32)> {
        self.proof
    }
}

/// One goal of a unit under one view.
#[derive(Clone)]
pub struct Goal {
    view: Rc<View>,
    label: u64,
    at: usize,
    cone: Rc<Cone>,
}

impl Goal {
    /// Its place among the unit's goals.
    pub fn at(&self) -> usize {
        self.at
    }

    pub fn cone(&self) -> &Rc<Cone> {
        &self.cone
    }

    /// For each variable of the cone.
    pub fn labels(&self) -> impl Iterator<Item = u64> {
        self.cone.vars().iter().map(|&var| self.view.labels()[var])
    }

    /// A trace of the cone, by labels.
    pub fn labelled(&self, trace: &Trace) -> Trace {
        outward(trace, self.cone.vars()).renamed(|var| self.view.labels().get(var as usize).copied())
    }
}

/// What is known of a goal that has no final verdict.
#[derive(Default)]
struct Partial {
    holds_for: u32,
    witness: Option<Verdict>,
}

pub struct UnitVerdicts {
    node: Arc<Linked>,
    pub(super) deep_key: Key,
    key: Key,
    /// By label: the unit's sites in order, then the goal that all its runs end.
    goals: Vec<(u64, OnceCell<Verdict>)>,
    partial: RefCell<BTreeMap<usize, Partial>>,
    /// Without the goal that all runs end.
    open_count: Cell<usize>,
    ending: OnceCell<Ending>,
}

impl UnitVerdicts {
    /// With every goal open.
    pub fn new(node: &Arc<Linked>, is_root: bool, equivalences: &Equivalences) -> UnitVerdicts {
        let (deep_key, labels) = (equivalences.deep_key(node), goal_labels(node, is_root));
        let key = unit_key(deep_key, &labels);
        let (open_count, (partial, ending)) = (Cell::new(labels.len() - 1), Default::default());
        let goals = labels.into_iter().map(|label| (label, OnceCell::new())).collect();
        UnitVerdicts { node: node.clone(), deep_key, key, goals, partial, open_count, ending }
    }

    pub fn node(&self) -> &Arc<Linked> {
        &self.node
    }

    /// Units with one key have the same verdicts.
    pub fn key(&self) -> Key {
        self.key
    }

    pub fn label(&self, goal: usize) -> u64 {
        self.goals[goal].0
    }

    pub fn get(&self, goal: usize) -> Option<Verdict> {
        self.goals[goal].1.get().cloned().or_else(|| self.partial.borrow().get(&goal)?.witness.clone())
    }

    pub fn is_open(&self, goal: usize) -> bool {
        self.goals[goal].1.get().is_none() && self.partial.borrow().get(&goal).is_none_or(|own| own.witness.is_none())
    }

    /// Leaves out the goal that all runs end.
    pub fn open_count(&self) -> usize {
        self.open_count.get()
    }

    /// The steps that a goal with no verdict is known to hold for.
    pub fn holds_for(&self, goal: usize) -> u32 {
        self.partial.borrow().get(&goal).map_or(0, |partial| partial.holds_for)
    }

    /// The place of the goal that all runs end, which is also the number of the other goals.
    pub fn consistency(&self) -> usize {
        self.goals.len() - 1
    }

    pub(super) fn if_valid(&self, label: u64) -> Option<Verdict> {
        self.goals.iter().find(|(own, _)| *own == label)?.1.get().filter(|verdict| verdict.is_valid()).cloned()
    }

    /// Two certified verdicts that disagree mean a fault in lustrum or in Z3, and neither is to be shown.
    fn expect_agreement(&self, goal: usize, is_valid: bool) {
        let agrees = self.get(goal).is_none_or(|known| known.is_valid() == is_valid);
        assert!(agrees, "two verdicts on a goal of `{}` disagree", self.node.names.node);
    }

    /// For a goal that is about to get a verdict.
    fn count_as_settled(&self, goal: usize) {
        if goal < self.consistency() && self.is_open(goal) {
            self.open_count.update(|count| count - 1);
        }
    }

    fn settle(&self, goal: usize, verdict: Verdict) {
        self.expect_agreement(goal, verdict.is_valid());
        self.count_as_settled(goal);
        self.goals[goal].1.get_or_init(|| verdict);
        self.partial.borrow_mut().remove(&goal);
    }

    fn expect_own(&self, view: &View) {
        assert!(Arc::ptr_eq(&view.root, &self.node), "a view of another node");
    }

    /// Those of `goals` that the view has, as far as there is time. One that it shows to be plainly true is settled instead.
    pub fn pose(&self, view: &Rc<View>, goals: &[usize], constraints: Constraints) -> Vec<Goal> {
        self.expect_own(view);
        let mut posed = Vec::new();
        for &at in goals.iter().take_while(|_| !is_overdue()) {
            let label = self.label(at);
            match view.goal(label) {
                Some(Term::TRUE) => self.settle(at, Verdict::valid(None).under(view)),
                Some(term) => posed.push(Goal { view: view.clone(), label, at, cone: view.cone(term, constraints) }),
                None => {}
            }
        }
        posed
    }

    /// Says whether the fact settles the goal. A trace counts only if it replays on the `inlined` unit under every
    /// constraint. It is then the shortest, since a view or a cone only adds runs. Any `filler`, by labels, may give
    /// the choices outside the cone.
    pub fn accept(&self, goal: &Goal, fact: &Fact, filler: &Trace, inlined: impl FnOnce() -> Option<Rc<View>>) -> bool {
        self.expect_own(&goal.view);
        assert!(fact.key == goal.cone.key() && self.label(goal.at) == goal.label, "a fact about another goal");
        let replay = |trace: &disk::Trace| {
            let inlined = inlined()?;
            self.expect_own(&inlined);
            let trace = goal.labelled(&Trace::decode(trace).ok()?).over(filler);
            Some(inlined.replay(&[goal.label], &trace).pop()?.1).filter(|replayed| replayed.steps == trace.steps)
        };
        let verdict = match &fact.verdict {
            disk::Verdict::Valid { .. } => Some(Verdict::valid(fact.proof()).under(&goal.view)),
            disk::Verdict::Falsified(trace) => replay(trace).map(Verdict::falsified),
        };
        let Some(verdict) = verdict else { return false };
        self.settle(goal.at, verdict);
        true
    }

    pub fn accept_duplicate(&self, goal: &Goal, ValidDuplicate(key): &ValidDuplicate) {
        self.expect_own(&goal.view);
        assert!(*key == goal.cone.key() && self.label(goal.at) == goal.label, "a duplicate of another goal");
        self.settle(goal.at, Verdict::valid(None));
    }

    /// Takes a run from anywhere, by labels, and gives those of the goals that it breaks on the `inlined` unit.
    pub fn accept_witness(&self, goals: &[usize], run: &Trace, inlined: &View) -> Vec<usize> {
        self.expect_own(inlined);
        let accept = |(at, run): (usize, Trace)| {
            let goal = goals[at];
            self.expect_agreement(goal, false);
            let known = self.get(goal).and_then(|known| known.counterexample);
            if known.is_none_or(|known| run.steps < known.steps) {
                self.count_as_settled(goal);
                let witness = Verdict { is_final: false, ..Verdict::falsified(run) };
                self.partial.borrow_mut().entry(goal).or_default().witness = Some(witness);
            }
            goal
        };
        let labels = Vec::from_iter(goals.iter().map(|&goal| self.label(goal)));
        inlined.replay(&labels, run).into_iter().map(accept).collect()
    }

    /// What holds for some steps of a view's runs holds for as many of the unit's.
    pub fn accept_cleared(&self, goal: &Goal, archive: &Archive) {
        self.expect_own(&goal.view);
        self.note_cleared(goal.at, archive.cleared(goal.cone.key()));
    }

    fn note_cleared(&self, goal: usize, steps: u32) {
        if steps > self.holds_for(goal) {
            self.partial.borrow_mut().entry(goal).or_default().holds_for = steps;
        }
    }

    /// Where to keep what is known of a goal under all views together.
    pub fn key_of(&self, goal: usize) -> Key {
        Key::of("goal of a unit", &(self.key, goal as u64))
    }

    /// Takes the steps that any earlier run has cleared, under whichever view, or stores that there are more now.
    pub fn keep_cleared(&self, goal: usize, archive: &Archive) {
        let (key, steps) = (self.key_of(goal), self.holds_for(goal));
        match archive.cleared(key) {
            stored if stored < steps => archive.write_cleared(key, steps),
            stored => self.note_cleared(goal, stored),
        }
    }

    /// Takes the earliest. With none, the unit is not shown to be inconsistent, and that is all that its last goal says.
    pub fn accept_endings(&self, endings: &[(&Group, ProvenEnding)]) {
        let Some((group, proven)) = endings.iter().min_by_key(|(_, proven)| proven.ending.step) else {
            return self.settle(self.consistency(), Verdict::falsified(Trace::default()));
        };
        assert!(group.is_of(&self.node) && group.key() == proven.group, "an ending of another unit");
        self.ending
            .get_or_init(|| Ending { step: proven.ending.step, conflict: group.labels_of(&proven.ending.conflict) });
        self.settle(self.consistency(), Verdict::valid(None));
    }

    pub fn ending(&self) -> Option<&Ending> {
        self.ending.get()
    }

    /// Takes the verdicts of the unit's record, whole or in part.
    pub fn recall(&self, archive: &Archive) {
        let read = |key| archive.takes_shortcuts().then(|| archive.read_if_used_today(key)).flatten();
        let record = read(self.key).or_else(|| read(self.part_key()));
        let traces = match record.as_deref() {
            Some(Record::Unit(all)) if all.len() == self.goals.len() => Vec::from_iter(all.iter().enumerate()),
            Some(Record::PartOfUnit(some)) => some.iter().map(|(goal, trace)| (*goal as usize, trace)).collect(),
            _ => return,
        };
        for (goal, trace) in traces.into_iter().filter(|(goal, _)| *goal < self.goals.len()) {
            match trace.as_ref().map(Trace::decode) {
                None => self.settle(goal, Verdict::valid(None)),
                Some(Ok(trace)) => self.settle(goal, Verdict::falsified(trace)),
                Some(Err(_)) => {}
            }
        }
    }

    /// Whether the store has a record of the unit that may be believed only of the goals that are plainly true.
    pub fn has_uncertified_record(&self, archive: &Archive) -> bool {
        let key = uncertified_unit_key(self.deep_key, &Vec::from_iter(self.goals.iter().map(|(label, _)| *label)));
        archive.takes_shortcuts() && archive.read(Shelf::Index, key).is_some()
    }

    fn part_key(&self) -> Key {
        Key::of("part of a unit", &self.key)
    }

    pub fn is_complete(&self) -> bool {
        self.goals.iter().all(|(_, verdict)| verdict.get().is_some())
    }

    /// Writes the verdicts that are final.
    pub fn record(&self, archive: &Archive) {
        let finals = self.goals.iter().zip(0..).filter_map(|((_, verdict), goal)| Some((goal, verdict.get()?)));
        // An ending has a record of its own.
        let finals = finals.filter(|(goal, _)| self.ending().is_none() || *goal as usize != self.consistency());
        let traces = finals.map(|(goal, verdict)| (goal, verdict.counterexample().map(|trace| trace.encode())));
        if self.is_complete() && self.ending().is_none() {
            archive.write(self.key, Record::Unit(traces.map(|(_, trace)| trace).collect()), false);
        } else {
            archive.write(self.part_key(), Record::PartOfUnit(traces.collect()), false);
        }
    }
}
