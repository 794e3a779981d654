//! The summaries that are being worked on, each once however many callers ask for it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use rustc_hash::FxHashSet;

use super::refinements::Refinements;
use crate::certify::{ProvenBounds, ProvenFacts, Summary};
use crate::discharge::{Context, Lemmas, Memo};
use crate::goals::summaries::promises;
use crate::model::{Key, Linked};
use crate::techniques::Technique;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tightness {
    /// The bounds that callers last relied on, if they still hold.
    AsPublished,
    Tightest,
}

/// All that has been found of one node's ports.
pub struct Inferred {
    pub proven: ProvenFacts,
    pub lemmas: Lemmas,
    /// Where it is stored. Nodes that are alike share it.
    pub key: Key,
}

/// Gives the guarantees of a callee that are proven, once callers need wait for no more.
pub type Guarantees = Box<dyn Fn(&Arc<Linked>) -> LocalBoxFuture<'static, Option<Summary>>>;

pub struct Summarizer {
    pub context: Rc<Context>,
    guarantees: Guarantees,
    /// By deep key.
    pub(super) bounds: Memo<(Key, Tightness), ProvenBounds>,
    /// By deep key and templates.
    pub(super) inferred: Memo<Key, Rc<Inferred>>,
    /// By deep key and the facts.
    pub(super) established: Memo<Key, ProvenFacts>,
    /// The keys of the inferred facts that have needed a worker since the last save.
    pub(super) newly_inferred: RefCell<FxHashSet<Key>>,
    pub(super) refinements: Refinements,
}

impl Summarizer {
    pub fn new(context: Rc<Context>, guarantees: Guarantees) -> Summarizer {
        let (bounds, inferred, established, newly_inferred, refinements) = Default::default();
        Summarizer { context, guarantees, bounds, inferred, established, newly_inferred, refinements }
    }

    /// Nothing for a callee that has no guarantee.
    pub async fn contract(&self, callee: &Arc<Linked>) -> Option<Summary> {
        (promises(callee) && self.context.allows(Technique::Contracts)).then(|| (self.guarantees)(callee))?.await
    }

    pub(super) async fn contract_or_nothing(&self, callee: &Arc<Linked>) -> Summary {
        self.contract(callee).await.unwrap_or_else(|| Summary::by_nothing(callee))
    }

    /// For when a guarantee that they may rest on has been proven.
    pub fn forget_bounds(&self, nodes: &[Arc<Linked>]) {
        let keys: FxHashSet<Key> = nodes.iter().map(|node| self.context.equivalences.deep_key(node)).collect();
        self.bounds.forget(|(key, _)| keys.contains(key));
    }

    pub fn begin_revision(&self) {
        self.newly_inferred.take();
        self.refinements.forget_untested();
        self.inferred.forget_failures();
        self.established.forget_failures();
        self.bounds.forget_failures();
    }
}
