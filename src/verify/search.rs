//! Follows one job for some goals of a unit, and takes in what it finds.

use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use cache_format::{OpenGoal, Standing};
use futures::future::{Either, select};
use rustc_hash::FxHashMap;

use super::abstraction::Abstraction;
use super::attempt::Attempt;
use super::history::Labelled;
use super::seeds::seeds;
use super::traces::{accept_witnesses, complete_traces};
use super::unit::{Running, UnitState};
use super::verifier::{Approach, Verifier};
use crate::certify::{Attestation, Goal, Problem, View};
use crate::discharge::{Aim, HARD_AFTER, Question, Reach, Search, Submission, cones, vars_with_first};
use crate::goals::Constraints;
use crate::horn::Encoding;
use crate::model::{Key, encode_formulas};
use crate::prove::{Finding, How};
use crate::schedule::{Allowance, Ending, FIRST_SLICE, Priority, Update};
use crate::worker::{Event, Job, Search as Goals};

/// Beside a hard goal, callers wait no longer for a guarantee that they have had before.
const SLOW_RECHECK: Duration = Duration::from_millis(120);
/// A repair with no search beside it is ended then, and has its time once the plan gets to its view.
const SLOW_REPAIR: Duration = Duration::from_millis(20);
/// Starting again has its price, so it is for a job that is well past being hard.
const RESTART_AFTER: Duration = HARD_AFTER.saturating_mul(3);
/// The next view is tried then.
const SLOW_SEARCH: Duration = Duration::from_millis(250);

const JOBS_THAT_WRITE_HISTORY: usize = 8;

pub struct UnitSearch {
    attempt: Attempt,
    search: Search,
    /// For each variable of the job.
    labels: Rc<[u64]>,
    priority: Priority,
    running: Running,
    has_own_invariants: bool,
    news: Rc<event_listener::Event>,
}

impl UnitSearch {
    pub fn start(attempt: Attempt, questions: Vec<Question>, priority: Priority) -> UnitSearch {
        let (unit, aim, limit) = (&attempt.unit, attempt.approach.aim, attempt.context().node_limit());
        let (began, time_left) = (unit.account.spent.get(), questions.iter().map(|own| own.time_left).max());
        // Each view gets a short try, also one that comes up when the node's time is gone.
        let until = match (aim, began + time_left.unwrap_or_default()) {
            (Aim::Probe | Aim::Repair, _) => unit.searches.deadline(limit),
            (_, wanted) => wanted.min(unit.searches.deadline(limit)),
        };
        let until = until.max(began + FIRST_SLICE.min(limit / 10));
        let slow_after = match aim {
            Aim::Probe => FIRST_SLICE,
            Aim::Repair => SLOW_REPAIR,
            _ if priority == Priority::Familiar && unit.before.has_hard_goals() => SLOW_RECHECK,
            _ => SLOW_SEARCH,
        };
        let allowance = Allowance { priority, until, slow_after };
        let (kind, job): (_, fn(Goals) -> Job) = match aim {
            Aim::Shorten { .. } => ("shorten", Job::Shorten),
            Aim::Repair => ("repair", Job::Repair),
            _ => ("prove", Job::Prove),
        };
        let posed = Submission { problem: Problem::sliced(cones(&questions)), questions, aim, kind };
        if matches!(aim, Aim::Search | Aim::SecondLook) {
            unit.searches.until.update(|known| known.max(until));
        }
        UnitSearch::submit(attempt, posed, allowance, job)
    }

    /// §3 of the paper as it stands: Spacer on the clauses of every node, for all these goals at once.
    pub fn start_modular_spacer(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, goals: &[usize]) {
        let Ok(encoding) = Encoding::new(unit.node()) else { return };
        let Ok((view, arguments)) = View::beside_clauses(unit.node(), &encoding) else { return };
        let attempt = Attempt::new(verifier, unit, Rc::new(view), Abstraction::Inlined);
        let attempt = attempt.but(|own| own.constraints = Constraints::All);
        let questions = Vec::from_iter(attempt.pose(goals).into_iter().map(Question::from));
        if questions.is_empty() {
            return;
        }
        // `Main` may speak of any variable, so none is sliced away.
        let problem = Problem::unsliced(cones(&questions));
        let posed = Submission { problem, questions, aim: Aim::Search, kind: "modular" };
        let arguments = encode_formulas(&attempt.approach.view.system().terms, &arguments);
        let job = |goals: Goals| Job::Modular(goals, encoding.clauses.encode(), arguments);
        let allowance = Allowance::until(unit.searches.until.get());
        let mut search = UnitSearch::submit(attempt.clone(), posed, allowance, job);
        search.running.mark_slow();
        attempt.spawn(search.follow());
    }

