//! Which callees get a summary.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::model::Linked;

/// Those of the callees that are hidden, and the same under each of the others. Each comes once.
pub fn topmost(callees: &[Arc<Linked>], is_hidden: &dyn Fn(&Linked) -> bool) -> Vec<Arc<Linked>> {
    let (mut pending, mut seen, mut hidden) = (Vec::from_iter(callees.iter().rev()), FxHashSet::default(), Vec::new());
    while let Some(callee) = pending.pop() {
        match seen.insert(Arc::as_ptr(callee)) {
            true if is_hidden(callee) => hidden.push(callee.clone()),
            true => pending.extend(callee.callees.iter().rev()),
            false => {}
        }
    }
    hidden
}
