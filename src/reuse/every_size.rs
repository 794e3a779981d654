//! A contract that is proven for every size serves each instance, with no search of the instance's own.

use std::rc::Rc;

use super::ladder::Ladder;
use super::progress::{Progress, Stage};

/// Gives the node at every size its first slice. What is proven of it later is still taken over.
pub async fn inherit(ladder: &Rc<Ladder>, unit: &Rc<Progress>) {
    let Some(node) = unit.node().general.as_ref().filter(|_| !ladder.context.tactics.no_summaries) else { return };
    let general = ladder.unit(node, false);
    general.until(|own| own.is_settled() || own.stage() >= Stage::Released).await;
    take_over(unit, &general);
    if !general.is_settled() {
        let instance = unit.clone();
        unit.add_task(
            None,
            ladder.spawn(async move {
                while general.is_at_work() {
                    let proven = general.proven().len();
                    general.until(|own| own.proven().len() > proven || !own.is_at_work()).await;
                    take_over(&instance, &general);
                }
            }),
        );
    }
}

fn take_over(unit: &Progress, general: &Progress) {
    for [own, other] in unit.verdicts.inherit(&general.verdicts) {
        unit.note_inherited(own, general.notes.way(other));
    }
}