    fn submit(attempt: Attempt, posed: Submission, allowance: Allowance, job: impl FnOnce(Goals) -> Job) -> UnitSearch {
        let (context, Attempt { unit, approach, .. }) = (attempt.context(), &attempt);
        let vars = vars_with_first(approach.view.system(), posed.problem.vars());
        let labels: Rc<[u64]> = vars.into_iter().map(|var| approach.view.labels()[var]).collect();

        let job = |Submission { problem, questions, .. }: &Submission, goals| {
            job(Goals {
                system: problem.system().clone(),
                goals,
                seeds: seeds(context, unit, &labels, problem, questions),
            })
        };
        let search = Search::submit(context, posed, (&unit.account, allowance), job);
        for goal in search.asked() {
            unit.searches.flights(goal).push((approach.abstraction, approach.aim));
            unit.notes.change(goal.at(), |note| note.was_searched |= approach.aim.is_thorough());
        }
        let mut running = Running::new(unit);
        if allowance.priority == Priority::Hard {
            running.mark_slow();
        }
        let news = unit.news.follow(search.asked().map(Goal::at));
        UnitSearch { attempt, search, news, labels, priority: allowance.priority, running, has_own_invariants: false }
    }

    pub async fn follow(mut self) {
        while !self.search.is_over() {
            self.pass_on_own_invariants();
            match self.next_update().await {
                None => {
                    let unwanted = self.search.retain(|goal| self.attempt.wants(goal.at()));
                    self.search.withdraw(unwanted);
                }
                Some(Update::Event(Event::Found(Finding::Checkpoint(_)))) if self.has_just_become_hard() => {
                    self.priority = Priority::Hard;
                    if self.lacks_lemmas() {
                        return self.start_again();
                    }
                    self.take_checkpoint();
                }
                Some(Update::Event(Event::Found(finding))) => self.take_in(finding),
                Some(Update::Event(_)) => {}
                Some(Update::Slow) if !self.attempt.approach.aim.is_thorough() => {
                    self.search.ending = Some(Ending::OutOfTime(self.attempt.context().node_limit()));
                }
                Some(Update::Slow) => {
                    complete_traces(&self.attempt);
                    self.running.mark_slow();
                }
                Some(Update::Over(ending)) => {
                    if self.attempt.approach.aim != Aim::Repair {
                        self.note_ending(&ending);
                    }
                    self.search.ending = Some(ending);
                }
            }
        }
        // Another unit's job may have had the same goals.
        self.attempt.look_up(self.search.asked().cloned().collect(), Reach::LocalStore).await;
        complete_traces(&self.attempt);
    }

    fn pass_on_own_invariants(&mut self) {
        if let Some(found) = self.attempt.unit.searches.own_invariants.get().filter(|_| !self.has_own_invariants) {
            self.search.suggest(found.renamed(&self.labels));
            self.has_own_invariants = true;
        }
    }

    fn has_just_become_hard(&self) -> bool {
        self.priority != Priority::Hard && self.search.posed.aim == Aim::Search && self.search.ran() >= RESTART_AFTER
    }

    /// Whether proven goals beside it could help. A hard job starts with those.
    fn lacks_lemmas(&self) -> bool {
        let questions = &self.search.posed.questions;
        let is_in_the_job = |own: &Question| questions.iter().any(|other| other.goal.at() == own.goal.at());
        !self.search.is_modular() && !self.attempt.goals_as_lemmas(questions).iter().all(is_in_the_job)
    }

    /// The new job goes on from what this one stores as it ends.
    fn start_again(self) {
        let (attempt, goals) = (self.attempt.clone(), self.search.asked().map(Goal::at).collect());
        drop(self);
        complete_traces(&attempt);
        attempt.start(goals);
    }

    /// Nothing when a goal has been settled by another job, or there are invariants to pass on.
    async fn next_update(&mut self) -> Option<Update> {
        let (attempt, asked) = (&self.attempt, Vec::from_iter(self.search.asked().map(Goal::at)));
        let until_news = async {
            let is_informed = || attempt.unit.searches.own_invariants.get().is_some() == self.has_own_invariants;
            while is_informed() && asked.iter().all(|&goal| attempt.wants(goal)) {
                self.news.listen().await;
            }
        };
        match select(pin!(self.search.next()), pin!(until_news)).await {
            Either::Left((update, _)) => Some(update),
            Either::Right(_) => None,
        }
    }

