//! One job for some goals of a unit: takes in what it finds, and stores how far it gets, however it ends.

mod checkpoint;

use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use cache_format::{OpenGoal, Standing};
use futures::future::{Either, select};
use rustc_hash::FxHashMap;

use super::attempt::{Attempt, Reach};
use super::history::Labelled;
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::progress::{Progress, Running};
use super::question::{HARD_AFTER, Question, cones};
use super::seeds::{seeds, slice_labels};
use super::views::Detail;
use crate::certify::{Attestation, Attested, Goal, Problem, View};
use crate::goals::{Constraints, inward, outward};
use crate::horn::Encoding;
use crate::model::{Key, Trace, encode_formulas};
use crate::prove::{Finding, How, log};
use crate::schedule::{Allowance, Ending, FIRST_SLICE, Prospect, Ticket, Update};
use crate::worker::protocol::Event;
use crate::worker::{self, Job};

/// Callers wait no longer for a guarantee that they have had before.
const SLOW_RECHECK: Duration = Duration::from_millis(120);
/// Starting again has its price, so it is for a job that is well past being hard.
const RESTART_AFTER: Duration = HARD_AFTER.saturating_mul(3);
/// The next view is tried then.
const SLOW_SEARCH: Duration = Duration::from_millis(250);

pub struct Search {
    attempt: Attempt,
    questions: Vec<Question>,
    problem: Problem,
    labels: Rc<[u64]>,
    ticket: Ticket,
    prospect: Prospect,
    running: Running,
    /// What the unit's account had spent at the start.
    began: Duration,
    /// The places of the questions that the job is still to answer.
    asked: Vec<usize>,
    /// How large the job's lemmas and its frames were when they were stored, and where.
    lemmas: Option<([usize; 2], Key)>,
    ending: Option<Ending>,
}

impl Search {
    pub fn start(attempt: Attempt, questions: Vec<Question>, prospect: Prospect) -> Search {
        let (unit, limit) = (&attempt.unit, attempt.ladder.context.node_limit());
        let (began, time_left) = (unit.account.spent.get(), questions.iter().map(|own| own.time_left).max());
        // Each view gets a short try, also one that comes up when the node's time is gone.
        let until = match (attempt.aim, began + time_left.unwrap_or_default()) {
            (Aim::Glance, _) => unit.searches.deadline(limit),
            (_, wanted) => wanted.min(unit.searches.deadline(limit)),
        };
        let until = until.max(began + FIRST_SLICE.min(limit / 10));
        let slow_after = match attempt.aim {
            Aim::Glance => FIRST_SLICE,
            _ if prospect == Prospect::Familiar && unit.before.is_slow => SLOW_RECHECK,
            _ => SLOW_SEARCH,
        };
        let allowance = Allowance { prospect, until, slow_after };
        let problem = Problem::sliced(cones(&questions));
        match attempt.aim {
            Aim::Shorten { .. } => Search::submit(attempt, questions, problem, allowance, "shorten", Job::Shorten),
            aim => {
                if aim != Aim::Glance {
                    unit.searches.until.update(|until| until.max(allowance.until));
                }
                Search::submit(attempt, questions, problem, allowance, "prove", Job::Prove)
            }
        }
    }

    /// §3 of the paper as it stands: Spacer on the clauses of every node, for all these goals at once. It runs on a
    /// worker that no other engine wants.
    pub fn start_modular_spacer(ladder: &Rc<Ladder>, unit: &Rc<Progress>, goals: &[usize]) {
        let Ok(encoding) = Encoding::new(unit.node()) else { return };
        let Ok((view, arguments)) = View::beside_clauses(unit.node(), &encoding) else { return };
        let attempt = Attempt::new(ladder, unit, Rc::new(view), Detail::Inlined);
        let attempt = Attempt { constraints: Constraints::All, ..attempt };
        let questions = Vec::from_iter(attempt.pose(goals).into_iter().map(Question::from));
        if questions.is_empty() {
            return;
        }
        // `Main` may speak of any variable, so none is sliced away.
        let problem = Problem::unsliced(cones(&questions));
        let arguments = encode_formulas(&attempt.view.system().terms, &arguments);
        let job = |search| Job::Modular(search, encoding.clauses.encode(), arguments);
        let allowance = Allowance::until(unit.searches.until.get());
        let mut search = Search::submit(attempt.clone(), questions, problem, allowance, "modular", job);
        search.running.mark_slow();
        attempt.spawn(search.follow());
    }

