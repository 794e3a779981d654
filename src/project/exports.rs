//! All that a program can learn from a file in which it has no claim and no message. An edit that keeps this stops at
//! the file, however many programs include it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::call_graph::CallGraph;
use super::database::{Db, File};
use super::hosts::hosts;
use super::program::file_diagnostics;
use super::queries::{Instance, Origin, global_errors, linked, lowered, reads};
use super::scope::{Reading, dialect_of, is_closed, outline, parsed};
use crate::diagnostic::Span;
use crate::lower::{Arguments, LoweredNode};
use crate::model::{Key, Linked};
use crate::syntax::ast::{Decl, NodeDecl, NodeKind};
use crate::syntax::tokenize;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Exports {
    /// The hash of the tokens outside the sealed nodes' bodies, and of what else callers read of those nodes.
    pub surface: Key,
    /// The body key of each sealed node.
    pub bodies: Vec<Key>,
}

/// A node whose body reaches callers only through its body key, its callees and what its outputs read.
pub struct Sealed<'db> {
    instance: Instance<'db>,
    pub node: &'db Arc<Linked>,
    lowered: &'db LoweredNode,
    decl: &'db NodeDecl,
}

fn is_plain(decl: &NodeDecl) -> bool {
    let is_generic = !decl.params.is_empty() || !decl.static_inputs.is_empty();
    let has_extras = !decl.contract.is_empty() || !decl.consts.is_empty() || decl.main.is_some();
    decl.kind != NodeKind::Contract && decl.body.is_some() && !is_generic && !has_extras
}

fn is_self_contained(own: &LoweredNode) -> bool {
    let names = &own.names;
    own.assert.is_none()
        && own.freed.is_empty()
        && own.callees.iter().all(|(_, arguments)| *arguments == Arguments::default())
        && names.unguarded.is_empty()
        && names.loops.is_empty()
        && names.choices.is_empty()
        && names.evident.is_empty()
}

pub fn sealed_nodes(db: &dyn Db, file: File, reading: Reading) -> Vec<Sealed<'_>> {
    let (mut graph, mut sealed) = (CallGraph::new(db), Vec::new());
    for decl in &parsed(db, file, reading).decls {
        let Decl::Node(decl) = decl else { continue };
        let instance = Instance::new(db, Origin { name: decl.name.text.clone(), ..Origin::nowhere(file, reading) });
        if is_plain(decl)
            && graph.visit(instance).is_some()
            && lowered(db, instance).diagnostics.is_empty()
            && let Some(own) = lowered(db, instance).node.as_ref().filter(|own| is_self_contained(own))
            && let Some(node) = linked(db, instance).as_ref().filter(|node| !node.has_goals() && !node.has_loops)
        {
            sealed.push(Sealed { instance, node, lowered: own, decl });
        }
    }
    sealed
}

/// Nothing for a file that has claims or messages, or whose meaning depends on who includes it.
#[salsa::tracked(returns(ref))]
pub fn exports(db: &dyn Db, file: File, reading: Reading) -> Option<Exports> {
    let text = file.contents(db).as_ref().ok()?;
    let is_quiet = is_closed(db, file)
        && file_diagnostics(db, file, reading).is_empty()
        && global_errors(db, file, file, reading).is_empty()
        && hosts(db, file, file, reading).is_empty();
    if !is_quiet {
        return None;
    }
    let sealed = sealed_nodes(db, file, reading);
    let is_in_a_body = |token: Span| {
        let around = sealed.get(sealed.partition_point(|own| own.decl.span.end < token.end));
        around.is_some_and(|own| own.decl.header.end <= token.start)
    };
    let tokens = tokenize(text, file.id(db), dialect_of(db, file, reading)).tokens;
    let outside = tokens.iter().filter(|token| !is_in_a_body(token.span)).map(|token| (token.kind as u32, token.text));
    let seen_by_callers = sealed.iter().map(|own| {
        let callees = Vec::from_iter(own.lowered.callees.iter().map(|(name, _)| name));
        (&own.decl.name.text, callees, reads(db, own.instance).as_ref().ok())
    });
    let surface = (outline(db, file), Vec::from_iter(outside), Vec::from_iter(seen_by_callers));
    Some(Exports {
        surface: Key::of("exports", &surface),
        bodies: sealed.iter().map(|own| own.node.body_key).collect(),
    })
}
