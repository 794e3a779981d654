//! All the engines in turn on one goal, for work that must go on from the answer in the same process.

use std::time::Duration;

use super::Failure;
use crate::certify::{Attested, Subject};
use crate::model::{System, Term};
use crate::prove::{Finding, Lane, Seeds, Session, Wires, prove};
use crate::running_time::Instant;

/// Certified facts that include the first goal, and the depth of their induction.
pub fn decide(system: &mut System, deadline: Instant) -> Result<(Vec<Term>, usize), Failure> {
    let (mut outcome, mut shared) = (None, Vec::new());
    let mut slice = Duration::from_millis(300);
    system.first();
    let subject = Subject::decode(&system.encode()).map_err(|error| Failure::Unknown(error.to_string()))?;
    for round in 0.. {
        let seeds = Seeds { shared: shared.clone(), ..Seeds::default() };
        let mut listen = |finding| match finding {
            Finding::Certified { attestation, .. } => match attestation.attested() {
                Attested::Valid { invariant, .. } => outcome = Some(Ok(invariant.clone())),
                Attested::Falsified { trace, .. } => outcome = Some(Err(Failure::Falsified(trace.steps as usize))),
                Attested::Bounds(_) | Attested::Cleared(_) | Attested::Realization(_) | Attested::Ending(_) => {}
            },
            Finding::Lemmas(lemmas) => shared.push(lemmas),
            Finding::Witnesses(witnesses) => {
                if let Some((_, trace, _)) = witnesses.first() {
                    outcome = Some(Err(Failure::Falsified(trace.steps as usize)));
                }
            }
            Finding::Stuck(..)
            | Finding::Frames(..)
            | Finding::Repaired(_)
            | Finding::Traces(_)
            | Finding::Checkpoint(_) => {}
        };
        let wires = Wires { news: &mut || None, report: &mut listen };
        let mut session = Session::new(&subject, vec![0], Default::default(), wires);
        session.deadline = Some(deadline.min(Instant::now() + slice));
        prove(&mut session, if round % 2 == 0 { Lane::Induction } else { Lane::Spacer(round / 2) }, &seeds);
        if outcome.is_some() || Instant::now() >= deadline {
            break;
        }
        slice += slice / 2;
    }
    let invariant = outcome.unwrap_or_else(|| Err(Failure::Unknown("no engine proved it in time".into())))?;
    Ok(([system.read_lemmas(&invariant.lemmas), vec![system.goals[0]]].concat(), invariant.depth as usize))
}
