//! Which callee a contract would help most with, for each goal that stays open.

use super::notes::Remedy;
use super::unit::UnitState;
use crate::discharge::Context;
use crate::goals::summaries::promises;
use crate::model::Flat;

/// The root's own call that each instance lies under.
fn top_calls(flat: &Flat) -> Vec<Option<usize>> {
    let mut tops: Vec<Option<usize>> = Vec::new();
    for (at, instance) in flat.instances.iter().enumerate() {
        tops.push(instance.caller.map(|(caller, _)| tops[caller].unwrap_or(at)));
    }
    tops
}

/// The one with the most memories in the goal's cone.
fn heaviest_callee(flat: &Flat, tops: &[Option<usize>], label: u64) -> Option<Remedy> {
    let is_read = flat.system.vars_in_cone(&[*flat.goals.get(&label)?]);
    let is_memory_in_cone = |var: usize| is_read[var] && flat.system.next[var].is_some();
    let mut memories = vec![0; tops.len()];
    for (instance, top) in flat.instances.iter().zip(tops) {
        if let Some(top) = top {
            memories[*top] += instance.vars.iter().flatten().filter(|&&var| is_memory_in_cone(var)).count();
        }
    }
    let heaviest = (0..tops.len()).filter(|&top| memories[top] > 0).max_by_key(|&top| memories[top])?;
    let callee = &flat.instances[heaviest].node;
    let name = callee.names.node.clone();
    Some(if promises(callee) { Remedy::StrongerContract(name) } else { Remedy::Contract(name) })
}

pub fn suggest_contracts(context: &Context, unit: &UnitState) {
    if unit.is_settled() || unit.node().callees.is_empty() {
        return;
    }
    let Ok(flat) = Flat::inlined(unit.node(), &|node| context.equivalences.body(node)) else { return };
    let tops = top_calls(&flat);
    for goal in unit.open() {
        unit.notes.change(goal, |note| note.callee = heaviest_callee(&flat, &tops, unit.verdicts.label(goal)));
    }
}
