//! Some goals of a unit under one view of its callees: a hit, a remembered stop, or jobs for the workers.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::ladder::Ladder;
use super::open_goals::{Aim, OpenGoals};
use super::progress::{Progress, Proofs, Running};
use super::question::Question;
use super::search::Search;
use super::traces::{Refutation, Run};
use super::views::Detail;
use crate::certify::{Fact, Goal, View};
use crate::goals::Constraints;
use crate::model::{Term, Trace};
use crate::prove::How;
use crate::schedule::Prospect;

#[derive(Clone)]
pub struct Attempt {
    pub(super) ladder: Rc<Ladder>,
    pub(super) unit: Rc<Progress>,
    pub(super) view: Rc<View>,
    pub(super) detail: Detail,
    pub(super) constraints: Constraints,
    pub(super) aim: Aim,
    /// The counterexamples that have not replayed. They gather, so that they go on in one job.
    pub(super) spurious: RefCell<Vec<Refutation>>,
}

/// How far an attempt goes for a goal that this machine has no answer to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    LocalStore,
    Workers,
}

impl Attempt {
    pub fn new(ladder: &Rc<Ladder>, unit: &Rc<Progress>, view: Rc<View>, detail: Detail) -> Attempt {
        let constraints = if ladder.context.tactics.no_slicing { Constraints::All } else { Constraints::Related };
        let (ladder, unit, spurious) = (ladder.clone(), unit.clone(), RefCell::default());
        Attempt { ladder, unit, view, detail, constraints, aim: detail.aim(), spurious }
    }

    /// Nothing if the unit is too large.
    pub fn inlined(ladder: &Rc<Ladder>, unit: &Rc<Progress>) -> Option<Attempt> {
        Some(Attempt::new(ladder, unit, unit.inlined(&ladder.context.equivalences)?, Detail::Inlined))
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let is_shortening = matches!(self.aim, Aim::Shorten { .. });
        self.unit.add_task(Some(self.detail).filter(|_| !is_shortening), self.ladder.spawn(task));
    }

