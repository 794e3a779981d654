//! Refutes a cube in one part, by asking the callees that its counterexamples blame.
//!
//! Most suspects are innocent, and to find that out goes down their whole call tree. So every node gets the cheap
//! questions before any gets a costly one.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::architecture::Body;
use super::blame::{Blame, Suspect, Trail};
use super::context::Context;
use super::cube::{Cube, Vocabulary};
use super::generalize::{Generalizer, grain};
use super::prover::{About, Case, Failure, Prover, Stated, Verdict};
use super::reads::Reads;
use crate::limits::with_stack;
use crate::model::{Reading, Term};
use crate::running_time::Instant;
use crate::techniques::{Technique, Without};

/// A question about the memories leads to one about the step before. A counter could go on like that for ever.
const MOST_STEPS_BACK: usize = 6;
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

    fn trail(self) -> Trail {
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
    pub steps_back: usize,
    /// What each kind of work has been done for, with its effort.
    pub done: FxHashMap<Chore, Effort>,
    /// All that is known of the arguments.
    pub contexts: FxHashMap<Context, Term>,
    pub reads: Reads,
}

/// Work that is not a question, and is done once for each effort.
#[derive(PartialEq, Eq, Hash)]
pub enum Chore {
    Context(Context),
    Equations(usize),
    /// By part, and how many facts of callees it has.
    Lemmas(usize, usize),
}

