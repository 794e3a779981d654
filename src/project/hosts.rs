//! The declarations that have claims, as the syntax tree alone shows them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::database::{Db, File};
use super::queries::{Origin, Surroundings};
use super::scope::{Reading, dialect_of, parsed};
use crate::lower::World;
use crate::syntax::ast::{Decl, Name, NodeKind, Text};
use crate::syntax::claims::{Duty, Lister, Stated};

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Host {
    pub name: Name,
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
    let host = |decl: &Decl| {
        let kind = match decl {
            Decl::Node(node) if node.kind == NodeKind::Contract => HostKind::Contract,
            Decl::Node(node) if node.body.is_none() => HostKind::Imported,
            Decl::Node(node) if node.contract.is_empty() => HostKind::Node,
            Decl::Node(_) => HostKind::NodeWithContract,
            _ => HostKind::Constant,
        };
        let claims = lister.claims_of(decl);
        (!claims.is_empty()).then(|| Host { name: decl.name().1.clone(), kind, claims })
    };
    parsed(db, file, reading).decls.iter().filter_map(host).collect()
}
