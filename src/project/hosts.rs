//! The declarations that have claims, as the syntax tree alone shows them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::database::{Db, File};
use super::queries::{Instance, Origin, Surroundings, rules};
use super::scope::{Reading, dialect_of, parsed};
use crate::lower::World;
use crate::model::Key;
use crate::syntax::Dialect;
use crate::syntax::ast::{Decl, Name, Namespace, NodeKind, Text};
use crate::syntax::claims::{Duty, Lister, Stated};
use crate::typing::Type;

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Host {
    pub name: Name,
    /// The deep key, where it is one instance of a generic node.
    pub instance: Option<Key>,
    pub kind: HostKind,
    pub claims: Vec<Stated>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum HostKind {
    Constant,
    Contract,
    Imported,
    NodeWithContract,
    Node,
}

impl Host {
    pub fn is_constant(&self) -> bool {
        self.kind == HostKind::Constant
    }

    pub fn is_meant_to_be_checked(&self) -> bool {
        self.kind == HostKind::NodeWithContract || self.claims.iter().any(|claim| claim.duty == Duty::Property)
    }
}

#[salsa::tracked(returns(ref))]
pub fn hosts(db: &dyn Db, file: File, scope: File, reading: Reading) -> Arc<[Host]> {
    let origin = Origin::nowhere(scope, reading);
    let lookup = |namespace, name: &Text| Surroundings(db, &origin).decl(namespace, name);
    let mut lister = Lister::new(&lookup, dialect_of(db, file, reading));
    parsed(db, file, reading).decls.iter().filter_map(|decl| host(decl, lister.claims_of(decl, &[]), None)).collect()
}

/// With the claims that its type arguments add.
pub fn host_of_instance(db: &dyn Db, origin: &Origin, deep_key: Key) -> Option<Host> {
    let lookup = |namespace, name: &Text| Surroundings(db, origin).decl(namespace, name);
    let (decl, dialect) = (lookup(Namespace::Node, &origin.name)?, rules(db, Instance::new(db, origin.clone())));
    let is_constrained = |ty: &Type| if dialect == Dialect::JKind { ty.has_refinement() } else { ty.is_constrained() };
    let arguments = Vec::from_iter(origin.arguments.types.iter().map(is_constrained));
    host(&decl, Lister::new(&lookup, dialect).claims_of(&decl, &arguments), Some(deep_key))
}

fn host(decl: &Decl, claims: Vec<Stated>, instance: Option<Key>) -> Option<Host> {
    let kind = match decl {
        Decl::Node(node) if node.kind == NodeKind::Contract => HostKind::Contract,
        Decl::Node(node) if node.body.is_none() => HostKind::Imported,
        Decl::Node(node) if node.contract.is_empty() => HostKind::Node,
        Decl::Node(_) => HostKind::NodeWithContract,
        _ => HostKind::Constant,
    };
    (!claims.is_empty()).then(|| Host { name: decl.name().1.clone(), instance, kind, claims })
}
