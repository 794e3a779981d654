//! The instances that a program's nodes call, with recursion and the limits on calls ruled out.

use rustc_hash::FxHashMap;

use super::database::Db;
use super::queries::{Instance, callees, lowered};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits::{self, with_stack};
use crate::lower::Arguments;

pub struct CallGraph<'db> {
    db: &'db dyn Db,
    /// The depth of the calls under each node that is finished. Nothing where they recur or go too deep.
    depths: FxHashMap<Instance<'db>, Option<usize>>,
    open: Vec<Instance<'db>>,
    /// Callees first.
    pub finished: Vec<Instance<'db>>,
    generic_instances: usize,
    pub diagnostics: Vec<Diagnostic>,
}

impl<'db> CallGraph<'db> {
    pub fn new(db: &'db dyn Db) -> CallGraph<'db> {
        let (open, finished) = (Vec::new(), Vec::new());
        CallGraph { db, depths: FxHashMap::default(), open, finished, generic_instances: 0, diagnostics: Vec::new() }
    }

    /// Whether the queries that follow the node's calls may be asked.
    pub fn is_finite(&self, node: Instance<'db>) -> bool {
        self.depths.get(&node).is_some_and(Option::is_some)
    }

    /// A generic node that calls another with two arguments of its own making doubles the instances.
    fn admits(&mut self, callee: Instance<'db>, call: Span) -> bool {
        if callee.origin(self.db).arguments == Arguments::default() || self.depths.contains_key(&callee) {
            return true;
        }
        self.generic_instances += 1;
        if self.generic_instances == limits::GENERIC_INSTANCES + 1 {
            let message = format!("this passes the limit of {} instances of generic nodes", limits::GENERIC_INSTANCES);
            self.diagnostics.push(Diagnostic::error(call, message));
        }
        self.generic_instances <= limits::GENERIC_INSTANCES
    }

    pub fn visit(&mut self, node: Instance<'db>) -> Option<usize> {
        if let Some(known) = self.depths.get(&node) {
            return *known;
        }
        let db = self.db;
        let (lowered, mut depth) = (lowered(db, node), Some(1));
        self.open.push(node);
        for (&callee, call) in callees(db, node).iter().zip(lowered.node.iter().flat_map(|own| &own.names.calls)) {
            let again = if self.depths.contains_key(&callee) {
                None
            } else {
                self.open.iter().position(|open| open.origin(db).name == callee.origin(db).name)
            };
            let below = match again {
                Some(start) => {
                    let way: Vec<&str> =
                        self.open[start..].iter().chain([&callee]).map(|node| &*node.origin(db).name).collect();
                    self.diagnostics.push(Diagnostic::error(call.span, format!("recursion: {}", way.join(" → "))));
                    None
                }
                None if self.open.len() >= limits::CALL_DEPTH => Some(limits::CALL_DEPTH),
                None => self.admits(callee, call.span).then(|| with_stack(|| self.visit(callee))).flatten(),
            };
            if below >= Some(limits::CALL_DEPTH) {
                self.diagnostics.push(Diagnostic::error(
                    call.span,
                    format!("this passes the limit of {} nested calls", limits::CALL_DEPTH),
                ));
            }
            depth =
                depth.zip(below.filter(|below| *below < limits::CALL_DEPTH)).map(|(depth, below)| depth.max(below + 1));
        }
        self.open.pop();
        self.finished.push(node);
        self.depths.insert(node, depth);
        depth
    }
}
