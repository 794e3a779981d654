//! What to ask of whom, once a counterexample has been blamed.

use rustc_hash::FxHashSet;

use super::blame::Blame;
use super::cube::Cube;
use super::forms::Form;
use super::inquiry::{Effort, Inquiry, Question};
use super::prover::{About, Failure, Stated};
use super::suspect::Suspect;
use crate::model::{Reading, Sum, Term, Value};
use crate::techniques::Technique;

/// A question about the memories leads to one about the step before. A counter could go on like that for ever.
const MOST_STEPS_BACK: usize = 6;

/// One kind of question, with the least effort that has it.
type Step<'a> = (Effort, &'a dyn Fn(&mut Inquiry));

/// All that one counterexample rests on.
pub struct Blamed {
    calls: Vec<Suspect>,
    state: Vec<Suspect>,
    /// Those of the part that it reads in its first state.
    memories: FxHashSet<Term>,
}

impl Blamed {
    pub fn calls(&self) -> impl Iterator<Item = usize> {
        self.calls.iter().filter_map(Suspect::call)
    }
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

fn unbounded(premise: Term, guard: &[Term], form: &Form) -> Cube {
    Cube::of(premise, [guard, &form.guard].concat()).unbounded(&form.sum)
}

impl Suspect {
    /// Those that leave the counterexample no way round.
    fn likeliest_cubes(&self) -> Vec<Cube> {
        self.forms.iter().filter(|form| form.is_whole).map(|form| unbounded(Term::TRUE, &self.guard, form)).collect()
    }

    /// All that it is asked about.
    pub fn cubes(&self, premise: Term, effort: Effort) -> Vec<Cube> {
        let with_values = (effort >= Effort::Equations).then(|| [&self.guard[..], &self.values].concat());
        let has_switches = effort >= Effort::Tightness && !self.switches.is_empty();
        let (with_switches, mut cubes) = (has_switches.then(|| [&self.guard[..], &self.switches].concat()), Vec::new());
        for guard in [self.guard.clone()].into_iter().chain(with_switches).chain(with_values) {
            cubes.extend(self.has_flags.then(|| Cube::of(premise, guard.clone())));
            cubes.extend(self.forms.iter().map(|form| unbounded(premise, &guard, form)));
            if effort > Effort::Outputs && !self.literals.is_empty() {
                cubes.push(Cube::of(premise, [&guard[..], &self.literals].concat()));
            }
        }
        cubes
    }
}

impl Inquiry {
    /// For `effort`, and for the greater ones up to `most` that have its trail. Nothing if only inputs are to blame.
    pub fn blame(
        &mut self,
        question: &Question,
        stated: &Stated,
        failure: &Failure,
        [effort, most]: [Effort; 2],
    ) -> Option<Blamed> {
        let (prover, is_later) = (&mut self.provers[question.part], !failure.case.is_from_start);
        let mut blame = Blame::new(prover, &mut self.vocabulary.terms, failure, &stated.conditions, effort.trail());
        let (mut calls, memories) = (blame.calls(), if is_later { blame.memories() } else { FxHashSet::default() });
        if calls.is_empty() && memories.is_empty() {
            return None;
        }
        let asks_state = !memories.is_empty() && most > Effort::Outputs;
        let mut state = if asks_state { blame.suspects(About::Memories) } else { Vec::new() };
        if question.cube.excess.is_some() && effort < Effort::Equations {
            narrow_to_numbers(&mut calls, question.cube.is_unbounded());
            narrow_to_numbers(&mut state, question.cube.is_unbounded());
        }
        // This is the try at a tighter bound that each fact gets.
        if question.cube.excess.is_some() && !question.cube.is_unbounded() && most == Effort::Outputs {
            calls.iter_mut().for_each(|suspect| suspect.forms.retain(|form| form.is_whole || form.is_principal));
        }
        Some(Blamed { calls, state, memories })
    }