    fn submit(
        attempt: Attempt,
        questions: Vec<Question>,
        problem: Problem,
        allowance: Allowance,
        kind: &str,
        job: impl FnOnce(worker::Search) -> Job,
    ) -> Search {
        let (context, unit) = (&attempt.ladder.context, &attempt.unit);
        let asked = Vec::from_iter((0..questions.len()).filter(|&at| !questions[at].is_passenger));
        let goals = Vec::from_iter(asked.iter().map(|&at| at as u32));
        let key = Key::of(kind, &(problem.key(), &goals));
        let ticket = context.pool.borrow_mut().submit(key, &unit.account, allowance, || {
            let seeds = seeds(context, unit, &attempt.view, &problem, &questions);
            job(worker::Search { system: problem.system().clone(), goals, seeds })
        });
        for &at in &asked {
            unit.searches.enter(&questions[at].goal, (attempt.detail, attempt.aim));
            unit.notes.change(questions[at].goal.at(), |note| note.was_searched |= attempt.aim != Aim::Glance);
        }
        let mut running = Running::new(unit);
        if allowance.prospect == Prospect::Hard {
            running.mark_slow();
        }
        Search {
            labels: slice_labels(&attempt.view, &problem).into(),
            began: unit.account.spent.get(),
            prospect: allowance.prospect,
            lemmas: None,
            ending: None,
            attempt,
            questions,
            problem,
            ticket,
            running,
            asked,
        }
    }

    pub async fn follow(mut self) {
        while !self.asked.is_empty() && self.ending.is_none() {
            match self.next_update().await {
                None => self.withdraw_unwanted(),
                Some(Update::Event(Event::Found(Finding::Checkpoint(_)))) if self.has_just_become_hard() => {
                    self.prospect = Prospect::Hard;
                    if self.lacks_passengers() {
                        return self.start_again();
                    }
                    self.take_checkpoint();
                }
                Some(Update::Event(Event::Found(finding))) => self.take_in(finding),
                Some(Update::Event(_)) => {}
                Some(Update::Slow) if self.attempt.aim == Aim::Glance => {
                    self.ending = Some(Ending::OutOfTime(self.attempt.ladder.context.node_limit()));
                }
                Some(Update::Slow) => {
                    self.attempt.complete_traces();
                    self.running.mark_slow();
                }
                Some(Update::Over(ending)) => {
                    self.note_ending(&ending);
                    self.ending = Some(ending);
                }
            }
        }
        // Another unit's job may have had the same goals.
        let open = self.asked.iter().map(|&at| self.questions[at].goal.clone()).collect();
        self.attempt.look_up(open, Reach::LocalStore).await;
        self.attempt.complete_traces();
    }

    fn has_just_become_hard(&self) -> bool {
        self.prospect != Prospect::Hard && self.attempt.aim == Aim::Search && self.ticket.ran() >= RESTART_AFTER
    }

    /// Whether proven goals beside it could help. A hard job starts with those.
    fn lacks_passengers(&self) -> bool {
        let is_aboard = |own: &Question| self.questions.iter().any(|other| other.goal.at() == own.goal.at());
        let is_modular = matches!(*self.ticket.job(), Job::Modular(..));
        !is_modular && !self.attempt.passengers(&self.questions).iter().all(is_aboard)
    }

    /// The new job goes on from what this one stores as it ends.
    fn start_again(self) {
        let goals = self.asked.iter().map(|&at| self.questions[at].goal.at()).collect();
        let attempt = self.attempt.clone();
        drop(self);
        attempt.complete_traces();
        attempt.start(goals);
    }

    /// Nothing when a goal has been settled by another job.
    async fn next_update(&mut self) -> Option<Update> {
        let Search { attempt, questions, asked, ticket, .. } = self;
        let is_overtaken = |_: &Progress| asked.iter().any(|&at| !attempt.wants(questions[at].goal.at()));
        match select(pin!(ticket.next()), pin!(attempt.unit.until(is_overtaken))).await {
            Either::Left((update, _)) => Some(update),
            Either::Right(_) => None,
        }
    }

    fn withdraw_unwanted(&mut self) {
        let is_unwanted = |at: &mut usize| !self.attempt.wants(self.questions[*at].goal.at());
        let unwanted = self.asked.extract_if(.., is_unwanted).map(|at| at as u32).collect();
        if !self.asked.is_empty() {
            self.attempt.ladder.context.pool.borrow_mut().withdraw(&self.ticket, unwanted);
        }
    }

    fn take_in(&mut self, finding: Finding) {
        match finding {
            Finding::Certified { attestation, how, engine } => self.admit(&attestation, (how, engine.map(Rc::from))),
            Finding::Witnesses(witnesses) => self.take_witnesses(witnesses),
            Finding::Checkpoint(_) => self.take_checkpoint(),
            Finding::Stuck(at, why) if self.attempt.detail == Detail::Inlined => {
                self.attempt
                    .unit
                    .notes
                    .change(self.questions[at as usize].goal.at(), |note| note.reason = Some(why.into()));
            }
            Finding::Stuck(..) | Finding::Lemmas(_) | Finding::Samples(_) | Finding::Frames(..) | Finding::Repaired => {
            }
        }
    }

