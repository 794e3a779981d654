//! From a proof over all the facts of a node's callees to one over those that it uses.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::Needs;
use futures::future::join_all;

use super::brief::Brief;
use super::ladder::Ladder;
use super::needs::{self, name_key};
use super::progress::Progress;
use super::seeds::{Lemmas, merged};
use super::surveys::{self, Hidden};
use super::views::{self, Detail};
use super::wanted::Wanted;
use crate::goals::{Constraints, Stands, cones, ports};
use crate::model::{Key, Linked, Terms, decode_formulas, encode_formulas};
use crate::prove::switch;
use crate::worker::Job;
use crate::worker::protocol::Event;

/// Each fact is under a switch, numbered through the callees.
fn switched(callees: &[Hidden]) -> Option<Stands> {
    let (mut terms, mut numbers, mut stands) = (Terms::default(), 0.., Stands::default());
    for (stand_in, proven) in callees {
        let mut facts = Vec::new();
        for (fact, number) in proven.facts().iter().zip(&mut numbers) {
            let fact = decode_formulas(&mut terms, fact, |var, _| Some(var)).pop()??;
            let is_on = switch(&mut terms, number);
            let guarded = terms.implies(is_on, fact);
            facts.push(encode_formulas(&terms, &[guarded]));
        }
        stands.insert(Arc::as_ptr(stand_in.callee()), ports::constrained(stand_in.stand(), &facts)?);
    }
    Some(stands)
}

/// Nothing for a node that has no callee with a survey.
pub async fn narrow(
    ladder: &Rc<Ladder>,
    node: &Arc<Linked>,
    wanted: Wanted<'_>,
    brief: &Brief,
    proofs: &[Lemmas],
) -> Option<Needs> {
    let (context, callees) = (&ladder.context, surveys::hidden(ladder, node, brief).await);
    callees.first()?;
    let (flat, known) = wanted.posed(node, &switched(&callees)?, &context.equivalences)?;
    let mut parts = Vec::from_iter(proofs.iter().map(|own| own.renamed(flat.labels.iter().copied())));
    parts.push(cache_format::Invariant { depth: 1, lemmas: encode_formulas(&flat.system.terms, &known) });
    let switches = callees.iter().map(|(_, proven)| proven.facts().len() as u64).sum();
    let job = Job::Narrow(flat.system.encode(), switches, merged(&parts)?);
    let answer = |event| if let Event::Narrowed(used, invariant) = event { Some((used, invariant)) } else { None };
    let (used, invariant) =
        context.glance(Key::of("narrow", &job), &context.account(node, false), || job, answer).await?;
    let mut numbers = 0..;
    let needed = |(stand_in, proven): &Hidden| {
        let facts = proven.facts().iter().zip(&mut numbers).filter(|(_, number)| used.contains(number));
        let facts = Vec::from_iter(facts.map(|(fact, _)| fact.clone()));
        if !facts.is_empty() {
            needs::note_needed(context, stand_in.callee(), &facts, brief);
        }
        (name_key(stand_in.callee()), facts)
    };
    Some(Needs { callees: callees.iter().map(needed).collect(), invariant, labels: flat.labels, ..brief.needs() })
}

/// For a unit that has just had goals proven over surveys. It only serves later edits.
pub async fn narrow_unit(ladder: &Rc<Ladder>, unit: &Rc<Progress>) -> Option<()> {
    let (context, node) = (&ladder.context, unit.node());
    let scope =
        unit.searches.surveyed.take().filter(|_| context.archive.takes_shortcuts() && context.archive.is_on_disk())?;
    let rests_on_facts = |goal: &usize| matches!(unit.findings.view(*goal), Some(Detail::Needed | Detail::Surveyed(_)));
    let goals = Vec::from_iter(unit.proven().into_iter().filter(rests_on_facts));
    let latest = goals.iter().filter_map(|&goal| unit.findings.proofs_for(unit, goal).into_iter().next());
    let mut proofs =
        Vec::from_iter(latest.filter_map(|own| Lemmas::stored(&context.archive, own.proof, own.labels.to_vec())));
    proofs.extend(needs::stored(context, node, &[]).as_ref().map(Lemmas::of));
    let (brief, mut outcome) = (Brief::new(node, scope), None);
    // A goal that the flat proof was first to settle may follow from the facts too, and then needs no flat proof again.
    for goals in [Some(unit.proven()).filter(|all| *all != goals), Some(goals)].into_iter().flatten() {
        let labels = Vec::from_iter(goals.iter().map(|&goal| unit.verdicts.label(goal)));
        if let Some(needs) = narrow(ladder, node, Wanted::Goals(&labels), &brief, &proofs).await {
            goals.iter().for_each(|&goal| unit.findings.move_to_view(unit, goal, Detail::Needed));
            outcome = Some((needs, labels));
            break;
        }
    }
    let (needs, labels) = outcome?;
    needs::store(context, node, &[], &needs);
    let (view, lemmas) = (views::build(ladder, unit, Detail::Needed).await?, Lemmas::of(&needs));
    let seeds = |vars: &[usize]| lemmas.seeds(vars.iter().map(|&var| view.labels()[var]));
    let terms = Vec::from_iter(labels.iter().filter_map(|&label| view.goal(label)));
    let cones = cones(view.system(), &terms, Constraints::Related);
    join_all(cones.iter().map(|cone| context.decide_from(cone, &unit.account, seeds))).await;
    Some(())
}