    /// Says whether the part has learnt anything. It stops at the first kind of question that teaches it.
    pub fn strengthen(&mut self, question: &Question, blamed: &Blamed, effort: Effort) -> bool {
        let (part, premise, Blamed { calls, state, memories }) = (question.part, question.cube.premise, blamed);
        let ask_each = |own: &mut Inquiry, cubes: &dyn Fn(&Suspect) -> Vec<Cube>| {
            calls.iter().for_each(|suspect| own.ask_callee(part, suspect, Term::TRUE, cubes(suspect), effort));
        };
        let steps: [Step; 7] = [
            (Effort::Outputs, &|own| ask_each(own, &Suspect::likeliest_cubes)),
            (Effort::Outputs, &|own| ask_each(own, &|suspect| suspect.cubes(Term::TRUE, effort))),
            (Effort::Outputs, &|own| own.add_own_invariants(part, memories)),
            (Effort::State, &|own| state.iter().for_each(|suspect| own.ask_memories(question, suspect, effort))),
            (Effort::Context, &|own| {
                calls.iter().for_each(|suspect| own.ask_in_context((part, premise), suspect, effort))
            }),
            (Effort::Equations, &|own| blamed.calls().for_each(|call| own.ask_for_equations(part, call))),
            (Effort::Equations, &|own| own.generate_lemmas(part, memories)),
        ];
        let known = self.provers[part].known.len();
        steps.iter().filter(|(least, _)| *least <= effort).any(|(_, step)| {
            step(self);
            self.provers[part].known.len() > known
        })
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
            let answer = self.ask(Question { part: callee, about: About::Ports, cube }, effort);
            if answer.is_some_and(|own| own.excess.is_none()) {
                break;
            }
        }
        self.provers[callee].rest();
        self.take_facts(part, call, premise);
    }

    /// The steps after the first, which have a state.
    fn later_steps(&mut self, Question { part, cube, .. }: &Question, about: About) -> Cube {
        let (prover, terms) = (&self.provers[*part], &mut self.vocabulary.terms);
        let first = prover.scope(about).reading(&prover.observed.system, terms, Reading::First);
        Cube::of(cube.premise, vec![terms.not(first)])
    }

    fn ask_memories(&mut self, question: &Question, suspect: &Suspect, effort: Effort) {
        if !self.without.allows(Technique::StateQuestions) {
            return;
        }
        let (later, is_first_step_back) = (self.later_steps(question, About::Memories), self.steps_back == 0);
        self.steps_back += 1;
        // Each step back would give a sum other weights.
        let takes_sums = is_first_step_back && effort >= Effort::Relations;
        let is_difference =
            |sum: &Sum| sum.parts.len() == 2 && sum.parts.values().all(|own| own.magnitude() == Value::Small(1));
        let is_asked =
            |form: &&Form| takes_sums || form.sum.parts.len() == 1 || form.is_principal && is_difference(&form.sum);
        for Form { sum, .. } in suspect.forms.iter().filter(is_asked) {
            let answer = self.ask(Question { about: About::Memories, cube: later.unbounded(sum), ..*question }, effort);
            if answer.is_none() && is_first_step_back {
                self.ask_loop(question, sum, effort);
            }
        }
        if !suspect.literals.is_empty() && self.steps_back <= MOST_STEPS_BACK {
            let cube = Cube::of(later.premise, [&suspect.literals[..], &later.literals].concat());
            self.ask(Question { about: About::Memories, cube, ..*question }, effort);
        }
        self.steps_back -= 1;
    }

    /// The memories of a filter each have a bound only if the others do. So they are asked for one that they share.
    fn ask_loop(&mut self, question: &Question, form: &Sum, effort: Effort) -> Option<Cube> {
        let (&memory, factor) = form.parts.first_key_value().filter(|_| form.parts.len() == 1)?;
        let prover = &mut self.provers[question.part];
        let about = prover.loop_of(self.vocabulary.terms.as_var(memory)?)?;
        let extreme = Reading::Now(usize::from(*factor < Value::Small(0)));
        let extreme = prover.scope(about).reading(&prover.observed.system, &mut self.vocabulary.terms, extreme);
        let cube = self.later_steps(question, about).unbounded(&Sum::of(&self.vocabulary.terms, extreme).times(factor));
        self.ask(Question { about, cube, ..*question }, effort)
    }
}
