//! Other readings of contracts, functions and asserts, which the peers' flags ask for.

use super::database::{Db, Options};
use super::queries::{Instance, declaration};
pub use audit::Contracts;

use crate::lower::Part;
use crate::syntax::ast::{Item, NodeDecl, Text};

#[derive(Clone, Default, PartialEq)]
pub struct Conventions {
    pub contracts: Contracts,
    /// The one node that is analysed. Its modes are checked even if it is imported.
    pub top: Option<Text>,
    /// Whether a function with no body may give two results for one input.
    pub has_loose_functions: bool,
    /// By JKind's rules, whether the asserts and cycles count that no property depends on.
    pub keeps_everything: bool,
}

/// This and the others are queries, so that other conventions lower again only the nodes that they bear on.
#[salsa::tracked(returns(copy))]
pub(super) fn checks_contracts_in_context(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).contracts != Contracts::Apart
}

#[salsa::tracked(returns(copy))]
pub(super) fn has_loose_functions(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).has_loose_functions
}

#[salsa::tracked(returns(copy))]
pub(super) fn keeps_everything(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).keeps_everything
}

#[salsa::tracked(returns(copy))]
fn trusts_contracts(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).contracts == Contracts::Trusted
}

#[salsa::tracked(returns(copy))]
pub(super) fn is_the_top<'db>(db: &'db dyn Db, node: Instance<'db>) -> bool {
    Options::get(db).conventions(db).top.as_ref() == Some(&node.origin(db).name)
}

/// Whether the node's contract is to stand for its body.
pub(super) fn is_trusted<'db>(db: &'db dyn Db, node: Instance<'db>, decl: &NodeDecl) -> bool {
    let promises = |item: &Item| matches!(item, Item::Guarantee(_) | Item::Mode { .. } | Item::Import { .. });
    let can_stand = decl.body.is_some() && !decl.is_transparent && decl.contract.iter().any(promises);
    can_stand && node.origin(db).part != Part::Body && trusts_contracts(db) && !is_the_top(db, node)
}

pub(super) fn stands_for_its_body<'db>(db: &'db dyn Db, node: Instance<'db>) -> bool {
    let is_candidate = node.origin(db).part == Part::Whole && trusts_contracts(db);
    is_candidate && declaration(db, node.part(db, Part::Body)).as_ref().is_some_and(|decl| is_trusted(db, node, decl))
}