    pub(super) fn open_goals(&self) -> OpenGoals<'_> {
        self.ladder.context.open_goals().retrying(self.unit.searches.is_retrying())
    }

    /// Whether the goal still needs what this attempt is for.
    pub(super) fn wants(&self, goal: usize) -> bool {
        if matches!(self.aim, Aim::Shorten { .. }) { !self.unit.is_final(goal) } else { self.unit.is_open(goal) }
    }

    /// A goal inside a callee that has a stand-in is not in this view, and is left for a finer one.
    pub(super) fn pose(&self, goals: &[usize]) -> Vec<Goal> {
        let open = Vec::from_iter(goals.iter().copied().filter(|&goal| self.unit.is_open(goal)));
        let posed = self.unit.verdicts.pose(&self.view, goals, self.constraints);
        let mut plainly_true = open.into_iter().filter(|&goal| !self.unit.is_open(goal)).peekable();
        if plainly_true.peek().is_some() && self.unit.verdicts.has_uncertified_record(&self.ladder.context.archive) {
            plainly_true.for_each(|goal| _ = self.unit.notes.settle(goal, true, How::Cached, None));
        }
        if posed.len() < goals.len() {
            self.unit.announce();
        }
        posed
    }

    /// Settles what the store can, with no search.
    pub async fn look_up_only(self, goals: &[usize]) {
        self.look_up(self.pose(goals), Reach::LocalStore).await;
    }

    pub fn start(self, goals: Vec<usize>) {
        let (attempt, running) = (self.clone(), Running::new(&self.unit));
        self.spawn(async move {
            let unanswered = attempt.look_up(attempt.pose(&goals), Reach::Workers).await;
            if !unanswered.is_empty() {
                attempt.unit.recall(&attempt.ladder.context.archive);
            }
            attempt.start_searches(attempt.recall(attempt.carry_proofs(unanswered)));
            attempt.complete_traces();
            drop(running);
        });
    }

    /// Gives back the questions that are due more time, each with its record.
    fn recall(&self, questions: Vec<Question>) -> Vec<Question> {
        let (unit, open_goals, mut due, mut witnesses) = (&self.unit, self.open_goals(), Vec::new(), Vec::new());
        for mut question in questions {
            let (goal, key) = (question.goal.at(), question.goal.cone().key());
            question.record = open_goals.read(key);
            unit.verdicts.accept_cleared(&question.goal, &self.ladder.context.archive);
            let witness = question.record.witness.as_ref().filter(|_| unit.is_open(goal));
            if let Some(witness) = witness.and_then(|witness| Trace::decode(witness).ok()) {
                witnesses.push((question.goal, witness, How::Cached));
                continue;
            }
            // A claimed counterexample is news, whatever the goal has had.
            let record = if question.claimed.is_some() { &Default::default() } else { &question.record };
            match open_goals.time_left(record, self.aim) {
                Some(time_left) => due.push(Question { time_left, ..question }),
                None => unit.notes.remember(goal, &question.record, self.aim),
            }
        }
        self.accept_witnesses(witnesses);
        due.retain(|question| self.wants(question.goal.at()) && !self.is_in_flight(&question.goal));
        due
    }

    /// Two views may give a goal the same cone. Only the inlined one sees to a trace that does not replay.
    fn is_in_flight(&self, goal: &Goal) -> bool {
        let covers = |(detail, aim): (Detail, Aim)| {
            let is_as_long = aim == self.aim && aim != Aim::SecondLook || (aim, self.aim) == (Aim::Search, Aim::Glance);
            is_as_long && (detail == Detail::Inlined || self.detail != Detail::Inlined)
        };
        self.unit.searches.flights(goal).into_iter().any(covers)
    }

    /// Goals under the same constraints are solved together, so that they share an unrolling and lemmas. Those that
    /// are known to be hard keep to themselves, and so do those with arrays or binders, which have fewer engines.
    fn start_searches(&self, questions: Vec<Question>) {
        let mut groups = BTreeMap::<(bool, bool, Vec<Term>), (Prospect, Vec<Question>)>::new();
        for question in questions {
            let prospect = match self.aim {
                _ if self.unit.searches.is_retrying() => Prospect::Hard,
                Aim::SecondLook => Prospect::Hard,
                // Its short time runs with the unit's, so it must not wait behind the unit's searches.
                Aim::Shorten { .. } => Prospect::Polishing,
                _ => question.prospect(self.unit.before.prospect(question.goal.at())),
            };
            let cone = question.goal.cone();
            let kind = (prospect == Prospect::Hard, cone.is_quantified(), cone.constraints().to_vec());
            let (best, group) = groups.entry(kind).or_insert((prospect, Vec::new()));
            *best = prospect.min(*best);
            group.push(question);
        }
        for (prospect, mut group) in groups.into_values() {
            if prospect == Prospect::Hard && matches!(self.aim, Aim::Search | Aim::SecondLook) {
                group.extend(self.passengers(&group));
            }
            let has_new_lemma =
                group.iter().any(|own| own.is_passenger && self.unit.searches.is_new_lemma(own.goal.at()));
            if self.aim == Aim::SecondLook && !has_new_lemma {
                continue;
            }
            self.spawn(
                Search::start(Attempt { spurious: RefCell::default(), ..self.clone() }, group, prospect).follow(),
            );
        }
    }

    /// The proven goals that speak only of what these do, or that are new and share some of it.
    pub(super) fn passengers(&self, questions: &[Question]) -> Vec<Question> {
        let (unit, system) = (&self.unit, self.view.system());
        let vars: FxHashSet<usize> = questions.iter().flat_map(|own| own.goal.cone().vars()).copied().collect();
        let is_of_use = |goal: &Goal| {
            let mut memories = goal.cone().vars().iter().filter(|&&var| system.next[var].is_some());
            let is_related = if unit.searches.is_new_lemma(goal.at()) {
                memories.any(|var| vars.contains(var))
            } else {
                memories.clone().next().is_some() && memories.all(|var| vars.contains(var))
            };
            let (cone, other) = (goal.cone(), questions[0].goal.cone());
            is_related && cone.constraints() == other.constraints() && (other.is_quantified() || !cone.is_quantified())
        };
        let proven = self.pose(&unit.proven()).into_iter().filter(is_of_use);
        proven.map(|goal| Question { is_passenger: true, ..goal.into() }).collect()
    }

    pub(super) fn accept(&self, goal: &Goal, fact: &Fact, (how, engine): (How, Option<Rc<str>>), reach: Reach) {
        let (unit, is_inlined) = (&self.unit, self.detail == Detail::Inlined);
        if how != How::Cached {
            self.ladder.context.archive.write_twin(goal.cone(), fact);
        }
        if unit.verdicts.accept(goal, fact, &unit.searches.filler(), || unit.inlined(&self.ladder.context.equivalences))
        {
            match fact.is_valid() {
                true if !is_inlined => unit.note_proofs(Proofs::Modular),
                true if how != How::Cached => unit.note_proofs(Proofs::Flat),
                _ => {}
            }
            if let (Detail::Surveyed(scope), true) = (self.detail, fact.is_valid() && how != How::Cached) {
                unit.searches.surveyed.update(|widest| widest.max(Some(scope)));
            }
            unit.note_settled(goal.at(), self.detail, how, engine);
        } else if reach == Reach::Workers {
            self.spurious.borrow_mut().push(Refutation { goal: goal.clone(), run: Run::Shortest(fact.clone()), how });
        }
    }
}
