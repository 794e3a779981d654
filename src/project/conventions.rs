//! Other readings of contracts and functions, which Kind 2's flags ask for.

use super::database::{Db, Options};
use super::queries::Instance;
use crate::syntax::ast::{Item, NodeDecl, Text};

#[derive(Clone, Default, PartialEq)]
pub enum Contracts {
    /// Each is proven of its node alone.
    #[default]
    Apart,
    /// A callee's is also a goal of the root, for the inputs that it gets there.
    InContext,
    /// All but this node's are taken on trust, in the place of their bodies.
    TrustedBelow(Text),
}

#[derive(Clone, Default, PartialEq)]
pub struct Conventions {
    pub contracts: Contracts,
    /// Whether a function with no body may give two results for one input.
    pub has_loose_functions: bool,
}

/// This and the others are queries, so that other conventions lower again only the nodes that they bear on.
#[salsa::tracked(returns(copy))]
pub(super) fn checks_contracts_in_context(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).contracts == Contracts::InContext
}

#[salsa::tracked(returns(copy))]
pub(super) fn has_loose_functions(db: &dyn Db) -> bool {
    Options::get(db).conventions(db).has_loose_functions
}

#[salsa::tracked(returns(copy))]
fn lies_below_the_top<'db>(db: &'db dyn Db, node: Instance<'db>) -> bool {
    matches!(&Options::get(db).conventions(db).contracts, Contracts::TrustedBelow(top) if *top != node.origin(db).name)
}

/// Whether the node's contract is to stand for its body.
pub(super) fn is_trusted<'db>(db: &'db dyn Db, node: Instance<'db>, decl: &NodeDecl) -> bool {
    let promises = |item: &Item| matches!(item, Item::Guarantee(_) | Item::Mode { .. } | Item::Import { .. });
    decl.body.is_some() && !decl.is_transparent && decl.contract.iter().any(promises) && lies_below_the_top(db, node)
}
