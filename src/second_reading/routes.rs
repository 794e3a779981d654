//! How the second reading is told which node is meant. An instance of a generic one goes by a call that makes it.

use std::sync::Arc;

use audit::hints::Route;
use rustc_hash::FxHashMap;

use crate::model::Linked;
use crate::project::Member;
use crate::syntax::ast::Namespace;

/// For the instances in one program.
pub struct Routes(FxHashMap<*const Linked, Route>);

impl Routes {
    /// The members come callees first.
    pub fn new(members: &[Member]) -> Routes {
        let mut routes = Routes(FxHashMap::default());
        for member in members.iter().rev() {
            let Some(route) = routes.to(member) else { continue };
            for (at, callee) in member.node.callees.iter().enumerate().filter(|(_, own)| own.names.instance.is_some()) {
                let calls = [&route.calls[..], &[member.node.names.calls[at].place()]].concat();
                let known = routes
                    .0
                    .entry(Arc::as_ptr(callee))
                    .or_insert_with(|| Route { calls: calls.clone(), ..route.clone() });
                if calls.len() < known.calls.len() {
                    *known = Route { calls, ..route.clone() };
                }
            }
        }
        routes
    }

    /// Nothing for an instance whose callers all have errors.
    pub fn to(&self, member: &Member) -> Option<Route> {
        let (names, namespace) =
            (&member.node.names, if member.is_constant() { Namespace::Value } else { Namespace::Node });
        match names.instance {
            None => Some(Route { declared: (namespace, names.node.clone()), calls: Vec::new() }),
            Some(_) => self.0.get(&Arc::as_ptr(&member.node)).cloned(),
        }
    }
}
