//! Follows a counterexample over inferred facts down the call tree, to a real fault.
//!
//! At each level the callees that it needs to differ from a real run are inlined. The others keep their summaries.

use std::rc::Rc;
use std::sync::Arc;

use super::facts;
use super::summarizer::Summarizer;
use super::suspects::{called, list_suspects};
use super::templates::Templates;
use super::wanted::Wanted;
use crate::certify::{Summary, stands};
use crate::discharge::probe;
use crate::model::flatten::Flat;
use crate::model::interpret::Machine;
use crate::model::sample::Sampler;
use crate::model::{Linked, Term, Trace};
use crate::schedule::Account;
use crate::worker::Job;
use crate::worker::protocol::Event;

const MOST_LEVELS: usize = 24;
const MOST_SUMMARIES: usize = 64;
const MOST_STEPS: usize = 12;

/// The instance of `real` that the same calls lead to.
fn counterpart(view: &Flat, at: usize, real: &Flat) -> Option<usize> {
    let Some((caller, call)) = view.instances[at].caller else { return Some(0) };
    let caller = Some(caller).filter(|&caller| !view.instances[caller].is_summary)?;
    real.instances[counterpart(view, caller, real)?].children.get(call).copied()
}

/// The values of the terms, each under its number, on a run by labels that is padded to `MOST_STEPS`.
fn observe(real: &Flat, run: &Trace, terms: &[(usize, Term)]) -> Trace {
    let (mut run, mut seen) = (real.localize(run), Trace { steps: MOST_STEPS, ..Trace::default() });
    run.steps = MOST_STEPS;
    Sampler::new(&real.system).complete(&mut run);
    let mut machine = Machine::new(&real.system);
    for step in 0..MOST_STEPS {
        machine.choose(&run, step);
        if !machine.evaluate() {
            break;
        }
        for &(number, term) in terms {
            seen.columns.entry(number as u64).or_default().push(machine.value(term).clone());
        }
        machine.advance();
    }
    seen
}

/// What a run comes to on the real bodies.
#[derive(PartialEq)]
pub enum Replay {
    Spurious,
    BreaksSome,
    SettlesTheUnit,
}

/// Some goals of a unit that have no verdict.
pub struct OpenGoals<'a> {
    pub node: &'a Arc<Linked>,
    pub labels: &'a [u64],
    pub account: &'a Rc<Account>,
    /// Takes a run by labels for a counterexample of those that it breaks.
    pub replay: &'a dyn Fn(&Trace) -> Replay,
}

struct Descent<'a> {
    summarizer: &'a Rc<Summarizer>,
    goals: &'a OpenGoals<'a>,
    real: Flat,
    /// The last counterexample, by labels.
    run: Trace,
}

impl Descent<'_> {
    /// Finds the next counterexample, and gives the callees that it needs to differ from what they do in the last.
    async fn isolate(&mut self, summaries: &[Summary]) -> Option<Vec<Arc<Linked>>> {
        let context = &self.summarizer.context;
        let (mut view, _) =
            Wanted::Goals(self.goals.labels).posed(self.goals.node, &stands(summaries), &context.equivalences)?;
        let ((suspects, instances), mut outputs) = (list_suspects(&mut view), Vec::new());
        for (&at, places) in instances.iter().zip(suspects.outputs()) {
            let Some(at) = counterpart(&view, at, &self.real) else { continue };
            let body = self.real.instances[at].body.clone();
            outputs.extend(places.zip(body.outputs.iter().map(|&output| self.real.term(at, output))));
        }
        let job = Job::Isolate(view.system.encode(), suspects, observe(&self.real, &self.run, &outputs).encode());
        let answer = |event| if let Event::Isolated(isolated) = event { Some(isolated) } else { None };
        let isolated = probe(context, "isolate", self.goals.account, job, answer).await??;
        self.run = Trace::decode(&isolated.counterexample).ok()?.renamed(|var| view.labels.get(var as usize).copied());
        isolated.culprits.iter().map(|&call| Some(called(&view, *instances.get(call)?).clone())).collect()
    }
}

/// Says whether that settles the unit.
pub async fn inline_lazily(summarizer: &Rc<Summarizer>, goals: &OpenGoals<'_>, templates: &Templates) -> bool {
    let Ok(real) = Flat::inlined(goals.node, &|node| summarizer.context.equivalences.body(node)) else { return false };
    let mut descent = Descent { summarizer, goals, real, run: Trace::default() };
    let (mut summaries, mut was_stalled) = (facts::summaries(summarizer, goals.node, templates).await, false);
    for _ in 0..MOST_LEVELS {
        let Some(culprits) = descent.isolate(&summaries).await else { break };
        log::debug!("inlining: {:?}", Vec::from_iter(culprits.iter().map(|own| &own.names.node)));
        match (goals.replay)(&descent.run) {
            Replay::Spurious => {}
            real => return real == Replay::SettlesTheUnit,
        }
        // With no culprit, the new inputs may still have changed what the real callees do.
        if std::mem::replace(&mut was_stalled, culprits.is_empty()) && was_stalled {
            break;
        }
        summaries.retain(|own| !culprits.iter().any(|culprit| Arc::ptr_eq(culprit, own.callee())));
        for culprit in &culprits {
            summaries.extend(facts::summaries(summarizer, culprit, templates).await);
        }
        if summaries.len() > MOST_SUMMARIES {
            break;
        }
    }
    false
}
