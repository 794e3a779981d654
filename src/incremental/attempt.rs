//! Some goals of a unit under one view of its callees: a hit, a recheck, or a job for the workers.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use cache_format::{self as disk, Invariant, Proof, Record, Verdict};
use futures::future::join_all;
use rustc_hash::FxHashMap;

use super::ladder::Ladder;
use super::pool::Update;
use super::records::Found;
use super::summaries::Detail;
use super::unit::{Effort, Finding, Outcome, Progress, VACUITY};
use crate::horn::{Encoding, Inlined};
use crate::model::flatten::Flat;
use crate::model::interpret::first_failure;
use crate::model::sample::Sampler;
use crate::model::slice::{Slice, Slicer, slice};
use crate::model::{Key, System, Term, Terms, Trace, decode_formulas, encode_formulas};
use crate::prove::protocol::{Event, How, Job, Lane, Seeds, Task};
use crate::store::Shelf;

#[derive(Clone, Copy, PartialEq)]
pub enum Constraints {
    Related,
    /// A proof on a slice holds for the whole, but an assert outside the slice can end a trace.
    All,
}

#[derive(Clone)]
pub struct Attempt {
    ladder: Rc<Ladder>,
    unit: Rc<Progress>,
    flat: Rc<Flat>,
    detail: Detail,
    constraints: Constraints,
}

/// One goal as the store knows it.
#[derive(Clone)]
struct Question {
    goal: usize,
    term: Term,
    constraints: Vec<Term>,
    key: Key,
    /// For each variable of the goal's slice, the view's.
    vars: Vec<usize>,
    /// A claimed counterexample, by the view's variables.
    claim: Option<Trace>,
}

/// From the variables of a slice to those of what it was cut from.
fn outward(trace: &Trace, vars: &[usize]) -> Trace {
    trace.renamed(|var| vars.get(var as usize).map(|&var| var as u64))
}

fn inward(trace: &Trace, vars: &[usize]) -> Trace {
    let numbers: FxHashMap<u64, u64> = vars.iter().zip(0..).map(|(&var, number)| (var as u64, number)).collect();
    trace.renamed(|var| numbers.get(&var).copied())
}

impl Attempt {
    pub fn new(
        ladder: &Rc<Ladder>,
        unit: &Rc<Progress>,
        flat: Rc<Flat>,
        detail: Detail,
        constraints: Constraints,
    ) -> Attempt {
        Attempt { ladder: ladder.clone(), unit: unit.clone(), flat, detail, constraints }
    }

    /// A goal inside a summarized callee is not in this view, and is left for a finer one.
    fn questions(&self, goals: Vec<usize>) -> Vec<Question> {
        let slicer = Slicer::new(&self.flat.system);
        let question = |goal: usize| {
            let label = self.unit.label(goal);
            let term = if label == VACUITY { Term::FALSE } else { *self.flat.goals.get(&label)? };
            if term == Term::TRUE {
                self.unit.settle(goal, Outcome::new(Finding::Valid(None), How::Solved));
                return None;
            }
            let constraints = match self.constraints {
                Constraints::Related => slicer.related_constraints(&[term]),
                Constraints::All => slicer.all_constraints(),
            };
            let slice = slicer.slice(&[term], &constraints);
            Some(Question { goal, term, constraints, key: slice.key("goal"), vars: slice.vars, claim: None })
        };
        goals.into_iter().filter_map(question).collect()
    }

    /// Settles what the store can, with no search.
    pub async fn look_up_only(self, goals: Vec<usize>) {
        self.look_up(self.questions(goals), true).await;
    }

    pub fn start(self, goals: Vec<usize>) {
        let (ladder, unit, effort) = (self.ladder.clone(), self.unit.clone(), Effort::new(&self.unit));
        ladder.spawn(&unit, async move {
            // Goals under the same constraints are solved together, so that they share an unrolling and lemmas.
            let mut groups = BTreeMap::<Vec<Term>, Vec<Question>>::new();
            for question in self.look_up(self.questions(goals), false).await {
                groups.entry(question.constraints.clone()).or_default().push(question);
            }
            for group in groups.into_values() {
                self.ladder.spawn(&self.unit, self.clone().solve(group, Effort::new(&self.unit)));
            }
            drop(effort);
        });
    }

