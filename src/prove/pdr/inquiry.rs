//! Refutes a cube in one part, by asking the callees that its counterexamples blame.
//!
//! Most suspects are innocent, and to find that out goes down their whole call tree. So every node gets the cheap
//! questions before any gets a costly one.

use std::collections::BTreeSet;
use std::time::Duration;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::architecture::Body;
use super::blame::Trail;

use super::cube::{Cube, Vocabulary};
use super::generalize::{Generalizer, grain};
use super::prover::{About, Case, Prover, Verdict};
use super::reads::Reads;
use crate::limits::with_stack;
use crate::model::formula::Writer;
use crate::model::{Shape, Sum, Term, Value};
use crate::running_time::Instant;
use crate::techniques::Without;

/// A bound that each callee's answer makes a little tighter.
const MOST_TIGHTENINGS: usize = 8;

/// What may be tried against a counterexample. Each has those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Effort {
    /// Bounds and flags of the calls that it reads, and the invariants of the bodies.
    Outputs,
    /// All that it says of their ports, and the same questions about the part's own memories.
    State,
    /// The same under what is known of the arguments.
    Context,
    /// The same, and each bound that is found is made as tight as that can make it.
    Tightness,
    /// How far each output can be from each input, also of the calls that feed those.
    Relations,
    /// Each flag of each call upstream, equations over ports, and lemmas about all the part's memories.
    Equations,
    /// The engines, on the part over its callees' facts.
    Portfolio,
}

impl Effort {
    const ALL: [Effort; 7] = [
        Effort::Outputs,
        Effort::State,
        Effort::Context,
        Effort::Tightness,
        Effort::Relations,
        Effort::Equations,
        Effort::Portfolio,
    ];

    fn next(self) -> Option<Effort> {
        Effort::ALL.get(self as usize + 1).copied()
    }

