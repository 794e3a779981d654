//! A node's properties as lemmas for its contract.
//!
//! Once a node has a caller, its properties are checked in each instance, and are no goals of its own unit. So a contract
//! that is slow to prove is also tried beside them, as if the node were a root. Its goals have the same keys there.

use std::rc::Rc;

use super::attempt::Attempt;
use super::unit::{Running, UnitState};
use super::verifier::Verifier;
use super::views;
use crate::discharge::Reach;
use crate::model::Role;
use crate::techniques::Technique;

/// Does nothing the second time.
pub fn start(verifier: &Rc<Verifier>, unit: &Rc<UnitState>) {
    let has_properties = !unit.is_root && unit.node().body.goals.iter().any(|(role, _)| *role == Role::Property);
    let is_wanted = has_properties && !unit.is_settled() && verifier.context.allows(Technique::OwnLemmas);
    if is_wanted && !unit.searches.has_own_lemmas.replace(true) {
        let task = follow(verifier.clone(), verifier.unit(unit.node(), true), Running::new(unit));
        unit.add_task(None, verifier.context.spawner.spawn(task));
    }
}

/// Takes each verdict from the store as the root gets it.
async fn follow(verifier: Rc<Verifier>, root: Rc<UnitState>, mut running: Running) {
    running.mark_slow();
    let unit = &running.unit;
    let in_root = |goal: usize| {
        (0..root.verdicts.consistency()).find(|&own| root.verdicts.label(own) == unit.verdicts.label(goal))
    };
    let mut awaited = Vec::from_iter(unit.open().into_iter().filter_map(|goal| Some((goal, in_root(goal)?))));
    while !awaited.is_empty() && !unit.is_settled() {
        root.until(|root| root.is_done() || awaited.iter().any(|&(_, own)| !root.is_open(own))).await;
        let settled =
            Vec::from_iter(awaited.extract_if(.., |(_, own)| root.is_done() || !root.is_open(*own)).map(|own| own.0));
        for abstraction in views::order(&verifier.context, unit) {
            let goals = Vec::from_iter(settled.iter().copied().filter(|&goal| unit.is_open(goal)));
            if !goals.is_empty()
                && let Some(view) = views::build(&verifier, unit, abstraction).await
            {
                let attempt = Attempt::new(&verifier, unit, view, abstraction);
                attempt.look_up(attempt.pose(&goals), Reach::LocalStore).await;
            }
        }
    }
}