/// For the counterexample to a bound. Where a number is unbounded in it, nothing else needs an explanation.
fn narrow_to_numbers(suspects: &mut Vec<Suspect>, is_unbounded: bool) {
    for suspect in suspects.iter_mut().filter(|suspect| !suspect.forms.is_empty()) {
        suspect.literals.clear();
        suspect.forms.retain(|form| form.is_far || !is_unbounded);
    }
    if is_unbounded && suspects.iter().any(|suspect| !suspect.forms.is_empty()) {
        suspects.retain(|suspect| !suspect.forms.is_empty());
        suspects.iter_mut().for_each(|suspect| suspect.has_flags = false);
    }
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
        let steps_back = if question.about == About::Memories { self.steps_back } else { 0 };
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

    fn show(&mut self, cube: &Cube) -> String {
        let all = cube.conditions(&mut self.vocabulary.terms);
        let terms = &self.vocabulary.terms;
        let name =
            |term: Term| Some((format!("v{}", terms.as_var(term)?), crate::model::Shape::Scalar(terms.sort(term))));
        let writer = crate::model::formula::Writer { terms, name: &name, first: None };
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
        for _ in 0..MOST_TIGHTENINGS {
            refuted = self.generalizer(question).tightened(&refuted).unwrap_or(refuted);
            // The callees may know that this bound is not reached either.
            let Some(excess) = &refuted.excess else { break };
            let cube = refuted.above(excess, &excess.constant.plus(&grain(excess)).negated());
            let effort = if effort >= Effort::Tightness { Effort::Tightness } else { Effort::Outputs };
            if !self.refute(&Question { cube: cube.clone(), ..*question }, effort) {
                break;
            }
            refuted = cube;
        }
        Some(self.generalizer(question).widened(refuted.clone()).unwrap_or(refuted))
    }

    /// Learns until the cube is empty by induction, or until `most` effort teaches nothing.
    pub fn refute(&mut self, question: &Question, most: Effort) -> bool {
        let stated = self.provers[question.part].state(&mut self.vocabulary, question.about, &question.cube);
        // A run from the start that the engines have found, while the callees have not ruled it out.
        let (mut effort, mut run) = (Effort::Outputs, None::<Case>);
        while !self.is_out_of_time() {
            let prover = &mut self.provers[question.part];
            let known = prover.known.len();
            let verdict = match run {
                Some(case) => prover.check_case(&stated, case),
                None if effort > Effort::Outputs && prover.calls.is_empty() => prover.check_from_the_start(&stated),
                None => prover.check(&stated),
            };
            let failure = match verdict {
                Ok(Verdict::Fails(failure)) => failure,
                Ok(Verdict::Refuted(_)) if run.take().is_some() => continue,
                verdict => return verdict.is_ok(),
            };
            // What a part with no calls does from the start, it really does.
            if prover.calls.is_empty() && failure.case.is_from_start {
                return false;
            }
            let Some(suspects) = self.strengthen(question, &stated, &failure, effort) else { return false };
            if self.provers[question.part].known.len() > known {
                effort = Effort::Outputs;
            } else if let Some(next) = effort.next().filter(|&next| next <= most) {
                effort = next;
            } else if most == Effort::Portfolio
                && !failure.case.is_from_start
                && let Ok(found) = self.run_engines(question.part, &stated)
            {
                (effort, run) = (Effort::Outputs, found);
            } else {
                let calls = &self.provers[question.part].calls;
                let is_stuck = most >= Effort::Context && matches!(question.about, About::Ports | About::Goals);
                self.stuck
                    .extend(suspects.into_iter().filter(|_| is_stuck).map(|call| [question.part, calls[call].callee]));
                return false;
            }
        }
        false
    }

    /// Tries to learn what rules the failure out. Gives the calls that it blames, and nothing if no effort could help.
    fn strengthen(
        &mut self,
        question: &Question,
        stated: &Stated,
        failure: &Failure,
        effort: Effort,
    ) -> Option<Vec<usize>> {
        let Question { part, cube: Cube { premise, .. }, .. } = *question;
        let prover = &mut self.provers[part];
        let (known, is_later) = (prover.known.len(), !failure.case.is_from_start);
        let mut blame = Blame::new(prover, &mut self.vocabulary.terms, failure, &stated.conditions, effort.trail());
        let (mut calls, memories) = (blame.calls(), if is_later { blame.memories() } else { Default::default() });
        let mut state = if is_later && effort > Effort::Outputs { blame.suspects(About::Memories) } else { Vec::new() };
        if question.cube.excess.is_some() && effort < Effort::Equations {
            narrow_to_numbers(&mut calls, question.cube.is_unbounded());
            narrow_to_numbers(&mut state, question.cube.is_unbounded());
        }
        let blamed = Vec::from_iter(calls.iter().filter_map(Suspect::call));
        if calls.is_empty() && memories.is_empty() {
            return None;
        }
        let steps: [&dyn Fn(&mut Inquiry); 7] = [
            &|own| {
                calls.iter().for_each(|suspect| {
                    own.ask_callee(part, suspect, Term::TRUE, Inquiry::likeliest_cubes(suspect), effort)
                })
            },
            &|own| {
                calls.iter().for_each(|suspect| {
                    own.ask_callee(part, suspect, Term::TRUE, Inquiry::cubes(suspect, Term::TRUE, effort), effort)
                })
            },
            &|own| own.add_own_invariants(part, &memories),
            &|own| state.iter().for_each(|suspect| own.ask_memories(question, suspect, effort)),
            &|own| calls.iter().for_each(|suspect| own.ask_in_context((part, premise), suspect, effort)),
            &|own| blamed.iter().for_each(|&call| own.ask_for_equations(part, call, effort)),
            &|own| own.generate_lemmas(part, is_later, effort),
        ];
        for step in steps {
            if self.provers[part].known.len() == known {
                step(self);
            }
        }
        Some(blamed)
    }

    /// Those that leave the failure no way round.
    fn likeliest_cubes(suspect: &Suspect) -> Vec<Cube> {
        let whole = suspect.forms.iter().filter(|form| form.is_whole);
        whole
            .map(|form| Cube::of(Term::TRUE, [&suspect.guard[..], &form.guard].concat()).unbounded(&form.sum))
            .collect()
    }

    /// The cubes that a suspect is asked about.
    pub fn cubes(suspect: &Suspect, premise: Term, effort: Effort) -> Vec<Cube> {
        let mut guards = vec![suspect.guard.clone()];
        guards.extend((effort >= Effort::Equations).then(|| [&suspect.guard[..], &suspect.values].concat()));
        let mut cubes = Vec::new();
        for guard in guards {
            let bounded = suspect
                .forms
                .iter()
                .map(|form| Cube::of(premise, [&guard[..], &form.guard].concat()).unbounded(&form.sum));
            cubes.extend(suspect.has_flags.then(|| Cube::of(premise, guard.clone())).into_iter().chain(bounded));
            let has_literals = effort > Effort::Outputs && !suspect.literals.is_empty();
            cubes.extend(has_literals.then(|| Cube::of(premise, [&guard[..], &suspect.literals].concat())));
        }
        cubes.retain(|cube| !cube.literals.is_empty() || cube.excess.is_some());
        cubes
    }

    /// The part gets the callee's new facts, also those that other callers have asked for.
    pub fn take_facts(&mut self, part: usize, call: usize, premise: Term) {
        let prover = &mut self.provers[part];
        let facts = self.facts[prover.calls[call].callee].iter();
        facts.filter(|fact| fact.premise == premise).for_each(|fact| prover.assume(&mut self.vocabulary, call, fact));
    }

    pub fn ask_callee(&mut self, part: usize, suspect: &Suspect, premise: Term, cubes: Vec<Cube>, effort: Effort) {
        let Some(call) = suspect.call() else { return };
        let (callee, known) = (self.provers[part].calls[call].callee, self.provers[part].known.len());
        self.take_facts(part, call, premise);
        if self.provers[part].known.len() > known {
            return;
        }
        for cube in cubes {
            if self
                .ask(Question { part: callee, about: About::Ports, cube }, effort)
                .is_some_and(|own| own.excess.is_none())
            {
                break;
            }
        }
        self.provers[callee].rest();
        self.take_facts(part, call, premise);
    }

    fn ask_memories(&mut self, question: &Question, suspect: &Suspect, effort: Effort) {
        if self.steps_back == MOST_STEPS_BACK || !self.without.allows(Technique::StateQuestions) {
            return;
        }
        self.steps_back += 1;
        let prover = &self.provers[question.part];
        let first =
            prover.scope(About::Memories).reading(&prover.observed.system, &mut self.vocabulary.terms, Reading::First);
        let (later, premise) = (self.vocabulary.terms.not(first), question.cube.premise);
        let anywhere = Cube::of(premise, vec![later]);
        // Each step back would give a sum other weights.
        let forms = suspect.forms.iter().filter(|form| self.steps_back == 1 || form.sum.parts.len() == 1);
        let mut cubes = Vec::from_iter(forms.map(|form| anywhere.unbounded(&form.sum)));
        cubes.push(Cube::of(premise, [&suspect.literals[..], &[later]].concat()));
        for cube in cubes.into_iter().filter(|cube| *cube != anywhere) {
            self.ask(Question { about: About::Memories, cube, ..*question }, effort);
        }
        self.steps_back -= 1;
    }
}
