//! Notices which bodies are new, and whether one behaves as the body that it replaces.
//!
//! If so the old body stands for it from then on, and every dependent hits, even those that inlined it.

use std::rc::Rc;
use std::sync::Arc;

use cache_format::{Hint, Record};
use futures::FutureExt;
use futures::future::LocalBoxFuture;

use crate::certify::Comparison;
use crate::discharge::goal::{Answer, NO_SEEDS};
use crate::discharge::{Context, Topic};
use crate::goals::Cone;
use crate::model::{Linked, Machine, Sampler};
use crate::store::Shelf;
use crate::techniques::Technique;

type Admission = (Change, Option<LocalBoxFuture<'static, ()>>);

/// How a node's body stands to the one that was last seen under its name.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    New,
    Edited,
}

/// Most edits change behaviour, and a few random values show it without a solver.
fn differs_at_random(cone: &Cone) -> bool {
    let system = cone.whole();
    let (mut machine, mut sampler) = (Machine::new(system), Sampler::new(system));
    (0..(100_000 / system.terms.count()).clamp(4, 64)).any(|_| {
        sampler.change_bias();
        sampler.step(&mut machine, 1) && !machine.holds(cone.goal())
    })
}

/// Records the node under its name. The comparison, if there is one, is with the body before it; units must wait for
/// that.
pub fn admit(context: &Rc<Context>, node: &Arc<Linked>, is_called: impl FnOnce() -> bool) -> Admission {
    let (archive, key) = (&context.archive, node.body_key);
    let hint = archive.read_with_use(context.hints.key(Topic::Body, node));
    let last = match hint.as_ref().map(|(record, was_used_today)| (&**record, *was_used_today)) {
        Some((&Record::Hint(Hint::Body(last)), true)) if last == key => return (Change::None, None),
        Some((&Record::Hint(Hint::Body(last)), _)) => Some(last),
        _ => None,
    };
    if context.equivalences.recall(key, archive).is_some() {
        return (Change::None, None);
    }
    let is_unknown = archive.read(Shelf::Bulk, key).is_none();
    // Files in two folders may have one name, so a body that has been seen need not be back by an edit.
    let change = last.map_or(Change::New, |last| if last != key && is_unknown { Change::Edited } else { Change::None });
    if is_unknown {
        archive.write_body(key, node.body.encode());
    }
    let is_new_edit = change == Change::Edited && !node.is_quantified && context.allows(Technique::Equivalence);
    let is_worth_comparing = is_new_edit && archive.takes_shortcuts() && is_called();
    if is_worth_comparing {
        // It can start while the other nodes are admitted.
        context.pool.borrow_mut().prestart(1);
    }
    let comparison = last.filter(|_| is_worth_comparing).and_then(|last| Comparison::new(node, last, archive));
    match comparison.filter(|comparison| !differs_at_random(comparison.cone())) {
        Some(comparison) => (change, Some(compare(context.clone(), node.clone(), comparison).boxed_local())),
        None => {
            context.write_hint(Topic::Body, node, Hint::Body(key));
            (change, None)
        }
    }
}

async fn compare(context: Rc<Context>, node: Arc<Linked>, comparison: Comparison) {
    let answer = context.on(&context.account(&node, true)).decide_soon(comparison.cone(), NO_SEEDS).await;
    let fact = answer.and_then(Answer::proof);
    if !fact.is_some_and(|fact| context.equivalences.accept(comparison, &fact, &context.archive)) {
        context.write_hint(Topic::Body, &node, Hint::Body(node.body_key));
    }
}
