//! Asks JKind's rule on asserts, once for a node. Lowering leaves out those that do not count, so that no view, key
//! or equivalence has them to decide on.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::database::Db;
use super::queries::{Instance, Surroundings, declaration, resolve, rules};
use crate::limits::{self, with_stack};
use crate::lower::{self, Arguments};
use crate::syntax::ast::Text;
use crate::typing::asserts::{self, CallTree, Verbatim};

type WithCallees = (Arc<Verbatim>, Vec<(Text, Arguments)>);

#[salsa::tracked(returns(ref), no_eq)]
fn verbatim<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<WithCallees> {
    let (origin, decl) = (node.origin(db), declaration(db, node).as_ref()?);
    let (own, callees) = lower::verbatim(&Surroundings(db, origin), rules(db, node), decl, &origin.arguments)?;
    Some((Arc::new(own), callees))
}

/// Nothing if the node or a callee has an error, or if they are too large to inline.
#[salsa::tracked(returns(ref))]
pub fn slice_asserts<'db>(db: &'db dyn Db, node: Instance<'db>) -> Option<asserts::Slicing> {
    let tree = Trees { db, built: FxHashMap::default(), open: Vec::new(), generic_instances: 0 }.of(node)?;
    asserts::slice_asserts(&tree)
}

/// Recursion is not yet ruled out here, so this cannot be a query that asks itself.
struct Trees<'db> {
    db: &'db dyn Db,
    built: FxHashMap<Instance<'db>, Arc<CallTree>>,
    open: Vec<&'db Text>,
    generic_instances: usize,
}

impl<'db> Trees<'db> {
    fn of(&mut self, node: Instance<'db>) -> Option<Arc<CallTree>> {
        if let Some(known) = self.built.get(&node) {
            return Some(known.clone());
        }
        let (db, origin) = (self.db, node.origin(self.db));
        self.generic_instances += usize::from(origin.arguments != Arguments::default());
        let is_too_large = self.open.len() > limits::CALL_DEPTH || self.generic_instances > limits::GENERIC_INSTANCES;
        if is_too_large || self.open.contains(&&origin.name) {
            return None;
        }
        let (own, calls) = verbatim(db, node).as_ref()?;
        self.open.push(&origin.name);
        let callee = |(name, arguments): &(Text, Arguments)| {
            with_stack(|| self.of(resolve(db, origin.scope, origin.reading, name, arguments)?))
        };
        let callees = calls.iter().map(callee).collect::<Option<_>>()?;
        self.open.pop();
        Some(self.built.entry(node).or_insert(Arc::new(CallTree { node: own.clone(), callees })).clone())
    }
}
