//! Proves a unit's goals over its callees' answers, while the flat proof goes on beside that.

use std::rc::Rc;
use std::time::Duration;

use futures::channel::oneshot::{Sender, channel};
use futures::future::{join_all, select_all};
use futures::lock::Mutex;

use super::abstraction::Abstraction;
use super::attempt::Attempt;
use super::unit::{Running, UnitState};
use super::verifier::Verifier;
use super::views;
use crate::certify::Goal;
use crate::discharge::{Aim, Lemmas};
use crate::model::Key;
use crate::summary::inquiry::{Inquiry, Round};
use crate::summary::{Wanted, used_facts};

/// For each of an inquiry's, once that has had its free time.
const SHARES_OF_THE_SEARCHES: u32 = 4;
const FREE_TIME: Duration = Duration::from_millis(500);

/// Has each callee proven to meet the facts that are stored for this version of the unit, and then tries the goals.
async fn prove_over_answers(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, goals: Vec<usize>, aim: Aim) -> Option<()> {
    let context = &verifier.context;
    let lemmas = Lemmas::of(&used_facts::by_content(context, unit.node(), &[]).await?);
    let view = unit.while_open(views::build(verifier, unit, Abstraction::Questions)).await?;
    let attempt = Attempt::new(verifier, unit, view.clone(), Abstraction::Questions).but(|own| own.aim = aim);
    let (open, mut proven): (Vec<usize>, Vec<usize>) = goals.into_iter().partition(|&goal| unit.is_open(goal));
    unit.searches.inherited.replace(vec![lemmas.clone()]);
    attempt.start(open);

    // A goal that the flat proof was first to settle then needs no flat proof after an edit.
    proven.retain(|&goal| context.archive.is_on_disk() && unit.findings.view(goal) == Some(Abstraction::Inlined));
    let seeds = |vars: &[usize]| lemmas.seeds(vars.iter().map(|&var| view.labels()[var]));
    let prove_again = async |goal: Goal| {
        if context.on(&unit.account).decide_soon(goal.cone(), &seeds).await.and_then(|own| own.proof()).is_some() {
            unit.findings.move_to_view(goal.at(), Abstraction::Questions);
        }
    };
    join_all(attempt.pose(&proven).into_iter().map(prove_again)).await;
    unit.until(|unit| unit.is_settled() || !unit.is_promising()).await;
    Some(())
}

/// A round keeps its worker to its end, so it leaves the searches that it races most of the time and of the workers.
async fn next_round(
    verifier: &Verifier,
    unit: &UnitState,
    inquiry: &mut Inquiry<'_>,
    lead: &mut Option<Sender<()>>,
) -> Option<Round> {
    let due = inquiry.spent.saturating_sub(FREE_TIME) * SHARES_OF_THE_SEARCHES;
    let is_due = |unit: &UnitState| unit.account.spent.get() >= due || unit.running_count() == 1;
    lead.take_if(|_| !is_due(unit));
    unit.until(is_due).await;
    let _seat = select_all(verifier.seats_for_inquiries.iter().map(Mutex::lock)).await.0;
    inquiry.round().await
}

/// Says whether the flat proof has been ended.
async fn inquire(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, lead: &mut Option<Sender<()>>) -> bool {
    let (goals, open) = ([unit.open(), unit.proven()].concat(), unit.open().len());
    let labels = Vec::from_iter(goals.iter().map(|&goal| unit.verdicts.label(goal)));
    let mut inquiry = Inquiry::new(&verifier.summarizer, unit.node(), Wanted::Goals { labels: &labels, open });
    while let Some(Round { proven, .. }) = unit.while_open(next_round(verifier, unit, &mut inquiry, lead)).await {
        let proven = Vec::from_iter(proven.into_iter().map(|at| goals[at]));
        let has_all = unit.open().iter().all(|goal| proven.contains(goal));
        if has_all {
            // Its workers are better spent on the callees.
            unit.end_attempts_under(Abstraction::Inlined);
        }
        if proven.iter().any(|&goal| unit.is_open(goal)) {
            prove_over_answers(verifier, unit, proven, Aim::Search).await;
        }
        if has_all {
            return true;
        }
    }
    false
}

/// An inquiry is made once for the same open goal of one version of a unit.
async fn ask(verifier: &Rc<Verifier>, unit: &Rc<UnitState>, mut lead: Option<Sender<()>>) {
    let context = &verifier.context;
    prove_over_answers(verifier, unit, unit.open(), Aim::Probe).await;
    let key = |goal: usize| Key::of("inquiry", &(unit.verdicts.key(), unit.verdicts.label(goal)));
    if !unit.open().into_iter().any(|goal| context.efforts().is_due(key(goal), Aim::Probe)) {
        return;
    }
    let has_ended_the_flat_proof = inquire(verifier, unit, &mut lead).await;
    if unit.is_settled() || context.pool.borrow().is_closed() {
        return;
    }
    unit.open().into_iter().for_each(|goal| context.efforts().note_exhausted(key(goal)));
    if has_ended_the_flat_proof {
        Attempt::inlined(verifier, unit).inspect(|attempt| attempt.start(unit.open()));
    }
}

/// Waits for as long as the inquiry has the lead. Once it gives way to the searches, it goes on beside them.
pub async fn start(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) {
    let ((lead, has_given_way), mut running, own) = (channel(), Running::new(unit), verifier.clone());
    running.mark_slow();
    let task = async move {
        ask(&own, &running.unit, Some(lead)).await;
        drop(running);
    };
    unit.add_task(None, verifier.context.spawner.spawn(task));
    has_given_way.await.ok();
}
