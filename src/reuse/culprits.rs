//! Follows a counterexample over surveys down the call tree, to a real fault.
//!
//! At each level the callees that it needs to differ from a real run are inlined. The others keep their stand-ins.

use std::rc::Rc;
use std::sync::Arc;

use super::attempt::Attempt;
use super::brief::Brief;
use super::ladder::Ladder;
use super::progress::Progress;
use super::surveys;
use super::views::Detail;
use super::wanted::Wanted;
use crate::certify::{StandIn, stands};
use crate::model::flatten::Flat;
use crate::model::interpret::Machine;
use crate::model::sample::Sampler;
use crate::model::{Key, Linked, Term, Trace};
use crate::prove::{How, Suspects, log};
use crate::worker::Job;
use crate::worker::protocol::Event;

const MOST_LEVELS: usize = 24;
const MOST_STAND_INS: usize = 64;
const MOST_STEPS: usize = 12;

/// Adds the ports of each call that has a stand-in to the goal terms. Gives those instances too.
pub fn list_suspects(flat: &mut Flat) -> (Suspects, Vec<usize>) {
    let mut suspects = Suspects { goals: flat.system.goals.len(), calls: Vec::new() };
    let instances = Vec::from_iter((1..flat.instances.len()).filter(|&at| flat.instances[at].is_summary));
    for &at in &instances {
        let body = flat.instances[at].body.clone();
        let mut ports = Vec::from_iter((0..body.input_count()).map(|var| flat.var(at, var, body.vars[var].1)));
        ports.extend(body.outputs.iter().map(|&output| flat.term(at, output)));
        flat.system.goals.extend(ports);
        suspects.calls.push([body.input_count(), body.outputs.len()]);
    }
    (suspects, instances)
}

/// The node that this instance is, or stands for.
pub fn called(flat: &Flat, at: usize) -> &Arc<Linked> {
    let instance = &flat.instances[at];
    instance.caller.map_or(&instance.node, |(caller, call)| &flat.instances[caller].node.callees[call])
}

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

struct Hunt<'a> {
    ladder: &'a Rc<Ladder>,
    unit: &'a Progress,
    labels: &'a [u64],
    real: Flat,
    /// The last counterexample, by labels.
    run: Trace,
}

impl Hunt<'_> {
    /// Finds the next counterexample, and gives the callees that it needs to differ from what they do in the last.
    async fn isolate(&mut self, stand_ins: &[StandIn]) -> Option<Vec<Arc<Linked>>> {
        let context = &self.ladder.context;
        let (mut view, _) =
            Wanted::Goals(self.labels).posed(self.unit.node(), &stands(stand_ins), &context.equivalences)?;
        let ((suspects, instances), mut outputs) = (list_suspects(&mut view), Vec::new());
        for (&at, places) in instances.iter().zip(suspects.outputs()) {
            let Some(at) = counterpart(&view, at, &self.real) else { continue };
            let body = self.real.instances[at].body.clone();
            outputs.extend(places.zip(body.outputs.iter().map(|&output| self.real.term(at, output))));
        }
        let job = Job::Isolate(view.system.encode(), suspects, observe(&self.real, &self.run, &outputs).encode());
        let answer = |event| if let Event::Isolated(isolated) = event { Some(isolated) } else { None };
        let isolated = context.glance(Key::of("isolate", &job), &self.unit.account, || job, answer).await??;
        self.run = Trace::decode(&isolated.counterexample).ok()?.renamed(|var| view.labels.get(var as usize).copied());
        isolated.culprits.iter().map(|&call| Some(called(&view, *instances.get(call)?).clone())).collect()
    }
}

/// Says whether the run breaks any open goal.
fn accept(inlined: Attempt, run: &Trace) -> bool {
    let (unit, mut broken) = (&inlined.unit, inlined.unit.open());
    broken.retain(|&goal| unit.verdicts.accept_witness(goal, run, &inlined.view));
    broken.iter().for_each(|&goal| unit.note_settled(goal, Detail::Inlined, How::Solved, None));
    let is_found = !broken.is_empty();
    inlined.shorten(broken, false);
    is_found
}

/// Says whether that settles the unit.
pub async fn hunt(ladder: &Rc<Ladder>, unit: &Rc<Progress>, brief: &Brief, labels: &[u64]) -> bool {
    let Ok(real) = Flat::inlined(unit.node(), &|node| ladder.context.equivalences.body(node)) else { return false };
    let mut hunt = Hunt { ladder, unit, labels, real, run: Trace::default() };
    let (mut stand_ins, mut was_stalled) = (surveys::stand_ins(ladder, unit.node(), brief).await, false);
    for _ in 0..MOST_LEVELS {
        let Some(culprits) = hunt.isolate(&stand_ins).await else { break };
        log(|| format!("culprits: {:?}", Vec::from_iter(culprits.iter().map(|own| &own.names.node))));
        if Attempt::inlined(ladder, unit).is_some_and(|inlined| accept(inlined, &hunt.run)) {
            return unit.is_settled();
        }
        // With no culprit, the new inputs may still have changed what the real callees do.
        if std::mem::replace(&mut was_stalled, culprits.is_empty()) && was_stalled {
            break;
        }
        stand_ins.retain(|own| !culprits.iter().any(|culprit| Arc::ptr_eq(culprit, own.callee())));
        for culprit in &culprits {
            stand_ins.extend(surveys::stand_ins(ladder, culprit, brief).await);
        }
        if stand_ins.len() > MOST_STAND_INS {
            break;
        }
    }
    false
}
