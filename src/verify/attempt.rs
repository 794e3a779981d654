//! Some goals of a unit under one view of its callees, and how their answers become verdicts.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::abstraction::Abstraction;
use super::unit::{Proofs, Running, UnitState};
use super::verifier::{Approach, Request, Verifier};
use crate::certify::{Fact, Goal, View};
use crate::discharge::{Aim, Context, Known, Question, Reach};
use crate::model::Trace;
use crate::prove::How;
use crate::techniques::Technique;

#[derive(Clone)]
pub enum Run {
    Shortest(Fact),
    Witness(Trace),
}

impl Run {
    pub fn steps(&self) -> usize {
        match self {
            Run::Shortest(fact) => fact.steps().unwrap_or(0),
            Run::Witness(trace) => trace.steps,
        }
    }
}

#[derive(Clone)]
pub struct Attempt {
    pub verifier: Rc<Verifier>,
    pub unit: Rc<UnitState>,
    pub approach: Approach,
    /// The counterexamples that have not replayed. They gather, so that they go on in one job.
    pub spurious: RefCell<Vec<(Goal, Run, How)>>,
}

impl Attempt {
    pub fn by(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, approach: Approach) -> Attempt {
        Attempt { verifier: verifier.clone(), unit: unit.clone(), approach, spurious: RefCell::default() }
    }

    pub fn new(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, view: Rc<View>, abstraction: Abstraction) -> Attempt {
        let constraints = verifier.context.constraints();
        Attempt::by(
            verifier,
            unit,
            Approach { view, abstraction, constraints, aim: abstraction.aim(), keeps_together: false },
        )
    }

    /// Another attempt, which differs from this one by that change.
    pub fn but(&self, change: impl FnOnce(&mut Approach)) -> Attempt {
        let mut approach = self.approach.clone();
        change(&mut approach);
        Attempt::by(&self.verifier, &self.unit, approach)
    }

    pub fn context(&self) -> &Rc<Context> {
        &self.verifier.context
    }

    /// Nothing if the unit is too large.
    pub fn inlined(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) -> Option<Attempt> {
        Some(Attempt::new(verifier, unit, unit.inlined(&verifier.context.equivalences)?, Abstraction::Inlined))
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let view = Some(self.approach.abstraction).filter(|_| !self.approach.aim.is_shortening());
        self.unit.add_task(view, self.context().spawner.spawn(task));
    }

    /// Whether the goal still needs what this attempt is for.
    pub fn wants(&self, goal: usize) -> bool {
        if self.approach.aim.is_shortening() { !self.unit.is_final(goal) } else { self.unit.is_open(goal) }
    }

    /// A goal inside a callee that has a summary is not in this view, and is left for a finer one.
    pub fn pose(&self, goals: &[usize]) -> Vec<Goal> {
        let open = Vec::from_iter(goals.iter().copied().filter(|&goal| self.unit.is_open(goal)));
        let posed = self.unit.verdicts.pose(&self.approach.view, goals, self.approach.constraints);
        let plainly_true = Vec::from_iter(open.into_iter().filter(|&goal| !self.unit.is_open(goal)));
        if !plainly_true.is_empty() && self.unit.verdicts.has_uncertified_record(&self.context().archive) {
            plainly_true.iter().for_each(|&goal| _ = self.unit.notes.settle(goal, true, How::Cached, None));
        }
        plainly_true.into_iter().for_each(|goal| self.unit.news.announce(goal));
        posed
    }

    pub fn start(&self, goals: Vec<usize>) {
        let request = Request::Attempt(Running::new(&self.unit), self.approach.clone(), goals);
        (self.verifier.dispatch)(&self.verifier, request);
    }

    pub fn shorten(&self, goals: Vec<usize>, is_carried: bool) {
        if !goals.is_empty() {
            self.but(|own| own.aim = Aim::Shorten { is_carried }).start(goals);
        }
    }

    /// The proven goals that speak only of what these do, or that are new and share some of it.
    pub fn goals_as_lemmas(&self, questions: &[Question]) -> Vec<Question> {
        let (unit, system) = (&self.unit, self.approach.view.system());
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
        let proven = if self.context().allows(Technique::GoalsAsLemmas) { unit.proven() } else { Vec::new() };
        let proven = self.pose(&proven).into_iter().filter(is_of_use);
        proven.map(|goal| Question { is_lemma: true, ..goal.into() }).collect()
    }

    /// Settles what is stored or claimed, and gives back the goals that have no answer yet.
    pub async fn look_up(&self, goals: Vec<Goal>, reach: Reach) -> Vec<Question> {
        let accept = |goal: &Goal, known| match known {
            Known::Fact(fact, how) => self.accept(goal, &fact, (how, None), reach),
            Known::Valid(duplicate) => {
                self.unit.verdicts.accept_duplicate(goal, &duplicate);
                self.unit.note_settled(goal.at(), self.approach.abstraction, How::Cached, None);
            }
        };
        self.context().on(&self.unit.account).look_up(goals, reach, accept).await
    }

    pub fn accept(&self, goal: &Goal, fact: &Fact, (how, engine): (How, Option<Rc<str>>), reach: Reach) {
        let (unit, is_inlined) = (&self.unit, self.approach.abstraction == Abstraction::Inlined);
        if how != How::Cached {
            self.context().archive.write_canonical(goal.cone(), fact);
        }
        if unit.verdicts.accept(goal, fact, &unit.searches.filler(), || unit.inlined(&self.context().equivalences)) {
            match fact.is_valid() {
                true if !is_inlined => unit.note_proofs(Proofs::Modular),
                true if how != How::Cached => unit.note_proofs(Proofs::Flat),
                _ => {}
            }
            // Lemmas from this run's inquiry are no older proof.
            let how =
                if self.approach.abstraction == Abstraction::Questions && engine.is_some() { How::Solved } else { how };
            unit.note_settled(goal.at(), self.approach.abstraction, how, engine);
        } else if reach == Reach::Workers {
            self.spurious.borrow_mut().push((goal.clone(), Run::Shortest(fact.clone()), how));
        }
    }
}