    fn take_in(&mut self, finding: Finding) {
        match finding {
            Finding::Certified { attestation, how, engine } => self.admit(&attestation, (how, engine.map(Rc::from))),
            Finding::Witnesses(witnesses) => {
                let found = witnesses.into_iter().filter_map(|witness| self.search.admit_witness(witness)).collect();
                accept_witnesses(&self.attempt, found);
            }
            Finding::Checkpoint(_) => self.take_checkpoint(),
            Finding::Stuck(at, why) if self.attempt.approach.abstraction == Abstraction::Inlined => {
                let goal = self.search.posed.questions[at as usize].goal.at();
                self.attempt.unit.notes.change(goal, |note| note.reason = Some(why.into()));
            }
            Finding::Stuck(..)
            | Finding::Lemmas(_)
            | Finding::Frames(..)
            | Finding::Repaired(_)
            | Finding::Traces(_) => {}
        }
    }

    fn take_checkpoint(&mut self) {
        self.store_progress();

        if self.search.ran() > FIRST_SLICE {
            complete_traces(&self.attempt);
        }
    }

    fn admit(&mut self, attestation: &Attestation, way: (How, Option<Rc<str>>)) {
        let unit = &self.attempt.unit;
        for (at, fact) in self.search.admit(attestation) {
            let Question { goal, is_lemma, .. } = &self.search.posed.questions[at];
            if let Some((proof, _)) = fact.proof().filter(|_| !is_lemma) {
                // The flat proof stays the one to repair when a callee stops meeting its interface.
                if self.attempt.approach.abstraction != Abstraction::Interfaces {
                    unit.findings.keep_proof(goal.at(), Labelled { proof, labels: self.labels.clone() });
                }
                let was_proven = matches!(unit.before.standing(goal.at()), Some(Standing::Proven(_)));
                if self.priority != Priority::Hard && unit.is_open(goal.at()) && !was_proven {
                    unit.searches.new_lemmas.borrow_mut().insert(goal.at());
                }
            }
            self.attempt.accept(goal, &fact, way.clone(), Reach::Workers);
        }
    }

    fn note_ending(&self, ending: &Ending) {
        let (why, has_products) = (ending.to_string(), self.attempt.approach.view.system().terms.has_nonlinear());
        let nonlinear = if has_products { "; the model has nonlinear arithmetic" } else { "" };
        for goal in self.search.asked() {
            self.attempt.unit.notes.change(goal.at(), |note| {
                note.reason = Some(match note.reason.take() {
                    Some(known) if known.starts_with(&why) => known,
                    Some(known) => format!("{why}; {known}").into(),
                    None => format!("{why}{nonlinear}").into(),
                });
            });
        }
    }

    fn store_progress(&mut self) {
        let (Attempt { unit, verifier, approach, .. }, labels) = (&self.attempt, &self.labels);
        let has_ended = self.search.ending.is_some();
        let complete = |goal: &Goal, record: &mut OpenGoal, lemmas: Option<Key>| {
            if let Some(witness) = unit.verdicts.get(goal.at()).as_ref().and_then(|own| own.counterexample()) {
                let numbers = FxHashMap::<u64, u64>::from_iter(goal.labels().zip(0..));
                record.witness = Some(witness.renamed(|label| numbers.get(&label).copied()).encode());
            }
            let reason = unit.notes.open(goal.at()).reason.filter(|_| has_ended);
            record.reason = reason.map(|reason| reason.to_string()).or(record.reason.take());
            unit.verdicts.accept_cleared(goal, &verifier.context.archive);
            unit.notes.spend(goal.at(), record, approach.aim);
            unit.news.announce(goal.at());
            if let Some(proof) = lemmas.filter(|_| matches!(approach.aim, Aim::Search | Aim::SecondLook)) {
                unit.findings.keep_proof(goal.at(), Labelled { proof, labels: labels.clone() });
            }
        };
        // Each job of a unit with thousands of goals must not write the history of all.
        let is_much = self.search.asked().count() * JOBS_THAT_WRITE_HISTORY >= unit.verdicts.open_count();
        if self.search.store_progress(complete) && is_much && self.search.ran() >= SLOW_RECHECK {
            unit.write_history(&verifier.context);
        }
    }
}

impl std::fmt::Display for UnitSearch {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Approach { abstraction, aim, constraints, .. }, search) = (&self.attempt.approach, &self.search);
        let (node, left, terms) =
            (&self.attempt.unit.node().names.node, search.asked().count(), search.posed.problem.system().terms.len());
        write!(out, "{node}: {aim:?} {abstraction:?} {constraints:?} {:?}, ", self.priority)?;
        write!(out, "{left} goals left, {terms} terms, from {:.2?} for {:.2?}", search.began, search.ran())
    }
}

/// An edit ends a search by dropping it.
impl Drop for UnitSearch {
    fn drop(&mut self) {
        self.search.retain(|goal| self.attempt.wants(goal.at()));
        self.store_progress();
        log::debug!("{self}");
        let flight = (self.attempt.approach.abstraction, self.attempt.approach.aim);
        for question in &self.search.posed.questions {
            self.attempt.unit.searches.flights(&question.goal).retain(|own| *own != flight);
        }
    }
}