    fn take_checkpoint(&mut self) {
        self.store_progress();
        let has_rival = |&at: &usize| self.attempt.unit.searches.has_smaller_flight(&self.questions[at].goal);
        self.ticket.mark_long_shot(self.asked.iter().all(has_rival));
        if self.ticket.ran() > FIRST_SLICE {
            self.attempt.complete_traces();
        }
    }

    fn admit(&mut self, attestation: &Attestation, way: (How, Option<Rc<str>>)) {
        let (unit, context) = (&self.attempt.unit, &self.attempt.ladder.context);
        let was_claimed = |goal: u32| self.questions.get(goal as usize).is_some_and(|own| own.claimed.is_some());
        let is_new = !matches!(attestation.attested(), Attested::Falsified { goal, .. } if was_claimed(*goal));
        for (at, fact) in context.archive.admit(&self.problem, attestation, is_new) {
            let goal = &self.questions[at].goal;
            self.asked.retain(|&other| other != at);
            if let Some((proof, _)) = fact.proof().filter(|_| !self.questions[at].is_passenger) {
                // The flat proof stays the one to repair when a callee stops meeting its interface.
                if self.attempt.detail != Detail::Extracted {
                    unit.findings.keep_proof(unit, goal.at(), Labelled { proof, labels: self.labels.clone() });
                }
                let was_proven = matches!(unit.before.standing(goal.at()), Some(Standing::Proven(_)));
                if self.prospect != Prospect::Hard && unit.is_open(goal.at()) && !was_proven {
                    unit.searches.new_lemmas.borrow_mut().push(goal.at());
                }
            }
            self.attempt.accept(goal, &fact, way.clone(), Reach::Workers);
            for (twin, detail) in unit.searches.twins(goal).into_iter().filter(|_| fact.is_valid()) {
                if let Some((proof, _)) = fact.proof() {
                    unit.findings.keep_proof(unit, twin.at(), Labelled { proof, labels: self.labels_for(goal, &twin) });
                }
                Attempt { detail, ..self.attempt.clone() }.accept(&twin, &fact, way.clone(), Reach::LocalStore);
            }
        }
    }

    /// The job's labels, with those of the twin's cone in the place of the goal's.
    fn labels_for(&self, goal: &Goal, twin: &Goal) -> Rc<[u64]> {
        let renamed: FxHashMap<u64, u64> = goal.labels().zip(twin.labels()).collect();
        self.labels.iter().map(|label| *renamed.get(label).unwrap_or(label)).collect()
    }

    /// The record has each one, so that no run looks for it again, also where it does not replay.
    fn take_witnesses(&mut self, witnesses: Vec<(u32, cache_format::Trace, How)>) {
        let mut found = Vec::new();
        for (at, trace, how) in witnesses {
            let (Ok(trace), true) = (Trace::decode(&trace), self.asked.contains(&(at as usize))) else { continue };
            let (question, open_goals) = (&self.questions[at as usize], self.attempt.open_goals());
            let trace = inward(&outward(&trace, self.problem.vars()), question.goal.cone().vars());
            // A job that shortens gives its own back when it can do no more.
            if !matches!(self.attempt.aim, Aim::Shorten { .. }) {
                let record = OpenGoal { witness: Some(trace.encode()), ..question.record.clone() };
                open_goals.write(question.goal.cone().key(), record);
                self.asked.retain(|&other| other != at as usize);
                found.push((question.goal.clone(), trace, how));
            }
        }
        self.attempt.accept_witnesses(found);
    }

    fn note_ending(&self, ending: &Ending) {
        let (why, has_products) = (ending.to_string(), self.attempt.view.system().terms.has_nonlinear());
        let nonlinear = if has_products { "; the model has nonlinear arithmetic" } else { "" };
        for &at in &self.asked {
            self.attempt.unit.notes.change(self.questions[at].goal.at(), |note| {
                note.reason = Some(match note.reason.take() {
                    Some(known) if known.starts_with(&why) => known,
                    Some(known) => format!("{why}; {known}").into(),
                    None => format!("{why}{nonlinear}").into(),
                });
            });
        }
    }
}

impl std::fmt::Display for Search {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Attempt { unit, detail, aim, constraints, .. } = &self.attempt;
        let (node, began, ran) = (&unit.node().names.node, self.began, self.ticket.ran());
        let (left, goals, terms) = (self.asked.len(), self.questions.len(), self.problem.system().terms.len());
        write!(out, "{node}: {aim:?} {detail:?} {constraints:?} {:?}, ", self.prospect)?;
        write!(out, "{left} of {goals} goals left, {terms} terms, from {began:.2?} for {ran:.2?}")
    }
}

/// An edit ends a search by dropping it.
impl Drop for Search {
    fn drop(&mut self) {
        self.asked.retain(|&at| self.attempt.wants(self.questions[at].goal.at()));
        self.store_progress();
        log(|| self.to_string());
        for question in &self.questions {
            self.attempt.unit.searches.leave(&question.goal, (self.attempt.detail, self.attempt.aim));
        }
    }
}
