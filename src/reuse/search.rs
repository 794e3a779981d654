//! One job for some goals of a unit: takes in what it finds, and stores how far it gets, however it ends.

use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use cache_format::{Hint, OpenGoal};
use futures::future::{Either, select};

use super::attempt::{Attempt, Reach};
use super::history::Labelled;
use super::ladder::Ladder;
use super::open_goals::Aim;
use super::progress::{Progress, Running};
use super::question::{Question, cones};
use super::seeds::{merged, numbers_in_problem, seeds, slice_labels};
use super::views::Detail;
use crate::certify::{Attestation, Attested, Problem, View};
use crate::goals::{Constraints, inward, outward};
use crate::horn::Encoding;
use crate::model::{Key, Trace, encode_formulas};
use crate::prove::{Finding, How, log};
use crate::schedule::{Allowance, Ending, FIRST_SLICE, Prospect, Ticket, Update};
use crate::worker::protocol::Event;
use crate::worker::{self, Job};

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
    /// How many parts the job's lemmas had when they were stored, and where.
    lemmas: Option<(usize, Key)>,
    ending: Option<Ending>,
}

impl Search {
    pub fn start(attempt: Attempt, questions: Vec<Question>, prospect: Prospect) -> Search {
        let (unit, limit) = (&attempt.unit, attempt.ladder.context.node_limit());
        let (began, time_left) = (unit.account.spent.get(), questions.iter().map(|own| own.time_left).max());
        // Each view gets a short try, also one that comes up when the node's time is gone.
        let until = match (attempt.aim, began + time_left.unwrap_or_default()) {
            (Aim::Glance, _) => unit.deadline(limit),
            (_, wanted) => wanted.min(unit.deadline(limit)),
        };
        let allowance = Allowance { prospect, until: until.max(began + FIRST_SLICE.min(limit / 10)) };
        let problem = Problem::sliced(cones(&questions));
        match attempt.aim {
            Aim::Shorten { .. } => Search::submit(attempt, questions, problem, allowance, "shorten", Job::Shorten),
            aim => {
                if aim != Aim::Glance {
                    unit.note_search_until(allowance.until);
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
        let allowance = Allowance { prospect: Prospect::New, until: unit.searches_until() };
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
            let seeds = seeds(&context.archive, unit, &attempt.view, &problem, &questions);
            job(worker::Search { system: problem.system().clone(), goals, seeds })
        });
        for &at in &asked {
            unit.note_in_flight(&questions[at].goal, (attempt.detail, attempt.aim));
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
        self.attempt.complete_traces();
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
            Finding::Checkpoint(_) => {
                self.store_progress();
                if self.ticket.ran() > FIRST_SLICE {
                    self.attempt.complete_traces();
                }
            }
            Finding::Stuck(at, why) if self.attempt.detail == Detail::Inlined => {
                self.attempt.unit.note_stuck(self.questions[at as usize].goal.at(), |_| why);
            }
            Finding::Stuck(..) | Finding::Lemmas(_) | Finding::Samples(_) | Finding::Repaired => {}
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
                    unit.keep_proof(goal.at(), Labelled { proof, labels: self.labels.clone() });
                }
                if self.prospect != Prospect::Hard && unit.is_open(goal.at()) {
                    unit.note_lemma(goal.at());
                }
            }
            self.attempt.accept(goal, &fact, way.clone(), Reach::Workers);
        }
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
            self.attempt.unit.note_stuck(self.questions[at].goal.at(), |known| match known {
                Some(known) if known.starts_with(&why) => known.into(),
                Some(known) => format!("{why}; {known}"),
                None => format!("{why}{nonlinear}"),
            });
        }
    }

    /// Nothing if the job has none.
    fn store_lemmas(&mut self) -> Option<Key> {
        let job = self.ticket.job();
        let parts = &job.search()?.seeds.shared;
        if self.lemmas.is_none_or(|(stored, _)| stored < parts.len()) {
            let key = self.attempt.ladder.context.archive.write_lemmas(self.problem.key(), merged(parts)?);
            self.lemmas = Some((parts.len(), key));
        }
        self.lemmas.map(|(_, key)| key)
    }

    /// Each job has one record of them, which it writes over.
    fn store_samples(&self) -> Option<Key> {
        let mut samples = self.ticket.job().search()?.seeds.samples.clone()?;
        for (name, _) in &mut samples.states.columns {
            *name = *self.labels.get(*name as usize)?;
        }
        let key = Key::of("samples", &self.problem.key());
        self.attempt.ladder.context.archive.write_hint(key, Hint::Samples(Box::new(samples)));
        Some(key)
    }

    fn store_progress(&mut self) {
        let has_ended = matches!(self.ending, Some(Ending::Completed | Ending::OutOfTime(_)));
        let is_modular = matches!(*self.ticket.job(), Job::Modular(..));
        if self.asked.is_empty() || is_modular || self.ticket.ran().is_zero() && !has_ended {
            return;
        }
        let (lemmas, samples) = (self.store_lemmas(), self.store_samples());
        let Attempt { unit, ladder, aim, .. } = &self.attempt;
        let time = match self.ending {
            Some(Ending::OutOfTime(_)) if *aim != Aim::Glance => unit.account.spent.get() - self.began,
            _ => self.ticket.ran(),
        };
        for &at in &self.asked {
            let (goal, mut record) = (&self.questions[at].goal, OpenGoal { samples, ..self.record(at, lemmas) });
            self.attempt.open_goals().charge(&mut record, *aim, time, self.ending.as_ref());
            unit.verdicts.accept_cleared(goal, &ladder.context.archive);
            unit.note_spent(goal.at(), &record, *aim);
            if let Some(proof) = lemmas.filter(|_| *aim != Aim::Glance) {
                unit.keep_proof(goal.at(), Labelled { proof, labels: self.labels.clone() });
            }
            self.attempt.open_goals().write(goal.cone().key(), record);
        }
        unit.write_history(&ladder.context);
    }

    /// With all but the time brought up to date.
    fn record(&self, at: usize, lemmas: Option<Key>) -> OpenGoal {
        let (question, unit) = (&self.questions[at], &self.attempt.unit);
        let mut record = question.record.clone();
        if let Some(search) = self.ticket.job().search() {
            record.effort = search.seeds.efforts.get(at).copied().unwrap_or(record.effort);
        }
        if let Some(lemmas) = lemmas {
            record.lemmas = Some((lemmas, numbers_in_problem(question, &self.problem)));
        }
        if let Some(witness) = unit.verdicts.get(question.goal.at()).as_ref().and_then(|own| own.counterexample()) {
            let (labels, vars) = (self.attempt.view.labels(), question.goal.cone().vars());
            let number = |label: u64| vars.iter().position(|&var| labels[var] == label).map(|number| number as u64);
            record.witness = Some(witness.renamed(number).encode());
        }
        record.reason = unit.reason(question.goal.at()).filter(|_| self.ending.is_some()).or(record.reason);
        record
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
            self.attempt.unit.forget_in_flight(&question.goal, (self.attempt.detail, self.attempt.aim));
        }
    }
}