    /// Gives back the questions that have no answer yet.
    async fn look_up(&self, questions: Vec<Question>, only: bool) -> Vec<Question> {
        let answers = join_all(questions.iter().map(|question| self.ladder.records.find(question.key, only))).await;
        let (mut unanswered, mut claims) = (Vec::new(), BTreeMap::<Key, Vec<(Question, u32)>>::new());
        for (mut question, answer) in questions.into_iter().zip(answers) {
            let is_trusted = matches!(answer, Some(Found::Trusted(_)));
            match answer.as_ref().map(Found::record) {
                Some(&Record::Verdict(Verdict::Valid { proof, goal })) if is_trusted => {
                    self.valid(question.goal, (proof, goal), How::Cached, None)
                }
                Some(&Record::Verdict(Verdict::Valid { proof, goal })) => {
                    claims.entry(proof).or_default().push((question, goal))
                }
                Some(Record::Verdict(Verdict::Falsified(trace))) => {
                    match Trace::decode(trace).map(|trace| outward(&trace, &question.vars)) {
                        Ok(trace) if is_trusted => self.falsified(&question, &trace, How::Cached, !only),
                        Ok(trace) if self.replays_in_slice(&question, &trace) => {
                            question.claim = Some(trace);
                            unanswered.push(question);
                        }
                        _ => unanswered.push(self.discarded(question)),
                    }
                }
                Some(_) => unanswered.push(self.discarded(question)),
                None => unanswered.push(question),
            }
        }
        unanswered
            .extend(join_all(claims.into_iter().map(|(proof, claims)| self.recheck(proof, claims))).await.concat());
        unanswered
    }

    fn replays_in_slice(&self, question: &Question, trace: &Trace) -> bool {
        /// In terms computed. A forged trace must not hold up the process that keeps the time limits.
        const MOST_WORK: usize = 500_000_000;
        if trace.steps.saturating_mul(self.flat.system.terms.count()) > MOST_WORK {
            return false;
        }
        let system = System { constraints: question.constraints.clone(), ..self.flat.system.clone() };
        first_failure(&system, question.term, trace).is_some()
    }

    fn discarded(&self, question: Question) -> Question {
        self.ladder.records.discard(question.key, &self.unit.node.names.node);
        question
    }

    /// Certifies a claimed proof on its own system, and makes sure that each question is a slice of that system.
    async fn recheck(&self, key: Key, claims: Vec<(Question, u32)>) -> Vec<Question> {
        let records = &self.ladder.records;
        let parts = async {
            let Record::Proof(proof) = (*records.fetch(key).await?).clone() else { return None };
            let Record::System(stored) = (*records.fetch(proof.system).await?).clone() else { return None };
            let system = System::decode(&stored).ok()?;
            let asks = |(question, goal): &(Question, u32)| {
                system
                    .goals
                    .get(*goal as usize)
                    .is_some_and(|&term| slice(&system, &[term], &system.constraints).key("goal") == question.key)
            };
            let is_named_truly = Key::of("proof", &proof) == key && Key::of("system", &stored) == proof.system;
            (is_named_truly && claims.iter().all(asks)).then_some((proof, stored))
        };
        let (mut proven, mut was_judged) = (Vec::new(), true);
        if let Some((proof, system)) = parts.await {
            let job = || Job {
                system: system.clone(),
                task: Task::Recheck(proof.invariant.clone()),
                lane: Lane::Induction,
                goals: proof.goals.clone(),
                seeds: Seeds::default(),
            };
            let mut ticket = self.ladder.pool.borrow_mut().submit(key, &self.unit.account, job);
            was_judged = loop {
                match ticket.next().await {
                    Update::Event(Event::Valid { goals, .. }) => proven = goals,
                    Update::Over(why) => break why.is_judgement(),
                    _ => {}
                }
            };
            if !proven.is_empty() {
                records.keep(proof.system, Record::System(system));
                records.keep(key, Record::Proof(proof));
            }
        }
        let (confirmed, failed): (Vec<_>, Vec<_>) = claims.into_iter().partition(|(_, goal)| proven.contains(goal));
        for (question, goal) in confirmed {
            records.keep(question.key, Record::Verdict(Verdict::Valid { proof: key, goal }));
            self.valid(question.goal, (key, goal), How::Rechecked, None);
        }
        failed.into_iter().map(|(question, _)| if was_judged { self.discarded(question) } else { question }).collect()
    }

