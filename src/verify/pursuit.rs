//! An attempt from start to end: a hit, a remembered stop, or jobs for the workers.

use std::collections::BTreeMap;

use futures::future::join_all;

use super::abstraction::Abstraction;
use super::attempt::Attempt;
use super::batches::{Batches, batches};
use super::search::UnitSearch;
use super::traces::{accept_witnesses, complete_traces};
use super::unit::Running;
use crate::certify::Goal;
use crate::discharge::{Aim, Question, Reach};
use crate::model::{Term, Trace};
use crate::prove::How;
use crate::running_time::is_overdue;
use crate::schedule::Priority;
use crate::techniques::Technique;

pub async fn pursue(attempt: Attempt, goals: Vec<usize>, _running: Running) {
    let unanswered = attempt.look_up(attempt.pose(&goals), Reach::Workers).await;
    if !unanswered.is_empty() {
        attempt.unit.recall(&attempt.context().archive);
    }
    start_searches(&attempt, due(&attempt, unanswered));
    complete_traces(&attempt);
}

/// Gives back the questions that are due more time, each with its record.
fn due(attempt: &Attempt, questions: Vec<Question>) -> Vec<Question> {
    let mut efforts = attempt.context().efforts();
    efforts.retries |= attempt.unit.searches.is_retrying();
    let (unit, mut due, mut witnesses) = (&attempt.unit, Vec::new(), Vec::new());
    for mut question in questions {
        let (goal, key) = (question.goal.at(), question.goal.cone().key());
        question.record = efforts.read(key);
        unit.verdicts.accept_cleared(&question.goal, &attempt.context().archive);
        let witness = question.record.witness.as_ref().filter(|_| unit.is_open(goal));
        if let Some(witness) = witness.and_then(|witness| Trace::decode(witness).ok()) {
            witnesses.push((question.goal, witness, How::Cached));
            continue;
        }
        // A claimed counterexample is news, whatever the goal has had.
        let record = if question.claimed.is_some() { &Default::default() } else { &question.record };
        match efforts.time_left(record, attempt.approach.aim) {
            Some(time_left) => due.push(Question { time_left, ..question }),
            None => unit.notes.remember(goal, &question.record, attempt.approach.aim),
        }
    }
    accept_witnesses(attempt, witnesses);
    due.retain(|question| attempt.wants(question.goal.at()) && !is_in_flight(attempt, &question.goal));
    due
}

/// Two views may give a goal the same cone. Only the inlined one sees to a trace that does not replay.
fn is_in_flight(attempt: &Attempt, goal: &Goal) -> bool {
    let covers = |(abstraction, aim): (Abstraction, Aim)| {
        let is_as_long = aim == attempt.approach.aim && aim != Aim::SecondLook
            || (aim, attempt.approach.aim) == (Aim::Search, Aim::Probe);
        is_as_long && (abstraction == Abstraction::Inlined || attempt.approach.abstraction != Abstraction::Inlined)
    };
    attempt.unit.searches.flights(goal).iter().copied().any(covers)
}

/// Goals under the same constraints are solved together, so that they share an unrolling and lemmas. Those that
/// are known to be hard keep to themselves, and so do those with arrays or binders, which have fewer engines.
fn start_searches(attempt: &Attempt, questions: Vec<Question>) {
    let mut groups = BTreeMap::<(bool, bool, Vec<Term>), (Priority, Vec<Question>)>::new();
    for question in questions {
        let priority = match attempt.approach.aim {
            _ if attempt.unit.searches.is_retrying() => Priority::Hard,
            Aim::SecondLook => Priority::Hard,
            // Its short time runs with the unit's, so it must not wait behind the unit's searches.
            Aim::Shorten { .. } => Priority::Polishing,
            _ => question.priority(attempt.unit.before.priority(question.goal.at())),
        };
        let cone = question.goal.cone();
        let kind = (priority == Priority::Hard, cone.is_quantified(), cone.constraints().to_vec());
        let (best, group) = groups.entry(kind).or_insert((priority, Vec::new()));
        *best = priority.min(*best);
        group.push(question);
    }
    let (mut cut, aim) = (Vec::new(), attempt.approach.aim);
    for (priority, group) in groups.into_values().take_while(|_| !is_overdue()) {
        let may_cut = !attempt.approach.keeps_together && priority != Priority::Hard;
        let allowed = attempt.context().allows(Technique::Batching);
        let batches = if allowed { batches(group, may_cut) } else { Batches { whole: vec![group], cut: Vec::new() } };
        batches.whole.into_iter().for_each(|batch| start_search(attempt, batch, priority));
        match aim {
            Aim::Search => cut.extend(batches.cut.into_iter().map(|batch| (batch, priority))),
            _ => batches.cut.into_iter().for_each(|batch| start_search(attempt, batch, priority)),
        }
    }
    if !cut.is_empty() {
        attempt.spawn(probe_apart(attempt.but(|_| ()), cut, Running::new(&attempt.unit)));
    }
}

fn start_search(attempt: &Attempt, mut batch: Vec<Question>, priority: Priority) {
    if priority == Priority::Hard && matches!(attempt.approach.aim, Aim::Search | Aim::SecondLook) {
        batch.extend(attempt.goals_as_lemmas(&batch));
    }
    let has_new_lemma = batch.iter().any(|own| own.is_lemma && attempt.unit.searches.is_new_lemma(own.goal.at()));
    if attempt.approach.aim != Aim::SecondLook || has_new_lemma {
        attempt.spawn(UnitSearch::start(attempt.but(|_| ()), batch, priority).follow());
    }
}

/// Gives each batch a short try, and then the goals that are left a whole one together.
async fn probe_apart(attempt: Attempt, batches: Vec<(Vec<Question>, Priority)>, _running: Running) {
    let mut goals = Vec::from_iter(batches.iter().flat_map(|(batch, _)| batch).map(|own| own.goal.at()));
    let probe =
        |(batch, priority)| UnitSearch::start(attempt.but(|own| own.aim = Aim::Probe), batch, priority).follow();
    join_all(batches.into_iter().map(probe)).await;
    goals.retain(|&goal| attempt.wants(goal));
    attempt.but(|own| own.keeps_together = true).start(goals);
}
