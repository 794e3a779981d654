//! Which nodes have an unguarded `pre` in them or under them. By JKind's rules a caller's lowering has to know.

use rustc_hash::FxHashSet;

use super::database::Db;
use super::queries::{Instance, declaration, resolve};
use crate::lower::Arguments;
use crate::syntax::unguarded::Delays;

#[salsa::tracked(returns(ref))]
fn delays<'db>(db: &'db dyn Db, node: Instance<'db>) -> Delays {
    declaration(db, node).as_deref().map(Delays::of).unwrap_or_default()
}

/// Recursion is not yet ruled out here, so this cannot be a query that asks itself.
#[salsa::tracked(returns(copy))]
pub(super) fn reaches_unguarded_pre<'db>(db: &'db dyn Db, node: Instance<'db>) -> bool {
    let (mut pending, mut seen) = (vec![node], FxHashSet::from_iter([node]));
    while let Some(node) = pending.pop() {
        let (origin, Delays { has_unguarded_pre, callees }) = (node.origin(db), delays(db, node));
        if *has_unguarded_pre {
            return true;
        }
        let callees =
            callees.iter().filter_map(|name| resolve(db, origin.scope, origin.reading, name, &Arguments::default()));
        pending.extend(callees.filter(|callee| seen.insert(*callee)));
    }
    false
}