    fn valid(&self, goal: usize, proof: (Key, u32), how: How, engine: Option<Rc<str>>) {
        self.unit.proven_modularly.update(|modularly| modularly || self.detail != Detail::Inlined);
        self.unit.proven_flat.update(|flat| flat || self.detail == Detail::Inlined && how != How::Cached);
        self.unit.settle(goal, Outcome { finding: Finding::Valid(Some(proof)), how, engine });
    }

    /// A trace counts only if it replays on the real bodies under every constraint. It is then the shortest, since a
    /// view or a slice only adds runs.
    fn falsified(&self, question: &Question, trace: &Trace, how: How, may_search: bool) {
        let Ok(whole) = self.ladder.flat(&self.unit) else { return };
        let mut replayed = whole.localize(&trace.renamed(|var| self.flat.labels.get(var as usize).copied()));
        Sampler::new(&whole.system).complete(&mut replayed);
        let goal = whole.goals.get(&self.unit.label(question.goal)).copied().unwrap_or(Term::FALSE);
        if first_failure(&whole.system, goal, &replayed).is_some_and(|step| step + 1 == trace.steps) {
            let labelled = replayed.renamed(|var| Some(whole.labels[var as usize]));
            self.unit
                .found
                .borrow_mut()
                .traces
                .extend((how != How::Cached && goal != Term::FALSE).then(|| labelled.encode()));
            self.unit.settle(question.goal, Outcome::new(Finding::Falsified(Arc::new(labelled)), how));
        } else if may_search && (self.detail, self.constraints) == (Detail::Inlined, Constraints::Related) {
            Attempt { constraints: Constraints::All, ..self.clone() }.start(vec![question.goal]);
        }
    }

    /// The unit's old lemmas and counterexamples, in the variables of `slice`.
    fn seeds(&self, slice: &Slice, questions: &[Question]) -> Seeds {
        let (labels, before) = (self.labels(slice), &self.unit.before);
        let numbers: FxHashMap<u64, usize> = labels.iter().copied().zip(0..).collect();
        let (mut terms, mut lemmas, mut depth) = (Terms::default(), Vec::new(), None);
        for (proof, old_labels) in &before.proofs {
            let record = self.ladder.records.local(Shelf::Bulk, *proof);
            let Some(Record::Proof(Proof { invariant, .. })) = record.as_deref() else { continue };
            let var = |old: usize, _| numbers.get(old_labels.get(old)?).copied();
            lemmas.extend(decode_formulas(&mut terms, &invariant.lemmas, var).into_iter().flatten());
            depth = depth.max(Some(invariant.depth));
        }
        lemmas.sort();
        lemmas.dedup();
        let old = before
            .traces
            .iter()
            .filter_map(|trace| Trace::decode(trace).ok())
            .map(|trace| trace.renamed(|label| Some(*numbers.get(&label)? as u64)));
        let claimed = questions.iter().filter_map(|question| Some(inward(question.claim.as_ref()?, &slice.vars)));
        Seeds {
            old: depth.map(|depth| Invariant { depth, lemmas: encode_formulas(&terms, &lemmas) }),
            traces: claimed.chain(old).map(|trace| trace.encode()).collect(),
            shared: Invariant::default(),
        }
    }

    /// A worker adds the variable for the first step, whose label is 0, where a slice has none.
    fn labels(&self, slice: &Slice) -> Vec<u64> {
        let labels = slice.vars.iter().map(|&var| self.flat.labels[var]);
        labels.chain((!slice.vars.contains(&0)).then_some(0)).collect()
    }

    async fn solve(self, questions: Vec<Question>, effort: Effort) {
        let goals: Vec<Term> = questions.iter().map(|question| question.term).collect();
        let slice = slice(&self.flat.system, &goals, &questions[0].constraints);
        self.follow(questions, slice, Task::Prove, effort).await;
    }

