//! The summaries that are being worked on, each once however many callers ask for it.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use rustc_hash::FxHashSet;

use crate::certify::{ProvenBounds, ProvenFacts, Summary};
use crate::discharge::{Context, Memo};
use crate::goals::summaries::promises;
use crate::model::{Key, Linked};
use crate::techniques::Technique;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tightness {
    /// The bounds that callers last relied on, if they still hold.
    AsPublished,
    Tightest,
}

/// Gives the guarantees of a callee that are proven, once callers need wait for no more.
pub type Guarantees = Box<dyn Fn(&Arc<Linked>) -> LocalBoxFuture<'static, Option<Summary>>>;

pub struct Summarizer {
    pub context: Rc<Context>,
    guarantees: Guarantees,
    /// By deep key.
    pub(super) bounds: Memo<(Key, Tightness), ProvenBounds>,

    /// By deep key and the facts.
    pub(super) established: Memo<Key, ProvenFacts>,
}

impl Summarizer {
    pub fn new(context: Rc<Context>, guarantees: Guarantees) -> Summarizer {
        Summarizer { context, guarantees, bounds: Memo::default(), established: Memo::default() }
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
        self.established.forget_failures();
        self.bounds.forget_failures();
    }
}
