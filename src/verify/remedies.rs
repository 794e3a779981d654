//! Which callee a contract would help most with, for each goal that stays open.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::notes::Remedy;
use super::unit::UnitState;
use crate::discharge::Context;
use crate::goals::summaries::promises;
use crate::model::Flat;
use crate::running_time::is_overdue;

/// For each memory of a callee, the root's own call that it lies under.
fn top_calls(flat: &Flat) -> FxHashMap<usize, usize> {
    let (mut tops, mut by_memory) = (Vec::<Option<usize>>::new(), FxHashMap::default());
    for (at, instance) in flat.instances.iter().enumerate() {
        let top = instance.caller.map(|(caller, _)| tops[caller].unwrap_or(at));
        let memories = instance.vars.iter().flatten().filter(|&&var| flat.system.next[var].is_some());
        by_memory.extend(memories.filter_map(|&var| Some((var, top?))));
        tops.push(top);
    }
    by_memory
}

/// The one with the most memories in the goal's cone.
fn heaviest_callee(flat: &Flat, tops: &FxHashMap<usize, usize>, label: u64) -> Option<Remedy> {
    let mut memories = BTreeMap::<usize, usize>::new();
    for term in flat.system.cone_above(&[*flat.goals.get(&label)?], |_| false) {
        if let Some(&top) = flat.system.terms.as_var(term).and_then(|var| tops.get(&var)) {
            *memories.entry(top).or_default() += 1;
        }
    }
    let (heaviest, _) = memories.into_iter().max_by_key(|&(_, count)| count)?;
    let callee = &flat.instances[heaviest].node;
    let name = callee.names.node.clone();
    Some(if promises(callee) { Remedy::StrongerContract(name) } else { Remedy::Contract(name) })
}

pub fn suggest_contracts(context: &Context, unit: &UnitState) {
    if unit.is_settled() || unit.node().callees.is_empty() || is_overdue() {
        return;
    }
    let Ok(flat) = Flat::inlined(unit.node(), &|node| context.equivalences.body(node)) else { return };
    let tops = top_calls(&flat);
    for goal in unit.open().into_iter().take_while(|_| !is_overdue()) {
        unit.notes.change(goal, |note| note.callee = heaviest_callee(&flat, &tops, unit.verdicts.label(goal)));
    }
}
