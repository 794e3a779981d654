//! Some goals of a unit under one view of its callees: a hit, a recheck, or a job for the workers.

use std::collections::BTreeMap;
use std::rc::Rc;

use cache_format::{self as disk, Record};
use futures::future::join_all;

use super::ladder::Ladder;
use super::progress::{Progress, Proofs, Running};
use super::rechecks::Ruling;
use super::seeds::{seeds, slice_labels};
use super::views::Detail;
use crate::certify::{Attestation, Attested, Fact, Goal, Problem, Stored, View};
use crate::goals::{Cone, Constraints, outward};
use crate::horn::Encoding;
use crate::model::interpret::first_failure;
use crate::model::{Key, System, Term, Trace, encode_formulas};
use crate::prove::{Finding, How};
use crate::schedule::{Ending, Ticket, Update};
use crate::worker::protocol::Event;
use crate::worker::{Claim, Job, Search};

#[derive(Clone)]
pub struct Attempt {
    ladder: Rc<Ladder>,
    unit: Rc<Progress>,
    view: Rc<View>,
    detail: Detail,
    constraints: Constraints,
}

/// A goal for the workers.
struct Question {
    goal: Goal,
    /// A claimed counterexample, by the view's variables.
    claimed: Option<Trace>,
}

impl From<Goal> for Question {
    fn from(goal: Goal) -> Question {
        Question { goal, claimed: None }
    }
}

/// How far an attempt goes for a goal that this machine has no answer to.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    LocalStore,
    Workers,
}

fn problem_cones(questions: &[Question]) -> Vec<Rc<Cone>> {
    questions.iter().map(|question| question.goal.cone().clone()).collect()
}

impl Attempt {
    pub fn new(
        ladder: &Rc<Ladder>,
        unit: &Rc<Progress>,
        view: Rc<View>,
        detail: Detail,
        constraints: Constraints,
    ) -> Attempt {
        Attempt { ladder: ladder.clone(), unit: unit.clone(), view, detail, constraints }
    }

    fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        self.unit.add_task(self.ladder.spawn(task));
    }

    /// A goal inside a callee that has a stand-in is not in this view, and is left for a finer one.
    fn pose(&self, goals: &[usize]) -> Vec<Goal> {
        let posed = self.unit.verdicts.pose(&self.view, goals, self.constraints);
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
            // Goals under the same constraints are solved together, so that they share an unrolling and lemmas.
            let mut groups = BTreeMap::<Vec<Term>, Vec<Question>>::new();
            for question in attempt.look_up(attempt.pose(&goals), Reach::Workers).await {
                groups.entry(question.goal.cone().constraints().to_vec()).or_default().push(question);
            }
            for group in groups.into_values() {
                attempt.spawn(attempt.clone().solve(group, Running::new(&attempt.unit)));
            }
            drop(running);
        });
    }

    /// Gives back the goals that have no answer yet.
    async fn look_up(&self, goals: Vec<Goal>, reach: Reach) -> Vec<Question> {
        let context = &self.ladder.context;
        let find = async |goal: &Goal| {
            let (key, local) = (goal.cone().key(), context.archive.fact(goal.cone().key()));
            if reach == Reach::LocalStore { local } else { context.or_download(key, local).await }
        };
        let found = join_all(goals.iter().map(find)).await;
        let (mut unanswered, mut by_proof) = (Vec::new(), BTreeMap::<Key, Vec<(u32, Goal)>>::new());
        for (goal, found) in goals.into_iter().zip(found) {
            match found {
                None => unanswered.push(goal.into()),
                Some(Stored::Trusted(fact)) => self.accept(&goal, &fact, (How::Cached, None), reach),
                Some(Stored::Claimed(record)) => match &*record {
                    Record::Verdict(disk::Verdict::Valid { proof, goal: number }) => {
                        by_proof.entry(*proof).or_default().push((*number, goal));
                    }
                    other => unanswered.push(self.with_claimed_trace(goal, other)),
                },
            }
        }
        let unproven = join_all(by_proof.into_iter().map(|(proof, goals)| self.recheck(proof, goals))).await;
        unanswered.extend(unproven.into_iter().flatten().map(Question::from));
        unanswered
    }

    /// A claimed counterexample that replays is a seed: a worker still has to rule out shorter ones.
    fn with_claimed_trace(&self, goal: Goal, record: &Record) -> Question {
        /// In terms computed. A forged trace must not hold up the process that keeps the time limits.
        const MOST_WORK: usize = 500_000_000;
        let (cone, whole) = (goal.cone(), self.view.system());
        let trace = match record {
            Record::Verdict(disk::Verdict::Falsified(trace)) => Trace::decode(trace).ok(),
            _ => None,
        };
        let replays = |trace: &Trace| {
            let system = System { constraints: cone.constraints().to_vec(), ..System::clone(whole) };
            trace.steps.saturating_mul(whole.terms.count()) <= MOST_WORK
                && first_failure(&system, cone.goal(), trace).is_some()
        };
        let claimed = trace.map(|trace| outward(&trace, cone.vars())).filter(replays);
        if claimed.is_none() {
            self.ladder.context.discard(cone.key(), self.unit.node());
        }
        Question { goal, claimed }
    }

    /// Certifies a claimed proof of these goals, each with its number there. Gives back those that it does not prove.
    async fn recheck(&self, key: Key, goals: Vec<(u32, Goal)>) -> Vec<Goal> {
        let context = &self.ladder.context;
        let mut ruling = Ruling::Refused;
        if let Some((proof, problem)) = self.fetch_proof(key, &goals).await {
            let claim =
                || Claim::Proof { system: problem.system().clone(), goals: proof.goals, invariant: proof.invariant };
            ruling = self.ladder.rechecks.ask(key, &self.unit.account, claim).await;
            if let Ruling::Confirmed(attestation) = &ruling {
                for (at, fact) in context.archive.admit(&problem, attestation, false) {
                    self.accept(&goals[at].1, &fact, (How::Rechecked, None), Reach::LocalStore);
                }
            }
        }
        let unproven =
            Vec::from_iter(goals.into_iter().map(|(_, goal)| goal).filter(|own| self.unit.is_open(own.at())));
        for goal in unproven.iter().filter(|_| !matches!(ruling, Ruling::Undecided)) {
            context.discard(goal.cone().key(), self.unit.node());
        }
        unproven
    }

    async fn fetch_proof(&self, key: Key, goals: &[(u32, Goal)]) -> Option<(disk::Proof, Problem)> {
        let context = &self.ladder.context;
        let Record::Proof(proof) = Rc::unwrap_or_clone(context.fetch(key).await?) else { return None };
        let Record::System(system) = Rc::unwrap_or_clone(context.fetch(proof.system).await?) else { return None };
        let cones = goals.iter().map(|(number, goal)| (*number, goal.cone().clone())).collect();
        let problem = Problem::imported(system, cones)?;
        (Key::of("proof", &proof) == key && problem.key() == proof.system).then_some((proof, problem))
    }

    fn accept(&self, goal: &Goal, fact: &Fact, (how, engine): (How, Option<Rc<str>>), reach: Reach) {
        let (unit, is_inlined) = (&self.unit, self.detail == Detail::Inlined);
        if !unit.verdicts.accept(goal, fact, || unit.inlined(&self.ladder.context.equivalences)) {
            // The trace may break an assert that is outside the goal's cone.
            if reach == Reach::Workers && is_inlined && self.constraints == Constraints::Related {
                Attempt { constraints: Constraints::All, ..self.clone() }.start(vec![goal.at()]);
            }
            return;
        }
        match unit.verdicts.get(goal.at()).and_then(|verdict| verdict.counterexample()) {
            None if !is_inlined => unit.note_proofs(Proofs::Modular),
            _ if how == How::Cached => {}
            None => unit.note_proofs(Proofs::Flat),
            Some(trace) if goal.cone().goal() != Term::FALSE => unit.keep_trace(trace.encode()),
            Some(_) => {}
        }
        unit.note_settled(goal.at(), how, engine);
    }

    fn search(&self, questions: &[Question], problem: &Problem) -> Search {
        let claimed = questions.iter().filter_map(|question| question.claimed.as_ref());
        let seeds = seeds(&self.ladder.context.archive, &self.unit.before, &self.view, problem, claimed);
        Search { system: problem.system().clone(), goals: (0..questions.len() as u32).collect(), seeds }
    }

    async fn solve(self, questions: Vec<Question>, running: Running) {
        let problem = Problem::sliced(problem_cones(&questions));
        let job = || Job::Prove(self.search(&questions, &problem));
        let ticket = self.ladder.context.submit(problem.key(), &self.unit.account, job);
        if let Some(ending) = self.follow(ticket, &questions, &problem, running).await {
            self.note_ending(&questions, &problem, &ending);
        }
    }

    /// §3 of the paper as it stands: Spacer on the clauses of every node, for all the unit's goals at once. It runs on
    /// a worker that no other engine wants.
    pub fn start_modular_spacer(ladder: &Rc<Ladder>, unit: &Rc<Progress>) {
        let Ok(encoding) = Encoding::new(unit.node()) else { return };
        let Ok((view, arguments)) = View::beside_clauses(unit.node(), &encoding) else { return };
        let attempt = Attempt::new(ladder, unit, Rc::new(view), Detail::Inlined, Constraints::All);
        let questions = Vec::from_iter(attempt.pose(&unit.open()).into_iter().map(Question::from));
        if questions.is_empty() {
            return;
        }
        // `Main` may speak of any variable, so none is sliced away.
        let problem = Problem::unsliced(problem_cones(&questions));
        let arguments = encode_formulas(&attempt.view.system().terms, &arguments);
        let job = || Job::Modular(attempt.search(&questions, &problem), encoding.clauses.encode(), arguments);
        let ticket = ladder.context.submit(Key::of("modular", &problem.key()), &unit.account, job);
        let mut running = Running::new(unit);
        running.mark_slow();
        unit.add_task(ladder.spawn(async move {
            attempt.follow(ticket, &questions, &problem, running).await;
        }));
    }

    /// Takes in what the job finds. Gives its ending, if that comes while some of its goals are open.
    async fn follow(
        &self,
        mut ticket: Ticket,
        questions: &[Question],
        problem: &Problem,
        mut running: Running,
    ) -> Option<Ending> {
        while questions.iter().any(|question| self.unit.is_open(question.goal.at())) {
            match ticket.next().await {
                Update::Event(Event::Found(Finding::Certified { attestation, how, engine })) => {
                    self.admit(questions, problem, &attestation, (how, engine.map(Rc::from)));
                }
                Update::Event(Event::Found(Finding::Stuck(goal, why))) if self.detail == Detail::Inlined => {
                    self.unit.note_stuck(questions[goal as usize].goal.at(), |_| why);
                }
                Update::Event(_) => {}
                // Summaries that nobody wrote either settle a goal at once or are too weak for it.
                Update::Slow if matches!(self.detail, Detail::Extracted | Detail::Published | Detail::Inferred) => {
                    break;
                }
                Update::Slow => running.mark_slow(),
                Update::Over(ending) => return Some(ending),
            }
        }
        None
    }

    fn admit(&self, questions: &[Question], problem: &Problem, attestation: &Attestation, way: (How, Option<Rc<str>>)) {
        let was_claimed = |goal: u32| questions.get(goal as usize).is_some_and(|own| own.claimed.is_some());
        let is_new = !matches!(attestation.attested(), Attested::Falsified { goal, .. } if was_claimed(*goal));
        let facts = self.ladder.context.archive.admit(problem, attestation, is_new);
        // The flat proof stays the one to repair when a callee stops meeting its interface.
        if let Some((proof, _)) = facts.first().and_then(|(_, fact)| fact.proof())
            && self.detail != Detail::Extracted
        {
            self.unit.keep_proof(proof, slice_labels(&self.view, problem));
        }
        for (at, fact) in facts {
            self.accept(&questions[at].goal, &fact, way.clone(), Reach::Workers);
        }
    }

    fn note_ending(&self, questions: &[Question], problem: &Problem, ending: &Ending) {
        let why = ending.to_string();
        let nonlinear =
            if self.view.system().terms.has_nonlinear() { "; the model has nonlinear arithmetic" } else { "" };
        for (_, question) in questions.iter().enumerate().filter(|(at, _)| !problem.is_answered(*at)) {
            self.unit.note_stuck(question.goal.at(), |known| match known {
                Some(known) if known.starts_with(&why) => known.into(),
                Some(known) => format!("{why}; {known}"),
                None => format!("{why}{nonlinear}"),
            });
        }
    }
}