    pub fn trail(self) -> Trail {
        match self {
            Effort::Outputs | Effort::State | Effort::Context | Effort::Tightness => Trail::Outputs,
            Effort::Relations => Trail::Facts,
            Effort::Equations | Effort::Portfolio => Trail::Arguments,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Question {
    pub part: usize,
    pub about: About,
    pub cube: Cube,
}

/// Some inputs of one call, while the caller's own premise holds.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Context {
    pub part: usize,
    pub call: usize,
    pub premise: Term,
    pub inputs: BTreeSet<usize>,
}

pub struct Inquiry {
    pub vocabulary: Vocabulary,
    pub provers: Vec<Prover>,
    pub bodies: Vec<Body>,
    /// For each part, the cubes over its ports that are refuted.
    pub facts: Vec<IndexSet<Cube>>,
    /// The effort that each question has had, and the cube that was refuted for it. One that is being asked has none.
    pub asked: FxHashMap<Question, (Effort, Option<Cube>)>,
    /// The callers and callees at which a caller has learnt nothing, even in context.
    pub stuck: IndexSet<[usize; 2]>,
    pub without: Without,
    pub deadline: Instant,
    /// For each question that gets to the portfolio.
    pub limit_for_engines: Duration,
    /// Whether they have left one open, with time to spare for another try.
    pub is_hurried: bool,
    /// How many questions about memories have led to the one that is being asked.
    pub steps_back: usize,
    /// What each kind of work has been done for, with its effort.
    pub done: FxHashMap<Chore, Effort>,
    /// All that is known of the arguments.
    pub contexts: FxHashMap<Context, Term>,
    pub reads: Reads,
    /// For each form that has been asked about. A callee and its caller often have the same.
    pub last_bounds: FxHashMap<Sum, Value>,
}

/// Work that is not a question, and is done once for each effort.
#[derive(PartialEq, Eq, Hash)]
pub enum Chore {
    Context(Context),
    Equations(usize),
    /// By part, and how many facts of callees it has.
    Lemmas(usize, usize),
}

impl Inquiry {
    pub fn is_due(&mut self, chore: Chore, effort: Effort) -> bool {
        let is_due = self.done.get(&chore).is_none_or(|had| *had < effort);
        self.done.extend(is_due.then_some((chore, effort)));
        is_due
    }

    /// A question that leads back to one that is being asked fails, and may not once that has its answer.
    pub fn forget_failures(&mut self) {
        self.asked.retain(|_, (_, answer)| answer.is_some());
        self.done.clear();
        self.stuck.clear();
    }

    pub fn is_out_of_time(&self) -> bool {
        Instant::now() > self.deadline
    }

    /// Gives the cube that is refuted, which has all of the question's and maybe more. It becomes a lemma of its part.
    pub fn ask(&mut self, question: Question, effort: Effort) -> Option<Cube> {
        let known = self.asked.get(&question).cloned();
        // More effort may give a tighter bound.
        let is_final = |(had, answer): &(Effort, Option<Cube>)| {
            *had >= effort || answer.as_ref().is_some_and(|own| own.excess.is_none())
        };
        if known.as_ref().is_some_and(is_final) {
            return known?.1;
        }
        let earlier = known.and_then(|(_, answer)| answer);
        self.asked.insert(question.clone(), (effort, earlier.clone()));
        let steps_back = if matches!(question.about, About::Memories | About::Loop(_)) { self.steps_back } else { 0 };
        let outer = std::mem::replace(&mut self.steps_back, steps_back);
        let answer = with_stack(|| self.answer(&question, effort)).or(earlier);
        self.steps_back = outer;
        log::trace!(
            "{} {:?} {effort:?} {}: {:?}",
            question.part,
            question.about,
            self.show(&question.cube),
            answer.as_ref().map(|own| self.show(own))
        );
        if let Some(cube) = &answer {
            self.learn(&Question { cube: cube.clone(), ..question.clone() });
        }
        self.asked.insert(question, (effort, answer.clone()));
        answer
    }

    /// For the log.
    fn show(&mut self, cube: &Cube) -> String {
        let all = cube.conditions(&mut self.vocabulary.terms);
        let terms = &self.vocabulary.terms;
        let name = |term: Term| Some((format!("v{}", terms.as_var(term)?), Shape::Scalar(terms.sort(term))));
        let writer = Writer { terms, name: &name, first: None };
        format!("[{}] {:?}", writer.text(cube.premise), Vec::from_iter(all.into_iter().map(|own| writer.text(own))))
    }

    pub fn learn(&mut self, Question { part, about, cube }: &Question) {
        let prover = &mut self.provers[*part];
        let stated = prover.state(&mut self.vocabulary, *about, cube);
        let lemma = prover.clause(&stated);
        prover.learn(lemma);
        if *about == About::Ports {
            self.facts[*part].insert(cube.clone());
        }
    }

    fn generalizer(&mut self, question: &Question) -> Generalizer<'_> {
        Generalizer {
            prover: &mut self.provers[question.part],
            vocabulary: &mut self.vocabulary,
            about: question.about,
        }
    }

    fn answer(&mut self, question: &Question, effort: Effort) -> Option<Cube> {
        let mut refuted = Some(question.cube.clone()).filter(|_| self.refute(question, effort))?;
        let mut guess = question.cube.excess.as_ref().and_then(|form| self.last_bounds.get(form)).cloned();
        for _ in 0..MOST_TIGHTENINGS {
            refuted = self.generalizer(question).tightened(&refuted, guess.take()).unwrap_or(refuted);
            // The callees may know that this bound is not reached either.
            let Some(excess) = &refuted.excess else { break };
            let cube = refuted.above(excess, &excess.constant.plus(&grain(excess)).negated());
            let effort = if effort >= Effort::Tightness { Effort::Tightness } else { Effort::Outputs };
            if !self.refute(&Question { cube: cube.clone(), ..*question }, effort) {
                break;
            }
            refuted = cube;
        }
        self.last_bounds
            .extend(question.cube.excess.clone().zip(refuted.excess.as_ref().map(|own| own.constant.negated())));
        Some(self.generalizer(question).widened(refuted.clone()).unwrap_or(refuted))
    }

    /// Learns until the cube is empty by induction, or until `most` effort teaches nothing.
    pub fn refute(&mut self, question: &Question, most: Effort) -> bool {
        let stated = self.provers[question.part].state(&mut self.vocabulary, question.about, &question.cube);
        // A run from the start that the engines have found, while the callees have not ruled it out.
        let (mut effort, mut run) = (Effort::Outputs, None::<Case>);
        while !self.is_out_of_time() {
            let prover = &mut self.provers[question.part];
            let (known, is_leaf) = (prover.known.len(), prover.calls.is_empty());
            let verdict = match run {
                Some(case) => prover.check_case(&stated, case),
                None if is_leaf && effort > Effort::Outputs => prover.check_from_the_start(&stated),
                None => prover.check(&stated),
            };
            let failure = match verdict {
                // What a part with no calls does from the start, it really does.
                Ok(Verdict::Fails(failure)) if is_leaf && failure.case.is_from_start => return false,
                Ok(Verdict::Fails(failure)) => failure,
                Ok(Verdict::Refuted(_)) if run.take().is_some() => continue,
                verdict => return verdict.is_ok(),
            };
            let Some(blamed) = self.blame(question, &stated, &failure, [effort, most]) else { return false };
            // The same suspects serve for as long as the trail is the same.
            let fits = |next: &Effort| *next <= most;
            while !self.strengthen(question, &blamed, effort) {
                let Some(next) = effort.next().filter(|next| fits(next) && next.trail() == effort.trail()) else {
                    break;
                };
                if is_leaf && effort == Effort::Outputs {
                    break;
                }
                effort = next;
            }
            if self.provers[question.part].known.len() > known {
                effort = Effort::Outputs;
            } else if let Some(next) = effort.next().filter(fits) {
                effort = next;
            } else if most == Effort::Portfolio
                && !failure.case.is_from_start
                && let Ok(found) = self.run_engines(question, &stated)
            {
                (effort, run) = (Effort::Outputs, found);
            } else {
                if most >= Effort::Context && matches!(question.about, About::Ports | About::Goals) {
                    let calls = &self.provers[question.part].calls;
                    self.stuck.extend(blamed.calls().map(|call| [question.part, calls[call].callee]));
                }
                return false;
            }
        }
        false
    }
}