    /// Runs a job on `slice`, whose goals are the questions', and stores what it finds.
    async fn follow(&self, questions: Vec<Question>, slice: Slice, task: Task, mut effort: Effort) {
        let (records, key) = (&self.ladder.records, slice.key("system"));
        let goals = (0..questions.len() as u32).collect();
        let job_key = if matches!(task, Task::Prove) { key } else { Key::of("modular", &key) };
        let job = || Job {
            system: slice.system.clone(),
            task,
            lane: Lane::Induction,
            goals,
            seeds: self.seeds(&slice, &questions),
        };
        let mut ticket = self.ladder.pool.borrow_mut().submit(job_key, &self.unit.account, job);
        let mut answered = vec![false; questions.len()];
        while questions.iter().any(|question| self.unit.is_open(question.goal)) {
            match ticket.next().await {
                Update::Event(Event::Valid { goals, invariant, how, engine }) => {
                    let proof = Proof { system: key, goals: goals.clone(), invariant };
                    let proof_key = Key::of("proof", &proof);
                    if !answered.contains(&true) || records.local(Shelf::Bulk, key).is_none() {
                        records.share(key, Record::System(slice.system.clone()), true);
                    }
                    records.share(proof_key, Record::Proof(proof), true);
                    // The flat proof stays the one to repair when a callee stops meeting its interface.
                    if self.detail != Detail::Extracted {
                        self.unit.found.borrow_mut().proofs.insert(0, (proof_key, self.labels(&slice)));
                    }
                    for goal in goals.into_iter().filter(|&goal| !std::mem::replace(&mut answered[goal as usize], true))
                    {
                        let question = &questions[goal as usize];
                        records.share(question.key, Record::Verdict(Verdict::Valid { proof: proof_key, goal }), true);
                        self.valid(question.goal, (proof_key, goal), how, Some(engine.as_str().into()));
                    }
                }
                Update::Event(Event::Falsified { goal, trace, how }) => {
                    let (question, Ok(trace)) = (&questions[goal as usize], Trace::decode(&trace)) else { continue };
                    let trace = outward(&trace, &slice.vars);
                    let stored: disk::Trace = inward(&trace, &question.vars).encode();
                    records.share(question.key, Record::Verdict(Verdict::Falsified(stored)), question.claim.is_none());
                    answered[goal as usize] = true;
                    self.falsified(question, &trace, how, true);
                }
                Update::Event(Event::Stuck(goal, why)) if self.detail == Detail::Inlined => {
                    self.unit.goals.borrow_mut()[questions[goal as usize].goal].reason = Some(why.into());
                }
                Update::Event(_) => {}
                // Summaries that nobody wrote either settle a goal at once or are too weak for it.
                Update::Slow if matches!(self.detail, Detail::Extracted | Detail::Published | Detail::Inferred) => {
                    return;
                }
                Update::Slow => effort.slow(),
                Update::Over(why) => {
                    let nonlinear = if self.flat.system.terms.has_nonlinear() {
                        "; the model has nonlinear arithmetic"
                    } else {
                        ""
                    };
                    for (question, _) in
                        questions.iter().zip(answered).filter(|(_, answered)| !answered && job_key == key)
                    {
                        let reason = &mut self.unit.goals.borrow_mut()[question.goal].reason;
                        match reason.as_deref() {
                            Some(known) if known.starts_with(&why.to_string()) => {}
                            Some(known) => *reason = Some(format!("{why}; {known}").into()),
                            None => *reason = Some(format!("{why}{nonlinear}").into()),
                        }
                    }
                    return;
                }
            }
        }
    }
}

impl Ladder {
    /// §3 of the paper as it stands: Spacer on the clauses of every node, for all the unit's goals at once. It runs on
    /// a worker that no other engine wants.
    pub fn try_modular_spacer(self: &Rc<Self>, unit: &Rc<Progress>) {
        let is_wanted =
            !unit.node.callees.is_empty() && unit.running.get() > 0 || self.tactics.engines == super::Engines::Modular;
        let Some((Ok(encoding), Ok(mut inlined))) =
            is_wanted.then(|| (Encoding::new(&unit.node), Inlined::new(&unit.node)))
        else {
            return;
        };
        let arguments = inlined.main_arguments(&encoding);
        let attempt = Attempt::new(self, unit, Rc::new(inlined.flat), Detail::Inlined, Constraints::All);
        let questions = attempt.questions(unit.open());
        let Some(first) = questions.first() else { return };
        // `Main` may speak of any variable, so none is sliced away.
        let system = &attempt.flat.system;
        let goals = questions.iter().map(|question| question.term).collect();
        let whole = System { goals, constraints: first.constraints.clone(), ..system.clone() };
        let slice = Slice { system: whole.encode(), vars: (0..system.vars.len()).collect() };
        let task = Task::Modular(encoding.clauses.encode(), encode_formulas(&system.terms, &arguments));
        let mut effort = Effort::new(unit);
        effort.slow();
        self.spawn(unit, async move { attempt.follow(questions, slice, task, effort).await });
    }
}
